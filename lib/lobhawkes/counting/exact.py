"""This module counts pairs exactly, by whichever of two methods is cheaper.

Walking from each source to its targets costs one step per pair, which is quadratic in a burst. A cursor
per edge into cumulative counts costs one step per source and edge, however dense the day. Each stretch
of sources walks up to the edge where cursors become cheaper; the counts do not depend on that edge.
"""

from functools import lru_cache

import numpy as np
from numba import uint64

from lobhawkes.base.jit import jit, jit_step
from lobhawkes.counting.cursors import count_by_cursors
from lobhawkes.counting.grid import Grid
from lobhawkes.counting.lookup import bin_of, bin_table

_STRETCH = 4096
"""The choice between the methods is made afresh for each stretch of so many sources."""
_STRETCHES_PER_WALK = 8
"""Walking takes so many stretches at a time."""
_PAIRS_AT_ONCE = 1024
"""So many pairs are placed before they are tallied."""
_SOURCES_PER_TABLE = 1 << 19
"""One table of cumulative counts serves so many sources, which bounds its memory."""
_PAIRS_PER_CURSOR_STEP = 1.2
"""One step of a cursor costs about as much as walking so many pairs."""
_EVENTS_ALWAYS_WALKED = 1024
"""In a day of so few events, choosing between the methods would take longer than walking every pair."""


