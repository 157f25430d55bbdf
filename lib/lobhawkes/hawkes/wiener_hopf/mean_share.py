"""The floor of the share of reaction over many days is the mean of the days' own shares, weighted by their events.

Solving their pooled pairs would give more. Pairs grow as 1 / (1 − share)², so a reactive day has far more of the pairs
than of the events: days of 20% and 80% in turn would give 73%. Only days that are too thin to be solved are pooled.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np

from lobhawkes.base.times import NS
from lobhawkes.counting.counts import DayCounts
from lobhawkes.errors import InputError
from lobhawkes.hawkes.laws import LocalShare
from lobhawkes.hawkes.resampling import MIN_GROUPS
from lobhawkes.hawkes.uncertainty import critical_value, jackknife_stderr
from lobhawkes.hawkes.wiener_hopf.local_share import local_cells, local_moments, triggered_share, window_ns
from lobhawkes.hawkes.wiener_hopf.moments import Moments
from lobhawkes.hawkes.wiener_hopf.support import share_noise
from lobhawkes.hawkes.wiener_hopf.system import Discretisation

_FEWEST_EVENTS_OF_A_TYPE = 10
"""A day with fewer events than this for each type that it has gets no share of its own."""


@dataclass(frozen=True, eq=False)
class LocalSum:
    """This is what the floor needs of some consecutive days. Each type's sizes are pooled."""

    shares: np.ndarray
    """Each day has its own share, or NaN where it cannot tell."""
    pooled: Moments
    """These are the local moments of all the days."""
    thin: Moments
    """These are the local moments of the days without a share."""
    triggered: float
    """So many events were triggered on the days with a share."""

    @staticmethod
    def of(day: DayCounts, fitted_ns: int, membership: np.ndarray) -> LocalSum:
        """Solve one day. `membership[component, type]` pools the sizes."""
        by_type = local_moments(day, fitted_ns).merged(membership)
        share = _share_if_it_can_tell(by_type, local_cells(day.grid, fitted_ns, day.clock_ns))
        if np.isnan(share):
            return LocalSum(np.array([share]), by_type, by_type, 0.0)
        nothing = Moments(np.zeros_like(by_type.excess), np.zeros_like(by_type.seen), 0.0)
        return LocalSum(np.array([share]), by_type, nothing, share * float(by_type.events.sum()))

    def __add__(self, later: LocalSum) -> LocalSum:
        shares = np.concatenate([self.shares, later.shares])
        return LocalSum(shares, self.pooled + later.pooled, self.thin + later.thin, self.triggered + later.triggered)

    @property
    def events(self) -> float:
        return float(self.pooled.events.sum())


def _share_if_it_can_tell(moments: Moments, cells: Discretisation) -> float:
    """Return the share of triggered events, or NaN where the events are too few or the solution is absurd."""
    types = max(int(np.count_nonzero(moments.events > 0.5)), 1)
    if moments.events.sum() < _FEWEST_EVENTS_OF_A_TYPE * types or not len(cells.widths_s):
        return np.nan
    try:
        share = triggered_share(moments, cells)
    except (InputError, np.linalg.LinAlgError):
        return np.nan
    return share if abs(share) <= 1 else np.nan


def _mean_share(triggered: float, thin: Moments, events: float, cells: Discretisation) -> float:
    """Return the share of all the events. Thin days that cannot tell, even together, add no reaction to a floor."""
    thin_events = float(thin.events.sum())
    if thin_events > events - 0.5:
        return triggered_share(thin, cells)
    return (triggered + thin_events * float(np.nan_to_num(_share_if_it_can_tell(thin, cells)))) / events


def mean_local_share(groups: Sequence[LocalSum], blocks: Sequence[Moments] | None, cells: Discretisation) -> LocalShare:
    """Return the floor with its interval, which comes from leaving out each group, or each block if those are given.

    With too few of them, the error is the process's own.
    """
    total = reduce(add, groups)
    share = _mean_share(total.triggered, total.thin, total.events, cells)
    if blocks is None:
        replicates, events = _without_each_group(groups, total, cells)
    else:
        replicates, events = _without_each_block(blocks, cells)
    support_ns = int(cells.cell_edges_ns[-1])
    if len(replicates) >= MIN_GROUPS:
        stderr = float(jackknife_stderr(np.array(replicates), np.array(events) / total.events))
        margin = stderr * critical_value(len(replicates), 0.95)
    else:
        stderr = float(share_noise(1 - share, support_ns / NS, total.pooled))
        margin = stderr * critical_value(10**6, 0.95)
    return LocalShare(support_ns / NS, window_ns(support_ns) / NS, share, stderr, share - margin, share + margin)


def _without_each_group(
    groups: Sequence[LocalSum], total: LocalSum, cells: Discretisation
) -> tuple[list[float], list[float]]:
    """Return the share without each group of days, and that group's events."""
    usable = [group for group in groups if 0 < group.events < total.events]
    shares = []
    for group in usable:
        thin = total.thin.without(group.thin)
        shares.append(_mean_share(total.triggered - group.triggered, thin, total.events - group.events, cells))
    return shares, [group.events for group in usable]


def _without_each_block(blocks: Sequence[Moments], cells: Discretisation) -> tuple[list[float], list[float]]:
    """Return the pooled share without each block of a day, and that block's events."""
    usable = [block for block in blocks if block.events.any()]
    if len(usable) < MIN_GROUPS:
        return [], []
    whole = reduce(add, usable)
    shares = [triggered_share(whole.without(block), cells) for block in usable]
    return shares, [float(block.events.sum()) for block in usable]
