"""Prices that nobody means to trade at: a feed's placeholders for "none", and market makers' stub quotes."""

import numpy as np

from lobhawkes.base.jit import jit, read_only
from lobhawkes.events.events import ASK, BID
from lobhawkes.readers.ticks import LAST_TRADING, LAST_WITH_BOOK, Row, Ticks

_PLACEHOLDER_FACTOR = 1e6
"""No market's price is this many times its usual one. Smaller outliers leave a float digits enough for the others."""
_PLACEHOLDER_SIZE = 1e15
"""From this size up, a float can barely count in ones. A size must also dwarf the usual one to be a placeholder."""
_SAMPLED_ROWS = 20_000
"""The usual price, size and spread are taken from this many rows."""
STUB_SPREADS = 50
"""A stub makes the spread at least this many times as wide as usual. This decides for prices near zero."""
STUB_SHARE_OF_THE_PRICE = 0.05
"""A stub also makes the spread at least this share of the price, so that a nervous market's wide quotes stay."""
_WEIGHT_OF_A_QUOTE = 0.01
"""The usual spread is an average over about the last hundred sound quotes, since it changes through the day."""


def clear_placeholders(ticks: Ticks) -> None:
    """Read a side that is priced or sized at a placeholder, such as 1e15, as empty, and set such a trade aside.

    A day's prices are made whole at one scale, so a single placeholder would round all the others away.
    """
    fields = [(f"{prefix}price", f"{prefix}size") for prefix in ("ask_", "bid_", "")]
    fields = [(price, size) for price, size in fields if price in ticks.columns]
    if not (fields and len(ticks)):
        return
    sample = ticks.take(slice(0, None, len(ticks) // _SAMPLED_ROWS + 1))
    samples = [_with_a_size(sample, price, size) for price, size in fields]
    usual_price, usual_size = map(_lower_median, zip(*samples, strict=True))
    for price, size in fields:
        odd = _beyond(ticks[price], _PLACEHOLDER_FACTOR * usual_price)
        if size in ticks.columns:
            odd |= _beyond(ticks[size], max(_PLACEHOLDER_FACTOR * usual_size, _PLACEHOLDER_SIZE))
        if not odd.any():
            continue
        ticks.put(price, np.where(odd, np.nan, ticks[price]))
        ticks.put(size, np.where(odd, 0.0, ticks[size]))
        if price == "price":
            is_trade = (ticks["row"] >= Row.TRADE) & (ticks["row"] <= LAST_TRADING)
            ticks["row"][odd & is_trade] = Row.SUSPICIOUS


def _with_a_size(sample: Ticks, price: str, size: str) -> tuple[np.ndarray, np.ndarray]:
    """Return the magnitudes of the prices and sizes, from rows where the size is not zero."""
    held = sample[size] != 0
    return np.abs(sample[price][held]), np.abs(sample[size][held])


def _lower_median(samples: tuple[np.ndarray, ...]) -> float:
    """Take the lower median, which is a real price even where one side is a placeholder all day."""
    values = np.concatenate(samples)
    values = values[values > 0]
    return float(np.quantile(values, 0.5, method="lower")) if len(values) else np.inf


def _beyond(values: np.ndarray, limit: float) -> np.ndarray:
    return (values >= limit) | (values <= -limit)


class StubFinder:
    """A finder follows a day's quotes, a stretch at a time, and marks the stubs.

    A stub, such as an ask of 9999.99 on a price of 50, is a real order, but says nothing of the price. Each quote is
    judged by those before it. With `may_look_ahead`, the first ones are judged by the day's opening quotes.
    """

    def __init__(self, day: Ticks, *, may_look_ahead: bool) -> None:
        self._usual = _opening_quote(day.take(slice(0, _SAMPLED_ROWS))) if may_look_ahead else (np.nan, np.nan)
        self._sides = np.full(2, np.nan), np.full(2, np.nan), np.zeros(2, bool)
        """These are the price and the size of each side, and whether it is a stub."""

    def find(self, stretch: Ticks) -> np.ndarray:
        """Return [row, (ask, bid)]: whether that side's quote is a stub after the row."""
        row, *quotes = (read_only(stretch[name]) for name in ("row", "ask_price", "ask_size", "bid_price", "bid_size"))
        stubs, self._usual = _find_stubs(row, *quotes, self._sides, *self._usual)
        return np.asarray(stubs)


def _opening_quote(ticks: Ticks) -> tuple[float, float]:
    """Return the mid-price and the spread of the first quote that is among the narrowest quarter."""
    ask, bid = (_in_force(ticks[f"{side}_price"], ticks[f"{side}_size"]) for side in ("ask", "bid"))
    spreads = ask - bid
    if not (spreads > 0).any():
        return np.nan, np.nan
    narrow = np.quantile(spreads[spreads > 0], 0.25, method="lower")
    first = np.argmax((spreads > 0) & (spreads <= narrow))
    return float(ask[first] + bid[first]) / 2, float(narrow)


def _in_force(price: np.ndarray, size: np.ndarray) -> np.ndarray:
    """Carry each price forward over the rows that leave it unchanged. It is NaN while the side is empty."""
    last_price, last_size = (
        values[np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(len(values))))] for values in (price, size)
    )
    return np.where(last_size > 0, last_price, np.nan)


@jit
def _find_stubs(
    row: np.ndarray,
    ask_price: np.ndarray,
    ask_size: np.ndarray,
    bid_price: np.ndarray,
    bid_size: np.ndarray,
    sides: tuple[np.ndarray, np.ndarray, np.ndarray],
    level: float,
    usual_spread: float,
) -> tuple[np.ndarray, tuple[float, float]]:
    """Mark the stubs. `level` follows the last sound price, and `usual_spread` the sound spreads. Both start as NaN."""
    stubs = np.zeros((len(row), 2), np.bool_)
    price, size, is_stub = sides
    for index in range(len(row)):
        if row[index] > LAST_WITH_BOOK:
            continue
        for side in (ASK, BID):
            given_price = ask_price[index] if side == ASK else bid_price[index]
            given_size = ask_size[index] if side == ASK else bid_size[index]
            price[side] = price[side] if np.isnan(given_price) else given_price
            size[side] = size[side] if np.isnan(given_size) else given_size
        spread = price[ASK] - price[BID] if size[ASK] > 0 and size[BID] > 0 else np.nan
        widest = max(STUB_SPREADS * usual_spread, STUB_SHARE_OF_THE_PRICE * abs(level))
        for side in (ASK, BID):
            # While the other side is empty there is no spread to judge by, so a stub stays one.
            is_suspect = is_stub[side] if np.isnan(spread) else abs(spread) > widest
            is_stub[side] = is_suspect and size[side] > 0 and abs(price[side] - level) > widest / 2
            stubs[index, side] = is_stub[side]
        if spread > 0 and not (is_stub[ASK] or is_stub[BID]):
            level = (price[ASK] + price[BID]) / 2
            is_first = np.isnan(usual_spread)
            usual_spread = spread if is_first else usual_spread + _WEIGHT_OF_A_QUOTE * (spread - usual_spread)
        elif spread > 0 and is_stub[ASK] != is_stub[BID]:
            level = price[BID] if is_stub[ASK] else price[ASK]
    return stubs, (level, usual_spread)
