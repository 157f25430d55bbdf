"""The first rows of any table, as text, and what each column's values look like."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa

from lobhawkes.errors import InputError
from lobhawkes.readers.containers import container_of
from lobhawkes.readers.files import File
from lobhawkes.readers.mapping import column_key
from lobhawkes.readers.text import dialect
from lobhawkes.readers.text.rows import BLANKS
from lobhawkes.readers.text.times import COMPACT_TIME

_ROWS = 400
_NEARLY_ALL = 0.9
"""Of a column's cells. A few bad ones do not change its role: the reader names their rows."""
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
        """With NaN for the other cells. None unless nearly all that are given are numbers."""
        values = np.array([_number(cell) for cell in self.cells])
        is_numeric = np.isfinite(values).sum() >= _NEARLY_ALL * len(self.given)
        return values if self.given and is_numeric else None

    @property
    def positive(self) -> np.ndarray:
        return np.zeros(0) if self.numbers is None else self.numbers[self.numbers > 0]

    def matches(self, pattern: str) -> bool:
        """In nearly all of the cells that are given."""
        matching = sum(bool(re.fullmatch(pattern, cell, re.IGNORECASE)) for cell in self.given)
        return bool(self.given) and matching >= _NEARLY_ALL * len(self.given)

    @property
    def is_since_1970(self) -> bool:
        low, high = _SINCE_1970_S
        values = self.positive
        in_a_unit = (((values > low * unit) & (values < high * unit)).all() for unit in (1, 1e3, 1e6, 1e9))
        return len(values) >= _NEARLY_ALL * len(self.cells) and any(in_a_unit)

    @property
    def is_datetime(self) -> bool:
        return self.matches(f"({_DATE})[ TD,_-]+{_CLOCK}({_ZONE})?") or self.matches(COMPACT_TIME)

    @property
    def has_a_zone(self) -> bool:
        return self.is_since_1970 or self.matches(f".*{_CLOCK}{_ZONE}")

    @property
    def is_date(self) -> bool:
        return self.matches(rf"(?=19|20|\d\d?\D)({_DATE})([ T]00:00(:00(\.0+)?)?Z?)?")

    @property
    def is_time_of_day(self) -> bool:
        return self.matches(rf"(\dD)?{_CLOCK}")

    @property
    def never_falls(self) -> bool:
        return self.numbers is not None and bool((np.diff(self.positive) >= 0).all())


def _number(cell: str) -> float:
    """With either decimal mark, and with thousands grouped or not."""
    ungrouped = re.sub(r"(?<=\d)[.,'\s](?=\d{3}[.,'\s])|(?<=\d)['\s](?=\d{3}$)", "", cell)
    try:
        return float(ungrouped.replace(",", ".")) if re.search(r"\d", cell) else np.nan
    except ValueError:
        return np.nan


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
    headers = [row for row in rows[:first] if any(map(column_key, row))]
    unnamed = [f"column {number + 1}" for number in range(width)]
    # A title above the names, or units below them, have fewer different words.
    names = max(reversed(headers), key=lambda row: len(set(map(column_key, row)) - {""}), default=unnamed)
    columns = zip(names, zip(*rows[first:], strict=True), strict=True)
    return TableHead(file.name, [Column(name, cells) for name, cells in columns if column_key(name)], bool(headers))
