"""Sampled rows of a table, as text, and what each column's values look like."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from lobhawkes.readers.mapping import column_key
from lobhawkes.readers.text.rows import BLANKS, code_key
from lobhawkes.readers.text.times import COMPACT_TIME

NEARLY_ALL = 0.9
"""What holds for this share of the rows holds for the column. The reader names the few rows that are at fault."""
_FEW_VALUES = 12
"""A column with no more values than this may be codes."""
_ROWS_TO_A_CODE = 10
"""A column of text with more values may be codes too, if each stands in this many rows on average."""
_CELLS_MATCHED = 300
"""A pattern is tried on this many cells, spread over the sample."""
_STEADY = 0.02
"""From one row to the next, a price usually changes by less than this share of itself."""
_SINCE_1970_S = (8e8, 2.5e9)
_DATE = r"\d{4}[-./]?\d\d[-./]?\d\d|\d\d?[-./ ]\w{1,3}[-./ ]\d{2,4}"
_CLOCK = r"\d\d?:\d\d(:\d\d([.,]\d+)?)?( ?[AP]M)?"
_ZONE = r" ?(Z|UTC|GMT|[+-]\d\d(:?\d\d)?)"

StoredAs = Literal["plain", "float", "binary", "nested"]


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    cells: np.ndarray
    """The cells are Python strings, and any blank is the empty one."""
    stored_as: StoredAs = "plain"

    @staticmethod
    def of(name: str, cells: Sequence[str], stored_as: StoredAs = "plain") -> Column:
        as_read = ["" if cell in BLANKS else unicodedata.normalize("NFC", cell) for cell in cells]
        return Column(name, np.array(as_read, object), stored_as)

    @property
    def key(self) -> str:
        return column_key(self.name)

    def is_named(self, pattern: str) -> bool:
        """Return whether the pattern occurs in the column's key."""
        return re.search(pattern, self.key) is not None

    @cached_property
    def given(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    @cached_property
    def spellings(self) -> dict[str, str]:
        """Return the distinct values that are given, each as a mapping matches it and as the file spells it."""
        return {code_key(cell): cell for cell in dict.fromkeys(self.given)}

    @property
    def codes(self) -> set[str]:
        return set(self.spellings)

    @cached_property
    def coded(self) -> np.ndarray:
        """Return each cell as a mapping matches it."""
        keys = {cell: code_key(cell) for cell in set(self.cells)}
        return np.array([keys[cell] for cell in self.cells], object)

    @cached_property
    def index(self) -> np.ndarray:
        """Return a number for each cell, which is equal where the cells are."""
        numbers: dict[str, int] = {}
        return np.array([numbers.setdefault(code, len(numbers)) for code in self.coded], np.int64)

    @property
    def has_few_values(self) -> bool:
        """Tell whether the column varies, but only among a few codes. A blank is one of them."""
        values = self.index.max(initial=0) + 1
        most = _FEW_VALUES if self.numbers is not None else max(_FEW_VALUES, len(self.cells) // _ROWS_TO_A_CODE)
        return bool(1 < values <= most and values < len(self.cells))

    @cached_property
    def numbers(self) -> np.ndarray | None:
        """Return the values, with NaN for the other cells, or None unless nearly all that are given are numbers."""
        parsed = {cell: _number(cell) for cell in set(self.cells)}
        values = np.array([parsed[cell] for cell in self.cells])
        is_numeric = np.isfinite(values).sum() >= NEARLY_ALL * len(self.given)
        return values if self.given and is_numeric else None

    @cached_property
    def values(self) -> np.ndarray:
        """Return the values, with NaN for zeros and for whatever is not a number."""
        if self.numbers is None:
            return np.full(len(self.cells), np.nan)
        return np.where(self.numbers == 0, np.nan, self.numbers)

    @property
    def nonzero(self) -> np.ndarray:
        return np.asarray(self.values[~np.isnan(self.values)])

    def matches(self, pattern: str) -> bool:
        """Return whether nearly all of the cells that are given match. A zero counts as not given."""
        cells = [cell for cell in self.given[:: len(self.given) // _CELLS_MATCHED + 1] if cell != "0"]
        matching = sum(bool(re.fullmatch(pattern, cell, re.IGNORECASE)) for cell in cells)
        return bool(cells) and matching >= NEARLY_ALL * len(cells)

    @property
    def is_since_1970(self) -> bool:
        low, high = _SINCE_1970_S
        values = self.nonzero
        in_a_unit = ((values > low * unit) & (values < high * unit) for unit in (1, 1e3, 1e6, 1e9))
        return len(values) > 0 and any(inside.mean() >= NEARLY_ALL for inside in in_a_unit)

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
    def is_a_time(self) -> bool:
        return self.is_datetime or self.is_time_of_day or self.is_date or self.is_since_1970

    @property
    def rises(self) -> bool:
        """Tell whether nearly every change is upwards, as those of a counter are."""
        steps = np.diff(self.nonzero)
        return bool(steps.any() and np.mean(steps[steps != 0] > 0) >= NEARLY_ALL)

    @property
    def moves_both_ways(self) -> bool:
        """Tell whether rises and falls are both common. They are not in a day's low, high or limit."""
        steps = np.diff(self.nonzero)
        rises = np.count_nonzero(steps > 0)
        falls = np.count_nonzero(steps < 0)
        return bool(min(rises, falls) > max(rises, falls) / 3)

    @property
    def is_steady(self) -> bool:
        """Tell whether the values move as a price does: by little, and both ways."""
        values = self.nonzero
        if len(values) < 2 or self.is_since_1970 or (self.rises and len(self.codes) > _FEW_VALUES):
            return False
        are_codes = self.matches(r"-?\d")
        return not are_codes and bool(np.mean(np.abs(np.diff(values) / values[1:]) < _STEADY) > 0.75)


def _number(cell: str) -> float:
    """Read a number with either decimal mark, and with thousands grouped or not."""
    try:
        return float(cell) if cell[-1:].isdigit() and "_" not in cell else np.nan
    except ValueError:
        ungrouped = re.sub(r"(?<=\d)[.,'\s](?=\d{3}[.,'\s])|(?<=\d)['\s](?=\d{3}$)", "", cell).replace(",", ".")
        return float(ungrouped) if re.fullmatch(r"[+-]?\d*\.?\d+([eE][+-]?\d+)?", ungrouped) else np.nan


@dataclass(frozen=True, eq=False)
class Sample:
    """A sample is rows from the start, the middle and the end of some files that have the same columns."""

    files: tuple[str, ...]
    columns: list[Column]
    file_of_row: np.ndarray
    has_header: bool = True
    footer: str | None = None
    """This pattern matches the last line, where that is not a row."""

    def __len__(self) -> int:
        return len(self.file_of_row)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(column.name for column in self.columns)

    def take(self, rows: np.ndarray) -> Sample:
        columns = [replace(column, cells=column.cells[rows]) for column in self.columns]
        return replace(self, columns=columns, file_of_row=self.file_of_row[rows])

    def __add__(self, other: Sample) -> Sample:
        columns = [
            replace(ours, cells=np.concatenate([ours.cells, theirs.cells]))
            for ours, theirs in zip(self.columns, other.columns, strict=True)
        ]
        file_of_row = np.concatenate([self.file_of_row, other.file_of_row + len(self.files)])
        return Sample(self.files + other.files, columns, file_of_row, self.has_header, self.footer or other.footer)


def decides(cause: np.ndarray, effect: np.ndarray) -> bool:
    """Return whether rows that are equal in `cause` are always equal in `effect`."""
    return len(set(zip(cause.tolist(), effect.tolist(), strict=True))) == len(set(cause.tolist()))


def is_a_tick_direction(column: Column, price: Column) -> bool:
    """Return whether each code goes with one direction of the price, but for the rows where two stretches meet."""
    direction = np.sign(np.nan_to_num(np.diff(price.values))).astype(np.int64) + 1
    together = np.zeros((column.index.max() + 1, 3))
    np.add.at(together, (column.index[1:], direction), 1)
    return bool(together.max(axis=1).sum() > 0.99 * len(direction) and len(set(together.argmax(axis=1))) == 3)


def carried_forward(values: np.ndarray) -> np.ndarray:
    """Replace each NaN with the last value before it."""
    return np.asarray(values[np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(len(values))))])
