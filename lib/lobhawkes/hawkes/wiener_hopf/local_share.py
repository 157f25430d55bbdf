"""The floor of the share of reaction is what is triggered within half a second, on a baseline that moves every minute.

A rate that swings over minutes looks like slow excitation, and no count tells the two apart. So each minute is centred
on its own rates, which removes both. A swing that is out of step with the clock's minutes is removed only in part, and
in a busy stock the rest matters. It adds as many pairs at lags of a few seconds as at the shortest lags, so the level
that is left there is subtracted too. What remains is too fast to be a swing of the baseline.

It needs few rows, coarse cells and no size bins, so it is cheap enough to be solved for each day.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from lobhawkes.base.arrays import ratio
from lobhawkes.base.times import MINUTE_NS, NS
from lobhawkes.counting.counts import DayCounts
from lobhawkes.counting.exposure import SEEN_UNIT
from lobhawkes.counting.grid import PAPER_SUPPORT_S, Grid
from lobhawkes.hawkes.wiener_hopf.moments import Moments
from lobhawkes.hawkes.wiener_hopf.system import Discretisation, as_kernels, solve_system

LOCAL_SHARE = "The share on a baseline that moves every minute"
"""A notice calls the share this where it is left out."""
_LONGEST_SUPPORT_NS = round(PAPER_SUPPORT_S * NS)
"""Swings within a window leak into the share in proportion to the support, so a longer one would give no floor."""
_FEWEST_CLOCK_STEPS = 3
"""A coarse clock needs a support of this many steps, however long that is."""
_SUPPORTS_IN_A_WINDOW = 20
"""The window stays a minute on a clock of a second, and grows only with a coarser one."""
_SHORTEST_WINDOW_IN_SUPPORTS = 10
"""A window that was hardly observed, as at a close, counts as this long. Its rate would otherwise be without bound."""
_LEVEL_BEGINS_NS = 5 * _LONGEST_SUPPORT_NS
"""From this lag to twice as far, fast reactions have died out, and a swing over minutes is still at its full height.

Beside a longer support, the level is measured just beyond that.
"""
_ROW_EDGES_NS = np.rint(_LONGEST_SUPPORT_NS * 10.0 ** (np.arange(-16, 25) / 4)).astype(np.int64)
"""There are four rows to a decade, from 50 µs."""
_CELL_EDGES_NS = _ROW_EDGES_NS[::2]
"""There are two cells to a decade."""


def _support_ns(fitted_ns: int, clock_ns: int) -> int:
    """Return the support of the local share, given that of the fit."""
    return min(fitted_ns, max(_LONGEST_SUPPORT_NS, _FEWEST_CLOCK_STEPS * clock_ns))


def window_ns(support_ns: int) -> int:
    """Return how long the baseline is held constant, which is a whole number of minutes."""
    return MINUTE_NS * -(-support_ns * _SUPPORTS_IN_A_WINDOW // MINUTE_NS)


@lru_cache(maxsize=16)
def _last_rows(grid: Grid, fitted_ns: int) -> np.ndarray:
    """Return the last of the grid's rows in each joined row."""
    edges_ns = [0, *_ROW_EDGES_NS[fitted_ns > _ROW_EDGES_NS], fitted_ns]
    return np.unique(np.searchsorted(grid.edges, edges_ns))


def local_moments(day: DayCounts, fitted_ns: int) -> Moments:
    """Return a day's counts in a few joined rows, centred on the local rates."""
    rates = _LocalRates(day, fitted_ns)
    return rates.centred(day.pairs, slice(None), _last_rows(day.grid, fitted_ns), rates.level_left())


def local_blocks(day: DayCounts, fitted_ns: int) -> list[Moments]:
    """Return each block's counts, or nothing if the blocks were counted for a shorter support.

    They are centred on the windows alone, since the longer lags are not stored by block.
    """
    cells = local_cells(day.grid, fitted_ns, day.clock_ns)
    last_rows = _last_rows(day.grid, fitted_ns)[: len(cells.lag_edges_ns)]
    if last_rows[-1] >= day.grid.short_rows:
        return []
    rates = _LocalRates(day, fitted_ns)
    spans = map(slice, day.block_slots[:-1], day.block_slots[1:])
    return [rates.centred(pairs, slots, last_rows) for pairs, slots in zip(day.block_pairs(), spans, strict=True)]


