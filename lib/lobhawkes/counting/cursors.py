"""A cursor for each edge into running counts gives exact pair counts, at a cost that does not depend on their number.

The pairs of a bin are the running counts summed at its upper edge, less those summed at its lower edge. The sums may
wrap, since only their difference has to fit.
"""

import math

import numpy as np
from numba import uint64

from lobhawkes.base.jit import jit
from lobhawkes.counting.steps import LANES, locate, prefetch, sum_rows

_SMALLEST_NARROW_GROUP = 32
"""With fewer sources to a sum, 16 bits gain nothing over 32."""


def count_by_cursors(
    ts_ns: np.ndarray, component: np.ndarray, bounds: np.ndarray, splits: np.ndarray, edges: np.ndarray, out: np.ndarray
) -> None:
    """For each stretch of sources between `bounds`, add the rows of `out` that lie beyond its split."""
    size = out.shape[1]
    wanted = np.flatnonzero(splits < len(edges) - 1)
    start = bounds[wanted[0]]
    reach = int(np.searchsorted(ts_ns, ts_ns[bounds[wanted[-1] + 1] - 1] + edges[-1], side="right"))
    times = np.concatenate([ts_ns[start:reach], np.full(2 * LANES, np.iinfo(np.int64).max)])
    vectors = (0,) * (1 if size <= LANES else 2 * math.ceil(size / (2 * LANES)))
    most = _most_of_one_component(ts_ns[start:reach], component[start:reach], size, int(np.diff(edges).max()))
    sum_type = np.uint16 if most * _SMALLEST_NARROW_GROUP < 2**16 else np.uint32
    before = _on_cache_lines((reach - start + 1) * LANES * len(vectors), sum_type)
    _running_counts(component[start:reach], LANES * len(vectors), before)
    for first, stop, split in zip(bounds[wanted], bounds[wanted + 1], splits[wanted], strict=True):
        order = np.argsort(component[first:stop], kind="stable")
        in_order = component[first:stop][order]
        starts = _group_starts(in_order, np.iinfo(sum_type).max // most)
        sources = np.pad(ts_ns[first:stop], (0, (first - stop) % LANES), mode="edge")
        cursors = np.searchsorted(times, sources[0] + edges[split:], side="right")
        groups = order, starts, in_order[starts[:-1]]
        _sweep_cursors(times, before, *groups, sources, cursors, edges[split:], vectors, out[split:])


def _group_starts(sorted_components: np.ndarray, largest_group: int) -> np.ndarray:
    """Return where each group of sources of one component starts, and where the last ends."""
    rank = np.arange(len(sorted_components)) - np.searchsorted(sorted_components, sorted_components)
    return np.append(np.flatnonzero(rank % largest_group == 0), len(sorted_components))


def _on_cache_lines(length: int, dtype: type[np.unsignedinteger]) -> np.ndarray:
    room = np.zeros(length + 64, dtype)
    return room[-room.ctypes.data % 64 // room.itemsize :]


@jit
def _most_of_one_component(ts_ns: np.ndarray, component: np.ndarray, size: int, width_ns: int) -> int:
    """Return the most events that one component has in any window of that width."""
    inside = np.zeros(size, np.int64)
    oldest = 0
    most = 1
    for event in range(len(ts_ns)):
        while ts_ns[oldest] < ts_ns[event] - width_ns:
            inside[component[oldest]] -= 1
            oldest += 1
        inside[component[event]] += 1
        most = max(most, inside[component[event]])
    return most


@jit
def _running_counts(component: np.ndarray, width: int, before: np.ndarray) -> None:
    """Fill the flat array `before[position, component]` with the number of events before each position."""
    running = np.zeros(width, before.dtype)
    for event in range(len(component)):
        at = uint64((event + 1) * width)
        for target in range(uint64(width)):
            running[target] += target == component[event]
            before[at + target] = running[target]


@jit
def _sweep_cursors(
    times: np.ndarray,
    before: np.ndarray,
    order: np.ndarray,
    starts: np.ndarray,
    group_component: np.ndarray,
    sources: np.ndarray,
    cursors: np.ndarray,
    edges: np.ndarray,
    vectors: tuple[int, ...],
    out: np.ndarray,
) -> None:
    """Count one stretch into the rows of `out` after its first. `order` and `starts` put its sources into groups.

    `cursors` are the first source's, per edge. `vectors` is a tuple so that its length is known when compiling.
    """
    size = out.shape[1]
    width = LANES * len(vectors)
    groups = len(group_component)
    found = np.empty(len(sources), np.int32)
    reached = np.empty(2 * groups * width, before.dtype)
    fetched = 0
    for row in range(len(edges)):
        locate(found, sources, edges[row], times, cursors[row])
        # The groups read the running counts out of order, which is slow unless they are in cache already.
        first_new = max(fetched, found[0])
        fetched = found[-1]
        if fetched - first_new < 2 * len(sources):
            for position in range(first_new, fetched):
                prefetch(before, position * width)
        for group in range(groups):
            now = row % 2 * groups + group
            previous = (1 - row % 2) * groups + group
            sum_rows(reached, now, before, found, order, starts[group], starts[group + 1], vectors)
            for target in range(uint64(size if row else 0)):
                pairs = reached[uint64(now * width) + target] - reached[uint64(previous * width) + target]
                out[row, group_component[group], target] += before.dtype.type(pairs)
