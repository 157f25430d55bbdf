"""Slow cells are pooled over the pairs by empirical Bayes.

A slow cell is long, so it holds many chance pairs, and one pair's mass in it is mostly noise. A priori that mass is a
factor per cell times the pair's own fast mass, plus another times an even spread. How far pairs depart from that is
estimated by marginal likelihood, so tails that are unrelated to the fast mass are left alone.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lobhawkes.hawkes.wiener_hopf.system import Discretisation, Solution, as_kernels

_FAST_FROM_NS = 3_000_000
"""What comes sooner than this is a machine's reaction, which says little of the tail."""
_LEAST_SHARE = 0.05
"""Where there is next to no fast mass, tails are still allowed this size."""
_SPREADS = np.geomspace(1e-3, 3, 36)
"""These are the candidates for the prior's standard deviation, as a share of a pair's size."""


@dataclass(frozen=True, eq=False)
class _PriorMean:
    """The slow masses are regressed on these shapes."""

    cells: Discretisation
    even: np.ndarray
    """These would be the norms if every event triggered one more, of a component drawn by the rates."""
    pair_size: np.ndarray
    """In this unit, every pair has the same prior variance."""

    @staticmethod
    def of(unknowns: np.ndarray, cells: Discretisation, rates: np.ndarray) -> _PriorMean:
        even = np.outer(rates / rates.sum(), np.ones(len(rates)))
        fast = np.abs(_fast_mass(unknowns, cells))
        return _PriorMean(cells, even, fast + even * max(float((fast @ rates).sum() / rates.sum()), _LEAST_SHARE))

    @cached_property
    def units(self) -> np.ndarray:
        """Return the unit of each slow unknown, by [target, slow unknown]."""
        count = self.cells.slow_cells
        return np.tile(self.pair_size, count) / np.repeat(self.cells.widths_s[-count:], len(self.even))

    def values(self, unknowns: np.ndarray) -> np.ndarray:
        return unknowns[-self.units.shape[1] :].T / self.units

    def regressors(self, unknowns: np.ndarray) -> np.ndarray:
        """Return the regressors by [target, slow unknown, factor].

        A replicate has its own, since the fast mass is an estimate.
        """
        count = self.cells.slow_cells
        by_cell = np.repeat(np.eye(count), len(self.even), axis=0)
        shapes = _fast_mass(unknowns, self.cells), self.even
        return np.concatenate([np.tile(shape / self.pair_size, count)[..., None] * by_cell for shape in shapes], axis=2)


def _fast_mass(unknowns: np.ndarray, cells: Discretisation) -> np.ndarray:
    """Return each pair's mass in the fast cells, less the machines' reactions, by [target, source]."""
    ends_ns = cells.cell_edges_ns[1 : -cells.slow_cells]
    return as_kernels(unknowns)[..., : len(ends_ns)] @ (
        cells.widths_s[: len(ends_ns)] * (ends_ns >= min(_FAST_FROM_NS + 1, ends_ns[-1]))
    )


@dataclass(frozen=True, eq=False)
class Pooling:
    """This pools one solution. Its arrays are by target, then by slow cell and source, in units of each pair's size."""

    prior: _PriorMean
    precision: np.ndarray
    """This is the inverse of the noise's covariance plus the prior's, by [target, unknown, unknown]."""
    noise: np.ndarray
    knock_on: np.ndarray
    """This says how all cells move when the slow ones are moved, by [any unknown, slow unknown]."""
    bias_variance: np.ndarray
    """Resampling cannot see this part of a norm's posterior variance, by [target, source]."""
    sampling_variance: np.ndarray

    @staticmethod
    def of(solution: Solution, cells: Discretisation, rates: np.ndarray, observed_s: float) -> Pooling:
        count = cells.slow_cells
        components = len(rates)
        slow = count * components
        mean = _PriorMean.of(solution.unknowns, cells, rates)
        inverse = solution.solve(np.eye(len(solution.unknowns), slow, slow - len(solution.unknowns)))
        noise = (rates / observed_s)[:, None, None] * inverse[-slow:] / (mean.units[:, :, None] * mean.units[:, None])
        variances, axes = np.linalg.eigh(noise)
        variances = np.abs(variances)
        turned = np.swapaxes(axes, 1, 2)
        values = np.einsum("tuv,tv->tu", turned, mean.values(solution.unknowns))
        regressors = mean.regressors(solution.unknowns)
        prior = (
            _likeliest_spread(values.ravel(), (turned @ regressors).reshape(values.size, -1), variances.ravel()) ** 2
        )

        # A norm adds one source's slow cells. Along each axis, `kept` of the estimate stays.
        to_norm = (turned @ np.tile(np.eye(components), (count, 1))) ** 2 * mean.pair_size[:, None, :] ** 2
        kept = prior / (prior + variances)
        return Pooling(
            prior=mean,
            precision=(axes / (variances + prior)[:, None, :]) @ turned,
            noise=noise,
            knock_on=np.linalg.solve(inverse[-slow:], inverse.T).T,
            bias_variance=np.einsum("tu,tus->ts", (1 - kept) ** 2 * prior, to_norm),
            sampling_variance=np.einsum("tu,tus->ts", kept**2 * variances, to_norm),
        )

    def pooled(self, unknowns: np.ndarray) -> np.ndarray:
        """Return the posterior mean, with the factors fitted by generalised least squares."""
        values = self.prior.values(unknowns)
        regressors = self.prior.regressors(unknowns)
        weighted = self.precision @ regressors
        gram = np.einsum("tuf,tug->fg", regressors, weighted)
        factors = np.linalg.lstsq(gram, np.einsum("tuf,tu->f", weighted, values), rcond=1e-10)[0]
        departures = (values - regressors @ factors)[..., None]
        step = (self.noise @ (self.precision @ departures))[..., 0] * self.prior.units
        return unknowns - self.knock_on @ step.T


def _likeliest_spread(values: np.ndarray, regressors: np.ndarray, variances: np.ndarray) -> float:
    """Return the likeliest spread of independent values that scatter about a regression, by it and by their own
    variances.
    """

    def deviance(spread: float) -> float:
        weights = 1 / (variances + spread**2)
        weighted = regressors.T * weights
        factors = np.linalg.lstsq(weighted @ regressors, weighted @ values, rcond=1e-10)[0]
        return float(weights @ (values - regressors @ factors) ** 2 - np.log(weights).sum())

    return float(min(_SPREADS, key=deviance))


@dataclass(frozen=True, eq=False)
class Solved:
    """This is a solution, with the pooling of its slow cells if it has any."""

    solution: Solution
    pooling: Pooling | None

    def kernels(self, step: np.ndarray | float = 0.0) -> np.ndarray:
        """Return the kernels of the solution moved by a step, by [target, source, cell]."""
        unknowns = self.solution.unknowns + step
        return as_kernels(self.pooling.pooled(unknowns) if self.pooling else unknowns)
