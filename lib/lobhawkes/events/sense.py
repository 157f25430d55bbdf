"""Whether the events make sense: a defence against misreadings of kinds that no reader knows."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np

from lobhawkes.base.packed import Table
from lobhawkes.base.text import abbreviate_list
from lobhawkes.base.times import NS
from lobhawkes.events.book import Changes
from lobhawkes.events.events import ASK, BID, CANCEL, TRADE, Events
from lobhawkes.events.quality import Quality

_MIRROR_WINDOW_NS = NS
_LOT_FACTORS = (100, 1000)
_ENOUGH_TRADES = 50
"""A share of fewer trades than this is too noisy to warn of."""
_WEIGHT_OF_THE_OTHER_SIDE = 10
"""Quick trades on the other side show reaction, and each excuses this many on the same side."""
_BETWEEN_FILLS_NS = 200_000
"""The fills of one order are taken to be at most this far apart."""
_COARSEST_CLOCK_FOR_FILLS_NS = 1_000_000
"""On a coarser clock, further fills cannot be told from new orders."""
_SAMPLED_EVENTS = 20_000
"""The median price is taken from about this many events."""
_SAMPLED_TRADES = 1000
"""This many of the day's first trades are searched for a cancel that mirrors them."""
_FAR_IN_SPREADS = 3
"""A trade this many spreads beyond the quotes did not meet them. A sweep can go as far, but most trades do not."""
_SUDDEN_PRICE = 3
"""A market does not move a price by this factor from one day to the next."""
_SUDDEN_SIZE = 30
"""A change of unit multiplies sizes by 100 or more, and this leaves room for the market's own change."""


