"""A Hawkes process with known coefficients. Presets, users' own kernels and fits are all of this kind."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lobhawkes.base import archive
from lobhawkes.base.arrays import ratio
from lobhawkes.base.limits import MAX_COMPONENTS, MAX_DURATION_S, MAX_ROWS_PER_DAY
from lobhawkes.base.times import NS, to_ns
from lobhawkes.errors import InputError, SettingsError
from lobhawkes.hawkes import dynamics
from lobhawkes.hawkes.streams import check_duration, component_names, merge_stream, split_stream

FORMAT, FORMAT_VERSION = "lobhawkes-process", 1
_FLOOR_PROBES = 20_000


@dataclass(frozen=True, eq=False)
class Simulation:
    """One simulated day."""

    events: list[np.ndarray]
    """One array of seconds per component."""
    duration_s: float
    floor_share: np.ndarray
    """Per component, the share of 20,000 evenly spaced times at which the intensity was held at zero."""


def spectral_radius(norms: np.ndarray) -> float:
    return float(np.abs(np.linalg.eigvals(np.nan_to_num(norms))).max())


def frozen(values: ArrayLike) -> np.ndarray:
    array = np.array(values, dtype=np.float64)
    array.flags.writeable = False
    return array


class HawkesProcess:
    """Intensity `max(0, baseline[target] + sum of kernels[target, source](lag))`, per second.

    Kernels are constant on the cells (a, b] between `edges_s` and zero beyond. They may be negative.
    A component whose baseline is NaN, as in a fit where it had no events, never fires.
    """

    def __init__(
        self, baseline: ArrayLike, kernels: ArrayLike, edges_s: ArrayLike, *, components: Sequence[str] | None = None
    ) -> None:
        self.baseline, self.kernels, self.edges_s = frozen(baseline), frozen(kernels), frozen(edges_s)
        size = self.baseline.size
        if self.baseline.ndim != 1 or not 1 <= size <= MAX_COMPONENTS:
            raise SettingsError(f"baseline must hold one rate for each of 1 to {MAX_COMPONENTS} components")
        edges = self.edges_s
        if edges.ndim != 1 or len(edges) < 2 or edges[0] != 0 or not np.isfinite(edges).all():
            raise SettingsError("edges_s must be finite seconds that start at 0")
        if (np.diff(to_ns(edges)) <= 0).any():
            raise SettingsError("edges_s must increase by at least a nanosecond")
        if self.kernels.shape != (shape := (size, size, len(edges) - 1)):
            raise SettingsError(f"kernels must be [target, source, cell] = {shape}, not {self.kernels.shape}")
        present = ~np.isnan(self.baseline)
        if not np.isfinite(self.kernels[present][:, present]).all() or np.isinf(self.baseline).any():
            raise SettingsError("baseline and kernels must be finite")
        self.components = component_names(components, size)

    @staticmethod
    def from_functions(
        baseline: ArrayLike,
        kernels: Sequence[Sequence[Callable[[np.ndarray], ArrayLike] | None]],
        edges_s: ArrayLike,
        *,
        components: Sequence[str] | None = None,
    ) -> HawkesProcess:
        """Average `kernels[target][source](lags_s)` over each cell. None stands for no effect."""
        edges = np.asarray(edges_s, dtype=np.float64)
        nodes, weights = np.polynomial.legendre.leggauss(8)
        lags = (edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2).ravel()
        values = [
            [np.broadcast_to(0.0 if kernel is None else kernel(lags), lags.shape).reshape(-1, 8) for kernel in row]
            for row in kernels
        ]
        return HawkesProcess(baseline, np.array(values) @ weights / 2, edges, components=components)

    def __repr__(self) -> str:
        name, size = type(self).__name__, len(self.components)
        return f"{name}({size} components, support {self.edges_s[-1]:g} s, spectral radius {self.spectral_radius:.3f})"

    @property
    def lags_s(self) -> np.ndarray:
        """The middle of each cell."""
        return (self.edges_s[:-1] + self.edges_s[1:]) / 2

    @property
    def norms(self) -> np.ndarray:
        """[target, source]: the signed integral, or the targets that one source event triggers directly."""
        return self.kernels @ np.diff(self.edges_s)

    @property
    def cumulative_kernels(self) -> np.ndarray:
        """[target, source, cell]: the integral from zero to the end of each cell."""
        return np.cumsum(self.kernels * np.diff(self.edges_s), axis=-1)

    @property
    def spectral_radius(self) -> float:
        return spectral_radius(self.norms)

    @property
    def total_effects(self) -> np.ndarray:
        """[target, source]: descendants of one source event over all generations. NaN if they diverge."""
        norms = self.norms
        if self.spectral_radius >= 1:
            return np.full_like(norms, np.nan)
        identity = np.eye(len(norms))
        return np.where(np.isnan(norms), np.nan, np.linalg.inv(identity - np.nan_to_num(norms)) - identity)

    @property
    def mean_intensity(self) -> np.ndarray:
        """The stationary rates of the linear process, which ignore the floor."""
        present = ~np.isnan(self.baseline)
        return self.baseline + self.total_effects[:, present] @ self.baseline[present]

    @property
    def rescaled_norms(self) -> np.ndarray:
        """[target, source]: the share of the target's events that the source triggers directly."""
        rates = self.mean_intensity
        return ratio(self.norms * rates, rates[:, None], np.nan)

    @property
    def exogenous_ratio(self) -> np.ndarray:
        """Baseline over mean intensity."""
        return ratio(self.baseline, self.mean_intensity, np.nan)

    def intensity(self, events: Sequence[ArrayLike], at: ArrayLike) -> np.ndarray:
        """[time, component] at the seconds `at`, given one array of seconds per component.

        Only strictly earlier events count, so at an event's own time this is the rate that predicted it.
        """
        ts_ns, component = self._stream(events)
        at_ns = to_ns(np.atleast_1d(np.asarray(at)))
        order = np.argsort(at_ns)
        out = np.empty((len(at_ns), len(self.components)))
        out[order] = dynamics.linear_intensity(ts_ns, component, at_ns[order], *self._coefficients())
        return np.maximum(out, 0)

    def residuals(self, events: Sequence[ArrayLike]) -> list[np.ndarray]:
        """Per component, the integrals of the intensity between its events: unit exponential if all is true."""
        ts_ns, component = self._stream(events)
        baseline, kernels, edges = self._coefficients()
        steps = np.diff(kernels, axis=1, prepend=0, append=0)
        rescaled = dynamics.integrate(ts_ns, component, int(ts_ns.max(initial=0)), baseline, steps, edges)[0]
        return [np.diff(rescaled[component == index], prepend=0) for index in range(len(baseline))]

    def simulate(self, duration: float, *, seed: int | Sequence[int] | None = None) -> Simulation:
        """Simulate `duration` seconds from an empty past, exactly, with the intensity floored at zero."""
        check_duration(duration)
        baseline, kernels, edges = self._coefficients()
        if self.spectral_radius >= 1:
            raise SettingsError(f"cannot simulate: the spectral radius is {self.spectral_radius:.3f}, not below 1")
        expected = max(float(np.nansum(np.maximum(self.mean_intensity, 0))), np.maximum(baseline, 0).sum()) * duration
        if expected > MAX_ROWS_PER_DAY:
            raise SettingsError(f"about {expected:,.0f} events in one day: the limit is {MAX_ROWS_PER_DAY:,}")
        random, end = np.random.default_rng(seed), round(duration * NS)
        arrivals = random.poisson(np.maximum(baseline, 0) * duration)
        origins = random.permutation(np.repeat(np.arange(len(baseline)), arrivals))
        mass = (np.maximum(kernels, 0) * np.diff(edges)[:, None] / NS).reshape(len(baseline), -1)
        limit = int(min(20 * expected + 100_000, MAX_ROWS_PER_DAY))
        ts_ns, component = dynamics.branch_and_thin(
            np.sort(random.integers(0, end, len(origins))),
            origins,
            end,
            baseline,
            kernels,
            np.cumsum(np.pad(mass, ((0, 0), (1, 0))), axis=1),
            (kernels < 0).any(axis=(0, 1)) | (baseline < 0),
            edges,
            limit,
            random,
        )
        if len(ts_ns) == limit:
            raise SettingsError(
                f"the simulation exploded ({limit:,} events in {ts_ns[-1] / NS:.1f} s): with the intensity floored "
                "at zero, the negative kernels no longer offset the positive ones. Smooth the fit, or fit more days"
            )
        probes = np.linspace(0, end, _FLOOR_PROBES).astype(np.int64)
        floored = dynamics.linear_intensity(ts_ns, component, probes, baseline, kernels, edges) < 0
        return Simulation(split_stream(ts_ns, component, len(baseline)), duration, floored.mean(axis=0))

    def _stream(self, events: Sequence[ArrayLike]) -> tuple[np.ndarray, np.ndarray]:
        if len(events) != len(self.components):
            raise InputError(f"the process has {len(self.components)} components and the events have {len(events)}")
        return merge_stream(events, MAX_DURATION_S)[:2]

    def _coefficients(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        kernels = np.ascontiguousarray(np.nan_to_num(self.kernels).transpose(1, 2, 0))
        return np.nan_to_num(self.baseline), kernels, to_ns(self.edges_s)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a versioned zip of JSON and arrays, which `lobhawkes.load` reads."""
        Path(path).write_bytes(self._to_bytes())

    def _to_bytes(self) -> bytes:
        return archive.pack(FORMAT, FORMAT_VERSION, *self._state())

    def _state(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        arrays = {"baseline": self.baseline, "kernels": self.kernels, "edges_s": self.edges_s}
        return {"components": self.components}, arrays
