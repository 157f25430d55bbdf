"""One series' study, from its sums and its fits."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, replace

from lobhawkes.analysis.analyse import ModelAnalysis, refuse_too_few_events
from lobhawkes.analysis.analyses import asked_analyses
from lobhawkes.analysis.daily import Sums
from lobhawkes.analysis.series import SeriesAnalysis
from lobhawkes.analysis.study import Checked, ModelStudy, Study
from lobhawkes.analysis.sums import ModelTotals
from lobhawkes.base.notices import Notice, about_input
from lobhawkes.base.text import abbreviate_list
from lobhawkes.errors import InputError
from lobhawkes.hawkes.fit import Fit
from lobhawkes.hawkes.fitting import make_fit
from lobhawkes.hawkes.goodness import Score
from lobhawkes.output.publish.manifest import CheckedModel
from lobhawkes.output.records.day_sums import read_sums
from lobhawkes.output.store import paths
from lobhawkes.output.store.base import Blobs
from lobhawkes.pipeline.fits import EventFits, read_fit
from lobhawkes.pipeline.plan import FitPlan
from lobhawkes.pipeline.sums import Summing


@dataclass(frozen=True)
class StudyInputs:
    summing: Summing
    fits: EventFits
    daily: dict[str, tuple[str, str]]
    """For the key of each stored sum of a further analysis, this gives the analysis and the day."""

    @property
    def plan(self) -> FitPlan:
        return self.summing.plan

    @property
    def caches(self) -> list[str]:
        return [*(kept.key for kept in self.summing.kept), *self.fits.keys.values()]

    @property
    def keys(self) -> list[str]:
        return sorted([*self.summing.keys, *self.fits.keys.values(), *self.daily])


def stored_daily_sums(plan: FitPlan, stored: Collection[str]) -> dict[str, tuple[str, str]]:
    return {
        key: (analysis.name, day)
        for analysis in asked_analyses(plan.settings)
        for day, record in plan.days.items()
        if (key := paths.day_statistic(analysis.name, record.key)) in stored
    }


def make_study(inputs: StudyInputs, blobs: Blobs, when_solved: Callable[[ModelStudy], None] | None = None) -> Study:
    """Solve and analyse one series. `blobs` are the files of the inputs' keys, which are read once and in order."""
    plan = inputs.plan
    model_of = {key: model for model, key in inputs.fits.keys.items()}
    fits: dict[str, Fit] = {}
    daily: dict[str, dict[str, dict[str, Sums]]] = defaultdict(lambda: defaultdict(dict))

    def counts() -> Blobs:
        for key, blob in blobs:
            if key in model_of:
                fits[model_of[key]] = read_fit(key, blob)
            elif key in inputs.daily:
                name, day = inputs.daily[key]
                for model, sums in read_sums(key, blob, plan.models).items():
                    daily[model][name][day] = sums
            else:
                yield key, blob

    totals = inputs.summing.totals(counts())
    analysis = SeriesAnalysis(plan.series, totals.series_notes, plan.settings)
    for name in list(totals.models):
        of_model = totals.models.pop(name)  # its sums are released once it is solved
        if not of_model.days:
            analysis.note_unserved(name)
            continue
        try:
            solved = _study_model(plan, of_model, analysis.resolution.step_ns, daily[name], fits.get(name))
        except InputError as error:
            analysis.refuse(error)
            continue
        analysis.add(solved)
        if when_solved:
            when_solved(solved)

    checks = {name: _checked(check, plan) for name, check in plan.checks.items()}
    notices = [
        *plan.notices,
        *inputs.fits.notices,
        *_daily_notices(inputs, {name for stored in daily.values() for name in stored}),
    ]
    if any(check.in_sample for check in checks.values()):
        notices.append(about_input("The check includes days that were fitted, so it flatters the fit."))
    study = analysis.finish(notices)
    models = {name: replace(one, check=checks.get(name)) for name, one in study.models.items()}
    contracts = {day: record.contracts for day, record in plan.days.items() if record.contracts}
    return replace(study, models=models, contracts=contracts, venue=plan.venue)


def _study_model(
    plan: FitPlan, totals: ModelTotals, resolution_ns: int, daily: Mapping[str, Mapping[str, Sums]], other: Fit | None
) -> ModelStudy:
    """Fit one model by Wiener-Hopf and analyse it. `other` is its fit from the days' events, if it has one."""
    refuse_too_few_events(totals)
    fitting = replace(plan.fitting(totals.model), resample_now=True)
    found = make_fit(totals.sums, totals.model.axes, fitting)
    study = ModelAnalysis(totals, found, plan.settings, fitting).study(resolution_ns, daily)
    fits = study.fits | ({other.method: other} if other else {})
    return replace(study, fits={method: fits[method] for method in (*plan.settings.methods, *fits) if method in fits})


def _daily_notices(inputs: StudyInputs, served: Collection[str]) -> Iterator[Notice]:
    plan = inputs.plan
    stored = set(inputs.daily.values())
    for analysis in asked_analyses(plan.settings):
        lacking = [day for day in plan.days if (analysis.name, day) not in stored]
        if lacking:
            subject = analysis.subject or analysis.name
            words = f"The {subject} leaves out days whose ticks have not been read for it ({{count:,}}: {{days}})."
            words += " A run adds those that the input still has."
            yield about_input(words, plan.series, count=len(lacking), days=abbreviate_list(lacking))
        outdated = [
            day
            for day, record in plan.days.items()
            if paths.day_statistic(analysis.name, record.key) in record.outdated_sums
        ]
        if outdated:
            words = (
                f"The {analysis.name} includes days as an earlier release summed them ({{count:,}}: {{days}}). There, "
                "events of one time each got that time's whole move, and a trade that was stamped late lost its own. "
                "A run corrects those that the input still has, and --from leaves the others out."
            )
            yield about_input(words, plan.series, count=len(outdated), days=abbreviate_list(outdated))
        if analysis.name not in served and len(lacking) < len(plan.days):
            yield about_input(analysis.why_none)


def _checked(check: CheckedModel, plan: FitPlan) -> Checked:
    scores = {method: Score.from_lists(lists) for method, lists in check.scores.items()}
    in_sample = check.held_out_share is None and any(day in plan.days for day in check.days)
    return Checked(len(check.days), scores, check.held_out_share, in_sample)
