"""How much of a day a delivery holds, and whether it has lost an end of another delivery.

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
    """The first and the last event of one stream, and the number of its events."""

    first_ns: int
    last_ns: int
    events: int

    @staticmethod
    def of(ts_ns: np.ndarray) -> Extent | None:
        return Extent(int(ts_ns[0]), int(ts_ns[-1]), len(ts_ns)) if len(ts_ns) else None


class Coverage(Stored):
    """How much of one instrument's day a delivery holds."""

    rows: int
    events: int
    resolution_ns: int = 1
    extents: tuple[Extent | None, Extent | None] | None = None
    """Those of its trades and of its other events. Releases up to 0.3.0 did not store them."""

    @staticmethod
    def of_day(day: Day) -> Coverage:
        is_trade = day.events.kind == TRADE
        extents = Extent.of(day.events.ts_ns[is_trade]), Extent.of(day.events.ts_ns[~is_trade])
        return Coverage.of_quality(day.quality).updated(extents=extents)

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
        return any(_has_lost_an_end(ours, theirs, has_fewer_rows) for ours, theirs in streams if theirs)


def _has_lost_an_end(stream: Extent | None, whole: Extent, has_fewer_rows: bool) -> bool:
    if stream is None:
        return has_fewer_rows
    if stream.first_ns <= whole.first_ns and stream.last_ns >= whole.last_ns:
        return False
    # Rows that were added to the other stream may hide a cut. A correction that moves every time moves both ends.
    keeps_the_other_end = stream.first_ns == whole.first_ns or stream.last_ns == whole.last_ns
    return has_fewer_rows or (keeps_the_other_end and stream.events < whole.events)


def has_lost_an_end(legs: Sequence[Coverage], whole_legs: Sequence[Coverage]) -> bool:
    """Return whether any instrument of a series' day is a remnant of the same instrument's in another delivery."""
    return any(leg.has_lost_an_end_of(whole) for leg, whole in zip(legs, whole_legs, strict=False))
