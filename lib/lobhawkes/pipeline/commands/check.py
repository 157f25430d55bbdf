"""Scoring a stored fit on events that it has not seen: other days, or the later hours of its own."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import add
from typing import TYPE_CHECKING, Any

from lobhawkes.engines.base import Engine
from lobhawkes.errors import InputError, SettingsError
from lobhawkes.events.components import Model
from lobhawkes.events.events import Day
from lobhawkes.hawkes.goodness import BenchmarkModels, Score, benchmark_models, score_day
from lobhawkes.hawkes.state import StateBins
from lobhawkes.output.publish.manifest import Check, CheckedModel, Manifest
from lobhawkes.output.publish.output import Output
from lobhawkes.output.records.day_events import state_path
from lobhawkes.output.records.input_index import Failure
from lobhawkes.output.store import paths
from lobhawkes.output.upgrades.revisions import REVISION
from lobhawkes.pipeline.commands.report import solve_again
from lobhawkes.pipeline.hold_out import check_later_hours
from lobhawkes.pipeline.index import IndexedInput, chosen_days, indexed_input, refuse_failures
from lobhawkes.pipeline.plan import FitPlan
from lobhawkes.pipeline.publishing import locked_output
from lobhawkes.pipeline.rereading import reading_settings
from lobhawkes.pipeline.results import StoredResult
from lobhawkes.settings import WIENER_HOPF, Settings, restated
from lobhawkes.sources.opening import open_source
from lobhawkes.sources.series import Series, SeriesDay, choose_series
from lobhawkes.sources.source import DayMessage

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

_NOTE_OPENING = "The check "


class Scored(DayMessage):
    scores: dict[str, dict[str, dict[str, Any]]]
    """By model, then method: a `Score` as lists."""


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
    """Days are read as the fit's were. The scores join the manifest, and the report is made again."""
    if hold_out is not None and (in_sample or not 0 < hold_out < 1):
        raise SettingsError("--hold-out is a share of each day, between 0 and 1, and does not go with --in-sample")
    shown = {name: options.get(name) for name in ("engine", "master", "no_report", "no_files", "report_to")}
    run_id = paths.new_run_id()
    with locked_output(output, restated(output.require_manifest().result_settings, shown), run_id):
        manifest = output.require_manifest()
        fitted, stored = restated(manifest.result_settings, shown), StoredResult(output.store, manifest)
        plans = {plan.series: plan for plan in stored.plans(fitted)}
        settings = reading_settings(manifest, options, replaces_input=bool(frames), keeps_range=hold_out is not None)
        known = manifest.index if manifest.revision == REVISION else {}
        checks, source = {}, open_source(settings, engine, frames)
        with indexed_input(source, engine, output.store, run_id, known, manifest.series) as indexed:
            every = _series_to_check(
                indexed, settings, plans, options, sees_fitted_days=in_sample or hold_out is not None
            )
            days, failures = chosen_days(every, indexed.inventory, settings)
            for name in dict.fromkeys(day.series for day in days):
                plan, its_days = plans[name], [day for day in days if day.series == name]
                if hold_out is None:
                    models, failed = _check_days(indexed, engine, stored, plan, its_days)
                else:
                    models, failed = check_later_hours(indexed, engine, paths.staging(run_id), plan, its_days, hold_out)
                checks[name], failures = Check(fit=plan.identity, models=models), failures + failed
        refuse_failures(failures, sum(len(one.models) for one in checks.values()), settings)
        notes = [note for note in manifest.notes if not note.startswith(_NOTE_OPENING)]
        notes += [f"{_NOTE_OPENING}skipped an unreadable day: {one}" for one in failures]
        checked = manifest.updated(checks=manifest.checks | checks, notes=tuple(notes))
        return solve_again(output, engine, checked, fitted, "check", run_id)


def _series_to_check(
    indexed: IndexedInput,
    settings: Settings,
    plans: Mapping[str, FitPlan],
    options: dict[str, Any],
    *,
    sees_fitted_days: bool,
) -> list[Series]:
    names = restated(Settings(), {"instrument": options.get("instrument")}).instrument or tuple(plans)
    if absent := [name for name in names if name not in plans]:
        raise SettingsError(f"no fit of {absent[0]!r}: choose from {', '.join(plans)}")
    every = []
    for series in choose_series(indexed.inventory, settings.model_copy(update={"instrument": names}), plans):
        if series.name in names:
            seen = () if sees_fitted_days else plans[series.name].days
            every.append(replace(series, days={date: day for date, day in series.days.items() if date not in seen}))
    if not any(series.days or series.failures for series in every):
        raise InputError(
            f"no held-out days of {', '.join(names)} in the input. Fit with --to or --last and check the rest, give "
            "other days as INPUT, hold out each day's later hours with --hold-out 0.4, or add --in-sample"
        )
    return every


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

            rivals.setdefault(model, {})[method] = benchmark_models(fit, no_size)
    outcome = indexed.run_days(f"Checking {plan.series}", engine, days, _ScoreTask(rivals, state_bins), Scored)
    models = {}
    for model, by_method in rivals.items():
        if scored := [day for day in outcome.done if model.name in day.scores]:
            totals = {method: _total(day.scores[model.name][method] for day in scored) for method in by_method}
            models[model.name] = CheckedModel(days=tuple(day.day for day in scored), scores=totals)
    return models, outcome.failures


def _total(scores: Iterable[dict[str, Any]]) -> dict[str, Any]:
    return reduce(add, map(Score.from_lists, scores)).to_lists()
