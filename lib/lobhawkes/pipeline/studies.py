"""One series' study, from its sums and its fits."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

from lobhawkes.base.notices import about_input
from lobhawkes.hawkes.fit import Fit
from lobhawkes.hawkes.goodness import Score
from lobhawkes.pipeline.fits import EventFits, read_fit
from lobhawkes.pipeline.plan import FitPlan
from lobhawkes.pipeline.sums import Summing
from lobhawkes.publish.manifest import CheckedModel
from lobhawkes.store.base import Blobs
from lobhawkes.study.study import Checked, ModelStudy, Study


@dataclass(frozen=True)
class StudyInputs:
    summing: Summing
    fits: EventFits

    @property
    def plan(self) -> FitPlan:
        return self.summing.plan

    @property
    def caches(self) -> list[str]:
        return [*(one.key for one in self.summing.kept), *self.fits.keys.values()]

    @property
    def keys(self) -> list[str]:
        return sorted([*self.summing.keys, *self.fits.keys.values()])


def make_study(inputs: StudyInputs, blobs: Blobs, when_solved: Callable[[ModelStudy], None] | None = None) -> Study:
    """`blobs` are the files of the inputs' keys, which are read once and in order."""
    plan = inputs.plan
    model_of = {key: model for model, key in inputs.fits.keys.items()}
    fits: dict[str, Fit] = {}

    def counts() -> Blobs:
        for key, blob in blobs:
            if key in model_of:
                fits[model_of[key]] = read_fit(key, blob)
            else:
                yield key, blob

    analysis = inputs.summing.analysis(counts())
    checks = {name: _checked(check, plan) for name, check in plan.checks.items()}
    notices = [*plan.notices, *inputs.fits.notices]
    if any(check.in_sample for check in checks.values()):
        notices.append(about_input("The check includes days that were fitted, so it flatters the fit."))
    study = analysis.finish(notices, fits, when_solved)
    models = {name: replace(one, check=checks.get(name)) for name, one in study.models.items()}
    contracts = {day: record.contracts for day, record in plan.days.items() if record.contracts}
    return replace(study, models=models, contracts=contracts)


def _checked(check: CheckedModel, plan: FitPlan) -> Checked:
    scores = {method: Score.from_lists(lists) for method, lists in check.scores.items()}
    in_sample = check.held_out_share is None and any(day in plan.days for day in check.days)
    return Checked(len(check.days), scores, check.held_out_share, in_sample)
