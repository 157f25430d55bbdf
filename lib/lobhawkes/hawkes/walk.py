"""This module follows a process's intensity along a stream of events."""

from dataclasses import dataclass

import numpy as np

from lobhawkes.base.times import MINUTE_NS
from lobhawkes.hawkes import dynamics
from lobhawkes.hawkes.state import StatePath


@dataclass(frozen=True, eq=False)
class Coefficients:
    """This is a process as the compiled loops take it: with no NaN, and no cells beyond the last one that acts."""

    baselines: np.ndarray
    """The axes are [minute since the open, row]. The last minute holds before the open and after the close."""
    kernels: np.ndarray
    """The axes are [source, cell, row]."""
    edges_ns: np.ndarray

    def baseline_at(self, since_open_ns: np.ndarray) -> np.ndarray:
        return self.baselines[np.clip(since_open_ns // MINUTE_NS, -1, len(self.baselines) - 1)]

    def linear_intensity(self, ts_ns: np.ndarray, component: np.ndarray, at_ns: np.ndarray) -> np.ndarray:
        """Return the intensity before the floor, by [time, row], at sorted times since the open."""
        return self.baseline_at(at_ns) + dynamics.excitation(ts_ns, component, at_ns, self.kernels, self.edges_ns)


@dataclass(frozen=True, eq=False)
class Walk:
    rescaled: np.ndarray
    """For each event, this is the integral of its own component's intensity up to it."""
    own_intensity: np.ndarray
    at_events: np.ndarray
    """This is the intensity summed over each component's events, by [component, row]."""
    expected: np.ndarray
    """This is the integral of each row's intensity."""
    squared: np.ndarray
    floored_s: np.ndarray


def walk(
    process: Coefficients,
    ts_ns: np.ndarray,
    component: np.ndarray,
    span_ns: tuple[int, int],
    state: tuple[StatePath, np.ndarray] | None = None,
    opens_ns: int = 0,
) -> Walk:
    """Follow the intensity over one span, for the events in it.

    Earlier ones excite. `state` has factors by [state, row].
    """
    start, end = span_ns
    first, inside = np.searchsorted(ts_ns, [start - process.edges_ns[-1], start])
    stop = np.searchsorted(ts_ns, end, side="right")
    ends = np.zeros(0, np.int64)
    factors = np.ones((1, process.baselines.shape[1]))
    states = np.zeros(1, np.uint8)
    if state:
        path, factors = state
        later = int(np.searchsorted(path.ts_ns, start))
        ends = path.ts_ns[later:] - start
        states = np.append(path.state[later:], path.state[-1])
    steps = np.diff(process.kernels, axis=1, prepend=0, append=0)
    rescaled, own, *sums = dynamics.integrate(
        ts_ns[first:stop] - start,
        component[first:stop],
        end - start,
        start - opens_ns,
        process.baselines,
        steps,
        process.edges_ns,
        np.append(ends, np.iinfo(np.int64).max),
        np.ascontiguousarray(factors),
        states,
    )
    return Walk(rescaled[inside - first :], own[inside - first :], *sums)
