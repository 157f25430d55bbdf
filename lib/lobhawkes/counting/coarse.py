"""Long lags on coarse clocks (the multi-tau scheme).

On a clock of step q, a pair's lag is q times the number of clock cells between its two events. All pairs
from one (cell, source component) are then one multiply-add over a contiguous run of per-cell counts.
"""

import numpy as np
from numba import uint64

from lobhawkes.base.jit import jit
from lobhawkes.counting.grid import Grid
from lobhawkes.counting.steps import STRIP, add_strip

_PANEL = 2048
"""Source cells handled together, so that their targets stay in cache."""


def count_coarse(ts_ns: np.ndarray, component: np.ndarray, grid: Grid, out: np.ndarray) -> None:
    """Add to `out[row, source, target]`, for the rows past the exact ones."""
    if len(ts_ns) == 0:
        return
    size, edges, ladder = out.shape[1], grid.edges, grid.ladder_ns
    rows = np.arange(grid.exact_rows, len(edges))
    busiest = int(np.bincount(component).max())
    occupied = finest = (ts_ns, component, np.ones(len(ts_ns), np.int32))
    rungs = {1: finest}
    for run in np.split(rows, np.flatnonzero(np.diff(ladder[rows])) + 1) if len(rows) else []:
        step = int(ladder[run[0]])
        steps = edges[run[0] - 1 : run[-1] + 1] // step
        if steps[0] * step > ts_ns[-1] - ts_ns[0] + step:
            continue
        finer = max(known for known in rungs if step % known == 0)
        occupied = _coarsen(*rungs[finer], step // finer, size)
        rungs = {1: finest, finer: rungs[finer], step: occupied}
        most = int(occupied[2].max())
        total_type = np.uint32 if most * busiest < 2**32 else np.uint64
        # Where no cell is crowded, cells are bytes and are summed in 16 bits, which is three times as fast.
        cell_type, sum_type = (np.uint8, np.uint16) if most < 2**8 else (total_type, total_type)
        lags = int(steps[-1] - steps[0])
        totals = np.zeros((size, -(-lags * size // STRIP) * STRIP), total_type)
        dense, weights = np.zeros((_PANEL + lags) * size + STRIP, cell_type), np.empty((size, _PANEL), sum_type)
        events_per_sum = min(np.iinfo(sum_type).max // most, busiest)
        _correlate(*occupied, int(steps[0]) + 1, lags, totals, dense, weights, events_per_sum)
        _add_lags_to_rows(totals, steps - steps[0], out[run[0] : run[-1] + 1])


@jit
def _add_lags_to_rows(totals: np.ndarray, first_lags: np.ndarray, out: np.ndarray) -> None:
    rows, size, _ = out.shape
    for row in range(rows):
        for source in range(size):
            for lag in range(first_lags[row], first_lags[row + 1]):
                for target in range(uint64(size)):
                    out[row, source, target] += np.int64(totals[source, uint64(lag * size) + target])


@jit
def _coarsen(
    cell: np.ndarray, component: np.ndarray, weight: np.ndarray, factor: int, size: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The occupied (cell, component) entries and their event counts, on a clock `factor` times coarser."""
    cells = np.empty(len(cell), np.int64)
    components = np.empty(len(cell), component.dtype)
    weights = np.zeros(len(cell), np.int32)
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


@jit
def _correlate(
    cell: np.ndarray,
    component: np.ndarray,
    weight: np.ndarray,
    first_lag: int,
    lags: int,
    totals: np.ndarray,
    dense: np.ndarray,
    weights: np.ndarray,
    events_per_sum: int,
) -> None:
    """`totals[source, (lag - first_lag) * size + target]`, for `lags` consecutive lags in cells.

    `dense` and `weights` are room for a panel's targets and sources. So many events can be summed in the latter's type.
    """
    size, width = totals.shape
    offsets = np.empty((size, _PANEL), np.int64)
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
            start = stop = which * _PANEL
            end = start + used[which] if target > first_target else start
            while start < end:
                events = np.int64(0)
                while stop < end and events + np.int64(weights.flat[stop]) <= events_per_sum:
                    events += np.int64(weights.flat[stop])
                    stop += 1
                for strip in range(0, width, STRIP):
                    add_strip(totals, which * width + strip, dense, strip, offsets, weights, start, stop)
                start = stop
            used[which] = 0
        for entry in range(first_target, target):
            dense[(cell[entry] - origin - first_lag) * size + component[entry]] = 0
