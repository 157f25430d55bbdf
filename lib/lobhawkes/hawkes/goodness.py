"""Goodness of fit on days that the fit has not seen: time-rescaled residuals and the least-squares contrast."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from lobhawkes.base.arrays import ratio
from lobhawkes.base.times import NS
from lobhawkes.hawkes import dynamics
from lobhawkes.hawkes.process import HawkesProcess

RIVALS = ("hawkes", "no_size", "poisson")
RESIDUAL_EDGES = np.concatenate(
    [[0], np.geomspace(1e-6, 5e-4, 12), -np.log1p(-np.arange(1, 990) / 1000), np.geomspace(4.6, 1e4, 160)]
)


@dataclass(frozen=True, eq=False)
class Score:
    """Sums over days. A contrast is the integral of the squared intensity less twice its sum at events."""

    residuals: np.ndarray
    """[(hawkes, poisson), component, bin]: a histogram over RESIDUAL_EDGES."""
    contrast: np.ndarray
    """[rival, component]"""
    type_contrast: np.ndarray
    """[rival, type]: of the intensity summed over sizes, which is comparable between choices of bins."""
    floored_s: np.ndarray
    events: np.ndarray
    observed_s: np.ndarray

    def __add__(self, other: Score) -> Score:
        return Score(*(getattr(self, field.name) + getattr(other, field.name) for field in fields(self)))

    def to_lists(self) -> dict[str, Any]:
        return {name: values.tolist() for name, values in vars(self).items()}

    @staticmethod
    def from_lists(lists: dict[str, Any]) -> Score:
        return Score(**{name: np.array(values) for name, values in lists.items()})

    @property
    def distances(self) -> np.ndarray:
        """[(hawkes, poisson), component]: the Kolmogorov-Smirnov distance from the unit exponential."""
        return np.abs(self._distribution() + np.expm1(-RESIDUAL_EDGES[1:])).max(axis=-1)

    def quantiles(self, probabilities: np.ndarray) -> np.ndarray:
        """[(hawkes, poisson), component, probability]"""
        cumulative = np.pad(self._distribution(), ((0, 0), (0, 0), (1, 0)))
        return np.array([[np.interp(probabilities, one, RESIDUAL_EDGES) for one in rival] for rival in cumulative])

    def _distribution(self) -> np.ndarray:
        return ratio(np.cumsum(self.residuals, axis=-1), self.residuals.sum(axis=-1, keepdims=True), np.nan)


def score_day(
    process: HawkesProcess,
    no_size: HawkesProcess,
    rates: np.ndarray,
    ts_ns: np.ndarray,
    component: np.ndarray,
    observed_ns: np.ndarray,
) -> Score:
    """Score a day under `process`, under the process of its types alone, and under Poisson at `rates`.

    The process without sizes draws each event's size independently, in the proportions of `rates`.
    """
    size, types = len(process.components), len(no_size.components)
    type_of = np.arange(size) // (size // types)
    membership = np.eye(types)[type_of]
    baseline, kernels, edges = process._coefficients()
    plain_baseline, plain_kernels, _ = no_size._coefficients()
    levels = np.concatenate([baseline, baseline @ membership, plain_baseline])
    stacked = np.concatenate([kernels, kernels @ membership, plain_kernels[type_of]], axis=2)
    steps = np.diff(stacked, axis=1, prepend=0, append=0)

    residuals = np.zeros((2, size, len(RESIDUAL_EDGES) - 1), np.int64)
    at_events, squared, floored = np.zeros((size, len(levels))), np.zeros(len(levels)), np.zeros(len(levels))
    for start, end in observed_ns.tolist():
        span = slice(np.searchsorted(ts_ns, start), np.searchsorted(ts_ns, end, side="right"))
        times, which = ts_ns[span] - start, component[span]
        rescaled, *sums = dynamics.integrate(times, which, end - start, levels, steps, edges)
        for total, part in zip((at_events, squared, floored), sums, strict=True):
            total += part
        for index in range(size):
            mine = which == index
            for rival, clock in enumerate((rescaled[mine], times[mine] / NS * rates[index])):
                waits = np.minimum(np.diff(clock, prepend=0), RESIDUAL_EDGES[-1])
                residuals[rival, index] += np.histogram(waits, RESIDUAL_EDGES)[0]

    events, seconds = np.bincount(component, minlength=size), np.diff(observed_ns).sum() / NS
    own, pooled, plain = (
        at_events[np.arange(size), rows] for rows in (np.arange(size), size + type_of, size + types + type_of)
    )
    mix, type_rates = ratio(rates, (rates @ membership)[type_of]), rates @ membership
    contrast = [
        squared[:size] - 2 * own,
        mix**2 * squared[size + types + type_of] - 2 * mix * plain,
        rates**2 * seconds - 2 * rates * events,
    ]
    type_contrast = [
        squared[size : size + types] - 2 * pooled @ membership,
        squared[size + types :] - 2 * plain @ membership,
        type_rates**2 * seconds - 2 * type_rates * (events @ membership),
    ]
    return Score(residuals, np.array(contrast), np.array(type_contrast), floored[:size], events, np.array(seconds))