def count_exact(
    ts_ns: np.ndarray, component: np.ndarray, sources: range, grid: Grid, out: np.ndarray, split: int | None = None
) -> None:
    """Add the pairs whose source is in `sources` to `out[row, source, target]`, for the exact rows.

    `sources` must not cut a run of equal times. `split` forces the edge at which cursors take over.
    """
    edges = grid.edges[: grid.exact_rows]
    table, shift = _row_table(grid)
    _count_ties(ts_ns, component, sources.start, sources.stop, out[0])
    if split is None and len(ts_ns) <= _EVENTS_ALWAYS_WALKED:
        _walk(
            ts_ns,
            component,
            np.array([sources.start, sources.stop]),
            np.array([len(edges) - 1]),
            edges,
            table,
            shift,
            out,
        )
        return
    # Both methods add in 32 bits, so the sources added at once must not reach 2**32 pairs in one bin.
    stretch = max(1, min(_STRETCH, (2**32 - 1) // (_STRETCHES_PER_WALK * _most_in_a_bin(ts_ns, edges))))
    for start in range(sources.start, sources.stop, _SOURCES_PER_TABLE):
        stop = min(start + _SOURCES_PER_TABLE, sources.stop)
        bounds = np.append(np.arange(start, stop, stretch), stop)
        splits = _cheapest_splits(ts_ns, bounds, edges) if split is None else np.full(len(bounds) - 1, split)
        _walk(ts_ns, component, bounds, splits, edges[: splits.max() + 1], table, shift, out)
        if splits.min() < len(edges) - 1:
            count_by_cursors(ts_ns[start:], component[start:], bounds - start, splits, edges, out)


def _most_in_a_bin(ts_ns: np.ndarray, edges: np.ndarray) -> int:
    """Return an upper bound on the targets that one source can have in one bin."""
    probes = np.arange(0, len(ts_ns), 1024)
    reached = np.searchsorted(ts_ns, ts_ns[probes] + np.diff(edges).max(), side="right")
    return int((reached - probes).max(initial=0)) + 1024


def _cheapest_splits(ts_ns: np.ndarray, bounds: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Return per stretch, the edge that minimises the cost estimated from a few of its sources."""
    last = len(edges) - 1
    candidates = np.append(np.arange(0, last, 24), last)
    sample = np.linspace(bounds[:-1], bounds[1:] - 1, 9).astype(np.int64)
    reached = np.searchsorted(ts_ns, ts_ns[sample][..., None] + edges[candidates], side="right")
    cost = (reached - reached[..., :1]).mean(axis=0) + _PAIRS_PER_CURSOR_STEP * (last - candidates)
    cost[:, -1] -= 40  # walking alone also spares the table of cumulative counts
    return candidates[np.argmin(cost, axis=1)]


@lru_cache(maxsize=8)
def _row_table(grid: Grid) -> tuple[np.ndarray, int]:
    return bin_table(grid.edges[1 : grid.exact_rows])


@jit
def _count_ties(ts_ns: np.ndarray, component: np.ndarray, start: int, stop: int, out: np.ndarray) -> None:
    size = out.shape[0]
    present = np.zeros(size, np.int64)
    while start < stop:
        end = start + 1
        while end < stop and ts_ns[end] == ts_ns[start]:
            end += 1
        if end - start > 1:
            for event in range(start, end):
                present[component[event]] += 1
            for event in range(start, end):
                source = component[event]
                for target in range(size):
                    out[source, target] += present[target]
                out[source, source] -= 1
            for event in range(start, end):
                present[component[event]] = 0
        start = end


@jit
def _walk(
    ts_ns: np.ndarray,
    component: np.ndarray,
    bounds: np.ndarray,
    splits: np.ndarray,
    edges: np.ndarray,
    table: np.ndarray,
    shift: int,
    out: np.ndarray,
) -> None:
    size = out.shape[1]
    rows = len(edges)
    events = len(ts_ns)
    tally = np.zeros(size * rows * size, np.uint32)
    begins = np.empty(_STRETCHES_PER_WALK * _STRETCH, np.int64)
    ends = np.empty_like(begins)
    following = np.empty_like(begins)
    heads = np.empty(size, np.int64)

    unflushed = 0
    for group in range(0, len(splits), _STRETCHES_PER_WALK):
        last = min(group + _STRETCHES_PER_WALK, len(splits))
        first = bounds[group]
        stop = bounds[last]
        pairs = 0
        begin = end = first
        for stretch in range(group, last):
            reach = edges[splits[stretch]]
            if stretch > group and splits[stretch] < splits[stretch - 1]:
                end = begin
            for event in range(bounds[stretch], bounds[stretch + 1]):
                begin = max(begin, event + 1)
                while begin < events and ts_ns[begin] == ts_ns[event]:
                    begin += 1
                while end < events and ts_ns[end] <= ts_ns[event] + reach:
                    end += 1
                begins[event - first] = begin
                ends[event - first] = end
                pairs += end - begin
        if unflushed + pairs >= 2**32:
            _flush(tally, rows, out)
            unflushed = 0
        unflushed += pairs
        # One source component at a time, so that its part of the tally stays in cache.
        for source in range(size):
            heads[source] = -1
        for event in range(stop - 1, first - 1, -1):
            following[event - first] = heads[component[event]]
            heads[component[event]] = event - first
        for source in range(size):
            its_tally = tally[(source * rows + 1) * size :]  # past row 0, which is for ties
            _tally_pairs(ts_ns, component, first, heads[source], following, begins, ends, table, shift, size, its_tally)
    _flush(tally, rows, out)


@jit_step
def _tally_pairs(
    ts_ns: np.ndarray,
    component: np.ndarray,
    first: int,
    at: int,
    following: np.ndarray,
    begins: np.ndarray,
    ends: np.ndarray,
    table: np.ndarray,
    shift: int,
    size: int,
    tally: np.ndarray,
) -> None:
    """Tally the pairs of the source `first + at` and of those `following` it.

    Their targets run from `begins` to `ends`.

    Pairs are placed first and tallied afterwards, so that no read waits for the address of an earlier write.
    """
    places = np.empty(_PAIRS_AT_ONCE, np.uint32)
    placed = 0
    while at >= 0:
        time = ts_ns[first + at]
        begin = begins[at]
        end = min(ends[at], begins[at] + _PAIRS_AT_ONCE - placed)
        for step in range(uint64(end - begin)):
            target = uint64(begin) + step
            places[uint64(placed) + step] = bin_of(ts_ns[target] - time, table, shift) * size + component[target]
        placed = placed + end - begin
        begins[at] = end
        if end == ends[at]:
            at = following[at]
        if at < 0 or placed == _PAIRS_AT_ONCE:
            for place in places[:placed]:
                tally[place] += np.uint32(1)
            placed = 0


@jit_step
def _flush(tally: np.ndarray, rows: int, out: np.ndarray) -> None:
    size = out.shape[1]
    for source in range(size):
        for row in range(rows):
            offset = uint64((source * rows + row) * size)
            for target in range(uint64(size)):
                out[row, source, target] += tally[offset + target]
                tally[offset + target] = 0
