"""Does size matter? The paper's factorised model, and a test of whether kernel shape depends on size.

Components are types of event cut into `bins` sizes each, with size varying fastest.
"""

from dataclasses import dataclass

import numpy as np

from lobhawkes.base.arrays import ratio
from lobhawkes.hawkes.process import HawkesProcess
from lobhawkes.hawkes.wiener_hopf.estimate import Problem
from lobhawkes.hawkes.wiener_hopf.jackknife import Replicates
from lobhawkes.hawkes.wiener_hopf.system import assemble, symmetric

_BAND_EDGES_S = (2e-4, 1e-3, 1e-2, 1e-1)
"""The test integrates each kernel over bands of lags that end here."""
_FLIPS = 499
"""The null distribution is drawn from so many flips of signs, so that p-values come in steps of 0.002."""
_MIN_GROUPS = 6
"""Fewer groups than this have too few distinct flips for a test."""
_MIN_EVENTS = 100
"""A component with fewer events than this takes no part in the test."""
NEGLIGIBLE_SHARE = 0.012
"""A moving baseline or a coarse clock bends the kernels by less than this, so the null allows that much."""


@dataclass(frozen=True, eq=False)
class Factorised:
    """In this model a type's intensity is its baseline plus the sum of f(size) * kernel(lag) over past events."""

    edges_s: np.ndarray
    kernels: np.ndarray
    """The axes are [target type, source type, cell]."""
    factors: np.ndarray
    """This is f by [target type, source type, size]. Its mean over the source's events is 1."""
    explained: float
    """This is the model's gain in least-squares contrast over Poisson, as a share of the gain with one kernel per size.
    """


def fit_factorised(problem: Problem, bins: int) -> Factorised:
    """Fit by alternating least squares on the same Wiener-Hopf system, with each type's sizes pooled as a target."""
    moments = problem.moments.head(len(problem.cells.lag_edges_ns))
    cells = problem.cells
    rates = moments.rates
    steps = len(cells.widths_s)
    types = len(rates) // bins
    upper, right = assemble(rates, moments.response, cells)
    matrix = symmetric(upper)
    sides = right.reshape(len(right), types, bins).sum(axis=2)
    free_gain = float(np.sum(sides * _solve(matrix, sides)))
    # [type, cell, size] on both axes, so that both contractions are plain matrix products.
    order = np.arange(len(matrix)).reshape(steps, types, bins).transpose(1, 0, 2).ravel()
    matrix = matrix[np.ix_(order, order)]
    sides = sides[order]
    mix = ratio(rates.reshape(types, bins), rates.reshape(types, bins).sum(axis=1, keepdims=True))

    def project(weights: np.ndarray, pattern: str, array: np.ndarray) -> np.ndarray:
        blocks = array.reshape(types, steps, bins, -1)
        return np.einsum(pattern, weights, blocks).reshape(-1, blocks.shape[-1])

    def least_squares(weights: np.ndarray, pattern: str, side: np.ndarray) -> tuple[np.ndarray, float]:
        reduced = project(weights, pattern, side)
        solution = _solve(project(weights, pattern, project(weights, pattern, matrix).T), reduced)
        return solution.reshape(types, -1), float(np.sum(solution * reduced))

    kernels = []
    factors = []
    total_gain = 0.0
    for side in sides.T:
        factor = np.ones((types, bins))
        previous = 0.0
        for _ in range(40):
            kernel, _ = least_squares(factor, "ts,tcsx->tcx", side)
            factor, gain = least_squares(kernel, "tc,tcsx->tsx", side)
            if gain - previous <= 1e-5 * abs(gain):
                break
            previous = gain
        mean = (factor * mix).sum(axis=1, keepdims=True)
        kernels.append(kernel * mean)
        factors.append(np.where(mix > 0, factor / np.where(mean == 0, np.nan, mean), np.nan))
        total_gain += gain
    explained = total_gain / free_gain if free_gain > 0 else float("nan")
    return Factorised(cells.cell_edges_ns / 1e9, np.array(kernels), np.array(factors), explained)


def _solve(matrix: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """Solve a system in which unknowns that nothing bears on, as of an empty component, come out as zero."""
    diagonal = np.diag(matrix)
    return np.linalg.solve(matrix + np.diag(np.where(diagonal == 0, 1.0, 1e-10 * diagonal)), sides)


@dataclass(frozen=True)
class SizeTest:
    """The null is that between any two types of event, the kernels of all sizes are multiples of one shape, or nearly
    so.
    """

    p_value: float
    misfit_ratio: float
    """This is the distance from one shape, over its mean under the null."""
    shape_share: float
    """One shape cannot explain this share of the kernels' weighted sum of squares, net of noise."""


def size_test(problem: Problem, process: HawkesProcess, replicates: Replicates | None, bins: int) -> SizeTest | None:
    """Test whether shape depends on size. Under the null each block of kernels, over a few bands of lags, has rank one.

    The statistic is the weighted distance from rank one. Its null distribution comes from flipping the signs
    of the groups' own departures from the fitted rank-one matrices, and fitting again.
    """
    band = np.searchsorted(_BAND_EDGES_S, process.lags_s)
    integrate = (band[:, None] == np.unique(band)) * np.diff(process.edges_s)[:, None]
    if replicates is None or len(replicates.shares) < _MIN_GROUPS or bins < 2 or integrate.shape[1] < 2:
        return None
    active = problem.active
    shares = replicates.shares[:, None, None, None]
    estimate = process.kernels[np.ix_(active, active)] @ integrate
    influence = (1 - shares) * (estimate - replicates.kernels @ integrate)
    influence -= shares * influence.sum(axis=0)
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (_FLIPS, len(shares)))
    type_of = np.where(problem.moments.events[active] >= _MIN_EVENTS, active // bins, -1)
    members = [np.flatnonzero(type_of == type_number) for type_number in np.unique(type_of[type_of >= 0])]
    observed = 0.0
    flipped = np.zeros(_FLIPS)
    energy = 0.0
    for rows in (np.ix_(targets, sources) for targets in members for sources in members):
        values = estimate[rows].reshape(-1, integrate.shape[1])
        if len(values) < 2:
            continue
        noise = influence[(slice(None), *rows)].reshape(len(shares), *values.shape)
        variance = (noise**2).sum(axis=0) + 1e-300
        by_band = variance.mean(axis=0)
        scale = np.sqrt((variance / by_band).mean(axis=1, keepdims=True) * by_band)
        values = values / scale
        noise = noise / scale
        shape = np.linalg.svd(values, full_matrices=False)[2][:1]
        rank_one = values @ shape.T @ shape
        departures = noise + shares[:, 0] * (values - rank_one)
        observed += float(_misfit(values))
        flipped += _misfit(rank_one + np.tensordot(signs, departures, 1))
        energy += float(np.sum(values**2))
    if energy == 0:
        return None
    p_value = (1 + np.sum(flipped >= observed * (1 - 1e-9) - NEGLIGIBLE_SHARE * energy)) / (1 + _FLIPS)
    # A true departure is in every group's share too, and would inflate the null's mean by this much.
    own = float(np.sum(replicates.shares**2))
    null_mean = max((flipped.mean() - own * observed) / (1 - own), 1e-12)
    return SizeTest(float(p_value), float(observed / null_mean), float(max(observed - null_mean, 0) / energy))


def _misfit(matrices: np.ndarray) -> np.ndarray:
    return np.linalg.eigvalsh(np.swapaxes(matrices, -1, -2) @ matrices)[..., :-1].sum(axis=-1)
