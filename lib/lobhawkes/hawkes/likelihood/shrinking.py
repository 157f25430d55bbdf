"""This is the M step. It turns expected offspring into kernels that borrow from similar pairs and nearby lags.

The kernels are built up from one shape for all pairs. Each step multiplies them by (observed + k) / (expected + k),
with both counted over some group of pairs and some window of lags. That is a gamma prior worth k events on the
factor: where events are many the data decide, and where they are few the coarser estimate stands.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lobhawkes.events.components import Component, type_index

_POOLED_WIDTHS = (1.0, 0.15)
"""The shapes that pairs share are smoothed over Gaussian windows of these widths, in the logarithm of the lag."""
_WIDE_WIDTHS = (1.5, 0.6)
"""A pair's broad departures from those shapes are smoothed over these widths."""
_NARROW_WIDTHS = (0.25, 0.1)
"""A pair's fine detail is smoothed over these widths."""
_POOLED_STRENGTH = 10.0
"""The prior on the shared shapes is worth so many events."""
_LEVEL_STRENGTH = 0.1
"""The prior on a pair's overall level is worth so many events."""
_BASELINE_STRENGTH = 0.5
"""The prior on a baseline is worth so many events, as Jeffreys' is."""
_PENALTY_OF_ALL_PAIRS = 24.0
"""All pairs share this penalty on the logarithm of a kernel's mass in a window, in nats.

Among many pairs, faint true kernels add up to much, and pooling already holds the noise down.
"""
_LARGEST_PENALTY = 0.8
"""No pair's penalty is larger, since that would erase true kernels that stand two standard errors above the noise."""
_PENALTY_WIDTH = 0.6
"""The penalty looks at a window of this width, in the logarithm of the lag."""
_MUCH_CHANCE = 10.0
"""Where chance gives fewer pairs of events than this, every pair that is seen is evidence."""
_TINY = 1e-300
"""This stands in for zero in a denominator."""


@dataclass(frozen=True)
class Strengths:
    """These priors, in events, are on a pair's broad departures from the pooled shapes, and on its fine detail."""

    wide: float
    narrow: float


