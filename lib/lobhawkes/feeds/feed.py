"""A feed: a mapping, with what its vendor's code and the user's settings add to it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from lobhawkes.base.calendar import Calendar, parse_hours
from lobhawkes.feeds.mapping import Layout, Mapping
from lobhawkes.feeds.text.rows import Rows
from lobhawkes.feeds.ticks import VENUE_MARK, Chunk, Ticks

UNNAMED = "unnamed"
DayKey = tuple[str, str]
"""An instrument, with its venue where the feed has one, and a day."""


@dataclass(frozen=True)
class Feed:
    mapping: Mapping
    timezone: str
    """Of times that carry no zone."""
    calendar: Calendar
    use_venue_days: bool = True
    kept_venues: tuple[str, ...] = ()
    prepare: Callable[[Rows], Rows] | None = None
    """A vendor's own step before the mapping. It keeps the rows and their order."""
    extra_columns: tuple[str, ...] = ()
    """The keys of the columns that `prepare` needs and the mapping does not name."""

    def zone_of(self, layout: Layout) -> str:
        return layout.timezone or self.timezone

    def calendar_of(self, instrument: str) -> Calendar:
        venue = instrument.partition(VENUE_MARK)[2].lower()
        for known in self.mapping.venue_days if self.use_venue_days else ():
            if venue in known.names:
                return Calendar(parse_hours(known.hours) if known.hours else None, known.timezone, assumed=True)
        return self.calendar

    def days_of(
        self, ts_ns: np.ndarray, instrument: np.ndarray, names: list[str]
    ) -> Iterator[tuple[DayKey, np.ndarray | slice]]:
        """The rows of each instrument's day, in their order. `instrument` indexes `names`."""
        for number, rows in _groups(instrument):
            days, day_index = self.calendar_of(names[number]).days(ts_ns[rows])
            for day, among in _groups(day_index):
                yield (names[number], days[day]), among if isinstance(rows, slice) else rows[among]

    def split(self, chunk: Chunk) -> Iterator[tuple[DayKey, Ticks]]:
        for key, rows in self.days_of(chunk.ticks["ts_ns"], chunk.instrument, chunk.instruments):
            yield key, chunk.ticks.take(rows)


def _groups(values: np.ndarray) -> Iterator[tuple[int, np.ndarray | slice]]:
    """Each value and its positions; a slice where all are equal, which spares a copy of the rows."""
    if not len(values):
        return
    if (values == values[0]).all():
        yield int(values[0]), slice(None)
        return
    order = np.argsort(values, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(values[order])) + 1):
        yield int(values[rows[0]]), rows
