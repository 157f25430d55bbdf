"""Catalog tables, which Spark alone reads and writes, so that workers need no storage access.

`<prefix>_store` holds the files as rows and is only appended to, one partition per write. Each result
table is a view of the latest run's rows in `<prefix>_<table>_runs`.
"""

from __future__ import annotations

import io
import time
import uuid
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import TYPE_CHECKING, Any

import pyarrow as pa
import pyarrow.parquet as pq

from lobhawkes.engines.base import Engine, Job, Record
from lobhawkes.engines.spark import (
    RECORD_SCHEMA,
    join_parts,
    map_to_records,
    partition_keys,
    rows_of,
    to_batch,
)
from lobhawkes.feeds.spark_table import table_name, table_provider
from lobhawkes.store.base import Blobs, Reducer, Store

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

_SQL_TYPES = {"string": "string", "double": "double", "int64": "long", "bool": "boolean"}


class CatalogStore(Store):
    def __init__(self, prefix: str, spark: SparkSession) -> None:
        from pyspark.sql import functions

        self.name, self._prefix, self._spark, self._sql = f"catalog:{prefix}", prefix, spark, functions
        self._table = self._named("store")

    def _named(self, suffix: str) -> str:
        return table_name(self._prefix, f"_{suffix}")

    def _rows(self) -> DataFrame:
        if not self._spark.catalog.tableExists(self._table):
            return self._spark.createDataFrame([], f"{RECORD_SCHEMA}, batch string")
        if table_provider(self._spark, self._table) != "delta":
            self._spark.catalog.refreshTable(self._table)  # Spark caches the list of a Parquet table's files
        return self._spark.table(self._table)

    def _index(self) -> dict[str, str]:
        """The batch that last wrote each key, unless that write was a deletion."""
        heads = self._rows().where("part = 0 AND parts > -2").select("key", "batch", "parts").collect()
        latest = {row["key"]: row for row in sorted(heads, key=lambda row: row["batch"])}
        return {key: row["batch"] for key, row in latest.items() if row["parts"] > 0}

    def _current(self, keys: Sequence[str]) -> DataFrame:
        index, column = self._index(), self._sql.col
        wanted = [(key, index[key]) for key in keys if key in index]
        rows = self._rows().where(column("batch").isin(sorted({batch for _, batch in wanted})))
        return rows.join(
            self._sql.broadcast(self._spark.createDataFrame(wanted, "key string, batch string")),
            ["key", "batch"],
        )

    def _append(self, frame: DataFrame) -> str:
        batch = f"b{time.time_ns()}-{uuid.uuid4().hex[:6]}"
        frame.withColumn("batch", self._sql.lit(batch)).write.mode("append").partitionBy("batch").saveAsTable(
            self._table
        )
        return batch

    def _frame(self, records: Iterable[Record]) -> DataFrame:
        rows = [tuple(row.values()) for record in records for row in to_batch(record).to_pylist()]
        return self._spark.createDataFrame(rows, RECORD_SCHEMA).coalesce(1)

    def get(self, key: str) -> bytes | None:
        rows = self._rows().where(self._sql.col("key") == key).collect()
        latest = max((row["batch"] for row in rows), default=None)
        parts = sorted((row for row in rows if row["batch"] == latest), key=lambda row: row["part"])
        return next((record.blob for record in join_parts(parts)), None)

    def read(self, keys: Sequence[str]) -> Blobs:
        frame = (
            self._current(keys)
            .repartitionByRange(len(keys) // 16 + 1, "key")
            .sortWithinPartitions("key", "part")
        )
        return _aligned(keys, join_parts(frame.toLocalIterator()))

    def put(self, records: Iterable[Record]) -> None:
        self._append(self._frame(records))

    def absorb(self, job: Job) -> Iterator[Record]:
        frame = self._frame(job.records()) if job.frame is None else job.frame
        # Records without a file are only messages to the driver, marked so that the index passes over them.
        batch = self._append(frame.withColumn("parts", self._sql.expr("IF(blob IS NULL, -2, parts)")))
        heads = self._rows().where((self._sql.col("batch") == batch) & (self._sql.col("part") == 0))
        return join_parts({**row.asDict(), "blob": None} for row in heads.select("key", "meta").collect())

    def keys(self, folder: str) -> set[str]:
        return {key for key in self._index() if key.startswith(f"{folder}/")}

    def delete(self, keys: Sequence[str]) -> None:
        """Marks the keys as deleted, and drops the batches that hold nothing else."""
        if not keys:
            return
        self._append(
            self._spark.createDataFrame([(key, "{}", 0, -1, None) for key in keys], RECORD_SCHEMA).coalesce(1)
        )
        heads = self._rows().where("part = 0").select("key", "batch", "parts").collect()
        live = set(self._index().values())
        # A deletion mark stays for as long as the file that it hides.
        hidden = {row["key"] for row in heads if row["batch"] in live}
        live |= {row["batch"] for row in heads if row["parts"] == -1 and row["key"] in hidden}
        self._drop(self._table, "batch", {row["batch"] for row in heads} - live)

    def delete_folder(self, folder: str) -> None:
        self.delete(sorted(self.keys(folder)))

    def _drop(self, table: str, column: str, values: set[str]) -> None:
        """The values are identifiers that this package made."""
        if values and table_provider(self._spark, table) in ("delta", "iceberg"):
            self._spark.sql(f"DELETE FROM {table} WHERE {column} IN ({', '.join(map(repr, values))})")
        elif values:
            partitions = ", ".join(f"PARTITION ({column} = {value!r})" for value in values)
            self._spark.sql(f"ALTER TABLE {table} DROP IF EXISTS {partitions}")

    def reduce(self, engine: Engine, reducer: Reducer, items: Sequence[Any]) -> Job:
        slots = partition_keys(len(items))
        # A row of its own for each item, so that one whose files are all missing is still run.
        owners = [
            (key, number, slots[number]) for number, item in enumerate(items) for key in ("", *item.keys)
        ]
        stored = self._current([key for key, _, _ in owners])
        frame = self._spark.createDataFrame(owners, "key string, item int, slot int").join(
            stored, "key", "left"
        )

        def run(batches: Iterable[pa.RecordBatch]) -> Iterator[Record]:
            for number, rows in groupby(rows_of(batches), key=lambda row: row["item"]):
                yield from reducer(items[number], _aligned(items[number].keys, join_parts(rows)))

        return map_to_records(
            frame.repartition(len(items), "slot").sortWithinPartitions("item", "key", "part"), run
        )

    def publish(self, run_id: str, history: bytes) -> None:
        root = f"results/{run_id}/tables"
        keys = sorted(self.keys(root))
        files = self._current(keys)
        tables = {key.split("/")[3]: key for key in keys}
        for table, blob in zip(tables, dict(self.read(sorted(tables.values()))).values(), strict=True):
            self._load(
                files.where(self._sql.col("key").startswith(f"{root}/{table}/")),
                blob or b"",
                f"{table}_runs",
                run_id,
            )
        for table in tables:
            runs = self._named(f"{table}_runs")
            self._spark.sql(
                f"CREATE OR REPLACE VIEW {self._named(table)} AS SELECT * FROM {runs} WHERE run_id = {run_id!r}"
            )
            kept = sorted(row[0] for row in self._spark.table(runs).select("run_id").distinct().collect())
            self._drop(runs, "run_id", set(kept[:-2]))
        self._load(self._frame([Record("history", {}, history)]), history, "history", run_id)

    def _load(self, files: DataFrame, sample: bytes, table: str, run_id: str) -> None:
        """Append the rows of some Parquet files, in place of any that an interrupted attempt left."""
        schema = pq.read_schema(io.BytesIO(sample))
        columns = ", ".join(
            f"`{field.name}` {_SQL_TYPES.get(str(field.type), 'timestamp')}" for field in schema
        )

        def run(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            for record in join_parts(rows_of(batches)):
                yield from pq.read_table(io.BytesIO(record.blob or b"")).to_batches(50_000)

        name = self._named(table)
        if self._spark.catalog.tableExists(name):
            self._drop(name, "run_id", {run_id})
        rows = files.repartition("key").sortWithinPartitions("key", "part").mapInArrow(run, columns)
        rows.write.mode("append").partitionBy("run_id").saveAsTable(name)

    def is_published(self, run_id: str) -> bool:
        name = self._named("history")
        return (
            self._spark.catalog.tableExists(name)
            and not self._spark.table(name).where(f"run_id = {run_id!r}").isEmpty()
        )


def _aligned(keys: Sequence[str], records: Iterable[Record]) -> Iterator[tuple[str, bytes | None]]:
    """Each of the sorted keys with its file, from records in the same order, some of them missing."""
    stored = (record for record in records if record.blob is not None)
    record = next(stored, None)
    for key in keys:
        if record is not None and record.key == key:
            yield key, record.blob
            record = next(stored, None)
        else:
            yield key, None
