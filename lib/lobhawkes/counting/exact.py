"""Exact pair counts.

Walking from each source to its targets costs one step per pair, which is quadratic in a burst. A cursor
per edge into cumulative counts costs one step per source and edge, however dense the day. Each stretch
of sources walks up to the edge where cursors become cheaper; the counts do not depend on that edge.
"""

import math
from functools import lru_cache

import numpy as np
from numba import uint64

from lobhawkes.base.jit import jit
from lobhawkes.counting.grid import Grid
from lobhawkes.counting.steps import LANES, leading_zeros, locate_eight, sum_rows

_STRETCH = 4096
_STRETCHES_PER_WALK = 8
_SOURCES_PER_TABLE = 1 << 19
_PAIRS_PER_CURSOR_STEP = 1.6


def count_exact(
    ts_ns: np.ndarray, component: np.ndarray, sources: range, grid: Grid, out: np.ndarray, split: int | None = None
) -> None:
    """Add the pairs whose source is in `sources` to `out[row, source, target]`, for the exact rows.

    `sources` must not cut a run of equal times. `split` forces the edge at which cursors take over.
    """
    edges = grid.edges[: grid.exact_rows]
    table, bits = _bin_table(grid)
    _count_ties(ts_ns, component, sources.start, sources.stop, out[0])
    # Both methods add in 32 bits, so the sources added at once must not reach 2**32 pairs in one bin.
    stretch = max(1, min(_STRETCH, (2**32 - 1) // (_STRETCHES_PER_WALK * _most_in_a_bin(ts_ns, edges))))
    for start in range(sources.start, sources.stop, _SOURCES_PER_TABLE):
        stop = min(start + _SOURCES_PER_TABLE, sources.stop)
        bounds = np.append(np.arange(start, stop, stretch), stop)
        splits = _cheapest_splits(ts_ns, bounds, edges) if split is None else np.full(len(bounds) - 1, split)
        _walk(ts_ns, component, bounds, splits, edges[: splits.max() + 1], table, bits, out)
        if splits.min() < len(edges) - 1:
            _count_by_cursors(ts_ns[start:], component[start:], bounds - start, splits, edges, out)


def _count_by_cursors(
    ts_ns: np.ndarray, component: np.ndarray, bounds: np.ndarray, splits: np.ndarray, edges: np.ndarray, out: np.ndarray
) -> None:
    size, wanted = out.shape[1], np.flatnonzero(splits < len(edges) - 1)
    start = bounds[wanted[0]]
    reach = int(np.searchsorted(ts_ns, ts_ns[bounds[wanted[-1] + 1] - 1] + edges[-1], side="right"))
    times = np.concatenate([ts_ns[start:reach], np.full(2 * LANES, np.iinfo(np.int64).max)])
    vectors = (0,) * (1 if size <= LANES else 2 * math.ceil(size / (2 * LANES)))
    before = _running_counts(component[start:reach], LANES * len(vectors))
    for first, stop, split in zip(bounds[wanted], bounds[wanted + 1], splits[wanted], strict=True):
        order = np.argsort(component[first:stop], kind="stable")
        starts = np.searchsorted(component[first:stop][order], np.arange(size + 1))
        sources = np.pad(ts_ns[first:stop], (0, (first - stop) % LANES), mode="edge")
        cursors = np.searchsorted(times, sources[0] + edges[split:], side="right")
        _sweep_cursors(times, before, order, starts, sources, cursors, edges[split:], vectors, out[split:])


def _most_in_a_bin(ts_ns: np.ndarray, edges: np.ndarray) -> int:
    """An upper bound on the targets that one source can have in one bin."""
    probes = np.arange(0, len(ts_ns), 1024)
    reached = np.searchsorted(ts_ns, ts_ns[probes] + np.diff(edges).max(), side="right")
    return int((reached - probes).max(initial=0)) + 1024


def _cheapest_splits(ts_ns: np.ndarray, bounds: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Per stretch, the edge that minimises the cost estimated from a few of its sources."""
    last = len(edges) - 1
    candidates = np.append(np.arange(0, last, 24), last)
    sample = np.linspace(bounds[:-1], bounds[1:] - 1, 9).astype(np.int64)
    reached = np.searchsorted(ts_ns, ts_ns[sample][..., None] + edges[candidates], side="right")
    cost = (reached - reached[..., :1]).mean(axis=0) + _PAIRS_PER_CURSOR_STEP * (last - candidates)
    cost[:, -1] -= 40  # walking alone also spares the table of cumulative counts
    return candidates[np.argmin(cost, axis=1)]


@lru_cache(maxsize=8)
def _bin_table(grid: Grid) -> tuple[np.ndarray, int]:
    """Row by the lag's magnitude and leading bits, so many of them that one comparison settles the rest."""
    edges = grid.edges[: grid.exact_rows]
    bits = max(1, math.ceil(-math.log2(np.min(np.diff(edges) / edges[1:]))))
    magnitude, leading = np.divmod(np.arange((int(edges[-1]).bit_length() + 1) << bits), 1 << bits)
    smallest_lag = np.ceil(np.ldexp(1 + leading / (1 << bits), magnitude - 1)).astype(np.int64)
    return np.minimum(np.searchsorted(edges, smallest_lag), len(edges) - 1).astype(np.uint16), bits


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
    bits: int,
    out: np.ndarray,
) -> None:
    size, rows, events = out.shape[1], len(edges), len(ts_ns)
    tally = np.zeros(size * rows * size, np.uint32)
    begins = np.empty(_STRETCHES_PER_WALK * _STRETCH, np.int64)
    ends, following = np.empty_like(begins), np.empty_like(begins)
    heads = np.empty(size, np.int64)
    unflushed = 0
    for group in range(0, len(splits), _STRETCHES_PER_WALK):
        last = min(group + _STRETCHES_PER_WALK, len(splits))
        first, stop, pairs = bounds[group], bounds[last], 0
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
                begins[event - first], ends[event - first] = begin, end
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
            offset = uint64(source * rows * size)
            at = heads[source]
            while at >= 0:
                time = ts_ns[first + at]
                for target in range(uint64(begins[at]), uint64(ends[at])):
                    lag = ts_ns[target] - time
                    zeros = leading_zeros(uint64(lag))
                    leading = uint64(lag) << zeros >> uint64(63 - bits)
                    row = uint64(table[((uint64(63) - zeros) << uint64(bits)) + leading])
                    row += uint64(lag > edges[row])
                    tally[offset + row * uint64(size) + uint64(component[target])] += np.uint32(1)
                at = following[at]
    _flush(tally, rows, out)


@jit
def _flush(tally: np.ndarray, rows: int, out: np.ndarray) -> None:
    size = out.shape[1]
    for source in range(size):
        for row in range(rows):
            offset = uint64((source * rows + row) * size)
            for target in range(uint64(size)):
                out[row, source, target] += tally[offset + target]
                tally[offset + target] = 0


@jit
def _running_counts(component: np.ndarray, width: int) -> np.ndarray:
    """Flat [position, component]: events before each position. Rows start on cache lines, for speed."""
    room = np.zeros((len(component) + 1) * width + 16, np.uint32)
    before = room[-np.int64(room.ctypes.data) % 64 // 4 :]
    running = np.zeros(width, np.uint32)
    for event in range(len(component)):
        at = uint64((event + 1) * width)
        for target in range(uint64(width)):
            running[target] += np.uint32(target == component[event])
            before[at + target] = running[target]
    return before


@jit
def _sweep_cursors(
    times: np.ndarray,
    before: np.ndarray,
    order: np.ndarray,
    starts: np.ndarray,
    sources: np.ndarray,
    cursors: np.ndarray,
    edges: np.ndarray,
    vectors: tuple[int, ...],
    out: np.ndarray,
) -> None:
    """One stretch, for the rows of `out` after its first. `order` and `starts` group its sources by component.

    `cursors` are the first source's, per edge. `vectors` is a tuple so that its length is known when compiling.
    """
    size, width = out.shape[1], LANES * len(vectors)
    found, reached = np.empty(len(sources), np.int64), np.empty(2 * size * width, np.uint32)
    for row in range(len(edges)):
        cursor, lag = cursors[row], edges[row]
        for at in range(0, len(sources), LANES):
            cursor = locate_eight(found, sources, at, lag, times, cursor)
        for source in range(size):
            now, previous = row % 2 * size + source, (1 - row % 2) * size + source
            sum_rows(reached, now, before, found, order, starts[source], starts[source + 1], vectors)
            for target in range(uint64(size if row else 0)):
                pairs = reached[uint64(now * width) + target] - reached[uint64(previous * width) + target]
                out[row, source, target] += np.uint32(pairs)
