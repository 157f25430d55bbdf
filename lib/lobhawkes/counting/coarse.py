"""Long lags are counted on coarse clocks, by the multi-tau scheme of photon correlators.

On a clock of step q, a pair's lag is q times the number of clock cells between its two events. All pairs
from one (cell, source component) are then one multiply-add over a contiguous run of per-cell counts.
"""

import numpy as np
from numba import uint64

from lobhawkes.base.jit import jit, jit_step
from lobhawkes.base.packed import count_values
from lobhawkes.base.searching import first_not_before
from lobhawkes.counting.grid import Grid
from lobhawkes.counting.steps import BYTE_STRIP, FULL_BYTE, STRIP, add_byte_strip, add_strip

_PANEL = 2048
"""So many source cells are handled together, which keeps their targets in cache."""
_FEWEST_IN_BYTES = 16
"""A sum of fewer sources in bytes would not repay its widening."""
_MOST_IN_BYTES = 256
"""No more sources than this are summed at once in bytes."""


def count_coarse(ts_ns: np.ndarray, component: np.ndarray, grid: Grid, out: np.ndarray, start_ns: int = 0) -> None:
    """Add the pairs of the rows past the exact ones to `out[row, source, target]`. The clocks start at `start_ns`."""
    if len(ts_ns) == 0:
        return
    size = out.shape[1]
    edges = grid.edges
    ladder = grid.ladder_ns
    rows = np.arange(grid.exact_rows, len(edges))
    busiest = int(count_values(component, size).max())
    occupied = finest = (ts_ns, component, np.zeros(0, np.int32))
    rungs = {1: finest}
    for run in np.split(rows, np.flatnonzero(np.diff(ladder[rows])) + 1) if len(rows) else []:
        step = int(ladder[run[0]])
        steps = edges[run[0] - 1 : run[-1] + 1] // step
        if steps[0] * step > ts_ns[-1] - ts_ns[0] + step:
            continue
        finer = max(known for known in rungs if step % known == 0)
        origin = start_ns if rungs[finer] is finest else 0
        occupied = _coarsen(*rungs[finer], origin, step // finer, size)
        rungs = {1: finest, finer: rungs[finer], step: occupied}
        most = int(occupied[2].max())
        total_type = np.uint32 if most * busiest < 2**32 else np.uint64
        # Where no cell is crowded, cells are bytes and are summed in 16 bits, which is three times as fast.
        cell_type, sum_type = (np.uint8, np.uint16) if most < 2**8 else (total_type, total_type)
        lags = int(steps[-1] - steps[0])
        totals = np.zeros((size, -(-lags * size // BYTE_STRIP) * BYTE_STRIP), total_type)
        dense = np.zeros((_PANEL + lags) * size + BYTE_STRIP, cell_type)
        weights = np.empty((2 * size, _PANEL), sum_type)
        events_per_sum = min(np.iinfo(sum_type).max // most, busiest)
        cells = int(ts_ns[-1] - ts_ns[0]) // step + 1
        singles_per_sum = _singles_per_sum(busiest / cells) if cell_type is np.uint8 else 0
        _correlate(*occupied, int(steps[0]) + 1, lags, totals, dense, weights, events_per_sum, singles_per_sum)
        _add_lags_to_rows(totals, steps - steps[0], out[run[0] : run[-1] + 1])


def _singles_per_sum(mean_events_per_cell: float) -> int:
    """Return how many singles can be summed without often filling a byte, or 0 if too few can.

    A single is a source that is alone in its cell, and so needs no product.
    """
    singles = min(int(FULL_BYTE / 4 / mean_events_per_cell), _MOST_IN_BYTES)
    return singles if singles >= _FEWEST_IN_BYTES else 0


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
    cell: np.ndarray, component: np.ndarray, weight: np.ndarray, origin: int, factor: int, size: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the occupied (cell, component) entries and their event counts, on a clock `factor` times coarser.

    That clock starts at `origin`. With no weights, each given entry is one event.
    """
    cells = np.empty(len(cell), np.int64)
    components = np.empty(len(cell), component.dtype)
    weights = np.zeros(len(cell), np.int32)
    latest_cell = np.full(size, -1, np.int64)
    latest_entry = np.zeros(size, np.int64)
    used = 0
    for index in range(len(cell)):
        coarse = np.int64(uint64(cell[index] - origin) // uint64(factor))
        which = component[index]
        fresh = latest_cell[which] != coarse
        entry = uint64(used if fresh else latest_entry[which])
        cells[entry] = coarse
        components[entry] = which
        weights[entry] += weight[index] if len(weight) else 1
        latest_cell[which] = coarse
        latest_entry[which] = entry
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
    singles_per_sum: int,
) -> None:
    """Add to `totals[source, (lag - first_lag) * size + target]`, for `lags` consecutive lags in cells.

    `dense` and `weights` are room for a panel's targets and sources. So many events can be summed in the latter's type.
    """
    size, width = totals.shape
    offsets = np.empty((2 * size, _PANEL), np.int64)
    used = np.zeros(2 * size, np.int64)
    dense_bytes = dense.view(np.uint8)
    used_width = lags * size
    source = first_target = 0
    while source < len(cell):
        origin = cell[source]
        sources = slice(source, first_not_before(cell, source, len(cell), origin + _PANEL))
        _list_sources(cell[sources], component[sources], weight[sources], singles_per_sum > 0, offsets, weights, used)
        first_target = first_not_before(cell, first_target, len(cell), origin + first_lag)
        targets = slice(
            first_target, first_not_before(cell, first_target, len(cell), origin + first_lag + lags + _PANEL)
        )
        source = sources.stop
        if targets.start == targets.stop:
            continue
        places = (cell[targets] - origin - first_lag) * size + component[targets]
        _put(dense, places, weight[targets])
        for which in range(2 * size):
            row = which // 2 * width
            are_singles = which % 2 == 1
            start = stop = which * _PANEL
            end = start + used[which]
            while start < end:
                if are_singles:
                    stop = min(start + min(singles_per_sum, events_per_sum), end)
                else:
                    events = np.int64(0)
                    while stop < end and events + np.int64(weights.flat[stop]) <= events_per_sum:
                        events += np.int64(weights.flat[stop])
                        stop += 1
                for wide in range(0, width, BYTE_STRIP):
                    if are_singles and add_byte_strip(totals, row + wide, dense_bytes, wide, offsets, start, stop):
                        continue
                    for strip in range(wide, min(wide + BYTE_STRIP, used_width), STRIP):
                        add_strip(totals, row + strip, dense, strip, offsets, weights, start, stop)
                start = stop
        for place in places:
            dense[uint64(place)] = 0


@jit_step
def _put(dense: np.ndarray, places: np.ndarray, weight: np.ndarray) -> None:
    for entry in range(len(places)):
        dense[uint64(places[entry])] = weight[entry]


@jit_step
def _list_sources(
    cell: np.ndarray,
    component: np.ndarray,
    weight: np.ndarray,
    singles_apart: bool,
    offsets: np.ndarray,
    weights: np.ndarray,
    used: np.ndarray,
) -> None:
    """List a panel's sources by component.

    Each component has two rows of `offsets` and `weights`, filled up to `used`. The second is for its singles.
    """
    size = len(used) // 2
    used[:] = 0
    for entry in range(len(cell)):
        which = uint64(2 * component[entry] + (singles_apart & (weight[entry] == 1)))
        place = uint64(used[which])
        offsets[which, place] = (cell[entry] - cell[0]) * size
        weights[which, place] = weight[entry]
        used[which] += 1
