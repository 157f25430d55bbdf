"""This is the loop of a market that reacts: events move the book, and the book moves the intensities.

Each intensity is that of a Hawkes process, times the factors of the book's state. An event's effect on the book is
drawn from real events of its component, in a book like this one.

Factors that raise the spectral radius above 1 can last for as long as a state does, and the market would then explode.
So each event's excitation is scaled, until the recent events begin as many descendants as they would without factors.
The mean intensity before the factors is then close to that of the stationary Hawkes process, whatever the book does. A
scale that followed each event alone would damp every burst, and with it the move of the price after a trade.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from lobhawkes.base.jit import jit, jit_step
from lobhawkes.events.events import ASK, BID, TRADE
from lobhawkes.market.factors import ASK_MOVE, ASK_QUEUE, BID_MOVE, BID_QUEUE, PREVIOUS, SPREAD, VARIABLES
from lobhawkes.market.moves import CLEARS, IMPROVES, JOINS, LOCKS, SHRINKS, SWEEPS, Cells

COLUMNS = 8
TS_NS, KIND, SIDE, SIZE, ASK_PRICE, BID_PRICE, ASK_SIZE, BID_SIZE = range(COLUMNS)
"""An event is written as a row of these columns. The prices and sizes are those of the book after it."""
_MINUTE_NS = 60_000_000_000
_MOST_DRAWS = 8
"""A move that does not fit the queue is drawn again, up to this many times in all."""
_WEIGHT_OF_AN_EVENT = 0.01
"""The scale of the excitation follows about the last hundred events, which is more than most bursts have."""
_NEGLIGIBLE = 1e-100
"""A sum below this is set to zero, since arithmetic on subnormal numbers is slow."""
_FORGOTTEN = 40.0
"""After this many of its time scales, an exponential is below a float's precision."""


class Rules(NamedTuple):
    """The rules decide the intensities. Prices are whole ticks, and sizes are whole units."""

    baselines: np.ndarray
    """The axes are [minute since the open, component]. The last minute holds from then on."""
    decays: np.ndarray
    weights: np.ndarray
    """The axes are [source, decay, target], as in `Exponentials`."""
    descendants: np.ndarray
    """One event of each component is expected to trigger so many events, over all generations."""
    factors: np.ndarray
    """The axes are [variable, state, component]."""
    spread_edges: np.ndarray
    queue_edges: np.ndarray
    move_edges: np.ndarray
    size_edges: np.ndarray


class State(NamedTuple):
    """The state is everything that the loop changes."""

    sums: np.ndarray
    """These sums hold the past by [decay, target], as the live scorer keeps it."""
    prices: np.ndarray
    """This holds the ask and then the bid, as `queues` does."""
    queues: np.ndarray
    bins: np.ndarray
    """Each variable is in this state."""
    now_ns: np.ndarray
    """This one number is the time since the open."""
    unfactored: np.ndarray
    """This one number is an unbiased count of the events that the intensities would have given without their
    factors.
    """
    begun: np.ndarray
    """These are moving averages of the descendants that are begun during a wait, without the factors and with them."""

    @staticmethod
    def of(rules: Rules, sums: np.ndarray, spread: int, queue: int) -> State:
        """Return a market with this past and this book, as if a limit order had just joined the ask."""
        bins = np.zeros(VARIABLES, np.int64)
        bins[SPREAD] = np.searchsorted(rules.spread_edges, spread)
        bins[[ASK_QUEUE, BID_QUEUE]] = np.searchsorted(rules.queue_edges, queue)
        bins[[ASK_MOVE, BID_MOVE]] = np.searchsorted(rules.move_edges, 0)
        return State(
            sums, np.array([spread, 0]), np.array([queue, queue]), bins, np.zeros(1, np.int64), np.zeros(1), np.ones(2)
        )

    def copy(self) -> State:
        return State(*(array.copy() for array in self))


