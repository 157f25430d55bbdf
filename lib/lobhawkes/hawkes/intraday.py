"""A baseline may move through the day. This module finds each day's own smooth mean, and the profile that days share.

The mean is piecewise linear, and fitted by least squares to the events per minute. Its knots are 0, 3, 7, 15 and 30
minutes from each end of a session, and about every 15 minutes between. Each day has its own knots, so halts, early
closes, clock changes and days of unequal length need no special case.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from lobhawkes.base.arrays import ratio
from lobhawkes.base.intervals import observed_before
from lobhawkes.base.times import MINUTE_NS, NS
from lobhawkes.counting.counts import DayCounts
from lobhawkes.events.components import Stream

_KNOTS_FROM_AN_END = np.array([0, 3, 7, 15, 30])
"""The knots lie so many minutes from each end of a session, where the rate moves fastest."""
_BETWEEN_KNOTS = 15
"""Elsewhere the knots are about so many minutes apart."""
_BREAK_BETWEEN_SESSIONS = 5
"""After a break of so many minutes, trading starts afresh with an open of its own."""
MINUTES_IN_A_DAY = 26 * 60
"""A longer day, as where times are not seconds, is cut into this many longer steps instead."""
LEAST_LEVEL = 0.02
"""The baseline never falls below this share of the mean rate. A line fitted to few events could go below zero."""
_OWN_PROFILE_FROM = 50.0
"""A prior worth so many events holds a component's profile to that of all components."""


