"""A folder whose result tables are also Delta tables, under `delta/`."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from lobhawkes.engines.base import Engine
from lobhawkes.engines.spark import SparkEngine
from lobhawkes.errors import BusyError, StoreError
from lobhawkes.store.deltalake import import_deltalake, storage_options
from lobhawkes.store.folder import FolderStore


class DeltaStore(FolderStore):
    """Each table is replaced in one Delta commit, by Spark where it has Delta and else by deltalake."""

    def __init__(self, location: str, engine: Engine) -> None:
        super().__init__(location)
        self._spark = engine.spark if isinstance(engine, SparkEngine) and engine.has_delta else None
        if self._spark is None:
            import_deltalake()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_spark": None}

    def _publish_tables(self, run_id: str, history: bytes) -> None:
        root = f"results/{run_id}/tables"
        keys = sorted(self.keys(root))
        for table in sorted({key.split("/")[3] for key in keys}):
            if self._spark:
                self._spark_write(self._spark.read.parquet(self._for_spark(f"{root}/{table}")), table, None)
            else:
                self._write([key for key in keys if key.startswith(f"{root}/{table}/")], table)
        rows, this_run = pq.read_table(io.BytesIO(history)), f"run_id = '{run_id}'"
        if self._spark:
            self._spark_write(self._spark.createDataFrame(rows.to_pandas()), "history", this_run)
        else:
            with self._deltalake() as write:
                write(f"{self.name}/delta/history", rows, predicate=this_run, schema_mode="merge")

    def _write(self, keys: list[str], table: str) -> None:
        parts = (pq.read_table(io.BytesIO(blob or b"")) for _, blob in self.read(keys))
        schema = pq.read_schema(io.BytesIO(self.get(keys[0]) or b""))
        batches = pa.RecordBatchReader.from_batches(schema, (batch for part in parts for batch in part.to_batches()))
        with self._deltalake() as write:
            write(f"{self.name}/delta/{table}", batches, schema_mode="overwrite")

    @contextmanager
    def _deltalake(self) -> Iterator[Any]:
        deltalake = import_deltalake()
        try:
            yield lambda *args, **options: deltalake.write_deltalake(
                *args, mode="overwrite", storage_options=storage_options(), **options
            )
        except deltalake.exceptions.CommitFailedError as error:
            raise BusyError(f"another writer changed a Delta table in {self.name}: run again ({error})") from None
        except (deltalake.exceptions.DeltaError, OSError) as error:
            raise StoreError(f"cannot write the Delta tables in {self.name}: {error}") from None

    def _for_spark(self, key: str) -> str:
        return f"{self.name}/{key}".replace("/dbfs/", "dbfs:/", self.name.startswith("/dbfs/"))

    def _spark_write(self, frame: Any, table: str, replacing: str | None) -> None:
        writer = frame.write.format("delta").mode("overwrite")
        writer = writer.option("replaceWhere", replacing) if replacing else writer.option("overwriteSchema", "true")
        writer.save(self._for_spark(f"delta/{table}"))
