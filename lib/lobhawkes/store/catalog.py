"""Catalog tables, which Spark alone reads and writes, so that workers need no storage access.

`<prefix>_store` holds the files as rows and is only appended to, one partition per write. Each result
table is a view of the latest run's rows in `<prefix>_<table>_runs`.
"""

from __future__ import annotations

import io
import json
import time
import uuid
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from itertools import groupby
from typing import TYPE_CHECKING, Any

import pyarrow as pa
import pyarrow.parquet as pq

from lobhawkes.engines.base import Engine, Job, Record
from lobhawkes.engines.spark import RECORD_SCHEMA, join_parts, map_to_records, partition_keys, rows_of, to_batch
from lobhawkes.engines.sql import table_name, table_provider
from lobhawkes.store.base import Blobs, Reducer, Store

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

_SQL_TYPES = {"string": "string", "double": "double", "int64": "long", "bool": "boolean"}
_DELETED, _MESSAGE = -1, -2
"""In place of a file's number of parts: its deletion, or a task's record that has no file."""
_FILES_PER_READ = 32


class CatalogStore(Store):
    def __init__(self, prefix: str, spark: SparkSession) -> None:
        from pyspark.sql import functions

        self.name, self._prefix, self._spark, self._sql = f"catalog:{prefix}", prefix, spark, functions
        self._table = self._named("store")
        self._heads: list[tuple[str, str, int]] | None = None

    def _named(self, suffix: str) -> str:
        return table_name(self._prefix, f"_{suffix}")

    @cached_property
    def _deletes_rows(self) -> bool:
        return table_provider(self._spark, self._table) in ("delta", "iceberg")

    def _listing(self) -> list[tuple[str, str, int]]:
        """(batch, key, parts) of every write, oldest first. Read once, and kept up with our own writes."""
        if self._heads is None:
            self._heads = []
            if self._spark.catalog.tableExists(self._table):
                if not self._deletes_rows:
                    self._spark.catalog.refreshTable(self._table)  # Spark caches a Parquet table's files
                heads = self._spark.table(self._table).where("part = 0").select("batch", "key", "parts")
                self._heads = sorted(map(tuple, heads.collect()))
        return self._heads

    def _index(self) -> dict[str, str]:
        """The batch that last wrote each key, unless that write was a deletion."""
        latest = {key: (batch, parts) for batch, key, parts in self._listing() if parts != _MESSAGE}
        return {key: batch for key, (batch, parts) in latest.items() if parts != _DELETED}

    def _literal(self, rows: list[dict[str, Any]], schema: str) -> DataFrame:
        """A small table sent as one JSON value, which needs no Python worker."""
        parsed = self._sql.from_json(self._sql.lit(json.dumps(rows)), f"array<struct<{schema}>>")
        return self._spark.range(0, 1, 1, 1).select(self._sql.explode(parsed).alias("row")).select("row.*")

    def _current(self, keys: Sequence[str]) -> DataFrame:
        index = self._index()
        wanted = [{"key": key, "batch": index[key]} for key in keys if key in index]
        batches = sorted({row["batch"] for row in wanted})
        rows = self._spark.table(self._table).where(self._sql.col("batch").isin(batches))
        return rows.join(self._sql.broadcast(self._literal(wanted, "key: string, batch: string")), ["key", "batch"])

    def _append(self, frame: DataFrame, heads: list[tuple[str, int]] | None) -> list[Any]:
        """Write a batch. Unless its (key, parts) are known, its records' first rows are read back."""
        batch, listing, rows = f"b{time.time_ns()}-{uuid.uuid4().hex[:6]}", self._listing(), []
        frame = frame.withColumn("batch", self._sql.lit(batch))
        frame.write.mode("append").partitionBy("batch").saveAsTable(self._table)
        if heads is None:
            written = self._spark.table(self._table).where(f"batch = {batch!r} AND part = 0")
            rows = written.select("key", "meta", "parts").collect()
            heads = [(row["key"], row["parts"]) for row in rows]
        listing += [(batch, *head) for head in heads]
        return rows

    def _frame(self, records: Iterable[Record]) -> DataFrame:
        rows = [tuple(row.values()) for record in records for row in to_batch(record).to_pylist()]
        return self._spark.createDataFrame(rows, RECORD_SCHEMA)

    def get(self, key: str) -> bytes | None:
        return next(iter(self.read([key])))[1]

    def get_json(self, key: str, kind: str) -> dict[str, Any] | None:
        self._heads = None  # the state must be seen as it is now, whoever wrote it
        return super().get_json(key, kind)

    def read(self, keys: Sequence[str]) -> Blobs:
        index, column = self._index(), self._sql.col
        for start in range(0, len(keys), _FILES_PER_READ):
            some = keys[start : start + _FILES_PER_READ]
            found, rows = [key for key in some if key in index], []
            if found:
                wanted = column("batch").isin(sorted({index[key] for key in found})) & column("key").isin(found)
                rows = [
                    row
                    for row in self._spark.table(self._table).where(wanted).collect()
                    if row["batch"] == index[row["key"]]
                ]
            blobs = {
                record.key: record.blob
                for record in join_parts(sorted(rows, key=lambda row: (row["key"], row["part"])))
            }
            yield from ((key, blobs.get(key)) for key in some)

    def put(self, records: Iterable[Record]) -> None:
        records = list(records)
        self._append(self._frame(records), [(record.key, 1) for record in records])

    def absorb(self, job: Job) -> Iterator[Record]:
        frame = self._frame(job.records()) if job.frame is None else job.frame
        rows = self._append(frame.withColumn("parts", self._sql.expr(f"IF(blob IS NULL, {_MESSAGE}, parts)")), None)
        return (Record(row["key"], json.loads(row["meta"])) for row in rows)

    def keys(self, folder: str) -> set[str]:
        return {key for key in self._index() if key.startswith(f"{folder}/")}

    def delete(self, keys: Sequence[str]) -> None:
        """Marks the keys as deleted, and drops the batches that hold nothing else."""
        if not keys:
            return
        marks = [{"key": key, "part": 0, "parts": _DELETED} for key in keys]
        self._append(
            self._literal(marks, RECORD_SCHEMA.replace(" ", ":").replace(",:", ",")), [(key, _DELETED) for key in keys]
        )
        listing, live = self._listing(), set(self._index().values())
        # A deletion mark stays for as long as the file that it hides.
        hidden = {key for batch, key, _ in listing if batch in live}
        live |= {batch for batch, key, parts in listing if parts == _DELETED and key in hidden}
        self._drop(self._table, "batch", {batch for batch, _, _ in listing} - live)
        self._heads = [head for head in listing if head[0] in live]

    def delete_folder(self, folder: str) -> None:
        self.delete(sorted(self.keys(folder)))

    def _drop(self, table: str, column: str, values: set[str]) -> None:
        """The values are identifiers that this package made."""
        if values and self._deletes_rows:
            self._spark.sql(f"DELETE FROM {table} WHERE {column} IN ({', '.join(map(repr, values))})")
        elif values:
            partitions = ", ".join(f"PARTITION ({column} = {value!r})" for value in values)
            self._spark.sql(f"ALTER TABLE {table} DROP IF EXISTS {partitions}")

    def reduce(self, engine: Engine, reducer: Reducer, items: Sequence[Any]) -> Job:
        slots = partition_keys(len(items))
        # Each item has a row without a file, so that one whose files are all missing is still run.
        owners = [
            {"key": key, "item": number, "slot": slots[number]}
            for number, item in enumerate(items)
            for key in ("", *item.keys)
        ]
        stored = self._current([key for item in items for key in item.keys])
        frame = self._literal(owners, "key: string, item: int, slot: int").join(stored, "key", "left")

        def run(batches: Iterable[pa.RecordBatch]) -> Iterator[Record]:
            for number, rows in groupby(rows_of(batches), key=lambda row: row["item"]):
                files = ((record.key, record.blob) for record in join_parts(rows) if record.key)
                yield from reducer(items[number], files)

        return map_to_records(frame.repartition(len(items), "slot").sortWithinPartitions("item", "key", "part"), run)

    def publish(self, run_id: str, history: bytes) -> None:
        root = f"results/{run_id}/tables"
        keys = {table: list(files) for table, files in groupby(sorted(self.keys(root)), lambda key: key.split("/")[3])}
        runs = sorted({key.split("/")[1] for key in self.keys("results")} - {run_id})
        samples = dict(self.read([files[0] for files in keys.values()]))

        def load(table: str) -> None:
            self._load(
                self._current(keys[table]), samples[keys[table][0]] or b"", f"{table}_runs", {run_id, *runs[:-1]}
            )

        def show(table: str) -> None:
            latest = f"SELECT * FROM {self._named(f'{table}_runs')} WHERE run_id = {run_id!r}"
            self._spark.sql(f"CREATE OR REPLACE VIEW {self._named(table)} AS {latest}")

        with ThreadPoolExecutor(4) as pool:
            list(pool.map(load, keys))
            list(pool.map(show, keys))
        self._load(self._frame([Record("history", {}, history)]), history, "history", {run_id})

    def _load(self, files: DataFrame, sample: bytes, table: str, replacing: set[str]) -> None:
        """Append the rows of some Parquet files, in place of old runs' and an interrupted attempt's."""
        schema = pq.read_schema(io.BytesIO(sample))
        columns = ", ".join(f"`{field.name}` {_SQL_TYPES.get(str(field.type), 'timestamp')}" for field in schema)

        def run(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            for record in join_parts(rows_of(batches)):
                yield from pq.read_table(io.BytesIO(record.blob or b"")).to_batches(50_000)

        name = self._named(table)
        if self._spark.catalog.tableExists(name):
            self._drop(name, "run_id", replacing)
        rows = files.repartition("key").sortWithinPartitions("key", "part").mapInArrow(run, columns)
        rows.write.mode("append").partitionBy("run_id").saveAsTable(name)

    def is_published(self, run_id: str) -> bool:
        name = self._named("history")
        return (
            self._spark.catalog.tableExists(name)
            and not self._spark.table(name).where(f"run_id = {run_id!r}").isEmpty()
        )
