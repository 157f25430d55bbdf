"""Committing a result.

A result is written under its own run's name and becomes current when the manifest, one file, is replaced.
Until then readers see the previous result, and a run that dies leaves only files that nothing refers to.
"""

from __future__ import annotations

import io
import json
from datetime import UTC, datetime

import pyarrow as pa
import pyarrow.parquet as pq

from lobhawkes.engines.base import Record
from lobhawkes.errors import BusyError
from lobhawkes.publish.manifest import DayOutcomes, Manifest, RunRecord
from lobhawkes.publish.output import Output
from lobhawkes.store import paths
from lobhawkes.store.base import Store
from lobhawkes.store.paths import ResultPaths
from lobhawkes.study.tidy import labelled, to_parquet
from lobhawkes.version import VERSION


def commit(output: Output, manifest: Manifest) -> None:
    """Fails if another run has committed since this one read the manifest."""

    def follows(current: bytes | None) -> bool:
        return (None if current is None else json.loads(current).get("run_id")) == manifest.previous_run_id

    if not output.store.replace(paths.MANIFEST, manifest.to_bytes(), follows):
        output.store.delete(paths.ours(output.store.keys(ResultPaths(manifest.run_id).root)))
        raise BusyError(
            f"another refresh committed to {output.name} while this one ran. The counts are kept: run again"
        )
    publish(output, manifest)


def amend(output: Output, manifest: Manifest) -> None:
    """Change what the manifest says of the stored days. Its result stays the current one."""

    def is_current(current: bytes | None) -> bool:
        return current is not None and json.loads(current).get("run_id") == manifest.run_id

    if not output.store.replace(paths.MANIFEST, manifest.to_bytes(), is_current):
        raise BusyError(f"another refresh committed to {output.name} meanwhile: run again")


def publish(output: Output, manifest: Manifest) -> None:
    """Publishing takes many writes. If a later run commits meanwhile, its result is published over this one."""
    while True:
        output.publish(manifest, history_of(output.store, manifest, manifest.run_id, manifest.command))
        blob = output.store.get_current(paths.MANIFEST)
        if blob is None or json.loads(blob).get("run_id") == manifest.run_id:
            return
        manifest = output.require_manifest()


def history_of(store: Store, manifest: Manifest, run_id: str, command: str) -> bytes:
    """The current norms, as the rows of history of the run `run_id`."""
    result = ResultPaths(manifest.run_id)
    keys = result.by_table(store.keys(result.tables))["norms"]
    norms = pa.concat_tables(pq.read_table(io.BytesIO(blob or b"")) for _, blob in store.read(keys))
    identity = [name for name in ("instrument", "model", "method") if name in norms.column_names]
    fitted = {tuple(one[name] for name in identity): one for one in manifest.summary}
    rows = [fitted[key] for key in zip(*(norms[name].to_pylist() for name in identity), strict=True)]
    for name in ("first_day", "last_day", "days", "spectral_radius"):
        norms = norms.append_column(name, pa.array([row[name] for row in rows]))
    when = pa.scalar(paths.run_time(run_id), pa.timestamp("us", "UTC"))
    return to_parquet(labelled(norms.drop_columns(["run_id"]), run_time=when, command=command, run_id=run_id), {})


def write_run_record(store: Store, run_id: str, command: str, outcome: str, days: DayOutcomes) -> None:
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


def tidy_up(store: Store, manifest: Manifest, previous: Manifest | None) -> None:
    """Keep this result and the one before. Files of runs that started later may be in use. Counts always stay."""
    stale = []
    for key in paths.ours(store.keys(paths.RESULTS) | store.keys(paths.STAGING)):
        run_id = paths.run_of(key) or ""
        if run_id != manifest.run_id and run_id < (manifest.previous_run_id or ""):
            stale.append(key)
    # A likelihood fit is slow to make, so it outlives a result that does not use it, until it is pruned.
    replaced = {key.rpartition("_")[0] for key in manifest.derived}
    for key in set(previous.derived if previous else ()) - set(manifest.derived):
        if key.rpartition("_")[0] in replaced:
            stale.append(key)
    store.delete(stale)
