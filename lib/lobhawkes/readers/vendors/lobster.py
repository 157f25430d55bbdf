"""LOBSTER: a message file and an order book file, row for row."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from lobhawkes.errors import InputError
from lobhawkes.readers.convert import convert
from lobhawkes.readers.feed import Feed
from lobhawkes.readers.files import NEVER_DATA, File, list_folder
from lobhawkes.readers.mapping import builtin, column_key
from lobhawkes.readers.text import dialect
from lobhawkes.readers.text.lines import read_text
from lobhawkes.readers.text.rows import Rows
from lobhawkes.readers.text.times import read_times
from lobhawkes.readers.ticks import Chunk, Row, Ticks
from lobhawkes.readers.units import BYTES_PER_ROW, Outline, Unit

_MESSAGE = ("time", "type", "order_id", "size", "price", "direction")
_BOOK = ("ask_price", "ask_size", "bid_price", "bid_size")
_HALF = re.compile(r"_(message|orderbook)_(\d+)[^/]*$", re.IGNORECASE)


def name_parts(name: str) -> dict[str, str] | None:
    return builtin("lobster").table[0].name_parts(name)


@dataclass(frozen=True)
class LobsterUnit(Unit):
    files: tuple[File, ...]
    """These are the message file and then the order book file. Anything else is an error when it is read."""

    @property
    def name(self) -> str:
        return self.files[0].name

    @property
    def stamp(self) -> str | None:
        stamps = [file.stamp for file in self.files]
        return None if None in stamps else "+".join(map(str, stamps))

    @property
    def size(self) -> int:
        return sum(file.size for file in self.files)

    def content_digest(self) -> str:
        return "+".join(file.digest() for file in self.files)

    def stamp_now(self) -> str:
        return "+".join(file.stamp_now() for file in self.files)

    def outline(self, feed: Feed) -> Outline:
        opens, closes = self._coverage_ns(feed).tolist()
        return Outline(self._parts()["instrument"], opens, closes, self.content_digest(), self.size // BYTES_PER_ROW)

    def chunks(self, feed: Feed) -> Iterator[Chunk]:
        parts = self._parts()
        coverage = self._coverage_ns(feed)

        def marker(position: int, kind: Row) -> Chunk:
            ticks = Ticks({"ts_ns": coverage[position : position + 1], "row": np.array([kind], np.int8)})
            return Chunk(ticks, np.zeros(1, np.int32), [parts["instrument"]])

        yield marker(0, Row.OPEN)
        message, book = self.files
        levels = _Levels(_read(book, _BOOK, parts))
        messages = _read(message, _MESSAGE, parts)
        done = 0
        for rows in messages:
            done += len(rows)
            columns = levels.take(len(rows))
            if columns is None:
                done += sum(map(len, messages))
                break
            skipped = rows.skipped + levels.skipped
            levels.skipped = 0
            yield convert(replace(rows.with_columns(**columns), skipped=skipped), feed.mapping.table[0], feed)
        if (book_rows := levels.total()) != done:
            raise InputError(
                f"the halves of a LOBSTER pair are of unequal length: {message.name} has {done:,} rows "
                f"and {book.name} has {book_rows:,}"
            )
        yield marker(1, Row.CLOSE)

    def _parts(self) -> dict[str, str]:
        parts = name_parts(self.name)
        if parts is None:
            example = "AMZN_2012-06-21_34200000_57600000_message_1.csv"
            raise InputError(f"{self.name}: a LOBSTER file's name gives its ticker, date and hours, as in {example}")
        if len(self.files) != 2:
            absent = "orderbook" if parts["half"].lower() == "message" else "message"
            expected = _HALF.sub(rf"_{absent}_\2.csv", self.name)
            raise InputError(f"{self.name}: the {absent} half of this LOBSTER pair is missing; expected {expected}")
        return parts

    def _coverage_ns(self, feed: Feed) -> np.ndarray:
        """Return the first and last nanosecond that the file's name says it covers."""
        parts = self._parts()
        rows = Rows(self.name, {"time": pa.array([int(parts["open"]) / 1e3, int(parts["close"]) / 1e3])}, None, parts)
        return read_times(rows, feed.mapping.table[0], feed.zone_of(feed.mapping.table[0], rows)) - np.array([0, 1])


def _read(file: File, columns: Sequence[str], parts: dict[str, str]) -> Iterator[Rows]:
    saved_as = dialect.by_position(dialect.sample(file.name, file.head(dialect.HEAD_BYTES)), columns)
    types = {column_key(name): pa.string() if name in ("type", "direction") else pa.float64() for name in columns}
    types.pop("orderid", None)
    return read_text(file, saved_as, types, parts)


class _Levels:
    """The order book file's first level, handed out in the message file's block sizes."""

    def __init__(self, blocks: Iterator[Rows]) -> None:
        self._blocks = blocks
        self._held = np.empty((len(_BOOK), 0))
        self._read = 0
        self.skipped = 0

    def take(self, number: int) -> dict[str, pa.Array] | None:
        parts = [self._held]
        while sum(part.shape[1] for part in parts) < number:
            rows = next(self._blocks, None)
            if rows is None:
                return None
            self._read = self._read + len(rows)
            self.skipped = self.skipped + rows.skipped
            parts.append(np.array([rows.floats(name) for name in _BOOK]))
            for name, values in zip(_BOOK, parts[-1], strict=True):
                rows.require(values >= 0 if "size" in name else ~np.isnan(values), name, "not a price or a size")
        taken, self._held = np.split(np.hstack(parts), [number], axis=1)
        return {name: pa.array(values) for name, values in zip(_BOOK, taken, strict=True)}

    def total(self) -> int:
        return self._read + sum(map(len, self._blocks))


def is_named_so(file: File) -> bool:
    return name_parts(file.name) is not None


def pair_up(files: Sequence[File]) -> list[Unit]:
    """Pair message and order book files by name. A loose half that was given alone finds the other in its folder."""
    pairs: dict[str, list[File]] = {}
    for file in files:
        pairs.setdefault(_HALF.sub(r"_\2", file.name), []).append(file)
    units: list[Unit] = []
    for stem, halves in pairs.items():
        if len(halves) == 1 and not halves[0].member and _HALF.search(halves[0].name):
            siblings = [
                file for file in list_folder(halves[0].name.rpartition("/")[0]) if not NEVER_DATA.search(file.name)
            ]
            halves = [file for file in siblings if _HALF.sub(r"_\2", file.name) == stem] or halves
        # A half may be there twice, say plain and gzipped: one copy is enough.
        by_half = {found[1].lower() if (found := _HALF.search(file.name)) else "": file for file in halves}
        units.append(LobsterUnit(tuple(file for _, file in sorted(by_half.items()))))
    return units