@jit
def advance(
    rules: Rules, moves: Cells, state: State, until_ns: int, rows: np.ndarray, random: np.random.Generator
) -> int:
    """Draw events into `rows` until a time, or until the rows are nearly full. Return how many were drawn."""
    size_bins = len(rules.size_edges) + 1
    factor = np.empty(state.sums.shape[1])
    intensity = np.empty(state.sums.shape[1])
    scratch = np.empty((2, len(rules.decays)))
    count = 0
    while count + 2 <= len(rows):
        _multiply_factors(rules.factors, state.bins, factor)
        if not _wait(rules.baselines, rules.decays, state, factor, until_ns, intensity, scratch, random):
            break
        rate = _dot(intensity, factor)
        component = _choose(intensity, factor, rate * random.random())
        excitement = _stable_scale(state.begun, intensity, factor, rate, rules.descendants)
        _excite(state.sums, rules.weights[component], excitement)
        state.unfactored[0] += intensity.sum() / rate

        side = component // (3 * size_bins)
        kind = component // size_bins % 3
        move = _fitting_move(moves, state, side, component % (3 * size_bins), random)
        if moves.effect[move] == LOCKS:
            # On one venue, an order at the other side's price trades there, and what is left of it rests.
            size = _apply(rules, moves, state, TRADE, 1 - side, _clearing(moves, state, 1 - side, random), False)
            _write(rows[count], state, TRADE, 1 - side, size)
            count += 1
            state.now_ns[0] += 1
        size = _apply(rules, moves, state, kind, side, move, kind == TRADE)
        _write(rows[count], state, kind, side, size)
        count += 1
    return count


@jit
def execute(rules: Rules, moves: Cells, state: State, side: int, size: int, random: np.random.Generator) -> None:
    """Add a market order now. It takes one queue after another, and excites as one trade of its size."""
    left = size
    while left >= state.queues[side]:
        left -= _apply(rules, moves, state, TRADE, side, _clearing(moves, state, side, random), False)
    state.queues[side] -= left
    state.bins[ASK_QUEUE + side] = _bin(rules.queue_edges, state.queues[side])
    state.bins[PREVIOUS] = 6 * side + 2 * TRADE + (left < size)
    component = (3 * side + TRADE) * (len(rules.size_edges) + 1) + _bin(rules.size_edges, size)
    _excite(state.sums, rules.weights[component], 1.0)


@jit_step
def _multiply_factors(factors: np.ndarray, bins: np.ndarray, product: np.ndarray) -> None:
    product[:] = 1
    for variable in range(VARIABLES):
        state = bins[variable]
        for target in range(len(product)):
            product[target] *= factors[variable, state, target]


