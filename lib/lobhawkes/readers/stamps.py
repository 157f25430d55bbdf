"""What a file's own stamps show: whether they fix their instants, and whether its dates are trading days."""

from collections.abc import Iterator

import numpy as np

from lobhawkes.base.times import DAY_NS, NS
from lobhawkes.errors import InputError
from lobhawkes.readers.feed import Feed
from lobhawkes.readers.mapping import Layout
from lobhawkes.readers.text.rows import Rows
from lobhawkes.readers.text.times import read_time_column

FIXED = "UTC", "the stamps themselves"


def stamp_zone(rows: Rows, layout: Layout, feed: Feed) -> tuple[str, str]:
    """Return the stamps' zone and its origin. Stamps that read the same in any zone carry their own."""
    first = rows.take(np.zeros(1, np.int64))
    here, there = (read_time_column(first, layout, zone, layout.time)[0] for zone in ("UTC", "Etc/GMT-5"))
    return FIXED if here == there else feed.stamp_zone(layout, rows.path_parts)


def detect_overnight_dating(layout: Layout, feed: Feed, blocks: Iterator[Rows]) -> Layout:
    """Take a file's dates for trading days if it runs from an evening to the morning of the same date."""
    night_from_s = feed.calendar_of("").night_from_s
    if night_from_s is None or layout.night_from:
        return layout
    by_trading_day = layout.model_copy(update={"night_from": f"{night_from_s // 3600:02}:{night_from_s // 60 % 60:02}"})
    first_date = None
    try:
        for rows in blocks:
            as_dated, shifted = (
                read_time_column(rows, candidate, "UTC", layout.time) for candidate in (layout, by_trading_day)
            )
            if first_date is None and as_dated[0] == shifted[0]:
                return layout
            first_date = first_date or as_dated[0] // DAY_NS
            if ((as_dated // DAY_NS == first_date) & (as_dated % DAY_NS < night_from_s * NS)).any():
                return by_trading_day
    except InputError:
        pass  # reading the rows will name the one at fault
    return layout
