"""This module chooses the process that forecasts and simulates best, of those that a fit and its counts can give.

Kernels that end at half a second say next to nothing of the next ten. The same counts give kernels with slow memory.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from lobhawkes.base.arrays import ratio
from lobhawkes.base.times import to_ns
from lobhawkes.hawkes.fit import Fit
from lobhawkes.hawkes.process import HawkesProcess, with_axes, with_profile
from lobhawkes.hawkes.wiener_hopf.estimate import Problem, symmetry
from lobhawkes.hawkes.wiener_hopf.sums import CountTotals
from lobhawkes.settings import WIENER_HOPF

WITH_SLOW_MEMORY = "slow-memory"
"""Beside the two methods, this names the Wiener-Hopf fit whose kernels reach as far as the counts show."""
_FAST_CELLS = 40
"""The cells within the support are joined to about this many, which takes the place of smoothing them."""
_MOST_TRIGGERED = 0.99
"""At most this share of a component's events is triggered.

A baseline above zero keeps a simulated process stationary.
"""
_SLOW_S = 1.0
"""A market whose memory ends sooner shows no drift of its rates that a forecast could follow."""


@dataclass(frozen=True, eq=False)
class ChosenFit:
    method: str
    process: HawkesProcess
    is_blended: bool = False
    """If so, the forecasts are moved towards the rate of the last five minutes."""
    lacks_slow_memory: bool = False
    """If so, the counts show slow memory that could not be fitted."""

    @property
    def words(self) -> str:
        if self.method == WITH_SLOW_MEMORY:
            return f"the Wiener-Hopf fit with slow memory, to {self.process.edges_s[-1]:g} s"
        if self.lacks_slow_memory:
            return "the Wiener-Hopf fit without its slow memory, which is not stationary or has lost its counts"
        return f"the {'Wiener-Hopf' if self.method == WIENER_HOPF else self.method} fit"


def best_of(fit: Fit, solve_slow: Callable[[], HawkesProcess | None]) -> ChosenFit:
    """Return a likelihood fit itself, and a Wiener-Hopf fit with whatever slow memory its counts show."""
    reach_s = fit.slow_memory.support_s if fit.slow_memory else 0.0
    drifts = reach_s > _SLOW_S
    if fit.method != WIENER_HOPF:
        return ChosenFit(fit.method, fit, drifts)
    reaches_further = reach_s > fit.edges_s[-1] + fit.clock_ns / 1e9
    if not reaches_further:
        return ChosenFit(WITH_SLOW_MEMORY if drifts else WIENER_HOPF, fit, drifts)
    if process := solve_slow():
        return ChosenFit(WITH_SLOW_MEMORY, process, drifts)
    return ChosenFit(WIENER_HOPF, fit, lacks_slow_memory=True)


def slow_process(fit: Fit, sums: CountTotals, mirror: np.ndarray | None) -> HawkesProcess | None:
    """Solve a fit's sums again with slow cells, on the fit's own baseline. Return None unless that is stationary."""
    fast_ns = sums.cells.coarsened(_FAST_CELLS).cell_edges_ns
    slow_ns = to_ns(sums.slow_fit.slow_edges_s)
    slow_ns = slow_ns[slow_ns > fast_ns[-1]]
    cells = replace(sums.discretisation_of(np.append(fast_ns, slow_ns)), slow_cells=len(slow_ns))
    try:
        process = Problem(symmetry(mirror)(sums.total), cells).process()
    except np.linalg.LinAlgError:
        return None
    if not process.spectral_radius < 1:
        return None
    return with_profile(with_axes(process, fit.axes), fit.profile, fit.session_open)


def without_inhibition(process: HawkesProcess, rates: np.ndarray) -> HawkesProcess:
    """Return a process like this one whose kernels are never negative, and whose stationary rates are `rates`.

    A simulation holds the intensity at zero or above. That cuts negative noise and keeps positive noise, which can make
    a process with slow memory explode. So each dip of a kernel is filled from the cells beside it, and each
    target's kernels are scaled back to the flow that they triggered.
    """
    widths_s = np.diff(process.edges_s)
    reached = np.cumsum(np.nan_to_num(process.kernels) * widths_s, axis=-1)
    norms = reached[..., -1]
    highest_so_far = np.maximum.accumulate(reached, axis=-1)
    lowest_to_come = np.minimum.accumulate(reached[..., ::-1], axis=-1)[..., ::-1]
    rising = np.clip((highest_so_far + lowest_to_come) / 2, 0, np.maximum(norms, 0)[..., None])
    triggered = np.clip(norms @ rates, 0, _MOST_TRIGGERED * rates)
    scale = ratio(triggered, rising[..., -1] @ rates)
    kernels = scale[:, None, None] * np.diff(rising, prepend=0) / widths_s
    plain = HawkesProcess(rates - triggered, kernels, process.edges_s)
    return with_profile(with_axes(plain, process.axes), process.profile, process.session_open)
