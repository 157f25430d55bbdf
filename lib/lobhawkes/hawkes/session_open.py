"""An intraday profile has an origin: the session's open. It tells where on the profile another day begins."""

from __future__ import annotations

import datetime
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from zoneinfo import ZoneInfo

from lobhawkes.base.limits import MAX_DURATION_S
from lobhawkes.base.times import DAY_NS, MINUTE_NS, NS

_ON_TIME_NS = 5 * MINUTE_NS
"""Without fixed hours a day begins at its first event, which may come this long before or after the usual one."""
_ZONES_THAT_CHANGE_CLOCKS = ("America/New_York", "Europe/London", "Australia/Sydney")
"""Times in UTC do not tell a market's zone. Nearly every exchange that changes its clocks does so with one of these."""


@dataclass(frozen=True)
class SessionOpen:
    """This is one whole session of the fitted days. The sessions of other days open at the same time of day."""

    at_ns: int
    """It opened at this time on the fitted events' clock: since 1970, or since whatever a user's seconds count from."""
    length_ns: int
    timezone: str = "UTC"
    is_stated: bool = False
    """If so, the user has said that their seconds show `at_ns` at the open, and nothing is guessed."""

    @staticmethod
    def usual(starts_ns: Sequence[int | None], lengths_ns: Sequence[int], timezone: str) -> SessionOpen | None:
        """Choose the session of a typical whole day. Return None if most days do not say when they began."""
        known = sorted(
            (length, start) for start, length in zip(starts_ns, lengths_ns, strict=True) if start is not None
        )
        if 2 * len(known) <= len(starts_ns):
            return None
        # The upper quartile passes over days that were cut short, and over a few that a stray row has stretched.
        length_ns, start_ns = known[3 * len(known) // 4]
        return SessionOpen(start_ns, length_ns, timezone)

    def open_of(self, start_ns: int) -> int:
        """Return the open of the session of a day that begins at `start_ns`. This needs nothing later than that."""
        zones = (self.timezone, *_ZONES_THAT_CHANGE_CLOCKS) if self.timezone == "UTC" else (self.timezone,)
        if any(self._is_on_time(self._since_the_open_ns(start_ns, zone)) for zone in zones):
            return start_ns
        since_open_ns = self._since_the_open_ns(start_ns, self.timezone)
        if since_open_ns < self.length_ns:
            return start_ns - since_open_ns
        return start_ns - since_open_ns + DAY_NS

    def minutes_late(self, start_ns: int | None, length_ns: int) -> int:
        """Return the minute of the profile at which a fitted day begins. It is negative for a day that began early.

        A day of the usual length is a whole session, whatever the clock says.
        """
        if start_ns is None or abs(length_ns - self.length_ns) <= _ON_TIME_NS:
            return 0
        return round((start_ns - self.open_of(start_ns)) / MINUTE_NS)

    def open_among(self, first_ns: int, last_ns: int) -> int:
        """Return the open for a user's seconds, which may be on the fit's own clock or may count from the open.

        It is whichever puts more of the time from `first_ns` to `last_ns` within the session. Where both do as well,
        a fit of seconds keeps its clock, and a fit of dated times counts from the open and warns.
        """
        if self.is_stated:
            return self.at_ns
        if not self._is_dated:
            return min((self.at_ns, 0), key=partial(self._distance_outside_ns, first_ns, last_ns))
        if first_ns > MAX_DURATION_S * NS:
            return self.open_of(first_ns)
        since_midnight_ns = (self.at_ns + _utc_offset_ns(self.at_ns, self.timezone)) % DAY_NS
        from_the_open = self._distance_outside_ns(first_ns, last_ns, 0)
        from_midnight = self._distance_outside_ns(first_ns, last_ns, since_midnight_ns)
        if from_the_open == from_midnight and since_midnight_ns > _ON_TIME_NS:
            warnings.warn(
                "These seconds could count from the open or from midnight, and are taken to count from the open. To "
                f"say which, use process.opening_at(0) or process.opening_at({since_midnight_ns / NS:g}).",
                stacklevel=4,
            )
        return 0 if from_the_open <= from_midnight else since_midnight_ns

    def _distance_outside_ns(self, first_ns: int, last_ns: int, open_ns: int) -> int:
        return max(open_ns - first_ns, 0) + max(last_ns - open_ns - self.length_ns, 0)

    @property
    def _is_dated(self) -> bool:
        return self.at_ns > MAX_DURATION_S * NS

    def _since_the_open_ns(self, time_ns: int, zone: str) -> int:
        """Return the time since the latest open, if the market keeps the clocks of that zone."""
        clock_change_ns = _utc_offset_ns(time_ns, zone) - _utc_offset_ns(self.at_ns, zone) if self._is_dated else 0
        return (time_ns - self.at_ns + clock_change_ns) % DAY_NS

    @staticmethod
    def _is_on_time(since_open_ns: int) -> bool:
        return min(since_open_ns, DAY_NS - since_open_ns) <= _ON_TIME_NS


def _utc_offset_ns(time_ns: int, zone: str) -> int:
    offset = datetime.datetime.fromtimestamp(time_ns // NS, ZoneInfo(zone)).utcoffset()
    return round(offset.total_seconds()) * NS if offset else 0
