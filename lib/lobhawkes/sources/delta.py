"""Delta tables where Spark has no Delta of its own. The log is read through deltalake, and a unit is one file.

Listing the files fixes the table's version for the run: tasks read those very files.
"""

import hashlib
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any
from urllib.parse import unquote

import numpy as np
import pyarrow as pa

from lobhawkes.base.locations import is_remote
from lobhawkes.errors import InputError
from lobhawkes.output.store.deltalake import import_deltalake, storage_options
from lobhawkes.readers.bad_rows import to_chunk
from lobhawkes.readers.containers import Parquet, check_texts
from lobhawkes.readers.feed import Feed
from lobhawkes.readers.files import File
from lobhawkes.readers.text.rows import from_arrow
from lobhawkes.readers.ticks import Chunk
from lobhawkes.readers.units import Unit, columns_to_read, layout_of_table


@dataclass(frozen=True)
class DeltaColumn:
    name: str
    stored_as: str
    """This is the column's name in the files, which is another under column mapping."""
    is_instant: bool


@dataclass(frozen=True)
class DeltaFile(Unit):
    table: str
    file: File
    columns: tuple[DeltaColumn, ...]
    partition: dict[str, str | None]
    kept_rows: bytes | None
    """Where rows have been deleted, this has a bit for each row, compressed."""
    ordered = False

    @property
    def name(self) -> str:
        return self.file.location

    @property
    def piece_name(self) -> str:
        return self.table

    @property
    def stamp(self) -> str:
        """Return a stamp of the file's size and its deleted rows, since nothing else of a table's file can change."""
        return f"{self.file.size}:{hashlib.sha256(self.kept_rows or b'').hexdigest()[:16]}"

    @property
    def size(self) -> int:
        return self.file.size

    def chunks(self, feed: Feed) -> Iterator[Chunk]:
        names = [column.name for column in self.columns]
        layout = layout_of_table(self.table, names, feed.mapping.table)
        wanted = [column for column in self.columns if column.name in columns_to_read(names, layout, feed)]
        kept = self.kept_rows and np.unpackbits(np.frombuffer(zlib.decompress(self.kept_rows), np.uint8))
        done = 0
        parquet = Parquet(self.file)
        in_the_file = parquet.names()
        stored = [column.stored_as for column in wanted if column.stored_as in in_the_file]
        with self.file.reading():
            for batch in parquet.batches(stored):
                check_texts(self.file, batch, done + 1)
                arrays = {column.name: self._values(column, batch) for column in wanted}
                rows = from_arrow(self.name, pa.RecordBatch.from_pydict(arrays), done + 1, {})
                if isinstance(kept, np.ndarray):
                    deleted = np.flatnonzero(kept[done : done + batch.num_rows] == 0)
                    rows = rows.take(np.delete(np.arange(batch.num_rows), deleted))
                done += batch.num_rows
                yield to_chunk(rows, layout, feed)

    def _values(self, column: DeltaColumn, batch: pa.RecordBatch) -> pa.Array:
        if column.name in self.partition:
            return pa.repeat(pa.scalar(self.partition[column.name], pa.string()), batch.num_rows)
        if column.stored_as not in batch.schema.names:  # added to the table after this file was written
            return pa.nulls(batch.num_rows, pa.string())
        values = batch.column(column.stored_as)
        return values.cast(pa.timestamp(values.type.unit, "UTC")) if column.is_instant else values


def delta_files(location: str, selected: set[str] | None) -> list[DeltaFile]:
    """List the table's current files from its log alone, or only the `selected` ones if any are given."""
    deltalake = import_deltalake()
    try:
        table = deltalake.DeltaTable(location, storage_options=storage_options())
        actions = pa.table(table.get_add_actions(flatten=True))
        fields = table.schema().fields
        partitioned_by = table.metadata().partition_columns
        kept = _kept_rows(table)
    except Exception as error:  # deltalake raises plain Exception for most failures to read
        raise InputError(f"{location}: the Delta table cannot be read ({str(error)[:300]})") from None
    columns = {
        field.name: DeltaColumn(
            field.name,
            field.metadata.get("delta.columnMapping.physicalName", field.name),
            getattr(field.type, "type", None) == "timestamp",
        )
        for field in fields
    }
    files = []
    for action in actions.select([name for name in actions.column_names if _is_needed(name)]).to_pylist():
        path = unquote(action["path"]).removeprefix("file://")
        path = path if path.startswith("/") or is_remote(path) else f"{location}/{path}"
        values = {
            name: action.get(f"partition.{name}", action.get(f"partition.{columns[name].stored_as}"))
            for name in partitioned_by
        }
        partition = {name: None if value is None else str(value) for name, value in values.items()}
        if selected is None or path in selected:
            file = File(path, action["size_bytes"], None)
            files.append(
                DeltaFile(location, file, tuple(columns.values()), partition, kept.get(path.rpartition("/")[2]))
            )
    if not actions.num_rows:
        raise InputError(f"no input: the Delta table {location} is empty")
    return files


def _is_needed(action_column: str) -> bool:
    return action_column in ("path", "size_bytes") or action_column.startswith("partition.")


def _kept_rows(table: Any) -> dict[str, bytes]:
    """Return which rows are kept, by file name, for the files that have a deletion vector."""
    if "deletionVectors" not in (table.protocol().reader_features or []):
        return {}
    kept = {}
    for batch in map(pa.record_batch, table.deletion_vectors()):
        for path, mask in zip(batch.column(0).to_pylist(), batch.column(1), strict=True):
            keep = mask.values.to_numpy(zero_copy_only=False)
            bits = np.packbits(np.pad(keep, (0, -len(keep) % 8), constant_values=True))
            kept[unquote(path).rpartition("/")[2]] = zlib.compress(bits.tobytes())
    return kept
