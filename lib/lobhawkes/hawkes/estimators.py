"""The seam between the estimators and everything that uses one: the same input goes in, and a fit comes out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from lobhawkes.errors import InputError
from lobhawkes.events.components import Component
from lobhawkes.hawkes.fit import Fit
from lobhawkes.hawkes.likelihood import estimate as likelihood
from lobhawkes.hawkes.likelihood.passes import EventDays
from lobhawkes.hawkes.state import StateBins
from lobhawkes.hawkes.wiener_hopf import estimate as wiener_hopf
from lobhawkes.hawkes.wiener_hopf.sums import DaySums
from lobhawkes.settings import LIKELIHOOD, WIENER_HOPF


@dataclass(frozen=True, eq=False)
class EstimatorInput:
    axes: Sequence[Component]
    sums: DaySums
    events: EventDays | None = None
    """Only the likelihood method needs these, and what follows."""
    support_s: float | None = None
    state_bins: StateBins | None = None
    mirror: np.ndarray | None = None
    """Each component's counterpart, where bid/ask symmetry is imposed."""


def _by_wiener_hopf(given: EstimatorInput) -> Fit:
    return wiener_hopf.estimate(given.sums, given.axes, constrain=wiener_hopf.symmetry(given.mirror)).fit


def _by_likelihood(given: EstimatorInput) -> Fit:
    if given.events is None:
        raise InputError("the likelihood method needs the events, and not only their counts")
    return likelihood.estimate(
        given.events,
        given.axes,
        given.sums,
        support_s=given.support_s,
        mirror=given.mirror,
        state_bins=given.state_bins,
    )


ESTIMATORS: dict[str, Callable[[EstimatorInput], Fit]] = {WIENER_HOPF: _by_wiener_hopf, LIKELIHOOD: _by_likelihood}