@jit_step
def _wait(
    baselines: np.ndarray,
    decays: np.ndarray,
    state: State,
    factor: np.ndarray,
    until_ns: int,
    intensity: np.ndarray,
    scratch: np.ndarray,
    random: np.random.Generator,
) -> bool:
    """Move on to the next event by thinning, and fill in its `intensity` before the factors.

    Return False if `until_ns` comes first. Every sum only decays meanwhile, so each rate bounds the later ones.
    """
    sums = state.sums
    totals = scratch[0]
    left = scratch[1]
    for scale in range(len(decays)):
        totals[scale] = _dot(sums[scale], factor)
        left[scale] = 1.0 if totals[scale] > _NEGLIGIBLE else 0.0
    excitation = totals.sum()
    now_ns = state.now_ns[0]
    minute = 0
    is_event = False
    while not is_event and now_ns < until_ns:
        minute = min(max(now_ns // _MINUTE_NS, 0), len(baselines) - 1)
        baseline = _dot(baselines[minute], factor)
        bound = baseline + excitation
        room_ns = min(until_ns, (now_ns // _MINUTE_NS + 1) * _MINUTE_NS) - now_ns
        drawn_ns = 1e9 * random.standard_exponential() / bound
        wait_ns = np.int64(drawn_ns) + 1 if drawn_ns < room_ns else room_ns
        now_ns += wait_ns
        for scale in range(len(decays)):
            exponent = decays[scale] * wait_ns * 1e-9
            left[scale] = left[scale] * math.exp(-exponent) if exponent < _FORGOTTEN and left[scale] else 0.0
        excitation = _dot(totals, left)
        is_event = drawn_ns < room_ns and random.random() * bound < baseline + excitation
    state.now_ns[0] = now_ns
    for target in range(len(intensity)):
        intensity[target] = baselines[minute, target]
    for scale in range(len(decays)):
        kept = left[scale]
        for target in range(len(intensity)):
            sums[scale, target] *= kept
            intensity[target] += sums[scale, target]
    return is_event


@jit_step
def _choose(intensity: np.ndarray, factor: np.ndarray, drawn: float) -> int:
    """Return the component into whose share of the total rate a drawn rate falls."""
    component = 0
    for target in range(len(intensity)):
        rate = intensity[target] * factor[target]
        if rate > 0 and drawn >= 0:
            component = target
        drawn -= rate
    return component


@jit_step
def _stable_scale(
    begun: np.ndarray, intensity: np.ndarray, factor: np.ndarray, rate: float, descendants: np.ndarray
) -> float:
    """Take one event into the averages `begun`, and return the scale of its excitation that holds the market stable."""
    with_factors = 0.0
    for target in range(len(intensity)):
        with_factors += intensity[target] * factor[target] * descendants[target]
    begun[0] += _WEIGHT_OF_AN_EVENT * (_dot(intensity, descendants) / rate - begun[0])
    begun[1] += _WEIGHT_OF_AN_EVENT * (with_factors / rate - begun[1])
    return begun[0] / begun[1] if begun[1] > 0 else 1.0


@jit_step
def _excite(sums: np.ndarray, weights: np.ndarray, excitement: float) -> None:
    for scale in range(sums.shape[0]):
        for target in range(sums.shape[1]):
            sums[scale, target] += excitement * weights[scale, target]


@jit_step
def _fitting_move(moves: Cells, state: State, side: int, group: int, random: np.random.Generator) -> int:
    """Draw a move that fits this side's queue. If none does, the event clears the queue."""
    for _ in range(_MOST_DRAWS):
        move = _draw(moves, state.bins, side, group, random.random())
        if moves.effect[move] != SHRINKS or moves.size[move] < state.queues[side] <= moves.longest_queue:
            return move
    return _clearing(moves, state, side, random)


@jit_step
def _clearing(moves: Cells, state: State, side: int, random: np.random.Generator) -> int:
    """Draw a move from the last group, which holds those of every kind and size that uncover a queue."""
    return _draw(moves, state.bins, side, len(moves.first) - 1, random.random())


@jit_step
def _draw(moves: Cells, bins: np.ndarray, side: int, group: int, uniform: float) -> int:
    """Return one move of the cell that the book is in, each as often as it was counted."""
    cell = (group, bins[SPREAD], bins[ASK_QUEUE + side])
    first = moves.first[cell]
    stop = moves.stop[cell]
    drawn = moves.reached[first] + uniform * (moves.reached[stop] - moves.reached[first])
    return first + _bin(moves.reached[first + 1 : stop], drawn)


@jit_step
def _apply(rules: Rules, moves: Cells, state: State, kind: int, side: int, move: int, may_sweep: bool) -> int:
    """Let a move act on one side of the book, and return the size of its event. The book is never locked."""
    effect = moves.effect[move]
    size = moves.size[move]
    queue = state.queues[side]
    widening = 0
    if effect in (JOINS, IMPROVES, LOCKS):
        widening = -min(moves.ticks[move], state.prices[ASK] - state.prices[BID] - 1)
        state.queues[side] = size if widening else queue + size
    elif effect in (CLEARS, SWEEPS):
        widening = moves.ticks[move]
        size = max(size, queue) if effect == SWEEPS and may_sweep else queue
        state.queues[side] = moves.uncovered[move]
    elif effect == SHRINKS:
        state.queues[side] -= size

    if widening:
        state.prices[side] += widening if side == ASK else -widening
        state.bins[SPREAD] = _bin(rules.spread_edges, state.prices[ASK] - state.prices[BID])
        state.bins[ASK_MOVE + side] = _bin(rules.move_edges, widening)
    state.bins[ASK_QUEUE + side] = _bin(rules.queue_edges, state.queues[side])
    state.bins[PREVIOUS] = 6 * side + 2 * kind + (widening != 0)
    return size


@jit_step
def _write(row: np.ndarray, state: State, kind: int, side: int, size: int) -> None:
    row[TS_NS] = state.now_ns[0]
    row[KIND] = kind
    row[SIDE] = side
    row[SIZE] = size
    for own in (ASK, BID):
        row[ASK_PRICE + own] = state.prices[own]
        row[ASK_SIZE + own] = state.queues[own]


@jit_step
def _bin(edges: np.ndarray, value: float) -> int:
    """Return how many of some sorted edges lie below a value."""
    low = 0
    high = len(edges)
    while low < high:
        middle = (low + high) // 2
        if edges[middle] < value:
            low = middle + 1
        else:
            high = middle
    return low


@jit_step
def _dot(left: np.ndarray, right: np.ndarray) -> float:
    total = 0.0
    for index in range(len(left)):
        total += left[index] * right[index]
    return total
