"""This module measures observed time: how much lies in each slot of a day, and how many sources could see each lag."""

import numpy as np

from lobhawkes.base.jit import jit
from lobhawkes.base.packed import count_values
from lobhawkes.base.searching import first_not_before
from lobhawkes.counting.grid import Grid

SEEN_UNIT = 1024
"""Exposure is kept in whole 1/1024ths of a source, so that it is stored without loss."""


def sources_seeing(
    ts_ns: np.ndarray, component: np.ndarray, size: int, observed_ns: np.ndarray, grid: Grid, clock_ns: int
) -> np.ndarray:
    """Return the number of sources for which each row was observed, by [row, source].

    That is its exposure over its width.
    """
    lower, upper = grid.snapped_ns(clock_ns)
    empty = upper <= lower
    lower[empty] = grid.edges[empty] - 1
    upper[empty] = grid.edges[empty]
    lower[0] = 0
    upper[0] = 1
    # Each end of an interval hides the lags beyond it, and each later start shows them again.
    boundaries = observed_ns.ravel()[1:].copy()
    events = count_values(component, size)
    by_component = _sorted_by_component(ts_ns, component, np.cumsum(events) - events)
    seen = np.empty((len(lower), size))
    for source, stop in enumerate(np.cumsum(events).tolist()):
        seen[:, source] = _seeing(by_component[stop - events[source] : stop], boundaries, lower, upper)
    seen[0] = events
    return np.rint(np.maximum(seen, 0) * SEEN_UNIT).astype(np.int64)


@jit
def _seeing(times: np.ndarray, boundaries: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Return, for each row, how many of one component's events saw it. An event that saw a part counts in part."""
    seen = np.full(len(lower), float(len(times)))
    summed = np.zeros(len(times) + 1)
    for index in range(len(boundaries)):
        boundary = boundaries[index]
        is_a_start = index % 2 == 1
        # A source on a start lies after the hidden stretch.
        before = first_not_before(times, 0, len(times), boundary if is_a_start else boundary + 1)
        for nearest in range(before):
            summed[nearest + 1] = summed[nearest] + float(boundary - times[before - 1 - nearest])
        for row in range(len(lower)):
            wholly = before - first_not_before(times, 0, before, boundary - np.int64(np.ceil(lower[row])) + 1)
            partly = before - first_not_before(times, 0, before, boundary - np.int64(np.ceil(upper[row])) + 1)
            parts = (partly - wholly) * upper[row] - (summed[partly] - summed[wholly])
            beyond = wholly + parts / (upper[row] - lower[row])
            seen[row] += beyond if is_a_start else -beyond
    return seen


@jit
def _sorted_by_component(ts_ns: np.ndarray, component: np.ndarray, next_place: np.ndarray) -> np.ndarray:
    in_order = np.empty_like(ts_ns)
    for event in range(len(ts_ns)):
        in_order[next_place[component[event]]] = ts_ns[event]
        next_place[component[event]] += 1
    return in_order
