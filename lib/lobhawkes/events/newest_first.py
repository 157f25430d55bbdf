"""Files that are sorted newest first. Sorting them by time alone would apply the rows of one time backwards."""

import numpy as np

from lobhawkes.events.assemble import FileRows
from lobhawkes.events.events import ASK
from lobhawkes.readers.mapping import QUOTE_FIELDS
from lobhawkes.readers.ticks import FIRST_SET_ASIDE, Row, Ticks

FEWEST_STEPS_BACK = 3
"""Fewer steps back in time than this are stray rows, and show no order."""
_BACK_OVER_FORWARD = 3
"""A file is newest first if time steps back this many times as often as forward. Pages of it may be in any order."""
_STANDARD_DEVIATIONS = 2
"""The evidence that rows of one time were left in their own order must exceed chance by this much."""
_SAMPLED_ROWS = 100_000
"""The evidence for the order of tied rows is taken from this many rows."""


def runs_backwards(ts_ns: np.ndarray) -> bool:
    """Return whether these times are sorted newest first, by and large."""
    back = np.count_nonzero(ts_ns[1:] < ts_ns[:-1])
    return bool(back >= FEWEST_STEPS_BACK and back > _BACK_OVER_FORWARD * np.count_nonzero(ts_ns[1:] > ts_ns[:-1]))


def put_oldest_first(pieces: list[FileRows]) -> None:
    """Turn those of a day's pieces that are newest first.

    Most such files are the feed read backwards. But a stable sort by falling time leaves the rows of one time in the
    feed's order. A file's values tell which it is. If they do not, it is taken to be sorted like the day's other files.
    """
    evidence = {
        number: _evidence_that_ties_were_kept(piece.ticks)
        for number, piece in enumerate(pieces)
        if runs_backwards(piece.ticks["ts_ns"][_is_data(piece.ticks)])
    }
    for number, own in evidence.items():
        deciding = own if abs(own) > _STANDARD_DEVIATIONS else max(evidence.values(), key=abs)
        ticks = pieces[number].ticks
        ticks.rearrange(_by_time(ticks, keep_ties=deciding > _STANDARD_DEVIATIONS).astype(np.int32))


def _is_data(ticks: Ticks) -> np.ndarray:
    row = ticks["row"]
    return np.asarray((row < FIRST_SET_ASIDE) & (row != Row.OPEN) & (row != Row.CLOSE))


def _by_time(ticks: Ticks, *, keep_ties: bool) -> np.ndarray:
    if keep_ties:
        return np.argsort(ticks["ts_ns"], kind="stable")
    return len(ticks) - 1 - np.argsort(ticks["ts_ns"][::-1], kind="stable")


def _evidence_that_ties_were_kept(ticks: Ticks) -> float:
    """Return how much likelier the rows look with their ties kept than turned, in standard deviations."""
    data = ticks.take(np.flatnonzero(_is_data(ticks))[:_SAMPLED_ROWS])
    if_kept = _surprises(data.take(_by_time(data, keep_ties=True)))
    if_turned = _surprises(data.take(_by_time(data, keep_ties=False)))
    difference = if_turned - if_kept
    return float(difference.sum() / max(np.sqrt(np.square(difference).sum()), 1))


def _surprises(ticks: Ticks) -> np.ndarray:
    """Count, for each distinct time, what speaks against the rows being in the feed's order.

    From one quote to the next, few fields change. Ids and cumulative volumes rise. A sweep's prices worsen.
    """
    ts_ns = ticks["ts_ns"]
    surprises = np.zeros(len(ticks))
    for name in (name for name in (*QUOTE_FIELDS, "id", "volume") if name in ticks.columns):
        given = np.flatnonzero(~np.isnan(ticks[name]))
        steps = np.diff(ticks[name][given])
        surprises[given[1:]] += steps != 0 if name in QUOTE_FIELDS else steps < 0
    trades = np.flatnonzero((ticks["row"] == Row.TRADE) & (ticks["side"] >= 0))
    side = ticks["side"][trades]
    is_further_fill = (np.diff(ts_ns[trades]) == 0) & (np.diff(side) == 0)
    improves = np.diff(ticks["price"][trades]) * np.where(side[1:] == ASK, 1, -1) < 0
    surprises[trades[1:]] += is_further_fill & improves
    return np.add.reduceat(surprises, np.flatnonzero(np.diff(ts_ns, prepend=-1)))
