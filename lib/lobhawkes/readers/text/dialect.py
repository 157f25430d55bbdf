"""How a text file was saved: encoding, delimiter, title lines, header, index column and decimal mark."""

import codecs
import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from lobhawkes.base.limits import MAX_LINE_BYTES
from lobhawkes.errors import InputError, TooLargeError
from lobhawkes.readers.mapping import Layout, case_twins, column_key

HEAD_BYTES = MAX_LINE_BYTES + (1 << 16)
"""This much of a file is read to find its dialect. It holds the longest line that is allowed."""
_SAMPLE_LINES = 400
"""The dialect is found from at most this many lines."""
_SNIFFED_BYTES = 200
"""A zero among this many first bytes shows that a file is not UTF-8 text."""
_MAX_TITLE_LINES = 30
"""The header must be among this many first lines."""
_ENOUGH_NUMBERS = 2
"""A line with this many numbers, such as a price and a size, is data and not a header."""
DELIMITERS = ",;\t| "
"""Among the delimiters, a space stands for any run of blanks."""
BY_PREFERENCE = ";\t|, "
"""Where no header decides, delimiters are tried in this order. A comma may be a decimal mark, and a space in a cell."""
_NUMBER = re.compile(r"[+-]?\d+([.,]\d*)?([eE][+-]?\d+)?")


@dataclass(frozen=True)
class Dialect:
    encoding: str
    newline: bytes
    delimiter: str
    first_line: int
    """This many lines come before the first row of data."""
    header: str | None
    positions: dict[str, int]
    """This is each column's position, by its key."""
    fields: int
    decimal_comma: bool
    whole_numbers: frozenset[int]
    """These positions hold nothing but digits in the first rows."""
    without_decimals: frozenset[int]
    """In these positions none of the first rows has a decimal mark."""
    numeric: frozenset[int]
    """In these positions all of the first rows hold numbers."""


@dataclass(frozen=True)
class TextHead:
    """The first lines of a text file."""

    name: str
    encoding: str
    newline: bytes
    lines: list[str]

    def among(self, delimiters: str) -> str:
        """Leave out the space if most lines have another delimiter, so that a title is not split into its words."""
        return delimiters.replace(" ", "") if self._has_another_delimiter else delimiters

    @cached_property
    def _has_another_delimiter(self) -> bool:
        """Tell whether most lines have a delimiter besides spaces.

        A comma before a word's last digits may be a decimal mark.
        """
        delimited = sum(bool(re.search(r"[;\t|]|,(?!\d+(\s|$))", line)) for line in self.lines)
        return delimited > len(self.lines) / 2

    def split(self, delimiter: str) -> list[list[str]]:
        return [_fields(line, delimiter) for line in self.lines]


def _fields(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = " ".join(line.split())
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), []) if '"' in line else None
    except csv.Error:
        cells = None
    return [cell.strip() for cell in (line.split(delimiter) if cells is None else cells)]


def sample(name: str, head: bytes) -> TextHead:
    encoding = _encoding(head)
    if encoding == "utf-8" and b"\0" in head[:_SNIFFED_BYTES]:
        raise InputError(f"{name}: this is not text, Parquet, Arrow, ORC or DBN")
    text = head.decode(encoding, errors="replace").removeprefix("\ufeff")
    newline = "\r" if "\r" in text and "\n" not in text else "\n"
    lines = text.split(newline, _SAMPLE_LINES)
    if len(head) >= HEAD_BYTES or len(lines) > _SAMPLE_LINES:
        lines.pop()
        if not lines:
            raise TooLargeError(f"{name}, row 1: the line is longer than the limit of {MAX_LINE_BYTES:,} bytes")
    if not any(line.strip() for line in lines):
        raise InputError(f"{name}: the file is empty")
    return TextHead(name, encoding, newline.encode(), [line.rstrip("\r") for line in lines])


def _encoding(head: bytes) -> str:
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    start = head[:_SNIFFED_BYTES]
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if start[offset::2].count(0) > 0.4 * len(start):
            return encoding
    return "utf-8"


def header_keys(text: TextHead) -> list[set[str]]:
    """Return the column keys of each line that could be a header, with each delimiter.

    A title's words are no header.
    """
    lines = text.lines[:_MAX_TITLE_LINES]
    return [
        set(map(column_key, _fields(line, mark))) for line in lines for mark in DELIMITERS.strip(" ") if mark in line
    ]


