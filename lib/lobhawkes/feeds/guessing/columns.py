"""The first rows of any table, as text, and what each column's values look like."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa

from lobhawkes.errors import InputError
from lobhawkes.feeds.containers import container_of
from lobhawkes.feeds.files import File
from lobhawkes.feeds.mapping import column_key
from lobhawkes.feeds.text import dialect
from lobhawkes.feeds.text.rows import BLANKS
from lobhawkes.feeds.text.times import COMPACT_TIME

_ROWS = 400
_SINCE_1970_S = (8e8, 2.5e9)
_DATE = r"\d{4}[-./]?\d\d[-./]?\d\d|\d\d?[-./ ]\w{1,3}[-./ ]\d{2,4}"
_CLOCK = r"\d\d?:\d\d(:\d\d([.,]\d+)?)?( ?[AP]M)?"
_ZONE = r" ?(Z|UTC|GMT|[+-]\d\d(:?\d\d)?)"


@dataclass(frozen=True)
class Column:
    name: str
    cells: tuple[str, ...]

    @property
    def key(self) -> str:
        return column_key(self.name)

    @cached_property
    def given(self) -> list[str]:
        return [cell for cell in self.cells if cell not in BLANKS]

    @cached_property
    def codes(self) -> set[str]:
        return {cell.casefold().removesuffix(".0") for cell in self.given}

    @cached_property
    def numbers(self) -> np.ndarray | None:
        """With NaN for blanks. None unless every other cell is a number."""
        try:
            values = [np.nan if cell in BLANKS else float(cell.replace(",", ".")) for cell in self.cells]
        except ValueError:
            return None
        return np.array(values) if self.given else None

    @property
    def positive(self) -> np.ndarray:
        return np.zeros(0) if self.numbers is None else self.numbers[self.numbers > 0]

    def all_match(self, pattern: str) -> bool:
        return bool(self.given) and all(re.fullmatch(pattern, cell, re.IGNORECASE) for cell in self.given)

    @property
    def is_since_1970(self) -> bool:
        low, high = _SINCE_1970_S
        values = self.positive
        in_a_unit = (((values > low * unit) & (values < high * unit)).all() for unit in (1, 1e3, 1e6, 1e9))
        return len(values) == len(self.cells) and any(in_a_unit)

    @property
    def is_datetime(self) -> bool:
        return self.all_match(f"({_DATE})[ TD,_-]+{_CLOCK}({_ZONE})?") or self.all_match(COMPACT_TIME)

    @property
    def has_a_zone(self) -> bool:
        return self.is_since_1970 or self.all_match(f".*{_CLOCK}{_ZONE}")

    @property
    def is_date(self) -> bool:
        return self.all_match(rf"(?=19|20|\d\d?\D)({_DATE})([ T]00:00(:00(\.0+)?)?Z?)?")

    @property
    def is_time_of_day(self) -> bool:
        return self.all_match(rf"(\dD)?{_CLOCK}")

    @property
    def never_falls(self) -> bool:
        return self.numbers is not None and bool((np.diff(self.positive) >= 0).all())


@dataclass(frozen=True)
class TableHead:
    name: str
    columns: list[Column]
    has_header: bool = True


def table_head(file: File) -> TableHead:
    if (container := container_of(file)) is None:
        return _of_text(file)
    names = container.names()
    for rows in container.blocks(names, {}):
        return TableHead(file.name, [Column(name, _cells(rows[name][:_ROWS])) for name in names if rows.has(name)])
    raise InputError(f"{file.name}: the file is empty")


def _cells(values: pa.Array) -> tuple[str, ...]:
    try:
        return tuple((cell or "").strip() for cell in values.cast(pa.string()).to_pylist())
    except (pa.ArrowException, UnicodeDecodeError):  # lists and the like, which no mapping reads
        return ("",) * len(values)


def _of_text(file: File) -> TableHead:
    text = dialect.sample(file.name, file.head(dialect.HEAD_BYTES))

    def usual_width(rows: list[list[str]]) -> int:
        return int(np.median([len(row) for row in rows if any(row)] or [0]))

    # A comma may be the decimal mark, so any other delimiter that splits the rows as well is preferred.
    tables = [text.split(mark) for mark in sorted(dialect.DELIMITERS, key=lambda mark: mark == ",")]
    rows = next((table for table in tables if usual_width(table) > 2), None) or max(tables, key=usual_width)
    width = usual_width(rows)
    rows = [[*row, ""][:width] for row in rows if any(row) and abs(len(row) - width) <= 1]
    is_data = [any(re.fullmatch(r"[-+.,:/ \dTDZ]*\d[-+.,:/ \dTDZ]*", cell) for cell in row) for row in rows]
    if width < 2 or not any(is_data):
        raise InputError(f"{file.name}: it does not look like a table with rows of data")
    first = is_data.index(True)
    names = rows[first - 1] if first else [f"column {number + 1}" for number in range(width)]
    columns = zip(names, zip(*rows[first:], strict=True), strict=True)
    return TableHead(file.name, [Column(name, cells) for name, cells in columns if column_key(name)], first > 0)
