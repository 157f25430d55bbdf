"""This module gives the counts that are expected over a horizon, with every generation of offspring.

Let M(x) = I + ∫₀ˣ M(x − s) φ(s) ds be one event and its descendants within x. The expected counts over a horizon H
are then an ordinary intensity, with the baseline ∫₀ᴴ M(H − u) μ du and the kernels ∫₀ᴴ M(H − u) φ(lag + u) du.
M is taken as linear between logarithmic points, and is integrated exactly against the piecewise-constant φ.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from lobhawkes.base.jit import jit
from lobhawkes.base.limits import MAX_DURATION_S
from lobhawkes.base.times import NS
from lobhawkes.errors import SettingsError
from lobhawkes.hawkes.walk import Coefficients

_POINTS = 120
"""M is computed at so many logarithmic points."""
_MOST_EDGES = 300
"""The forecast's kernels bend at no more than about twice so many of the process's edges."""
_MINUTE_S = 60.0


class _Integrals:
    """This integrates the kernels from lag zero, once and twice. Its arrays are [lag, target, source]."""

    def __init__(self, process: Coefficients) -> None:
        self.edges_s = process.edges_ns / NS
        self._values = np.pad(process.kernels.transpose(1, 2, 0), ((0, 1), (0, 0), (0, 0)))
        widths_s = np.diff(self.edges_s)[:, None, None]
        start = ((1, 0), (0, 0), (0, 0))
        self._once = np.pad(np.cumsum(self._values[:-1] * widths_s, axis=0), start)
        self._twice = np.pad(np.cumsum((self._once[:-1] + self._once[1:]) / 2 * widths_s, axis=0), start)

    def at(self, lags_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        cell = np.maximum(np.searchsorted(self.edges_s, lags_s, side="right") - 1, 0)
        within_s = (lags_s - self.edges_s[cell])[:, None, None]
        before = self._once[cell]
        once = before + self._values[cell] * within_s
        return once, self._twice[cell] + (before + once) / 2 * within_s


def _summed_products(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return np.tensordot(left, right, axes=([0, 2], [0, 1]))


@dataclass(frozen=True, eq=False)
class Cascades:
    """This holds M, one event and its descendants, at spans from zero to the horizon."""

    spans_s: np.ndarray
    values: np.ndarray
    """The axes are [span, target, source]."""

    @staticmethod
    def of(process: Coefficients, horizon_s: float) -> Cascades:
        integrals = _Integrals(process)
        shortest_s = min(max(integrals.edges_s[1] / 2, horizon_s * 1e-8), horizon_s * 1e-3)
        spans_s = np.append(0, np.geomspace(shortest_s, horizon_s, _POINTS))
        identity = np.eye(len(process.kernels))
        values = np.tile(identity, (len(spans_s), 1, 1))
        slopes = np.zeros((len(spans_s), *identity.shape))
        for last, step_s in enumerate(np.diff(spans_s)):
            once, twice = integrals.at(spans_s[last + 1] - spans_s[: last + 1])
            known = identity + once[0] + _summed_products(slopes[:last], twice[:-1] - twice[1:])
            own = twice[-1] / step_s  # the weight of the newest value in its own equation
            values[last + 1] = np.linalg.solve((identity - own).T, (known - values[last] @ own).T).T
            slopes[last] = (values[last + 1] - values[last]) / step_s
        return Cascades(spans_s, values)

    def kernels(self, integrals: _Integrals, lags_s: np.ndarray) -> np.ndarray:
        """Return the events within the horizon that are owed to one event of each age, by [lag, target, source]."""
        slopes = np.diff(self.values, axis=0) / np.diff(self.spans_s)[:, None, None]
        kernels = []
        for lag_s in lags_s:
            once, twice = integrals.at(lag_s + (self.spans_s[-1] - self.spans_s))
            kernels.append(once[0] - self.values[-1] @ once[-1] + _summed_products(slopes, twice[:-1] - twice[1:]))
        return np.array(kernels)

    def accumulated(self, span_s: float) -> np.ndarray:
        """Return the integral of M from zero, which is what a baseline of one event a second gives within that span."""
        ends_s = np.minimum(self.spans_s, span_s)
        reached = (np.diff(ends_s) / np.diff(self.spans_s))[:, None, None]
        return np.tensordot(np.diff(ends_s), self.values[:-1] + reached / 2 * np.diff(self.values, axis=0), 1)


@dataclass(frozen=True, eq=False)
class Forecaster:
    """A forecaster has a baseline and kernels of its own, both linear between their points."""

    since_open_s: np.ndarray
    baselines: np.ndarray
    """The axes are [time since the open, row]."""
    lags_ns: np.ndarray
    kernels: np.ndarray
    """The axes are [source, lag, row]."""

    @staticmethod
    def of(process: Coefficients, horizon_s: float) -> Forecaster:
        if not 1e-6 <= horizon_s <= MAX_DURATION_S:
            raise SettingsError(f"a horizon is from 1e-06 to {MAX_DURATION_S:g} seconds, not {horizon_s:g}")
        integrals = _Integrals(process)
        if np.linalg.eigvals(integrals.at(integrals.edges_s[-1:])[0][0]).real.max() >= 1:
            raise SettingsError("cannot forecast: the process is not stationary, so its expected counts explode")
        cascades = Cascades.of(process, horizon_s)
        lags_ns = _lags_ns(process.edges_ns, round(horizon_s * NS))
        kernels = np.ascontiguousarray(cascades.kernels(integrals, lags_ns / NS).transpose(2, 0, 1))
        return Forecaster(*_baselines(process.baselines, cascades), lags_ns, kernels)

    def summed(self, membership: np.ndarray) -> Forecaster:
        """Return the forecaster with one row for each group of components."""
        return replace(self, baselines=self.baselines @ membership, kernels=self.kernels @ membership)

    def expected(self, ts_ns: np.ndarray, component: np.ndarray, at_ns: np.ndarray) -> np.ndarray:
        """Return the expected counts by [time, row], at sorted times since the open.

        An event at that very time is part of the past.
        """
        counts = _owed_to_the_past(ts_ns, component, at_ns, self.kernels, self.lags_ns)
        for row, baseline in enumerate(self.baselines.T):
            counts[:, row] += np.interp(at_ns / NS, self.since_open_s, baseline, left=baseline[-1])
        return np.maximum(counts, 0, out=counts)


def _lags_ns(edges_ns: np.ndarray, horizon_ns: int) -> np.ndarray:
    """Return the lags at which the forecast's kernels bend: at each edge, and where the horizon ends on one."""
    some = np.r_[np.geomspace(1, len(edges_ns), _MOST_EDGES), np.linspace(1, len(edges_ns), _MOST_EDGES)]
    edges = edges_ns[np.unique(some.round().astype(int)) - 1]
    evenly = np.linspace(0, edges_ns[-1], _POINTS // 2).round().astype(np.int64)
    return np.unique(np.concatenate([edges, evenly, np.maximum(edges - horizon_ns, 0)]))


def _baselines(by_minute: np.ndarray, cascades: Cascades) -> tuple[np.ndarray, np.ndarray]:
    """Return the times and values of the forecast's baseline.

    Each change within the horizon acts for what is left of it.
    """
    horizon_s = float(cascades.spans_s[-1])
    count = len(by_minute)
    whole = cascades.accumulated(horizon_s)
    steps = np.diff(by_minute, axis=0)
    times_s = []
    baselines = []
    for offset_s in sorted({0.0, -horizon_s % _MINUTE_S}) if count > 1 else [0.0]:
        expected = by_minute @ whole.T
        for ahead in range(1, min(int((horizon_s + offset_s) / _MINUTE_S) + 1, count)):
            left = cascades.accumulated(horizon_s + offset_s - ahead * _MINUTE_S)
            expected[: count - ahead] += steps[ahead - 1 :] @ left.T
        times_s.append(np.arange(count) * _MINUTE_S + offset_s)
        baselines.append(expected)
    order = np.argsort(np.concatenate(times_s))
    return np.concatenate(times_s)[order], np.concatenate(baselines)[order]


@jit
def _owed_to_the_past(
    ts: np.ndarray, component: np.ndarray, at: np.ndarray, kernels: np.ndarray, lags: np.ndarray
) -> np.ndarray:
    out = np.zeros((len(at), kernels.shape[2]))
    seen = 0
    for index in range(len(at)):
        while seen < len(ts) and ts[seen] <= at[index]:
            seen += 1
        event = seen - 1
        point = 0
        while event >= 0 and at[index] - ts[event] < lags[-1]:
            lag = at[index] - ts[event]
            while lags[point + 1] <= lag:
                point += 1
            further = (lag - lags[point]) / (lags[point + 1] - lags[point])
            near = kernels[component[event], point]
            far = kernels[component[event], point + 1]
            for row in range(kernels.shape[2]):
                out[index, row] += near[row] + further * (far[row] - near[row])
            event -= 1
    return out


def at_any_times(forecaster: Forecaster, ts_ns: np.ndarray, component: np.ndarray, at_ns: np.ndarray) -> np.ndarray:
    """Return the forecasts at times since the open that need not be sorted."""
    order = np.argsort(at_ns)
    return forecaster.expected(ts_ns, component, at_ns[order])[np.argsort(order)]
