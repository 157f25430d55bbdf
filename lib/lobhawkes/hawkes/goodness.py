"""A fit is scored on events that it has not seen, by log-likelihood, residuals and the least-squares contrast."""

from __future__ import annotations

from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from lobhawkes.base.arrays import ratio
from lobhawkes.base.intervals import clip
from lobhawkes.base.times import NS
from lobhawkes.events.components import Stream, type_index
from lobhawkes.hawkes.best_fit import ChosenFit
from lobhawkes.hawkes.fit import Fit
from lobhawkes.hawkes.process import HawkesProcess, coefficients, open_of_day, with_profile
from lobhawkes.hawkes.skill import FORECASTS, TypeForecasters, forecast_deviances, type_forecasters
from lobhawkes.hawkes.state import StatePath
from lobhawkes.hawkes.walk import Coefficients, walk

RIVALS = ("hawkes", "no_size", "poisson")
RESIDUAL_EDGES = np.concatenate(
    [[0], np.geomspace(1e-6, 5e-4, 12), -np.log1p(-np.arange(1, 990) / 1000), np.geomspace(4.6, 1e4, 160)]
)
"""Residuals are kept as a histogram over these edges, so that days add. Most bins are equally likely under the fit."""
POISSON_MIX = 0.01
"""An event at zero intensity makes a log-likelihood infinite, so it is also given with this share of Poisson."""


@dataclass(frozen=True, eq=False)
class Score:
    """A score is made of sums over days.

    A contrast is the integral of the squared intensity less twice its sum at events.
    """

    residuals: np.ndarray
    """This is a histogram over RESIDUAL_EDGES, by [(hawkes, poisson), component, bin]."""
    contrast: np.ndarray
    """The axes are [rival, component]."""
    type_contrast: np.ndarray
    """This is by [rival, type].

    The intensity is summed over sizes, so that different choices of bins can be compared.
    """
    floored_s: np.ndarray
    events: np.ndarray
    observed_s: np.ndarray
    log_likelihood: np.ndarray
    """Each rival's leaves out the events at zero intensity.

    It and the next three are NaN in a check of format version 1.
    """
    mixed_log_likelihood: np.ndarray
    at_zero: np.ndarray
    expected: np.ndarray
    forecast_deviance: np.ndarray
    """The axes are [forecast, horizon], as in `skill`. It is NaN in a check of an earlier release."""

    @property
    def forecast_skill(self) -> dict[str, np.ndarray] | None:
        """Return, for each of `FORECASTS`, the share of the constant's deviance that it explains at each horizon, or
        NaN.
        """
        if self.forecast_deviance.ndim != 2 or not self.forecast_deviance.any():
            return None
        deviances = dict(zip(FORECASTS, self.forecast_deviance, strict=False))
        constant = deviances["constant"]
        return {name: 1 - ratio(deviances.get(name, np.nan * constant), constant, np.nan) for name in FORECASTS}

    def __add__(self, other: Score) -> Score:
        return Score(*(getattr(self, each.name) + getattr(other, each.name) for each in fields(self)))

    def to_lists(self) -> dict[str, Any]:
        return {name: np.asarray(values).tolist() for name, values in vars(self).items()}

    @staticmethod
    def from_lists(lists: dict[str, Any]) -> Score:
        return Score(**{each.name: np.array(lists.get(each.name, [np.nan] * len(RIVALS))) for each in fields(Score)})

    @property
    def distances(self) -> np.ndarray:
        """Return the Kolmogorov-Smirnov distance from the unit exponential, by [(hawkes, poisson), component]."""
        return np.abs(self._distribution() + np.expm1(-RESIDUAL_EDGES[1:])).max(axis=-1)

    def quantiles(self, probabilities: np.ndarray) -> np.ndarray:
        """Return the residuals' quantiles, by [(hawkes, poisson), component, probability]."""
        cumulative = np.pad(self._distribution(), ((0, 0), (0, 0), (1, 0)))
        return np.array(
            [[np.interp(probabilities, forecast, RESIDUAL_EDGES) for forecast in rival] for rival in cumulative]
        )

    def _distribution(self) -> np.ndarray:
        return ratio(np.cumsum(self.residuals, axis=-1), self.residuals.sum(axis=-1, keepdims=True), np.nan)


@dataclass(frozen=True, eq=False)
class BenchmarkModels:
    """A process is scored beside two rivals.

    One is the process of its types alone, which draws sizes in the proportions of `rates`. The other is Poisson at
    `rates`.
    """

    process: HawkesProcess
    no_size: HawkesProcess
    rates: np.ndarray
    forecasters: TypeForecasters = field(default_factory=TypeForecasters)
    state_factors: np.ndarray | None = None
    """These are the factors of `process`, by [target, state]."""


