"""`lobhawkes events`: reconstruct, and write the events as a Parquet dataset."""

from __future__ import annotations

import re
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from lobhawkes.base.text import slug
from lobhawkes.engines.base import Engine, Record
from lobhawkes.errors import SettingsError
from lobhawkes.events.events import KINDS, SIDES, Day, Events
from lobhawkes.pipeline import commit
from lobhawkes.pipeline.days import choose, refuse_failures, run_days, surveyed
from lobhawkes.pipeline.index import Failure, SourceDay
from lobhawkes.pipeline.inputs import open_source
from lobhawkes.settings import Settings
from lobhawkes.store.base import Store
from lobhawkes.store.folder import FolderStore
from lobhawkes.study.tables import labelled, quality_table, to_csv, to_parquet
from lobhawkes.version import VERSION

_OUR_FILE = re.compile(r"events/[\w-]+_\d{4}-\d\d-\d\d\.parquet")


def events_table(events: Events) -> pa.Table:
    """In the `events` format, so that it can be input again."""

    def names(choices: tuple[str, ...], index: np.ndarray) -> pa.Array:
        return pa.array(choices, pa.string()).take(pa.array(index, mask=index < 0))

    columns = {"ts_ns": pa.array(events.ts_ns)}
    if not events.labels or events.kind.max(initial=-1) >= 0:
        columns |= {"kind": names(KINDS, events.kind), "side": names(SIDES, events.side)}
        columns |= {"price": pa.array(events.price, from_pandas=True), "move": pa.array(events.move)}
    if not events.labels or not np.isnan(events.size).all():
        columns["size"] = pa.array(events.size)
    if events.labels:
        columns["component"] = names(events.labels, events.label)
    return pa.table(columns)


def _write(folder: str, source: SourceDay, day: Day) -> Record:
    table = labelled(events_table(day.events), instrument=source.instrument, day=source.day)
    meta = {"instrument": source.instrument, "day": source.day, "quality": day.quality, "warnings": day.warnings}
    return Record(
        f"{folder}/{slug(source.instrument)}_{source.day}.parquet", meta, to_parquet(table, {"version": VERSION})
    )


def export_events(settings: Settings, engine: Engine, store: Store) -> tuple[list[dict[str, Any]], list[Failure]]:
    """The dataset is replaced only once every day is done. Returns each day's quality, and those skipped."""
    if type(store) is not FolderStore:
        raise SettingsError("events are written to a folder or an object-store URI")
    source, run_id = open_source(settings, engine), commit.new_run_id()
    folder = f"staging/{run_id}-events"
    with store.lock():
        try:
            with surveyed(source, engine, store, run_id, {}) as (_, inventory):
                chosen, failures = choose(inventory, settings)
                days = [day for days in chosen.values() for day in days]
                done, failed = run_days(
                    "Reconstructing days",
                    source,
                    engine,
                    store,
                    days,
                    partial(_write, folder),
                    lambda: len(store.keys(folder)),
                )
            refuse_failures(failures + failed, len(done), settings)
            names = {f"events{key.removeprefix(folder)}": key for key in store.keys(folder)}
            stale = {key for key in store.keys("events") if _OUR_FILE.fullmatch(key)} - names.keys()
            for name, key in names.items():
                store.move(key, name)
            store.delete(sorted(stale))
        finally:
            store.delete_folder(folder)
        tables = [
            labelled(quality_table({meta["day"]: meta["quality"]}), instrument=meta["instrument"]) for meta in done
        ]
        store.put([Record("quality.csv", {}, to_csv(pa.concat_tables(tables)))])
    return done, failures + failed
