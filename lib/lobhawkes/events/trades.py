"""Trades against the book: their sides, and the removals that they explain."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lobhawkes.base.jit import jit, jit_step
from lobhawkes.base.searching import first_not_before
from lobhawkes.events.book import NO_UPDATE, Changes
from lobhawkes.events.events import ASK, BID, CANCEL

DECLARED, BY_QUOTES, BY_TICK_TEST, UNSIGNED = range(4)


@dataclass(frozen=True, eq=False)
class Trades:
    """These are executions in order of time, in whole units."""

    ts_ns: np.ndarray
    side: np.ndarray
    price: np.ndarray
    size: np.ndarray
    quotes: np.ndarray
    """These are the quotes in force, as [trade, (ask, bid)]."""


@dataclass(frozen=True, eq=False)
class Removals:
    """The removals that lie near a trade, ordered by price, then time. `index` points into the changes."""

    index: np.ndarray
    ts_ns: np.ndarray
    side: np.ndarray
    price: np.ndarray

    @staticmethod
    def near(trades: Trades, changes: Changes, tolerance_ns: int) -> "Removals":
        index = _removals_near(changes.ts_ns, changes.kind, trades.ts_ns, tolerance_ns)
        index = index[np.lexsort((changes.ts_ns[index], changes.price[index]))]
        return Removals(index, changes.ts_ns[index], changes.side[index], changes.price[index])

    def positions(self, trades: Trades) -> np.ndarray:
        """Return, for each trade, the first removal at its price, the first not before it, and the first beyond its
        price.
        """
        return _positions(self.price, self.ts_ns, trades.price, trades.ts_ns)


@jit
def _removals_near(ts_ns: np.ndarray, kind: np.ndarray, trade_ts: np.ndarray, tolerance_ns: int) -> np.ndarray:
    near = np.empty(len(ts_ns), np.int64)
    count = 0
    following = 0
    for change in range(len(ts_ns)):
        earliest = ts_ns[change] - tolerance_ns
        if following and trade_ts[following - 1] >= earliest:  # in the feed's order, time may go back
            following = 0
        if following < len(trade_ts) and trade_ts[following] < earliest:
            following = first_not_before(trade_ts, following, len(trade_ts), earliest)
        if following < len(trade_ts):
            near[count] = change
            count += (kind[change] == CANCEL) & (trade_ts[following] <= ts_ns[change] + tolerance_ns)
    return near[:count]


@jit
def _positions(price: np.ndarray, ts_ns: np.ndarray, trade_price: np.ndarray, trade_ts: np.ndarray) -> np.ndarray:
    found = np.empty((3, len(trade_ts)), np.int64)
    first = at = stop = 0
    for trade in range(len(trade_ts)):
        if trade == 0 or trade_price[trade] != trade_price[trade - 1]:
            first = at = first_not_before(price, np.int64(0), len(price), trade_price[trade])
            stop = first_not_before(price, first, len(price), trade_price[trade] + 1)
        at = first_not_before(ts_ns, at, stop, trade_ts[trade])
        found[0, trade] = first
        found[1, trade] = at
        found[2, trade] = stop
    return found


def sides_by_quotes(trades: Trades, removals: Removals, tolerance_ns: int) -> np.ndarray:
    """Return the side that the quotes point to, or -1.

    A book update may be stamped before its trade, so the quotes in force are those that the trade met: a
    queue at its price that shrank within the tolerance. Failing that, the side of the mid-price decides.
    """
    ask, bid = trades.quotes.T
    side = np.full(len(ask), -1, np.int8)
    sound = ~(ask <= bid)
    side[sound & ((trades.price >= ask) | (2 * trades.price > ask + bid))] = ASK
    side[sound & ((trades.price <= bid) | (2 * trades.price < ask + bid))] = BID
    if len(removals.index):
        first, at, stop = removals.positions(trades)
        before = np.maximum(at - 1, 0)
        after = np.minimum(at, len(removals.index) - 1)
        since = np.where(at > first, trades.ts_ns - removals.ts_ns[before], tolerance_ns + 1)
        until = np.where(at < stop, removals.ts_ns[after] - trades.ts_ns, tolerance_ns + 1)
        nearest = removals.side[np.where(until <= since, after, before)]
        side = np.where(np.minimum(since, until) <= tolerance_ns, nearest, side)
    return side


class TickTest:
    """The last change of the price before each trade, over the stretches of a day."""

    def __init__(self) -> None:
        self._last_price: int | None = None
        self._last_change = 0

    def follow(self, price: np.ndarray) -> np.ndarray:
        """Return the sign of that change for the day's next trades, or zero while there has been none."""
        if not len(price):
            return price
        before = price[0] if self._last_price is None else self._last_price
        change = np.append(self._last_change, np.sign(np.diff(price, prepend=before)))
        latest = change[np.maximum.accumulate(np.where(change != 0, np.arange(len(change)), 0))]
        self._last_price = int(price[-1])
        self._last_change = int(latest[-1])
        return np.asarray(latest[1:])


def infer_sides(trades: Trades, by_quotes: np.ndarray, tick_test: TickTest) -> tuple[np.ndarray, np.ndarray]:
    """Return each trade's side (-1 if nothing tells), and how it was found."""
    latest = tick_test.follow(trades.price)
    by_tick = np.select([latest > 0, latest < 0], [ASK, BID], -1)
    known = [trades.side >= 0, by_quotes >= 0, by_tick >= 0]
    side = np.select(known, [trades.side, by_quotes, by_tick], -1).astype(np.int8)
    return side, np.select(known, [DECLARED, BY_QUOTES, BY_TICK_TEST], UNSIGNED)


