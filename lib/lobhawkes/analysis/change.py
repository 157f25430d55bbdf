"""Whether the share of reaction is changing, from each stored day's own share.

A day's share is the local one, on a baseline that moves every minute, so a busy or a lopsided day is no change. Days
differ by more than their sampling noise, and neighbouring days are alike. Both are measured from the days themselves.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lobhawkes.hawkes.uncertainty import Interval, critical_value

FEWEST_EARLIER_DAYS = 5
"""Fewer days than this do not show how much days differ."""
_MOST_EARLIER_DAYS = 60
"""Days are compared with the quarter before them, and not with years ago."""
_LATEST_DAYS = 5
"""The latest week is what is tested for a change."""
_LEVEL_OF_THE_WEEK = 0.96
"""The latest week is tested at this level, and the four shorter stretches at the next."""
_LEVEL_OF_FEWER_DAYS = 0.9975
"""The shorter stretches are tested more strictly, since there are several of them."""
FALSE_ALARMS = (1 - _LEVEL_OF_THE_WEEK) + (_LATEST_DAYS - 1) * (1 - _LEVEL_OF_FEWER_DAYS)
"""Chance claims a change at most this often, which is 5% of the time."""
_LEVEL_OF_A_DAY = 0.998
"""With normal errors, chance would mark one day in two years. The bursts of a thin stock make it a few a year."""
_LEAST_DIFFERENCE = 0.02
"""A smaller difference of shares is not worth a word, however clear it is."""
_LARGEST_AUTOCORRELATION = 0.6
"""This is the largest that real series have shown. A larger estimate comes from a change among the earlier days."""
_GROSS_DEVIATIONS = 6.0
"""An earlier day so many robust deviations from the median is a broken one, and says nothing of how days differ."""
_DEVIATION_OF_A_NORMAL_MAD = 1.4826
"""A normal law's standard deviation is this many times its median absolute deviation."""


@dataclass(frozen=True, eq=False)
class Comparison:
    """The mean share of the latest days, beside that of the days before them."""

    latest_days: int
    earlier_days: int
    latest_share: float
    earlier_share: float
    difference: Interval
    is_clear: bool


@dataclass(frozen=True, eq=False)
class DailyShares:
    """Each array has an entry for each day."""

    days: list[str]
    events: np.ndarray
    shares: np.ndarray
    is_unusual: np.ndarray
    comparison: Comparison | None
    """There is no comparison where the days are too few."""

    @property
    def has_changed(self) -> bool | None:
        return self.comparison.is_clear if self.comparison else None

    @property
    def latest_days(self) -> list[str]:
        """Return the days that were tested for a change. They need not be the last, since some have no share."""
        known = [day for day, share in zip(self.days, self.shares, strict=True) if not np.isnan(share)]
        return known[-self.comparison.latest_days :] if self.comparison else []

    @property
    def unusual_days(self) -> list[str]:
        return [day for day, is_unusual in zip(self.days, self.is_unusual, strict=True) if is_unusual]


def daily_shares(days: Sequence[str], events: np.ndarray, shares: np.ndarray) -> DailyShares:
    """Mark the unusual days, and test the latest days against those before. Days without a share take no part."""
    known = np.flatnonzero(~np.isnan(shares))
    is_unusual = np.zeros(len(days), bool)
    comparison = None
    if len(known) > FEWEST_EARLIER_DAYS:
        noise = _sampling_variances(shares[known], events[known])
        is_unusual[known] = _unusual(shares[known], events[known])
        comparison = _compare_the_latest(shares[known], noise)
    return DailyShares(list(days), events, shares, is_unusual, comparison)


def _sampling_variances(shares: np.ndarray, events: np.ndarray) -> np.ndarray:
    """Return the variance that the sizes of clusters give each day's share, at the typical share so far."""
    typical = np.clip(np.cumsum(shares) / np.arange(1, len(shares) + 1), _LEAST_DIFFERENCE, 1)
    return typical * (1 - typical / 2) / events


def _variance_between_days(residuals: np.ndarray, noise: np.ndarray, degrees: int) -> float:
    """Return how much days differ beyond their sampling noise."""
    return max(float(residuals @ residuals / degrees - noise.mean()), 0.0)


