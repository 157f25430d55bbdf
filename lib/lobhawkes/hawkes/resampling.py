"""Error bars leave out groups in turn. Both estimators and the daily statistics take their groups from here.

Three days or more are resampled by day. More than 24 are grouped by the calendar: by half weeks, then weeks, then two,
four and eight weeks, and so on. A day's group therefore does not depend on which other days are fitted, and a window
that slides changes only the groups at its two ends. One or two days are cut into blocks of about equal numbers of
events instead.
"""

import datetime
from collections.abc import Sequence
from itertools import groupby, pairwise

import numpy as np

from lobhawkes.counting.counts import BLOCKS, slots_and_blocks
from lobhawkes.events.components import Stream

MIN_GROUPS = 3
"""With fewer groups than this there are no error bars."""
MAX_GROUPS = 24
"""About so many groups are aimed at. More would cost time and memory, and would hardly narrow an interval."""
FEW_DAYS = 3
"""With fewer days than this, blocks of days are resampled instead of days."""
_MOST_GROUPS_OF_SCATTERED_DAYS = 32
"""Days that lie far apart fall in more groups than days in a row do. Beyond this number the groups are lengthened."""
_WEEKDAYS_IN_HALF_A_WEEK = 2.5

Groups = tuple[range, ...]
"""Each group is the range of its days' numbers, counted in the order of their dates."""


def group_days(dates: Sequence[datetime.date | None]) -> Groups:
    """Return the groups of these days. Days without dates, or out of order, are taken for weekdays in a row."""
    if len(dates) <= MAX_GROUPS:
        return tuple(range(number, number + 1) for number in range(len(dates)))
    half_weeks = [_half_week(day) for day in _days_since_a_monday(dates)]
    # The length follows from the number of days, and not from their dates, so it stays the same as a window slides.
    length = 1
    while len(dates) > MAX_GROUPS * _WEEKDAYS_IN_HALF_A_WEEK * length:
        length *= 2
    while len({half_week // length for half_week in half_weeks}) > _MOST_GROUPS_OF_SCATTERED_DAYS:
        length *= 2
    sizes = [len(list(days)) for _, days in groupby(half_week // length for half_week in half_weeks)]
    bounds = np.cumsum([0, *sizes]).tolist()
    return tuple(range(first, stop) for first, stop in pairwise(bounds))


def _days_since_a_monday(dates: Sequence[datetime.date | None]) -> list[int]:
    known = [date.toordinal() - 1 for date in dates if date is not None]  # the first day of year 1 was a Monday
    if len(known) == len(dates) and all(earlier < later for earlier, later in pairwise(known)):
        return known
    return [7 * (number // 5) + number % 5 for number in range(len(dates))]


def _half_week(days_since_a_monday: int) -> int:
    """Number the halves of weeks. One is Monday to Wednesday, and the next is Thursday to Sunday."""
    week, weekday = divmod(days_since_a_monday, 7)
    return 2 * week + (weekday >= 3)


def resamples_blocks(days: int) -> bool:
    """Return whether so few days are resampled by blocks."""
    return days < FEW_DAYS


def resampled_unit(days: int) -> str:
    """Return what a fit of so many days resamples, in words."""
    return "blocks of a day" if resamples_blocks(days) else "days"


def block_bounds(stream: Stream) -> tuple[np.ndarray, np.ndarray]:
    """Return the edges of a day's blocks, in time and in numbers of events. The pair counter cuts at the same ones."""
    start_ns = int(stream.observed_ns[0, 0])
    span_ns = int(stream.observed_ns[-1, 1]) - start_ns
    _, slot_edges_ns, slot_first_event, block_slots = slots_and_blocks(stream.ts_ns - start_ns, span_ns)
    return start_ns + slot_edges_ns[block_slots], slot_first_event[block_slots]


def group_of_block(day: int, block: int, days: int) -> int:
    """Return the group of one block of one day. Where the blocks of all days are too many, neighbours share a group."""
    blocks = BLOCKS * days
    return (day * BLOCKS + block) * min(blocks, MAX_GROUPS) // blocks
