"""What the first screen says of a series."""

from dataclasses import dataclass

from lobhawkes.analysis.study import Study
from lobhawkes.base.notices import one_line_per_cause
from lobhawkes.base.optional import LeftOut
from lobhawkes.reporting.questions.every import answers_of, what_was_fitted


@dataclass(frozen=True)
class Overview:
    findings: list[str]
    answers: list[str]
    """These are the first sentence of each answer."""
    warnings: list[str]
    """These are the warnings to act on."""


def overview_of(study: Study, left_out: LeftOut) -> Overview:
    """Answer the report's questions for the main model. `left_out` has what the report could not make."""
    fit = study.main.fit
    several = len(study.methods) > 1
    notices = {
        f"{name} model" + (f" by {fit.method}" if several else ""): [
            notice for notice in fit.details.notices if notice.needs_action
        ]
        for name, of_model in sorted(study.models.items(), key=lambda item: item[1] is not study.main)
        for fit in study.asked_fits(of_model)
    }
    answers = answers_of(study, study.main, left_out)
    opening = what_was_fitted(study.main)
    qualifiers = {notice.text for notice in fit.details.notices}
    sentences = [
        sentence for answer in answers for sentence in (answer.sentence, *answer.more) if sentence not in qualifiers
    ]
    leading = [answers[0].sentence, *answers[0].more[:1]] if answers else []
    return Overview(
        findings=[opening, *sentences],
        answers=[opening, *leading, *(answer.sentence for answer in answers[1:])],
        warnings=[*one_line_per_cause(notices), *(notice.text for notice in left_out.notices)],
    )
