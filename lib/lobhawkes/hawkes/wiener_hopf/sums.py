"""This module sums all days, ready to solve, in memory that does not grow with their number."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property, partial, reduce
from itertools import islice
from operator import add
from typing import cast

import numpy as np

from lobhawkes.base.arrays import ratio
from lobhawkes.base.optional import LeftOut
from lobhawkes.base.times import INTRADAY, NS, to_ns
from lobhawkes.counting.counts import BLOCKS, DayCounts
from lobhawkes.errors import InputError
from lobhawkes.hawkes.intraday import Minutes, profile_sums, shared_profile
from lobhawkes.hawkes.laws import LocalShare
from lobhawkes.hawkes.resampling import group_of_block, resamples_blocks
from lobhawkes.hawkes.session_open import SessionOpen
from lobhawkes.hawkes.wiener_hopf.groups import Grouping, GroupSum, add_into
from lobhawkes.hawkes.wiener_hopf.local_share import local_blocks, local_cells
from lobhawkes.hawkes.wiener_hopf.mean_share import mean_local_share
from lobhawkes.hawkes.wiener_hopf.moments import Moments, centre_blocks
from lobhawkes.hawkes.wiener_hopf.slow_memory import SLOW_MEMORY, NoSlowFit, SlowFit, longest_support_s
from lobhawkes.hawkes.wiener_hopf.system import Discretisation

_TELLS_THE_CLOCK = 100
"""A day with fewer events says little about the feed's clock."""
_SURELY_EXPECTED = 20
"""A component that has no events on a day where so many are expected was not observed on it."""


