"""Which executions are fills of one taker's order, and so one event."""

import numpy as np

from lobhawkes.base.resolution import SLOW_CLOCK_NS
from lobhawkes.base.times import COARSE_CLOCK_NS
from lobhawkes.events.book import Changes
from lobhawkes.events.events import ASK
from lobhawkes.readers.ticks import Ticks


def order_starts(
    executed: Changes, fills: Ticks, step_ns: int, merge_trades_ns: int | None, *, consolidated: bool
) -> np.ndarray:
    """Tell whether each execution is an order's first. The taker's id decides, then --merge-trades, then the clock."""
    starts = np.diff(executed.ts_ns, prepend=-1) != 0
    if step_ns >= SLOW_CLOCK_NS:
        starts[:] = True
    elif step_ns >= COARSE_CLOCK_NS and not consolidated:
        starts |= _cannot_be_a_further_fill(executed, fills["aggregated"])
    if merge_trades_ns is not None:
        starts &= ~follows_closely(executed.ts_ns, executed.side, merge_trades_ns)
    if "taker_order" in fills.columns:
        taker = fills["taker_order"]
        is_another = (np.diff(taker, prepend=0) != 0) | (np.diff(executed.side, prepend=-1) != 0)
        starts = np.where(taker != 0, is_another, starts)
    return starts


def follows_closely(ts_ns: np.ndarray, side: np.ndarray, within_ns: int) -> np.ndarray:
    """Tell whether each execution is on the side of the one before, and at most `within_ns` after it."""
    return (np.diff(side, prepend=-2) == 0) & (np.diff(ts_ns, prepend=0) <= within_ns)


def first_fill_ns(ts_ns: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Return each execution's time as that of its order's first fill."""
    return ts_ns[np.maximum.accumulate(np.where(starts, np.arange(len(starts)), 0))]


def _cannot_be_a_further_fill(executed: Changes, aggregated: np.ndarray) -> np.ndarray:
    """Tell whether each execution cannot be a further fill of the order before it, though it shares its time.

    One order's fills are of one side, at prices that only worsen, and those at one price are reported together.
    """
    other_side = np.diff(executed.side) != 0
    worsening = np.diff(executed.price) * np.where(executed.side[1:] == ASK, 1, -1)
    reported_apart = (np.diff(executed.position) > 1) | (aggregated[1:] > 0)
    later_ones = other_side | (worsening < 0) | ((worsening == 0) & reported_apart)
    return np.concatenate([[True], later_ones])[: len(executed.side)]
