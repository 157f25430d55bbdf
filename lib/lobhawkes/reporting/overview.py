"""What the first screen says of a series."""

from dataclasses import dataclass

from lobhawkes.base.notices import one_line_per_cause
from lobhawkes.reporting import words
from lobhawkes.study.study import Study


@dataclass(frozen=True)
class Overview:
    name: str
    findings: list[str]
    warnings: list[str]
    days: int
    events: int
    spectral_radius: float
    exogenous_share: float
    reaction_s: float | None


def overview_of(study: Study) -> Overview:
    fit, several = study.main.fit, len(study.methods) > 1
    notices = {
        f"{name} model" + (f" by {fit.method}" if several else ""): fit.details.notices
        for name, one in sorted(study.models.items(), key=lambda item: item[1] is not study.main)
        for fit in study.asked_fits(one)
    }
    return Overview(
        name=study.name,
        findings=words.findings(study),
        warnings=one_line_per_cause(notices),
        days=fit.days,
        events=int(fit.events.sum()),
        spectral_radius=fit.spectral_radius,
        exogenous_share=1 - fit.endogenous_share,
        reaction_s=study.main.reaction_s,
    )
