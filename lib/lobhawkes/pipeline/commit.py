"""Solving every instrument, and committing the result.

A result is written under its own run's name and becomes current when the manifest, one file, is replaced.
Until then readers see the previous result, and a run that dies leaves only files that nothing refers to.
"""

from __future__ import annotations

import io
import re
import uuid
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from lobhawkes.base.locations import absolute
from lobhawkes.base.progress import progress
from lobhawkes.base.text import slug
from lobhawkes.engines.base import Engine, Record, cores, local_job
from lobhawkes.engines.spark import SparkEngine
from lobhawkes.errors import BusyError, InputError
from lobhawkes.pipeline.solving import Order, solve_instrument
from lobhawkes.reporting.page import join_pages
from lobhawkes.settings import Settings
from lobhawkes.store.base import Store
from lobhawkes.store.folder import FolderStore
from lobhawkes.study.tables import labelled, to_parquet
from lobhawkes.version import VERSION

MANIFEST, MANIFEST_FORMAT, RUN_FORMAT = "manifest.json", "lobhawkes-manifest", "lobhawkes-run"
Manifest = dict[str, Any]
_DRIVER_INSTRUMENTS = 2
"""Up to this many are solved on the driver, with all its cores; more are tasks."""
_RUN_TIME = "%Y%m%dT%H%M%S%fZ"
_RUN_ID = re.compile(r"\d{8}T\d{12}Z-[0-9a-f]{6}")
_COUNTS_FILE = re.compile(r"counts/[^/]+/\.?\d{4}-\d\d-\d\d_[0-9a-f]{16}\.zip")


def new_run_id() -> str:
    return f"{datetime.now(UTC).strftime(_RUN_TIME)}-{uuid.uuid4().hex[:6]}"


def run_time(run_id: str) -> datetime:
    return datetime.strptime(run_id.partition("-")[0], _RUN_TIME).replace(tzinfo=UTC)


def read_manifest(store: Store) -> Manifest | None:
    return store.get_json(MANIFEST, MANIFEST_FORMAT)


def require_manifest(store: Store) -> Manifest:
    manifest = read_manifest(store)
    if manifest is None:
        raise InputError(f"{store.name} holds no result: make one with `lobhawkes run`")
    return manifest


@dataclass
class Solved:
    summary: list[dict[str, Any]] = field(default_factory=list)
    findings: dict[str, list[str]] = field(default_factory=dict)
    errors: dict[str, str] = field(default_factory=dict)
    damaged: dict[str, list[str]] = field(default_factory=dict)


def solve_all(store: Store, engine: Engine, orders: Sequence[Order], solved: Solved) -> None:
    largest_first = sorted(orders, key=lambda order: -len(order.days))
    many = isinstance(engine, SparkEngine) and len(orders) > _DRIVER_INSTRUMENTS
    job = store.reduce(engine, solve_instrument, largest_first) if many else None
    job = job or local_job(lambda order: solve_instrument(order, store.read(order.keys), cores()), largest_first)
    solved.damaged.clear()
    with progress("Solving", len(orders)) as report:
        done = 0
        for _, meta, _ in store.absorb(job):
            name = meta.get("instrument", "")
            if "findings" in meta:
                solved.findings[name] = meta["findings"]
            elif "summary" in meta:
                solved.summary += meta["summary"]
            elif "damaged" in meta:
                solved.damaged[name] = meta["damaged"]
            elif "error" in meta:
                solved.errors[name] = meta["error"]
            report(done := done + (bool(meta) and "findings" not in meta))
    solved.summary.sort(key=lambda one: one["instrument"])


def write_run_record(store: Store, run_id: str, command: str, outcome: str, **days: Any) -> None:
    ended = datetime.now(UTC)
    record = {"run_id": run_id, "command": command, "outcome": outcome, "version": VERSION, "ended": ended.isoformat()}
    store.put_json(
        f"runs/{run_id}.json", RUN_FORMAT, record | {"seconds": (ended - run_time(run_id)).total_seconds()} | days
    )


def commit(store: Store, previous: Manifest | None, manifest: Manifest, solved: Solved, settings: Settings) -> Manifest:
    """`manifest` has the run's id, command, inputs and days; the result's own entries are added here."""
    run_id = manifest["run_id"]
    if not solved.summary:
        raise InputError("\n".join(list(solved.errors.values())[:10]))
    for one in solved.summary:
        one["warnings"] += [f"Another instrument was not fitted. {error}" for error in list(solved.errors.values())[:5]]
    manifest = manifest | {
        "version": VERSION,
        "previous_run_id": previous and previous["run_id"],
        "result_settings": settings.record(),
        "summary": solved.summary,
        "not_fitted": solved.errors,
    }
    if not settings.no_report:
        names = sorted(solved.findings)

        def page(name: str) -> str:
            return (store.get(f"results/{run_id}/pages/{slug(name)}.html") or b"").decode()

        report = join_pages({name: solved.findings[name] for name in names}, page, solved.errors, settings, run_id)
        store.put([Record(f"results/{run_id}/report.html", {}, report)])
    current = read_manifest(store)
    if (current and current["run_id"]) != manifest["previous_run_id"]:
        store.delete_folder(f"results/{run_id}")
        raise BusyError(f"another refresh committed to {store.name} while this one ran. The counts are kept: run again")
    store.put_json(MANIFEST, MANIFEST_FORMAT, manifest)
    publish(store, manifest)
    if settings.report_to and not settings.no_report:
        folder, _, name = absolute(settings.report_to).rpartition("/")
        FolderStore(folder or "/").put([Record(name, {}, report)])
    return manifest


def publish(store: Store, manifest: Manifest) -> None:
    """Safe to repeat, which the next run does if this one dies here."""
    run_id = manifest["run_id"]
    keys = sorted(store.keys(f"results/{run_id}/tables/norms"))
    norms = pa.concat_tables(pq.read_table(io.BytesIO(blob or b"")) for _, blob in store.read(keys))
    fitted = {(one["instrument"], one["model"]): one for one in manifest["summary"]}
    rows = [fitted[pair] for pair in zip(norms["instrument"].to_pylist(), norms["model"].to_pylist(), strict=True)]
    for name in ("first_day", "last_day", "days", "spectral_radius"):
        norms = norms.append_column(name, pa.array([row[name] for row in rows]))
    when = pa.scalar(run_time(run_id), pa.timestamp("us", "UTC"))
    store.publish(run_id, to_parquet(labelled(norms, run_time=when, command=manifest["command"]), {}))


def tidy_up(store: Store, manifest: Manifest, counts_at_start: set[str]) -> None:
    """Keep this result and the one before. Files of runs that started later may be in use, and stay."""
    kept = {manifest["run_id"], manifest["previous_run_id"]}
    oldest_live = manifest["previous_run_id"] or ""
    for folder in ("results", "staging"):
        for run_id in sorted({key.split("/")[1] for key in store.keys(folder)} - kept):
            if _RUN_ID.match(run_id) and run_id < oldest_live:
                store.delete_folder(f"{folder}/{run_id}")
    needed = {key for one in manifest["instruments"].values() for key in one["days"].values()}
    store.delete(sorted(filter(_COUNTS_FILE.match, counts_at_start - needed - set(manifest["kept_counts"]))))
