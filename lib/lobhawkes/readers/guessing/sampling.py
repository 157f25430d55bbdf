"""Taking rows from the start, the middle and the end of a table in any container, without knowing its columns."""

import io
import json
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice
from typing import TypeVar

import numpy as np
import pyarrow as pa

from lobhawkes.base.limits import MAX_LINE_BYTES
from lobhawkes.errors import InputError, NotTicksError
from lobhawkes.readers.containers import Container, container_of
from lobhawkes.readers.files import File
from lobhawkes.readers.guessing.columns import Column, Sample, StoredAs
from lobhawkes.readers.json_records import JsonRecords
from lobhawkes.readers.mapping import case_twins, column_key
from lobhawkes.readers.text import dialect
from lobhawkes.readers.units import FileUnit

_STRETCH_ROWS = 2000
"""This many consecutive rows are taken from each of the three places."""
_MOST_TEXT_BLOCKS = 1000
"""Compressed text can only be read from its start. After this many mebibytes, that place stands for its end."""
_MOST_ROW_BLOCKS = 100
"""The same limit holds for the blocks of rows of the other containers."""
_DATA_CELL = re.compile(r"[-+.,:/ \dTDZ]*\d[-+.,:/ \dTDZ]*|\d\.\d+[eE]\+?\d+")
_Block = TypeVar("_Block")


def sample_file(file: File) -> Sample:
    """Sample a file, with the columns that its path supplies, as in `symbol=XYZ/`."""
    container = container_of(file)
    sample = _of_container(file, container) if container else _of_text(file)
    keys = {column.key for column in sample.columns}
    partitions = FileUnit(file).partitions if sample.has_header else {}
    from_path = [Column.of(key, [value] * len(sample)) for key, value in partitions.items() if key not in keys]
    return replace(sample, columns=sample.columns + from_path)


def _three_places(blocks: Iterable[_Block]) -> list[list[_Block]]:
    """Return runs of consecutive blocks: one of them all if they are few, and else a first, a middle and a last."""
    kept: dict[int, _Block] = {}
    last: list[_Block] = []
    count = 0
    for count, block in enumerate(blocks, 1):
        last = [*last[-1:], block]
        if count.bit_count() == 1:  # the length is not yet known, but a power of two will lie near its middle
            kept[count] = block
    if count <= 4:
        return [[*(kept[number] for number in range(1, count - 1)), *last]] if count else []
    middle = min(kept, key=lambda number: abs(number - count / 2))
    return [[kept[1]], [kept[middle]], last]


def _stretches(lengths: list[int]) -> list[tuple[int, slice]]:
    """Choose the rows to keep from one run, or from three, as the run's number and a slice of it."""
    if len(lengths) == 1 and lengths[0] <= 3 * _STRETCH_ROWS:
        return [(0, slice(None))]
    middle = len(lengths) // 2
    start = max(lengths[middle] - _STRETCH_ROWS, 0) // 2
    return [
        (0, slice(_STRETCH_ROWS)),
        (middle, slice(start, start + _STRETCH_ROWS)),
        (len(lengths) - 1, slice(-_STRETCH_ROWS, None)),
    ]


def _of_container(file: File, container: Container) -> Sample:
    names = [name for name in container.names() if column_key(name)]
    runs = _three_places(islice(container.blocks(names, {}), _MOST_ROW_BLOCKS)) if names else []
    if not runs:
        raise InputError(f"{file.name}: the file has no rows. Leave it out of the input")
    twins = case_twins(names)
    stretches = _stretches([sum(map(len, run)) for run in runs])
    columns = []
    for name in names:
        by_run = [pa.chunked_array([rows[twins.get(name, name)] for rows in run]) for run in runs]
        cells, stored_as = _as_text(pa.concat_arrays([by_run[run][rows].combine_chunks() for run, rows in stretches]))
        if isinstance(container, JsonRecords) and any(cell.startswith(("{", "[{", "[[")) for cell in cells):
            stored_as = "nested"
        columns.append(Column.of(name, cells, stored_as))
    return Sample((file.name,), columns, np.zeros(len(columns[0].cells), np.int64))


def _as_text(values: pa.Array) -> tuple[list[str], StoredAs]:
    if pa.types.is_nested(values.type):
        return [""] * len(values), "nested"
    try:
        cells = [(cell or "").strip() for cell in values.cast(pa.string()).to_pylist()]
    except (pa.ArrowException, UnicodeDecodeError):
        return [""] * len(values), "binary"
    if any("\0" in cell for cell in cells):
        return [""] * len(values), "binary"
    return cells, "float" if pa.types.is_floating(values.type) else "plain"


