"""An event's features are the numbers of earlier events in each (cell, source).

This module also integrates them over time.

A target's weights are one vector: the baseline, then the kernels by cell and then by source.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lobhawkes.base.jit import jit
from lobhawkes.base.times import NS, to_ns
from lobhawkes.events.components import Stream
from lobhawkes.hawkes.likelihood.levels import Levels
from lobhawkes.hawkes.state import StatePath

DEFAULT_SUPPORT_S = 120.0
"""Unless a support is given, the kernels reach no further than this."""
_CELL_RATIOS = ((2e-6, 1.35), (2e-5, 1.12), (0.5, 1.4))
"""Each pair gives a lag, and the ratio of a cell's edges from there on.

Cells are fine where reactions have their shapes.
"""
_WALKED_EVENTS = 48
"""So many earlier events are visited one by one. Cells beyond them are read from running counts."""
_EVENTS_PER_CHUNK = 1 << 14
"""Features are made for so many events at a time, which bounds their memory."""


def cell_edges_ns(support_s: float, clock_ns: int) -> np.ndarray:
    edges = [0.0, _CELL_RATIOS[0][0]]
    while edges[-1] < support_s:
        edges.append(edges[-1] * [ratio for since, ratio in _CELL_RATIOS if edges[-1] >= since][-1])
    edges[-1] = support_s
    return np.unique(to_ns(np.array(edges)) // clock_ns * clock_ns)


@dataclass(frozen=True, eq=False)
class Features:
    """This is a sparse matrix with a row for each event. A row's entries are in order of lag, after the baseline's."""

    target: np.ndarray
    starts: np.ndarray
    stops: np.ndarray
    column: np.ndarray
    count: np.ndarray

    @staticmethod
    def joined(parts: list[Features]) -> Features:
        """Join some parts, and sort their rows by target so that one target's weights stay in the cache."""
        offsets = np.cumsum([0, *(len(part.column) for part in parts)])
        whole = Features(
            np.concatenate([part.target for part in parts]),
            np.concatenate([part.starts + offset for part, offset in zip(parts, offsets, strict=False)]),
            np.concatenate([part.stops + offset for part, offset in zip(parts, offsets, strict=False)]),
            np.concatenate([part.column for part in parts]),
            np.concatenate([part.count for part in parts]),
        )
        return whole.rows(np.argsort(whole.target, kind="stable"))

    def rows(self, which: np.ndarray) -> Features:
        """Return some rows, copied side by side, since every step of a fit reads them in turn."""
        starts, column, count = _gathered(self.starts[which], self.stops[which], self.column, self.count)
        return Features(self.target[which], starts[:-1], starts[1:], column, count)

    def up_to(self, columns: int) -> Features:
        return Features(
            self.target,
            self.starts,
            _stops_before(self.starts, self.stops, self.column, columns),
            self.column,
            self.count,
        )

    def intensities(self, weights: np.ndarray) -> np.ndarray:
        return _attribute(self.target, self.starts, self.stops, self.column, self.count, weights, np.zeros((0, 0)))

    def offspring(self, weights: np.ndarray) -> np.ndarray:
        """Return the events that each weight is expected to have caused, by [target, column]. This is the E step."""
        shares = np.zeros(weights.shape)
        _attribute(self.target, self.starts, self.stops, self.column, self.count, weights, shares)
        return shares * weights

    def curvature(self, weights: np.ndarray, band_of_column: np.ndarray) -> np.ndarray:
        """Return minus the Hessian in the logarithms of factors on whole bands of weights, by [target, band, band]."""
        bands = int(band_of_column.max()) + 1
        curvature = np.zeros((len(weights), bands, bands))
        _add_curvature(
            self.target, self.starts, self.stops, self.column, self.count, weights, band_of_column, curvature
        )
        return curvature


