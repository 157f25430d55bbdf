"""A day's levels give its baseline as a multiple of the fit's own, by minute and component.

With an intraday baseline it is the day's level times the shared profile, moved towards the day's own mean as far as
the day departs from the profile by more than clustering explains. That is the James-Stein rule.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lobhawkes.base.arrays import ratio
from lobhawkes.base.intervals import observed_before
from lobhawkes.base.times import MINUTE_NS, NS
from lobhawkes.events.components import Stream
from lobhawkes.hawkes.intraday import LEAST_LEVEL, Minutes, profile_from
from lobhawkes.hawkes.state import StatePath
from lobhawkes.hawkes.wiener_hopf.sums import CountTotals

_PROBES_PER_STEP = 60
"""The level in each state is averaged over so many probes in each step."""


@dataclass(frozen=True, eq=False)
class Levels:
    """These are the levels of one day."""

    values: np.ndarray
    """The axes are [step since the open, component]."""
    opens_ns: int
    step_ns: int
    is_observed: np.ndarray
    """This says for each component whether the day observed it."""

    def at(self, ts_ns: np.ndarray) -> np.ndarray:
        """Return the step of each time."""
        return np.clip((ts_ns - self.opens_ns) // self.step_ns, 0, len(self.values) - 1)

    def own_exposure_s(self, shared_s: np.ndarray, windows_ns: np.ndarray) -> np.ndarray:
        """Return each target's exposure by [target, column], given the exposure by column that all targets share."""
        exposure_s = np.outer(self.is_observed, shared_s)
        if len(self.values) > 1 and len(windows_ns):
            edges_ns = self.opens_ns + np.arange(len(self.values) + 1) * self.step_ns
            exposure_s[:, 0] *= np.diff(observed_before(windows_ns, edges_ns)) / NS @ self.values / shared_s[0]
        return exposure_s

    def by_state_s(self, shared_s: np.ndarray, windows_ns: np.ndarray, path: StatePath | None) -> np.ndarray:
        """Return the baseline's exposure by [target, state], given the seconds that were spent in each state."""
        level = np.ones((len(shared_s), self.values.shape[1]))
        if len(self.values) > 1 and len(windows_ns):
            step_ns = self.step_ns // _PROBES_PER_STEP
            probes_ns = np.concatenate([np.arange(start, end, step_ns) for start, end in windows_ns.tolist()])
            in_state = np.eye(len(shared_s))[path.at(probes_ns) if path else np.zeros(len(probes_ns), int)]
            level = ratio(in_state.T @ self.values[self.at(probes_ns)], in_state.sum(axis=0)[:, None], 1.0)
        return (level * shared_s[:, None] * self.is_observed).T


@dataclass(frozen=True, eq=False)
class BaselineLevels:
    """Every day's levels are made from this. It is small enough to send to each task."""

    rates: np.ndarray
    absent: np.ndarray
    """The axes are [day, component]."""
    profile: np.ndarray | None = None
    fano: np.ndarray | None = None
    """This is each component's Fano factor: the variance of a long count over its mean."""
    minutes_late: Sequence[int] = ()
    """Each day began at this minute of the profile."""

    @staticmethod
    def of(sums: CountTotals) -> BaselineLevels:
        rates = sums.total.rates
        profile = sums.profile
        if profile is None:
            return BaselineLevels(rates, sums.absent)
        fano = ratio(sums.slow_fit.descendants**2 @ rates, rates, 1.0)
        return BaselineLevels(rates, sums.absent, profile, fano, sums.minutes_late)

    def of_day(self, number: int, stream: Stream) -> Levels:
        opens_ns = int(stream.observed_ns[0, 0])
        size = len(self.rates)
        is_observed = ~self.absent[number]
        if self.profile is None or self.fano is None:
            return Levels(np.ones((1, size)), opens_ns, MINUTE_NS, is_observed)
        day = Minutes.of_stream(stream, size)
        shape = profile_from(self.profile, self.minutes_late[number], len(day.events))
        # One event's worth of prior keeps a quiet day's level above zero.
        level = (day.events.sum(axis=0) + 1) / (day.observed_s @ shape * self.rates + 1)
        shared = shape * level * self.rates
        drift = day.smoother.fitted(day.events - shared * day.observed_s[:, None])
        by_clustering = self.fano * max(day.smoother.parameters - 1, 0)
        trusted = np.clip(1 - ratio(by_clustering, day.observed_s @ ratio(drift**2, shared), 1.0), 0, 1)
        own = np.maximum(shared + trusted * drift, LEAST_LEVEL * shared)
        return Levels(ratio(own, self.rates, 1.0), opens_ns, day.step_ns, is_observed)
