"""Flat JSON: one object to a line, or one array of rows. No more than a bounded part of it is ever in memory."""

import io
import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, TextIO

import numpy as np
import pyarrow as pa

from lobhawkes.base.limits import MAX_LINE_BYTES
from lobhawkes.errors import InputError, NotTicksError, TooLargeError
from lobhawkes.readers.files import File
from lobhawkes.readers.mapping import case_twins, column_key
from lobhawkes.readers.text.rows import Rows

NESTED_JSON = (
    "nested JSON is not read, but only flat objects, one to a line or in one array. Ask the vendor for CSV, Parquet or "
    "DBN, or convert it with pandas.json_normalize(RECORDS).to_parquet(NEW)"
)
_BLOCK_ROWS = 1 << 15
"""Records are converted this many at a time."""
_BLOCK_CHARACTERS = 16 << 20
"""A block ends early once its cells hold this much text, so that long cells cannot fill the memory."""
_ROWS_FOR_NAMES = 2000
"""The columns are the names that stand in this many of the first records."""
_MOST_NAMES = 10_000
"""Records with more different names than this are keyed by their data, and are no table."""
_BETWEEN_ROWS = re.compile(r"\s*,?\s*")
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)


@dataclass(frozen=True)
class JsonRecords:
    """Every value is kept as it was written, so that no time passes through a float."""

    file: File
    is_array: bool = False

    def records(self) -> Iterator[tuple[int, dict[str, Any]]]:
        """Yield each row with its number. The cells of a row that is itself an array are named by position."""
        with self.file.reading(), self.file.open() as stream:
            text = io.TextIOWrapper(stream, "utf-8-sig", errors="replace")
            rows = self._elements(text) if self.is_array else self._lines(text)
            for count, (number, row) in enumerate(rows):
                if isinstance(row, list):
                    yield number, {f"column {position}": cell for position, cell in enumerate(row, 1)}
                elif isinstance(row, dict):
                    yield number, row
                elif count == 0:
                    raise NotTicksError(f"{self.file.name}: {NESTED_JSON}")
                else:
                    raise InputError(f"{self.file.name}, row {number}: not a JSON object; the line may be cut short")

    def _lines(self, text: TextIO) -> Iterator[tuple[int, Any]]:
        for number, line in enumerate(iter(lambda: text.readline(MAX_LINE_BYTES + 1), ""), 1):
            if len(line.removesuffix("\n").encode()) > MAX_LINE_BYTES:
                raise self._too_long(number)
            if line.strip():
                try:
                    yield number, _DECODER.decode(line)
                except (ValueError, RecursionError):
                    yield number, None

    def _elements(self, text: TextIO) -> Iterator[tuple[int, Any]]:
        """Yield the rows of an array, and of any arrays that follow it, as the pages of an API's answer do."""
        held = ""
        position = 0
        number = 0
        is_inside = False
        while True:
            if len(held) - position <= MAX_LINE_BYTES and (more := text.read(2 * MAX_LINE_BYTES)):
                held = held[position:] + more
                position = 0
            if (gap := _BETWEEN_ROWS.match(held, position)) and gap.end() > position:
                position = gap.end()
            elif position == len(held) and not is_inside:
                return
            elif held.startswith("]" if is_inside else "[", position):
                is_inside = not is_inside
                position += 1
            else:
                number += 1
                row, position = self._element(held, position, number)
                yield number, row

    def _element(self, held: str, start: int, number: int) -> tuple[Any, int]:
        try:
            row, end = _DECODER.raw_decode(held, start)
        except (ValueError, RecursionError):
            cause = f"not a JSON row of at most {MAX_LINE_BYTES:,} bytes; the array may be cut short"
            raise InputError(f"{self.file.name}, row {number}: {cause}") from None
        if end - start > MAX_LINE_BYTES:
            raise self._too_long(number)
        return row, end

    def _too_long(self, number: int) -> TooLargeError:
        return TooLargeError(
            f"{self.file.name}, row {number}: the line is longer than the limit of {MAX_LINE_BYTES:,} bytes"
        )

    def names(self) -> list[str]:
        names: dict[str, None] = {}
        for _, record in islice(self.records(), _ROWS_FOR_NAMES):
            names |= dict.fromkeys(record)
            if len(names) > _MOST_NAMES or sum(map(len, names)) > MAX_LINE_BYTES:
                raise NotTicksError(f"{self.file.name}: {NESTED_JSON}")
        return list(names)

    @property
    def is_nested(self) -> bool:
        """Tell whether the first row holds objects, or lists of anything but plain values."""
        values = next(self.records(), (0, {}))[1].values()
        inner = [item for value in values if isinstance(value, list) for item in value]
        return any(isinstance(value, dict) for value in values) or any(isinstance(item, dict | list) for item in inner)

    def blocks(self, names: Sequence[str], path_parts: dict[str, str]) -> Iterator[Rows]:
        """Read the columns that match `names`. One that first appears late in the file is read from there on."""
        early_names = self.names()
        twins = case_twins(early_names)
        wanted = {column_key(twins.get(name, name)) for name in names}
        key_of = {name: column_key(twins.get(name, name)) for name in early_names}
        keys = wanted & set(key_of.values())
        numbers: list[int] = []
        block: list[dict[str, str | None]] = []
        characters = 0
        for number, record in self.records():
            keyed = ((key_of.get(name) or column_key(name), value) for name, value in record.items())
            cells = {key: _text(value) for key, value in keyed if key in wanted}
            keys.update(cells)
            numbers.append(number)
            block.append(cells)
            characters += sum(map(len, filter(None, cells.values())))
            if len(block) == _BLOCK_ROWS or characters > _BLOCK_CHARACTERS:
                yield self._rows(block, numbers, keys, path_parts)
                numbers.clear()
                block.clear()
                characters = 0
        if block:
            yield self._rows(block, numbers, keys, path_parts)

    def _rows(
        self, block: list[dict[str, str | None]], numbers: list[int], keys: set[str], path_parts: dict[str, str]
    ) -> Rows:
        columns = {key: pa.array([cells.get(key) for cells in block], pa.string()) for key in sorted(keys)}
        return Rows(self.file.name, columns, np.array(numbers), path_parts)


def _text(value: Any) -> str | None:
    return (value or None) if isinstance(value, str | None) else json.dumps(value)
