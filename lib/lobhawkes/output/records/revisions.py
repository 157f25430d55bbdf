"""Corrections of the reading and counting code, and which stored days each one affects.

To correct something that changes any day's counts, raise REVISION and add a row. The next run then counts the
affected days again, and keeps the others.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from lobhawkes.base.resolution import SLOW_CLOCK_NS
from lobhawkes.base.times import COARSE_CLOCK_NS, NS
from lobhawkes.output.records.recipe import CountingSettings

REVISION = 3
_FEWEST_TO_SHOW_SAMPLING, _LEAST_SAMPLING_NS = 30, 2_000_000


@dataclass(frozen=True)
class Correction:
    revision: int
    words: str
    affects: Callable[[CountingSettings, Mapping[str, float]], bool]
    """Given the settings and a stored day's quality figures. In doubt it says yes."""


def _may_be_sampled(counting: CountingSettings, day: Mapping[str, float]) -> bool:
    if day["events"] < _FEWEST_TO_SHOW_SAMPLING:
        return False
    has_a_hole = day.get("least_wait_ns", 0) > max(_LEAST_SAMPLING_NS, day["clock_ns"])
    return has_a_hole or (day["clock_ns"] >= SLOW_CLOCK_NS and (day["clock_ns"] < NS or day["quotes"] > 0))


def _ignored_the_venue(counting: CountingSettings, _: Mapping[str, float]) -> bool:
    default_zone = {"databento": "UTC", "lean": "America/New_York"}.get(counting.format)
    gave_only_one = counting.hours is None or counting.timezone == default_zone
    return default_zone is not None and not (counting.venue_days or counting.calendar) and gave_only_one


def _may_be_a_users_snapshots(counting: CountingSettings, day: Mapping[str, float]) -> bool:
    return counting.mapping is not None and day["trades"] > 0 and not day["side_declared_share"]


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
    Correction(3, "sampled feeds", _may_be_sampled),
    Correction(
        3, "orders on a slow clock", lambda _, day: day["clock_ns"] >= SLOW_CLOCK_NS and day["events_merged"] > 0
    ),
    Correction(3, "the venue's zone and hours", _ignored_the_venue),
    Correction(3, "--hours beside a calendar", lambda counting, _: bool(counting.calendar and counting.hours)),
    Correction(3, "LEAN's local stamps", lambda counting, day: counting.format == "lean" and not day["rows_off_book"]),
    Correction(3, "stale snapshots, nights and blanks", _may_be_a_users_snapshots),
)


def corrections_since(revision: int, counting: CountingSettings, legs: Sequence[Mapping[str, float]]) -> list[str]:
    """`legs` has the quality figures of each instrument of the stored day."""
    later = [one for one in CORRECTIONS if one.revision > revision]
    return [one.words for one in later if any(one.affects(counting, quality) for quality in legs)]
