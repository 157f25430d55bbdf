"""A day's rows made ready: repeats set aside, the rest in the book's order, and volumes turned into trades."""

import numpy as np

from lobhawkes.errors import InputError
from lobhawkes.events.assemble import VALUE_COLUMNS, row_hashes
from lobhawkes.readers.ticks import FIRST_SET_ASIDE, Row, Ticks

_SURELY_CUMULATIVE_STEPS = 30
"""Sizes that rise this many times and never fall are a running total."""
_FAR_ABOVE_THE_QUEUES = 10
"""Rising sizes are one too if the first is already this many times the largest queue."""
_MOST_STALE_ROWS = 100
"""After a small step back, the volume must regain its peak within this many rows for them to be stale."""
_STALE_ROWS_AFTER_A_PLUNGE = 2
"""After a large fall, which may be a new session, it must do so within this many."""


def mark_repeated_ids(ticks: Ticks) -> None:
    """Set aside each row that repeats another's id and content. One id with other content is another row."""
    ids = ticks.pop("id")
    if ids is None:
        return
    known = np.flatnonzero((ids != 0) & (ticks["row"] < FIRST_SET_ASIDE))
    by_id = known[np.argsort(ids[known], kind="stable")]
    same_as_next = np.diff(ids[by_id]) == 0
    sharing = by_id[np.append(same_as_next, False) | np.append(False, same_as_next)] if len(by_id) else by_id
    if not len(sharing):
        return
    content = row_hashes(ticks.take(sharing).with_columns(id=ids[sharing]), (*VALUE_COLUMNS, "id"))
    repeats = np.delete(sharing, np.unique(content, return_index=True)[1])
    ticks["row"][repeats] = Row.DUPLICATE


def keep_and_order(ticks: Ticks, *, by_sequence: bool) -> None:
    """Drop the rows that were set aside and put the others in the book's order, a column at a time."""
    if (ticks["row"] >= FIRST_SET_ASIDE).any():
        ticks.rearrange(ticks["row"] < FIRST_SET_ASIDE)
    by = "seq" if by_sequence else "ts_ns"
    has_sequence = "seq" in ticks.columns
    if by in ticks.columns and _steps_back(ticks[by]).any():
        ticks.rearrange(np.argsort(ticks[by], kind="stable").astype(np.int32))
    # Sorting by time is quick where each file is in order, and seldom leaves rows of one time out of sequence.
    ts_ns = ticks["ts_ns"]
    if has_sequence and not by_sequence and (_steps_back(ticks["seq"]) & (ts_ns[1:] == ts_ns[:-1])).any():
        ticks.rearrange(np.lexsort((ticks["seq"], ts_ns)).astype(np.int32))
    ticks.columns.pop("seq", None)


def _steps_back(values: np.ndarray) -> np.ndarray:
    return values[1:] < values[:-1]


def drop_stale_volumes(ticks: Ticks) -> int:
    """Drop the snapshots whose cumulative volume steps back, unless a new session has begun. Return their number."""
    if "volume" not in ticks.columns:
        return 0
    given = np.flatnonzero(~np.isnan(ticks["volume"]) & (ticks["row"] <= Row.TRADE))
    volume = ticks["volume"][given]
    stale = np.zeros(len(given), bool)
    for fall in (np.flatnonzero(np.diff(volume) < 0) + 1).tolist():
        if stale[fall]:
            continue
        peak = volume[fall - 1]
        back = np.flatnonzero(volume[fall : fall + _MOST_STALE_ROWS + 1] >= peak)
        is_a_small_step = volume[fall] > peak / 2
        if len(back) and (is_a_small_step or back[0] <= _STALE_ROWS_AFTER_A_PLUNGE):
            stale[fall : fall + back[0]] = True
    if stale.any():
        ticks.rearrange(np.delete(np.arange(len(ticks)), given[stale]))
    return int(stale.sum())


def trades_from_volume(ticks: Ticks) -> None:
    """Make a trade of each rise of the cumulative volume. A fall is a new session, which starts counting again."""
    volume = ticks.pop("volume")
    if volume is None:
        _refuse_cumulative_sizes(ticks)
        return
    given = np.flatnonzero(~np.isnan(volume) & (ticks["row"] <= Row.TRADE))
    risen = np.diff(volume[given], prepend=volume[given[:1]])
    size = np.full(len(ticks), np.nan)
    size[given] = risen
    ticks.put("size", size)
    ticks["row"][given] = np.where((risen > 0) & ~np.isnan(ticks["price"][given]), Row.TRADE, Row.QUOTE)


def _refuse_cumulative_sizes(ticks: Ticks) -> None:
    sizes = ticks["size"][ticks["row"] == Row.TRADE]
    steps = np.diff(sizes)
    if len(sizes) < 3 or (steps < 0).any() or not steps.any():
        return
    queues = np.nan_to_num(np.fmax(ticks["ask_size"], ticks["bid_size"]))
    dwarfs_the_book = queues.any() and sizes[0] > _FAR_ABOVE_THE_QUEUES * queues.max()
    if dwarfs_the_book or np.count_nonzero(steps) >= _SURELY_CUMULATIVE_STEPS:
        raise InputError(
            f"the trade sizes only ever grow ({sizes[0]:g} to {sizes[-1]:g}), so they look like the day's cumulative "
            "volume. If so, add cumulative_size = true to the mapping"
        )