class Explained(NamedTuple):
    """What the book showed of each trade."""

    unmatched: np.ndarray
    """This is the size that no removal showed."""
    move: np.ndarray
    """This is the sign of the mid-price's change that the trade took part in."""
    own_move: np.ndarray
    """This is how far the removals that the trade completed moved the mid-price."""
    update_row: np.ndarray
    """This is the first row that showed any of the trade, or NO_UPDATE."""


class _Removed(NamedTuple):
    """The removals of one side, ordered by price, then time."""

    ts_ns: np.ndarray
    left: np.ndarray
    """This is the size that no trade has explained yet."""
    move: np.ndarray
    own_move: np.ndarray
    row: np.ndarray


def explain(
    trades: Trades, removals: Removals, changes: Changes, rows_ns: np.ndarray, tolerance_ns: int, delay_ns: int | None
) -> Explained:
    """Take traded size out of the removals in `changes`, which leaves the cancels. `rows_ns` has each row's time.

    Where a feed stamps its trades late or early, the removal nearest to a trade is often a later one of its burst. So
    a trade's own book update is looked for again, around its stamp less `delay_ns`, the day's typical delay. That is
    None where these trades are the whole day's, and show it themselves.
    """
    explained, left = _match(trades, removals, changes, tolerance_ns)
    if delay_ns is None:
        delay_ns = typical_delay_ns(_delays_ns(trades, explained, rows_ns))
    if delay_ns:
        rows = _match(replace(trades, ts_ns=trades.ts_ns - delay_ns), removals, changes, tolerance_ns)[0].update_row
        explained = explained._replace(update_row=np.where(rows == NO_UPDATE, explained.update_row, rows))
    changes.size[removals.index] = left
    return explained


def delays_ns(
    trades: Trades, removals: Removals, changes: Changes, rows_ns: np.ndarray, tolerance_ns: int
) -> np.ndarray:
    """Return how long after its nearest book update each trade is stamped, of those that the book shows."""
    return _delays_ns(trades, _match(trades, removals, changes, tolerance_ns)[0], rows_ns)


def _delays_ns(trades: Trades, explained: Explained, rows_ns: np.ndarray) -> np.ndarray:
    shown = np.flatnonzero(explained.update_row != NO_UPDATE)
    return np.asarray(trades.ts_ns[shown] - rows_ns[explained.update_row[shown]])


def typical_delay_ns(delays: np.ndarray) -> int:
    return int(np.sort(delays)[len(delays) // 2]) if len(delays) else 0


def _match(trades: Trades, removals: Removals, changes: Changes, tolerance_ns: int) -> tuple[Explained, np.ndarray]:
    """Match trades with removals, and return also the size that is left of each removal.

    Removals at a trade's own time are matched first, and then the nearest within the tolerance. A removal's move of
    the mid-price goes to whatever takes the last of it, so that no move is credited twice.
    """
    left = np.zeros(len(removals.index), changes.size.dtype)
    count = len(trades.size)
    explained = Explained(
        trades.size.copy(), np.zeros(count, np.int8), np.zeros(count, np.float32), np.full(count, NO_UPDATE, np.int32)
    )
    for side in (ASK, BID):
        mine = removals.side == side
        index = removals.index[mine]
        same_side = Removals(index, removals.ts_ns[mine], removals.side[mine], removals.price[mine])
        positions = same_side.positions(trades)
        removed = _Removed(
            same_side.ts_ns, changes.size[index], changes.move[index], changes.own_move[index], changes.position[index]
        )
        chosen = np.flatnonzero(trades.side == side)
        for reach in sorted({0, tolerance_ns}):
            _consume(chosen, trades.ts_ns, positions, reach, tuple(removed), tuple(explained))
        left[mine] = removed.left
    return explained, left


@jit_step
def _skip_spent(link: np.ndarray, at: int) -> int:
    while link[at] != at:
        link[at] = link[link[at]]
        at = link[at]
    return at


@jit
def _consume(
    chosen: np.ndarray,
    trade_ts: np.ndarray,
    positions: np.ndarray,
    reach: int,
    removed: tuple[np.ndarray, ...],
    explained: tuple[np.ndarray, ...],
) -> None:
    removal_ts, left, removal_move, removal_own_move, removal_row = removed
    unmatched, move, own_move, update_row = explained
    # Spent removals are linked past, so that a burst at one price stays linear. `earlier` is shifted by one.
    later = np.arange(len(left) + 1)
    earlier = np.arange(len(left) + 1)
    for trade in chosen:
        first = positions[0, trade]
        at = positions[1, trade]
        stop = positions[2, trade]
        while unmatched[trade] > 0:
            after = _skip_spent(later, at)
            before = _skip_spent(earlier, at) - 1
            until = removal_ts[after] - trade_ts[trade] if after < stop else reach + 1
            since = trade_ts[trade] - removal_ts[before] if before >= first else reach + 1
            if min(until, since) > reach:
                break
            removal = after if until <= since else before
            taken = min(left[removal], unmatched[trade])
            left[removal] -= taken
            unmatched[trade] -= taken
            if taken:
                update_row[trade] = min(update_row[trade], removal_row[removal])
            if left[removal] == 0:
                later[removal] = removal + 1
                earlier[removal + 1] = removal
                if taken:
                    own_move[trade] += removal_own_move[removal]
                if taken and removal_move[removal]:
                    move[trade] = removal_move[removal]
