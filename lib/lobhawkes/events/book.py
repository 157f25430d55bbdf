"""Differencing the best quotes, row by row."""

from dataclasses import dataclass

import numpy as np

from lobhawkes.base.jit import jit, read_only
from lobhawkes.events.events import ASK, BID, CANCEL, LIMIT, MidPrices
from lobhawkes.events.odd_prices import find_stubs
from lobhawkes.readers.ticks import LAST_TRADING, LAST_WITH_BOOK, Row, Ticks

_QUOTE, _TRADE, _GAP, _HALT, _CLEAR, _CLOSE = map(int, (Row.QUOTE, Row.TRADE, Row.GAP, Row.HALT, Row.CLEAR, Row.CLOSE))
_TWO_SIDED, _LOCKED, _CROSSED, _EMPTY, _UNKNOWN, _STUB = range(6)
NO_UPDATE = np.iinfo(np.int32).max
"""In place of a row, for a trade that no change of the book showed. It is later than any row."""
_MAX_DECIMALS = 12
_QUOTE_COLUMNS = ("ask_price", "ask_size", "bid_price", "bid_size")


@dataclass(frozen=True)
class Scales:
    """Powers of ten that make a day's prices and sizes whole, so that no rounding passes for an event."""

    price: float
    size: float

    @staticmethod
    def of(ticks: Ticks) -> "Scales":
        def scale(suffix: str) -> float:
            columns = [column for name, column in ticks.columns.items() if name.endswith(suffix)]
            needs = [_decimals(read_only(column)) for column in columns]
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
    position: np.ndarray
    """The row that showed it, in the feed's order."""
    spread: np.ndarray
    """Before that row, as is `imbalance`."""
    imbalance: np.ndarray
    own_move: np.ndarray
    """The change of the mid-price that this change made, in the price's own units. NaN where it left no mid-price."""
    update_row: np.ndarray
    """The first row that showed it in the book, or NO_UPDATE. It differs from `position` only for a trade."""

    def take(self, which: np.ndarray | slice) -> "Changes":
        return Changes(*(column[which] for column in vars(self).values()))


@dataclass(frozen=True, eq=False)
class Book:
    changes: Changes
    quotes_at_trades: np.ndarray
    """[trade row, (ask, bid)]: prices in force, NaN where a side was empty or unknown."""
    queues_at_trades: np.ndarray
    """The sizes at those prices."""
    crossed_ns: np.ndarray
    """(start, end) of each stretch with the bid above the ask."""
    mids: MidPrices
    two_sided: int
    locked: int
    crossed: int
    empty: int
    unknown: int
    """Quotes after which a side's price or size has still not been given."""
    stubs: int
    """Quotes after which a side is a stub. They make events, but neither a mid-price nor a move of it."""


def difference(ticks: Ticks, scales: Scales, *, book_before_trade: bool, may_look_ahead: bool = True) -> Book:
    """Consumes the quotes of `ticks`."""
    row = ticks["row"]
    trades = int(np.count_nonzero((row >= Row.TRADE) & (row <= LAST_TRADING)))
    if "ask_size" not in ticks.columns:
        ticks = ticks.take(slice(0, 0))
    ts_ns, row, rolls = (read_only(array) for array in (ticks["ts_ns"], ticks["row"], _rolls(ticks)))
    quotes = (*(read_only(ticks[name]) for name in _QUOTE_COLUMNS), find_stubs(ticks, may_look_ahead=may_look_ahead))
    in_force, queues, tallies = np.full((trades, 2), np.nan), np.full((trades, 2), np.nan), np.zeros(6, np.int64)
    crossed = np.zeros(len(ticks), bool)
    kind, side, price, size, move, position, spread, imbalance, own_move, mid_rows, mids = _difference(
        ts_ns, row, rolls, quotes, scales.price, scales.size, book_before_trade, in_force, queues, crossed, tallies
    )
    # A day's memory peaks here, so the quotes go before the changes are given their times.
    del quotes
    for name in _QUOTE_COLUMNS:
        ticks.columns.pop(name, None)
    changes = Changes(ts_ns[position], kind, side, price, size, move, position, spread, imbalance, own_move, position)
    # In the exchange's own sequence, time may step back.
    path = MidPrices(np.maximum.accumulate(ts_ns[mid_rows]), mids / scales.price, mid_rows, ts_ns[rolls])
    turns = np.flatnonzero(np.diff(crossed, prepend=False, append=False))
    crossed_ns = ts_ns[np.minimum(turns, len(crossed) - 1)].reshape(-1, 2)
    return Book(changes, in_force, queues, crossed_ns, path, *tallies.tolist())


def _rolls(ticks: Ticks) -> np.ndarray:
    """Whether each row is the first of another contract, whose book has nothing to do with the last one's."""
    contract = ticks.columns.get("contract")
    if contract is None or not len(contract):
        return np.zeros(len(ticks), bool)
    return np.diff(contract, prepend=contract[0]) != 0


