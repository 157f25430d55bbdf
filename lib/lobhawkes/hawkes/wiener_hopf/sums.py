"""Sums of days, taken one day at a time in memory that does not grow with their number."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from lobhawkes.counting.counts import BLOCKS, DayCounts
from lobhawkes.counting.grid import Grid
from lobhawkes.errors import InputError
from lobhawkes.hawkes.wiener_hopf.moments import Moments, centre, centre_blocks
from lobhawkes.hawkes.wiener_hopf.system import Discretisation

MAX_GROUPS = 24
FEW_DAYS = 8
"""With fewer days than this, blocks of days are resampled instead of days."""


@dataclass
class DaySums:
    """The total over all lags, and the short lags of consecutive groups of days for resampling."""

    grid: Grid
    expected_days: int
    window_s: float | None
    days: int = 0
    clocks_ns: set[int] = field(default_factory=set)
    groups: dict[int, Moments] = field(default_factory=dict)
    _sums: dict[str, Moments] = field(default_factory=dict)

    def add(self, day: DayCounts) -> Moments:
        """Add a day, and return its centred short rows."""
        moments = centre(day, self.window_s)
        accumulate(self._sums, "total", moments)
        short = moments.head(self.grid.short_rows)
        if self.expected_days >= FEW_DAYS:
            self._join(self.days, self.expected_days, short)
        else:
            for index, block in enumerate(centre_blocks(day, self.window_s, short)):
                self._join(self.days * BLOCKS + index, self.expected_days * BLOCKS, block)
        self.days += 1
        if day.events.sum() >= 100 or not self.clocks_ns:  # a thin day says little about the feed's clock
            self.clocks_ns.add(day.clock_ns)
        return short

    def _join(self, unit: int, units: int, moments: Moments) -> None:
        accumulate(self.groups, unit * min(units, MAX_GROUPS) // units, moments)

    @property
    def total(self) -> Moments:
        return self._sums["total"]

    @property
    def unit(self) -> str:
        return "days" if self.expected_days >= FEW_DAYS else "blocks of a day"

    @property
    def clock_ns(self) -> int:
        return max(self.clocks_ns)

    @property
    def discretisation(self) -> Discretisation:
        """Cells follow the coarsest clock among the days, and bins the finest."""
        finest = int(np.gcd.reduce(list(self.clocks_ns)))
        cells = self.grid.cells_ns(int(np.lcm.reduce(list(self.clocks_ns))))
        if len(cells) < 2:
            raise InputError(
                f"the clock of the input ({self.clock_ns / 1e9:g} s) is coarser than the kernel support: "
                "raise the support, or use jitter"
            )
        return Discretisation(self.grid.edges[: self.grid.short_rows] // finest * finest, cells, finest)


def accumulate(sums: dict[Any, Moments], key: object, moments: Moments) -> None:
    """The large array is added to in place; the first one under a key is copied."""
    if total := sums.get(key):
        excess = np.add(total.excess, moments.excess, out=total.excess)
        sums[key] = Moments(excess, total.seen + moments.seen, total.observed_s + moments.observed_s)
    else:
        sums[key] = replace(moments, excess=moments.excess.copy())
