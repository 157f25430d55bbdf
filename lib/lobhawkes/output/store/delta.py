"""Delta tables are written by Spark where it has Delta, and else by deltalake. Each write is one Delta commit."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from lobhawkes.base.arrow import read_parquet
from lobhawkes.engines.base import Engine
from lobhawkes.engines.spark import SparkEngine
from lobhawkes.engines.sql import identifier
from lobhawkes.errors import BusyError, StoreError
from lobhawkes.output.store.deltalake import import_deltalake, storage_options
from lobhawkes.output.store.folder import FolderStore


@dataclass(frozen=True)
class DeltaTables:
    """These are an output's Delta tables, which are named by their keys in the store."""

    store: FolderStore
    engine: Engine

    @property
    def _spark(self) -> Any:
        return self.engine.spark if isinstance(self.engine, SparkEngine) and self.engine.has_delta else None

    def require_a_writer(self) -> None:
        if self._spark is None:
            import_deltalake()

    def exists(self, table: str) -> bool:
        """Return whether the folder's log has a commit."""
        return any(
            re.search(r"/_delta_log/\d{20}\.[\w.-]*(json|parquet)$", key)
            for key in self.store.keys(f"{table}/_delta_log")
        )

    def columns(self, table: str) -> list[str]:
        if self._spark:
            return list(self._spark.read.format("delta").load((self.store.location / table).spark).columns)
        with self._deltalake() as deltalake:
            return [field.name for field in self._open(deltalake, table).schema().fields]

    def overwrite(self, table: str, parquet_keys: list[str]) -> None:
        if self._spark:
            frame = self._spark.read.parquet(*((self.store.location / key).spark for key in parquet_keys))
            self._spark_writer(frame).option("overwriteSchema", "true").save((self.store.location / table).spark)
            return
        parts = (read_parquet(blob) for _, blob in self.store.read(parquet_keys))
        schema = pq.read_schema(io.BytesIO(self.store.get(parquet_keys[0]) or b""))
        batches = pa.RecordBatchReader.from_batches(schema, (batch for part in parts for batch in part.to_batches()))
        self._write(table, batches, schema_mode="overwrite")

    def replace_rows(self, table: str, rows: pa.Table, predicate: str) -> None:
        if self._spark:
            writer = self._spark_writer(self._spark.createDataFrame(rows.to_pandas())).option("mergeSchema", "true")
            writer.option("replaceWhere", predicate).save((self.store.location / table).spark)
        else:
            self._write(table, rows, predicate=predicate, schema_mode="merge")

    def empty(self, table: str) -> None:
        if self._spark:
            self._spark.sql(f"DELETE FROM {self._in_sql(table)}")
            return
        with self._deltalake() as deltalake:
            self._open(deltalake, table).delete()

    def vacuum(self, table: str, *, dry_run: bool) -> int:
        """Delete the files that the table dropped longer ago than its own retention period. Return their number."""
        if self._spark:
            files = self._spark.sql(f"VACUUM {self._in_sql(table)} DRY RUN").count()
            if not dry_run:
                self._spark.sql(f"VACUUM {self._in_sql(table)}")
            return int(files)
        with self._deltalake() as deltalake:
            return len(self._open(deltalake, table).vacuum(dry_run=dry_run))

    def _in_sql(self, table: str) -> str:
        return f"delta.{identifier((self.store.location / table).spark)}"

    def _open(self, deltalake: Any, table: str) -> Any:
        return deltalake.DeltaTable((self.store.location / table).local, storage_options=storage_options())

    def _write(self, table: str, rows: Any, **options: str) -> None:
        with self._deltalake() as deltalake:
            location = (self.store.location / table).local
            deltalake.write_deltalake(location, rows, mode="overwrite", storage_options=storage_options(), **options)

    @staticmethod
    def _spark_writer(frame: Any) -> Any:
        return frame.write.format("delta").mode("overwrite")

    @contextmanager
    def _deltalake(self) -> Iterator[Any]:
        deltalake = import_deltalake()
        try:
            yield deltalake
        except deltalake.exceptions.CommitFailedError as error:
            raise BusyError(f"another writer changed a Delta table in {self.store.name}: run again ({error})") from None
        except (deltalake.exceptions.DeltaError, OSError) as error:
            raise StoreError(f"cannot write the Delta tables in {self.store.name}: {error}") from None
