"""Standard errors by a jackknife over groups of days, which are independent replicates.

Leaving a group out is one Newton step from the full solution with the full matrix's factor, so all
replicates together cost about two plain solves, however many days there are.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lobhawkes.hawkes.wiener_hopf.moments import Moments
from lobhawkes.hawkes.wiener_hopf.system import Discretisation, Solution, as_kernels, assemble, multiply

MIN_GROUPS = 3


@dataclass(frozen=True, eq=False)
class Replicates:
    """The estimate with each group left out in turn."""

    kernels: np.ndarray
    """[group, target, source, cell]"""
    rates: np.ndarray
    shares: np.ndarray
    """Each group's share of the events."""

    def stderr(self, values: np.ndarray) -> np.ndarray:
        """The standard error of a statistic, from its value in each replicate along the first axis."""
        kept = (1 - self.shares).reshape(-1, *[1] * (values.ndim - 1))
        centre = (kept * values).sum(axis=0) / kept.sum()
        return np.sqrt((kept * (values - centre) ** 2).sum(axis=0))


def jackknife(total: Moments, groups: Sequence[Moments], cells: Discretisation, full: Solution) -> Replicates | None:
    groups = [group for group in groups if group.events.sum() > 0 and 0 < group.observed_s < total.observed_s]
    if len(groups) < MIN_GROUPS:
        return None
    matrix, residuals, rates = None, [], []
    for group in groups:
        rest = total - group
        matrix, right = assemble(rest.rates, rest.response, cells, matrix)
        residuals.append(right - multiply(matrix, full.unknowns))
        rates.append(rest.rates)
    del matrix
    steps = np.split(full.solve(np.hstack(residuals)), len(groups), axis=1)
    shares = np.array([group.events.sum() for group in groups]) / total.events.sum()
    return Replicates(np.stack([as_kernels(full.unknowns + step) for step in steps]), np.array(rates), shares)
