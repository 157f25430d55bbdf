"""`lobhawkes events`: reconstruct, and write the events as a Parquet dataset."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from lobhawkes.analysis.days import ReadingNotes
from lobhawkes.analysis.tables import quality_table
from lobhawkes.analysis.tidy import labelled, to_csv, to_parquet
from lobhawkes.engines.base import Engine, Record
from lobhawkes.errors import SettingsError
from lobhawkes.events.events import KINDS, SIDES, Day, Events, MidPrices
from lobhawkes.market.path import whole_scale
from lobhawkes.output.publish import ownership
from lobhawkes.output.records.day_counts import notes_of
from lobhawkes.output.store import paths
from lobhawkes.output.store.folder import FolderStore
from lobhawkes.pipeline.index import chosen_days, indexed_input, refuse_failures
from lobhawkes.settings import Settings
from lobhawkes.sources.opening import open_source
from lobhawkes.sources.series import SeriesDay, choose_series
from lobhawkes.sources.source import DayMessage
from lobhawkes.version import VERSION


class DayRead(DayMessage):
    notes: ReadingNotes


@dataclass(frozen=True)
class Exported:
    out: str
    days: list[DayRead]
    notes: list[str]


def events_table(events: Events, mids: MidPrices) -> pa.Table:
    """Return a day's events in the `events` format, so that they can be input again."""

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
    if "kind" in columns:
        columns |= {
            name: pa.array(getattr(events, name), pa.float64(), from_pandas=True) for name in ("spread", "imbalance")
        }
    if "kind" in columns or len(mids.values):
        columns["mid"] = pa.array(_mids_after(events, mids), from_pandas=True)
    return pa.table(columns)


def _mids_after(events: Events, mids: MidPrices) -> np.ndarray:
    """Return the mid-price after each event, so that each step from one row to the next is that event's own move.

    The quotes at an event's time may already show the moves of later events, or not yet its own.
    """
    scale = whole_scale(mids.values[~np.isnan(mids.values)])
    moves = np.rint(np.nan_to_num(events.own_move.astype(float)) * scale)
    by_update = np.argsort(events.update_ns, kind="stable")
    updates_so_far = np.searchsorted(events.update_ns[by_update], events.ts_ns, side="right")
    shown = np.append(0, np.cumsum(moves[by_update]))[updates_so_far]
    quoted = mids.at(events.ts_ns)
    unshown = np.cumsum(moves) - shown
    return np.where(unshown == 0, quoted, (np.rint(quoted * scale) + unshown) / scale)


@dataclass(frozen=True)
class _ExportTask:
    folder: str

    def __call__(self, day: SeriesDay, legs: list[Day]) -> tuple[DayMessage, dict[str, bytes]]:
        table = labelled(events_table(legs[0].events, legs[0].mids), instrument=day.series, day=day.day)
        message = DayRead(series=day.series, day=day.day, notes=notes_of(day.legs[0].instrument, legs[0]))
        return message, {
            f"{self.folder}/{paths.exported_events(day.series, day.day)}": to_parquet(table, {"version": VERSION})
        }


def export_events(settings: Settings, engine: Engine) -> Exported:
    """Write the events of every day. The dataset is replaced only once all are done, and only our own files go."""
    if not settings.out or settings.out.startswith(("catalog:", "delta:")):
        raise SettingsError("events are written to a folder or an object-store URI: give --out DIR")
    store = FolderStore(settings.out)
    run_id = paths.new_run_id()
    settings = settings.model_copy(update={"joint": (), "shift": {}})
    source = open_source(settings, engine)
    folder = paths.staging(run_id)
    with store.lock():
        if (quality := store.get(paths.QUALITY)) is not None and not ownership.is_quality_table(quality):
            raise ownership.taken(store, paths.QUALITY)
        present = store.keys(paths.EVENTS)
        ours = {key for key in present if ownership.is_exported_events(store.name, key)}
        with indexed_input(source, engine, store, run_id, {}) as indexed:
            every = choose_series(indexed.inventory, settings)
            days, failures = chosen_days(every, indexed.inventory, settings)
            if taken := {paths.exported_events(day.series, day.day) for day in days} & (present - ours):
                raise ownership.taken(store, min(taken))
            outcome = indexed.run_days(
                "Reconstructing days", engine, days, _ExportTask(folder), DayRead, stores_files=True
            )
            refuse_failures(failures + outcome.failures, len(outcome.done), settings)
            written = {paths.exported_events(day.series, day.day) for day in outcome.done}
            for key in sorted(written):
                store.move(f"{folder}/{key}", key)
            store.delete(sorted(ours - written))
        tables = [labelled(quality_table({day.day: [day.notes]}), instrument=day.series) for day in outcome.done]
        store.put([Record(paths.QUALITY, {}, to_csv(pa.concat_tables(tables)))])
    skipped = [f"Skipped as unreadable: {failure}" for failure in failures + outcome.failures]
    of_series = [note for series in every for note in series.notes]
    return Exported(store.name, outcome.done, [*source.notes, *indexed.inventory.notes, *of_series, *skipped])
