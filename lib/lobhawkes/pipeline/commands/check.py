"""Scoring a stored fit on events that it has not seen: other days, or the later hours of its own."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from operator import add
from typing import TYPE_CHECKING, Any

from lobhawkes.engines.base import Engine
from lobhawkes.errors import InputError, SettingsError
from lobhawkes.events.components import Model
from lobhawkes.events.events import Day
from lobhawkes.hawkes.best_fit import best_of
from lobhawkes.hawkes.goodness import BenchmarkModels, Score, benchmark_models, score_day
from lobhawkes.hawkes.state import StateBins
from lobhawkes.output.publish.manifest import Check, CheckedModel, Manifest
from lobhawkes.output.publish.output import Output
from lobhawkes.output.records.day_events import state_path
from lobhawkes.output.records.input_index import Failure
from lobhawkes.output.store import paths
from lobhawkes.pipeline.best_fit import slow_from_counts
from lobhawkes.pipeline.commands.report import solve_again
from lobhawkes.pipeline.hold_out import check_later_hours
from lobhawkes.pipeline.index import IndexedInput, refuse_failures
from lobhawkes.pipeline.plan import FitPlan
from lobhawkes.pipeline.publishing import locked_output
from lobhawkes.pipeline.rereading import reread
from lobhawkes.pipeline.results import StoredResult
from lobhawkes.settings import WIENER_HOPF, Settings, restated
from lobhawkes.sources.series import Series, SeriesDay
from lobhawkes.sources.source import DayMessage

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

_NOTE_OPENING = "The check "


class Scored(DayMessage):
    scores: dict[str, dict[str, dict[str, Any]]]
    """Each `Score` is held as lists, by model and then by method."""


@dataclass(frozen=True)
class _ScoreTask:
    rivals: Mapping[Model, Mapping[str, BenchmarkModels]]
    state_bins: StateBins | None

    def __call__(self, day: SeriesDay, legs: list[Day]) -> tuple[DayMessage, dict[str, bytes]]:
        path = state_path(legs[0], self.state_bins) if self.state_bins and len(legs[0].events) else None
        scores = {
            model.name: {method: score_day(rivals, stream, path).to_lists() for method, rivals in by_method.items()}
            for model, by_method in self.rivals.items()
            if (stream := model.stream(legs))
        }
        return Scored(series=day.series, day=day.day, scores=scores), {}


def check(
    options: dict[str, Any],
    engine: Engine,
    output: Output,
    frames: Sequence[DataFrame],
    *,
    in_sample: bool,
    hold_out: float | None,
) -> Manifest:
    """Score the fit on days that are read as its own were.

    The scores join the manifest, and the report is made again.
    """
    if hold_out is not None and (in_sample or not 0 < hold_out < 1):
        raise SettingsError("--hold-out is a share of each day, between 0 and 1, and does not go with --in-sample")
    shown = {name: options.get(name) for name in ("engine", "master", "no_report", "no_files", "report_to")}
    with locked_output(output, restated(output.require_manifest().result_settings, shown), paths.new_run_id()):
        stored = StoredResult(output.store, output.require_manifest())
        fitted = restated(stored.manifest.result_settings, shown)
        seen = {series: stored.fitted_days(series) for series in stored.series}
        stored = _as_its_records_are_now(stored, output, engine, fitted, seen)
        run_id = paths.new_run_id()
        plans = {plan.series: plan for plan in stored.plans(fitted)}
        checks = {}
        with reread(stored, options, engine, frames, run_id, keeps_range=hold_out is not None) as rereading:
            sees_fitted_days = in_sample or hold_out is not None
            chosen = rereading.choose_days(_days_to_check(rereading.series, {} if sees_fitted_days else seen))
            failures = list(chosen.failures)
            for name in dict.fromkeys(day.series for day in chosen.days):
                plan = plans[name]
                days = [day for day in chosen.days if day.series == name]
                if hold_out is None:
                    models, failed = _check_days(rereading.indexed, engine, stored, plan, days)
                else:
                    staging = paths.staging(run_id)
                    models, failed = check_later_hours(rereading.indexed, engine, staging, plan, days, hold_out)
                checks[name] = Check(fit=plan.identity, models=models)
                failures += failed
        refuse_failures(failures, sum(len(done.models) for done in checks.values()), rereading.settings)
        manifest = stored.manifest
        notes = [note for note in manifest.notes if not note.startswith(_NOTE_OPENING)]
        notes += [f"{_NOTE_OPENING}skipped an unreadable day: {failure}" for failure in failures]
        notes += [f"{_NOTE_OPENING}met remnants. {note}" for note in chosen.notes]
        checked = manifest.updated(checks=manifest.checks | checks, notes=tuple(notes))
        return solve_again(output, engine, checked, fitted, "check", run_id)


def _as_its_records_are_now(
    stored: StoredResult, output: Output, engine: Engine, settings: Settings, fitted_days: Mapping[str, set[str]]
) -> StoredResult:
    """Solve again first if fitted days have been pruned, so that the fit which is scored is the one that is shown."""
    planned = {plan.series: set(plan.days) for plan in stored.plans(settings)}
    if all(days <= planned.get(series, set()) for series, days in fitted_days.items()):
        return stored
    return StoredResult(
        output.store, solve_again(output, engine, stored.manifest, settings, "report", paths.new_run_id())
    )


def _days_to_check(every: Sequence[Series], seen: Mapping[str, set[str]]) -> list[Series]:
    """Return the series without the days that their fits have seen."""
    unseen = [
        replace(series, days={date: day for date, day in series.days.items() if date not in seen.get(series.name, ())})
        for series in every
    ]
    if not any(series.days or series.failures for series in unseen):
        raise InputError(
            f"no held-out days of {', '.join(series.name for series in every)} in the input. Fit with --to or --last "
            "and check the rest, give other days as INPUT, hold out each day's later hours with --hold-out 0.4, or "
            "add --in-sample"
        )
    return unseen


def _check_days(
    indexed: IndexedInput, engine: Engine, stored: StoredResult, plan: FitPlan, days: list[SeriesDay]
) -> tuple[dict[str, CheckedModel], list[Failure]]:
    rivals: dict[Model, dict[str, BenchmarkModels]] = {}
    state_bins = None
    for model in plan.models:
        for method in stored.methods(plan.series, model.name):
            fit = stored.fit(plan.series, model.name, method)
            no_size = stored.without_sizes(plan.series, model.name) if method == WIENER_HOPF else None
            state = fit.details.state
            state_bins = state.bins if state else state_bins
            chosen = best_of(fit, partial(slow_from_counts, stored.store, engine, plan, model, fit))
            rivals.setdefault(model, {})[method] = benchmark_models(fit, no_size, chosen)
    outcome = indexed.run_days(f"Checking {plan.series}", engine, days, _ScoreTask(rivals, state_bins), Scored)
    models = {}
    for model, by_method in rivals.items():
        if scored := [day for day in outcome.done if model.name in day.scores]:
            totals = {method: _total(day.scores[model.name][method] for day in scored) for method in by_method}
            models[model.name] = CheckedModel(days=tuple(day.day for day in scored), scores=totals)
    return models, outcome.failures


def _total(scores: Iterable[dict[str, Any]]) -> dict[str, Any]:
    return reduce(add, map(Score.from_lists, scores)).to_lists()
