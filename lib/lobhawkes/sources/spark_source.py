"""Inputs that Spark reads: a DataFrame, a catalog table, or a Delta table where Spark has Delta.

Rows are converted where they are read and cross the shuffle packed, a few large values per day.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from lobhawkes.engines.base import Engine, Job, Record
from lobhawkes.engines.spark import map_to_records, partition_keys, rows_of, task_threads
from lobhawkes.engines.sql import identifier
from lobhawkes.errors import InputError
from lobhawkes.events.assemble import FileRows
from lobhawkes.output.records.input_index import Failure, Index, IndexEntry
from lobhawkes.output.store.base import SharedStore, storing
from lobhawkes.readers.bad_rows import to_chunk
from lobhawkes.readers.feed import DayKey, Feed
from lobhawkes.readers.mapping import Layout, column_key
from lobhawkes.readers.text.rows import from_arrow
from lobhawkes.readers.ticks import BadDay, Chunk, Ticks, concatenate
from lobhawkes.readers.units import columns_to_read, layout_of_table
from lobhawkes.sources.batches import in_batches
from lobhawkes.sources.delta_times import TimeColumn
from lobhawkes.sources.index import PartSummary, RowDigest
from lobhawkes.sources.inventory import InstrumentDay
from lobhawkes.sources.reading import DayReader, check_rows
from lobhawkes.sources.series import SeriesDay
from lobhawkes.sources.source import DayFunction, Source, Staging, changed_since_indexing, day_records
from lobhawkes.sources.spark_table import SparkTable

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

_UNIT = "lobhawkes_unit"
_ORDER = "lobhawkes_order"
_SUMS = ("rows", "usable", "low", "high")
_SUMMARY = pa.schema(
    dict.fromkeys(("unit", "instrument", "day", "error"), pa.string())
    | dict.fromkeys(_SUMS, pa.int64())
    | {"traded": pa.float64(), "labels": pa.list_(pa.string()), "venues": pa.list_(pa.string())}
)
_SUMMARY_SQL = (
    "unit string, instrument string, day string, error string, rows long, usable long, low long, high long, "
    "traded double, labels array<string>, venues array<string>"
)
_PACKED = pa.schema(
    {
        "task": pa.int32(),
        "slot": pa.int32(),
        "leg": pa.int32(),
        "source": pa.string(),
        "position": pa.int64(),
        "ticks": pa.binary(),
    }
)
_PACKED_SQL = "task int, slot int, leg int, source string, position long, ticks binary"
Destination = tuple[int, int, int]
"""A row's destination is its day's number, its task's slot in the shuffle, and its leg's number."""


class SparkSource(Source):
    def __init__(self, reader: DayReader, tables: Sequence[SparkTable], notes: list[str]) -> None:
        super().__init__(reader, notes)
        self._tables = tables
        self._stamps: dict[str, dict[str, str | None]] = {}
        """Stamps are by table and unit. A table whose files cannot be told apart has none, and is always read whole."""

    def is_ordered(self, unit: str) -> bool:
        return False

    def _layout(self, table: SparkTable) -> Layout:
        return layout_of_table(table.name, table.frame.columns, self.reader.feed.mapping.table)

    def _time_column(self, table: SparkTable) -> TimeColumn:
        wanted = column_key(self._layout(table).time)
        found = (TimeColumn(name, sql_type) for name, sql_type in table.frame.dtypes if column_key(name) == wanted)
        return next(found, TimeColumn(wanted, "unknown"))

    def _select(self, table: SparkTable, units: Iterable[str]) -> DataFrame:
        """Return the columns that are read, of a table's rows in some units, with each row's unit and position."""
        from pyspark.sql import functions as sql

        stamps = self._stamps[table.name]
        chosen = {unit: stamps[unit] for unit in units if unit in stamps}
        is_all = len(chosen) == len(stamps)
        frame = table.frame if is_all else table.rows_of(chosen, self._time_column(table))
        columns = map(identifier, columns_to_read(table.frame.columns, self._layout(table), self.reader.feed))
        return frame.select(*columns, table.unit.alias(_UNIT), sql.monotonically_increasing_id().alias(_ORDER))

    def index(self, known: Index, engine: Engine, staging: Staging | None) -> Index:
        index: Index = {}
        known_stamps = {unit: entry.stamp for unit, entry in known.items()}
        for table in self._tables:
            stamps = table.stamps(self._time_column(table), known_stamps)
            self._stamps[table.name] = stamps
            found = {
                unit: known[unit] for unit, stamp in stamps.items() if unit in known and known[unit].holds_for(stamp)
            }
            if not stamps or len(found) < len(stamps):
                # A file without rows is listed too, so that it is not looked at again.
                empty = {unit: IndexEntry(stamp=stamp) for unit, stamp in stamps.items()}
                found = empty | found | self._read_entries(table, stamps.keys() - found.keys(), stamps)
            if not any(entry.parts or entry.bad_days or entry.error for entry in found.values()):
                raise InputError(f"no input: {table.name} has no rows")
            index |= found
        return index

    def _read_entries(self, table: SparkTable, changed: set[str], stamps: dict[str, str | None]) -> Index:
        from pyspark.sql import functions as sql

        summarise = partial(_summarise, self.reader.feed, self._layout(table))
        partials = self._select(table, changed).mapInArrow(summarise, _SUMMARY_SQL)
        totals = partials.groupBy("unit", "instrument", "day").agg(
            *(sql.sum(name).alias(name) for name in (*_SUMS, "traded")),
            sql.min("error").alias("error"),
            *(sql.array_distinct(sql.flatten(sql.collect_list(name))).alias(name) for name in ("labels", "venues")),
        )
        entries = {}
        for unit, group in groupby(
            sorted(totals.collect(), key=lambda row: (row["unit"], str(row["day"]), str(row["instrument"]))),
            lambda row: row["unit"],
        ):
            parts = []
            bad_days = []
            venues = set()
            for row in group:
                venues.update(row["venues"])
                if row["error"]:
                    bad_days.append(Failure(instrument=row["instrument"], day=row["day"], error=row["error"]))
                else:
                    digest = RowDigest(False, row["rows"], (row["low"] + (row["high"] << 32)) % 2**64)
                    summary = PartSummary(digest, row["usable"], row["traded"], set(row["labels"]))
                    parts.append(summary.part((row["instrument"], row["day"])))
            entries[unit] = IndexEntry(
                stamp=stamps.get(unit), parts=tuple(parts), bad_days=tuple(bad_days), other_venues=tuple(sorted(venues))
            )
        return entries

    def job(self, engine: Engine, days: Sequence[SeriesDay], function: DayFunction, shared: SharedStore | None) -> Job:
        reader = self.reader
        days = list(days)
        destinations: dict[DayKey, list[Destination]] = defaultdict(list)
        tasks = in_batches(days)
        for numbers, slot in zip(tasks, partition_keys(len(tasks)), strict=True):
            for number in numbers:
                for leg_number, leg in enumerate(days[number].legs):
                    destinations[leg.key].append((number, slot, leg_number))
        units = {unit for day in days for leg in day.legs for unit in leg.parts}
        frames = [
            self._select(table, units).mapInArrow(
                partial(_pack, reader.feed, self._layout(table), dict(destinations), table.name), _PACKED_SQL
            )
            for table in self._tables
        ]
        packed = frames[0]
        for frame in frames[1:]:
            packed = packed.unionByName(frame)
        task = storing(partial(_run_day, reader, function), shared)

        def run(batches: Iterable[pa.RecordBatch]) -> Iterator[Record]:
            for number, rows in groupby(rows_of(batches), key=lambda row: row["task"]):
                yield from task((days[number], rows))

        by_day = packed.repartition(len(tasks), "slot").sortWithinPartitions("task", "leg", "source", "position")
        return map_to_records(by_day, run)


def _by_unit(batches: Iterable[pa.RecordBatch]) -> Iterator[tuple[str, int, pa.RecordBatch]]:
    """Yield runs of rows from one unit, each with the position of its first row in the table."""
    for batch in batches:
        units = batch.column(_UNIT).dictionary_encode()
        starts = np.flatnonzero(np.diff(units.indices.to_numpy(), prepend=-1))
        for start, stop in zip(starts, [*starts[1:], batch.num_rows], strict=False):
            run = batch.slice(start, stop - start)
            yield run.column(_UNIT)[0].as_py(), run.column(_ORDER)[0].as_py(), run


def _converted(feed: Feed, layout: Layout, unit: str, batch: pa.RecordBatch) -> Chunk:
    """Convert a batch. Rows that cannot be converted at all come back as a failure that names no day."""
    try:
        return to_chunk(from_arrow(unit, batch, None, {}), layout, feed)
    except InputError as error:
        return Chunk.of_bad_days(BadDay(None, None, str(error)))


def _summarise(feed: Feed, layout: Layout, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    summaries: dict[tuple[str, DayKey], PartSummary] = defaultdict(lambda: PartSummary(RowDigest(False)))
    errors: dict[tuple[str, str | None, str | None], str] = {}
    venues: set[str] = set()
    with task_threads():
        for unit, _, batch in _by_unit(batches):
            chunk = _converted(feed, layout, unit, batch)
            venues |= chunk.other_venues
            for bad in chunk.bad_days:
                errors.setdefault((unit, bad.instrument, bad.day), bad.error)
            for key, ticks in feed.split(chunk):
                summaries[unit, key].add(ticks, key, feed)
    rows: list[dict[str, Any]] = [
        {"unit": unit, "instrument": instrument, "day": day, "error": error}
        for (unit, instrument, day), error in errors.items()
    ]
    for (unit, (instrument, day)), summary in summaries.items():
        high, low = divmod(summary.digest.checksum, 2**32)  # in halves, so that Spark's sums cannot overflow
        sums = {
            "rows": summary.digest.rows,
            "usable": summary.usable,
            "low": low,
            "high": high,
            "traded": summary.traded,
        }
        rows.append(
            {
                "unit": unit,
                "instrument": instrument,
                "day": day,
                "labels": sorted(summary.labels),
                "venues": sorted(venues),
                **sums,
            }
        )
    yield pa.RecordBatch.from_pylist(rows, _SUMMARY)


def _pack(
    feed: Feed,
    layout: Layout,
    destinations: dict[DayKey, list[Destination]],
    source: str,
    batches: Iterable[pa.RecordBatch],
) -> Iterator[pa.RecordBatch]:
    with task_threads():
        for unit, position, batch in _by_unit(batches):
            rows = [
                dict(zip(_PACKED.names, (*destination, source, position, ticks.to_bytes()), strict=True))
                for key, ticks in feed.split(_converted(feed, layout, unit, batch))
                for destination in destinations.get(key, [])
            ]
            yield pa.RecordBatch.from_pylist(rows, _PACKED)


def _run_day(
    reader: DayReader, function: DayFunction, item: tuple[SeriesDay, Iterable[dict[str, Any]]]
) -> Iterator[Record]:
    day, rows = item
    by_leg = groupby(rows, key=lambda row: row["leg"])

    def load(leg: InstrumentDay) -> list[FileRows]:
        check_rows(leg.rows, day.day)
        digest = RowDigest(False)

        def unpacked(row: dict[str, Any]) -> Ticks:
            ticks = Ticks.from_bytes(row["ticks"])
            digest.add(ticks)
            return ticks

        _, its_rows = next(by_leg, (None, ()))
        pieces = [
            FileRows(name, concatenate(map(unpacked, group)), is_table=True)
            for name, group in groupby(its_rows, key=lambda row: row["source"])
        ]
        if (str(digest),) != leg.digests:
            raise changed_since_indexing(pieces[0].source if pieces else "the table")
        return pieces

    return day_records(reader, function, day, load)
