"""This module invents level-I ticks that give back a stream of events exactly when they are reconstructed."""

from typing import Any

import numpy as np
import pyarrow as pa

from lobhawkes.base.jit import jit
from lobhawkes.events.events import ASK, BID, LIMIT, TRADE
from lobhawkes.market.path import whole_scale

_START_TICKS = 14_000
"""The invented bid starts at so many ticks, which is near the Bund's price."""
_TICKS_PER_UNIT = 100
"""An invented price has so many ticks to a unit."""


def ticks_table(
    opens_ns: int,
    ts_ns: np.ndarray,
    kind: np.ndarray,
    side: np.ndarray,
    size: np.ndarray,
    size_scale: float,
    random: np.random.Generator,
) -> pa.Table:
    """Return a day in the `ticks` format.

    Times are distinct and after `opens_ns`, and sizes are units of 1/`size_scale`.
    """
    depth = max(int(8 * size.mean()), 2) if len(size) else 2
    rows = _play(opens_ns, ts_ns, kind, side, size, depth, random)
    return as_ticks(rows, 1 / _TICKS_PER_UNIT, size_scale)


def as_ticks(rows: np.ndarray, tick: float, size_scale: float) -> pa.Table:
    """Return the `ticks` format, from whole rows of (time, trade side or -1, price, size, ask, bid, their sizes)."""
    time, trade_side, price, traded, ask_price, bid_price, ask_size, bid_size = np.ascontiguousarray(rows.T)
    quote = trade_side < 0
    price_scale = whole_scale(np.array([tick]))
    units_in_a_tick = round(tick * price_scale)

    def coded(index: np.ndarray, names: list[str], mask: np.ndarray | None = None) -> pa.Array:
        return pa.DictionaryArray.from_arrays(pa.array(index.astype(np.int8), mask=mask), names)

    return pa.table(
        {
            "ts_ns": time,
            "seq": np.arange(len(time)),
            "type": coded(quote, ["trade", "quote"]),
            "bid_price": pa.array(bid_price * units_in_a_tick / price_scale, mask=~quote),
            "bid_size": pa.array(bid_size / size_scale, mask=~quote),
            "ask_price": pa.array(ask_price * units_in_a_tick / price_scale, mask=~quote),
            "ask_size": pa.array(ask_size / size_scale, mask=~quote),
            "price": pa.array(price * units_in_a_tick / price_scale, mask=quote),
            "size": pa.array(traded / size_scale, mask=quote),
            "side": coded(np.maximum(trade_side, 0), ["buy", "sell"], quote),
        }
    )


@jit
def _play(
    opens_ns: int,
    ts_ns: np.ndarray,
    kind: np.ndarray,
    side: np.ndarray,
    size: np.ndarray,
    depth: int,
    random: np.random.Generator,
) -> np.ndarray:
    """Play events on a book. Return rows of (time, trade side or -1, price, size, ask, bid, ask size, bid size)."""
    price = np.array([_START_TICKS + 1, _START_TICKS])
    queue = np.array([depth, depth])
    rows: list[tuple[Any, ...]] = [(opens_ns, -1, 0, 0, price[ASK], price[BID], queue[ASK], queue[BID])]
    for event in range(len(ts_ns)):
        time = ts_ns[event]
        at = np.int64(side[event])
        left = size[event]
        away = 1 if at == ASK else -1
        while left > 0:
            if kind[event] == LIMIT:
                if random.random() < 0.4 * (price[ASK] - price[BID] - 1):
                    price[at] = price[at] - away
                    queue[at] = 0
                queue[at] = queue[at] + left
                left = 0
            else:
                taken = min(left, queue[at])
                unfilled = taken if kind[event] == TRADE else 0
                while unfilled > 0:  # one market order meets several resting orders
                    fill = unfilled if random.random() < 0.6 else 1 + np.int64(random.random() * unfilled)
                    rows.append((time, at, price[at], fill, 0, 0, 0, 0))
                    unfilled -= fill
                queue[at] = queue[at] - taken
                left = left - taken
                if queue[at] == 0:
                    price[at] = price[at] + away
                    queue[at] = 1 + np.int64(random.random() * 2 * depth)
            rows.append((time, -1, 0, 0, price[ASK], price[BID], queue[ASK], queue[BID]))
    table = np.empty((len(rows), 8), np.int64)
    for index, row in enumerate(rows):
        for column in range(8):
            table[index, column] = row[column]
    return table
