"""Whether two instruments' events come together because both keep to the clock.

If A trades on the minute and B just after it, B seems to follow A. But then B also comes a minute and a moment after A,
as no reaction would. So the pairs in excess just after a round lag, the echo, measure what the clock could explain.
"""

from dataclasses import dataclass

import numpy as np

from lobhawkes.base.times import NS
from lobhawkes.counting.grid import Grid
from lobhawkes.hawkes.wiener_hopf.moments import Moments

PERIODS_S = (*range(1, 60), *range(60, 901, 60), 1200, 1800, 3600)
"""These are the periods of timers: whole seconds, whole minutes up to a quarter of an hour, and parts of an hour.

One that fires more often within the support gives as much flow in each direction.
"""
_ROUND_PERIODS_S = (1, 2, 5, 10, 15, 30, 60, 300, 900)
"""Most timers have one of these periods. Among so many others noise would pass for one, so they must echo twice."""
_BLUR = 0.05
"""The counted lags do not tell apart two periods that differ by less than this share."""
_CLEAR_OF_NOISE = 3.0
"""An echo counts once it has this many standard errors."""
_FEWEST_ROWS_BESIDE = 10
"""The level of pairs, and its noise, are taken from at least this many rows on each side of an echo."""


@dataclass(frozen=True)
class Echo:
    period_s: float
    flow: float
    """This is the excess of pairs, per second of observed time."""
    stderr: float

    @property
    def is_clear(self) -> bool:
        return self.flow > _CLEAR_OF_NOISE * self.stderr


def period_that_explains(echoes: list[Echo], flow: float) -> float | None:
    """Return the period of the strongest timer, if its echo could be as large as `flow`.

    A timer echoes as strongly at every multiple of its period, so the shortest of the strong echoes names it. Where
    that one may be the blur of a round period, the round one does.
    """
    large_enough = [echo for echo in echoes if echo.flow + 2 * echo.stderr >= flow]
    strongest = max((echo.flow for echo in large_enough), default=0.0)
    periods_s = sorted(echo.period_s for echo in large_enough if echo.flow >= strongest / 2)
    if not periods_s:
        return None
    alike_s = [period_s for period_s in periods_s if period_s <= periods_s[0] * (1 + _BLUR)]
    return next((period_s for period_s in alike_s if period_s in _ROUND_PERIODS_S), periods_s[0])


@dataclass(frozen=True, eq=False)
class CrossPairs:
    """The pairs between instruments at every counted lag."""

    grid: Grid
    widths_s: np.ndarray
    excess: np.ndarray
    """These are the pairs beyond chance per observed second, as [row, source instrument, target instrument]."""
    rates: np.ndarray
    observed_s: float

    @staticmethod
    def of(total: Moments, membership: np.ndarray, grid: Grid, clock_ns: int) -> "CrossPairs":
        """Merge the pairs by instrument.

        `membership[component, instrument]` is 1 where the component is that instrument's.
        """
        merged = total.merged(membership)
        excess = merged.response * merged.rates[:, None]
        return CrossPairs(grid, grid.widths_s(clock_ns), excess, merged.rates, merged.observed_s)

    @property
    def longest_period_s(self) -> float:
        """Return the longest round period whose echo the counted lags can show, or zero."""
        return max(filter(self._reaches, _ROUND_PERIODS_S), default=0)

    def _reaches(self, lag_s: float) -> bool:
        return bool(1.5 * lag_s * NS <= self.grid.edges[-1])

    def echoes(self, source: int, target: int, reach_s: float) -> list[Echo]:
        """Return the clear echoes of an effect that comes within `reach_s`."""
        found = []
        for period_s in PERIODS_S:
            lags_s = [period_s] if period_s in _ROUND_PERIODS_S else [period_s, 2 * period_s]
            if not self._reaches(lags_s[-1]):
                continue
            echoes = [self._echo(source, target, lag_s, min(reach_s, period_s / 2)) for lag_s in lags_s]
            if all(echo.is_clear for echo in echoes):
                found.append(echoes[0])
        return found

    def _echo(self, source: int, target: int, period_s: float, reach_s: float) -> Echo:
        edges = self.grid.edges
        first = int(np.searchsorted(edges, period_s * NS))
        # A row that was counted on a coarse clock can move a pair by one of its steps.
        stop = int(np.searchsorted(edges, (period_s + reach_s) * NS + self.grid.ladder_ns[first])) + 1
        beside = max(stop - first, _FEWEST_ROWS_BESIDE)
        sides = np.r_[max(first - beside, 1) : first, stop : min(stop + beside, len(edges))]
        is_before_the_next_echo = edges[sides] < 2 * period_s * NS
        sides = sides[is_before_the_next_echo & (self.widths_s[sides] > 0)]
        excess = self.excess[:, source, target]
        width_s = self.widths_s[first:stop].sum()
        if len(sides) < 2 or not width_s:
            return Echo(period_s, 0.0, np.inf)

        sides_s = self.widths_s[sides]
        level = excess[sides].sum() / sides_s.sum()
        # The variance of pairs grows with the width of their rows. It is at least that of independent events.
        measured = np.sum((excess[sides] - level * sides_s) ** 2) / sides_s.sum()
        variance_per_s = max(measured, self.rates[source] * self.rates[target] / self.observed_s)
        stderr = np.sqrt(variance_per_s * width_s * (1 + width_s / sides_s.sum()))
        return Echo(period_s, float(excess[first:stop].sum() - level * width_s), float(stderr))
