"""Sums of days, taken one at a time in memory that does not grow with their number."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

import numpy as np

from lobhawkes.base.times import NS
from lobhawkes.counting.counts import BLOCKS, DayCounts
from lobhawkes.counting.grid import Grid
from lobhawkes.errors import InputError
from lobhawkes.hawkes.uncertainty import FEW_DAYS, MAX_GROUPS
from lobhawkes.hawkes.wiener_hopf.moments import Moments, centre, centre_blocks
from lobhawkes.hawkes.wiener_hopf.system import Discretisation

_TELLS_THE_CLOCK = 100
"""A day with fewer events says little about the feed's clock."""
_FEWEST_WHOLE_DAYS = 4
Clocks = dict[int, int]
"""Each clock among some days, and the events of the busiest day that has it."""


def clocks_of(day: DayCounts) -> Clocks:
    return {day.clock_ns: int(day.events.sum())}


def add_clocks(first: Clocks, second: Clocks) -> Clocks:
    return {clock: max(first.get(clock, 0), second.get(clock, 0)) for clock in sorted({*first, *second})}


def add_into(total: Moments | None, moments: Moments) -> Moments:
    """The large array is added to in place; the first one is copied."""
    if total is None:
        return replace(moments, excess=moments.excess.astype(np.float64))
    excess = np.add(total.excess, moments.excess, out=total.excess)
    return Moments(excess, total.seen + moments.seen, total.observed_s + moments.observed_s)


class DaySums:
    """The total over all lags, and the lags within the support by groups of consecutive days, for resampling."""

    def __init__(self, grid: Grid, window_s: float | None, cell_edges_ns: tuple[int, ...] | None = None) -> None:
        """The cells may reach further than those that the days were counted for."""
        self.grid, self.window_s = grid, window_s
        self._cell_edges_ns = np.array(cell_edges_ns or grid.cell_edges_ns, dtype=np.int64)
        self.rows = int(np.searchsorted(grid.edges, self._cell_edges_ns[-1])) + 1
        """Those that the solver reads."""
        self.days = 0
        self._clocks: Clocks = {}
        self._total: Moments | None = None
        self._groups: list[Moments] = []
        self._units, self._units_per_group = 0, 1
        self._first_days: list[DayCounts] = []

    def add(self, day: DayCounts) -> Moments:
        """Add a day, and return it centred."""
        moments = centre(day, self.window_s)
        self.add_centred(moments, 1, clocks_of(day))
        if self.days < FEW_DAYS:
            self._first_days.append(replace(day, pairs=day.pairs[: day.grid.short_rows].copy()))
        return moments

    def add_centred(self, moments: Moments, days: int, clocks: Clocks) -> None:
        """Add one unit of resampling: a day or a month. When the groups run out, neighbours are joined."""
        self._total, self._clocks = add_into(self._total, moments), add_clocks(self._clocks, clocks)
        self.days += days
        if self.days >= FEW_DAYS:
            self._first_days.clear()
        if self._units == MAX_GROUPS * self._units_per_group:
            self._groups = list(map(add_into, self._groups[::2], self._groups[1::2]))
            self._units_per_group *= 2
        starts_a_group = self._units % self._units_per_group == 0
        self._groups.append(add_into(None if starts_a_group else self._groups.pop(), moments.head(self.rows)))
        self._units += 1

    @property
    def total(self) -> Moments:
        if self._total is None:
            raise InputError("no days to fit")
        return self._total

    @property
    def _resamples_blocks(self) -> bool:
        """Blocks are kept only within the counted support, so for a longer one a few days are better."""
        return bool(self._first_days) and (self.rows <= self.grid.short_rows or self.days < _FEWEST_WHOLE_DAYS)

    @property
    def unit(self) -> str:
        return "blocks of a day" if self._resamples_blocks else "days"

    def groups(self) -> list[Moments]:
        if not self._resamples_blocks:
            return self._groups
        rows, blocks = min(self.rows, self.grid.short_rows), BLOCKS * self.days
        groups: dict[int, Moments] = {}
        for number, (day, whole) in enumerate(zip(self._first_days, self._groups, strict=True)):
            for index, block in enumerate(
                centre_blocks(replace(day, pairs=day.pairs[:rows]), self.window_s, whole.head(rows))
            ):
                group = (number * BLOCKS + index) * min(blocks, MAX_GROUPS) // blocks
                groups[group] = add_into(groups.get(group), block)
        return list(groups.values())

    @property
    def clocks_ns(self) -> list[int]:
        """Those of the days that are busy enough to tell, or else of the busiest; in any order of the days."""
        telling = [clock for clock, events in self._clocks.items() if events >= _TELLS_THE_CLOCK]
        return telling or [Counter(self._clocks).most_common(1)[0][0]]

    @property
    def clock_ns(self) -> int:
        return max(self.clocks_ns)

    def discretisation(self, cell_edges_ns: np.ndarray | None = None) -> Discretisation:
        """Cells follow the coarsest clock among the days, and bins the finest."""
        finest, common = int(np.gcd.reduce(self.clocks_ns)), int(np.lcm.reduce(self.clocks_ns))
        wanted = self._cell_edges_ns if cell_edges_ns is None else cell_edges_ns
        cells = np.unique(wanted // common * common)
        if len(cells) < 2:
            raise InputError(
                f"the clock of the input ({self.clock_ns / NS:g} s) is coarser than the kernel support: "
                "raise the support, or use jitter. If the times are not seconds, convert them"
            )
        # A row counted on a coarse clock holds the lags up to half a step past its last whole step.
        rows = int(np.searchsorted(self.grid.edges, wanted[-1])) + 1
        edges, step = self.grid.edges[:rows], self.grid.ladder_ns[:rows]
        edges = np.maximum.accumulate(np.where(step > finest, edges // step * step + step // 2, edges))
        edges[-1] = max(edges[-1], wanted[-1])
        return Discretisation(edges // finest * finest, cells, finest)
