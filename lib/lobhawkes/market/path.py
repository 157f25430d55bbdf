"""A path gives the level-I book just before each event of a day, and what each event did to it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lobhawkes.base.intervals import within
from lobhawkes.base.jit import jit
from lobhawkes.events.events import ASK, BID, LIMIT, TRADE, Day, Events

_QUEUE_DIGITS = 3
"""An imbalance has a float's seven digits, of which the difference of two keeps about three."""
_TICK_DIGITS = 6
"""A tick is rounded to this many significant digits, which is enough for a 256th."""
_AGREEMENT = 0.01
"""Two estimates of one queue confirm each other when they differ by less than this share."""
_MOST_DECIMALS = 12
"""Further decimals of a price or a size are taken for a float's error."""


@dataclass(frozen=True, eq=False)
class BookPath:
    """These are a day's events, each with the book that it met. The spread and the queues are NaN where unknown."""

    tick: float
    ts_ns: np.ndarray
    kind: np.ndarray
    side: np.ndarray
    size: np.ndarray
    spread: np.ndarray
    """The spread is in ticks."""
    queues: np.ndarray
    """The axes are [event, (ask, bid)]."""
    widening: np.ndarray
    """The event moved its own side's price so many ticks away from the other side. An improvement is negative."""
    update_ns: np.ndarray
    """The event's own book update came at this time, from which its markout counts."""
    mid_before: np.ndarray
    """This is the mid-price just before that update."""

    @staticmethod
    def of(day: Day) -> BookPath | None:
        """Follow the events that the book model has of a day. Return None unless its quotes show every change.

        A move is read from the next event's spread. One that this does not show is taken to be of one tick.
        """
        held = np.flatnonzero((day.events.kind >= 0) & (day.events.side >= 0))
        held = held[within(day.book_observed_ns, day.events.ts_ns[held])]
        events = day.events.take(held)
        tick = tick_size(events)
        queues = queues_of(day)[held]
        if np.isnan(tick) or np.isnan(queues).all():
            return None
        spread = np.rint(events.spread.astype(float) / tick)
        shown = np.nan_to_num(np.diff(spread, append=np.nan))
        widening = np.where(events.kind == LIMIT, np.minimum(shown, -1), np.maximum(shown, 1)) * (events.move != 0)

        # A trade that is stamped after its own book update meets the book that it left, so that update is undone.
        late = np.flatnonzero((events.kind == TRADE) & (events.move != 0) & (shown <= 0))
        late = late[late > 0]
        widening[late] = np.maximum((shown - widening)[late - 1], 1)
        spread[late] -= widening[late]
        queues[late, events.side[late]] = events.size[late]
        return BookPath(
            tick=tick,
            ts_ns=events.ts_ns,
            kind=events.kind,
            side=events.side,
            size=events.size,
            spread=spread,
            queues=queues,
            widening=widening.astype(int),
            update_ns=events.update_ns,
            mid_before=day.mids.before_rows(events.update_row),
        )


def last_moves(side: np.ndarray, widening: np.ndarray) -> np.ndarray:
    """Return [event, (ask, bid)]: the `widening` of the latest earlier event that moved that side's price, or 0."""
    moves = np.zeros((len(side), 2), np.int64)
    for own in (ASK, BID):
        moving = np.flatnonzero((side == own) & (widening != 0))
        moves[:, own] = np.append(0, widening[moving])[np.searchsorted(moving, np.arange(len(side)))]
    return moves


def rounded(values: np.ndarray, digits: int) -> np.ndarray:
    """Round positive values to so many significant digits."""
    unit = _unit_of_last_digit(values, digits)
    return np.round(np.rint(values / unit) * unit, _MOST_DECIMALS)


def rounded_up(values: np.ndarray, digits: int) -> np.ndarray:
    """Round positive values up to so many significant digits, so that each result is an inclusive upper edge."""
    unit = _unit_of_last_digit(values, digits)
    return np.round(np.ceil(values / unit - 1e-6) * unit, _MOST_DECIMALS)


def _unit_of_last_digit(values: np.ndarray, digits: int) -> np.ndarray:
    return 10.0 ** (np.floor(np.log10(np.where(values > 0, values, 1))) + 1 - digits)


