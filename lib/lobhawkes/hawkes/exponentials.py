"""Kernels are approximated here by sums of exponentials, whose whole past is one small array of decaying sums."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lobhawkes.base.arrays import ratio
from lobhawkes.base.times import NS
from lobhawkes.hawkes.walk import Coefficients

_SCALES = 26
"""From a microsecond to a minute, each of this many time scales is twice the one before."""
_BINS_PER_SCALE = 4
"""Kernels are compared with the exponentials on this many bins of lag for each time scale."""
_EM_STEPS = 300
"""The mixture of exponentials is fitted by so many steps of EM."""


@dataclass(frozen=True, eq=False)
class Exponentials:
    """The kernels are `sum over k of weights[source, k, target] * exp(-decays[k] * lag)`.

    Both arrays are per second.
    """

    decays: np.ndarray
    weights: np.ndarray

    @staticmethod
    def of(process: Coefficients) -> Exponentials:
        """Approximate a process's kernels. Every norm is kept, and a kernel that is never negative stays so."""
        edges_s = process.edges_ns / NS
        scales_s = _time_scales_s(edges_s)
        bin_ends_s = np.geomspace(scales_s[0] / 2, edges_s[-1], _BINS_PER_SCALE * len(scales_s))
        bin_edges_s = np.append(0, bin_ends_s)
        overlap_s = np.diff(np.clip(bin_edges_s, edges_s[:-1, None], edges_s[1:, None]), axis=1)
        share_in_bin = -np.diff(np.exp(-bin_edges_s / scales_s[:, None]), axis=1)

        kernels = process.kernels.transpose(0, 2, 1)
        exciting = _mixture(np.maximum(kernels, 0) @ overlap_s, share_in_bin)
        inhibiting = _mixture(np.maximum(-kernels, 0) @ overlap_s, share_in_bin)
        weights = (exciting - inhibiting) / scales_s
        return Exponentials(1 / scales_s, np.ascontiguousarray(weights.transpose(0, 2, 1)))

    def mean_sums(self, rates: np.ndarray) -> np.ndarray:
        """Return the decaying sums [k, target] that events at these steady rates leave on average."""
        return np.tensordot(rates, self.weights, 1) / self.decays[:, None]


def _time_scales_s(edges_s: np.ndarray) -> np.ndarray:
    """Return time scales in equal ratios, from half of the first cell to half of the support."""
    if len(edges_s) == 2:
        return edges_s[1:] / 2
    return np.geomspace(edges_s[1] / 2, edges_s[-1] / 2, _SCALES)


def _mixture(mass: np.ndarray, share_in_bin: np.ndarray) -> np.ndarray:
    """Share each kernel's mass [..., bin] among the exponentials [k, bin], and return their norms [..., k].

    A kernel is the density of an offspring's delay, and this is the EM fit of a mixture to that density. It minimises
    the Kullback-Leibler divergence, and every step keeps the total mass.
    """
    scales = len(share_in_bin)
    norms = np.repeat(mass.sum(axis=-1, keepdims=True) / scales, scales, axis=-1)
    for _ in range(_EM_STEPS if mass.any() else 0):
        norms = norms * (ratio(mass, norms @ share_in_bin) @ share_in_bin.T)
    # A share below a float's precision changes no sum, and arithmetic on subnormal numbers is slow.
    return np.where(norms > np.finfo(float).eps * norms.sum(axis=-1, keepdims=True), norms, 0)
