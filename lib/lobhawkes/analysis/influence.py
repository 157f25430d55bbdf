"""In a fit of several instruments: how much of each one's flow the others trigger."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lobhawkes.base.arrays import ratio
from lobhawkes.hawkes.fit import Fit
from lobhawkes.hawkes.uncertainty import Interval, Replicated

DIRECTIONS = ("any", "same", "opposite")


@dataclass(frozen=True, eq=False)
class Influence:
    """These are shares of the target's events, as [target instrument, source instrument, direction]."""

    direct: Interval
    """The parent of these events is an event of the source."""
    total: Interval
    """The first ancestor of these events is, through any number of generations and instruments, an event of the source.
    """


def instruments_of(fit: Fit) -> tuple[list[str], np.ndarray]:
    """Return the instruments' names, and [component, instrument] with 1 where the component is that instrument's."""
    names = list(dict.fromkeys(axis.instrument for axis in fit.axes))
    return names, np.eye(len(names))[[names.index(axis.instrument) for axis in fit.axes]]


def influence(fit: Fit) -> Influence:
    _, member = instruments_of(fit)
    size = len(member)
    replicated = fit.details.errors.replicated or Replicated(
        np.zeros((0, size, size)), np.zeros((0, size)), np.zeros(0)
    )
    norms = np.concatenate([np.nan_to_num(fit.norms)[None], replicated.norms])
    rates = np.vstack([fit.mean_intensity, replicated.rates])
    direction = np.array([axis.type.direction for axis in fit.axes])
    agreement = np.outer(direction, direction)
    masks = np.stack([np.ones((size, size)), agreement > 0, agreement < 0])

    def shares(flow: np.ndarray) -> Interval:
        triggered = member.T @ (flow[:, None] * masks) @ member
        values = np.moveaxis(ratio(triggered, (rates @ member)[:, None, :, None], np.nan), 1, -1)
        return Interval.of(values, replicated.shares)

    baselines = rates - np.einsum("gts,gs->gt", norms, rates)
    descendants = (
        np.linalg.pinv(np.eye(size) - norms) - np.eye(size) if fit.spectral_radius < 1 else np.full(norms.shape, np.nan)
    )
    return Influence(shares(norms * rates[:, None]), shares(descendants * baselines[:, None]))
