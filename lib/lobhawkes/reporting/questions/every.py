"""All the answers for one model, in the reader's order."""

from dataclasses import replace
from functools import partial

from lobhawkes.analysis.study import ModelStudy, Study
from lobhawkes.base.optional import LeftOut
from lobhawkes.reporting.questions import change, leader, paper, prediction, price, reaction, size, trust
from lobhawkes.reporting.questions.answer import Answer

_QUESTIONS = {
    "The answer on reaction": reaction.answer,
    "The answer on size": size.answer,
    "The answer on the price": price.answer,
    "The answer on who leads": leader.answer,
    "The answer on prediction": prediction.answer,
    "The answer on change": change.answer,
    "The answer on the paper's findings": paper.answer,
    "The answer on trust": trust.answer,
}
"""Each has the name under which it is reported if it cannot be made."""


def answers_of(study: Study, one: ModelStudy, left_out: LeftOut) -> list[Answer]:
    """Return the answers of the questions that apply, and that can be answered."""
    found = filter(None, (left_out.attempt(name, partial(ask, study, one)) for name, ask in _QUESTIONS.items()))
    return [replace(answer, more=list(filter(None, answer.more))) for answer in found]


def what_was_fitted(one: ModelStudy) -> str:
    days = one.days
    span = f"on {days[0]}" if len(days) == 1 else f"over {len(days)} days, from {days[0]} to {days[-1]}"
    return f"The {one.model.name} model holds {one.fit.events.sum():,} events {span}."