def benchmark_models(fit: Fit, no_size: HawkesProcess | None, chosen: ChosenFit | None = None) -> BenchmarkModels:
    """Return a fit's process with its rivals.

    Where none was fitted without sizes, its own kernels are averaged over them.
    """
    process = fit.smoothed()
    rates = np.array(fit.mean_intensity)
    state = fit.details.state
    type_of = type_index(fit.axes)
    membership = np.eye(type_of.max() + 1)[type_of]
    mix = membership * ratio(rates, (rates @ membership)[type_of])[:, None]
    if no_size is None:
        kernels = np.einsum("ta,tsc,sb->abc", membership, np.nan_to_num(process.kernels), mix, optimize=True)
        no_size = HawkesProcess(np.nan_to_num(process.baseline) @ membership, kernels, process.edges_s)
    no_size = with_profile(no_size, None if fit.profile is None else fit.profile @ mix)
    own = type_forecasters(process)
    forecasters = TypeForecasters(own)
    if chosen:
        is_the_same = chosen.process is fit and fit.is_never_negative
        forecasters = TypeForecasters(own, own if is_the_same else type_forecasters(chosen.process), chosen.is_blended)
    return BenchmarkModels(process, no_size, rates, forecasters, state.factors if state else None)


def score_day(
    rivals: BenchmarkModels, stream: Stream, path: StatePath | None = None, from_ns: int | None = None
) -> Score:
    """Score the stream's observed time, or the part of it from `from_ns` on. Events before that are history."""
    opens_ns = open_of_day(rivals.process.session_open, stream)
    whole_day = stream
    if from_ns is not None:
        stream = replace(stream, observed_ns=clip(stream.observed_ns, from_ns, stream.observed_ns[-1, 1]))
    rates = rivals.rates
    size = len(rivals.rates)
    type_of = type_index(rivals.process.axes)
    membership = np.eye(type_of.max() + 1)[type_of]
    types = membership.shape[1]
    own = coefficients(rivals.process)
    plain = coefficients(rivals.no_size)
    type_rates = rates @ membership
    mix = ratio(rates, type_rates[type_of])
    # The rows are each component's intensity, then each type's.
    sized = Coefficients(
        np.hstack([own.baselines, own.baselines @ membership]),
        np.concatenate([own.kernels, own.kernels @ membership], axis=2),
        own.edges_ns,
    )
    state = None
    if path is not None and rivals.state_factors is not None:
        state = path, np.hstack([rivals.state_factors.T, rivals.state_factors.T * mix @ membership])

    residuals = np.zeros((2, size, len(RESIDUAL_EDGES) - 1), np.int64)
    contrast = np.zeros((len(RIVALS), size))
    type_contrast = np.zeros((len(RIVALS), types))
    likelihoods = np.zeros((4, len(RIVALS)))
    floored_s = np.zeros(size)
    events = np.zeros(size, np.int64)
    for start, end in stream.observed_ns.tolist():
        span = slice(np.searchsorted(stream.ts_ns, start), np.searchsorted(stream.ts_ns, end, side="right"))
        times_s = (stream.ts_ns[span] - start) / NS
        component = stream.component[span]
        seconds = (end - start) / NS
        with_sizes = walk(sized, stream.ts_ns, stream.component, (start, end), state, opens_ns)
        without = walk(plain, stream.ts_ns, type_of[stream.component].astype(np.uint8), (start, end), None, opens_ns)
        for index in range(size):
            mine = component == index
            for rival, clock in enumerate((with_sizes.rescaled[mine], times_s[mine] * rates[index])):
                waits = np.minimum(np.diff(clock, prepend=0), RESIDUAL_EDGES[-1])
                residuals[rival, index] += np.histogram(waits, RESIDUAL_EDGES)[0]

        counts = np.bincount(component, minlength=size)
        plain_at_events = np.bincount(component, without.own_intensity, size)
        contrast += [
            with_sizes.squared[:size] - 2 * np.diag(with_sizes.at_events),
            mix**2 * without.squared[type_of] - 2 * mix * plain_at_events,
            rates**2 * seconds - 2 * rates * counts,
        ]
        type_contrast += [
            with_sizes.squared[size:] - 2 * with_sizes.at_events[np.arange(size), size + type_of] @ membership,
            without.squared - 2 * plain_at_events @ membership,
            type_rates**2 * seconds - 2 * type_rates * (counts @ membership),
        ]
        poisson = rates[component], rates.sum() * seconds
        intensities = (with_sizes.own_intensity, without.own_intensity * mix[component], poisson[0])
        expected = (with_sizes.expected[:size].sum(), without.expected.sum(), poisson[1])
        likelihoods += np.transpose([_likelihoods(*pair, *poisson) for pair in zip(intensities, expected, strict=True)])
        floored_s += with_sizes.floored_s[:size]
        events += counts
    observed_s = np.array(np.diff(stream.observed_ns).sum() / NS)
    deviances = forecast_deviances(rivals.forecasters, type_of, type_rates, whole_day, opens_ns, stream.observed_ns)
    plain_sums, mixed_sums, at_zero, expected_sums = likelihoods
    sums = residuals, contrast, type_contrast, floored_s, events, observed_s
    return Score(*sums, plain_sums, mixed_sums, at_zero, expected_sums, deviances)


def _likelihoods(intensity: np.ndarray, expected: float, poisson: np.ndarray, poisson_expected: float) -> list[float]:
    mixed = (1 - POISSON_MIX) * intensity + POISSON_MIX * poisson
    return [
        np.log(intensity[intensity > 0]).sum() - expected,
        np.log(mixed[mixed > 0]).sum() - (1 - POISSON_MIX) * expected - POISSON_MIX * poisson_expected,
        float(np.count_nonzero(intensity <= 0)),
        expected,
    ]
