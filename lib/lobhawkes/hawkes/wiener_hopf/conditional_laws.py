"""Centred counts become conditional laws with their errors, which is step 3 of the paper's algorithm."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import uniform_filter1d

from lobhawkes.base.arrays import ratio
from lobhawkes.base.times import NS
from lobhawkes.counting.grid import Grid
from lobhawkes.hawkes.laws import ConditionalLaws
from lobhawkes.hawkes.wiener_hopf.moments import Moments

_FEW_PAIRS = 50
"""Where a bin expects fewer pairs than this, the groups' scatter says little, and the Poisson error stands."""
_NEIGHBOURING_BINS = 15
"""A bin's expected count is judged from so many bins around it."""


def conditional_laws(
    moments: Moments, groups: Sequence[Moments], grid: Grid, clock_ns: int, *, are_blocks: bool
) -> ConditionalLaws:
    """Return the laws, with errors from the groups where pairs are many, and from the counts themselves elsewhere."""
    lower, upper = grid.snapped_ns(clock_ns)
    rows = np.flatnonzero(upper > lower)[1:]
    widths_s = (upper - lower)[rows] / NS
    # Days on a finer clock have pairs in the bins left out: those join the next bin.
    starts = np.concatenate([[1], rows[:-1] + 1])
    values = np.add.reduceat(moments.response[: rows[-1] + 1], starts) / widths_s[:, None, None]
    exposure_s = (moments.seen[rows] * widths_s[:, None])[:, :, None]
    variance = _law_variance(values, exposure_s, moments.rates)
    if groups:
        resampled = int(np.searchsorted(rows, len(groups[0].seen)))
        between = np.add.reduceat(_variance_between(moments, groups)[: rows[resampled - 1] + 1], starts[:resampled])
        between /= widths_s[:resampled, None, None] ** 2
        if are_blocks:  # they are kept by kernel cell, so they hide the noise of the several bins in one cell
            between = np.maximum(between, variance[:resampled])
        has_few_pairs = (values[:resampled] + moments.rates) * exposure_s[:resampled] < _FEW_PAIRS
        variance[:resampled] = np.where(has_few_pairs, variance[:resampled], between)
    stderr = np.sqrt(variance, dtype=np.float32)
    for array in (values, stderr):
        array[moments.seen[rows] < 0.5] = np.nan
        array[:, :, moments.events == 0] = np.nan
    return ConditionalLaws(
        (lower + upper)[rows] / (2 * NS), widths_s, np.ascontiguousarray(values.T), np.ascontiguousarray(stderr.T)
    )


def _law_variance(values: np.ndarray, exposure_s: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """Return the variance of a Poisson count, or what the scatter among neighbouring bins shows if that is more."""
    nearby = uniform_filter1d(values, _NEIGHBOURING_BINS, axis=0, mode="nearest")
    poisson = ratio(rates + np.maximum(nearby, 0), exposure_s)
    scatter = uniform_filter1d(ratio((values - nearby) ** 2, poisson), 4 * _NEIGHBOURING_BINS, axis=0, mode="nearest")
    return poisson * np.maximum(scatter, 1)


def _variance_between(total: Moments, groups: Sequence[Moments]) -> np.ndarray:
    """Return the variance of the response in the groups' rows, from how far each departs from its share."""
    short = total.head(len(groups[0].seen))
    response = short.response
    squares = np.zeros(short.excess.shape)
    for group in groups:
        squares += (group.excess - response * group.seen[:, :, None]) ** 2
    return ratio(squares, short.seen[:, :, None] ** 2) * len(groups) / (len(groups) - 1)
