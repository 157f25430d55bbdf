"""Standard errors come from a jackknife over groups of days, which are independent replicates.

Leaving a group out is one Newton step from the full solution with the full matrix's factor, so all
replicates together cost about two plain solves, however many days there are.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from lobhawkes.base.arrays import ratio
from lobhawkes.base.times import NS
from lobhawkes.counting.counts import BLOCKS
from lobhawkes.hawkes.resampling import MIN_GROUPS
from lobhawkes.hawkes.uncertainty import jackknife_stderr
from lobhawkes.hawkes.wiener_hopf.moments import Moments
from lobhawkes.hawkes.wiener_hopf.pooling import Pooling, Solved
from lobhawkes.hawkes.wiener_hopf.system import Discretisation, residual

FEW_PAIRS = 50
"""Where fewer pairs are expected, the groups may all have seen none, and would agree on an inhibition."""
_NEIGHBOURING_CELLS = 3.0
"""The density of pairs is smoothed over a Gaussian window of so many cells."""


@dataclass(frozen=True, eq=False)
class Replicates:
    """This is the estimate with each group left out in turn."""

    kernels: np.ndarray
    """The axes are [group, target, source, cell]."""
    rates: np.ndarray
    shares: np.ndarray
    """Each group has this share of the events."""
    pooling: Pooling | None = None
    by_chance: np.ndarray | None = None
    """These are the norms' errors if the model were true.

    They are kept only where groups are so few as to agree by luck.
    """

    def stderr(self, values: np.ndarray) -> np.ndarray:
        """Return the standard error of a statistic, from its value in each replicate along the first axis."""
        return jackknife_stderr(values, self.shares)


def usable_groups(total: Moments, groups: Sequence[Moments]) -> list[Moments]:
    usable = [group for group in groups if group.events.sum() > 0 and 0 < group.observed_s < total.observed_s]
    return usable if len(usable) >= MIN_GROUPS else []


def jackknife(total: Moments, groups: Sequence[Moments], cells: Discretisation, full: Solved) -> Replicates | None:
    if not (groups := usable_groups(total, groups)):
        return None
    residuals = []
    rates = []
    for group in groups:
        rest = total.without(group)
        residuals.append(residual(rest.rates, rest.response, cells, full.solution.unknowns))
        rates.append(rest.rates)
    steps = np.split(full.solution.solve(np.hstack(residuals)), len(groups), axis=1)
    shares = np.array([group.events.sum() for group in groups]) / total.events.sum()
    by_chance = _errors_by_chance(total, cells, full) if len(groups) < BLOCKS and not full.pooling else None
    kernels = np.stack([full.kernels(step) for step in steps])
    return Replicates(kernels, np.array(rates), shares, full.pooling, by_chance)


def _errors_by_chance(total: Moments, cells: Discretisation, full: Solved) -> np.ndarray:
    to_norms = np.kron(cells.widths_s[:, None], np.eye(len(total.rates)))
    by_source = np.abs(np.einsum("us,us->s", to_norms, full.solution.solve(to_norms.copy())))
    return np.sqrt(np.outer(total.rates / total.observed_s, by_source))


def poisson_errors(
    kernels: np.ndarray, moments: Moments, cells: Discretisation, resampled_ns: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the least errors of the kernels and cumulative kernels, where pairs are few or were not resampled."""
    sources = moments.events[:, None]
    rates = moments.rates[:, None, None]
    widths_s = cells.widths_s
    # Pairs per source and second: as in the neighbouring cells, and never below what independent events would give.
    nearby = gaussian_filter1d(np.nan_to_num(kernels) * widths_s, _NEIGHBOURING_CELLS, mode="nearest")
    density = rates + np.maximum(nearby / gaussian_filter1d(widths_s, _NEIGHBOURING_CELLS, mode="nearest"), 0)
    not_resampled = cells.cell_edges_ns[1:] > resampled_ns
    in_cell = density * sources * _widths_of_evidence_s(cells)
    by_cell = np.where((in_cell < FEW_PAIRS) | not_resampled, ratio(density, np.sqrt(in_cell)), 0)
    up_to_cell = np.cumsum(density * widths_s, axis=-1) * sources
    return by_cell, np.where(up_to_cell < FEW_PAIRS, ratio(np.sqrt(up_to_cell), sources), 0)


def _widths_of_evidence_s(cells: Discretisation) -> np.ndarray:
    """Return the width that each cell's evidence spans.

    A cell narrower than the lag bins rests on the pairs of whole bins.
    """
    lags = cells.lag_edges_ns
    edges = cells.cell_edges_ns
    overlap = np.maximum(np.minimum(lags[1:], edges[1:, None]) - np.maximum(lags[:-1], edges[:-1, None]), 0) / NS
    return cells.widths_s**2 / ratio(overlap**2, np.diff(lags) / NS).sum(axis=1)
