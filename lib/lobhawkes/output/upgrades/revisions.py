"""This module lists the corrections of the reading and counting code, and which stored days each one affects.

To correct something that changes any day's counts, raise REVISION and add a row. The next run then counts the
affected days again, and keeps the others.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from lobhawkes.base.resolution import SLOW_CLOCK_NS
from lobhawkes.base.times import COARSE_CLOCK_NS, NS
from lobhawkes.events.newest_first import FEWEST_STEPS_BACK
from lobhawkes.events.quality import Quality
from lobhawkes.output.records.recipe import CountingSettings

REVISION = 4
STUBS_SET_ASIDE_FROM = 4
"""From this revision on, stub quotes are left out of the mid-price."""
_FEWEST_TO_SHOW_SAMPLING = 30
"""A day with fewer events than this would not be taken for a sampled feed today either."""
_LEAST_SAMPLING_NS = 2_000_000
"""A sampled feed's events are at least this far apart."""


@dataclass(frozen=True)
class StoredDay:
    """This is what a record tells of one instrument's day, from which to judge whether a correction affects it."""

    quality: Quality
    least_wait_ns: int = 0
    """All but one in a hundred waits between events exceed this. It is zero if the record does not tell."""
    has_price_model: bool = False
    """If so, moves of the mid-price were counted."""
    shows_stubs: bool = False
    """If so, the events or the impact sums that are stored beside the counts show a stub quote."""


@dataclass(frozen=True)
class Correction:
    revision: int
    words: str
    affects: Callable[[CountingSettings, StoredDay], bool]
    """This tells whether a stored day is affected, from its settings and its quality figures. In doubt it says yes."""


def _may_be_sampled(counting: CountingSettings, day: StoredDay) -> bool:
    if day.quality.events < _FEWEST_TO_SHOW_SAMPLING:
        return False
    has_a_hole = day.least_wait_ns > max(_LEAST_SAMPLING_NS, day.quality.clock_ns)
    return has_a_hole or (
        day.quality.clock_ns >= SLOW_CLOCK_NS and (day.quality.clock_ns < NS or day.quality.quotes > 0)
    )


def _ignored_the_venue(counting: CountingSettings, _: StoredDay) -> bool:
    default_zone = {"databento": "UTC", "lean": "America/New_York"}.get(counting.format)
    gave_only_one = counting.hours is None or counting.timezone == default_zone
    return default_zone is not None and not (counting.venue_days or counting.calendar) and gave_only_one


def _may_be_a_users_snapshots(counting: CountingSettings, day: StoredDay) -> bool:
    return counting.mapping is not None and day.quality.trades > 0 and not day.quality.side_declared_share


def _may_be_newest_first(_: CountingSettings, day: StoredDay) -> bool:
    has_ties = day.quality.tie_share > 0 or day.quality.events_merged > 0
    return has_ties and day.quality.rows_out_of_order >= FEWEST_STEPS_BACK


def _has_rounded_prices(_: CountingSettings, day: StoredDay) -> bool:
    """Return whether a placeholder may have rounded the other prices: to zero, to whole numbers, or until
    quotes locked.
    """
    quality = day.quality
    if "median_price" in quality.not_recorded:
        return quality.quotes_locked > quality.quotes / 2
    is_zero = quality.median_price == 0 and quality.quotes + quality.executions > 0
    is_whole = quality.median_price % 1 == 0 and quality.quotes_empty > 0
    return is_zero or is_whole or quality.quotes_locked > quality.quotes / 2


def _may_rest_on_a_stub(_: CountingSettings, day: StoredDay) -> bool:
    """Return whether a stub quote may have changed what is stored of a day.

    The counts depend on the mid-price only in the price model, and where it decided the sides of trades.
    """
    counts_use_the_mid = day.has_price_model or day.quality.side_by_quotes_share > 0
    return day.shows_stubs or (day.quality.quotes > 0 and counts_use_the_mid)


CORRECTIONS = (
    Correction(
        2, "the vendor's codes and scales", lambda counting, _: counting.format not in ("ticks", "events", "lobster")
    ),
    Correction(2, "jitter keeps the feed's order", lambda counting, _: counting.jitter),
    Correction(
        2, "closed markets", lambda counting, day: counting.max_gap is None and day.quality.longest_silence_s >= 30
    ),
    Correction(2, "crossed books", lambda _, day: day.quality.quotes_crossed > 0),
    Correction(
        2,
        "halts, gaps and auctions",
        lambda _, day: day.quality.halts + day.quality.rows_gap + day.quality.rows_auction > 0,
    ),
    Correction(
        2,
        "orders on a coarse clock",
        lambda _, day: day.quality.clock_ns >= COARSE_CLOCK_NS and day.quality.events_merged > 0,
    ),
    Correction(3, "sampled feeds", _may_be_sampled),
    Correction(
        3,
        "orders on a slow clock",
        lambda _, day: day.quality.clock_ns >= SLOW_CLOCK_NS and day.quality.events_merged > 0,
    ),
    Correction(3, "the venue's zone and hours", _ignored_the_venue),
    Correction(3, "--hours beside a calendar", lambda counting, _: bool(counting.calendar and counting.hours)),
    Correction(
        3, "LEAN's local stamps", lambda counting, day: counting.format == "lean" and not day.quality.rows_off_book
    ),
    Correction(3, "stale snapshots, nights and blanks", _may_be_a_users_snapshots),
    Correction(4, "files sorted newest first", _may_be_newest_first),
    Correction(4, "placeholders for a price", _has_rounded_prices),
    Correction(STUBS_SET_ASIDE_FROM, "stub quotes", _may_rest_on_a_stub),
)


def corrections_since(revision: int, counting: CountingSettings, legs: Sequence[StoredDay]) -> list[str]:
    """Name the later corrections that affect a stored day. `legs` has an entry for each of its instruments."""
    later = [correction for correction in CORRECTIONS if correction.revision > revision]
    return [correction.words for correction in later if any(correction.affects(counting, leg) for leg in legs)]
