"""Units of input: what one task reads. Here, a single file."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NoReturn
from urllib.parse import unquote

import numpy as np
import pyarrow as pa

from lobhawkes.errors import InputError, MissingColumnsError, NotTicksError, OtherTableError
from lobhawkes.readers.bad_rows import to_chunk
from lobhawkes.readers.containers import Container, Parquet, container_of
from lobhawkes.readers.convert import name_instruments
from lobhawkes.readers.feed import Feed
from lobhawkes.readers.files import File
from lobhawkes.readers.json_records import NESTED_JSON, JsonRecords
from lobhawkes.readers.lookalikes import refuse_lookalike
from lobhawkes.readers.mapping import FORMATS, Layout, Mapping, case_twins, column_key
from lobhawkes.readers.stamps import detect_overnight_dating, stamp_zone
from lobhawkes.readers.text import dialect
from lobhawkes.readers.text.dialect import Dialect
from lobhawkes.readers.text.lines import column_types, read_text
from lobhawkes.readers.text.rows import Rows
from lobhawkes.readers.text.times import read_times
from lobhawkes.readers.ticks import Chunk

BYTES_PER_ROW = 60
"""A file's rows are guessed from its size at this rate, which is that of a short line of text."""


@dataclass(frozen=True)
class Outline:
    """What a unit holds, known without reading its rows."""

    instrument: str
    first_ns: int
    last_ns: int
    digest: str
    rows: int
    """The number of rows is exact for Parquet, and else a guess from the size."""


class Unit(ABC):
    ordered = True
    """This tells whether rows come in the same order at every reading."""

    @property
    @abstractmethod
    def name(self) -> str: ...

    @property
    @abstractmethod
    def stamp(self) -> str | None:
        """Return a stamp that is unchanged while the content is, or None where that cannot be known."""

    @property
    @abstractmethod
    def size(self) -> int: ...

    @abstractmethod
    def chunks(self, feed: Feed) -> Iterator[Chunk]: ...

    def outline(self, feed: Feed) -> Outline | None:
        return None

    def stamp_zone(self, feed: Feed) -> tuple[str, str]:
        """Return the zone that the unit's stamps are read in, and where that came from."""
        return feed.stamp_zone(feed.mapping.table[0], {})

    @property
    def piece_name(self) -> str:
        """Return a name that the parts of one whole share, so that equal rows in two of them are no repeats."""
        return self.name

    def content_digest(self) -> str:
        """Return a digest of the bytes as they are now. A unit that gives an outline names its rows by this."""
        raise NotImplementedError

    def stamp_now(self) -> str | None:
        """Ask the storage for the stamp again, to see whether the unit changed while it was read."""
        return self.stamp


def layout_of_table(name: str, columns: Sequence[str], layouts: Sequence[Layout]) -> Layout:
    twins = case_twins(columns)
    keys = {column_key(twins.get(column, column)) for column in columns}
    best = min((layout.with_twins(twins) for layout in layouts), key=lambda layout: len(layout.missing(keys)))
    if missing := best.missing(keys):
        raise MissingColumnsError(
            f"{name}: lacks the column(s) {', '.join(missing)} of {best.name}; it has {', '.join(columns)}"
        )
    return best