@jit
def _difference(
    ts_ns: np.ndarray,
    row: np.ndarray,
    rolls: np.ndarray,
    quotes: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    price_scale: float,
    size_scale: float,
    book_before_trade: bool,
    in_force: np.ndarray,
    queues: np.ndarray,
    crossed: np.ndarray,
    tallies: np.ndarray,
) -> tuple[np.ndarray, ...]:
    ask_price, ask_size, bid_price, bid_size, stubs = quotes
    is_stub = np.zeros(2, np.bool_)
    last_sound = np.full(2, np.nan)  # a side that comes back from being empty or a stub has moved from this price
    room = 2 * len(row)  # pages that are never written cost nothing
    prices, sizes = np.empty(room, np.int64), np.empty(room, np.int64)
    kinds, sides, moves = np.empty(room, np.int8), np.empty(room, np.int8), np.empty(room, np.int8)
    positions, spreads, imbalances = np.empty(room, np.int32), np.empty(room, np.float32), np.empty(room, np.float32)
    own_moves = np.empty(room, np.float32)
    price, size = np.full(2, np.nan), np.full(2, np.nan)
    mid_rows, mids = np.empty(len(row), np.int32), np.empty(len(row))
    count = trade = run_start = mid_count = 0
    net_move = 0.0
    for index in range(len(row) + 1):
        if index == len(row) or (index and ts_ns[index] != ts_ns[index - 1]):
            for change in range(run_start, count):
                moves[change] *= np.int8(np.sign(net_move))
            run_start, net_move = count, 0.0
        if index == len(row):
            break
        what = row[index]
        if rolls[index] or what == _GAP or what == _HALT or _CLEAR <= what <= _CLOSE:  # noqa: SIM109
            price[ASK] = price[BID] = size[ASK] = size[BID] = np.nan
            last_sound[ASK] = last_sound[BID] = np.nan
        if what > LAST_WITH_BOOK:
            continue
        spread = imbalance = np.nan
        if size[ASK] > 0 and size[BID] > 0 and not (is_stub[ASK] or is_stub[BID]):
            spread = (price[ASK] - price[BID]) / price_scale
            imbalance = (size[BID] - size[ASK]) / (size[BID] + size[ASK])
        first_of_row = count
        for side in (ASK, BID):
            old_price, old_size = price[side], size[side]
            given_price = ask_price[index] if side == ASK else bid_price[index]
            given_size = ask_size[index] if side == ASK else bid_size[index]
            new_price = old_price if np.isnan(given_price) else np.rint(given_price * price_scale)
            new_size = old_size if np.isnan(given_size) else np.rint(given_size * size_scale)
            if new_size > 0 and np.isnan(new_price):
                new_size = np.nan
            price[side], size[side] = new_price, new_size
            was_stub = is_stub[side]
            is_stub[side] = stubs[index, side]
            step = 0.0
            if new_size > 0 and not is_stub[side]:
                step = 0.0 if np.isnan(last_sound[side]) else new_price - last_sound[side]
                last_sound[side] = new_price
            if _TRADE <= what <= LAST_TRADING:
                quoted, queue = (new_price, new_size) if book_before_trade else (old_price, old_size)
                if queue > 0 and not (is_stub[side] if book_before_trade else was_stub):
                    in_force[trade, side], queues[trade, side] = quoted, queue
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
                prices[count], sizes[count] = np.int64(at), np.int64(abs(amount))
                kinds[count], sides[count], moves[count] = LIMIT if amount > 0 else CANCEL, side, step != 0
                positions[count], spreads[count], imbalances[count] = index, spread, imbalance
                own_moves[count] = step / 2 / price_scale
                count += 1
                net_move += step
        trade += _TRADE <= what <= LAST_TRADING
        both = size[ASK] > 0 and size[BID] > 0
        crossed[index] = both and price[ASK] < price[BID]
        has_a_stub = is_stub[ASK] or is_stub[BID]
        if has_a_stub or not both:
            own_moves[first_of_row:count] = np.nan
        mid = (price[ASK] + price[BID]) / 2 if both and not (crossed[index] or has_a_stub) else np.nan
        if not mid_count or not (mid == mids[mid_count - 1] or (np.isnan(mid) and np.isnan(mids[mid_count - 1]))):
            mid_rows[mid_count], mids[mid_count] = index, mid
            mid_count += 1
        if what == _QUOTE:
            tallies[_TWO_SIDED] += both
            tallies[_LOCKED] += both and price[ASK] == price[BID]
            tallies[_CROSSED] += crossed[index]
            tallies[_EMPTY] += size[ASK] == 0 or size[BID] == 0
            tallies[_UNKNOWN] += np.isnan(size[ASK]) or np.isnan(size[BID])
            tallies[_STUB] += has_a_stub
    return (
        kinds[:count], sides[:count], prices[:count], sizes[:count], moves[:count],
        positions[:count], spreads[:count], imbalances[:count], own_moves[:count],
        mid_rows[:mid_count], mids[:mid_count],
    )  # fmt: skip