def features_of(stream: Stream, chosen: np.ndarray, edges_ns: np.ndarray, levels: Levels) -> Iterator[Features]:
    """Yield the features of the chosen events, a stretch of the day at a time."""
    ts_ns = stream.ts_ns
    size = len(levels.is_observed)
    for events in np.split(chosen, np.flatnonzero(np.diff(chosen // _EVENTS_PER_CHUNK)) + 1):
        if len(events):
            history = slice(int(np.searchsorted(ts_ns, ts_ns[events[0]] - edges_ns[-1])), events[-1] + 1)
            starts, column, count = _features(
                ts_ns[history], stream.component[history], events - history.start, edges_ns, size
            )
            count[starts[:-1]] = levels.values[levels.at(ts_ns[events]), stream.component[events]]
            yield Features(stream.component[events], starts[:-1], starts[1:], column, count)


@jit
def _features(
    ts_ns: np.ndarray, component: np.ndarray, events: np.ndarray, edges: np.ndarray, size: int
) -> tuple[np.ndarray, ...]:
    cells = len(edges) - 1
    before = np.zeros((len(ts_ns) + 1, size), np.int32)
    for event in range(len(ts_ns)):
        for source in range(size):
            before[event + 1, source] = before[event, source]
        before[event + 1, component[event]] += 1
    longest_row = 2 + _WALKED_EVENTS + cells * size
    column = np.empty(64 * len(events) + longest_row, np.uint16)
    count = np.empty(64 * len(events) + longest_row, np.float32)
    starts = np.zeros(len(events) + 1, np.int64)
    oldest_within = np.zeros(cells, np.int64)
    used = earlier = 0
    for row in range(len(events)):
        if used + longest_row > len(column):
            column = np.concatenate((column, column))
            count = np.concatenate((count, count))
        now = ts_ns[events[row]]
        while ts_ns[earlier] < now:
            earlier += 1
        column[used] = 0
        count[used] = 1
        used += 1
        unseen = earlier
        cell = 0
        while unseen > max(earlier - _WALKED_EVENTS, 0) and now - ts_ns[unseen - 1] <= edges[cells]:
            unseen -= 1
            while now - ts_ns[unseen] > edges[cell + 1]:
                cell += 1
            column[used] = 1 + cell * size + component[unseen]
            count[used] = 1
            used += 1
        while unseen > 0 and now - ts_ns[unseen - 1] <= edges[cells]:
            while now - ts_ns[unseen - 1] > edges[cell + 1]:
                cell += 1
            oldest = max(oldest_within[cell], oldest_within[min(cell + 1, cells - 1)])
            while now - ts_ns[oldest] > edges[cell + 1]:
                oldest += 1
            oldest_within[cell] = oldest
            for source in range(size):
                inside = before[unseen, source] - before[oldest, source]
                column[used] = 1 + cell * size + source
                count[used] = inside
                used += inside > 0
            unseen = oldest
        starts[row + 1] = used
    return starts, column[:used].copy(), count[:used].copy()


@jit
def _gathered(starts: np.ndarray, stops: np.ndarray, column: np.ndarray, count: np.ndarray) -> tuple[np.ndarray, ...]:
    new_starts = np.zeros(len(starts) + 1, np.int64)
    new_starts[1:] = np.cumsum(stops - starts)
    new_column = np.empty(new_starts[-1], column.dtype)
    new_count = np.empty(new_starts[-1], count.dtype)
    for row in range(len(starts)):
        for entry in range(stops[row] - starts[row]):
            new_column[new_starts[row] + entry] = column[starts[row] + entry]
            new_count[new_starts[row] + entry] = count[starts[row] + entry]
    return new_starts, new_column, new_count


@jit
def _stops_before(starts: np.ndarray, stops: np.ndarray, column: np.ndarray, columns: int) -> np.ndarray:
    cut = stops.copy()
    for row in range(len(starts)):
        while column[cut[row] - 1] >= columns:
            cut[row] -= 1
    return cut


@jit
def _attribute(
    target: np.ndarray,
    starts: np.ndarray,
    stops: np.ndarray,
    column: np.ndarray,
    count: np.ndarray,
    weights: np.ndarray,
    shares: np.ndarray,
) -> np.ndarray:
    """Return each row's intensity. Unless `shares` is empty, add to it each feature over that intensity."""
    intensities = np.empty(len(target))
    for row in range(len(target)):
        own = weights[target[row]]
        start = np.uint64(starts[row])
        stop = np.uint64(stops[row])
        even = odd = 0.0  # two sums, so that one addition need not wait for the other
        entry = start
        while entry + np.uint64(1) < stop:
            even += own[column[entry]] * count[entry]
            odd += own[column[entry + np.uint64(1)]] * count[entry + np.uint64(1)]
            entry += np.uint64(2)
        if entry < stop:
            even += own[column[entry]] * count[entry]
        intensities[row] = even + odd
        if len(shares):
            out = shares[target[row]]
            inverse = 1 / intensities[row]
            for place in range(start, stop):
                out[column[place]] += count[place] * inverse
    return intensities


@jit
def _add_curvature(
    target: np.ndarray,
    starts: np.ndarray,
    stops: np.ndarray,
    column: np.ndarray,
    count: np.ndarray,
    weights: np.ndarray,
    band_of_column: np.ndarray,
    curvature: np.ndarray,
) -> None:
    bands = curvature.shape[1]
    part = np.empty(bands)
    for row in range(len(target)):
        part[:] = 0
        for entry in range(starts[row], stops[row]):
            part[band_of_column[column[entry]]] += weights[target[row], column[entry]] * count[entry]
        part /= part.sum()
        for band in range(bands):
            if part[band] > 0:
                line = curvature[target[row], band]
                share = part[band]
                for other in range(bands):
                    line[other] += share * part[other]


def exposure_s(
    stream: Stream, windows_ns: np.ndarray, path: StatePath | None, states: int, edges_ns: np.ndarray, size: int
) -> np.ndarray:
    """Return each feature's integral over the windows' time in each state, by [state, column]."""
    if not len(windows_ns):
        return np.zeros((states, 1 + (len(edges_ns) - 1) * size))
    ends = windows_ns.ravel()
    if path is not None:
        changes = path.ts_ns[:-1][np.diff(path.state) != 0]
        ends = np.union1d(ends, changes[(changes > ends[0]) & (changes < ends[-1])])
    state = path.at(ends).astype(np.int64) if path is not None else np.zeros(len(ends), np.int64)
    state[np.searchsorted(windows_ns.ravel(), ends) % 2 == 0] = states  # between the windows
    near = slice(*np.searchsorted(stream.ts_ns, [ends[0] - edges_ns[-1], ends[-1]]))
    reached = _time_in_states(stream.ts_ns[near], stream.component[near], ends, state, states + 1, edges_ns, size)
    by_cell = np.diff(reached, axis=0).reshape(-1, states + 1)
    whole = np.bincount(state[1:], np.diff(ends), states + 1)
    return np.vstack([whole, by_cell]).T[:states] / NS


@jit
def _time_in_states(
    ts_ns: np.ndarray,
    component: np.ndarray,
    ends: np.ndarray,
    state: np.ndarray,
    states: int,
    edges: np.ndarray,
    size: int,
) -> np.ndarray:
    """Sum over a source's events the time spent in each state until each edge after it, by [edge, source, state].

    `state[k]` holds on (ends[k - 1], ends[k]]. The sums may wrap around, and their differences are still exact.
    """
    reached = np.zeros((len(edges), size, states), np.int64)
    for edge in range(len(edges)):
        spent = np.zeros(states, np.int64)
        stretch = 1
        for event in range(len(ts_ns)):
            until = min(max(ts_ns[event] + edges[edge], ends[0]), ends[-1])
            while ends[stretch] < until:
                spent[state[stretch]] += ends[stretch] - ends[stretch - 1]
                stretch += 1
            source = component[event]
            for number in range(states):
                reached[edge, source, number] += spent[number]
            reached[edge, source, state[stretch]] += until - ends[stretch - 1]
    return reached
