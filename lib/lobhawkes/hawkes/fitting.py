"""This is the one road from days to a fit. The library, the job, hold-out and walk-forward all take it.

    grouping = choose_grouping(outlines of the days)    the support, and the groups that error bars resample
    sums     = the days' counts, centred and summed     they also show when the session opens
    fit      = the estimator, on those sums

Nothing here touches storage. A caller that keeps sums asks `choose_grouping` how to make them, and hands them over.
"""

from __future__ import annotations

import datetime
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lobhawkes.base.notices import Cause, Notice
from lobhawkes.base.times import NS, duration
from lobhawkes.counting.codec import with_blocks_as_stored
from lobhawkes.counting.counts import DayCounts
from lobhawkes.counting.grid import AUTO, SHORTEST_SUPPORT_S, Grid
from lobhawkes.errors import InputError
from lobhawkes.events.components import Component, type_membership
from lobhawkes.hawkes.fit import with_notices
from lobhawkes.hawkes.likelihood import estimate as likelihood
from lobhawkes.hawkes.likelihood.passes import EventDays
from lobhawkes.hawkes.resampling import group_days
from lobhawkes.hawkes.state import StateBins
from lobhawkes.hawkes.wiener_hopf import estimate as wiener_hopf
from lobhawkes.hawkes.wiener_hopf.estimate import Estimate, Problem
from lobhawkes.hawkes.wiener_hopf.groups import Centring, Grouping
from lobhawkes.hawkes.wiener_hopf.sums import CountTotals
from lobhawkes.settings import LIKELIHOOD, WIENER_HOPF

EVENTS_THAT_TELL_THE_RESOLUTION = 100
"""A day with fewer events says little about the resolution of its feed."""
_FEWEST_STEPS = 3
"""A default support under three steps of the feed's resolution has too few lags to show anything."""
_CHOSEN_STEPS = 10
"""Such a support is raised to ten steps."""


@dataclass(frozen=True, eq=False)
class FitSettings:
    """These settings decide a fit, together with its days."""

    method: str = WIENER_HOPF
    support: float | str | None = None
    """The support is in seconds, or "auto". None leaves it to the method and to the feed's resolution."""
    baseline_window: str = "day"
    mirror: np.ndarray | None = None
    """This gives each component's counterpart, where bid/ask symmetry is imposed."""
    state_bins: StateBins | None = None
    timezone: str = "UTC"
    """The market keeps the clocks of this zone, as far as that is known."""
    resample_now: bool = False
    """Make the error bars at once, and keep the replicates. Otherwise the Wiener-Hopf method waits until asked."""

    @property
    def fixed_support_s(self) -> float | None:
        return None if isinstance(self.support, str) else self.support

    def counted_support_s(self, longest_lag_s: float) -> float | None:
        """Return the support that pairs are counted for. Likelihood kernels may reach beyond the counted lags."""
        if self.method == LIKELIHOOD and self.fixed_support_s:
            return min(max(self.fixed_support_s, SHORTEST_SUPPORT_S), longest_lag_s)
        return self.fixed_support_s


@dataclass(frozen=True)
class Outline:
    """An outline is what is known of a day before its counts are read."""

    date: datetime.date | None
    events: int
    resolution_ns: int


@dataclass(frozen=True, eq=False)
class Unsummed:
    """These days have not been summed yet. Their counts are read once, in order."""

    grid: Grid
    outlines: Sequence[Outline]
    counts: Iterable[DayCounts]


def make_fit(
    days: Unsummed | CountTotals, axes: Sequence[Component], settings: FitSettings, events: EventDays | None = None
) -> Estimate:
    """Fit days, or their sums. Only the likelihood method needs their `events` too."""
    sums = days if isinstance(days, CountTotals) else sum_days(days, axes, settings)
    found = ESTIMATORS[settings.method](sums, axes, settings, events)
    return replace(found, fit=with_notices(found.fit, [*sums.grouping.notices, *sums.left_out.notices]))


def sum_days(days: Unsummed, axes: Sequence[Component], settings: FitSettings) -> CountTotals:
    """Sum days once, for a caller that fits them by several methods."""
    grouping = choose_grouping(days.grid, days.outlines, settings)
    return CountTotals(grouping, type_membership(axes)).add_days(map(with_blocks_as_stored, days.counts))


def choose_grouping(grid: Grid, outlines: Sequence[Outline], settings: FitSettings) -> Grouping:
    """Choose the support that the days are summed for, and their groups."""
    longest_lag_s = grid.lag_edges_ns[-1] / NS
    support = settings.counted_support_s(longest_lag_s) or settings.support
    centring = Centring.of(grid, settings.baseline_window, support)
    groups = group_days([day.date for day in outlines])
    step_s = _resolution_ns(outlines) / NS
    if settings.fixed_support_s or centring.support_s >= _FEWEST_STEPS * step_s:
        return Grouping(centring, groups, settings.timezone)

    support_s = min(_CHOSEN_STEPS * step_s, longest_lag_s)
    centring = Centring.of(grid, settings.baseline_window, support_s)
    notice = Notice(
        Cause.CHOSEN_SUPPORT,
        "The feed's resolution is {step}, too coarse for the default support, so the support is {support}. "
        "--support, or support= in Python, sets another.",
        {"step": duration(step_s), "support": duration(support_s)},
    )
    return Grouping(replace(centring, finds_support=support == AUTO), groups, settings.timezone, (notice,))


def _resolution_ns(outlines: Sequence[Outline]) -> int:
    """Return the coarsest resolution among the days that are busy enough to tell, or else that of the busiest."""
    enough = min(EVENTS_THAT_TELL_THE_RESOLUTION, max((day.events for day in outlines), default=0))
    return max((day.resolution_ns for day in outlines if day.events >= enough), default=0)


def _by_wiener_hopf(
    sums: CountTotals, axes: Sequence[Component], settings: FitSettings, _: EventDays | None
) -> Estimate:
    constrain = wiener_hopf.symmetry(settings.mirror)
    return wiener_hopf.estimate(sums, axes, constrain=constrain, resample_now=settings.resample_now)


def _by_likelihood(
    sums: CountTotals, axes: Sequence[Component], settings: FitSettings, events: EventDays | None
) -> Estimate:
    if events is None:
        raise InputError("the likelihood method needs the events, and not only their counts")
    fit = likelihood.estimate(
        events, axes, sums, support_s=settings.fixed_support_s, mirror=settings.mirror, state_bins=settings.state_bins
    )
    return Estimate(fit, Problem(sums.total.head(sums.rows), sums.cells), groups=[], replicates=None)


Estimator = Callable[[CountTotals, Sequence[Component], FitSettings, EventDays | None], Estimate]
ESTIMATORS: dict[str, Estimator] = {WIENER_HOPF: _by_wiener_hopf, LIKELIHOOD: _by_likelihood}