def _is_gross(shares: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Mark the days that lie far from all the rest, by measures that such days do not move."""
    distances = np.abs(shares - np.median(shares))
    variance = (_DEVIATION_OF_A_NORMAL_MAD * np.median(distances)) ** 2
    return distances > _GROSS_DEVIATIONS * np.sqrt(variance + noise)


def _unusual(shares: np.ndarray, events: np.ndarray) -> np.ndarray:
    """Judge each day by the usual days before it. Once most of those days are unusual, they are the new normal.

    One burst can multiply a small share, and nothing takes it far below zero. So days are compared by the square roots
    of their shares, whose errors are nearly symmetric, and the same at any share.
    """
    roots = np.sqrt(np.maximum(shares, 0))
    noise = 1 / (4 * events)
    is_unusual = np.zeros(len(shares), bool)
    is_of_the_normal = np.ones(len(shares), bool)
    for day in range(FEWEST_EARLIER_DAYS, len(shares)):
        earlier = np.arange(max(day - _MOST_EARLIER_DAYS, 0), day)
        if is_of_the_normal[earlier].mean() < 0.5:
            is_of_the_normal[earlier] = ~is_of_the_normal[earlier]
        earlier = earlier[is_of_the_normal[earlier]]
        earlier = earlier[~_is_gross(roots[earlier], noise[earlier])]
        mean = roots[earlier].mean()
        between = _variance_between_days(roots[earlier] - mean, noise[earlier], len(earlier) - 1)
        variance = between + noise[day] + (between + noise[earlier].mean()) / len(earlier)
        margin = critical_value(len(earlier), _LEVEL_OF_A_DAY) * np.sqrt(variance)
        matters = abs(shares[day] - shares[earlier].mean()) > _LEAST_DIFFERENCE
        is_unusual[day] = matters and abs(roots[day] - mean) > margin
        is_of_the_normal[day] = not is_unusual[day]
    return is_unusual


def _compare_the_latest(shares: np.ndarray, noise: np.ndarray) -> Comparison:
    """Test the latest week. If it shows nothing, a change within it may show in fewer days, on a stricter test."""
    longest = min(_LATEST_DAYS, len(shares) - FEWEST_EARLIER_DAYS)
    compared = np.arange(len(shares))[-_MOST_EARLIER_DAYS - longest :]
    earlier = compared[:-longest]
    compared = np.setdiff1d(compared, earlier[_is_gross(shares[earlier], noise[earlier])])
    shares = shares[compared]
    noise = noise[compared]
    week = _compare(shares, noise, longest, _LEVEL_OF_THE_WEEK)
    shorter = (_compare(shares, noise, latest, _LEVEL_OF_FEWER_DAYS) for latest in range(longest - 1, 0, -1))
    return week if week.is_clear else next((comparison for comparison in shorter if comparison.is_clear), week)


def _compare(shares: np.ndarray, noise: np.ndarray, latest_days: int, level: float) -> Comparison:
    """Make Student's test of two means, with thin days weighing less, and with errors that last from day to day."""
    shares = shares[-_MOST_EARLIER_DAYS - latest_days :]
    noise = noise[-len(shares) :]
    number = np.arange(len(shares))
    is_latest = number >= len(shares) - latest_days
    degrees = len(shares) - 2

    plain_residuals = shares - np.where(is_latest, shares[is_latest].mean(), shares[~is_latest].mean())
    deviations = np.sqrt(_variance_between_days(plain_residuals, noise, degrees) + noise)
    latest_weights = is_latest / deviations**2 / np.sum(is_latest / deviations**2)
    earlier_weights = ~is_latest / deviations**2 / np.sum(~is_latest / deviations**2)
    latest_share = float(latest_weights @ shares)
    earlier_share = float(earlier_weights @ shares)

    residuals = (shares - np.where(is_latest, latest_share, earlier_share)) / deviations
    squares = max(float(residuals @ residuals), 1e-12)
    autocorrelation = np.clip(residuals[1:] @ residuals[:-1] / squares, 0, _LARGEST_AUTOCORRELATION)
    correlations = autocorrelation ** np.abs(number[:, None] - number)
    contrast = (latest_weights - earlier_weights) * deviations
    stderr = np.sqrt(squares / degrees * (contrast @ correlations @ contrast))
    difference = Interval(np.array(latest_share - earlier_share), stderr, degrees + 1)

    low, high = difference.ends(level)
    is_clear = bool((low > 0 or high < 0) and abs(difference.value) >= _LEAST_DIFFERENCE)
    return Comparison(latest_days, len(shares) - latest_days, latest_share, earlier_share, difference, is_clear)
