"""Names for files and short lists for messages."""

import hashlib
import json
import re
from typing import Any

JOINT_MARK = "+"
"""Between the names of instruments that are fitted together."""


def slug(text: str) -> str:
    """A file name for any text. Unless it is plain, a digest keeps it distinct, whatever the case rules."""
    if re.fullmatch(r"[A-Z0-9][A-Z0-9-]{0,39}", text):
        return text
    plain = re.sub(r"[^A-Za-z0-9]+", "-", text).strip("-")[:40] or "x"
    return f"{plain}_{hashlib.sha256(text.encode()).hexdigest()[:8]}"


def digest(values: Any) -> str:
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:16]


def name_days(names: list[str], separator: str = ", ") -> str:
    """The first few of some days, or of anything else."""
    shown = separator.join(names[:3])
    return f"{shown} and {len(names) - 3:,} more" if len(names) > 3 else shown
