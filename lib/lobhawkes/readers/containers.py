"""Files whose columns have names of their own: Parquet, Arrow and Feather, ORC, and flat JSON lines."""

import io
import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from typing import Any, Protocol

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from lobhawkes.errors import InputError, NotTicksError
from lobhawkes.readers.files import File
from lobhawkes.readers.mapping import column_key
from lobhawkes.readers.text.rows import Rows, from_arrow

BATCH_ROWS = 1 << 18
_JSON_BATCH_ROWS, _JSON_ROWS_FOR_NAMES, _HEAD_BYTES = 1 << 15, 2000, 200
_NOT_READ = {
    b"DBN": "this is a DBN file: use --format databento",
    b"PK\x03\x04": "an Excel workbook, or a zip not named .zip. Save it as CSV with the times as text, or rename it",
    b"\xd0\xcf\x11\xe0": "an Excel workbook, which is not read. Save it as CSV, with the times as text",
    b"\x89HDF": "HDF5 is not read. Convert it with pandas.read_hdf(FILE).reset_index().to_parquet(NEW)",
    b"\x80\x04": "a pickle is not read. If you trust it, convert it with pandas.read_pickle(FILE).to_parquet(NEW)",
    b"\x80\x05": "a pickle is not read. If you trust it, convert it with pandas.read_pickle(FILE).to_parquet(NEW)",
    b"SQLite format": "a SQLite database is not read. Export its table as CSV or Parquet",
}
NESTED_JSON = (
    "nested JSON is not read, but only one flat object to a line. Ask the vendor for CSV, Parquet or DBN, or convert "
    "it with pandas.json_normalize(RECORDS).to_parquet(NEW)"
)


class Container(Protocol):
    def names(self) -> list[str]: ...

    def blocks(self, names: Sequence[str], path_parts: dict[str, str]) -> Iterator[Rows]: ...


def container_of(file: File) -> Container | None:
    """None for delimited text."""
    head = file.head(_HEAD_BYTES)
    for magic, why in _NOT_READ.items():
        if head.startswith(magic):
            raise InputError(f"{file.name}: {why}")
    if head.startswith(b"PAR1"):
        return Parquet(file)
    if head.startswith((b"ARROW1", b"FEA1", b"\xff\xff\xff\xff")):
        return _Arrow(file)
    if head.startswith(b"ORC") and not head[3:4].isalnum():
        return _Orc(file)
    start = b"".join(head.removeprefix(b"\xef\xbb\xbf").split())
    if start.startswith((b"[{", b"[[")):
        raise NotTicksError(f"{file.name}: {NESTED_JSON}")
    return JsonLines(file) if start.startswith(b'{"') else None


@contextmanager
def _seekable(file: File) -> Iterator[Any]:
    with file.reading(), file.open() as stream:
        yield stream if stream.seekable() else pa.BufferReader(stream.read())


def _numbered(file: File, batches: Iterator[pa.RecordBatch], path_parts: dict[str, str]) -> Iterator[Rows]:
    done = 0
    for batch in batches:
        for start in range(0, batch.num_rows, BATCH_ROWS):
            yield from_arrow(file.name, batch.slice(start, BATCH_ROWS), done + start + 1, path_parts)
        done += batch.num_rows


@dataclass(frozen=True)
class Parquet:
    file: File

    @contextmanager
    def opened(self, **options: object) -> Iterator[pq.ParquetFile]:
        with _seekable(self.file) as stream:
            yield pq.ParquetFile(stream, **options)

    def names(self) -> list[str]:
        with self.opened() as parquet:
            return list(parquet.schema_arrow.names)

    def blocks(self, names: Sequence[str], path_parts: dict[str, str]) -> Iterator[Rows]:
        with self.opened() as parquet:
            stored = {column.path: column.physical_type for column in parquet.schema}
        # INT96 is Spark's default for an instant. It carries no zone, and is in UTC.
        instants = [name for name in names if stored.get(name) == "INT96"]
        texts = [name for name in names if stored.get(name) == "BYTE_ARRAY"]
        with self.opened(read_dictionary=texts) as parquet:
            batches = parquet.iter_batches(BATCH_ROWS, columns=names, use_threads=False)
            for rows in _numbered(self.file, batches, path_parts):
                yield rows.with_columns(**{name: rows[name].cast(pa.timestamp("ns", "UTC")) for name in instants})


@dataclass(frozen=True)
class _Arrow:
    file: File

    def _batches(self) -> Iterator[pa.RecordBatch]:
        from pyarrow import feather

        magic = self.file.head(4)
        with _seekable(self.file) as stream:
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
        return _numbered(self.file, (batch.select(names) for batch in self._batches()), path_parts)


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
            stripes = (stored.read_stripe(number, list(names)) for number in range(stored.nstripes))
            yield from _numbered(self.file, stripes, path_parts)


@dataclass(frozen=True)
class JsonLines:
    """Every value is kept as it was written, so that no time passes through a float."""

    file: File

    def records(self) -> Iterator[tuple[int, dict[str, Any]]]:
        decode = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str).decode
        is_first = True
        with self.file.reading(), self.file.open() as stream:
            for number, line in enumerate(io.TextIOWrapper(stream, "utf-8-sig", errors="replace"), 1):
                if not line.strip():
                    continue
                try:
                    record = decode(line)
                except (ValueError, RecursionError):
                    record = None
                if not isinstance(record, dict):
                    if is_first:
                        raise NotTicksError(f"{self.file.name}: {NESTED_JSON}")
                    raise InputError(f"{self.file.name}, row {number}: not a JSON object; the line may be cut short")
                is_first = False
                yield number, record

    def names(self) -> list[str]:
        first = islice(self.records(), _JSON_ROWS_FOR_NAMES)
        return list(dict.fromkeys(name for _, record in first for name in record))

    @property
    def is_nested(self) -> bool:
        values = next(self.records())[1].values()
        inner = [one for value in values if isinstance(value, list) for one in value]
        return any(isinstance(value, dict) for value in values) or any(isinstance(one, dict | list) for one in inner)

    def blocks(self, names: Sequence[str], path_parts: dict[str, str]) -> Iterator[Rows]:
        """A name that first appears late in the file is read from there on."""
        records, always, wanted = self.records(), set(self.names()), set(map(column_key, names))
        while block := list(islice(records, _JSON_BATCH_ROWS)):
            always |= {name for _, record in block for name in record}
            columns = {
                column_key(name): pa.array([_text(record.get(name)) for _, record in block], pa.string())
                for name in sorted(always)
                if column_key(name) in wanted
            }
            yield Rows(self.file.name, columns, np.array([number for number, _ in block]), path_parts)


def _text(value: Any) -> str | None:
    return (value or None) if isinstance(value, str | None) else json.dumps(value)
