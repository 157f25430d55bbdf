"""Differencing the best quotes, row by row."""

from dataclasses import dataclass, replace

import numpy as np

from lobhawkes.base.jit import jit, read_only
from lobhawkes.base.packed import Table
from lobhawkes.events import checks
from lobhawkes.events.events import ASK, BID, CANCEL, LIMIT, MidPrices
from lobhawkes.events.odd_prices import StubFinder
from lobhawkes.events.quality import Quality
from lobhawkes.readers.ticks import LAST_TRADING, LAST_WITH_BOOK, Row, Ticks

_QUOTE, _TRADE, _GAP, _HALT, _CLEAR, _CLOSE = map(int, (Row.QUOTE, Row.TRADE, Row.GAP, Row.HALT, Row.CLEAR, Row.CLOSE))
_TWO_SIDED, _LOCKED, _CROSSED, _EMPTY, _UNKNOWN, _STUB = range(6)
NO_UPDATE = np.iinfo(np.int32).max
"""This stands for the row of a trade that no change of the book showed. It is later than any row."""
_MAX_DECIMALS = 12
"""Prices and sizes are told apart to at most this many decimals, which a float still holds."""
_QUOTE_COLUMNS = ("ask_price", "ask_size", "bid_price", "bid_size")


@dataclass(frozen=True)
class Scales:
    """These powers of ten make a day's prices and sizes whole, so that no rounding passes for an event."""

    price: float
    size: float

    @staticmethod
    def of(ticks: Ticks) -> "Scales":
        def scale(suffix: str) -> float:
            needs = [_decimals(read_only(ticks[name])) for name in ticks.columns if name.endswith(suffix)]
            decimals, largest = np.max([(0, 1.0), *needs], axis=0)
            return 10.0 ** min(decimals, np.floor(np.log10(2.0**52 / largest)))

        return Scales(scale("price"), scale("size"))


@jit
def _decimals(values: np.ndarray) -> tuple[float, float]:
    """Return the decimals that the values need, beyond a float's own error, and the largest magnitude."""
    decimals = 0
    scale = 1.0
    largest = 1.0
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
    """These are the additions (LIMIT) and removals (CANCEL) at the best quotes, in whole units."""

    ts_ns: np.ndarray
    kind: np.ndarray
    side: np.ndarray
    price: np.ndarray
    size: np.ndarray
    move: np.ndarray
    """This is the sign of the mid-price's net change at that time, where this change moved a price."""
    position: np.ndarray
    """This is the row that showed the change, in the feed's order."""
    spread: np.ndarray
    """The spread and the imbalance are those before that row."""
    imbalance: np.ndarray
    own_move: np.ndarray
    """This is how far the change moved the mid-price, in the price's units. It is NaN where it left no mid-price."""
    update_row: np.ndarray
    """This is the first row that showed the change, or NO_UPDATE. It differs from `position` only for a trade."""

    def take(self, which: np.ndarray | slice) -> "Changes":
        return Changes(*(column[which] for column in vars(self).values()))


@dataclass(frozen=True, eq=False)
class Book:
    """What the quotes of one stretch show. Its rows are numbered from the stretch's first."""

    changes: Changes
    quotes_at_trades: np.ndarray
    """These are the prices in force, as [trade row, (ask, bid)]. They are NaN where a side was empty or unknown."""
    queues_at_trades: np.ndarray
    """These are the sizes at those prices."""


class BookFollower:
    """A follower differences a day's quotes a stretch at a time, and carries the book from each to the next."""

    def __init__(self, day: Ticks, scales: Scales, *, book_before_trade: bool, may_look_ahead: bool) -> None:
        self._has_quotes = "ask_size" in day.columns
        self._rows_ns = day["ts_ns"]
        self._scales = scales
        self._book_before_trade = book_before_trade
        self._stubs = StubFinder(day, may_look_ahead=may_look_ahead and self._has_quotes)
        self._sides = np.full(2, np.nan), np.full(2, np.nan), np.full(2, np.nan), np.zeros(2, bool)
        """Each side's price, its size, its last price that was no stub, and whether it is a stub now."""
        self._mid = np.inf
        """No mid-price equals this, so the day's first is always noted."""
        self._contract: int | None = None
        self._rows_done = 0
        self._tallies = np.zeros(6, np.int64)
        self._crossed = np.zeros(len(day), bool)
        self._mids = Table()
        self._rolls: list[np.ndarray] = []

    def follow(self, stretch: Ticks) -> Book:
        """Difference the day's next rows, whose quotes are consumed."""
        row = stretch["row"]
        trades = int(np.count_nonzero((row >= Row.TRADE) & (row <= LAST_TRADING)))
        if not self._has_quotes:
            stretch = stretch.take(slice(0, 0))
        ts_ns, row, rolls = (read_only(array) for array in (stretch["ts_ns"], stretch["row"], self._rolls_in(stretch)))
        quotes = (*(read_only(stretch[name]) for name in _QUOTE_COLUMNS), self._stubs.find(stretch))
        in_force = np.full((trades, 2), np.nan)
        queues = np.full((trades, 2), np.nan)
        first = self._rows_done
        self._rows_done += len(stretch)
        kind, side, price, size, move, position, spread, imbalance, own_move, mid_rows, mids = _difference(
            ts_ns, row, rolls, quotes, self._scales.price, self._scales.size, self._book_before_trade,
            self._sides, self._mid, in_force, queues, self._crossed[first : self._rows_done], self._tallies,
        )  # fmt: skip
        # A stretch's memory peaks here, so the quotes go before the changes are given their times.
        del quotes
        for name in _QUOTE_COLUMNS:
            stretch.columns.pop(name, None)
        self._mid = float(mids[-1]) if len(mids) else self._mid
        self._mids.append(rows=mid_rows + first, values=mids / self._scales.price)
        self._rolls.append(ts_ns[rolls])
        changes = Changes(
            ts_ns[position], kind, side, price, size, move, position, spread, imbalance, own_move, position
        )
        return Book(changes, in_force, queues)

    def _rolls_in(self, stretch: Ticks) -> np.ndarray:
        """Tell whether each row is the first of another contract, whose book has nothing to do with the last one's."""
        if "contract" not in stretch.columns or not len(stretch):
            return np.zeros(len(stretch), bool)
        contract = stretch["contract"]
        before = contract[0] if self._contract is None else self._contract
        self._contract = int(contract[-1])
        return np.diff(contract, prepend=before) != 0

    def mids(self) -> MidPrices:
        """Return the day's mid-price."""
        rows = self._mids["rows"]
        # In the exchange's own sequence, time may step back.
        ts_ns = np.maximum.accumulate(self._rows_ns[rows])
        return MidPrices(ts_ns, self._mids["values"], rows, np.concatenate(self._rolls))

    def crossed_ns(self) -> np.ndarray:
        """Return the (start, end) of each time that the bid was above the ask."""
        turns = np.flatnonzero(np.diff(self._crossed, prepend=False, append=False))
        return self._rows_ns[np.minimum(turns, len(self._crossed) - 1)].reshape(-1, 2)

    def judged(self, quality: Quality) -> Quality:
        """Add the figures of the day's quotes, or refuse a day whose book is nearly always crossed."""
        tallies = self._tallies.tolist()
        checks.check_spread(tallies[_TWO_SIDED], tallies[_CROSSED])
        return replace(
            quality,
            quotes_locked=tallies[_LOCKED],
            quotes_crossed=tallies[_CROSSED],
            quotes_empty=tallies[_EMPTY],
            quotes_incomplete=tallies[_UNKNOWN],
            quotes_stub=tallies[_STUB],
        )


