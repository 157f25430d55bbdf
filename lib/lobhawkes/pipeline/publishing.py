"""The last stage of a run: commit a result, or keep the one that still stands."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict

from lobhawkes.analysis.tables import table_names
from lobhawkes.engines.session import cause_of
from lobhawkes.errors import BusyError, SettingsError
from lobhawkes.output.cache.keys import cache_key
from lobhawkes.output.cache.upkeep import replaced_caches
from lobhawkes.output.publish import commit, leases, ownership
from lobhawkes.output.publish.listing import is_readable, is_whole
from lobhawkes.output.publish.manifest import Manifest, Outcomes
from lobhawkes.output.publish.output import Output
from lobhawkes.output.records.attachments import attachments_for
from lobhawkes.output.store import paths
from lobhawkes.output.store.base import Store
from lobhawkes.output.store.paths import ResultPaths
from lobhawkes.pipeline.plan import FitPlan
from lobhawkes.pipeline.solving import Solved
from lobhawkes.settings import Settings, Stage

_log = logging.getLogger("lobhawkes.result")
"""The command line prints the result itself, and leaves this one out of its log."""
_own_log = logging.getLogger(__name__)


@contextmanager
def locked_output(output: Output, settings: Settings, run_id: str) -> Iterator[Manifest | None]:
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
                _publish_late(output, manifest)
            yield manifest


def _publish_late(output: Output, manifest: Manifest) -> None:
    """Publish a result that an earlier run committed. A fault here must not stop tonight's days from being counted."""
    try:
        commit.publish(output, manifest)
    except BusyError:
        raise
    except Exception as error:  # a catalog or a Delta writer may raise anything
        _own_log.warning("The result %s is still not published: %s", manifest.run_id, cause_of(error))


def standing_result(output: Output, manifest: Manifest, previous: Manifest | None) -> Manifest | None:
    """End a run that would solve exactly what the current result holds. Return None if there is something to solve."""
    if previous is None or not _still_stands(output.store, previous, manifest) or not output.is_published(previous):
        return None
    kept = _keep_result(output, previous, manifest)
    _end_run(output.store, kept, manifest)
    return kept


def commit_result(output: Output, manifest: Manifest, solved: Solved) -> Manifest:
    """Make a solved result the current one, and end the run."""
    store = output.store
    manifest = _with_result(manifest, solved)
    manifest = commit.commit(output, manifest)
    commit.delete_older_results(store, manifest)
    if manifest.command == "run":
        store.delete(replaced_caches(store, manifest.caches))
    _end_run(store, manifest, manifest)
    return manifest


def _end_run(store: Store, current: Manifest, own: Manifest) -> None:
    """Write the run's record, and tell the user of the current result. `own` is what the run itself made."""
    commit.write_run_record(store, own.run_id, own.command, "complete", own.days or Outcomes())
    _log.info("Result %s is in %s", current.run_id, store.name)
    for series, warnings in current.warnings.items():
        for warning in warnings:
            _log.warning("%s: %s", series, warning)
    if report_to := own.result_settings.report_to:
        ownership.NamedFile(report_to).write(store.get(ResultPaths(current.run_id).report) or b"")


def fingerprinted(store: Store, manifest: Manifest, plans: Sequence[FitPlan]) -> Manifest:
    """Give a manifest its result's keys. They cover the records' stamps, so one that was touched is read again."""
    settings = manifest.result_settings
    stamps = {key: stamp for folder in paths.RECORD_FOLDERS for key, stamp in store.stamps(folder).items()}
    beside = [attachment.key_beside for attachment in attachments_for(settings)]

    def key_of(plan: FitPlan) -> str:
        inputs = [
            [(key, stamps.get(key), [stamps.get(other(key)) for other in beside]) for key in plan.record_keys],
            list(map(asdict, plan.models)),
            [notice.text for notice in plan.notices],
            {model: check.model_dump(mode="json") for model, check in plan.checks.items()},
            len(plans) == 1,  # a series that is alone has a page that holds the plotting library
        ]
        # A list of input files grows every night, and bears on a series only through its records.
        return cache_key("series", Stage.RESULT, settings.model_copy(update={"input": ()}), inputs)

    of_series = {plan.series: key_of(plan) for plan in plans}
    fingerprint = cache_key("result", Stage.RESULT, settings, [list(of_series.values()), manifest.has_delta_tables])
    return manifest.updated(fingerprint=fingerprint, series_fingerprints=of_series)


def _still_stands(store: Store, previous: Manifest, manifest: Manifest) -> bool:
    has_ended = paths.run_record(previous.run_id) in store.keys(paths.RUNS)
    return previous.fingerprint == manifest.fingerprint and has_ended and is_whole(store, ResultPaths(previous.run_id))


def _keep_result(output: Output, previous: Manifest, manifest: Manifest) -> Manifest:
    """Keep the current result, and give the run its own record and its rows of history."""
    kept = previous.updated(
        index=manifest.index,
        records=manifest.records,
        series=manifest.series,
        settings=manifest.settings,
        days=manifest.days,
        summary=tuple(fit.updated(days_counted=0) for fit in previous.summary),
    )
    commit.amend(output, kept)
    output.add_history(kept, manifest.run_id, commit.history_of(output.store, kept, manifest.run_id, "run"))
    return kept


def _with_result(manifest: Manifest, solved: Solved) -> Manifest:
    counted = Counter(series for series, _ in (manifest.days or Outcomes()).counted)
    fits = (fit for series in solved.series for fit in series.summary)
    return manifest.updated(
        summary=tuple(fit.updated(days_counted=counted[fit.instrument]) for fit in fits),
        warnings={series.series: series.warnings for series in solved.series},
        main_models={series.series: series.main_model for series in solved.series},
        not_fitted=solved.not_fitted,
        caches=solved.caches,
    )
