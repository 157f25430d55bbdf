"""This module commits a result.

A result is written under its own run's name and becomes current when the manifest, one file, is replaced.
Until then readers see the previous result, and a run that dies leaves only files that nothing refers to.
"""

from __future__ import annotations

import json
from collections import defaultdict
from datetime import UTC, datetime

import pyarrow as pa

from lobhawkes.analysis.tidy import labelled, to_parquet
from lobhawkes.base.arrow import read_parquet
from lobhawkes.engines.base import Record
from lobhawkes.errors import BusyError
from lobhawkes.output.publish.listing import files_of
from lobhawkes.output.publish.manifest import Manifest, Outcomes, RunRecord
from lobhawkes.output.publish.output import Output
from lobhawkes.output.store import paths
from lobhawkes.output.store.base import Store
from lobhawkes.output.store.paths import ResultPaths
from lobhawkes.version import VERSION


def commit(output: Output, manifest: Manifest) -> Manifest:
    """Make a result the current one. This fails if anything else has changed the manifest since this run read it."""
    store = output.store
    result = ResultPaths(manifest.run_id)
    files = files_of(store, result)
    manifest = manifest.updated(shown_tables=output.tables_after(manifest, result.by_table(files)))
    if not output.replace_manifest(manifest):
        store.delete(files)
        raise BusyError(
            f"another refresh committed to {output.name} while this one ran. The counts are kept: run again"
        )
    publish(output, manifest)
    return manifest


def amend(output: Output, manifest: Manifest) -> None:
    """Change what the manifest says of the stored days. Its result stays the current one."""
    if not output.replace_manifest(manifest):
        raise BusyError(f"another refresh committed to {output.name} meanwhile: run again")


def publish(output: Output, manifest: Manifest) -> None:
    """Show a result under the stable names.

    That takes many writes. If a later run commits meanwhile, its result is published over this one.
    """
    while True:
        output.publish(manifest, history_of(output.store, manifest, manifest.run_id, manifest.command))
        blob = output.store.get_current(paths.MANIFEST)
        if blob is None or json.loads(blob).get("run_id") == manifest.run_id:
            return
        manifest = output.require_manifest()


def history_of(store: Store, manifest: Manifest, run_id: str, command: str) -> bytes:
    """Return the current norms, as the rows of history of the run `run_id`."""
    result = ResultPaths(manifest.run_id)
    keys = result.by_table(files_of(store, result))["norms"]
    norms = pa.concat_tables(read_parquet(blob) for _, blob in store.read(keys))
    identity = [name for name in ("instrument", "model", "method") if name in norms.column_names]
    fitted = {tuple(getattr(fit, name) for name in identity): fit for fit in manifest.summary}
    rows = [fitted[key] for key in zip(*(norms[name].to_pylist() for name in identity), strict=True)]
    for name in ("first_day", "last_day", "days", "spectral_radius"):
        norms = norms.append_column(name, pa.array([getattr(row, name) for row in rows]))
    when = pa.scalar(paths.run_time(run_id), pa.timestamp("us", "UTC"))
    return to_parquet(labelled(norms.drop_columns(["run_id"]), run_time=when, command=command, run_id=run_id), {})


def write_run_record(store: Store, run_id: str, command: str, outcome: str, days: Outcomes) -> None:
    ended = datetime.now(UTC)
    seconds = (ended - paths.run_time(run_id)).total_seconds()
    record = RunRecord(
        run_id=run_id,
        command=command,
        outcome=outcome,
        version=VERSION,
        ended=ended.isoformat(),
        seconds=seconds,
        **dict(days),
    )
    store.put([Record(paths.run_record(run_id), {}, record.to_bytes())])


def delete_older_results(store: Store, manifest: Manifest) -> None:
    """Delete all results but this one and the one before.

    The files of runs that started later may be in use, and stay.
    """
    by_run = defaultdict(list)
    for key in store.keys(paths.RESULTS) | store.keys(paths.STAGING):
        run_id = paths.run_of(key)
        if run_id and run_id != manifest.run_id and run_id < (manifest.previous_run_id or ""):
            by_run[run_id].append(key)
    ended = store.keys(paths.RUNS)
    stale: list[str] = []
    for run_id, keys in by_run.items():
        # A result that was once current may have a user's files among its own. One that never was cannot.
        was_shown = paths.run_record(run_id) in ended
        stale += {*files_of(store, ResultPaths(run_id)), *paths.ours(keys)} & set(keys) if was_shown else keys
    store.delete(sorted(stale))
