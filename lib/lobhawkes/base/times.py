"""This module has the units of time, finds a feed's clock, and puts lengths of time into words."""

import math
import re
from typing import Final, Literal

import numpy as np

from lobhawkes.errors import SettingsError

NS = 1_000_000_000
"""A second has so many nanoseconds."""
DAY_NS = 86_400 * NS
MINUTE_NS = 60 * NS
INTRADAY: Final = "intraday"
Window = float | Literal["intraday"] | None
"""A baseline is constant over so many seconds, or over a whole day for None.

`intraday` lets it move through the day.
"""
COARSE_CLOCK_NS = 100_000
"""A clock this slow or slower misses the market's fastest reactions, and distinct orders often share a time on it."""


def to_ns(seconds: np.ndarray) -> np.ndarray:
    return np.rint(np.asarray(seconds, dtype=np.float64) * NS).astype(np.int64)


def detect_clock_ns(ts_ns: np.ndarray) -> int:
    """Return the step of a feed's clock: the largest divisor of one second that divides every time difference."""
    head = np.unique(ts_ns[:4096])
    if len(head) < 8 and len(head := np.unique(ts_ns)) < 8:
        return 1  # so few times can share a divisor by chance
    clock = math.gcd(int(np.gcd.reduce(head - head[0])), NS)
    if clock > 1:
        for part in np.array_split(ts_ns, len(ts_ns) // 65_536 + 1):  # in parts that stay in cache
            offsets = part - head[0]
            clock = math.gcd(clock, int(np.gcd.reduce(offsets[offsets // clock * clock != offsets])))
    return clock


def parse_window(text: str) -> Window:
    if text == "day":
        return None
    if text == INTRADAY:
        return INTRADAY
    match = re.fullmatch(r"([1-9]\d{0,4}) ?(min|h)", str(text))
    if not match:
        raise SettingsError(
            f"baseline_window must be 'day', 'intraday' or a length such as '15min' or '1h', not {text!r}"
        )
    return int(match[1]) * (60.0 if match[2] == "min" else 3600.0)


def duration(seconds: float) -> str:
    for unit, size in (("s", 1), ("ms", 1e-3), ("µs", 1e-6), ("ns", 0)):
        if seconds >= size * 0.9995:
            value = seconds / (size or 1e-9)
            return f"{value:,.0f} {unit}" if value >= 100 else f"{value:.3g} {unit}"
    return "–"


def jittered_in_order(ts_ns: np.ndarray, clock_ns: int, random: np.random.Generator) -> np.ndarray:
    """Draw uniform times within each clock step, and hand them out in the given order.

    Independent draws would put half of the effects before their causes.
    """
    return np.sort(ts_ns + random.integers(0, clock_ns, len(ts_ns)))
