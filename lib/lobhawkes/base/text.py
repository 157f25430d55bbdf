"""Names for files and short lists for messages."""

import hashlib
import json
import re
from typing import Any


def slug(text: str) -> str:
    """A file name for any text. Unless it is plain, a digest keeps it distinct, whatever the case rules."""
    if re.fullmatch(r"[A-Z0-9][A-Z0-9-]{0,39}", text):
        return text
    plain = re.sub(r"[^A-Za-z0-9]+", "-", text).strip("-")[:40] or "x"
    return f"{plain}_{hashlib.sha256(text.encode()).hexdigest()[:8]}"


def digest(values: Any) -> str:
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:16]


def name_days(days: list[str]) -> str:
    return ", ".join(days[:3]) + (f" and {len(days) - 3} more" if len(days) > 3 else "")