def by_header(text: TextHead, layouts: Sequence[Layout], known: set[str]) -> tuple[Layout, Dialect] | None:
    """Return the first layout whose columns a line names. `known` are columns that the file's path supplies."""
    for number, line in enumerate(text.lines[:_MAX_TITLE_LINES]):
        for delimiter in text.among(DELIMITERS):
            names = _fields(line, delimiter)
            keys = list(map(column_key, names))
            layout = next((layout for layout in layouts if not layout.missing({*keys, *known})), None)
            if layout is None:
                continue
            twins = case_twins(names)
            exact_keys = [column_key(twins.get(name, name)) for name in names]
            if not layout.with_twins(twins).missing({*exact_keys, *known}):
                layout = layout.with_twins(twins)
                keys = exact_keys
            if repeated := [name for key, name in layout.used.items() if keys.count(key) > 1]:
                raise InputError(f"{text.name}, row {number + 1}: the header names {repeated[0]!r} twice")
            data = [cells for cells in text.split(delimiter)[number + 1 :] if any(cells)]
            fields = len(data[0]) if data and abs(len(data[0]) - len(keys)) == 1 else len(keys)
            if fields < len(keys) and keys[-1]:
                fields = len(keys)
            # R leaves the index column out of the header.
            shift = int(fields > len(keys) and _counts_rows(data))
            if fields > len(keys) and not shift and data[0][-1]:
                fields = len(keys)
            positions = {key: position + shift for position, key in enumerate(keys) if key}
            return layout, _dialect(text, delimiter, number + 1, line, positions, fields, data, layout.number_keys)
    return None


def by_position(text: TextHead, columns: Sequence[str], *, counter_first: bool = False) -> Dialect:
    """Find the dialect of a file with no header, or a user's own.

    With `counter_first`, column one may count the rows.
    """
    for number, line in enumerate(text.lines[:_MAX_TITLE_LINES]):
        for delimiter in text.among(BY_PREFERENCE):
            cells = _fields(line, delimiter)
            numbered = cells == [str(position) for position in range(len(cells))]  # a header made by pandas
            numeric = sum(_NUMBER.fullmatch(cell) is not None for cell in cells[: len(columns)])
            if (
                len(cells) < len(columns)
                or numbered
                or not cells[0]
                or numeric < min(len(columns) / 2, _ENOUGH_NUMBERS)
            ):
                continue
            table = text.split(delimiter)
            data = [row for row in table[number:] if any(row)]
            unnamed = number > 0 and column_key(table[number - 1][0]) in ("", "index", "unnamed0")
            shift = int(len(cells) > len(columns) and _counts_rows(data) and (unnamed or not counter_first))
            header = text.lines[number - 1] if number and len(table[number - 1]) == len(cells) else None
            positions = {column_key(name): position + shift for position, name in enumerate(columns)}
            return _dialect(text, delimiter, number, header, positions, len(cells), data, set(positions))
    raise InputError(f"{text.name}, row 1: expected rows of {', '.join(columns)}, but found {text.lines[0][:80]!r}")


def _counts_rows(data: list[list[str]]) -> bool:
    first = [cells[0] for cells in data]
    return any(first == [str(start + step) for step in range(len(first))] for start in (0, 1))


def _dialect(
    text: TextHead,
    delimiter: str,
    first_line: int,
    header: str | None,
    positions: dict[str, int],
    fields: int,
    data: list[list[str]],
    number_keys: set[str],
) -> Dialect:
    """Describe how a file is written. Only the columns that are read as numbers decide the decimal mark."""
    deciding = [position for key, position in positions.items() if key in number_keys]
    cells = [row[position] for row in data for position in deciding if position < len(row)]
    commas = [cell for cell in cells if "," in cell and _NUMBER.fullmatch(cell)]
    points = any("." in cell and _NUMBER.fullmatch(cell) for cell in cells)
    # Between semicolons a comma marks decimals. Elsewhere 1,234 could be either, so one must be unlike that.
    certain = any(not re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", cell) for cell in commas)
    decimal_comma = certain or (delimiter == ";" and not points)
    columns = list(enumerate(zip(*data, strict=False)))
    return Dialect(
        text.encoding,
        text.newline,
        delimiter,
        first_line,
        header,
        positions,
        fields,
        decimal_comma,
        whole_numbers=frozenset(at for at, column in columns if all(map(str.isdigit, column))),
        without_decimals=frozenset(at for at, column in columns if not re.search("[.,]", "".join(column))),
        numeric=frozenset(at for at, column in columns if all(map(_NUMBER.fullmatch, column))),
    )


def closest_header(text: TextHead, layouts: Sequence[Layout]) -> str:
    """Say what the likeliest header lacks, for a message."""
    candidates = [
        (layout.missing({column_key(cell) for cell in _fields(line, delimiter)}), layout, number)
        for number, line in enumerate(text.lines[:_MAX_TITLE_LINES])
        for delimiter in DELIMITERS
        for layout in layouts
    ]
    missing, layout, number = min(candidates, key=lambda one: len(one[0]) / len(one[1].missing(set())))
    return f"row {number + 1} ({text.lines[number][:80]!r}) lacks the column(s) {', '.join(missing)} of {layout.name}"