def whole_scale(sizes: np.ndarray) -> float:
    """Return the power of ten that makes every size whole."""
    for digits in range(_MOST_DECIMALS):
        if np.allclose(np.round(sizes, digits), sizes, 1e-12, 0):
            return 10.0**digits
    return 10.0**_MOST_DECIMALS


def tick_size(events: Events) -> float:
    """Return the commonest step between neighbouring quoted prices, or NaN if fewer than two prices were quoted."""
    prices = events.price[(events.kind != TRADE) & ~np.isnan(events.price)]
    steps = np.diff(np.unique(np.round(prices, _MOST_DECIMALS)))
    if not len(steps):
        return np.nan
    distinct, counts = np.unique(rounded(steps, _TICK_DIGITS), return_counts=True)
    return float(distinct[np.argmax(counts)])


def queues_of(day: Day) -> np.ndarray:
    """Return the queues [event, (ask, bid)] just before each event. They are NaN unless quotes show every change.

    An event carries only the ratio of the two queues, as its imbalance. How far a limit order or a cancel of a known
    size changes that ratio gives their scale. The book can also change between events, as when a trade is stamped late,
    so an estimate is believed only where the next or the previous one confirms it.
    """
    events = day.events
    if not len(day.book_observed_ns) or day.resolution.is_sampled or day.quality.quotes_without_sizes:
        return np.full((len(events), 2), np.nan)
    imbalance = events.imbalance.astype(float)
    with np.errstate(divide="ignore", invalid="ignore"):
        bid_over_ask = np.where(np.abs(imbalance) < 1, (1 + imbalance) / (1 - imbalance), np.nan)
        estimates = _estimated_queues(events, bid_over_ask)
        earlier = np.arange(len(events) - 1)
        untouched = (events.side[:-1] == ASK).astype(int)
        agree = np.abs(estimates[earlier + 1, untouched] / estimates[earlier, untouched] - 1) < _AGREEMENT
    is_confirmed = np.zeros(len(events), bool)
    is_confirmed[:-1] |= agree
    is_confirmed[1:] |= agree
    queues = np.where(is_confirmed[:, None], estimates, np.nan)
    _carry_forward(queues, events.side == ASK, bid_over_ask)
    lot = _lot(events)
    return rounded(np.maximum(np.rint(queues / lot), 1) * lot, _QUEUE_DIGITS)


def _lot(events: Events) -> float:
    """Return the largest size of which every limit order and cancel is a multiple, or NaN if there are none."""
    sizes = np.unique(events.size[(events.kind != TRADE) & (events.size > 0)])
    if not len(sizes):
        return np.nan
    scale = whole_scale(sizes)
    return max(np.gcd.reduce(np.rint(sizes * scale).astype(np.int64)), 1) / scale


def _estimated_queues(events: Events, bid_over_ask: np.ndarray) -> np.ndarray:
    """Return the queues [event, (ask, bid)] that each event's own change of their ratio implies, or NaN."""
    at_ask = events.side == ASK
    next_bid_over_ask = np.append(bid_over_ask, np.nan)[1:]
    before = np.where(at_ask, 1 / bid_over_ask, bid_over_ask)
    after = np.where(at_ask, 1 / next_bid_over_ask, next_bid_over_ask)
    moved = events.move != 0
    added = np.where(moved, after, after - before)
    removed = np.where(moved, before, before - after)
    size_over_other = np.where(events.kind == LIMIT, added, removed)
    other = np.where(size_over_other > 0, events.size / size_over_other, np.nan)
    return np.column_stack([np.where(at_ask, other * before, other), np.where(at_ask, other, other * before)])


@jit
def _carry_forward(queues: np.ndarray, at_ask: np.ndarray, bid_over_ask: np.ndarray) -> None:
    """Fill in unknown queues from the event before, which left the other side's queue as it was."""
    for event in range(1, len(queues)):
        if np.isnan(queues[event, ASK]):
            if at_ask[event - 1]:
                queues[event, BID] = queues[event - 1, BID]
                queues[event, ASK] = queues[event, BID] / bid_over_ask[event]
            else:
                queues[event, ASK] = queues[event - 1, ASK]
                queues[event, BID] = queues[event, ASK] * bid_over_ask[event]
