"""Where a busy day is cut, so that its stretches of time can be reconstructed one after another.

The book is carried across a cut. Nothing else has to be, since a cut never parts rows that bear on each other: those of
one time, a trade and the changes of the book within its reach, or the fills of one order.
"""

from itertools import pairwise

import numpy as np

from lobhawkes.base import packed
from lobhawkes.base.jit import jit, read_only
from lobhawkes.readers.ticks import LAST_TRADING, Row, Ticks

STRETCH_ROWS = 1 << 18
"""A stretch ends at the first safe cut after this many rows. They take about 50 MB while they are reconstructed."""
_QUOTE = int(Row.QUOTE)


def find_stretches(ticks: Ticks, reach_ns: int) -> list[slice]:
    """Return the rows of each stretch. A trade bears on what is up to `reach_ns` away. A small day is one stretch."""
    if len(ticks) <= packed.PLAIN_ROWS:
        return [slice(0, len(ticks))]
    ts_ns = read_only(ticks["ts_ns"])
    row = read_only(ticks["row"])
    cuts = _safe_cuts(ts_ns, row, _order_ends_ns(ticks), reach_ns, STRETCH_ROWS)
    return [slice(start, stop) for start, stop in pairwise([0, *cuts.tolist(), len(ticks)])]


def _order_ends_ns(ticks: Ticks) -> np.ndarray:
    """Return, for each trade, the time of the last fill with its taker's id. Without an id that is its own time."""
    is_trade = (ticks["row"] >= Row.TRADE) & (ticks["row"] <= LAST_TRADING)
    ts_ns = ticks["ts_ns"][is_trade]
    if "taker_order" not in ticks.columns:
        return ts_ns
    taker = ticks["taker_order"][is_trade]
    orders, order = np.unique(taker, return_inverse=True)
    ends_ns = np.full(len(orders), np.iinfo(np.int64).min)
    np.maximum.at(ends_ns, order, ts_ns)
    return np.where(taker != 0, ends_ns[order], ts_ns)


@jit
def _safe_cuts(
    ts_ns: np.ndarray, row: np.ndarray, order_ends_ns: np.ndarray, reach_ns: int, stretch_rows: int
) -> np.ndarray:
    """Return cuts at which all that the earlier rows bear on comes before all that the later rows bear on."""
    cuts = np.zeros(len(row) // stretch_rows + 1, np.int64)
    latest_at_cut = np.zeros(len(cuts), np.int64)
    count = trade = 0
    latest = np.iinfo(np.int64).min
    for index in range(len(row)):
        if row[index] > LAST_TRADING:  # it makes no event
            continue
        from_ns = to_ns = ts_ns[index]
        if row[index] != _QUOTE:
            from_ns = from_ns - reach_ns
            to_ns = order_ends_ns[trade] + reach_ns
            trade += 1
        # A row may reach back over cuts that seemed safe, or be stamped before them.
        while count and from_ns <= latest_at_cut[count]:
            count -= 1
        if index - cuts[count] >= stretch_rows and from_ns > latest:
            count += 1
            cuts[count] = index
            latest_at_cut[count] = latest
        latest = max(latest, to_ns)
    return cuts[1 : count + 1]
