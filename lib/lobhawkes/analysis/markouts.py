"""A day's sums of the mid-price's change after each event, at each lag."""

from collections.abc import Sequence

import numpy as np

from lobhawkes.analysis.daily import Sums
from lobhawkes.base.intervals import intersect, without
from lobhawkes.base.jit import jit
from lobhawkes.base.times import to_ns
from lobhawkes.events.components import Stream
from lobhawkes.events.events import Day, MidPrices
from lobhawkes.events.sense import median
from lobhawkes.hawkes.resampling import block_bounds

LAGS_S = np.unique(np.round([0, 60, *np.outer(10.0 ** np.arange(-6, 2), [1, 2, 3, 5, 7]).ravel(), 100, 140, 200], 7))
"""They go past the minute that is shown, since an impact needs the response out to its lag plus the support."""
_SAMPLED_EVENTS = 20_000


def markout_sums(stream: Stream, legs: Sequence[Day], size: int) -> Sums | None:
    """`moves` and `seen` are [block, component, instrument, lag]. The others give means for the units."""
    if not any(len(leg.mids.values) for leg in legs):
        return None
    _, first_events = block_bounds(stream)
    blocks = len(first_events) - 1
    cell = np.repeat(np.arange(blocks, dtype=np.int32) * size, np.diff(first_events)) + stream.component
    by_leg = np.array([_markouts(stream, leg, cell, blocks * size) for leg in legs])
    moves, seen = by_leg.transpose(1, 2, 0, 3).reshape(2, blocks, size, len(legs), len(LAGS_S))
    levels = [
        (_typical_price(leg.mids.values), median(leg.events.spread[:: len(leg.events) // _SAMPLED_EVENTS + 1]))
        for leg in legs
    ]
    mids, spreads = np.transpose(levels)[:, None, None, :] * seen[..., 0]
    events = np.bincount(cell, minlength=blocks * size).reshape(blocks, size)
    sizes = np.bincount(cell, np.nan_to_num(stream.sizes), blocks * size).reshape(blocks, size)
    return {"moves": moves, "seen": seen, "mids": mids, "spreads": spreads, "events": events, "sizes": sizes}


def _typical_price(mids: np.ndarray) -> float:
    """Return the price that basis points are shares of. There is none, so it is NaN, if the price reaches zero."""
    reaches_zero = (mids <= 0).any() and (mids >= 0).any()
    return np.nan if reaches_zero else median(mids)


def _markouts(stream: Stream, leg: Day, cell: np.ndarray, cells: int) -> np.ndarray:
    """[(summed moves, events), cell, lag], less the day's drift. No lag spans a halt, a roll or a close."""
    mids = MidPrices(leg.resolution.on_steps(leg.mids.ts_ns) // stream.clock_ns * stream.clock_ns, leg.mids.values)
    if stream.clock_ns == leg.clock_ns and not leg.resolution.is_sampled:
        mids = leg.mids
    between_rolls = without((0, 2**62), [(roll - 1, roll + 1) for roll in leg.mids.rolls_ns.tolist()])
    quoted_ns = intersect(stream.observed_ns, leg.book_observed_ns) if len(leg.book_observed_ns) else stream.observed_ns
    stretches = intersect(quoted_ns, between_rolls)
    sums, moved, over_ns = np.zeros((2, len(LAGS_S), cells)), 0.0, 0
    times, values = np.append(mids.ts_ns, 2**62), np.append(np.nan, mids.values)
    for start, end in stretches.tolist():
        inside = slice(np.searchsorted(stream.ts_ns, start), np.searchsorted(stream.ts_ns, end, side="right"))
        first, stop = np.searchsorted(mids.ts_ns, [start, end + 1])
        before = values[np.searchsorted(mids.ts_ns, stream.ts_ns[inside])]
        before[stream.ts_ns[inside] == start] = np.nan  # that price is from before the open, or the halt
        _add_moves(stream.ts_ns[inside], cell[inside], before, end, times, values, to_ns(LAGS_S), sums)
        known = mids.values[first:stop][~np.isnan(mids.values[first:stop])]
        moved, over_ns = moved + (known[-1] - known[0] if len(known) else 0), over_ns + end - start
    sums[0] -= sums[1] * to_ns(LAGS_S)[:, None] * moved / max(over_ns, 1)
    return sums.transpose(0, 2, 1)


@jit
def _add_moves(
    ts: np.ndarray,
    cell: np.ndarray,
    before: np.ndarray,
    end: int,
    change_ts: np.ndarray,
    mids: np.ndarray,
    lags: np.ndarray,
    sums: np.ndarray,
) -> None:
    """`mids[k]` holds until `change_ts[k]`."""
    for number in range(len(lags)):
        moves, seen, change = sums[0, number], sums[1, number], 0
        for event in range(len(ts)):
            later = ts[event] + lags[number]
            if later > end:
                break
            while change_ts[change] <= later:
                change += 1
            move = mids[change] - before[event]
            if not np.isnan(move):
                moves[cell[event]] += move
                seen[cell[event]] += 1
