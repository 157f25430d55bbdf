"""A calendar cuts time into trading days, by opening hours and a time zone or by an exchange's sessions."""

import re
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from lobhawkes.base.times import DAY_NS, NS
from lobhawkes.errors import SettingsError, SetupError

_EPOCH = date(1970, 1, 1)


def parse_hours(text: str) -> tuple[int, int]:
    """Return the open and the close of hours such as 09:30-16:00, in seconds after midnight."""
    clock = r"(\d{1,2}):([0-5]\d)(?::([0-5]\d))?"
    if match := re.fullmatch(f"{clock} ?- ?{clock}", text):
        parts = [int(part or 0) for part in match.groups()]
        opens, closes = (hours * 3600 + minutes * 60 + seconds for hours, minutes, seconds in (parts[:3], parts[3:]))
        if opens < 86_400 and closes <= 86_400:
            return opens, closes or 86_400
    raise ValueError(f"must look like 09:30-16:00, not {text!r}")


def check_timezone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"{name!r} is not a time zone: use a name such as America/New_York or UTC") from None
    return name


@dataclass(frozen=True, eq=False)
class Sessions:
    """This holds an exchange's sessions as plain arrays, so that executors need no calendar library."""

    dates: np.ndarray
    bounds_ns: np.ndarray
    """The axes are [session, (open, close, start of the break, end of the break)].

    A day with no break has two equal times.
    """
    is_cut_short: np.ndarray
    """The axes are [session, (opens late, closes early)]."""
    timezone: str
    name: str

    def number_of(self, day: str) -> int | None:
        """Return the place of a day among the sessions, or None for a day without one."""
        number = int(np.searchsorted(self.dates, np.datetime64(day)))
        return number if number < len(self.dates) and str(self.dates[number]) == day else None

    def why_closed(self, day: str) -> str | None:
        if day < str(self.dates[0]):
            return f"the calendar {self.name} starts on {self.dates[0]}. Give --hours in its place"
        if day > str(self.dates[-1]):
            return f"the calendar {self.name} ends on {self.dates[-1]}. Upgrade exchange_calendars, or give --hours"
        return f"the calendar {self.name} has no session then" if self.number_of(day) is None else None


@lru_cache(maxsize=4)
def exchange_sessions(name: str) -> Sessions:
    """Look up the sessions of an exchange in exchange_calendars, by its ISO 10383 code."""
    try:
        import exchange_calendars
    except ImportError:
        raise SetupError("--calendar needs exchange_calendars: install the `calendars` extra of lobhawkes") from None
    if name.upper() not in exchange_calendars.get_calendar_names():
        raise SettingsError(f"no calendar {name!r}: use an exchange's code, such as XEUR, XNYS or CMES")
    earliest = exchange_calendars.get_calendar(name.upper()).bound_min()
    start = max(date(1995, 1, 1), earliest.date()) if earliest is not None else date(1995, 1, 1)
    calendar = exchange_calendars.get_calendar(name.upper(), start=start.isoformat())
    bounds = [calendar.opens_nanos, calendar.closes_nanos, calendar.break_starts_nanos, calendar.break_ends_nanos]
    cut_short = [calendar.sessions.isin(days) for days in (calendar.late_opens, calendar.early_closes)]
    dates = calendar.sessions.to_numpy().astype("datetime64[D]")
    return Sessions(dates, np.column_stack(bounds), np.column_stack(cut_short), str(calendar.tz), name.upper())


@dataclass(frozen=True)
class Calendar:
    """A calendar assigns times to days, which are local dates.

    Hours that cross midnight take the date of their close.
    """

    hours: tuple[int, int] | None
    timezone: str
    sessions: Sessions | None = None
    """If there are sessions, the days are the exchange's.

    `hours` then replace its own, except for late opens and early closes.
    """
    assumed: bool = False
    """The hours are the venue's and not the user's, so a file need not cover them."""

    zone_from: str = "the default"
    day_from: str = "the default"

    @property
    def day_in_words(self) -> str:
        if self.hours is None:
            return f"the sessions of {self.sessions.name}" if self.sessions else "midnight to midnight"
        opens, closes = (f"{at // 3600:02}:{at // 60 % 60:02}" for at in self.hours)
        overnight = ", dated by its close" if self.night_from_s else ""
        return f"{opens} to {closes}{overnight}" + (f", on the days of {self.sessions.name}" if self.sessions else "")

    @property
    def night_from_s(self) -> int | None:
        """Return a time of day between the close and the next open, or None unless the hours cross midnight."""
        return sum(self.hours) // 2 if self.hours and self.hours[1] <= self.hours[0] else None

    def session_ns(self, day: str) -> tuple[int, int] | None:
        """Return a day's open and its close, which is not part of the day. Return None where there are no hours."""
        by_hours = self._hours_ns(day)
        if self.sessions is None:
            return by_hours
        if (number := self.sessions.number_of(day)) is None:
            return 0, 0
        opens, closes = self.sessions.bounds_ns[number, :2].tolist()
        if by_hours is None:
            return opens, closes
        opens_late, closes_early = self.sessions.is_cut_short[number]
        return max(by_hours[0], opens if opens_late else 0), min(by_hours[1], closes if closes_early else by_hours[1])

    def break_ns(self, day: str) -> tuple[int, int] | None:
        if self.sessions is None or (number := self.sessions.number_of(day)) is None:
            return None
        starts, ends = self.sessions.bounds_ns[number, 2:].tolist()
        return (starts, ends) if ends > starts else None

    def _hours_ns(self, day: str) -> tuple[int, int] | None:
        if self.hours is None:
            return None
        opens, closes = self.hours
        when = date.fromisoformat(day)
        return self._instant(when, opens - 86_400 * (closes <= opens)), self._instant(when, closes)

    def days(self, ts_ns: np.ndarray) -> tuple[list[str], np.ndarray]:
        """Return consecutive days that cover these times, and each time's index among them."""
        ends_at = self.hours[1] if self.hours and self.hours[1] <= self.hours[0] else 86_400
        extremes = np.array([ts_ns.min(), ts_ns.max()])
        first, last = (extremes // DAY_NS).tolist()
        around = [_EPOCH + timedelta(days=number) for number in range(first - 1, last + 3)]
        ends = np.array([self._end_ns(when, ends_at) for when in around])
        low, high = np.searchsorted(ends, extremes, side="right")
        index = np.searchsorted(ends[low:high], ts_ns, side="right") if high > low else np.zeros(len(ts_ns), np.int64)
        return [when.isoformat() for when in around[low : high + 1]], index

    def _end_ns(self, when: date, ends_at: int) -> int:
        """Return the time at which a day ends. A session that opens the evening before takes its night with it."""
        end_ns = self._instant(when, ends_at)
        if self.sessions is None or self.hours:
            return end_ns
        today, tomorrow = (self.session_ns(str(day)) or (0, 0) for day in (when, when + timedelta(days=1)))
        return max(min(end_ns, tomorrow[0] or end_ns), today[1])

    def midnight_ns(self, when: date) -> int:
        return self._instant(when, 0)

    def _instant(self, when: date, seconds: int) -> int:
        wall = datetime.combine(when, time()) + timedelta(seconds=seconds)
        return round(wall.replace(tzinfo=ZoneInfo(self.timezone)).timestamp()) * NS
