"""Differencing the best quotes, row by row."""

from dataclasses import dataclass

import numpy as np

from lobhawkes.base.jit import jit
from lobhawkes.events.events import ASK, BID, CANCEL, LIMIT
from lobhawkes.feeds.ticks import LAST_TRADING, LAST_WITH_BOOK, Row, Ticks

_TRADE, _FIRST_RESET, _LAST_RESET = int(Row.TRADE), int(Row.CLEAR), int(Row.CLOSE)
_MAX_DECIMALS = 12


@dataclass(frozen=True)
class Scales:
    """Powers of ten that make a day's prices and sizes whole, so that no rounding passes for an event."""

    price: float
    size: float

    @staticmethod
    def of(ticks: Ticks) -> "Scales":
        def scale(suffix: str) -> float:
            columns = [column for name, column in ticks.columns.items() if name.endswith(suffix)]
            needs = [_decimals(_read_only(column)) for column in columns]
            decimals, largest = np.max([(0, 1.0), *needs], axis=0)
            return 10.0 ** min(decimals, np.floor(np.log10(2.0**52 / largest)))

        return Scales(scale("price"), scale("size"))


@jit
def _decimals(values: np.ndarray) -> tuple[float, float]:
    """The decimals that the values need, beyond a float's own error, and the largest magnitude."""
    decimals, scale, largest = 0, 1.0, 1.0
    for index in range(len(values)):
        value = abs(values[index])
        if not np.isnan(value):
            largest = max(largest, value)
            while decimals < _MAX_DECIMALS and abs(value * scale - np.rint(value * scale)) > 1e-13 * largest * scale:
                decimals += 1
                scale *= 10
    return float(decimals), largest


@dataclass(frozen=True, eq=False)
class Changes:
    """Additions (LIMIT) and removals (CANCEL) at the best quotes, in whole units."""

    ts_ns: np.ndarray
    kind: np.ndarray
    side: np.ndarray
    price: np.ndarray
    size: np.ndarray
    move: np.ndarray
    """The sign of the mid-price's net change at that time, where this change moved a price."""

    def none(self) -> "Changes":
        return Changes(*(column[:0] for column in vars(self).values()))


@dataclass(frozen=True, eq=False)
class Book:
    changes: Changes
    quotes_at_trades: np.ndarray
    """[trade row, (ask, bid)]: prices in force, NaN where a side was empty or unknown."""
    two_sided: int
    locked: int
    crossed: int
    empty: int
    unknown: int
    """Quotes after which a side's price or size has still not been given."""


def difference(ticks: Ticks, scales: Scales, *, book_before_trade: bool) -> Book:
    row = ticks["row"]
    trades = int(np.count_nonzero((row >= Row.TRADE) & (row <= LAST_TRADING)))
    if "ask_size" not in ticks.columns:
        ticks = ticks.take(slice(0, 0))
    quotes = [ticks[name] for name in ("ask_price", "ask_size", "bid_price", "bid_size")]
    in_force, tallies = np.full((trades, 2), np.nan), np.zeros(5, np.int64)
    arrays = [_read_only(array) for array in (ticks["ts_ns"], ticks["row"], *quotes)]
    changes = _difference(*arrays, scales.price, scales.size, book_before_trade, in_force, tallies)
    return Book(Changes(*changes), in_force, *tallies.tolist())


def _read_only(array: np.ndarray) -> np.ndarray:
    """Arrow hands out some arrays read-only, and numba would compile again for each mixture."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view


@jit
def _difference(
    ts_ns: np.ndarray,
    row: np.ndarray,
    ask_price: np.ndarray,
    ask_size: np.ndarray,
    bid_price: np.ndarray,
    bid_size: np.ndarray,
    price_scale: float,
    size_scale: float,
    book_before_trade: bool,
    in_force: np.ndarray,
    tallies: np.ndarray,
) -> tuple[np.ndarray, ...]:
    room = 2 * len(row)  # pages that are never written cost nothing
    times, prices, sizes = np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room, np.int64)
    kinds, sides, moves = np.empty(room, np.int8), np.empty(room, np.int8), np.empty(room, np.int8)
    price, size = np.full(2, np.nan), np.full(2, np.nan)
    count = trade = run_start = 0
    net_move = 0.0
    for index in range(len(row) + 1):
        if index == len(row) or (index and ts_ns[index] != ts_ns[index - 1]):
            for change in range(run_start, count):
                moves[change] *= np.int8(np.sign(net_move))
            run_start, net_move = count, 0.0
        if index == len(row):
            break
        what = row[index]
        if what > LAST_WITH_BOOK:
            if _FIRST_RESET <= what <= _LAST_RESET:
                price[ASK] = price[BID] = size[ASK] = size[BID] = np.nan
            continue
        for side in (ASK, BID):
            old_price, old_size = price[side], size[side]
            given_price = ask_price[index] if side == ASK else bid_price[index]
            given_size = ask_size[index] if side == ASK else bid_size[index]
            new_price = old_price if np.isnan(given_price) else np.rint(given_price * price_scale)
            new_size = old_size if np.isnan(given_size) else np.rint(given_size * size_scale)
            if new_size > 0 and np.isnan(new_price):
                new_size = np.nan
            price[side], size[side] = new_price, new_size
            if _TRADE <= what <= LAST_TRADING:
                quoted, queue = (new_price, new_size) if book_before_trade else (old_price, old_size)
                if queue > 0:
                    in_force[trade, side] = quoted
            if what > LAST_TRADING or np.isnan(old_size) or np.isnan(new_size):
                continue
            repriced = old_size > 0 and new_size > 0 and new_price != old_price
            if not repriced:
                amount, at = new_size - old_size, new_price if new_size > 0 else old_price
            elif (new_price < old_price) == (side == ASK):
                amount, at = new_size, new_price
            else:  # the queue that is uncovered is not a new order
                amount, at = -old_size, old_price
            if amount != 0:
                times[count], prices[count], sizes[count] = ts_ns[index], np.int64(at), np.int64(abs(amount))
                kinds[count], sides[count], moves[count] = LIMIT if amount > 0 else CANCEL, side, repriced
                count += 1
                if repriced:
                    net_move += new_price - old_price
        trade += _TRADE <= what <= LAST_TRADING
        if what == 0:
            both = size[ASK] > 0 and size[BID] > 0
            tallies[0] += both
            tallies[1] += both and price[ASK] == price[BID]
            tallies[2] += both and price[ASK] < price[BID]
            tallies[3] += size[ASK] == 0 or size[BID] == 0
            tallies[4] += np.isnan(size[ASK]) or np.isnan(size[BID])
    return times[:count], kinds[:count], sides[:count], prices[:count], sizes[:count], moves[:count]