class _LocalRates:
    """These are the rates at which a day's events would meet one another if none reacted to another."""

    def __init__(self, day: DayCounts, fitted_ns: int) -> None:
        support_ns = _support_ns(fitted_ns, day.clock_ns)
        window_of_slot = np.arange(len(day.slot_events)) * day.slot_ns // window_ns(support_ns)
        first_slots = np.flatnonzero(np.diff(window_of_slot, prepend=-1))
        observed_ns = np.add.reduceat(day.slot_observed_ns, first_slots)
        lengths_s = np.maximum(observed_ns, _SHORTEST_WINDOW_IN_SUPPORTS * support_ns) / NS
        self._day = day
        self._widths_s = day.grid.widths_s(day.clock_ns)
        self._slot_rates = (np.add.reduceat(day.slot_events, first_slots) / lengths_s[:, None])[window_of_slot]
        self._level_lags_ns = max(support_ns, _LEVEL_BEGINS_NS) * np.array([1, 2])

    def _rate_met(self, slots: slice) -> np.ndarray:
        """Return [source, target]: the target's rate in the windows of these slots' sources, on average."""
        sources = self._day.slot_events[slots].astype(np.float64)
        return ratio(sources.T @ self._slot_rates[slots], sources.sum(axis=0)[:, None])

    def level_left(self) -> np.ndarray:
        """Return [source, target]: the rate that the windows leave unexplained. It is zero at lags not counted."""
        day = self._day
        rows = slice(*np.searchsorted(day.grid.edges, self._level_lags_ns, side="right"))
        exposure_s = (self._widths_s[rows] @ day.seen[rows] / SEEN_UNIT)[:, None]
        return ratio(day.pairs[rows].sum(axis=0) - exposure_s * self._rate_met(slice(None)), exposure_s)

    def centred(
        self, pairs: np.ndarray, slots: slice, last_rows: np.ndarray, level: np.ndarray | float = 0.0
    ) -> Moments:
        """Join the rows of the pairs whose sources lie in these slots, and subtract those that chance would give."""
        day = self._day
        rows = last_rows[-1] + 1
        first_rows = np.append(0, last_rows[:-1] + 1)
        seen = day.seen[:rows] * (ratio(day.slot_events[slots].sum(axis=0), day.events) / SEEN_UNIT)
        exposure_s = np.add.reduceat(seen * self._widths_s[:rows, None], first_rows)
        by_chance = exposure_s[:, :, None] * (self._rate_met(slots) + level)
        excess = np.add.reduceat(pairs[:rows], first_rows) - by_chance
        mean_seen = np.add.reduceat(seen, first_rows) / (last_rows + 1 - first_rows)[:, None]
        return Moments(excess, mean_seen, float(day.slot_observed_ns[slots].sum()) / NS)


@lru_cache(maxsize=16)
def local_cells(grid: Grid, fitted_ns: int, clock_ns: int) -> Discretisation:
    """Return the coarse cells that local moments are solved on."""
    support_ns = _support_ns(fitted_ns, clock_ns)
    cell_edges_ns = np.array([0, *_CELL_EDGES_NS[support_ns > 1.5 * _CELL_EDGES_NS], support_ns])
    lag_edges_ns = grid.edges[_last_rows(grid, fitted_ns)]
    lag_edges_ns = lag_edges_ns[: np.searchsorted(lag_edges_ns, support_ns) + 1]
    return Discretisation(
        lag_edges_ns // clock_ns * clock_ns, np.unique(cell_edges_ns // clock_ns * clock_ns), clock_ns
    )


def triggered_share(moments: Moments, cells: Discretisation) -> float:
    """Return the share of all events that an earlier one triggered."""
    moments = moments.head(len(cells.lag_edges_ns)).take(np.flatnonzero(moments.events > 0.5))
    rates = moments.rates
    norms = as_kernels(solve_system(rates, moments.response, cells).unknowns) @ cells.widths_s
    return float((norms @ rates).sum() / rates.sum())
