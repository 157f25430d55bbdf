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

from lobhawkes.engines.base import Engine, Job, Record, failure
from lobhawkes.engines.spark import map_to_records, partition_keys, rows_of, task_threads
from lobhawkes.engines.sql import identifier
from lobhawkes.errors import InputError
from lobhawkes.events.assemble import Piece
from lobhawkes.feeds.mapping import Layout
from lobhawkes.feeds.text.rows import from_arrow
from lobhawkes.feeds.ticks import Ticks, concatenate
from lobhawkes.feeds.units import columns_to_read, layout_of_table, to_chunk
from lobhawkes.inputs.spark_table import SparkTable
from lobhawkes.pipeline.index import Index, SourceDay, Summary
from lobhawkes.pipeline.reading import Reading, check_rows
from lobhawkes.pipeline.source import DayFunction, Source, Staging, day_records
from lobhawkes.store.base import Store, storing

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

_UNIT, _ORDER = "lobhawkes_unit", "lobhawkes_order"
_SUMMARY = pa.schema(
    {"unit": pa.string(), "instrument": pa.string(), "day": pa.string(), "error": pa.string()}
    | dict.fromkeys(("rows", "usable", "low", "high"), pa.int64())
    | {"labels": pa.list_(pa.string())}
)
_SUMMARY_SQL = (
    "unit string, instrument string, day string, error string, "
    "rows long, usable long, low long, high long, labels array<string>"
)


class SparkSource(Source):
    def __init__(self, reading: Reading, tables: Sequence[SparkTable]) -> None:
        self.reading, self.notes = reading, []
        self._tables = [
            (table, layout_of_table(table.name, table.frame.columns, reading.mapping.table)) for table in tables
        ]

    def _select(self, table: SparkTable, layout: Layout, units: Iterable[str], *, among: bool) -> DataFrame:
        """The filter is on partition columns alone, so Spark does not open the other partitions."""
        from pyspark.sql import functions as sql

        chosen = table.unit.isin(sorted(units))
        columns = map(identifier, columns_to_read(table.frame.columns, layout, self.reading.mapping))
        frame = table.frame.where(chosen if among else ~chosen)
        return frame.select(*columns, table.unit.alias(_UNIT), sql.monotonically_increasing_id().alias(_ORDER))

    def index(self, known: Index, engine: Engine, staging: Staging | None) -> Index:
        from pyspark.sql import functions as sql

        index: Index = {}
        for table, layout in self._tables:
            stamps = table.stamps()
            same = {
                unit
                for unit, stamp in stamps.items()
                if known.get(unit, {}).get("stamp") == stamp and "pieces" in known[unit]
            }
            found = {unit: known[unit] for unit in same}
            if not stamps or len(same) < len(stamps):
                partials = self._select(table, layout, same, among=False).mapInArrow(
                    partial(_summarise, self.reading, layout), _SUMMARY_SQL
                )
                totals = partials.groupBy("unit", "instrument", "day").agg(
                    *(sql.sum(name).alias(name) for name in ("rows", "usable", "low", "high")),
                    sql.min("error").alias("error"),
                    sql.array_distinct(sql.flatten(sql.collect_list("labels"))).alias("labels"),
                )
                for row in sorted(totals.collect(), key=lambda row: row["error"] is not None):
                    entry = found.setdefault(row["unit"], {"stamp": stamps.get(row["unit"]), "pieces": []})
                    if row["error"]:
                        entry.update(error=row["error"], held=entry.pop("pieces"))
                    else:
                        checksum = (row["low"] + (row["high"] << 32)) % 2**64
                        summary = Summary(row["rows"], row["usable"], checksum, set(row["labels"]))
                        entry["pieces"].append(summary.piece(row["instrument"], row["day"]))
            if not found:
                raise InputError(f"no input: {table.name} has no rows")
            index |= found
        return index

    def job(self, engine: Engine, days: Sequence[SourceDay], function: DayFunction, store: Store | None) -> Job:
        reading, days = self.reading, list(days)
        tasks = {
            (day.raw_instrument, day.day): (number, slot)
            for number, (day, slot) in enumerate(zip(days, partition_keys(len(days)), strict=True))
        }
        units = {unit for day in days for unit in day.units}
        frames = [
            self._select(table, layout, units, among=True).mapInArrow(
                partial(_pack, reading, layout, tasks, table.name),
                "task int, slot int, source string, position long, ticks binary",
            )
            for table, layout in self._tables
        ]
        packed = frames[0]
        for frame in frames[1:]:
            packed = packed.unionByName(frame)
        task = storing(partial(_run_day, reading, function), store)

        def run(batches: Iterable[pa.RecordBatch]) -> Iterator[Record]:
            for number, rows in groupby(rows_of(batches), key=lambda row: row["task"]):
                yield from task((days[number], rows))

        return map_to_records(
            packed.repartition(len(days), "slot").sortWithinPartitions("task", "source", "position"), run
        )


