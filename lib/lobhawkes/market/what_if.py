"""What if I trade? The same simulated market is run on with some added orders, and without them."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lobhawkes.base.times import NS
from lobhawkes.errors import SettingsError
from lobhawkes.events.events import ASK, BID
from lobhawkes.market import loop
from lobhawkes.market.mechanics import Mechanics

LONGEST_S = 86_400
"""Orders and readings may lie at most a day ahead."""
_SIDE_TAKEN = {"buy": ASK, "sell": BID}
_MOST_QUEUES = 1000
"""An order of more than this many long queues is refused: level I says nothing of such depth."""


class Order(NamedTuple):
    """This is a market order, with its size in the mechanics' whole units."""

    ts_ns: int
    side: int
    size: int


def checked_orders(orders: Iterable[tuple[float, str, float]], mechanics: Mechanics) -> list[Order]:
    """Return a user's orders by time. Those of one time keep their order."""
    if not isinstance(orders, Iterable):
        raise SettingsError(f'orders must be a list of (seconds, "buy" or "sell", size), not {orders!r}')
    checked = []
    largest = _MOST_QUEUES * mechanics.moves.longest_queue / mechanics.size_scale
    for number, order in enumerate(orders):
        try:
            time_s, side, size = order
            if isinstance(time_s, str | np.timedelta64):
                raise TypeError  # these can be multiplied, but not into nanoseconds
            checked.append(Order(round(time_s * NS), _SIDE_TAKEN[side], round(size * mechanics.size_scale)))
        except (TypeError, ValueError, KeyError, OverflowError):
            raise SettingsError(f'order {number} is not (seconds, "buy" or "sell", size): {order!r}') from None
        if not 0 <= time_s <= LONGEST_S:
            raise SettingsError(f"order {number}: its time must be from 0 to {LONGEST_S:,} seconds, not {time_s}")
        if not 1 / mechanics.size_scale <= size <= largest:
            raise SettingsError(f"order {number}: its size must be from {1 / mechanics.size_scale:g} to {largest:g}")
    return sorted(checked, key=lambda order: order.ts_ns)


def checked_times_s(at: ArrayLike) -> np.ndarray:
    """Return the seconds at which the mid-price is read. Durations are converted, whatever their unit."""
    times = np.atleast_1d(np.asarray(at))
    if times.dtype.kind == "m":
        times = times / np.timedelta64(1, "s")
    are_seconds = times.dtype.kind in "iuf" and times.ndim == 1 and len(times) > 0
    if not (are_seconds and ((times >= 0) & (times <= LONGEST_S)).all()):
        raise SettingsError(f"at must be one or more times, from 0 to {LONGEST_S:,} seconds")
    return times.astype(float)


def paired_mids(mechanics: Mechanics, orders: Sequence[Order], at_ns: np.ndarray, seed: Sequence[int]) -> np.ndarray:
    """Return [(without, with the orders), time]: the mid-price's change since time zero, in ticks, for one seed."""
    random = np.random.default_rng(seed)
    state = mechanics.start(random)
    first_mid = state.prices.mean()
    orders = [order for order in orders if order.ts_ns <= at_ns.max()]
    # Both runs stop at the same times, and so use the same random numbers, for as long as their books agree.
    no_orders = [order._replace(size=0) for order in orders]
    without = _mids(mechanics, state.copy(), no_orders, at_ns, copy.deepcopy(random))
    return np.array([without, _mids(mechanics, state, orders, at_ns, random)]) - first_mid


def _mids(
    mechanics: Mechanics, state: loop.State, orders: Sequence[Order], at_ns: np.ndarray, random: np.random.Generator
) -> np.ndarray:
    """Return the mid-price after everything of each time, an order included."""
    parts = []
    for order in orders:
        parts.append(mechanics.run(state, order.ts_ns, random))
        if order.size:
            loop.execute(mechanics.rules, mechanics.moves, state, order.side, order.size, random)
    parts.append(mechanics.run(state, int(at_ns.max()), random))
    rows = np.concatenate(parts)
    latest = rows[np.searchsorted(rows[:, loop.TS_NS], at_ns, side="right") - 1]
    return (latest[:, loop.ASK_PRICE] + latest[:, loop.BID_PRICE]) / 2
