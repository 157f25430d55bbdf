"""Corrections of the reading and counting code, and which stored days each one affects.

To correct something that changes any day's counts, raise REVISION and add a row. The next run then counts the
affected days again, and keeps the others.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from lobhawkes.base.times import COARSE_CLOCK_NS
from lobhawkes.records.recipe import CountingSettings

REVISION = 2


@dataclass(frozen=True)
class Correction:
    revision: int
    words: str
    affects: Callable[[CountingSettings, Mapping[str, float]], bool]
    """Given the settings and a stored day's quality figures. In doubt it says yes."""


CORRECTIONS = (
    Correction(
        2, "the vendor's codes and scales", lambda counting, _: counting.format not in ("ticks", "events", "lobster")
    ),
    Correction(2, "jitter keeps the feed's order", lambda counting, _: counting.jitter),
    Correction(2, "closed markets", lambda counting, day: counting.max_gap is None and day["longest_silence_s"] >= 30),
    Correction(2, "crossed books", lambda _, day: day["quotes_crossed"] > 0),
    Correction(2, "halts, gaps and auctions", lambda _, day: day["halts"] + day["rows_gap"] + day["rows_auction"] > 0),
    Correction(
        2, "orders on a coarse clock", lambda _, day: day["clock_ns"] >= COARSE_CLOCK_NS and day["events_merged"] > 0
    ),
)


def corrections_since(revision: int, counting: CountingSettings, legs: Sequence[Mapping[str, float]]) -> list[str]:
    """`legs` has the quality figures of each instrument of the stored day."""
    later = [one for one in CORRECTIONS if one.revision > revision]
    return [one.words for one in later if any(one.affects(counting, quality) for quality in legs)]
