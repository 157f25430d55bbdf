"""Raw columns of a file or table, and their values as numbers or codes. A bad value names its row."""

from __future__ import annotations

import re
import unicodedata
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import NoReturn

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lobhawkes.errors import InputError
from lobhawkes.readers.mapping import column_key

BLANKS = ("", "nan", "NaN", "NA", "N/A", "#N/A", "null", "NULL", "None", "NaT", "<NA>", "\\N")
_NULLS = pa.array(BLANKS)


_IDENTIFYING_CELLS = 3
"""A row that has no number is shown by this many of its cells."""


class RowError(InputError):
    """One row of a block cannot be read."""

    def __init__(self, message: str, index: int = 0) -> None:
        super().__init__(message)
        self.index = index


@dataclass(frozen=True, eq=False)
class Rows:
    source: str
    columns: dict[str, pa.Array]
    """The columns are listed by `column_key`."""
    numbers: np.ndarray | None
    """Each row's number in its file, from 1, header included. None for a table, whose rows have no order."""
    path_parts: dict[str, str] = field(default_factory=dict)
    decimal_comma: bool = False
    skipped: int = 0
    """This many lines held no data: titles, blank rows, repeated headers and footers."""
    without_decimals: frozenset[str] = frozenset()
    """The columns of these keys are written, or typed, as whole numbers."""

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def has(self, name: str | None) -> bool:
        return name is not None and column_key(name) in self.columns

    def __getitem__(self, name: str) -> pa.Array:
        column = self.columns[column_key(name)]
        return column.dictionary_decode() if pa.types.is_dictionary(column.type) else column

    def with_columns(self, **columns: pa.Array) -> Rows:
        return replace(self, columns=self.columns | {column_key(name): column for name, column in columns.items()})

    def take(self, index: np.ndarray) -> Rows:
        columns = {key: column.take(index) for key, column in self.columns.items()}
        return replace(self, columns=columns, numbers=None if self.numbers is None else self.numbers[index])

    def fail(self, index: int, name: str, cause: str) -> NoReturn:
        where = self.source if self.numbers is None else f"{self.source}, row {self.numbers[index]}"
        if not self.has(name):
            raise InputError(f"{where}: there is no column {name!r}, which this row needs")
        message = f"{where}: {name} is {self._shown(name, index)}: {cause}"
        if self.numbers is None:  # a table's row has no number, so its first cells identify it
            cells = [f"{key} {self._shown(key, index)}" for key in list(self.columns)[:_IDENTIFYING_CELLS]]
            message += f" (in the row with {', '.join(cells)})"
        raise RowError(message, index)

    def _shown(self, name: str, index: int) -> str:
        cell = self[name].slice(index, 1)
        raw = (cell if pa.types.is_binary(cell.type) else cell.cast(pa.string()).cast(pa.binary()))[0].as_py()
        return "blank" if raw is None else repr(raw.decode(errors="replace")[:60])

    def require(self, good: np.ndarray, name: str, cause: str) -> None:
        if not good.all():
            self.fail(int(np.argmin(good)), name, cause)

    def text(self, name: str) -> pa.Array:
        """Return a column as trimmed text, with the usual spellings of a missing value as null."""
        column = pc.ascii_trim_whitespace(self[name].cast(pa.string()))
        return pc.if_else(pc.is_in(column, _NULLS), None, column)

    def numeric_text(self, name: str) -> pa.Array:
        column = self.text(name)
        if self.decimal_comma:
            dotted = pc.match_substring(column, ".").fill_null(False).to_numpy(zero_copy_only=False)
            self.require(~dotted, name, "this file has decimal commas, so the point may group thousands")
            column = pc.replace_substring(column, ",", ".")
        return column

    def cast(self, name: str, column: pa.Array, convert: Callable[[pa.Array], pa.Array], cause: str) -> pa.Array:
        """Convert, or find by bisection the first value that cannot be."""
        try:
            return convert(column)
        except pa.ArrowInvalid:
            low = 0
            high = len(column)
        while high - low > 1:
            middle = (low + high) // 2
            try:
                convert(column[low:middle])
                low = middle
            except pa.ArrowInvalid:
                high = middle
        if re.fullmatch(rb"-?[\d.]+([, '][\d.]+)+", column[low : low + 1].cast(pa.binary())[0].as_py() or b""):
            cause += "; a comma or space in it could group thousands or mark decimals: save it with a decimal point"
        self.fail(low, name, cause)

    def floats(self, name: str, *, may_be_infinite: bool = False) -> np.ndarray:
        """Return a column as float64, with NaN for blanks."""
        column = self[name]
        if pa.types.is_float32(column.type) or pa.types.is_decimal(column.type):
            column = column.cast(pa.string())  # by way of its digits, so that 0.1 stays 0.1
        try:
            if self.decimal_comma and pa.types.is_string(self[name].type):
                raise pa.ArrowInvalid  # a point in such a file must be questioned, so take the careful way
            column = column.cast(pa.float64(), safe=False)
        except pa.ArrowInvalid:
            column = self.cast(name, self.numeric_text(name), lambda part: part.cast(pa.float64()), "not a number")
        except pa.ArrowNotImplementedError:
            self.fail(0, name, f"a column of type {column.type} does not hold numbers")
        values = column.to_numpy(zero_copy_only=False)
        if not may_be_infinite:
            self.require(~np.isinf(values), name, "not a finite number")
        return values

    def identities(self, name: str) -> np.ndarray:
        """Return an int64 for each row that is equal where the values are, in any block. Blanks get zero."""
        column = self[name]
        try:
            return np.array(pc.add(column.cast(pa.int64()), 1).fill_null(0))
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
            index, texts = self.distinct(name)
        return np.array(
            [int(text) + 1 if text.isdigit() and len(text) < 19 else -zlib.crc32(text.encode()) for text in texts],
            np.int64,
        )[index]

    def distinct(self, name: str, *, are_names: bool = False) -> tuple[np.ndarray, list[str]]:
        """Return each row's index among the distinct values, which are trimmed.

        Any blank is "", but a name may be NA.
        """
        column = self.columns[column_key(name)]
        encoded = column if pa.types.is_dictionary(column.type) else column.dictionary_encode()
        index = encoded.indices.cast(pa.int32()).fill_null(len(encoded.dictionary)).to_numpy()
        values = encoded.dictionary
        values = values if pa.types.is_binary(values.type) else values.cast(pa.string()).cast(pa.binary())
        texts = []
        for position, raw in enumerate([*values.to_pylist(), b""]):
            try:
                texts.append(unicodedata.normalize("NFC", (raw or b"").decode().strip()))
            except UnicodeDecodeError:
                self.require(index != position, name, "the text is not UTF-8: save the file as UTF-8")
                texts.append("")
        return index, texts if are_names else ["" if text in BLANKS else text for text in texts]


@lru_cache(maxsize=4096)
def code_key(text: str) -> str:
    """Return a key by which codes match whatever their case, and numbers whatever their spelling."""
    number = re.fullmatch(r"([+-]?\d+)(?:[.,]0*)?", text)
    return str(int(number[1])) if number else "" if text in BLANKS else text.casefold()


def from_arrow(source: str, data: pa.RecordBatch, first_row: int | None, path_parts: dict[str, str]) -> Rows:
    columns = {column_key(name): column for name, column in zip(data.schema.names, data.columns, strict=True)}
    for key, column in columns.items():
        if str(column.type) in ("string_view", "large_string"):
            columns[key] = column.cast(pa.string())
    numbers = None if first_row is None else np.arange(first_row, first_row + data.num_rows)
    whole = frozenset(key for key, column in columns.items() if pa.types.is_integer(column.type))
    return Rows(source, columns, numbers, path_parts, without_decimals=whole)
