"""Tasks run on Spark through `mapInArrow` alone, which works on classic Spark, Connect and serverless."""

from __future__ import annotations

import json
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cached_property
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
from threadpoolctl import threadpool_limits

from lobhawkes.engines import session
from lobhawkes.engines.base import Engine, Job, Record, Task
from lobhawkes.errors import SetupError

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

RECORD_SCHEMA = "key string, meta string, part int, parts int, blob binary"
_ARROW_SCHEMA = pa.schema(
    {"key": pa.string(), "meta": pa.string(), "part": pa.int32(), "parts": pa.int32(), "blob": pa.binary()}
)
_SPARKS_OWN = re.compile(r"pyspark\.zip|py4j-[^/]*\.zip|spark-core[^/]*\.jar")
_PART_BYTES = 1 << 14
"""Spark sizes its batches in rows, so files travel in parts small enough for 10,000 of them."""


class SparkEngine(Engine):
    """This engine starts Spark only when a job needs it, and stops only a session that it started."""

    def __init__(self, spark: SparkSession | None = None, master: str | None = None, *, catalog: bool = False) -> None:
        session.require_pyspark()
        self._given = spark
        self._master = master
        self._catalog = catalog
        self._owned = ExitStack()
        self.provided = spark is not None or session.is_provided()
        self.shares_driver_disk = not self.provided and (master or "local").startswith("local")

    @cached_property
    def spark(self) -> SparkSession:
        if self.provided:
            return self._given or session.provided_session(catalog=self._catalog)
        spark = session.start_session(self._master, catalog=self._catalog)
        if not self._catalog:  # results in a catalog are read through the session, so it lasts until exit
            self._owned.callback(_stop, spark)
        return spark

    @property
    def has_delta(self) -> bool:
        return not self.shares_driver_disk and session.has_delta(self.spark)

    @property
    def starts_on_this_machine(self) -> bool:
        return self.shares_driver_disk and not self._master and "spark" not in vars(self)

    def start(self) -> None:
        _ = self.spark

    def for_many_small_tasks(self) -> Engine:
        return self  # its workers are processes already

    def job(self, task: Task, items: Sequence[Any]) -> Job:
        """Return a job with one Spark task for each item, started in the order given."""

        def run(batches: Iterable[pa.RecordBatch]) -> Iterator[Record]:
            for batch in batches:
                for index in batch.column(0).to_pylist():
                    yield from task(items[index])

        return map_to_records(self.spark.range(0, len(items), 1, len(items)), run)

    def close(self) -> None:
        self._owned.close()


def _stop(spark: SparkSession) -> None:
    try:
        spark.stop()
    except Exception:  # a JVM that has died needs no stopping, and its error would hide the first one
        return


def map_to_records(frame: DataFrame, function: Callable[[Iterable[pa.RecordBatch]], Iterable[Record]]) -> Job:
    def run(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        with task_threads():
            yield from map(to_batch, function(batches))

    mapped = frame.mapInArrow(run, RECORD_SCHEMA)
    return Job(lambda: join_parts(mapped.collect()), mapped)


@contextmanager
def task_threads() -> Iterator[None]:
    """Keep BLAS and Arrow to the task's cores. The numba kernels are serial."""
    from pyspark import TaskContext

    context = TaskContext.get()
    its_cores = int(max(1, context.cpus())) if context else 1
    pa.set_cpu_count(its_cores)
    with threadpool_limits(its_cores):
        yield
    # Before each task Spark has every zip importer read its archive again, which takes 0.2 s for its own
    # archives. Those never change, and an importer that is dropped is made again on demand.
    for path in [path for path in sys.path_importer_cache if _SPARKS_OWN.search(path)]:
        del sys.path_importer_cache[path]


def to_batch(record: Record) -> pa.RecordBatch:
    blob = record.blob
    parts = [None] if blob is None else [blob[at : at + _PART_BYTES] for at in range(0, len(blob) or 1, _PART_BYTES)]
    count = len(parts)
    columns = ([record.key] * count, [json.dumps(record.meta)] + [None] * (count - 1), range(count), [count] * count)
    return pa.RecordBatch.from_pydict(dict(zip(_ARROW_SCHEMA.names, [*columns, parts], strict=True)), _ARROW_SCHEMA)


def join_parts(rows: Iterable[Any]) -> Iterator[Record]:
    """Yield records from their rows, which come in order. A record with parts missing comes out cut short."""
    for key, group in groupby(rows, key=lambda row: row["key"]):
        meta = "{}"
        blobs = []
        for row in group:
            meta = row["meta"] or meta
            blobs.append(row["blob"])
        yield Record(key, json.loads(meta), None if blobs[0] is None else b"".join(blobs))


def rows_of(batches: Iterable[pa.RecordBatch]) -> Iterator[dict[str, Any]]:
    for batch in batches:
        for start in range(0, batch.num_rows, 64):
            yield from batch.slice(start, 64).to_pylist()


def partition_keys(count: int) -> list[int]:
    """Return, for each of `count` partitions, an int that `repartition(count, column)` sends there.

    Hashing days themselves puts several in one task. This is Spark's Murmur3 of an int; were that to
    change, only the balance would suffer.
    """

    def rotate(values: np.ndarray, bits: int) -> np.ndarray:
        return values << np.uint32(bits) | values >> np.uint32(32 - bits)

    u32 = np.uint32
    hashed = rotate(np.arange(30 * count, dtype=u32) * u32(0xCC9E2D51), 15) * u32(0x1B873593)
    hashed = (rotate(hashed ^ u32(42), 13) * u32(5) + u32(0xE6546B64)) ^ u32(4)
    for shift, factor in ((16, 0x85EBCA6B), (13, 0xC2B2AE35), (16, 1)):
        hashed = (hashed ^ hashed >> u32(shift)) * u32(factor)
    return np.resize(np.unique(hashed.view(np.int32) % count, return_index=True)[1], count).tolist()


@contextmanager
def plain_errors() -> Iterator[None]:
    """Turn whatever Spark raises into one line, unless it is a bug in a task, which keeps its traceback."""
    try:
        yield
    except Exception as error:
        if type(error).__module__.split(".")[0] not in ("pyspark", "py4j", "grpc"):
            raise
        if session.is_bug_in_a_task(error):
            raise
        cause = session.cause_of(error)
        if "No module named" in cause:
            cause += ". The executors need lobhawkes and its dependencies: see docs/platforms.md"
        raise SetupError(f"Spark failed: {cause}. Days that were finished are kept") from None


def spark_of(engine: Engine, purpose: str) -> SparkSession:
    if not isinstance(engine, SparkEngine):
        raise SetupError(f"{purpose} needs Spark: leave out --engine local")
    return engine.spark
