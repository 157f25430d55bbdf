"""Files whose columns have names of their own: Parquet, Arrow and Feather, ORC, and flat JSON."""

import io
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from lobhawkes.base.limits import MAX_LINE_BYTES
from lobhawkes.errors import InputError, TooLargeError
from lobhawkes.readers.files import File
from lobhawkes.readers.ipc_sizes import unpacked_sizes
from lobhawkes.readers.json_records import JsonRecords
from lobhawkes.readers.mapping import case_twins
from lobhawkes.readers.text.rows import Rows, from_arrow

BATCH_ROWS = 1 << 18
"""Rows are converted this many at a time, which bounds a reader's memory."""
_HEAD_BYTES = 200
"""A file's container is told from this many of its first bytes."""
_CELL_BYTES = 8
"""A number takes this much in memory, however tightly it was stored."""
_NOT_READ = {
    b"DBN": "this is a DBN file: use --format databento",
    b"PK\x03\x04": "an Excel workbook, or a zip not named .zip. Save it as CSV with the times as text, or rename it",
    b"\xd0\xcf\x11\xe0": "an Excel workbook, which is not read. Save it as CSV, with the times as text",
    b"\x89HDF": "HDF5 is not read. Convert it with pandas.read_hdf(FILE).reset_index().to_parquet(NEW)",
    b"\x80\x04": "a pickle is not read. If you trust it, convert it with pandas.read_pickle(FILE).to_parquet(NEW)",
    b"\x80\x05": "a pickle is not read. If you trust it, convert it with pandas.read_pickle(FILE).to_parquet(NEW)",
    b"SQLite format": "a SQLite database is not read. Export its table as CSV or Parquet",
}


class Container(Protocol):
    def names(self) -> list[str]: ...

    def blocks(self, names: Sequence[str], path_parts: dict[str, str]) -> Iterator[Rows]: ...


def container_of(file: File) -> Container | None:
    """Return the file's container, or None for delimited text."""
    head = file.head(_HEAD_BYTES)
    for magic, why in _NOT_READ.items():
        if head.startswith(magic):
            raise InputError(f"{file.name}: {why}")
    if head.startswith(b"PAR1"):
        return Parquet(file)
    if head.startswith((b"ARROW1", b"FEA1", b"\xff\xff\xff\xff")):
        return _Arrow(file)
    if head.startswith(b"ORC") and re.search(rb"[\x00-\x08]", head):  # text may start so too, as ORCL does
        return _Orc(file)
    start = b"".join(head.removeprefix(b"\xef\xbb\xbf").split())
    if start.startswith((b"[{", b"[[")):
        return JsonRecords(file, is_array=True)
    is_a_row_to_a_line = re.match(rb'\[["\d][^\n]*,[^\n]*\]\s*\n\[', head)
    return JsonRecords(file) if start.startswith(b'{"') or is_a_row_to_a_line else None


@contextmanager
def _seekable(file: File) -> Iterator[Any]:
    with file.reading(), file.open_seekable() as stream:
        yield stream


def _numbered(
    file: File, batches: Iterator[pa.RecordBatch], twins: dict[str, str], path_parts: dict[str, str]
) -> Iterator[Rows]:
    done = 0
    for stored in batches:
        names = [twins.get(name, name) for name in stored.schema.names]
        batch = pa.RecordBatch.from_arrays(stored.columns, names)  # pyarrow 14 cannot rename a batch's columns
        for start in range(0, batch.num_rows, BATCH_ROWS):
            part = batch.slice(start, BATCH_ROWS)
            check_texts(file, part, done + start + 1)
            yield from_arrow(file.name, part, done + start + 1, path_parts)
        done += batch.num_rows


def check_texts(file: File, batch: pa.RecordBatch, first_row: int) -> None:
    """Hold a cell to the limit on a line, and a dictionary to what it takes once each row has its own copy."""
    for name, column in zip(batch.schema.names, batch.columns, strict=True):
        is_encoded = pa.types.is_dictionary(column.type)
        values = column.dictionary if is_encoded else column
        if str(values.type) not in ("string", "large_string", "binary", "large_binary"):
            continue
        lengths = pc.binary_length(values)
        lengths = (lengths.take(column.indices) if is_encoded else lengths).fill_null(0).to_numpy()
        if lengths.max(initial=0) > MAX_LINE_BYTES:
            row = first_row + int(np.argmax(lengths > MAX_LINE_BYTES))
            raise TooLargeError(f"{file.name}, row {row}: {name} is longer than the limit of {MAX_LINE_BYTES:,} bytes")
        file.check_unpacked_size(int(lengths.sum(dtype=np.int64)), f"the text of {name}")