class Shrinker:
    def __init__(self, axes: Sequence[Component], edges_s: np.ndarray, mirror: np.ndarray | None) -> None:
        self.size = len(axes)
        self.cells = len(edges_s) - 1
        self._mirror = mirror
        self._lags_s = (edges_s[1:] + edges_s[:-1]) / 2
        distance = np.log(self._lags_s)[:, None] - np.log(self._lags_s)
        self._windows = {
            width: np.exp(-0.5 * (distance / width) ** 2)
            for width in (*_POOLED_WIDTHS, *_WIDE_WIDTHS, *_NARROW_WIDTHS, _PENALTY_WIDTH)
        }
        band = np.maximum(np.floor(np.log10(self._lags_s)), -1)  # under a second, and each decade beyond
        self._same_band = band[:, None] == band
        target, source = np.divmod(np.arange(self.size**2), self.size)
        types = type_index(axes)
        on_itself = target == source
        # A component's effect on itself is mostly one order split in parts, and has a shape of its own.
        groupings = [on_itself.astype(int), np.where(on_itself, -1, source), np.where(on_itself, -1, target)]
        if types.max() + 1 < self.size:
            groupings.append((types[target] * self.size + types[source]) * 2 + on_itself)
        self._groups = [np.unique(grouping, return_inverse=True)[1] for grouping in groupings]
        self._members = [np.eye(group.max() + 1)[group].T.copy() for group in self._groups]

    def start(self, rates: np.ndarray, edges_s: np.ndarray) -> np.ndarray:
        """Return a first guess.

        Half of each rate is baseline, and half is spread evenly over the sources and the logarithm of the lag.
        """
        shape = 1 / self._lags_s / (np.diff(edges_s) / self._lags_s).sum()
        kernels = (rates / rates.sum() / 2)[:, None, None] * shape[:, None] * np.ones(self.size)
        return np.column_stack([rates / 2, kernels.reshape(self.size, -1)])

    def weights(self, offspring: np.ndarray, exposure_s: np.ndarray, strengths: Strengths) -> np.ndarray:
        """Return the shrunk weights. Both arrays, and the result, are by [target, column]."""
        observed = self._by_pair(offspring)
        exposure = self._by_pair(exposure_s)
        baseline = (self._mirrored(offspring[:, 0]) + _BASELINE_STRENGTH) / np.maximum(
            self._mirrored(exposure_s[:, 0]), _TINY
        )

        rates = np.repeat(offspring.sum(axis=1) / np.maximum(exposure_s[:, 0], _TINY), self.size)
        exposure = exposure * (1 + self._penalty(observed, exposure * rates[:, None]))

        def levelled(kernels: np.ndarray) -> np.ndarray:
            """Scale the kernels so that each pair expects as many offspring as it was given."""
            return (
                kernels
                * ((observed.sum(axis=1) + _LEVEL_STRENGTH) / ((kernels * exposure).sum(axis=1) + _TINY))[:, None]
            )

        def factor(seen: np.ndarray, expected: np.ndarray, width: float, strength: float) -> np.ndarray:
            return (seen @ self._windows[width] + strength) / (expected @ self._windows[width] + strength)

        exposed = np.asarray(exposure.any(axis=1, keepdims=True))
        kernels = levelled(exposed / self._lags_s)
        for group, members in zip(self._groups, self._members, strict=True):
            seen = members @ observed
            expected = members @ (kernels * exposure)
            factors = 1.0
            for width in _POOLED_WIDTHS:
                strength = (
                    _POOLED_STRENGTH
                    if group is self._groups[0]
                    else max(_POOLED_STRENGTH, strengths.wide if width >= 1 else strengths.narrow)
                )
                factors = factors * factor(seen, expected * factors, width, strength)
            kernels *= np.asarray(factors)[group]
        kernels = levelled(kernels)
        for widths, strength in ((_WIDE_WIDTHS, strengths.wide), (_NARROW_WIDTHS, strengths.narrow)):
            for width in widths:
                kernels *= factor(observed, kernels * exposure, width, strength)
        # Smoothing moves a little mass between lags. The likelihood is so flat in the slow ones that the loss would add
        # up over the steps. So each band gets its mass back, and then each pair does.
        kernels = levelled(kernels)
        given, expected = (values.sum(axis=0) @ self._same_band for values in (observed, kernels * exposure))
        kernels = levelled(kernels * ((given + _POOLED_STRENGTH) / (expected + _POOLED_STRENGTH)))
        by_column = kernels.reshape(self.size, self.size, -1).transpose(0, 2, 1).reshape(self.size, -1)
        return np.column_stack([np.where(exposure_s[:, 0] > 0, baseline, 0), by_column])

    def _penalty(self, observed: np.ndarray, by_chance: np.ndarray) -> np.ndarray:
        """Return a share to add to the exposure, by [pair, cell]. It holds down the mass that chance could have given.

        Noise can only add to a kernel that cannot go below zero. The penalty fades as the mass rises above the noise.
        """
        mass = observed @ self._windows[_PENALTY_WIDTH]
        chance = by_chance @ self._windows[_PENALTY_WIDTH]
        strength = min(_PENALTY_OF_ALL_PAIRS / self.size**2, _LARGEST_PENALTY)
        return strength * chance / (chance + mass + _MUCH_CHANCE) / (mass + np.sqrt(chance) / 2 + 1)

    def _by_pair(self, values: np.ndarray) -> np.ndarray:
        """Return the kernels' columns by [target * size + source, cell], with any symmetry imposed."""
        by_pair = values[:, 1:].reshape(self.size, self.cells, self.size).transpose(0, 2, 1)
        if self._mirror is not None:
            by_pair = (by_pair + by_pair[np.ix_(self._mirror, self._mirror)]) / 2
        return by_pair.reshape(-1, self.cells)

    def _mirrored(self, values: np.ndarray) -> np.ndarray:
        return values if self._mirror is None else (values + values[self._mirror]) / 2
