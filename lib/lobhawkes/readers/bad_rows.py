"""Converting a block of rows so that a bad row spoils its own day and no other."""

from dataclasses import replace

import numpy as np

from lobhawkes.readers.convert import convert, name_instruments
from lobhawkes.readers.feed import Feed
from lobhawkes.readers.mapping import Layout
from lobhawkes.readers.text.rows import RowError, Rows
from lobhawkes.readers.text.times import read_times
from lobhawkes.readers.ticks import BadDay, Chunk

_MOST_BAD_DAYS = 40
"""With more bad days than this in one block, the fault is the file's, and the file fails as a whole."""


def to_chunk(rows: Rows, layout: Layout, feed: Feed) -> Chunk:
    bad_days: list[BadDay] = []
    first_error = None
    while len(rows):
        try:
            return replace(convert(_prepared(rows, feed), layout, feed), bad_days=tuple(bad_days))
        except RowError as error:
            first_error = first_error or error
            if len(bad_days) == _MOST_BAD_DAYS:
                raise first_error from None
            bad_day, spoiled = _locate(rows, layout, feed, error)
            bad_days.append(bad_day)
            rows = rows.take(np.flatnonzero(~spoiled))
    return Chunk.of_bad_days(*bad_days)


def _prepared(rows: Rows, feed: Feed) -> Rows:
    return feed.prepare(rows) if feed.prepare else rows


def _locate(rows: Rows, layout: Layout, feed: Feed, error: RowError) -> tuple[BadDay, np.ndarray]:
    """Return the day of the bad row, and the rows to leave out with it."""
    spoiled = np.arange(len(rows)) == error.index
    try:
        for (instrument, day), members in _days(rows, layout, feed):
            if spoiled[members].any():
                spoiled[members] = True
                return BadDay(instrument, day, str(error)), spoiled
    except RowError:
        pass  # some row's time or name is bad, so the rows are asked one at a time
    in_time_order = rows.numbers is not None
    for index in (error.index, error.index - 1, error.index + 1) if in_time_order else (error.index,):
        try:
            if 0 <= index < len(rows):
                (((instrument, day), _),) = _days(rows.take(np.array([index])), layout, feed)
                return BadDay(instrument if index == error.index else None, day, str(error)), spoiled
        except RowError:
            continue
    return BadDay(None, None, str(error)), spoiled


def _days(rows: Rows, layout: Layout, feed: Feed) -> list[tuple[tuple[str, str], np.ndarray | slice]]:
    rows = _prepared(rows, feed)
    return list(
        feed.days_of(read_times(rows, layout, feed.zone_of(layout, rows)), *name_instruments(rows, layout, feed))
    )
