"""All the answers for one model, in the reader's order."""

from dataclasses import replace

from lobhawkes.analysis.study import ModelStudy, Study
from lobhawkes.reporting.questions import change, leader, prediction, price, reaction, size, trust
from lobhawkes.reporting.questions.answer import Answer

_QUESTIONS = (reaction.answer, size.answer, price.answer, leader.answer, prediction.answer, change.answer, trust.answer)


def answers_of(study: Study, one: ModelStudy) -> list[Answer]:
    """A question that does not apply has none."""
    found = filter(None, (question(study, one) for question in _QUESTIONS))
    return [replace(answer, more=list(filter(None, answer.more))) for answer in found]


def what_was_fitted(one: ModelStudy) -> str:
    days = one.days
    span = f"on {days[0]}" if len(days) == 1 else f"over {len(days)} days, from {days[0]} to {days[-1]}"
    return f"The {one.model.name} model holds {one.fit.events.sum():,} events {span}."
