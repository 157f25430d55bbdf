"""Long lags on coarse clocks (the multi-tau scheme).

On a clock of step q, a pair's lag is q times the number of clock cells between its two events. All pairs
from one (cell, source component) are then one multiply-add over a contiguous run of per-cell counts.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types, uint64
from numba.extending import intrinsic

from lobhawkes.counting.grid import Grid
from lobhawkes.jit import jit

_PANEL = 1024
"""Source cells handled together, so that their targets stay in cache."""
_STRIP = 64
"""Totals held in registers at once."""


def count_coarse(ts_ns: np.ndarray, component: np.ndarray, grid: Grid, out: np.ndarray) -> None:
    """Fill `out[row, source, target]` for the rows past the exact ones."""
    if len(ts_ns) == 0:
        return
    size, edges, ladder = out.shape[1], grid.edges, grid.ladder_ns
    rows = np.arange(grid.exact_rows, len(edges))
    busiest = int(np.bincount(component).max())
    occupied = finest = (ts_ns, component, np.ones(len(ts_ns), np.int64))
    rungs = {1: finest}
    for run in np.split(rows, np.flatnonzero(np.diff(ladder[rows])) + 1) if len(rows) else []:
        step = int(ladder[run[0]])
        steps = edges[run[0] - 1 : run[-1] + 1] // step
        if steps[0] * step > ts_ns[-1] - ts_ns[0] + step:
            continue
        finer = max(known for known in rungs if step % known == 0)
        occupied = _coarsen(*rungs[finer], step // finer, size)
        rungs = {1: finest, finer: rungs[finer], step: occupied}
        dtype = np.uint32 if int(occupied[2].max()) * busiest < 2**32 else np.uint64
        lags = int(steps[-1] - steps[0])
        totals = np.zeros((size, -(-lags * size // _STRIP) * _STRIP), dtype)
        _correlate(*occupied, int(steps[0]) + 1, lags, totals)
        by_lag = totals[:, : lags * size].reshape(size, lags, size)
        out[run] = np.add.reduceat(by_lag, steps[:-1] - steps[0], axis=1, dtype=np.int64).transpose(1, 0, 2)


@jit
def _coarsen(
    cell: np.ndarray, component: np.ndarray, weight: np.ndarray, factor: int, size: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The occupied (cell, component) entries and their event counts, on a clock `factor` times coarser."""
    cells = np.empty(len(cell), np.int64)
    components = np.empty(len(cell), component.dtype)
    weights = np.zeros(len(cell), np.int64)
    latest_cell = np.full(size, -1, np.int64)
    latest_entry = np.zeros(size, np.int64)
    used = 0
    for index in range(len(cell)):
        coarse, which = np.int64(uint64(cell[index]) // uint64(factor)), component[index]
        fresh = latest_cell[which] != coarse
        entry = uint64(used if fresh else latest_entry[which])
        cells[entry], components[entry] = coarse, which
        weights[entry] += weight[index]
        latest_cell[which], latest_entry[which] = coarse, entry
        used += fresh
    return cells[:used], components[:used], weights[:used]


@intrinsic
def _add_strip(
    typing: Any, totals: Any, to: Any, dense: Any, at: Any, offsets: Any, weights: Any, n: Any
) -> Any:
    """`totals[to:][:64] += weights[k] * dense[at + offsets[k]:][:64]` for k < n (n > 0), in registers."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def data(position: int) -> Any:
            return context.make_array(signature.args[position])(context, builder, args[position]).data

        vector = ir.VectorType(ir.IntType(totals.dtype.bitwidth), _STRIP)
        into = builder.bitcast(builder.gep(data(0), [args[1]]), vector.as_pointer())
        origin, offset_data, weight_data = builder.gep(data(2), [args[3]]), data(4), data(5)
        initial, entry = builder.load(into, align=4), builder.block
        loop, done = builder.append_basic_block("strip"), builder.append_basic_block("done")
        builder.branch(loop)
        builder.position_at_end(loop)
        index, total = builder.phi(ir.IntType(64)), builder.phi(vector)
        start = builder.gep(origin, [builder.load(builder.gep(offset_data, [index]))])
        values = builder.load(builder.bitcast(start, vector.as_pointer()), align=4)
        weight = builder.load(builder.gep(weight_data, [index]))
        first = builder.insert_element(ir.Constant(vector, None), weight, ir.IntType(32)(0))
        spread = builder.shuffle_vector(
            first, first, ir.Constant(ir.VectorType(ir.IntType(32), _STRIP), None)
        )
        summed, following = builder.add(total, builder.mul(values, spread)), builder.add(index, index.type(1))
        for phi, before, after in ((index, index.type(0), following), (total, initial, summed)):
            phi.add_incoming(before, entry)
            phi.add_incoming(after, loop)
        builder.cbranch(builder.icmp_signed("<", following, args[6]), loop, done)
        builder.position_at_end(done)
        builder.store(summed, into, align=4)
        return context.get_dummy_value()

    return types.none(totals, types.int64, dense, types.int64, offsets, weights, types.int64), generate


@jit
def _correlate(
    cell: np.ndarray, component: np.ndarray, weight: np.ndarray, first_lag: int, lags: int, totals: np.ndarray
) -> None:
    """`totals[source, (lag - first_lag) * size + target]`, for `lags` consecutive lags in cells."""
    size, width = totals.shape
    dense = np.zeros((_PANEL + lags) * size + _STRIP, totals.dtype)
    offsets = np.empty((size, _PANEL), np.int64)
    weights = np.empty((size, _PANEL), totals.dtype)
    used = np.zeros(size, np.int64)
    source = first_target = 0
    while source < len(cell):
        origin = cell[source]
        while source < len(cell) and cell[source] < origin + _PANEL:
            which = component[source]
            offsets[which, used[which]] = (cell[source] - origin) * size
            weights[which, used[which]] = weight[source]
            used[which] += 1
            source += 1
        while first_target < len(cell) and cell[first_target] < origin + first_lag:
            first_target += 1
        target = first_target
        while target < len(cell) and cell[target] < origin + first_lag + lags + _PANEL:
            dense[(cell[target] - origin - first_lag) * size + component[target]] = weight[target]
            target += 1
        for which in range(size):
            if used[which] and target > first_target:
                for strip in range(0, width, _STRIP):
                    _add_strip(
                        totals,
                        which * width + strip,
                        dense,
                        strip,
                        offsets[which],
                        weights[which],
                        used[which],
                    )
            used[which] = 0
        for entry in range(first_target, target):
            dense[(cell[entry] - origin - first_lag) * size + component[entry]] = 0