def _of_text(file: File) -> Sample:
    head = dialect.sample(file.name, file.head(dialect.HEAD_BYTES))
    _refuse_a_log(head)
    tables = {mark: _usual_width(head.split(mark)) for mark in head.among(dialect.BY_PREFERENCE)}
    delimiter = next((mark for mark, width in tables.items() if width > 2), max(tables, key=lambda mark: tables[mark]))
    width = tables[delimiter]

    def fits(row: list[str]) -> bool:
        return any(row) and abs(len(row) - width) <= 1

    def is_data(row: list[str]) -> bool:
        return fits(row) and sum(bool(_DATA_CELL.fullmatch(cell)) for cell in row) > 1

    lines = _sampled_lines(file, head)
    rows = replace(head, lines=lines).split(delimiter)
    first = next((number for number, row in enumerate(rows) if is_data(row)), None)
    if width < 2 or first is None:
        raise InputError(
            f"{file.name}: it does not look like a table with rows of data. Save the ticks as CSV or Parquet, with a "
            "time and a price in each row, or leave this file out of the input"
        )
    headers = [row for row in rows[:first] if fits(row) and any(map(column_key, row))]
    unnamed = [f"column {number + 1}" for number in range(width)]
    # A title above the names, or units below them, have fewer different words.
    names = max(reversed(headers), key=lambda row: len(set(map(column_key, row)) - {""}), default=unnamed)
    if names == ["", *map(str, range(width - 1))] or names == list(map(str, range(width))):  # as pandas numbers them
        names = unnamed
    if len(names) == width - 1 and rows[first][-1]:  # R leaves the index column out of the header
        names = ["", *names]
    footer = _footer(lines[first:], delimiter)
    data = [[*row, ""][:width] for row in rows[first : -1 if footer else None] if fits(row) and row != names]
    cells = zip(*(row for row in data if len(row) == width), strict=True)
    columns = [Column.of(name, column) for name, column in zip(names, cells, strict=False) if column_key(name)]
    return Sample((file.name,), columns, np.zeros(len(columns[0].cells), np.int64), names is not unnamed, footer)


def _usual_width(rows: list[list[str]]) -> int:
    return int(np.median([len(row) for row in rows if any(row)] or [0]))


def _refuse_a_log(head: dialect.TextHead) -> None:
    """Refuse lines that each hold some stamp, and then a JSON message."""
    lines = [line for line in head.lines if line.strip()]
    if sum(map(_ends_in_json, lines)) > len(lines) / 2 and _ends_in_json(lines[0]):
        raise NotTicksError(
            f"{head.name}: it is a log of JSON messages, each after a stamp, and not a table. Parse each line's "
            "message with json.loads, and save the quotes and trades among them as CSV or Parquet, one to a row"
        )


def _ends_in_json(line: str) -> bool:
    for opening in islice(re.finditer(r"[{\[]", line), 3):
        try:
            return bool(json.loads(line[opening.start() :]))
        except (ValueError, RecursionError):
            continue
    return False


def _sampled_lines(file: File, head: dialect.TextHead) -> list[str]:
    """Return whole lines that are not blank."""
    runs = [run.split(head.newline.decode()) for run in _text_runs(file, head.encoding)]
    if len(runs) > 1:
        runs = [runs[0][:-1], runs[1][1:-1], runs[2][1:]]
    lines = (line for run, rows in _stretches(list(map(len, runs))) for line in runs[run][rows])
    return [line.removeprefix("\ufeff").rstrip("\r") for line in lines if line.strip(' \t\r,;|"\x1a')]


def _text_runs(file: File, encoding: str) -> list[str]:
    with file.reading(), file.open() as stream:
        if encoding == "utf-8" and isinstance(stream, pa.NativeFile | io.BufferedReader) and stream.seekable():
            size = stream.seek(0, io.SEEK_END)
            if size > 4 * MAX_LINE_BYTES:
                places = []
                for start in (0, size // 2, size - MAX_LINE_BYTES):
                    stream.seek(start)
                    places.append(stream.read(MAX_LINE_BYTES).decode(errors="replace"))
                return places
            stream.seek(0)
        text = io.TextIOWrapper(stream, encoding, errors="replace", newline="")
        return ["".join(run) for run in _three_places(_text_blocks(text))]


def _text_blocks(text: io.TextIOWrapper) -> Iterator[str]:
    yield from islice(iter(lambda: text.read(MAX_LINE_BYTES), ""), _MOST_TEXT_BLOCKS)
    yield text.readline(MAX_LINE_BYTES)  # so that the last line is whole wherever the reading stopped


def _footer(lines: list[str], delimiter: str) -> str | None:
    """Return a pattern for the last line if it is a summary. A row that was cut short begins like the others."""
    *rows, last = lines
    opening = re.match(r'["\s]*([^\w\s"]*\s*\d*\s*[^\W\d_]{2,})', last)
    if not (opening and rows):
        return None
    pattern = r'^["\s]*' + re.sub(r"\d+", r"\\d+", re.escape(opening[1]))
    has_a_time = re.search(r"\d:\d\d|\d{10}", last) and last.count(delimiter) == rows[-1].count(delimiter)
    return None if has_a_time or any(re.match(pattern, row) for row in rows) else pattern
