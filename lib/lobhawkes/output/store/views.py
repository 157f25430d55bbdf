"""In a catalog each result table is a view of the current run's rows, and one small table says which run that is.

The views are made once, since replacing one drops its grants, and all of them change over in one step.
"""

from __future__ import annotations

import io
import uuid
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pyarrow as pa
import pyarrow.parquet as pq

from lobhawkes.base.arrow import read_parquet
from lobhawkes.engines.base import Record
from lobhawkes.engines.session import cause_of
from lobhawkes.engines.spark import join_parts, rows_of
from lobhawkes.engines.sql import drop_rows, forget_cached_files, identifier, table_details
from lobhawkes.errors import StoreError
from lobhawkes.output.store.catalog import CatalogStore

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

_SQL_TYPES = {"string": "string", "double": "double", "float": "float", "int64": "long", "bool": "boolean"}
_POINTER = "current"
_HISTORY = "history"
_THREADS = 4
"""So many tables are loaded at once, since each mostly waits for the catalog."""
OUR_COLUMNS = {"run_id", "version", "instrument"}
"""Every table of results has these."""


@dataclass(frozen=True)
class CatalogViews:
    store: CatalogStore

    def refuse_taken_names(self, tables: Iterable[str], known: Collection[str]) -> None:
        """Refuse someone else's table under one of our names.

        Ours are among the `known`, or were made beside our store.
        """
        is_new = not self.store.exists()
        unlisted = [name for table in tables if table not in known for name in (table, f"{table}_runs")]
        present = self.store.existing()
        for suffix in [_POINTER, _HISTORY, *unlisted] if is_new else unlisted:
            if suffix not in present:
                continue
            columns = set(self.store.spark.table(self.store.named(suffix)).columns)
            is_ours = columns >= OUR_COLUMNS and (suffix.endswith("_runs") or f"{suffix}_runs" in present)
            if is_new or not is_ours:
                raise StoreError(
                    f"{self.store.named(suffix)} exists and was not made by lobhawkes: choose another --out"
                )
        if is_new:
            self._require_views()

    def _require_views(self) -> None:
        spark = self.store.spark
        trial = self.store.named(f"trial_{uuid.uuid4().hex[:8]}")
        try:
            spark.sql(f"CREATE VIEW {trial} AS SELECT 1 AS one")
        except Exception as error:  # each catalog refuses with a class of its own
            raise StoreError(
                f"{self.store.name} cannot hold views, through which results are shown ({cause_of(error)}). Use a "
                "catalog that has them, or write to a folder or to delta:FOLDER"
            ) from None
        spark.sql(f"DROP VIEW {trial}")

    def current_run(self) -> str | None:
        if not self._exists(_POINTER):
            return None
        forget_cached_files(self.store.spark, self.store.named(_POINTER), self.store.provider)
        return self.store.spark.sql(f"SELECT max(run_id) FROM {self.store.named(_POINTER)}").collect()[0][0]

    def show(self, run_id: str, files: Mapping[str, list[str]], history: bytes, *, is_routine: bool) -> None:
        """Show a run's tables. `files` has the Parquet files of each. It is safe to repeat.

        A routine run follows one that was published whole, and is tried for the first time. It has no rows of an
        interrupted attempt to drop, and looks only at the views of tables that are new or have new columns.
        """
        shown = self.current_run()
        present = self.store.existing()
        samples = dict(self.store.read([keys[0] for keys in files.values()]))

        def load(table: str) -> bool:
            rows = self.store.rows_of_files(files[table])
            sample = samples[files[table][0]] or b""
            return self._load(rows, sample, f"{table}_runs", present, replaced_run=None if is_routine else run_id)

        with ThreadPoolExecutor(_THREADS) as pool:
            has_new_columns = dict(zip(files, pool.map(load, files), strict=True))
            self.add_history(run_id, history)
            pointer = self.store.spark.sql(f"SELECT {run_id!r} AS run_id")
            pointer.write.mode("append").saveAsTable(self.store.named(_POINTER))
            settled = {table for table in files if is_routine and table in present and not has_new_columns[table]}
            list(pool.map(self._make_view, [table for table in files if table not in settled]))
            if shown:
                self._drop_runs_before(shown, list(files), pool)

    def add_history(self, run_id: str, history: bytes) -> None:
        rows = self.store.as_rows([Record(_HISTORY, {}, history)])
        self._load(rows, history, _HISTORY, self.store.existing(), replaced_run=run_id)

    def _exists(self, suffix: str) -> bool:
        return bool(self.store.spark.catalog.tableExists(self.store.named(suffix)))

    def _make_view(self, table: str) -> None:
        """Make a table's view.

        One that exists is altered, which keeps its grants, if it lacks a column or the pointer.
        """
        spark = self.store.spark
        view = self.store.named(table)
        runs = self.store.named(f"{table}_runs")
        query = f"SELECT * FROM {runs} WHERE run_id = (SELECT max(run_id) FROM {self.store.named(_POINTER)})"
        if not self._exists(table):
            spark.sql(f"CREATE VIEW {view} AS {query}")
            return
        text = table_details(spark, view).get("View Text", "")
        if f"{table}_runs" not in text:
            raise StoreError(f"{view} exists and was not made by lobhawkes: rename it, and run again")
        if "max(run_id)" in text and set(spark.table(view).columns) == set(spark.table(runs).columns):
            return
        try:
            spark.sql(f"ALTER VIEW {view} AS {query}")
        except Exception as error:  # each catalog refuses with a class of its own
            raise StoreError(
                f"the view {view} could not be altered ({cause_of(error)}). The days are counted and the result is "
                "committed. Grant the right to alter it, or drop it, and run again"
            ) from None

    def _drop_runs_before(self, run_id: str, tables: Sequence[str], pool: ThreadPoolExecutor) -> None:
        """Drop the rows of older runs. The run that was shown until now stays, for readers that are still at it."""
        names = {table: self.store.named(f"{table}_runs") for table in tables}
        spark = self.store.spark
        older = (f"SELECT DISTINCT run_id FROM {name} WHERE run_id < {run_id!r}" for name in names.values())
        run_ids = {row[0] for row in spark.sql(" UNION ".join(older)).collect()}
        list(pool.map(lambda name: drop_rows(spark, name, "run_id", run_ids, self.store.provider), names.values()))

    def refuse_anothers_table(self, table: str) -> None:
        if self._exists(table) and not set(self.store.spark.table(self.store.named(table)).columns) >= OUR_COLUMNS:
            raise StoreError(f"{self.store.named(table)} exists and was not made by lobhawkes: rename it")

    def overwrite(self, table: str, keys: list[str]) -> None:
        rows = _parquet_rows(self.store.rows_of_files(keys), self.store.get(keys[0]) or b"")
        rows.write.mode("overwrite").option("overwriteSchema", "true").saveAsTable(self.store.named(table))

    def _load(
        self, files: DataFrame, sample: bytes, table: str, present: Collection[str], replaced_run: str | None
    ) -> bool:
        """Append the rows of some Parquet files, in place of any of a run. Return whether they bring new columns."""
        spark = self.store.spark
        name = self.store.named(table)
        added = _declared(sample, without=spark.table(name).columns if table in present else ())
        if table in present and replaced_run:
            drop_rows(spark, name, "run_id", {replaced_run}, self.store.provider)
        if table in present and added:
            spark.sql(f"ALTER TABLE {name} ADD COLUMNS ({added})")
        _parquet_rows(files, sample).write.mode("append").partitionBy("run_id").saveAsTable(name)
        return bool(added)


def _declared(sample: bytes, without: Collection[str] = ()) -> str:
    """Return the columns of a Parquet file, as SQL declares them."""
    fields = [field for field in pq.read_schema(io.BytesIO(sample)) if field.name not in without]
    return ", ".join(f"{identifier(field.name)} {_SQL_TYPES.get(str(field.type), 'timestamp')}" for field in fields)


def _parquet_rows(files: DataFrame, sample: bytes) -> DataFrame:
    def run(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for record in join_parts(rows_of(batches)):
            yield from read_parquet(record.blob).to_batches(50_000)

    return files.repartition("key").sortWithinPartitions("key", "part").mapInArrow(run, _declared(sample))