class CountTotals:
    """This holds the total over all lags, and each group's lags within the support.

    Add every day before asking for either.
    """

    def __init__(self, grouping: Grouping, membership: np.ndarray) -> None:
        """Begin the sums. `membership[component, type]` says which components are sizes of one type."""
        self._membership = membership
        self.grouping = grouping
        self.centring = grouping.centring
        self.grid = grouping.centring.grid
        self.window = grouping.centring.window
        self.days = 0
        self.left_out = LeftOut()
        self._total: Moments | None = None
        self._groups: list[GroupSum] = []
        self._first_days: list[DayCounts] = []

    def add_days(self, days: Iterable[DayCounts]) -> CountTotals:
        """Add all the days, one at a time and in order."""
        remaining = iter(days)
        centred = partial(GroupSum.of, centring=self.centring, membership=self._membership)
        for group in self.grouping.groups:
            if len(group) == 1:
                day = next(remaining)
                self.add_group(centred(day), day)
            else:
                self.add_group(reduce(add, map(centred, islice(remaining, len(group)))))
        return self

    def add_group(self, group: GroupSum, only_day: DayCounts | None = None) -> None:
        """Add the next group.

        While the days are few their own counts are kept too, so that blocks of them can be resampled.
        """
        self._total = add_into(self._total, group.moments)
        self.days += len(group.daily_events)
        self._groups.append(replace(group, moments=add_into(None, group.moments.head(self.centring.rows))))
        if only_day is not None and self.days < BLOCKS:
            self._first_days.append(replace(only_day, pairs=only_day.pairs[: self.grid.short_rows].copy()))
        else:
            self._first_days.clear()

    @cached_property
    def daily_events(self) -> np.ndarray:
        """Return the number of events by [day, component]."""
        return np.concatenate([group.daily_events for group in self._groups])

    @cached_property
    def absent(self) -> np.ndarray:
        """Mark each [day, component] that has no events, where its share of the flow on other days would give many."""
        events = self.daily_events
        everything = events.sum(axis=1)
        share = ratio(events.sum(axis=0), everything @ (events > 0))
        return (events == 0) & (np.outer(everything, share) >= _SURELY_EXPECTED)

    @cached_property
    def _unobserved(self) -> list[np.ndarray | None]:
        """Return each group's `Moments.unobserved`."""
        if not self.absent.any():
            return [None] * len(self._groups)
        absent = np.split(self.absent, np.cumsum([len(group.daily_events) for group in self._groups])[:-1])
        return [
            np.column_stack([group.daily_events, group.daily_observed_s]).T @ its_days
            for group, its_days in zip(self._groups, absent, strict=True)
        ]

    def _with_absences(self, by_group: Iterable[Moments]) -> list[Moments]:
        return [replace(group, unobserved=missed) for group, missed in zip(by_group, self._unobserved, strict=True)]

    @cached_property
    def _intraday_groups(self) -> list[Moments]:
        return self._with_absences(group.intraday for group in self._groups)

    @cached_property
    def _intraday_total(self) -> Moments:
        if not self.daily_events.any():
            raise InputError("too few events to fit: there are none")
        return reduce(add, self._intraday_groups)

    @cached_property
    def longest_support_s(self) -> float:
        """Return the longest support that the counted lags, the intraday mean and the observed time allow."""
        cells = self.joined_cells(np.array([0, self.centring.support_s]))
        day_s = self._intraday_total.observed_s / self.days
        return min(longest_support_s(self._intraday_total, cells), day_s / 4, self.grid.edges[-1] / NS)

    @cached_property
    def slow_fit(self) -> SlowFit | NoSlowFit:
        """Return the fit on coarse cells with slow memory, or what stands in for it where it cannot be solved."""
        total = self._intraday_total
        groups = [] if resamples_blocks(self.days) else self._intraday_groups
        support_s = max(min(self.centring.support_s, self.longest_support_s), self.clock_ns / NS)
        self.discretisation_of(np.array(self.centring.cell_edges_ns))  # refuses a clock that is too coarse
        solve = partial(SlowFit, total, groups, self.joined_cells, support_s, self.longest_support_s)
        return self.left_out.attempt(SLOW_MEMORY, solve) or NoSlowFit(len(total.events), support_s)

    @property
    def daily_shares(self) -> np.ndarray:
        """Return each day's own floor of the share of reaction, or NaN where a day cannot tell."""
        return np.concatenate([group.local.shares for group in self._groups])

    def local_share(self) -> LocalShare:
        """Return the floor of the share of reaction."""
        fitted_ns = self.centring.cell_edges_ns[-1]
        blocks = None
        if resamples_blocks(self.days):
            by_size = (block for day in self._first_days for block in local_blocks(day, fitted_ns))
            blocks = [block.merged(self._membership) for block in by_size]
        cells = local_cells(self.grid, fitted_ns, self.clock_ns)
        return mean_local_share([group.local for group in self._groups], blocks, cells)

    @property
    def intraday(self) -> Moments:
        """Return the total in joined rows, centred on the intraday mean."""
        return self._intraday_total.restored(self.slow_fit.descendants)

    @cached_property
    def _minutes(self) -> list[Minutes]:
        return [day for group in self._groups for day in group.minutes]

    @cached_property
    def session_open(self) -> SessionOpen | None:
        """Return the origin of the profile, or None without a profile or where the days do not say when they began."""
        starts_ns = [day.start_ns for day in self._minutes]
        return SessionOpen.usual(starts_ns, [day.length_ns for day in self._minutes], self.grouping.timezone)

    @cached_property
    def minutes_late(self) -> list[int]:
        """Return, for each day of an intraday fit, the minute of the profile at which it began."""
        session = self.session_open
        return [session.minutes_late(day.start_ns, day.length_ns) if session else 0 for day in self._minutes]

    @cached_property
    def profile(self) -> np.ndarray | None:
        """Return the profile by [minute since the open, component], or None unless the baseline is intraday."""
        return shared_profile(profile_sums(self._minutes, self.minutes_late)) if self._minutes else None

    def restored(self, moments: Moments) -> Moments:
        return moments if moments.absorbed is None else moments.restored(self.slow_fit.descendants)

    @cached_property
    def total(self) -> Moments:
        if self._total is None:
            raise InputError("no days to fit")
        unobserved = sum(missed for missed in self._unobserved if missed is not None) if self.absent.any() else None
        return self.restored(replace(self._total, unobserved=cast("np.ndarray | None", unobserved)))

    def groups(self) -> list[Moments]:
        """Return what error bars leave out in turn: groups of days, or the blocks of one or two days."""
        if resamples_blocks(self.days):
            return self.blocks()
        groups = self._with_absences(group.moments.head(self.rows) for group in self._groups)
        if self.window != INTRADAY:
            return list(map(self.restored, groups))
        # What is put back depends on the norms. So a group is whatever leaving it out takes from the total.
        whole = reduce(add, groups)
        total = self.total.head(self.rows)
        rests = (
            whole.without(group).restored(self.slow_fit.descendants_without(at)) for at, group in enumerate(groups)
        )
        return [total.without(rest) for rest in rests]

    def blocks(self) -> list[Moments]:
        """Return the blocks of fewer than eight days, within the support that they were counted for."""
        rows = min(self.rows, self.grid.short_rows)
        groups: dict[int, Moments] = {}
        for number, (day, summed) in enumerate(zip(self._first_days, self._groups, strict=False)):
            whole = self.restored(summed.moments.head(rows))
            for index, block in enumerate(centre_blocks(replace(day, pairs=day.pairs[:rows]), self.window, whole)):
                if self.absent.any():
                    block = replace(block, unobserved=np.outer([*block.events, block.observed_s], self.absent[number]))
                group = group_of_block(number, index, self.days)
                groups[group] = add_into(groups.get(group), block)
        return list(groups.values())

    @cached_property
    def clocks_ns(self) -> list[int]:
        """Return the distinct clocks of the days that are busy enough to tell, or else that of the busiest."""
        clocks = np.concatenate([group.daily_clock_ns for group in self._groups])
        events = self.daily_events.sum(axis=1)
        return np.unique(clocks[events >= min(_TELLS_THE_CLOCK, events.max())]).tolist()

    @property
    def clock_ns(self) -> int:
        return max(self.clocks_ns)

    @property
    def rows(self) -> int:
        """Return the number of rows that the solver reads."""
        return len(self.cells.lag_edges_ns)

    @cached_property
    def cells(self) -> Discretisation:
        """Return the cells of the fit, with any slow ones."""
        slow_ns = to_ns(self.slow_fit.slow_edges_s) if self.centring.finds_support else np.zeros(0, np.int64)
        slow_ns = slow_ns[slow_ns > self.centring.cell_edges_ns[-1]]
        return replace(self.discretisation_of(np.append(self.centring.cell_edges_ns, slow_ns)), slow_cells=len(slow_ns))

    def joined_cells(self, edges_s: np.ndarray) -> Discretisation:
        """Return cells with these edges, for moments in joined rows."""
        cells = self.discretisation_of(to_ns(edges_s))
        last_rows = self.centring.joined_rows
        last_rows = last_rows[: np.searchsorted(last_rows, len(cells.lag_edges_ns) - 1) + 1]
        lags = self.discretisation_of(np.append(cells.cell_edges_ns, self.grid.edges[last_rows[-1]])).lag_edges_ns
        return replace(cells, lag_edges_ns=lags[last_rows])

    def discretisation_of(self, wanted_ns: np.ndarray) -> Discretisation:
        """Put some edges on the days' clocks. Cells follow the coarsest clock among the days, and bins the finest."""
        finest = int(np.gcd.reduce(self.clocks_ns))
        common = int(np.lcm.reduce(self.clocks_ns))
        cells = np.unique(wanted_ns // common * common)
        if len(cells) < 2:
            raise InputError(
                f"the clock of the input ({self.clock_ns / NS:g} s) is coarser than the kernel support: "
                "raise the support. If the times are not seconds, convert them"
            )
        # A row counted on a coarse clock holds the lags up to half a step past its last whole step.
        rows = int(np.searchsorted(self.grid.edges, wanted_ns[-1])) + 1
        edges = self.grid.edges[:rows]
        step = self.grid.ladder_ns[:rows]
        edges = np.maximum.accumulate(np.where(step > finest, edges // step * step + step // 2, edges))
        edges[-1] = max(edges[-1], wanted_ns[-1])
        return Discretisation(edges // finest * finest, cells, finest)
