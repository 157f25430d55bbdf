"""Delta tables through deltalake, where Spark has no Delta of its own. A unit is a partition."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
from pyarrow import fs

from lobhawkes.base.locations import resolve
from lobhawkes.errors import InputError, LobhawkesError
from lobhawkes.feeds.convert import Feed
from lobhawkes.feeds.text.rows import from_arrow
from lobhawkes.feeds.ticks import Chunk
from lobhawkes.feeds.units import Unit, columns_to_read, layout_of_table, to_chunk
from lobhawkes.store.deltalake import import_deltalake, storage_options

_BATCH_ROWS = 1 << 18


def is_delta_table(location: str) -> bool:
    try:
        filesystem, path = resolve(location)
        return filesystem.get_file_info(f"{path}/_delta_log").type == fs.FileType.Directory
    except (OSError, pa.ArrowException):
        return False  # listing it as files will say what is wrong


@contextmanager
def _table(location: str, version: int | None = None) -> Iterator[Any]:
    deltalake = import_deltalake()
    try:
        yield deltalake.DeltaTable(location, version=version, storage_options=storage_options())
    except LobhawkesError:
        raise
    except Exception as error:  # deltalake raises plain Exception for most failures to read
        raise InputError(f"{location}: the Delta table cannot be read ({str(error)[:300]})") from None


@dataclass(frozen=True)
class DeltaUnit(Unit):
    location: str
    version: int
    partition: tuple[tuple[str, str | None], ...]
    columns: tuple[str, ...]
    files_digest: str
    bytes: int
    ordered = False

    @property
    def name(self) -> str:
        return "/".join([self.location, *(f"{column}={value}" for column, value in self.partition)])

    @property
    def stamp(self) -> str:
        return self.files_digest

    @property
    def size(self) -> int:
        return self.bytes

    def chunks(self, feed: Feed) -> Iterator[Chunk]:
        """Through `scan`, since the files alone hold deleted rows and, under column mapping, other names."""
        layout = layout_of_table(self.name, self.columns, feed.mapping.table)
        conditions = [
            _quoted(column, '"') + (" IS NULL" if value is None else " = " + _quoted(value, "'"))
            for column, value in self.partition
        ]
        with _table(self.location, self.version) as table:
            scan = table.scan(columns_to_read(self.columns, layout, feed.mapping), " AND ".join(conditions) or None)
            for batch in _rebatched(scan):
                yield to_chunk(from_arrow(self.name, batch, None, {}), layout, feed)


def _rebatched(scan: Any) -> Iterator[pa.RecordBatch]:
    held: list[pa.RecordBatch] = []
    for batch in scan:
        held.append(pa.record_batch(batch))
        if sum(map(len, held)) >= _BATCH_ROWS:
            yield from pa.Table.from_batches(held).combine_chunks().to_batches()
            held = []
    if sum(map(len, held)):
        yield from pa.Table.from_batches(held).combine_chunks().to_batches()


def _quoted(text: str, mark: str) -> str:
    return mark + text.replace(mark, mark * 2) + mark


def delta_units(location: str) -> list[DeltaUnit]:
    """From the log alone. A partition's stamp covers its files and the rows deleted from them."""
    with _table(location) as table:
        actions = pa.table(table.get_add_actions(flatten=True))
        fields, keys, version = table.schema().fields, table.metadata().partition_columns, table.version()
        deleted = {}
        if "deletionVectors" in (table.protocol().reader_features or []):
            for batch in map(pa.record_batch, table.deletion_vectors()):
                for path, kept in zip(batch.column(0).to_pylist(), batch.column(1), strict=True):
                    mask = np.packbits(kept.values.to_numpy(zero_copy_only=False))
                    deleted[unquote(path).rpartition("/")[2]] = hashlib.sha256(mask.tobytes()).hexdigest()
    stored_as = {field.name: field.metadata.get("delta.columnMapping.physicalName", field.name) for field in fields}
    if not actions.num_rows:
        raise InputError(f"no input: the Delta table {location} is empty")
    values = [
        actions[name if (name := f"partition.{key}") in actions.column_names else f"partition.{stored_as[key]}"]
        for key in keys
    ]
    files = defaultdict(list)
    columns = [actions["path"], actions["size_bytes"], *(column.cast(pa.string()) for column in values)]
    for path, size, *partition in zip(*(column.to_pylist() for column in columns), strict=True):
        files[tuple(zip(keys, partition, strict=True))].append(
            (path, size, deleted.get(unquote(path).rpartition("/")[2], ""))
        )
    return [
        DeltaUnit(
            location,
            version,
            partition,
            tuple(stored_as),
            hashlib.sha256(repr(sorted(held)).encode()).hexdigest()[:32],
            sum(size for _, size, _ in held),
        )
        for partition, held in files.items()
    ]
