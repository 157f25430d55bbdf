"""Kernels are smoothed as far as their error bars allow, for shapes and for simulation.

Noise in narrow cells averages out in a norm, but not under a floor at zero, which keeps the positive
noise and drops the negative.
"""

from functools import lru_cache

import numpy as np

from lobhawkes.hawkes.process import HawkesProcess

_SPANS = np.array([0.9, 1.3, 1.9, 2.7, 3.8, 5.4, 7.6, 11, 15, 22, 31, 44, 62, 200])
"""The candidate smoothers are so many cells wide."""
_NEIGHBOURS = 12
"""A smoother's risk is judged over about so many neighbouring cells."""
_COST_PER_DEGREE_OF_FREEDOM = 2.5
"""Stein's estimate charges 2 for a degree of freedom.

A little more keeps noise from choosing the narrowest smoother.
"""


def smoothed(process: HawkesProcess, stderr: np.ndarray) -> HawkesProcess:
    kernels = smooth_kernels(process.kernels, stderr, process.edges_s)
    return HawkesProcess(process.baseline, kernels, process.edges_s, components=process.components)


def smooth_kernels(kernels: np.ndarray, stderr: np.ndarray, edges_s: np.ndarray) -> np.ndarray:
    """Blend local quadratic fits of several widths by their estimated risk around each cell.

    The risk is Stein's unbiased estimate. Each kernel's integral is then restored, in the cells where the
    error was largest.
    """
    widths = np.diff(edges_s)
    cells = kernels.shape[-1]
    if cells < 8 or not np.isfinite(stderr).any():
        return kernels
    values = np.nan_to_num(kernels).reshape(-1, cells)
    offset = np.arange(cells) - np.arange(cells)[:, None]
    # A cell's variance is a smooth rate over its width; pooling neighbours steadies the jackknife's figure.
    pool = np.exp(-0.5 * (offset / 2.0) ** 2)
    variance = (np.nan_to_num(stderr).reshape(-1, cells) ** 2 * widths) @ (pool / pool.sum(axis=0)) / widths
    variance = np.maximum(variance, 1e-300)
    nearby = np.exp(-0.5 * (offset / _NEIGHBOURS) ** 2)
    candidates = []
    risks = []
    for smoother in [np.eye(cells), *_local_quadratics(cells)]:
        fitted = values @ smoother.T
        candidates.append(fitted)
        risks.append(
            (np.minimum((fitted - values) ** 2 / variance, 1e6) + _COST_PER_DEGREE_OF_FREEDOM * np.diag(smoother))
            @ nearby
        )
    weights = np.exp(-(np.array(risks) - np.min(risks, axis=0)) / 4)
    smooth = (weights * np.array(candidates)).sum(axis=0) / weights.sum(axis=0)
    spread = variance * widths
    smooth += ((values - smooth) @ widths / (spread @ widths))[:, None] * spread
    return np.where(np.isnan(kernels), np.nan, smooth.reshape(kernels.shape))


@lru_cache(maxsize=4)
def _local_quadratics(cells: int) -> list[np.ndarray]:
    return [_local_quadratic(np.arange(cells) - np.arange(cells)[:, None], span) for span in _SPANS]


def _local_quadratic(offset: np.ndarray, span: float) -> np.ndarray:
    """Return the matrix that replaces each value by that of a parabola fitted with Gaussian weights around it."""
    powers = (offset / span)[..., None] ** np.arange(3)
    weighted = powers * np.exp(-0.5 * (offset / span) ** 2)[..., None]
    transposed = weighted.transpose(0, 2, 1)
    return np.linalg.solve(transposed @ powers, transposed)[:, 0]
