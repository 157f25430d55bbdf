"""Observed time: how much of it lies in each slot of a day, and how many sources could see each lag."""

import numpy as np

from lobhawkes.base.jit import jit
from lobhawkes.counting.grid import Grid

SEEN_UNIT = 1024
"""Exposure is kept in whole 1/1024ths of a source, so that it is stored without loss."""


def sources_seeing(
    ts_ns: np.ndarray, component: np.ndarray, size: int, observed_ns: np.ndarray, grid: Grid, clock_ns: int
) -> np.ndarray:
    """`[row, source]`: the row's exposure over its width, that is, the sources for which it was observed."""
    lower, upper = grid.snapped_ns(clock_ns)
    empty = upper <= lower
    lower[empty], upper[empty] = grid.edges[empty] - 1, grid.edges[empty]
    lower[0], upper[0] = 0, 1
    # Each end of an interval hides the lags beyond it, and each later start shows them again.
    boundaries = observed_ns.ravel()[1:]
    events = np.bincount(component, minlength=size)
    by_component = _sorted_by_component(ts_ns, component, np.cumsum(events) - events)
    seen = np.empty((len(lower), size))
    for source, times in enumerate(np.split(by_component, np.cumsum(events)[:-1])):
        seen[:, source] = len(times)
        for index, boundary in enumerate(boundaries):
            distance = boundary - times[: np.searchsorted(times, boundary, side="right")][::-1]
            if index % 2 and len(distance):  # a source on a start lies after the hidden stretch
                distance = distance[distance > 0]
            summed = np.concatenate([[0.0], np.cumsum(distance, dtype=np.float64)])
            wholly, partly = np.searchsorted(distance, np.ceil([lower, upper]).astype(np.int64))
            beyond = wholly + ((partly - wholly) * upper - (summed[partly] - summed[wholly])) / (upper - lower)
            seen[:, source] += beyond if index % 2 else -beyond
    seen[0] = events
    return np.rint(np.maximum(seen, 0) * SEEN_UNIT).astype(np.int64)


@jit
def _sorted_by_component(ts_ns: np.ndarray, component: np.ndarray, next_place: np.ndarray) -> np.ndarray:
    in_order = np.empty_like(ts_ns)
    for event in range(len(ts_ns)):
        in_order[next_place[component[event]]] = ts_ns[event]
        next_place[component[event]] += 1
    return in_order