def _by_unit(batches: Iterable[pa.RecordBatch]) -> Iterator[tuple[str, int, pa.RecordBatch]]:
    """Runs of rows from one unit, each with the position of its first row in the table."""
    for batch in batches:
        units = batch.column(_UNIT).dictionary_encode()
        starts = np.flatnonzero(np.diff(units.indices.to_numpy(), prepend=-1))
        for start, stop in zip(starts, [*starts[1:], batch.num_rows], strict=False):
            run = batch.slice(start, stop - start)
            yield run.column(_UNIT)[0].as_py(), run.column(_ORDER)[0].as_py(), run


def _split(
    reading: Reading, layout: Layout, unit: str, batch: pa.RecordBatch
) -> Iterator[tuple[tuple[str, str], Ticks]]:
    return reading.split(to_chunk(from_arrow(unit, batch, None, {}), layout, reading.feed))


def _summarise(reading: Reading, layout: Layout, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    summaries: dict[tuple[str, str, str], Summary] = defaultdict(Summary)
    errors, calendar = {}, reading.calendar
    with task_threads():
        for unit, _, batch in _by_unit(batches):
            try:
                for (instrument, day), ticks in _split(reading, layout, unit, batch):
                    summaries[unit, instrument, day].add(ticks, day, calendar, ordered=False)
            except InputError as error:
                errors[unit] = failure(error)
    rows: list[dict[str, Any]] = [{"unit": unit, "error": error} for unit, error in errors.items()]
    for (unit, instrument, day), one in summaries.items():
        high, low = divmod(one.checksum, 2**32)  # in halves, so that Spark's sums cannot overflow
        sums = {"rows": one.rows, "usable": one.usable, "low": low, "high": high}
        rows.append({"unit": unit, "instrument": instrument, "day": day, "labels": sorted(one.labels), **sums})
    yield pa.RecordBatch.from_pylist(rows, _SUMMARY)


def _pack(
    reading: Reading,
    layout: Layout,
    tasks: dict[tuple[str, str], tuple[int, int]],
    source: str,
    batches: Iterable[pa.RecordBatch],
) -> Iterator[pa.RecordBatch]:
    schema = pa.schema(
        {"task": pa.int32(), "slot": pa.int32(), "source": pa.string(), "position": pa.int64(), "ticks": pa.binary()}
    )
    with task_threads():
        for unit, position, batch in _by_unit(batches):
            rows = [
                dict(zip(schema.names, (*tasks[key], source, position, ticks.to_bytes()), strict=True))
                for key, ticks in _split(reading, layout, unit, batch)
                if key in tasks
            ]
            yield pa.RecordBatch.from_pylist(rows, schema)


def _run_day(reading: Reading, function: DayFunction, item: tuple[SourceDay, Iterable[dict[str, Any]]]) -> list[Record]:
    source, rows = item

    def load() -> list[Piece]:
        check_rows(source.rows, source.day)
        return [
            Piece(name, concatenate(Ticks.from_bytes(row["ticks"]) for row in group))
            for name, group in groupby(rows, key=lambda row: row["source"])
        ]

    return day_records(reading, function, source, load)