class Mirrors:
    """The day's first executions and the cancels up to then, gathered a stretch at a time."""

    def __init__(self) -> None:
        self._trades = Table()
        self._cancels = Table()
        self._until_ns = np.iinfo(np.int64).max

    def add(self, executed: Changes, unmatched: np.ndarray, changes: Changes) -> None:
        trades = np.flatnonzero(executed.size > 0)[: _SAMPLED_TRADES - len(self._trades)]
        if len(trades):
            columns = {name: getattr(executed, name)[trades] for name in ("ts_ns", "side", "price", "size")}
            self._trades.append(**columns, is_alone=unmatched[trades] > 0)
        if len(self._trades) == _SAMPLED_TRADES:
            self._until_ns = int(self._trades["ts_ns"][-1]) + _MIRROR_WINDOW_NS
        cancels = np.flatnonzero((changes.ts_ns <= self._until_ns) & (changes.kind == CANCEL) & (changes.size > 0))
        keys = _key(changes.side[cancels], changes.price[cancels], changes.size[cancels])
        self._cancels.append(ts_ns=changes.ts_ns[cancels], key=keys)

    def share(self, tolerance_ns: int) -> float:
        """Return the share of executions whose own effect on the book seems to have been counted again, as a cancel.

        That is a cancel of the same size nearby where the execution matched nothing, as on two clocks; or what is left
        of a removal 100 or 1,000 times the execution, as where quotes are in another unit.
        """
        trades = self._trades
        cancels = self._cancels
        if not len(trades):
            return 0.0
        cancels.keep(cancels["ts_ns"] <= trades["ts_ns"][-1] + _MIRROR_WINDOW_NS)

        def has_cancel(sizes: np.ndarray, window_ns: int) -> np.ndarray:
            keys = _key(trades["side"], trades["price"], sizes)
            # Cancels and trades of one key meet if their times fall in the same step, or in neighbouring ones.
            steps = trades["ts_ns"] // (window_ns + 1) + np.array([[-1], [0], [1]])
            found = np.isin(keys + steps, cancels["key"] + cancels["ts_ns"] // (window_ns + 1))
            return np.asarray(found.any(axis=0))

        mirrored = np.zeros(len(trades), bool)
        if trades["is_alone"].any():
            mirrored = trades["is_alone"] & has_cancel(trades["size"], _MIRROR_WINDOW_NS)
        for factor in _LOT_FACTORS:
            mirrored |= has_cancel(trades["size"] * (factor - 1), tolerance_ns)
        return float(mirrored.mean())


def off_quotes(price: np.ndarray, quotes: np.ndarray) -> np.ndarray:
    """Count the trades that have quotes, those far above them, and those far below. `quotes` is [trade, (ask, bid)]."""
    spread = quotes[:, ASK] - quotes[:, BID]
    margin = np.where(spread > 0, _FAR_IN_SPREADS * spread, np.nan)
    above = price > quotes[:, ASK] + margin
    below = price < quotes[:, BID] - margin
    return np.array([np.count_nonzero(which) for which in (spread > 0, above, below)])


def off_quotes_share(quoted: int, above: int, below: int) -> float:
    """Return the share of trades far above their quotes, or far below."""
    return max(above, below) / quoted if quoted >= _ENOUGH_TRADES else 0.0


def _key(side: np.ndarray, price: np.ndarray, size: np.ndarray) -> np.ndarray:
    """Return keys that are equal for equal values, and otherwise far apart."""
    return ((price * 0x2545F4914F6CDD1D + size) * 0x5851F42D4C957F2D + side) * 0x14057B7EF767814F


def with_typical_values(quality: Quality, events: Table) -> Quality:
    """Add the day's typical price and trade, and how its trades divide between the sides."""
    step = len(events) // _SAMPLED_EVENTS + 1
    trades = np.flatnonzero(events["kind"] == TRADE)
    side = events["side"][trades]
    size = events["size"][trades]
    return replace(
        quality,
        median_price=median(events["price"][::step]),
        median_trade_size=median(size),
        mean_trade_size=mean(size),
        smallest_trade_size=smallest(size),
        buy_share=float(np.mean(side == ASK)) if len(trades) else 0.0,
        side_against_price_share=_against_the_price(events["price"][trades], side),
    )


def _against_the_price(price: np.ndarray, side: np.ndarray) -> float:
    """Return the share of buys that lower the price and sells that raise it, among trades that turn side and price."""
    change = np.nan_to_num(np.diff(price)) * (np.diff(side) != 0)
    against = ((change > 0) != (side[1:] == ASK))[change != 0]
    return float(against.mean()) if len(against) >= _ENOUGH_TRADES else 0.0


def split_order_share(events: Events, clock_ns: int) -> float:
    """Return the share of trades that look like further fills: on the side of the one before, and all but at once.

    Different orders that react to one thing come as fast, but some of those are on the other side.
    """
    trades = np.flatnonzero(events.kind == TRADE)
    if len(trades) < _ENOUGH_TRADES or clock_ns > _COARSEST_CLOCK_FOR_FILLS_NS:
        return 0.0
    waits = np.diff(events.ts_ns[trades])
    same_side = np.diff(events.side[trades]) == 0
    at_once = (waits > 0) & (waits <= max(_BETWEEN_FILLS_NS, clock_ns))
    return float(max(np.mean(at_once & same_side) - _WEIGHT_OF_THE_OTHER_SIDE * np.mean(at_once & ~same_side), 0))


def median(values: np.ndarray) -> float:
    """Return the median of the known values, or zero if there are none."""
    known = values[~np.isnan(values)]
    return float(np.median(known)) if len(known) else 0.0


def mean(values: np.ndarray) -> float:
    """Return the mean of the values that are known, or zero if none is."""
    known = values[~np.isnan(values)]
    return float(known.mean()) if len(known) else 0.0


def smallest(values: np.ndarray) -> float:
    """Return the smallest of the values above zero, or zero if there is none."""
    positive = values[values > 0]
    return float(positive.min()) if len(positive) else 0.0


def scale_warnings(quality_by_day: Mapping[str, Quality]) -> list[str]:
    """Warn where one instrument's days, which are in order, seem to change their unit.

    A new unit moves the median size, the mean and the smallest alike. A market moves one or two of them: the median
    when odd lots overtake round ones, and the mean with a few blocks. A day of a few trades tells nothing.
    """
    busy = {day: quality for day, quality in quality_by_day.items() if quality.trades >= _ENOUGH_TRADES}
    prices = {day: (quality.median_price,) for day, quality in quality_by_day.items()}
    queues = {day: (quality.median_queue, quality.mean_queue, quality.smallest_queue) for day, quality in busy.items()}
    sizes = {
        day: (quality.median_trade_size, quality.mean_trade_size, quality.smallest_trade_size)
        for day, quality in busy.items()
    }
    jumps = {
        "price": _jumps(prices, _SUDDEN_PRICE),
        "queue": _jumps(queues, _SUDDEN_SIZE),
        "trade size": _jumps(sizes, _SUDDEN_SIZE),
    }
    return [
        f"The typical {figure} changes suddenly from one day to the next ({abbreviate_list(days)}). Unless that is "
        "a split, the feed's scale has changed, or one name stands for two securities."
        for figure, days in jumps.items()
        if days
    ]


def _jumps(figures_by_day: Mapping[str, tuple[float, ...]], factor: float) -> list[str]:
    """Describe the days on which all the figures rise by more than a factor, or all fall by more."""
    known = [(day, figures) for day, figures in figures_by_day.items() if min(figures) > 0]
    jumps = []
    for (_, before), (day, after) in pairwise(known):
        ratios = np.divide(after, before)
        if ratios.min() > factor or ratios.max() < 1 / factor:
            jumps.append(f"{day}: {before[0]:.6g} to {after[0]:.6g}")
    return jumps
