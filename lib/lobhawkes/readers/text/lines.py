"""Text files to raw columns, a block at a time, keeping every row's line number."""

import codecs
import re
from collections.abc import Iterator, Mapping
from functools import reduce

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from lobhawkes.base.arrow import reader_of
from lobhawkes.base.limits import MAX_LINE_BYTES
from lobhawkes.errors import InputError, TooLargeError
from lobhawkes.readers.files import READ_ERRORS, File
from lobhawkes.readers.mapping import NUMBER_FIELDS, Layout, column_key
from lobhawkes.readers.text.dialect import Dialect
from lobhawkes.readers.text.rows import Rows

_READ_BYTES = MAX_LINE_BYTES
_BLOCK_BYTES = 4 << 20
"""Text is parsed in blocks of about this size, which bounds a reader's memory."""


def read_text(
    file: File,
    dialect: Dialect,
    types: Mapping[str, pa.DataType],
    path_parts: dict[str, str],
    footer: str | None = None,
) -> Iterator[Rows]:
    """Yield a file's rows.

    `types` holds the columns to read, by key. A block that does not parse as those comes as text.
    """
    wanted = {key: str(dialect.positions[key]) for key in types if key in dialect.positions}
    hoped = {position: pa.string() if dialect.decimal_comma else types[key] for key, position in wanted.items()}
    skipped = dialect.first_line - (dialect.header is not None)
    whole = frozenset(key for key in wanted if dialect.positions[key] in dialect.without_decimals)
    for first_line, block in _blocks(file, dialect):
        if dialect.header and (header := dialect.header.encode()) in block:
            block = re.sub(rb"(?m)^(\xef\xbb\xbf)?" + re.escape(header) + rb"\r?$", b"", block)
        if footer and re.search(footer.encode(), block[(last := block.rstrip(b' \t\r\n,;|"').rfind(b"\n") + 1) :]):
            block = block[:last] + b"\n"
        if dialect.delimiter == " ":
            block = re.sub(rb"(?m)^ | (?=\r?$)", b"", re.sub(rb"[ \t]+", b" ", block))
        table = _parse(file.name, block, first_line, dialect, hoped)
        columns = {key: table[position].combine_chunks() for key, position in wanted.items()}
        numbers = np.arange(first_line, first_line + table.num_rows)
        if all(column.null_count for column in columns.values()):
            filled = reduce(pc.or_, (column.is_valid() for column in columns.values()))
            columns = {key: column.filter(filled) for key, column in columns.items()}
            numbers = numbers[filled.to_numpy(zero_copy_only=False)]
        skipped += table.num_rows - len(numbers)
        if len(numbers):
            yield Rows(file.name, columns, numbers, path_parts, dialect.decimal_comma, skipped, whole)
            skipped = 0


def column_types(layout: Layout, dialect: Dialect) -> dict[str, pa.DataType]:
    """Choose floats for prices and sizes, and integers for times and sequence numbers that start out whole."""
    types = dict.fromkeys(layout.used, pa.string())
    for name in filter(None, (getattr(layout, field) for field in NUMBER_FIELDS)):
        types[column_key(name)] = pa.float64()
    for name in filter(None, (layout.time, layout.exchange_time, layout.sequence, layout.id, layout.contract)):
        if (position := dialect.positions.get(column_key(name))) is not None and position in dialect.whole_numbers:
            types[column_key(name)] = pa.int64()
    return types


def _blocks(file: File, dialect: Dialect) -> Iterator[tuple[int, bytes]]:
    """Yield whole lines of data as UTF-8, with the number of the first."""
    decoder = None if dialect.encoding == "utf-8" else codecs.getincrementaldecoder(dialect.encoding)()
    line = 1
    lines = 0
    unfinished = 0
    held: list[bytes] = []
    try:
        with file.open() as stream:
            while True:
                raw = stream.read(_READ_BYTES)
                data = decoder.decode(raw, final=not raw).encode() if decoder else raw
                data = data.replace(b"\r", b"\n") if dialect.newline == b"\r" else data
                first_end = data.find(b"\n")
                if unfinished + (len(data) if first_end < 0 else first_end) > MAX_LINE_BYTES:
                    limit = f"the line is longer than the limit of {MAX_LINE_BYTES:,} bytes"
                    raise TooLargeError(f"{file.name}, row {line + lines}: {limit}")
                unfinished = unfinished + len(data) if first_end < 0 else len(data) - data.rfind(b"\n") - 1
                lines += int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))
                held.append(data)
                if raw and (len(held) * _READ_BYTES < _BLOCK_BYTES or first_end < 0):
                    continue
                cut = len(data) - unfinished if raw else len(data)
                block = b"".join([*held[:-1], data[:cut]])
                held = [data[cut:]]
                start = line
                if line == 1:
                    *_, block = block.removeprefix(codecs.BOM_UTF8).split(b"\n", dialect.first_line)
                    block = block if lines >= dialect.first_line else b""
                    start = 1 + dialect.first_line
                if block := block.removesuffix(b"\x1a"):  # the end-of-file mark of DOS tools
                    yield start, block if block.endswith(b"\n") else block + b"\n"
                if not raw:
                    return
                line = line + lines
                lines = 0
    except UnicodeDecodeError:
        cause = f"the file starts as {dialect.encoding} text and then is not; it may be truncated. Save it as UTF-8"
        raise InputError(f"{file.name}, row {line + lines} or later: {cause}") from None
    except READ_ERRORS as error:
        cause = f"cannot be read; the file is truncated or damaged ({error})"
        raise InputError(f"{file.name}, row {line + lines} or later: {cause}") from None


def _parse(name: str, block: bytes, first_line: int, dialect: Dialect, hoped: dict[str, pa.DataType]) -> pa.Table:
    """Parse a block of text, in which every line becomes a row, blank ones too."""

    def parse(data: bytes, types: dict[str, pa.DataType]) -> pa.Table:
        return csv.read_csv(
            reader_of(data),
            csv.ReadOptions(
                use_threads=False, block_size=len(data) + 1, column_names=list(map(str, range(dialect.fields)))
            ),
            csv.ParseOptions(delimiter=dialect.delimiter, ignore_empty_lines=False),
            csv.ConvertOptions(
                check_utf8=False,
                column_types=types,
                include_columns=list(types),
                null_values=[""],
                strings_can_be_null=True,
            ),
        )

    try:
        return parse(block, hoped)
    except pa.ArrowInvalid:
        block = re.sub(rb'(?m)^(?:[ \t,;|"\r]+|# [^\n]*)$', b"", block)
    try:
        if b' "' in block:  # a quote after a space would not open a quoted cell
            block = re.sub(rb'(?<=%b) +(?=")' % re.escape(dialect.delimiter.encode()), b"", block)
        return parse(block, dict.fromkeys(hoped, pa.string()))
    except pa.ArrowInvalid as error:
        found = re.search(r"Row #(\d+): Expected (\d+) columns, got (\d+)", str(error))
        if not found:
            raise InputError(f"{name}, row {first_line} or later: not CSV ({error})") from None
        cause = f"{found[3]} fields where {found[2]} were expected: the row is cut short, or has a stray delimiter"
        raise InputError(f"{name}, row {first_line + int(found[1]) - 1}: {cause}") from None
