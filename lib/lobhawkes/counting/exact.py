"""Exact pair counts.

Walking from each source to its targets costs one step per pair, which is quadratic in a burst. A cursor
per edge into cumulative counts costs one step per source and edge, however dense the day. Each stretch
of sources walks up to the edge where cursors become cheaper; the counts do not depend on that edge.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types, uint64
from numba.extending import intrinsic

from lobhawkes.counting.grid import Grid
from lobhawkes.jit import jit

_STRETCH = 4096
_SOURCES_PER_TABLE = 1 << 19
_PAIRS_PER_CURSOR_STEP = 1.6
_EDGE_TILE = 8
_LANES = 8


def count_exact(
    ts_ns: np.ndarray,
    component: np.ndarray,
    sources: range,
    grid: Grid,
    out: np.ndarray,
    split: int | None = None,
) -> None:
    """Add the pairs whose source is in `sources` to `out[row, source, target]`, for the exact rows.

    `sources` must not cut a run of equal times. `split` forces the edge at which cursors take over.
    """
    size = out.shape[1]
    edges = grid.edges[: grid.exact_rows]
    table, shift = _bin_table(grid)
    _count_ties(ts_ns, component, sources.start, sources.stop, out[0])
    # Both methods add in 32 bits within a stretch, and no stretch may reach 2**32 pairs in one bin.
    stretch = max(1, min(_STRETCH, (2**32 - 1) // max(len(ts_ns), 1)))
    for start in range(sources.start, sources.stop, _SOURCES_PER_TABLE):
        stop = min(start + _SOURCES_PER_TABLE, sources.stop)
        bounds = np.append(np.arange(start, stop, stretch), stop)
        splits = _cheapest_splits(ts_ns, bounds, edges) if split is None else np.full(len(bounds) - 1, split)
        _walk(ts_ns, component, bounds, splits, edges[: splits.max() + 1], table, shift, out)
        if splits.min() < len(edges) - 1:
            reach = int(np.searchsorted(ts_ns, ts_ns[stop - 1] + edges[-1], side="right"))
            times = np.concatenate([ts_ns[start:reach], np.full(_LANES, np.iinfo(np.int64).max)])
            vectors = (0,) * math.ceil(size / _LANES)
            _sweep_cursors(times, component[start:reach], bounds - start, splits, edges, vectors, out)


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
    """Row by the leading bits of the lag as a float, so fine that one comparison settles the rest."""
    edges = grid.edges[: grid.exact_rows]
    narrowest = float(np.min(np.diff(edges) / edges[1:]))
    shift = 52 - max(1, math.ceil(-math.log2(narrowest)))
    first, last = np.array([1.0, edges[-1]]).view(np.int64) >> shift
    smallest_lag = np.ceil((np.arange(first, last + 1) << shift).view(np.float64)).astype(np.int64)
    return np.minimum(np.searchsorted(edges, smallest_lag), len(edges) - 1).astype(np.uint16), shift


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
    size, rows, events = out.shape[1], len(edges), len(ts_ns)
    tally = np.zeros(size * rows * size, np.uint32)
    base = uint64(np.float64(1.0).view(np.int64) >> shift)
    begins = np.empty(_STRETCH, np.int64)
    ends = np.empty(_STRETCH, np.int64)
    following = np.empty(_STRETCH, np.int64)
    heads = np.empty(size, np.int64)
    unflushed = 0
    for stretch in range(len(splits)):
        first, stop = bounds[stretch], bounds[stretch + 1]
        reach = edges[splits[stretch]]
        begin, end = first, first
        for event in range(first, stop):
            while begin < events and ts_ns[begin] <= ts_ns[event]:
                begin += 1
            while end < events and ts_ns[end] <= ts_ns[event] + reach:
                end += 1
            begins[event - first], ends[event - first] = begin, end
            unflushed += end - begin
        if unflushed >= 2**32:
            _flush(tally, rows, out)
            unflushed = (stop - first) * events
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
                    row = uint64(table[(uint64(np.float64(lag).view(np.int64)) >> uint64(shift)) - base])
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


def _vector_at(context: Any, builder: Any, array_type: Any, array: Any, index: Any, vector: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), vector.as_pointer())


@intrinsic
def _how_many_at_most(typing: Any, times: Any, index: Any, limit: Any) -> Any:
    """How many of the eight times from `index` on are at most `limit`, without a branch."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = ir.VectorType(ir.IntType(64), _LANES)
        values = builder.load(
            _vector_at(context, builder, signature.args[0], args[0], args[1], vector), align=8
        )
        limits = ir.Constant(vector, None)
        for lane in range(_LANES):
            limits = builder.insert_element(limits, args[2], ir.IntType(32)(lane))
        mask = builder.bitcast(builder.icmp_signed("<=", values, limits), ir.IntType(_LANES))
        return builder.ctpop(builder.zext(mask, ir.IntType(64)))

    return types.int64(times, types.int64, types.int64), generate


