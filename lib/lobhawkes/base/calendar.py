"""Trading days from opening hours and a time zone."""

import re
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from lobhawkes.base.times import DAY_NS, NS

_EPOCH = date(1970, 1, 1)


def parse_hours(text: str) -> tuple[int, int]:
    """Seconds after midnight of the open and the close."""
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


@dataclass(frozen=True)
class Calendar:
    """Days are local dates. Hours that cross midnight take the date of their close."""

    hours: tuple[int, int] | None
    timezone: str

    def session_ns(self, day: str) -> tuple[int, int] | None:
        """The open, and the close, which is not part of the day."""
        if self.hours is None:
            return None
        opens, closes = self.hours
        when = date.fromisoformat(day)
        return self._instant(when, opens - 86_400 * (closes <= opens)), self._instant(when, closes)

    def days(self, ts_ns: np.ndarray) -> tuple[list[str], np.ndarray]:
        """Consecutive days that cover these times, and each time's index among them."""
        ends_at = self.hours[1] if self.hours and self.hours[1] <= self.hours[0] else 86_400
        extremes = np.array([ts_ns.min(), ts_ns.max()])
        first, last = (extremes // DAY_NS).tolist()
        dates = [_EPOCH + timedelta(days=number) for number in range(first - 1, last + 3)]
        ends = np.array([self._instant(when, ends_at) for when in dates])
        low, high = np.searchsorted(ends, extremes, side="right")
        index = np.searchsorted(ends[low:high], ts_ns, side="right") if high > low else np.zeros(len(ts_ns), np.int64)
        return [when.isoformat() for when in dates[low : high + 1]], index

    def _instant(self, when: date, seconds: int) -> int:
        wall = datetime.combine(when, time()) + timedelta(seconds=seconds)
        return round(wall.replace(tzinfo=ZoneInfo(self.timezone)).timestamp()) * NS
