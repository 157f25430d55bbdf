"""In a market that reacts, the book's state multiplies each intensity by some factors.

There is one factor for each of six variables: the spread, the two queues, each side's latest move of its price, and
the type of the previous event. They maximise the likelihood of the real events with the kernels held fixed, and are
found by iterative scaling.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from lobhawkes.base.intervals import observed_before
from lobhawkes.base.jit import jit
from lobhawkes.base.times import NS
from lobhawkes.events.components import Stream
from lobhawkes.hawkes.exponentials import Exponentials
from lobhawkes.hawkes.walk import Coefficients
from lobhawkes.market.moves import BookBins
from lobhawkes.market.path import last_moves

VARIABLES = 6
SPREAD, ASK_QUEUE, BID_QUEUE, ASK_MOVE, BID_MOVE, PREVIOUS = range(VARIABLES)
STATES = 12
"""No variable has more states than the previous event: 6 × its side + 2 × its kind + whether it moved the price."""
LAST_MOVE_EDGES = np.array([-9.0, -5, -3, -2, -1, 1, 2, 4, 8])
"""Inclusive upper edges of the ticks by which a side's price last moved, where an improvement is negative."""
_MIRRORED = [SPREAD, BID_QUEUE, ASK_QUEUE, BID_MOVE, ASK_MOVE, PREVIOUS]
_PRIOR_EVENTS = 5.0
"""The prior that holds a rare state's factor near 1 weighs as much as this many events."""
_SWEEPS = 15
"""Iterative scaling goes through the variables this many times."""
_EVENTS_A_DAY = 100_000
"""At most this many of a day's events are scored, evenly spread, each with its whole past."""


@dataclass(frozen=True, eq=False)
class BookDay:
    """These are a real day's events of the book model, with the columns that `BookPath` has for each."""

    stream: Stream
    spread: np.ndarray
    queues: np.ndarray
    widening: np.ndarray

    @property
    def waits_s(self) -> np.ndarray:
        """Return the observed time since the event before."""
        return np.diff(observed_before(self.stream.observed_ns, self.stream.ts_ns), prepend=0) / NS


def fit_factors(
    days: Iterable[BookDay], process: Coefficients, kernels: Exponentials, bins: BookBins, mirror: np.ndarray
) -> np.ndarray:
    """Return the factors [variable, state, component], which are the same for a book and its mirror image."""
    scored = [_scored(day, process, kernels, bins) for day in days]
    component, states, exposure = (np.concatenate(column) for column in zip(*scored, strict=True))
    factors = np.ones((VARIABLES, STATES, len(mirror)))
    seen = np.zeros(factors.shape)
    np.add.at(seen, (np.arange(VARIABLES), states, component[:, None]), 1)
    wanted = _with_mirror(seen, mirror) + _PRIOR_EVENTS
    for _ in range(_SWEEPS):
        for variables in ([SPREAD], [ASK_QUEUE, BID_QUEUE], [ASK_MOVE, BID_MOVE], [PREVIOUS]):
            expected = _expected_events(exposure, states, factors)
            reached = _with_mirror(expected, mirror) + _PRIOR_EVENTS * factors
            # Factors that are changed together take a share of the step each, or they would overshoot.
            factors[variables] *= (wanted / reached)[variables] ** (1 / len(variables))
    return factors


def _scored(
    day: BookDay, process: Coefficients, kernels: Exponentials, bins: BookBins
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each scored event's component, its states, and every intensity's integral since the event before."""
    stream = day.stream
    is_known = (day.spread > 0) & np.isfinite(day.queues).all(axis=1)
    is_known[:1] = False
    events = np.flatnonzero(is_known)
    events = events[:: len(events) // _EVENTS_A_DAY + 1]
    event_type = stream.component.astype(int) // (len(kernels.weights) // 6)
    states = np.column_stack(
        [
            np.searchsorted(bins.spread_edges, day.spread[events]),
            np.searchsorted(bins.queue_edges, day.queues[events]),
            np.searchsorted(LAST_MOVE_EDGES, last_moves(event_type // 3, day.widening)[events]),
            2 * event_type[events - 1] + (day.widening[events - 1] != 0),
        ]
    )
    waits_s = day.waits_s
    exposure = process.baseline_at(stream.ts_ns[events] - stream.observed_ns[0, 0]) * waits_s[events, None]
    _add_excitation(exposure, waits_s, stream.component, events, kernels.decays, kernels.weights)
    return stream.component[events], states, exposure


def _with_mirror(counts: np.ndarray, mirror: np.ndarray) -> np.ndarray:
    """Add to counts [variable, state, component] those of the book with its two sides swapped."""
    swapped = counts[_MIRRORED][..., mirror]
    swapped[PREVIOUS] = np.roll(swapped[PREVIOUS], STATES // 2, axis=0)
    return counts + swapped


@jit
def _add_excitation(
    exposure: np.ndarray,
    waits_s: np.ndarray,
    component: np.ndarray,
    events: np.ndarray,
    decays: np.ndarray,
    weights: np.ndarray,
) -> None:
    """Add to the scored events' `exposure` the integral of the excitation over the wait for each."""
    sums = np.zeros(weights.shape[1:])
    row = 0
    for event in range(len(component)):
        is_scored = row < len(events) and events[row] == event
        for scale in range(len(decays)):
            spent = -math.expm1(-decays[scale] * waits_s[event])
            if is_scored:
                for target in range(weights.shape[2]):
                    exposure[row, target] += sums[scale, target] * (spent / decays[scale])
            for target in range(weights.shape[2]):
                sums[scale, target] = sums[scale, target] * (1 - spent) + weights[component[event], scale, target]
        row += is_scored


@jit
def _expected_events(exposure: np.ndarray, states: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """Return the events [variable, state, component] that are expected with these factors."""
    expected = np.zeros(factors.shape)
    size = exposure.shape[1]
    counts = np.empty(size)
    for event in range(len(states)):
        for target in range(size):
            counts[target] = exposure[event, target]
        for variable in range(VARIABLES):
            state = states[event, variable]
            for target in range(size):
                counts[target] *= factors[variable, state, target]
        for variable in range(VARIABLES):
            state = states[event, variable]
            for target in range(size):
                expected[variable, state, target] += counts[target]
    return expected
