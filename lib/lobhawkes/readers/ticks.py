"""The one form that every feed is read into."""

from __future__ import annotations

import json
from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from lobhawkes.base.packed import Column, Packed, packed_if_long, plain, selected


class Row(IntEnum):
    """What a row is. The order matters: see the ranges below."""

    QUOTE = 0
    TRADE = 1
    HIDDEN = 2
    MAYBE_HIDDEN = 3
    """This is a trade with no side in a feed that gives sides. It is hidden, unless the book shows it."""
    AUCTION = 4
    SNAPSHOT = 5
    GAP = 6
    """Data were lost between the previous row and this one."""
    HALT = 7
    RESUME = 8
    CLEAR = 9
    OPEN = 10
    """This is no row of the input.

    It marks where a file's name says that its coverage starts, as CLOSE marks the end.
    """
    CLOSE = 11
    LIMIT_EVENT = 12
    CANCEL_EVENT = 13
    TRADE_EVENT = 14
    NAMED_EVENT = 15
    FILTERED = 16
    OFF_BOOK = 17
    SUSPICIOUS = 18
    ZERO_SIZE = 19
    DUPLICATE = 20
    NOT_DATA = 21
    NOT_TICK = 22
    """This is a row of data that is neither a quote nor a trade, such as a settlement price."""


LAST_TRADING = int(Row.MAYBE_HIDDEN)
"""In the kinds of row up to this one, a change of the book is an event."""
LAST_WITH_BOOK = int(Row.RESUME)
"""In the kinds of row up to this one, the quotes are the state of the book."""
FIRST_EVENT = int(Row.LIMIT_EVENT)
FIRST_SET_ASIDE = int(Row.FILTERED)

_ABSENT: dict[str, np.generic] = {
    "ts_ns": np.int64(0),
    "seq": np.int64(0),
    "row": np.int8(0),
    "side": np.int8(-1),
    "move": np.int8(0),
    "label": np.int16(-1),
    **dict.fromkeys(("price", "size", "bid_price", "bid_size", "ask_price", "ask_size"), np.float64("nan")),
    "id": np.int64(0),  # the feed's own identity of a row; zero for none
    "contract": np.int64(0),  # changes when a continuous symbol rolls
    "volume": np.float64("nan"),  # traded so far, where a feed gives that in place of trades
    "aggregated": np.int8(0),  # the row holds all of one order's fills at its price
    "taker_order": np.int64(0),  # equal for the fills of one order; zero for none
    "mid": np.float64("nan"),  # after an event
    "spread": np.float32("nan"),
    "imbalance": np.float32("nan"),
}
COLUMNS = tuple(_ABSENT)
_NEVER_PACKED = ("ts_ns", "row")
"""These columns stay plain, since nearly every step reads them and some write to the second."""


@dataclass(frozen=True, eq=False)
class Ticks:
    """Ticks are rows that are held as columns. In the quotes, NaN means unchanged and a size of zero an empty side.

    `side` is the side of the book that a trade touches, or -1. Columns that a feed lacks take no memory.
    Those of a busy day are packed, so a step should ask for one at a time, or `take` a run of rows.
    """

    columns: dict[str, Column]
    labels: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.columns.get("ts_ns", ()))

    def __getitem__(self, name: str) -> np.ndarray:
        return plain(self.columns[name]) if name in self.columns else np.full(len(self), _ABSENT[name])

    def take(self, which: np.ndarray | slice) -> Ticks:
        return replace(self, columns={name: column[which] for name, column in self.columns.items()})

    def put(self, name: str, values: Column) -> None:
        """Set a column, packed if it is long."""
        self.columns[name] = values if name in _NEVER_PACKED else packed_if_long(values)

    def pop(self, name: str) -> np.ndarray | None:
        """Remove a column, and return it if there was one."""
        return plain(self.columns.pop(name)) if name in self.columns else None

    def rearrange(self, which: np.ndarray) -> None:
        """Keep the rows that a mask or an index names. It goes a column at a time, so the day is never held twice."""
        for name in self.columns:
            self.columns[name] = selected(self.columns[name], which)

    def with_columns(self, **columns: np.ndarray) -> Ticks:
        return replace(self, columns=self.columns | columns)

    def to_bytes(self) -> bytes:
        """Return a line of JSON and then the raw columns. This passes between tasks of one run, and is never kept."""
        types = {name: column.dtype.str for name, column in self.columns.items()}
        head = json.dumps({"labels": self.labels, "rows": len(self), "types": types})
        return b"".join([head.encode(), b"\n", *(self[name].tobytes() for name in self.columns)])

    @staticmethod
    def from_bytes(blob: bytes) -> Ticks:
        offset = blob.index(b"\n") + 1
        head = json.loads(blob[:offset])
        columns: dict[str, Column] = {}
        for name, kind in head["types"].items():
            values = np.frombuffer(blob, kind, head["rows"], offset)
            columns[name] = values.copy()
            offset += values.nbytes
        return Ticks(columns, tuple(head["labels"]))


def concatenate(parts: Iterable[Ticks], *, consume: bool = False) -> Ticks:
    """Join parts into columns that grow in place.

    With `consume` each part's are released, so that none is held twice.
    """
    whole = Ticks({})
    labels: list[str] = []
    for part in parts:
        labels += [name for name in part.labels if name not in labels]
        rows = len(whole)
        added = len(part)
        given = part.columns if consume else dict(part.columns)
        for name in (name for name in COLUMNS if name in whole.columns or name in given):
            if name not in whole.columns:
                whole.put(name, np.full(rows, _ABSENT[name]))
            values = given.pop(name) if name in given else np.broadcast_to(_ABSENT[name], added)
            if name == "label":
                values = np.array([*map(labels.index, part.labels), -1])[plain(values)]
            whole.put(name, _extended(whole.columns[name], values))
    return Ticks(whole.columns, tuple(labels))


def _extended(column: Column, values: Column) -> Column:
    if isinstance(values, Packed) and not isinstance(column, Packed):
        column = Packed(column)
    if isinstance(column, Packed):
        column.append(values)
    else:
        rows = len(column)
        column.resize(rows + len(values), refcheck=False)
        column[rows:] = plain(values)
    return column


@dataclass(frozen=True)
class BadDay:
    """A day that a bad row spoils. The instrument, or the day too, is None where the row does not tell it."""

    instrument: str | None
    day: str | None
    error: str


@dataclass(frozen=True, eq=False)
class Chunk:
    """A chunk is consecutive rows of an input, of any instruments and days."""

    ticks: Ticks
    instrument: np.ndarray
    instruments: list[str]
    """Each instrument is a name, and then VENUE_MARK and a venue where the feed has one."""
    bad_days: tuple[BadDay, ...] = ()
    other_venues: frozenset[str] = frozenset()
    """The rows of these venues were set aside."""

    @staticmethod
    def of_bad_days(*bad_days: BadDay) -> Chunk:
        return Chunk(Ticks({}), np.zeros(0, np.int32), [], bad_days)


VENUE_MARK = "\x1f"
