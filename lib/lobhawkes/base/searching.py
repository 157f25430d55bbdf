"""Kernels call this search, since numba's own searchsorted takes half a second to compile at each use."""

import numpy as np

from lobhawkes.base.jit import jit_step

_FEW_STEPS = 8
"""The answer is often this close to the start, so that stretch is tried first."""


@jit_step
def first_not_before(values: np.ndarray, start: int, stop: int, wanted: int) -> int:
    """Return the first place from `start` to `stop` whose value is at least `wanted`, among sorted values."""
    if start + _FEW_STEPS < stop and values[start + _FEW_STEPS] >= wanted:
        stop = start + _FEW_STEPS
    while start < stop:
        middle = (start + stop) // 2
        if values[middle] < wanted:
            start = middle + 1
        else:
            stop = middle
    return start
