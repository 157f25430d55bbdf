"""Coverage says how much of a day a delivery holds, and whether it has lost an end of another delivery.

Retention cuts an end. So a delivery that has lost the first or the last of its trades, or of its quotes, is a remnant
of the day and no correction of it, however little is gone. The rule errs towards a warning, which loses nothing.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lobhawkes.base.documents import Stored
from lobhawkes.events.events import TRADE, Day
from lobhawkes.events.quality import Quality


class Extent(NamedTuple):
    """This says when one stream began and ended, and how many rows it has."""

    first_ns: int
    last_ns: int
    rows: int
    first_size: float
    """This is the size of all its events at the first time. A cut may fall between the fills of one order."""
    last_size: float

    @staticmethod
    def of(ts_ns: np.ndarray, sizes: np.ndarray, rows: int) -> Extent | None:
        """Describe a stream's events. `rows` is zero for an input of events, which are then its rows."""
        if not len(ts_ns):
            return None
        at_first = sizes[: np.searchsorted(ts_ns, ts_ns[0], side="right")]
        at_last = sizes[np.searchsorted(ts_ns, ts_ns[-1]) :]
        first_size = float(np.nan_to_num(at_first, nan=1).sum())  # an event without a size counts as one
        last_size = float(np.nan_to_num(at_last, nan=1).sum())
        return Extent(int(ts_ns[0]), int(ts_ns[-1]), rows or len(ts_ns), first_size, last_size)


class Coverage(Stored):
    """This says how much of one instrument's day a delivery holds."""

    rows: int
    events: int
    resolution_ns: int = 1
    extents: tuple[Extent | None, Extent | None] | None = None
    """These are the extents of its trades and of its other events. Releases up to 0.3.0 did not store them."""

    @staticmethod
    def of_day(day: Day) -> Coverage:
        events = day.events
        is_trade = events.kind == TRADE
        trades = Extent.of(events.ts_ns[is_trade], events.size[is_trade], day.quality.executions)
        quotes = Extent.of(events.ts_ns[~is_trade], events.size[~is_trade], day.quality.quotes)
        return Coverage.of_quality(day.quality).updated(extents=(trades, quotes))

    @staticmethod
    def of_quality(quality: Quality) -> Coverage:
        rows = quality.rows - quality.rows_duplicate
        return Coverage(rows=rows, events=quality.events, resolution_ns=quality.resolution_ns or quality.clock_ns)

    def has_lost_an_end_of(self, whole: Coverage) -> bool:
        """Return whether this is a remnant of the other. Where either lacks its extents, any fewer rows make it one."""
        has_fewer_rows = self.rows < whole.rows
        if self.extents is None or whole.extents is None:
            return has_fewer_rows
        streams = zip(self.extents, whole.extents, strict=True)
        has_lost = any(_has_lost_an_end(ours, theirs, has_fewer_rows) for ours, theirs in streams if theirs)
        # Where each has lost an end of the other, the one with fewer rows is the remnant, so that one always stands.
        return has_lost and (has_fewer_rows or not self._reaches_beyond(whole))

    def misses_an_end_of(self, other: Coverage) -> bool:
        """Return whether the other has a part of the day that this lacks, even if this one has more rows.

        A correction that only moves the times keeps the number of rows, and misses nothing.
        """
        if self.rows == other.rows:
            return False
        if self.extents is None or other.extents is None:
            return False
        streams = zip(self.extents, other.extents, strict=True)
        return any(_is_shorter_at_an_end(ours, theirs) for ours, theirs in streams if ours and theirs)

    def _reaches_beyond(self, other: Coverage) -> bool:
        streams = zip(other.extents or (), self.extents or (), strict=False)
        return any(_has_lost_an_end(theirs, ours, other.rows < self.rows) for theirs, ours in streams if ours)


def _is_shorter_at_an_end(stream: Extent, whole: Extent) -> bool:
    starts_later = (stream.first_ns, -stream.first_size) > (whole.first_ns, -whole.first_size)
    ends_earlier = (stream.last_ns, stream.last_size) < (whole.last_ns, whole.last_size)
    return starts_later or ends_earlier


def _has_lost_an_end(stream: Extent | None, whole: Extent, has_fewer_rows: bool) -> bool:
    if stream is None:
        return has_fewer_rows
    if not _is_shorter_at_an_end(stream, whole):
        return False
    # Rows that were added to the other stream may hide a cut. A correction that moves every time moves both ends.
    keeps_the_other_end = stream.first_ns == whole.first_ns or stream.last_ns == whole.last_ns
    return has_fewer_rows or (keeps_the_other_end and stream.rows < whole.rows)


def has_lost_an_end(legs: Sequence[Coverage], whole_legs: Sequence[Coverage]) -> bool:
    """Return whether any instrument of a series' day is a remnant of the same instrument's in another delivery."""
    return any(leg.has_lost_an_end_of(whole) for leg, whole in zip(legs, whole_legs, strict=False))
