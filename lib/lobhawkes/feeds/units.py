"""Units of input: what one task reads. Here, a single CSV, Parquet or DBN file."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NoReturn
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from lobhawkes.errors import InputError
from lobhawkes.feeds.convert import Feed, convert, name_instruments
from lobhawkes.feeds.files import File
from lobhawkes.feeds.mapping import Layout, Mapping, column_key
from lobhawkes.feeds.text import dialect
from lobhawkes.feeds.text.dialect import Dialect
from lobhawkes.feeds.text.lines import column_types, read_text
from lobhawkes.feeds.text.rows import Rows, from_arrow
from lobhawkes.feeds.text.times import read_times
from lobhawkes.feeds.ticks import Chunk
from lobhawkes.feeds.vendors import databento as dbn

_BATCH_ROWS = 1 << 18
BYTES_PER_ROW = 60


@dataclass(frozen=True)
class Outline:
    """What a unit holds, known without reading its rows."""

    instrument: str
    first_ns: int
    last_ns: int
    digest: str
    rows: int
    """Exact for Parquet, and else a guess from the size."""


class Unit(ABC):
    ordered = True
    """Whether rows come in the same order at every reading."""

    @property
    @abstractmethod
    def name(self) -> str: ...

    @property
    @abstractmethod
    def stamp(self) -> str | None:
        """Unchanged while the content is; None where that cannot be known."""

    @property
    @abstractmethod
    def size(self) -> int: ...

    @abstractmethod
    def chunks(self, feed: Feed) -> Iterator[Chunk]: ...

    def outline(self, feed: Feed) -> Outline | None:
        return None


def extra_columns(mapping: Mapping) -> tuple[str, ...]:
    return dbn.EXTRA_COLUMNS if mapping.name == "databento" else ()


def to_chunk(rows: Rows, layout: Layout, feed: Feed) -> Chunk:
    return convert(dbn.prepare(rows) if feed.mapping.name == "databento" else rows, layout, feed)


def layout_of_table(name: str, columns: Sequence[str], layouts: Sequence[Layout]) -> Layout:
    keys = set(map(column_key, columns))
    best = min(layouts, key=lambda layout: len(layout.missing(keys)))
    if missing := best.missing(keys):
        raise InputError(
            f"{name}: lacks the column(s) {', '.join(missing)} of {best.name}; it has {', '.join(columns)}"
        )
    return best


def columns_to_read(columns: Sequence[str], layout: Layout, mapping: Mapping) -> list[str]:
    return [name for name in columns if column_key(name) in (*layout.used, *extra_columns(mapping))]


@dataclass(frozen=True)
class FileUnit(Unit):
    file: File

    @property
    def name(self) -> str:
        return self.file.name

    @property
    def stamp(self) -> str | None:
        return self.file.stamp

    @property
    def size(self) -> int:
        return self.file.size

    @property
    def partitions(self) -> dict[str, str]:
        """Columns that the path supplies, as in `instrument=FGBL/`."""
        return {column_key(key): unquote(value) for key, value in re.findall(r"([^/=]+)=([^/]*)(?=/)", self.name)}

    def understand(self, mapping: Mapping) -> tuple[Layout, Dialect | str]:
        """The file's layout, and its dialect or else "parquet" or "dbn"."""
        magic = self.file.head(4)
        layouts = [layout for layout in mapping.table if layout.name_parts(self.name) is not None]
        if magic.startswith(b"DBN"):
            if mapping.name != "databento":
                raise InputError(f"{self.name}: this is a DBN file: use --format databento")
            return mapping.table[0], "dbn"
        if not layouts:
            patterns = " or ".join(dict.fromkeys(str(layout.file) for layout in mapping.table))
            raise InputError(f"{self.name}: the name of a {mapping.name} file must match {patterns}")
        if magic == b"PAR1":
            with self._parquet() as parquet:
                return layout_of_table(self.name, [*parquet.schema_arrow.names, *self.partitions], layouts), "parquet"
        if magic.startswith(b"PK\x03\x04"):
            raise InputError(f"{self.name}: a workbook, or a zip not named .zip: save it as CSV, or rename it")
        text = dialect.sample(self.name, self.file.head(dialect.HEAD_BYTES))
        if found := dialect.by_header(text, layouts, set(self.partitions)):
            return found
        if headless := next((layout for layout in layouts if layout.columns), None):
            counter_first = headless.sequence == headless.columns[0]
            return headless, dialect.by_position(text, headless.columns, counter_first=counter_first)
        raise InputError(f"{self.name}: not in the {mapping.name} format: {dialect.closest_header(text, layouts)}")

    def chunks(self, feed: Feed) -> Iterator[Chunk]:
        layout, saved_as = self.understand(feed.mapping)
        parts = layout.name_parts(self.name) or {}
        if isinstance(saved_as, Dialect):
            types = column_types(layout, saved_as) | dict.fromkeys(extra_columns(feed.mapping), pa.string())
            blocks = read_text(self.file, saved_as, types, parts, layout.footer)
        else:
            blocks = dbn.read_dbn(self.file) if saved_as == "dbn" else self._read_parquet(layout, feed.mapping, parts)
        for rows in blocks:
            yield to_chunk(self._with_partitions(rows, layout), layout, feed)

    def outline(self, feed: Feed) -> Outline | None:
        """From a Parquet footer, or from a name that gives the date and the instrument."""
        layout, saved_as = self.understand(feed.mapping)
        parts = layout.name_parts(self.name) or {}
        if layout.component or feed.mapping.name == "databento":
            return None
        if saved_as == "parquet":
            rows = self._extremes(layout, parts)
        elif layout.time_origin == "midnight" and not (layout.instrument or layout.venue or layout.date):
            rows = Rows(self.name, {column_key(layout.time): pa.array(["00:00:00", "23:59:59.999"])}, None, parts)
        else:
            return None
        if rows is None:
            return None
        try:
            times = read_times(rows, layout, feed.timezone)
            index, names = name_instruments(self._with_partitions(rows, layout), layout, feed)
        except InputError:
            return None  # reading the rows will name the one at fault
        if len(np.unique(index)) > 1:
            return None
        count = self.size // BYTES_PER_ROW
        if saved_as == "parquet":
            with self._parquet() as parquet:
                count = parquet.metadata.num_rows
        return Outline(names[index[0]], int(times.min()), int(times.max()), self.file.digest(), count)

    def _with_partitions(self, rows: Rows, layout: Layout) -> Rows:
        constant = {
            key: pa.DictionaryArray.from_arrays(np.zeros(len(rows), np.int32), [value])
            for key, value in self.partitions.items()
            if key in layout.used and key not in rows.columns
        }
        return rows.with_columns(**constant)

    @contextmanager
    def _parquet(self, **options: object) -> Iterator[pq.ParquetFile]:
        with self.file.reading(), self.file.open() as stream:
            yield pq.ParquetFile(stream if stream.seekable() else pa.BufferReader(stream.read()), **options)

    def _read_parquet(self, layout: Layout, mapping: Mapping, parts: dict[str, str]) -> Iterator[Rows]:
        with self._parquet() as parquet:
            schema = parquet.schema_arrow
        names = columns_to_read(schema.names, layout, mapping)
        coded = {column_key(name) for name in (layout.instrument, layout.type, layout.side) if name}
        with self._parquet(read_dictionary=[name for name in names if column_key(name) in coded]) as parquet:
            done = 0
            for batch in parquet.iter_batches(_BATCH_ROWS, columns=names, use_threads=False):
                if batch.num_rows:
                    yield from_arrow(self.name, batch, done + 1, parts)
                done += batch.num_rows

    def _extremes(self, layout: Layout, parts: dict[str, str]) -> Rows | None:
        """The least and greatest time, instrument and venue of each row group, as rows."""
        keys = {column_key(name) for name in (layout.time, layout.instrument, layout.venue) if name}
        columns = {}
        with self._parquet() as parquet:
            metadata, schema = parquet.metadata, parquet.schema_arrow
        for position in range(metadata.num_columns):
            name = metadata.schema.column(position).path
            if column_key(name) not in keys:
                continue
            stats = [metadata.row_group(group).column(position).statistics for group in range(metadata.num_row_groups)]
            if not stats or not all(one is not None and one.has_min_max for one in stats):
                return None
            kind = schema.field(name).type
            if column_key(name) != column_key(layout.time):
                columns[column_key(name)] = pa.array([value for one in stats for value in (one.min, one.max)])
            elif (pa.types.is_integer(kind) or pa.types.is_timestamp(kind)) and not layout.date:
                raw = pa.array([value for one in stats for value in (one.min_raw, one.max_raw)])
                columns[column_key(name)] = raw if pa.types.is_integer(kind) else raw.cast(kind)
            else:
                return None
        return Rows(self.name, columns, None, parts)


@dataclass(frozen=True)
class UnreadableUnit(FileUnit):
    """An archive that could not be listed. It fails like any other unit, and the rest go on."""

    error: str

    def understand(self, mapping: Mapping) -> NoReturn:
        raise InputError(self.error)