@dataclass(frozen=True)
class Parquet:
    file: File

    @contextmanager
    def opened(self) -> Iterator[pq.ParquetFile]:
        with _seekable(self.file) as stream:
            yield pq.ParquetFile(stream)

    def names(self) -> list[str]:
        with self.opened() as parquet:
            return list(parquet.schema_arrow.names)

    def batches(self, names: Sequence[str]) -> Iterator[pa.RecordBatch]:
        """Read these columns, with texts as dictionaries and INT96 as instants."""
        with _seekable(self.file) as stream:
            metadata = pq.read_metadata(stream)
            self._check_sizes(metadata, names)
            stored = {column.path: column.physical_type for column in metadata.schema}
            texts = [name for name in names if stored.get(name) == "BYTE_ARRAY"]
            parquet = pq.ParquetFile(stream, metadata=metadata, read_dictionary=texts, pre_buffer=False)
            for batch in parquet.iter_batches(BATCH_ROWS, columns=names, use_threads=False):
                # INT96 is Spark's default for an instant. It carries no zone, and is in UTC.
                columns = [
                    column.cast(pa.timestamp("ns", "UTC")) if stored.get(name) == "INT96" else column
                    for name, column in zip(batch.schema.names, batch.columns, strict=True)
                ]
                yield pa.RecordBatch.from_arrays(columns, batch.schema.names) if columns else batch

    def _check_sizes(self, metadata: pq.FileMetaData, names: Sequence[str]) -> None:
        """Refuse a column that is too large, since a column of a row group may be one page, which is unpacked whole."""
        for position in range(metadata.num_columns):
            column = metadata.schema.column(position)
            if column.path not in names and column.path.partition(".")[0] not in names:
                continue
            for group in range(metadata.num_row_groups):
                chunk = metadata.row_group(group).column(position)
                # Lists and wide cells can be encoded in next to nothing, and take their full size in a batch.
                cells = chunk.num_values if column.max_repetition_level else min(chunk.num_values, BATCH_ROWS)
                size = max(chunk.total_uncompressed_size, cells * max(column.length, _CELL_BYTES))
                self.file.check_unpacked_size(size, f"the column {column.path}")

    def blocks(self, names: Sequence[str], path_parts: dict[str, str]) -> Iterator[Rows]:
        return _numbered(self.file, self.batches(names), case_twins(self.names()), path_parts)


@dataclass(frozen=True)
class _Arrow:
    file: File

    def _batches(self) -> Iterator[pa.RecordBatch]:
        from pyarrow import feather

        magic = self.file.head(4)
        with _seekable(self.file) as stream:
            sizes = [stream.seek(0, io.SEEK_END)] if magic == b"FEA1" else unpacked_sizes(stream)
            self.file.check_unpacked_size(max(sizes, default=0), "a batch of its rows")
            stream.seek(0)
            if magic == b"FEA1":
                yield from feather.read_table(stream).to_batches()
            elif magic == b"ARRO":
                reader = pa.ipc.open_file(stream)
                yield from map(reader.get_batch, range(reader.num_record_batches))
            else:
                yield from pa.ipc.open_stream(stream)

    def names(self) -> list[str]:
        for batch in self._batches():
            return list(batch.schema.names)
        raise InputError(f"{self.file.name}: the file is empty")

    def blocks(self, names: Sequence[str], path_parts: dict[str, str]) -> Iterator[Rows]:
        batches = (batch.select(names) for batch in self._batches())
        return _numbered(self.file, batches, case_twins(self.names()), path_parts)


@dataclass(frozen=True)
class _Orc:
    file: File

    def names(self) -> list[str]:
        from pyarrow import orc

        with _seekable(self.file) as stream:
            return list(orc.ORCFile(stream).schema.names)

    def blocks(self, names: Sequence[str], path_parts: dict[str, str]) -> Iterator[Rows]:
        from pyarrow import orc

        with _seekable(self.file) as stream:
            stored = orc.ORCFile(stream)
            stripe_rows = stored.nrows // max(stored.nstripes, 1)
            self.file.check_unpacked_size(stripe_rows * len(names) * _CELL_BYTES, "a stripe of its rows")
            stripes = (stored.read_stripe(number, list(names)) for number in range(stored.nstripes))
            yield from _numbered(self.file, stripes, case_twins(stored.schema.names), path_parts)
