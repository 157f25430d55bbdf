"""What every command that makes a result does before its work, and after it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

from lobhawkes.base.text import digest
from lobhawkes.engines.base import Engine
from lobhawkes.errors import InputError, SettingsError
from lobhawkes.pipeline.plan import FitPlan
from lobhawkes.pipeline.solving import Solved, solve_all
from lobhawkes.publish import commit, ownership
from lobhawkes.publish.manifest import DayOutcomes, Manifest
from lobhawkes.publish.output import Output
from lobhawkes.reporting.helpers import Helpers
from lobhawkes.settings import Settings
from lobhawkes.store import paths
from lobhawkes.store.paths import ResultPaths
from lobhawkes.version import VERSION


@contextmanager
def holding(output: Output, settings: Settings) -> Iterator[Manifest | None]:
    """Lock the output, refuse names that are taken, and complete a publication that was cut short."""
    if settings.report_to:
        if settings.no_report:
            raise SettingsError("--report-to needs the report: leave out --no-report")
        ownership.NamedFile(settings.report_to).check(ownership.is_report)
    with output.store.lock():
        manifest = output.manifest()
        output.refuse_taken_names(manifest, writes_report=not settings.no_report)
        if manifest and output.store.keys(ResultPaths(manifest.run_id).tables) and not output.is_published(manifest):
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
    """Solve and commit; or keep the current result, where a refresh would only make it again."""
    store, run_id, settings = output.store, manifest.run_id, manifest.result_settings
    days, stamps = manifest.days or DayOutcomes(), store.stamps(paths.COUNTS)
    if not plans:
        raise InputError(" ".join(("no days to fit.", *manifest.notes)))
    manifest = manifest.updated(fingerprint=_fingerprint(manifest, plans, stamps))
    if previous and manifest.command == "run" and _still_stands(output, previous, manifest):
        manifest = _keep_result(output, previous, manifest)
    else:
        solved = solve_all(store, engine, helpers, plans, run_id, stamps)
        manifest = _with_result(manifest, solved, days)
        commit.commit(output, manifest)
        commit.tidy_up(store, manifest, previous)
    commit.write_run_record(store, run_id, "run" if manifest.run_id != run_id else manifest.command, "complete", days)
    if settings.report_to:
        ownership.NamedFile(settings.report_to).write(store.get(ResultPaths(manifest.run_id).report) or b"")
    return manifest


def _fingerprint(manifest: Manifest, plans: Sequence[FitPlan], stamps: Mapping[str, str]) -> str:
    settings = {
        name: value for name, value in manifest.result_settings.record().items() if name not in ("json", "report_to")
    }
    fits = [
        [
            plan.series,
            plan.identity,
            plan.notes,
            sorted(plan.checks),
            [stamps.get(entry.key) for entry in plan.days.values()],
        ]
        for plan in plans
    ]
    return digest([VERSION, settings, manifest.has_delta_tables, fits])


def _still_stands(output: Output, previous: Manifest, manifest: Manifest) -> bool:
    if previous.fingerprint != manifest.fingerprint or paths.run_record(previous.run_id) not in output.store.keys(
        paths.RUNS
    ):
        return False
    return len(paths.ours(output.store.keys(ResultPaths(previous.run_id).root))) == previous.result_files


def _keep_result(output: Output, previous: Manifest, manifest: Manifest) -> Manifest:
    """The run still has its record, and its rows of history."""
    kept = previous.updated(
        index=manifest.index,
        series=manifest.series,
        earlier=manifest.earlier,
        settings=manifest.settings,
        days=manifest.days,
        summary=[one | {"days_counted": 0} for one in previous.summary],
    )
    commit.amend(output, kept)
    output.add_history(kept, manifest.run_id, commit.history_of(output.store, kept, manifest.run_id, "run"))
    return kept


def _with_result(manifest: Manifest, solved: Solved, days: DayOutcomes) -> Manifest:
    counted = Counter(series for series, _ in days.counted)
    summary = [one | {"days_counted": counted[one["instrument"]]} for one in solved.summary]
    return manifest.updated(
        summary=summary, not_fitted=solved.not_fitted, derived=solved.derived, result_files=solved.files
    )