def columns_to_read(columns: Sequence[str], layout: Layout, feed: Feed) -> list[str]:
    twins = case_twins(columns)
    return [name for name in columns if column_key(twins.get(name, name)) in (*layout.used, *feed.extra_columns)]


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
        """Return the columns that the path supplies, as in `instrument=FGBL/`."""
        return {column_key(key): unquote(value) for key, value in re.findall(r"([^/=]+)=([^/]*)(?=/)", self.name)}

    def content_digest(self) -> str:
        return self.file.digest()

    def stamp_now(self) -> str:
        return self.file.stamp_now()

    def understand(self, mapping: Mapping) -> tuple[Layout, Dialect | Container]:
        """Return the file's layout, and how it was saved."""
        named = [layout for layout in mapping.table if layout.name_parts(self.name) is not None]
        # A header is evidence enough, so a file that has one may have been renamed.
        layouts = named or list(mapping.table)
        if container := container_of(self.file):
            columns = [*container.names(), *self.partitions]
            self._refuse_lookalike(mapping, layouts, [set(map(column_key, columns))])
            try:
                return layout_of_table(self.name, columns, layouts), container
            except InputError as error:
                if isinstance(container, JsonRecords) and container.is_nested:
                    raise NotTicksError(f"{self.name}: {NESTED_JSON}") from None
                is_a_note_beside_the_data = isinstance(container, JsonRecords) and self.name.lower().endswith(".json")
                raise OtherTableError(str(error)) if is_a_note_beside_the_data else error from None
        text = dialect.sample(self.name, self.file.head(dialect.HEAD_BYTES))
        self._refuse_lookalike(mapping, layouts, dialect.header_keys(text))
        if found := dialect.by_header(text, layouts, set(self.partitions)):
            return found
        if headless := next((layout for layout in named if layout.columns), None):
            return headless, self._without_header(text, headless)
        examples = [layout.example for layout in mapping.table if layout.example and layout.columns]
        if examples and not named:
            raise InputError(
                f"{self.name}: a {mapping.name} file without a header is known by its name, such as "
                f"{' or '.join(examples)}"
            )
        raise MissingColumnsError(
            f"{self.name}: not in the {mapping.name} format: {dialect.closest_header(text, layouts)}"
        )

    def _refuse_lookalike(self, mapping: Mapping, layouts: list[Layout], headers: list[set[str]]) -> None:
        """Refuse a file that only looks like ticks. Columns that a user has named are taken at their word."""
        users_own = mapping.name in ("ticks", "events") or mapping.name not in FORMATS
        known = set(self.partitions)
        if not (users_own and any(not layout.missing(keys | known) for layout in layouts for keys in headers)):
            refuse_lookalike(self.name, headers)

    def _without_header(self, text: dialect.TextHead, layout: Layout) -> Dialect:
        found = dialect.by_position(text, layout.columns, counter_first=layout.sequence == layout.columns[0])
        first_row = text.lines[found.first_line].rstrip(f"{found.delimiter} \r")
        fields = first_row.count(found.delimiter) + 1 - min(found.positions.values())
        numbers_for_text = any(found.positions[column_key(name)] in found.numeric for name in layout.text_columns)
        if numbers_for_text or fields > (layout.max_fields or fields):
            raise NotTicksError(f"{self.name}: its rows are not {', '.join(layout.columns)}: they may be bars")
        return found

    def chunks(self, feed: Feed) -> Iterator[Chunk]:
        layout, saved_as = self.understand(feed.mapping)
        layout = detect_overnight_dating(layout, feed, self._blocks(layout, saved_as, feed))
        for rows in self._blocks(layout, saved_as, feed):
            yield to_chunk(rows, layout, feed)

    def _blocks(self, layout: Layout, saved_as: Dialect | Container, feed: Feed) -> Iterator[Rows]:
        parts = layout.name_parts(self.name) or {}
        if isinstance(saved_as, Dialect):
            types = dict.fromkeys(feed.extra_columns, pa.string()) | column_types(layout, saved_as)
            blocks = read_text(self.file, saved_as, types, parts, layout.footer)
        elif isinstance(saved_as, JsonRecords):
            blocks = saved_as.blocks([*layout.used, *feed.extra_columns], parts)
        else:
            blocks = saved_as.blocks(columns_to_read(saved_as.names(), layout, feed), parts)
        for rows in blocks:
            yield self._with_partitions(rows, layout)

    def stamp_zone(self, feed: Feed) -> tuple[str, str]:
        layout, saved_as = self.understand(feed.mapping)
        for rows in self._blocks(layout, saved_as, feed):
            return stamp_zone(rows, layout, feed)
        return feed.stamp_zone(layout, {})

    def outline(self, feed: Feed) -> Outline | None:
        """Outline the file without reading it, from a Parquet footer or from a name that gives the date and the
        instrument.
        """
        layout, saved_as = self.understand(feed.mapping)
        parts = layout.name_parts(self.name) or {}
        names_its_rows = layout.instrument or layout.venue or layout.date
        rows_are_filtered = feed.kept_venues or feed.prepare
        time_has_parts = layout.milliseconds or layout.nanoseconds or layout.time_format or layout.night_from
        if layout.component or layout.instrument_suffix or time_has_parts or rows_are_filtered:
            return None
        if isinstance(saved_as, Parquet):
            rows = self._extremes(saved_as, layout, parts)
        elif layout.time_origin == "midnight" and not names_its_rows:
            rows = Rows(self.name, {column_key(layout.time): pa.array(["00:00:00", "23:59:59.999"])}, None, parts)
        else:
            return None
        if rows is None:
            return None
        try:
            times = read_times(rows, layout, feed.zone_of(layout, rows))
            index, names = name_instruments(self._with_partitions(rows, layout), layout, feed)
        except InputError:
            return None  # reading the rows will name the one at fault
        if len(np.unique(index)) > 1:
            return None
        count = self.size // BYTES_PER_ROW
        if isinstance(saved_as, Parquet):
            with saved_as.opened() as parquet:
                count = parquet.metadata.num_rows
        return Outline(names[index[0]], int(times.min()), int(times.max()), self.content_digest(), count)

    def _with_partitions(self, rows: Rows, layout: Layout) -> Rows:
        constant = {
            key: pa.DictionaryArray.from_arrays(np.zeros(len(rows), np.int32), [value])
            for key, value in self.partitions.items()
            if key in layout.used and key not in rows.columns
        }
        return rows.with_columns(**constant)

    def _extremes(self, stored: Parquet, layout: Layout, parts: dict[str, str]) -> Rows | None:
        """Return the least and greatest time, instrument and venue of each row group, as rows."""
        keys = {column_key(name) for name in (layout.time, layout.instrument, layout.venue) if name}
        columns = {}
        with stored.opened() as parquet:
            metadata = parquet.metadata
            schema = parquet.schema_arrow
        if case_twins(schema.names):
            return None
        for position in range(metadata.num_columns):
            name = metadata.schema.column(position).path
            if column_key(name) not in keys:
                continue
            stats = [metadata.row_group(group).column(position).statistics for group in range(metadata.num_row_groups)]
            if not stats or not all(of_group is not None and of_group.has_min_max for of_group in stats):
                return None
            kind = schema.field(name).type
            if metadata.schema.column(position).physical_type == "INT96":
                return None
            if column_key(name) != column_key(layout.time):
                columns[column_key(name)] = pa.array(
                    [value for of_group in stats for value in (of_group.min, of_group.max)]
                )
            elif (pa.types.is_integer(kind) or pa.types.is_timestamp(kind)) and not layout.date:
                raw = pa.array([value for of_group in stats for value in (of_group.min_raw, of_group.max_raw)])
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
