"""A day's sums of the mid-price's change after each event, at each lag.

A markout starts just before the event's own book update, in the feed's order, and its lags count from that update.
So it does not matter how a trade is stamped. At lag 0 it is the event's own move, and not that of all of its time.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lobhawkes.analysis.daily import Sums
from lobhawkes.base.intervals import intersect, without
from lobhawkes.base.jit import jit
from lobhawkes.base.times import to_ns
from lobhawkes.events.components import Member, Model, Stream
from lobhawkes.events.events import Day, MidPrices
from lobhawkes.events.sense import median
from lobhawkes.hawkes.resampling import block_bounds

LAGS_S = np.unique(np.round([0, 60, *np.outer(10.0 ** np.arange(-6, 2), [1, 2, 3, 5, 7]).ravel(), 100, 140, 200], 7))
"""They go past the minute that is shown, since an impact needs the response out to its lag plus the support."""
_SAMPLED_EVENTS = 20_000
"""The typical spread is taken from about this many events."""


def markout_sums(stream: Stream, legs: Sequence[Day], model: Model) -> Sums | None:
    """Sum a day's markouts. `moves` and `seen` are [block, component, instrument, lag]. The others give the units."""
    if not any(len(leg.mids.values) for leg in legs):
        return None
    size = len(model.axes)
    _, first_events = block_bounds(stream)
    blocks = len(first_events) - 1
    cell = np.repeat(np.arange(blocks, dtype=np.int32) * size, np.diff(first_events)) + stream.component
    by_leg = np.array([_markouts(stream, model, legs, number, cell, blocks * size) for number in range(len(legs))])
    moves, seen = by_leg.transpose(1, 2, 0, 3).reshape(2, blocks, size, len(legs), len(LAGS_S))
    levels = [
        (_typical_price(leg.mids.values), median(leg.events.spread[:: len(leg.events) // _SAMPLED_EVENTS + 1]))
        for leg in legs
    ]
    mids, spreads = np.transpose(levels)[:, None, None, :] * seen[..., 0]
    events = np.bincount(cell, minlength=blocks * size).reshape(blocks, size)
    event_sizes = np.concatenate([leg.events.size for leg in legs])[stream.origins]
    sizes = np.bincount(cell, np.nan_to_num(event_sizes), blocks * size).reshape(blocks, size)
    return {"moves": moves, "seen": seen, "mids": mids, "spreads": spreads, "events": events, "sizes": sizes}


def _typical_price(mids: np.ndarray) -> float:
    """Return the price that basis points are shares of. There is none, so it is NaN, if the price reaches zero."""
    reaches_zero = (mids <= 0).any() and (mids >= 0).any()
    return np.nan if reaches_zero else median(mids)


def _on_the_clock(ts_ns: np.ndarray, leg: Day, stream: Stream) -> np.ndarray:
    """Return one instrument's times as the stream has them."""
    if stream.clock_ns == leg.clock_ns and not leg.resolution.is_sampled:
        return ts_ns
    return leg.resolution.on_steps(ts_ns) // stream.clock_ns * stream.clock_ns


def _own_moves(leg: Day, member: Member) -> np.ndarray:
    """Return each event's own move. The price model makes one event of all that move the mid-price at one time."""
    moves = leg.events.own_move.astype(float)
    if member.scheme == "price":
        moving = np.flatnonzero(leg.events.move)
        firsts = np.flatnonzero(member.classify(leg)[moving] >= 0)
        moves[moving[firsts]] = np.add.reduceat(moves[moving], firsts)
    return moves


@dataclass(frozen=True, eq=False)
class _Starts:
    """Where the markouts of some events on one instrument's mid-price start."""

    ts_ns: np.ndarray
    mid: np.ndarray
    own_move: np.ndarray

    def take(self, which: np.ndarray) -> "_Starts":
        return _Starts(self.ts_ns[which], self.mid[which], self.own_move[which])


def _starts(stream: Stream, model: Model, legs: Sequence[Day], priced: int, mids: MidPrices) -> _Starts:
    """Return the start of each of the stream's events, on the mid-price of the instrument numbered `priced`."""
    times = []
    before = []
    own_moves = []
    for number, leg in enumerate(legs):
        times.append(_on_the_clock(leg.events.update_ns, leg, stream))
        if number == priced:
            before.append(mids.before_rows(leg.events.update_row))
            moves = _own_moves(leg, model.members[number])
            has_no_mid = np.isnan(before[-1]) & (moves == 0)
            own_moves.append(np.where(has_no_mid, np.nan, moves))
        else:  # two instruments share no order of rows, and neither updates the other's book
            before.append(mids.at(times[-1] - 1))
            own_moves.append(0 * before[-1])
    return _Starts(np.concatenate(times), np.concatenate(before), np.concatenate(own_moves)).take(stream.origins)


def _markouts(
    stream: Stream, model: Model, legs: Sequence[Day], priced: int, cell: np.ndarray, cells: int
) -> np.ndarray:
    """Return [(summed moves, events), cell, lag], less the day's drift. No lag spans a halt, a roll or a close."""
    leg = legs[priced]
    mids = replace(leg.mids, ts_ns=_on_the_clock(leg.mids.ts_ns, leg, stream))
    starts = _starts(stream, model, legs, priced, mids)
    by_time = np.argsort(starts.ts_ns, kind="stable")
    starts = starts.take(by_time)
    cell = cell[by_time]
    between_rolls = without((0, 2**62), [(roll - 1, roll + 1) for roll in leg.mids.rolls_ns.tolist()])
    quoted_ns = intersect(stream.observed_ns, leg.book_observed_ns) if len(leg.book_observed_ns) else stream.observed_ns
    stretches = intersect(quoted_ns, between_rolls)
    sums = np.zeros((2, len(LAGS_S), cells))
    moved = 0.0
    over_ns = 0
    times = np.append(mids.ts_ns, 2**62)
    values = np.append(np.nan, mids.values)
    for start, end in stretches.tolist():
        # An event at the very start would be marked from a price of before the open, or the halt.
        inside = slice(*np.searchsorted(starts.ts_ns, [start, end], side="right"))
        has_own_move = ~np.isnan(starts.own_move[inside])
        sums[0, 0] += np.bincount(cell[inside], np.nan_to_num(starts.own_move[inside]), cells)
        sums[1, 0] += np.bincount(cell[inside], has_own_move, cells)
        _add_moves(starts.ts_ns[inside], cell[inside], starts.mid[inside], end, times, values, to_ns(LAGS_S), sums)
        first, stop = np.searchsorted(mids.ts_ns, [start, end + 1])
        known = mids.values[first:stop][~np.isnan(mids.values[first:stop])]
        moved = moved + (known[-1] - known[0] if len(known) else 0)
        over_ns = over_ns + end - start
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
    """Add the markouts at every lag but the first, which is zero. `mids[k]` holds until `change_ts[k]`."""
    for number in range(1, len(lags)):
        moves = sums[0, number]
        seen = sums[1, number]
        change = 0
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
