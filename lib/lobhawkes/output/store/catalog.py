"""This store is a catalog table, which Spark alone reads and writes, so that workers need no storage access.

`<prefix>_store` holds the files as rows and is only appended to, one partition per write.
"""

from __future__ import annotations

import json
import time
import uuid
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import groupby
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from lobhawkes.engines.base import Engine, Job, Record
from lobhawkes.engines.spark import RECORD_SCHEMA, join_parts, map_to_records, partition_keys, rows_of, to_batch
from lobhawkes.engines.sql import drop_rows, forget_cached_files, table_name, table_provider, tables_with_prefix
from lobhawkes.errors import StoreError
from lobhawkes.output.store.base import Blobs, NeedsFiles, Reducer, Store

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

_COLUMNS = {"key", "meta", "part", "parts", "blob", "batch"}
_DELETED = -1
"""In place of a file's number of parts, this marks its deletion."""
_MESSAGE = -2
"""In the same place, this marks a task's record that has no file."""
_FILES_PER_READ = 32
"""The driver collects so many files at a time, which bounds its memory."""


class CatalogStore(Store):
    def __init__(self, prefix: str, spark: SparkSession) -> None:
        from pyspark.sql import functions

        self.name = f"catalog:{prefix}"
        self._prefix = prefix
        self.spark = spark
        self._sql = functions
        self._table = self.named("store")
        self._heads: list[tuple[str, str, int]] | None = None

    def named(self, suffix: str) -> str:
        return table_name(self._prefix, f"_{suffix}")

    def exists(self) -> bool:
        return bool(self.spark.catalog.tableExists(self._table))

    def existing(self) -> set[str]:
        """Return the suffixes of the tables and views that have our prefix, in one call."""
        return {name[1:] for name in tables_with_prefix(self.spark, self._prefix) if name.startswith("_")}

    @cached_property
    def provider(self) -> str:
        """Return the format of the store's table. The tables beside it were made in the same way."""
        return table_provider(self.spark, self._table)

    def _listing(self) -> list[tuple[str, str, int]]:
        """Return (batch, key, parts) of every write, oldest first.

        This is read once, and kept up with our own writes.
        """
        if self._heads is None:
            self._heads = []
            if self.exists():
                if set(self.spark.table(self._table).columns) != _COLUMNS:
                    raise StoreError(f"the table {self._table} was not made by lobhawkes: choose another --out")
                forget_cached_files(self.spark, self._table, self.provider)
                heads = self.spark.table(self._table).where("part = 0").select("batch", "key", "parts")
                self._heads = sorted(map(tuple, heads.collect()))
        return self._heads

    def _index(self) -> dict[str, str]:
        """Return the batch that last wrote each key, unless that write was a deletion."""
        latest = {key: (batch, parts) for batch, key, parts in self._listing() if parts != _MESSAGE}
        return {key: batch for key, (batch, parts) in latest.items() if parts != _DELETED}

    def _literal(self, rows: list[dict[str, Any]], schema: str) -> DataFrame:
        """Return a small table that is sent as one JSON value, and so needs no Python worker."""
        parsed = self._sql.from_json(self._sql.lit(json.dumps(rows)), f"array<struct<{schema}>>")
        return self.spark.range(0, 1, 1, 1).select(self._sql.explode(parsed).alias("row")).select("row.*")

    def rows_of_files(self, keys: Sequence[str]) -> DataFrame:
        index = self._index()
        wanted = [{"key": key, "batch": index[key]} for key in keys if key in index]
        batches = sorted({row["batch"] for row in wanted})
        rows = self.spark.table(self._table).where(self._sql.col("batch").isin(batches))
        return rows.join(self._sql.broadcast(self._literal(wanted, "key: string, batch: string")), ["key", "batch"])

    def _append(self, frame: DataFrame, heads: list[tuple[str, int]] | None) -> list[Any]:
        """Write a batch. Unless its (key, parts) are known, its records' first rows are read back."""
        batch = f"b{time.time_ns()}-{uuid.uuid4().hex[:6]}"
        listing = self._listing()
        rows = []
        frame = frame.withColumn("batch", self._sql.lit(batch))
        frame.write.mode("append").partitionBy("batch").saveAsTable(self._table)
        if heads is None:
            written = self.spark.table(self._table).where(f"batch = {batch!r} AND part = 0")
            rows = written.select("key", "meta", "parts").collect()
            heads = [(row["key"], row["parts"]) for row in rows]
        listing += [(batch, *head) for head in heads]
        return rows

    def as_rows(self, records: Iterable[Record]) -> DataFrame:
        rows = [tuple(row.values()) for record in records for row in to_batch(record).to_pylist()]
        return self.spark.createDataFrame(rows, RECORD_SCHEMA)

    def get(self, key: str) -> bytes | None:
        return next(iter(self.read([key])))[1]

    def get_current(self, key: str) -> bytes | None:
        self._heads = None
        return self.get(key)

    def read(self, keys: Sequence[str]) -> Blobs:
        index = self._index()
        column = self._sql.col
        for start in range(0, len(keys), _FILES_PER_READ):
            some = keys[start : start + _FILES_PER_READ]
            found = [key for key in some if key in index]
            rows = []
            if found:
                wanted = column("batch").isin(sorted({index[key] for key in found})) & column("key").isin(found)
                rows = [
                    row
                    for row in self.spark.table(self._table).where(wanted).collect()
                    if row["batch"] == index[row["key"]]
                ]
            blobs = {
                record.key: record.blob
                for record in join_parts(sorted(rows, key=lambda row: (row["key"], row["part"])))
            }
            yield from ((key, blobs.get(key)) for key in some)

    def put(self, records: Iterable[Record]) -> None:
        records = list(records)
        self._append(self.as_rows(records), [(record.key, 1) for record in records])

    def absorb(self, job: Job) -> Iterator[Record]:
        frame = self.as_rows(job.records()) if job.frame is None else job.frame
        rows = self._append(frame.withColumn("parts", self._sql.expr(f"IF(blob IS NULL, {_MESSAGE}, parts)")), None)
        return (Record(row["key"], json.loads(row["meta"])) for row in rows)

    def stamps(self, folder: str) -> dict[str, str]:
        return {key: batch for key, batch in self._index().items() if not folder or key.startswith(f"{folder}/")}

    def delete(self, keys: Sequence[str]) -> None:
        """Mark the keys as deleted, and drop the batches that hold nothing else."""
        if not keys:
            return
        marks = [{"key": key, "part": 0, "parts": _DELETED} for key in keys]
        rows = self._literal(marks, "key: string, meta: string, part: int, parts: int, blob: binary")
        self._append(rows, [(key, _DELETED) for key in keys])
        listing = self._listing()
        live = set(self._index().values())
        # A deletion mark stays for as long as the file that it hides.
        hidden = {key for batch, key, _ in listing if batch in live}
        live |= {batch for batch, key, parts in listing if parts == _DELETED and key in hidden}
        drop_rows(self.spark, self._table, "batch", {batch for batch, _, _ in listing} - live, self.provider)
        self._heads = [head for head in listing if head[0] in live]

    def reduce(self, engine: Engine, reducer: Reducer, items: Sequence[NeedsFiles]) -> Iterator[Record]:
        slots = partition_keys(len(items))
        # Each item has a row without a file, so that one whose files are all missing is still run.
        owners = [
            {"key": key, "item": number, "slot": slots[number]}
            for number, item in enumerate(items)
            for key in ("", *item.keys)
        ]
        stored = self.rows_of_files([key for item in items for key in item.keys])
        frame = self._literal(owners, "key: string, item: int, slot: int").join(stored, "key", "left")

        def run(batches: Iterable[pa.RecordBatch]) -> Iterator[Record]:
            for number, rows in groupby(rows_of(batches), key=lambda row: row["item"]):
                files = ((record.key, record.blob) for record in join_parts(rows) if record.key)
                yield from reducer(items[number], files)

        by_item = frame.repartition(len(items), "slot").sortWithinPartitions("item", "key", "part")
        return self.absorb(map_to_records(by_item, run))