@dataclass(frozen=True, eq=False)
class Minutes:
    """This holds a day's events in each minute from its open."""

    events: np.ndarray
    """The axes are [minute, component]."""
    observed_s: np.ndarray
    step_ns: int = MINUTE_NS
    start_ns: int | None = None
    """The first minute began at this time, where that is known."""

    @staticmethod
    def of_counts(day: DayCounts) -> Minutes:
        step_ns = _step_ns(len(day.slot_events) * day.slot_ns)
        starts = np.flatnonzero(np.diff(np.arange(len(day.slot_events)) * day.slot_ns // step_ns, prepend=-1))
        events = np.add.reduceat(day.slot_events, starts).astype(np.float64)
        return Minutes(events, np.add.reduceat(day.slot_observed_ns, starts) / NS, step_ns, day.start_ns)

    @staticmethod
    def of_stream(stream: Stream, size: int) -> Minutes:
        opens_ns = stream.observed_ns[0, 0]
        span_ns = int(stream.observed_ns[-1, 1] - stream.observed_ns[0, 0])
        step_ns = _step_ns(span_ns)
        count = max(-(-span_ns // step_ns), 1)
        minute = np.minimum((stream.ts_ns - opens_ns) // step_ns, count - 1)
        events = np.bincount(minute * size + stream.component, minlength=count * size).reshape(count, size)
        observed_ns = np.diff(observed_before(stream.observed_ns, opens_ns + np.arange(count + 1) * step_ns))
        return Minutes(events.astype(np.float64), observed_ns / NS, step_ns, int(opens_ns))

    @property
    def length_ns(self) -> int:
        """Return the time from the day's start to its end, in whole steps."""
        return len(self.events) * self.step_ns

    @property
    def rates(self) -> np.ndarray:
        """Return each component's rate over the whole day."""
        return self.events.sum(axis=0) / self.observed_s.sum()

    @cached_property
    def smoother(self) -> Smoother:
        return _smoother(self.observed_s.tobytes())

    @cached_property
    def mean(self) -> np.ndarray:
        """Return the day's smooth mean rate per second, by [minute, component]."""
        return self.smoother.fitted(self.events)


def _step_ns(span_ns: int) -> int:
    return MINUTE_NS * max(-(-span_ns // (MINUTES_IN_A_DAY * MINUTE_NS)), 1)


@dataclass(frozen=True, eq=False)
class Smoother:
    """A smoother fits a rate to counts by minute, by least squares."""

    basis: np.ndarray
    """The axes are [minute, knot]."""
    dual: np.ndarray
    """This is the basis times the inverse of its Gram matrix."""
    parameters: int

    @staticmethod
    def of(weights: np.ndarray) -> Smoother:
        """Make the smoother of a day whose minutes were observed for `weights` seconds each."""
        seen = np.flatnonzero(weights > 0)
        sessions = np.split(seen, np.flatnonzero(np.diff(seen) > _BREAK_BETWEEN_SESSIONS) + 1)
        basis = np.hstack([_tents(session[0], session[-1] + 1, len(weights)) for session in sessions])
        gram = (basis.T * weights) @ basis
        inverse = np.linalg.pinv(gram, rcond=1e-10, hermitian=True)
        return Smoother(basis, basis @ inverse, round(float(np.sum(inverse * gram))))

    def fitted(self, events: np.ndarray) -> np.ndarray:
        return self.dual @ (self.basis.T @ events)

    def influence(self, shift: int) -> np.ndarray:
        """Return, for each minute, what one of its events adds to the fitted rate `shift` minutes later."""
        return np.einsum("mk,mk->m", self.dual[: len(self.dual) - shift], self.basis[shift:])


@lru_cache(maxsize=8)
def _smoother(observed_s: bytes) -> Smoother:
    """Return a cached smoother, since most days of one market have the same hours."""
    return Smoother.of(np.frombuffer(observed_s))


def _tents(first: int, stop: int, minutes: int) -> np.ndarray:
    """Return the piecewise-linear basis of one session, by [minute, knot]. It is zero outside the session."""
    length = stop - first
    middles = np.arange(stop - first) + 0.5
    near = _KNOTS_FROM_AN_END[length > 3 * _KNOTS_FROM_AN_END]
    between = np.linspace(near[-1], length - near[-1], max(round((length - 2 * near[-1]) / _BETWEEN_KNOTS), 1) + 1)
    knots = np.unique(np.concatenate([near, between, length - near])) if length > 2 else np.zeros(1)
    tents = np.zeros((minutes, len(knots)))
    tents[first:stop] = np.transpose([np.interp(middles, knots, unit_row) for unit_row in np.eye(len(knots))])
    return tents


def chance_pairs(day: Minutes, shifts: int) -> tuple[np.ndarray, np.ndarray]:
    """Return what the day's mean accounts for, at shifts of 0, 1, 2, ... minutes.

    The first array, [shift, source, target], is the target's rate that a source meets on average. With N the events
    and m their mean, it comes from N⋆m + m⋆N − m⋆m. The second, [shift, component], is in events: a fitted mean
    follows the clusters too, and takes that weight of each component's covariance with it.
    """
    events = day.events
    mean = day.mean
    open_share = day.observed_s / (day.step_ns / NS)
    expected = mean * day.observed_s[:, None]
    met = []
    absorbed = []
    for shift in range(max(min(shifts, len(events)), 1)):
        early = slice(len(events) - shift)
        late = slice(shift, None)
        rate_ahead = mean[late] * open_share[late, None]
        pairs = (events - expected)[early].T @ rate_ahead + expected[early].T @ events[late] / (day.step_ns / NS)
        met.append(ratio(pairs, (events[early].T @ open_share[late])[:, None]))
        absorbed.append((day.smoother.influence(shift) * open_share[late]) @ expected[early])
    return np.array([*met, met[-1]]), np.array([*absorbed, absorbed[-1]])


def profile_sums(days: Sequence[Minutes], minutes_late: Sequence[int]) -> np.ndarray:
    """Return [(events, expected at the day's own rate), minute since the open, component], summed over the days."""
    sums = np.zeros((2, MINUTES_IN_A_DAY, days[0].events.shape[1]))
    for day, late in zip(days, minutes_late, strict=True):
        if day.step_ns != MINUTE_NS:
            continue
        minute = late + np.arange(len(day.events))
        inside = (minute >= 0) & (minute < MINUTES_IN_A_DAY)
        sums[0, minute[inside]] += day.events[inside]
        sums[1, minute[inside]] += np.outer(day.observed_s[inside], day.rates)
    return sums


def profile_from(profile: np.ndarray, first_minute: int, minutes: int) -> np.ndarray:
    """Return so many minutes of a profile. Before the open and after the close, the level is the mean of 1."""
    minute = first_minute + np.arange(minutes)
    inside = (minute >= 0) & (minute < len(profile))
    levels = np.ones((minutes, profile.shape[1]))
    levels[inside] = profile[minute[inside]]
    return levels


def shared_profile(sums: np.ndarray) -> np.ndarray | None:
    """Return the rate as a multiple of its mean over the day, by [minute since the open, component]."""
    length = int(np.flatnonzero(sums[1].any(axis=1)).max(initial=-1)) + 1
    if not length:
        return None
    events, expected = sums[:, :length]
    smoother = Smoother.of(expected.sum(axis=1))
    pooled = np.maximum(smoother.fitted(events.sum(axis=1)), LEAST_LEVEL)[:, None]
    tents = smoother.basis
    own = (tents.T @ events + _OWN_PROFILE_FROM) / (tents.T @ (expected * pooled) + _OWN_PROFILE_FROM)
    profile = np.where(tents.any(axis=1, keepdims=True), pooled * (tents @ own), 1.0)
    return profile * ratio(expected.sum(axis=0), (profile * expected).sum(axis=0), 1.0)