@intrinsic
def _add_row(typing: Any, total: Any, to: Any, rows: Any, at: Any, vectors: Any) -> Any:
    """`total[to:to + n] += rows[at:at + n]` as one vector addition; n is eight times `len(vectors)`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = ir.VectorType(ir.IntType(32), _LANES * len(vectors))
        into = _vector_at(context, builder, signature.args[0], args[0], args[1], vector)
        row = builder.load(_vector_at(context, builder, signature.args[2], args[2], args[3], vector), align=4)
        builder.store(builder.add(builder.load(into, align=4), row), into, align=4)
        return context.get_dummy_value()

    return types.none(total, types.int64, rows, types.int64, vectors), generate


@jit
def _sweep_cursors(
    times: np.ndarray,
    component: np.ndarray,
    bounds: np.ndarray,
    splits: np.ndarray,
    edges: np.ndarray,
    vectors: tuple[int, ...],
    out: np.ndarray,
) -> None:
    """`times` ends in eight sentinels. `vectors` is a tuple so that its length is known when compiling."""
    size, rows, width = out.shape[1], len(edges), _LANES * len(vectors)
    before = np.zeros((len(component) + 1) * width, np.uint32)
    for event in range(len(component)):
        _add_row(before, (event + 1) * width, before, event * width, vectors)
        before[(event + 1) * width + component[event]] += np.uint32(1)
    reached = np.zeros((rows + _EDGE_TILE) * size * width, np.uint32)
    cursors = np.empty(_EDGE_TILE, np.int64)
    tile_edges = np.empty(_EDGE_TILE, np.int64)
    for stretch in range(len(splits)):
        first, stop, split = bounds[stretch], bounds[stretch + 1], splits[stretch]
        if split == rows - 1:
            continue
        for tile in range(split, rows, _EDGE_TILE):
            for lane in range(_EDGE_TILE):
                tile_edges[lane] = edges[min(tile + lane, rows - 1)]
                low, high = first, len(component)
                while low < high:
                    middle = (low + high) // 2
                    if times[middle] <= times[first] + tile_edges[lane]:
                        low = middle + 1
                    else:
                        high = middle
                cursors[lane] = low
            for event in range(uint64(first), uint64(stop)):
                time = times[event]
                to = (tile * size + component[event]) * width
                for lane in range(_EDGE_TILE):
                    cursor, passed = cursors[lane], _LANES
                    while passed == _LANES:
                        passed = _how_many_at_most(times, cursor, time + tile_edges[lane])
                        cursor += passed
                    cursors[lane] = cursor
                    _add_row(reached, to + lane * size * width, before, cursor * width, vectors)
        for row in range(split + 1, rows):
            for source in range(size):
                upper = uint64((row * size + source) * width)
                lower = upper - uint64(size * width)
                for target in range(uint64(size)):
                    out[row, source, target] += np.uint32(reached[upper + target] - reached[lower + target])
        for index in range(uint64(split * size * width), uint64(len(reached))):
            reached[index] = 0
