"""These functions make names for files, and short lists and rounded figures for messages."""

import hashlib
import json
import math
import re
from typing import Any

JOINT_MARK = "+"
"""This stands between the names of instruments that are fitted together."""


def slug(text: str) -> str:
    """Return a file name for any text.

    Unless the text is plain, a digest keeps it distinct, whatever the case rules.
    """
    if re.fullmatch(r"[A-Z0-9][A-Z0-9-]{0,39}", text):
        return text
    plain = re.sub(r"[^A-Za-z0-9]+", "-", text).strip("-")[:40] or "x"
    return f"{plain}_{hashlib.sha256(text.encode()).hexdigest()[:8]}"


def digest(values: Any) -> str:
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:16]


def abbreviate_list(names: list[str], separator: str = ", ") -> str:
    """Return the first three names of a list, and say how many more there are."""
    shown = separator.join(names[:3])
    return f"{shown} and {len(names) - 3:,} more" if len(names) > 3 else shown


def decimals_for(half_width: float, most: int = 3) -> int:
    """Return the number of decimals that shows the first digit of an error."""
    return min(max(-math.floor(math.log10(half_width)), 0), most) if 0 < half_width < math.inf else min(2, most)


def percent(value: Any, low: Any, high: Any) -> str:
    """Return a share and its interval as percentages, rounded to what the interval allows."""
    if not math.isfinite(low):
        return f"{value:.0%}"
    digits = decimals_for(50 * float(high - low), most=2)
    value, low, high = (f"{round(100 * float(number), digits) + 0.0:.{digits}f}%" for number in (value, low, high))
    return f"{value} ({low} to {high})"