@jit
def _difference(
    ts_ns: np.ndarray,
    row: np.ndarray,
    rolls: np.ndarray,
    quotes: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    price_scale: float,
    size_scale: float,
    book_before_trade: bool,
    carried: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    last_mid: float,
    in_force: np.ndarray,
    queues: np.ndarray,
    crossed: np.ndarray,
    tallies: np.ndarray,
) -> tuple[np.ndarray, ...]:
    ask_price, ask_size, bid_price, bid_size, stubs = quotes
    # A side that comes back from being empty or a stub has moved from its last sound price.
    price, size, last_sound, is_stub = carried
    room = 2 * len(row)  # pages that are never written cost nothing
    prices = np.empty(room, np.int64)
    sizes = np.empty(room, np.int64)
    kinds = np.empty(room, np.int8)
    sides = np.empty(room, np.int8)
    moves = np.empty(room, np.int8)
    positions = np.empty(room, np.int32)
    spreads = np.empty(room, np.float32)
    imbalances = np.empty(room, np.float32)
    own_moves = np.empty(room, np.float32)
    mid_rows = np.empty(len(row), np.int32)
    mids = np.empty(len(row))
    count = trade = run_start = mid_count = 0
    net_move = 0.0
    for index in range(len(row) + 1):
        if index == len(row) or (index and ts_ns[index] != ts_ns[index - 1]):
            for change in range(run_start, count):
                moves[change] *= np.int8(np.sign(net_move))
            run_start = count
            net_move = 0.0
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
            old_price = price[side]
            old_size = size[side]
            given_price = ask_price[index] if side == ASK else bid_price[index]
            given_size = ask_size[index] if side == ASK else bid_size[index]
            new_price = old_price if np.isnan(given_price) else np.rint(given_price * price_scale)
            new_size = old_size if np.isnan(given_size) else np.rint(given_size * size_scale)
            if new_size > 0 and np.isnan(new_price):
                new_size = np.nan
            price[side] = new_price
            size[side] = new_size
            was_stub = is_stub[side]
            is_stub[side] = stubs[index, side]
            step = 0.0
            if new_size > 0 and not is_stub[side]:
                step = 0.0 if np.isnan(last_sound[side]) else new_price - last_sound[side]
                last_sound[side] = new_price
            if _TRADE <= what <= LAST_TRADING:
                quoted, queue = (new_price, new_size) if book_before_trade else (old_price, old_size)
                if queue > 0 and not (is_stub[side] if book_before_trade else was_stub):
                    in_force[trade, side] = quoted
                    queues[trade, side] = queue
            if what > LAST_TRADING or np.isnan(old_size) or np.isnan(new_size):
                continue
            repriced = old_size > 0 and new_size > 0 and new_price != old_price
            if not repriced:
                amount = new_size - old_size
                at = new_price if new_size > 0 else old_price
            elif (new_price < old_price) == (side == ASK):
                amount = new_size
                at = new_price
            else:  # the queue that is uncovered is not a new order
                amount = -old_size
                at = old_price
            if amount != 0:
                prices[count] = np.int64(at)
                sizes[count] = np.int64(abs(amount))
                kinds[count] = LIMIT if amount > 0 else CANCEL
                sides[count] = side
                moves[count] = step != 0
                positions[count] = index
                spreads[count] = spread
                imbalances[count] = imbalance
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
        if not (mid == last_mid or (np.isnan(mid) and np.isnan(last_mid))):
            mid_rows[mid_count] = index
            mids[mid_count] = mid
            mid_count += 1
            last_mid = mid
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
