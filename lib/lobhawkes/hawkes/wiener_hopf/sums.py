"""Sums of days, by the groups that error bars resample, in memory that does not grow with the days' number."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import reduce
from itertools import islice
from operator import add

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


def day_groups(days: int) -> list[range]:
    """Runs of 1, 2, 4, ... consecutive days. Their number alone decides, and a new day changes only the last."""
    length = 1
    while days > MAX_GROUPS * length:
        length *= 2
    return [range(first, min(first + length, days)) for first in range(0, days, length)]


def add_into(total: Moments | None, moments: Moments) -> Moments:
    """The large array is added to in place; the first one is copied."""
    if total is None:
        return replace(moments, excess=moments.excess.astype(np.float64))
    excess = np.add(total.excess, moments.excess, out=total.excess)
    return Moments(excess, total.seen + moments.seen, total.observed_s + moments.observed_s)


@dataclass(frozen=True, eq=False)
class GroupSum:
    """Some consecutive days, each centred on its own rates."""

    moments: Moments
    daily_events: np.ndarray
    """[day, component]"""
    daily_observed_s: np.ndarray
    daily_clock_ns: np.ndarray

    @staticmethod
    def of(day: DayCounts, window_s: float | None) -> GroupSum:
        return GroupSum(centre(day, window_s), day.events[None], np.array([day.observed_s]), np.array([day.clock_ns]))

    def __add__(self, later: GroupSum) -> GroupSum:
        return GroupSum(
            self.moments + later.moments,
            np.concatenate([self.daily_events, later.daily_events]),
            np.concatenate([self.daily_observed_s, later.daily_observed_s]),
            np.concatenate([self.daily_clock_ns, later.daily_clock_ns]),
        )


class DaySums:
    """The total over all lags, and each group's lags within the support."""

    def __init__(self, grid: Grid, window_s: float | None, cell_edges_ns: tuple[int, ...] | None = None) -> None:
        """The cells may reach further than those that the days were counted for."""
        self.grid, self.window_s = grid, window_s
        self._cell_edges_ns = np.array(cell_edges_ns or grid.cell_edges_ns, dtype=np.int64)
        self.rows = int(np.searchsorted(grid.edges, self._cell_edges_ns[-1])) + 1
        """Those that the solver reads."""
        self.days = 0
        self._total: Moments | None = None
        self._groups: list[GroupSum] = []
        self._first_days: list[DayCounts] = []

    def add_days(self, days: Iterable[DayCounts], count: int) -> DaySums:
        remaining = iter(days)
        for group in day_groups(count):
            counts = list(islice(remaining, len(group))) if count < FEW_DAYS else []
            sums = (GroupSum.of(day, self.window_s) for day in counts or islice(remaining, len(group)))
            self.add_group(reduce(add, sums), *counts)
        return self

    def add_group(self, group: GroupSum, only_day: DayCounts | None = None) -> None:
        """While the days are few, their own counts are kept too, so that blocks of them can be resampled."""
        self._total = add_into(self._total, group.moments)
        self.days += len(group.daily_events)
        short = group.moments.head(self.rows)
        self._groups.append(replace(group, moments=replace(short, excess=short.excess.copy())))
        if only_day is not None and self.days < FEW_DAYS:
            self._first_days.append(replace(only_day, pairs=only_day.pairs[: self.grid.short_rows].copy()))
        else:
            self._first_days.clear()

    @property
    def daily_events(self) -> np.ndarray:
        """[day, component]"""
        return np.concatenate([group.daily_events for group in self._groups])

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
            return [group.moments for group in self._groups]
        rows, blocks = min(self.rows, self.grid.short_rows), BLOCKS * self.days
        groups: dict[int, Moments] = {}
        for number, (day, whole) in enumerate(zip(self._first_days, self._groups, strict=True)):
            for index, block in enumerate(
                centre_blocks(replace(day, pairs=day.pairs[:rows]), self.window_s, whole.moments.head(rows))
            ):
                group = (number * BLOCKS + index) * min(blocks, MAX_GROUPS) // blocks
                groups[group] = add_into(groups.get(group), block)
        return list(groups.values())

    @property
    def clocks_ns(self) -> list[int]:
        """Those of the days that are busy enough to tell, or else of the busiest; in any order of the days."""
        clocks = np.concatenate([group.daily_clock_ns for group in self._groups])
        events = self.daily_events.sum(axis=1)
        return np.unique(clocks[events >= min(_TELLS_THE_CLOCK, events.max())]).tolist()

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
