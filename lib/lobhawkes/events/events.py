"""One day's events."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from lobhawkes.base.resolution import Resolution
from lobhawkes.events.quality import Quality

KINDS = ("limit", "cancel", "trade")
SIDES = ("ask", "bid")
LIMIT, CANCEL, TRADE = range(3)
ASK, BID = range(2)
DETAILS = ("price", "spread", "imbalance", "own_move", "update_row", "update_delay_ns")
"""Counting does not need these columns of `Events`. They are empty in a day that was read without them."""


@dataclass(frozen=True, eq=False)
class Events:
    """Events are columns that are sorted by time.

    `side` is the side of the book that is touched, so a buy trade is ASK.
    """

    ts_ns: np.ndarray
    kind: np.ndarray
    """This is an index into KINDS, or -1 where the input only names components."""
    side: np.ndarray
    size: np.ndarray
    price: np.ndarray
    move: np.ndarray
    """This is the sign of the mid-price change that the event took part in."""
    label: np.ndarray
    """This is an index into `labels`, or -1."""
    spread: np.ndarray
    """This is the ask less the bid just before the event. It is NaN where a side was empty or unknown."""
    imbalance: np.ndarray
    """This is (bid size - ask size) / (bid size + ask size), just before the event."""
    own_move: np.ndarray
    """This is how far the event's own book updates moved the mid-price. It is NaN where they left no mid-price."""
    update_row: np.ndarray
    """This row of the feed first showed the event in the book. A trade that the book never showed has its own row."""
    update_delay_ns: np.ndarray
    """This is the time of that row less the event's. Only a trade can be stamped apart from its book update."""
    labels: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.ts_ns)

    def take(self, which: np.ndarray) -> Events:
        held = {name: column for name, column in vars(self).items() if name != "labels" and len(column) == len(self)}
        return replace(self, **{name: column[which] for name, column in held.items()})

    @property
    def update_ns(self) -> np.ndarray:
        """Return the time of each event's own book update. These need not be sorted."""
        return self.ts_ns + self.update_delay_ns


@dataclass(frozen=True, eq=False)
class MidPrices:
    """The mid-price from each time at which it changed. NaN while a side is empty, unknown, a stub or crossed."""

    ts_ns: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int64))
    values: np.ndarray = field(default_factory=lambda: np.zeros(0))
    rows: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int32))
    """Each value was set at this row of the feed."""
    rolls_ns: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int64))
    """From each of these times, the mid-price is another contract's."""

    def at(self, ts_ns: np.ndarray) -> np.ndarray:
        """Return the mid-price after everything that happened at each time."""
        return np.append(np.nan, self.values)[np.searchsorted(self.ts_ns, ts_ns, side="right")]

    def before_rows(self, rows: np.ndarray) -> np.ndarray:
        """Return the mid-price just before each of these rows of the feed."""
        return np.append(np.nan, self.values)[np.searchsorted(self.rows, rows)]


@dataclass(frozen=True, eq=False)
class Day:
    """A reconstructed day: its events, when they could have been seen, and what was noticed on the way."""

    events: Events
    observed_ns: np.ndarray
    """The observed time is sorted (start, end) rows. There are none if nothing happened in the day's hours."""
    book_observed_ns: np.ndarray
    """Quotes cover this part of the observed time. A feed of trades has none."""
    clock_ns: int
    quality: Quality
    warnings: list[str] = field(default_factory=list)
    closures_ns: tuple[tuple[int, int], ...] = ()
    """These silences were taken for a closed market."""
    one_stream: bool = True
    """This tells whether trades and quotes came in one stream, so that their order within one time means something."""

    resolution: Resolution = field(default_factory=lambda: Resolution(1))
    """This is the feed's resolution, before any jitter."""
    mids: MidPrices = field(default_factory=MidPrices)

    def shifted(self, shift_ns: int) -> Day:
        return replace(
            self,
            events=replace(self.events, ts_ns=self.events.ts_ns + shift_ns),
            observed_ns=self.observed_ns + shift_ns,
            book_observed_ns=self.book_observed_ns + shift_ns,
            mids=replace(self.mids, ts_ns=self.mids.ts_ns + shift_ns, rolls_ns=self.mids.rolls_ns + shift_ns),
            resolution=replace(self.resolution, cut_ns=self.resolution.cut_ns + shift_ns % self.resolution.step_ns),
        )

    @property
    def step_ns(self) -> int:
        """Return the step of the clock that the day's lags are counted on."""
        return self.resolution.step_ns if self.resolution.is_sampled else self.clock_ns
