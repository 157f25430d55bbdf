"""A feed: a mapping, with what its vendor's code and the user's settings add to it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from lobhawkes.base.calendar import Calendar, Sessions, parse_hours
from lobhawkes.readers.mapping import Layout, Mapping
from lobhawkes.readers.text.rows import Rows
from lobhawkes.readers.ticks import VENUE_MARK, Chunk, Ticks

UNNAMED = "unnamed"
DayKey = tuple[str, str]
"""A day's key is an instrument, with its venue where the feed has one, and a date."""


@dataclass(frozen=True)
class GivenTimes:
    """What the settings say of time."""

    hours: str | None = None
    timezone: str | None = None
    sessions: Sessions | None = None


def _first_given(*candidates: tuple[str | None, str]) -> tuple[str, str]:
    """Return the first zone that is given, and where it came from."""
    return next(((zone, origin) for zone, origin in candidates if zone), ("UTC", "the default"))


@dataclass(frozen=True)
class Feed:
    mapping: Mapping
    given: GivenTimes = GivenTimes()
    kept_venues: tuple[str, ...] = ()
    prepare: Callable[[Rows], Rows] | None = None
    """This is a vendor's own step before the mapping. It keeps the rows and their order."""
    extra_columns: tuple[str, ...] = ()
    """`prepare` needs the columns of these keys, which the mapping does not name."""

    def stamp_zone(self, layout: Layout, path_parts: dict[str, str]) -> tuple[str, str]:
        """Return the zone of stamps that carry none, and its origin.

        --timezone moves no instant that the format fixes.
        """
        venue, instrument = (path_parts.get(name, "").lower() for name in ("venue", "instrument"))
        by_venue = layout.venue_timezones.get(f"{venue}/{instrument}") or layout.venue_timezones.get(venue)
        return _first_given(
            (by_venue, "the venue"),
            (layout.timezone or self.mapping.timezone, "the format"),
            (self.given.timezone, "--timezone"),
        )

    def zone_of(self, layout: Layout, rows: Rows) -> str:
        return self.stamp_zone(layout, rows.path_parts)[0]

    def calendar_of(self, instrument: str) -> Calendar:
        """Return the trading day of --hours and --calendar, or else the venue's or the format's, in its own zone."""
        given = self.given
        mapping = self.mapping
        name = instrument.partition(VENUE_MARK)[2].lower()
        venue = next((known for known in mapping.venue_days if name in known.names), None)
        usual, origin = (venue, "the venue") if venue else (mapping, "the format")
        if usual.hours and not (given.hours or given.sessions):
            zone, zone_from = (
                (usual.timezone, origin) if usual.timezone else _first_given((given.timezone, "--timezone"))
            )
            return Calendar(parse_hours(usual.hours), zone, None, venue is not None, zone_from, origin)
        zone, zone_from = _first_given(
            (given.timezone, "--timezone"),
            (given.sessions.timezone if given.sessions else None, "--calendar"),
            (usual.timezone, origin),
        )
        flags = " and ".join(
            flag for flag, value in (("--hours", given.hours), ("--calendar", given.sessions)) if value
        )
        hours = parse_hours(given.hours) if given.hours else None
        return Calendar(hours, zone, given.sessions, False, zone_from, flags or "the default")

    def days_of(
        self, ts_ns: np.ndarray, instrument: np.ndarray, names: list[str]
    ) -> Iterator[tuple[DayKey, np.ndarray | slice]]:
        """Yield the rows of each instrument's day, in their order. `instrument` indexes `names`."""
        for number, rows in _groups(instrument):
            days, day_index = self.calendar_of(names[number]).days(ts_ns[rows])
            for day, among in _groups(day_index):
                yield (names[number], days[day]), among if isinstance(rows, slice) else rows[among]

    def split(self, chunk: Chunk) -> Iterator[tuple[DayKey, Ticks]]:
        for key, rows in self.days_of(chunk.ticks["ts_ns"], chunk.instrument, chunk.instruments):
            yield key, chunk.ticks.take(rows)


def _groups(values: np.ndarray) -> Iterator[tuple[int, np.ndarray | slice]]:
    """Yield each value and its positions. They are a slice where all are equal, which spares a copy of the rows."""
    if not len(values):
        return
    if (values == values[0]).all():
        yield int(values[0]), slice(None)
        return
    order = np.argsort(values, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(values[order])) + 1):
        yield int(values[rows[0]]), rows
