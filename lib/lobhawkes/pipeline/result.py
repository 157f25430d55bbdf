"""The last stage of a run: solve and commit a result, or keep the one that still stands."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, replace

from lobhawkes.analysis.tables import table_names
from lobhawkes.engines.base import Engine
from lobhawkes.errors import SettingsError
from lobhawkes.output.cache.keys import cache_key
from lobhawkes.output.cache.upkeep import replaced_caches
from lobhawkes.output.publish import commit, leases, ownership
from lobhawkes.output.publish.listing import is_readable, is_whole
from lobhawkes.output.publish.manifest import DayOutcomes, EarlierRun, Manifest
from lobhawkes.output.publish.output import Output
from lobhawkes.output.records.attachments import attachments_for
from lobhawkes.output.store import paths
from lobhawkes.output.store.base import Store
from lobhawkes.output.store.paths import ResultPaths
from lobhawkes.pipeline.plan import FitPlan
from lobhawkes.pipeline.solving import Solved, solve_all
from lobhawkes.reporting.helpers import Helpers
from lobhawkes.settings import Settings, Stage

_RUNS_REMEMBERED = 30
_log = logging.getLogger("lobhawkes.result")


@contextmanager
def holding(output: Output, settings: Settings, run_id: str) -> Iterator[Manifest | None]:
    """Lock the output, refuse names that are taken, and complete a publication that was cut short."""
    if settings.report_to:
        if settings.no_report:
            raise SettingsError("--report-to needs the report: leave out --no-report")
        ownership.NamedFile(settings.report_to).check(ownership.is_report)
    store = output.store
    with store.lock():
        manifest = output.manifest()
        output.refuse_taken_names(manifest, table_names(), writes_report=not settings.no_report)
        with leases.leased(store, run_id):
            if manifest and not output.is_published(manifest) and is_readable(store, ResultPaths(manifest.run_id)):
                commit.publish(output, manifest)
            yield manifest


def finish(
    output: Output,
    engine: Engine,
    helpers: Helpers,
    manifest: Manifest,
    previous: Manifest | None,
    plans: Sequence[FitPlan],
) -> Manifest:
    store, run_id, settings = output.store, manifest.run_id, manifest.result_settings
    days = manifest.days or DayOutcomes()
    manifest = manifest.updated(fingerprint=_fingerprint(store, manifest, plans))
    if previous and manifest.command == "run" and _still_stands(store, previous, manifest):
        manifest = _keep_result(output, previous, manifest)
    else:
        manifest = manifest.updated(earlier_runs=_earlier_runs(previous))
        plans = [replace(plan, earlier_runs=_of_series(manifest.earlier_runs, plan.series)) for plan in plans]
        manifest = _with_result(manifest, solve_all(store, engine, helpers, plans, run_id), days)
        manifest = commit.commit(output, manifest)
        commit.delete_older_results(store, manifest)
        if manifest.command == "run":
            store.delete(replaced_caches(store, manifest.caches))
    commit.write_run_record(store, run_id, "run" if manifest.run_id != run_id else manifest.command, "complete", days)
    _log.info("Result %s is in %s", manifest.run_id, store.name)
    for series, warnings in manifest.warnings.items():
        for warning in warnings:
            _log.warning("%s: %s", series, warning)
    if settings.report_to:
        ownership.NamedFile(settings.report_to).write(store.get(ResultPaths(manifest.run_id).report) or b"")
    return manifest


def _fingerprint(store: Store, manifest: Manifest, plans: Sequence[FitPlan]) -> str:
    """It covers the records' stamps, so one that has been touched is read and checked again."""
    stamps = {key: stamp for folder in paths.RECORD_FOLDERS for key, stamp in store.stamps(folder).items()}
    beside = [attachment.key_beside for attachment in attachments_for(manifest.result_settings)]
    inputs = [
        [
            [(key, stamps.get(key), [stamps.get(other(key)) for other in beside]) for key in plan.record_keys],
            list(map(asdict, plan.models)),
            [notice.text for notice in plan.notices],
            sorted(plan.checks),
        ]
        for plan in plans
    ]
    return cache_key("result", Stage.RESULT, manifest.result_settings, [inputs, manifest.has_delta_tables])


def _still_stands(store: Store, previous: Manifest, manifest: Manifest) -> bool:
    has_ended = paths.run_record(previous.run_id) in store.keys(paths.RUNS)
    return previous.fingerprint == manifest.fingerprint and has_ended and is_whole(store, ResultPaths(previous.run_id))


def _keep_result(output: Output, previous: Manifest, manifest: Manifest) -> Manifest:
    """The run still has its record, and its rows of history."""
    kept = previous.updated(
        index=manifest.index,
        records=manifest.records,
        series=manifest.series,
        settings=manifest.settings,
        days=manifest.days,
        summary=[one | {"days_counted": 0} for one in previous.summary],
    )
    commit.amend(output, kept)
    output.add_history(kept, manifest.run_id, commit.history_of(output.store, kept, manifest.run_id, "run"))
    return kept


def _with_result(manifest: Manifest, solved: Solved, days: DayOutcomes) -> Manifest:
    counted = Counter(series for series, _ in days.counted)
    return manifest.updated(
        summary=[fit | {"days_counted": counted[one.series]} for one in solved.series for fit in one.summary],
        warnings={one.series: one.overview.warnings for one in solved.series},
        not_fitted=solved.not_fitted,
        caches=solved.caches,
    )


def _earlier_runs(previous: Manifest | None) -> tuple[EarlierRun, ...]:
    """One for each fit and range of days: solving the same days again says nothing of change."""
    runs = list(previous.earlier_runs if previous else ())
    for fit in reversed(previous.summary if previous else []):
        if fit.get("endogenous_share") is not None:
            share = fit["endogenous_share"], *fit["endogenous_share_interval"]
            named = {name: fit[name] for name in ("model", "last_day", "days")}
            runs.append(EarlierRun(series=fit["instrument"], share=share, **named))
    latest = {(run.series, run.model, run.last_day, run.days): run for run in runs}
    last_days = sorted({run.last_day for run in runs})[-_RUNS_REMEMBERED:]
    return tuple(run for _, run in sorted(latest.items()) if run.last_day in last_days)


def _of_series(runs: Sequence[EarlierRun], series: str) -> tuple[EarlierRun, ...]:
    return tuple(run for run in runs if run.series == series)
