"""Exact simulation, floor included."""

from collections.abc import Callable

import numpy as np

from lobhawkes.base.limits import MAX_ROWS_PER_DAY
from lobhawkes.base.times import NS
from lobhawkes.errors import SettingsError
from lobhawkes.hawkes import dynamics
from lobhawkes.hawkes.walk import Coefficients

_FLOOR_PROBES = 20_000
Warp = Callable[[np.ndarray], np.ndarray]
"""Maps evenly spread shares of a day to shares that follow a profile of activity."""


def simulate_stream(
    process: Coefficients, expected: float, duration_s: float, random: np.random.Generator, warp: Warp | None = None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Times, components, and each component's share of the time at the floor, from an empty past."""
    baseline, kernels, edges = process.baseline, process.kernels, process.edges_ns
    if expected > MAX_ROWS_PER_DAY:
        raise SettingsError(f"about {expected:,.0f} events in one day: the limit is {MAX_ROWS_PER_DAY:,}")
    end = round(duration_s * NS)
    arrivals = random.poisson(np.maximum(baseline, 0) * duration_s)
    origins = random.permutation(np.repeat(np.arange(len(baseline)), arrivals))
    immigrants_ns = np.sort(random.integers(0, end, len(origins)))
    if warp:
        immigrants_ns = (warp(immigrants_ns / end) * (end - 1)).astype(np.int64)
    mass = (np.maximum(kernels, 0) * np.diff(edges)[:, None] / NS).reshape(len(baseline), -1)
    offspring = np.cumsum(np.pad(mass, ((0, 0), (1, 0))), axis=1)
    inhibited = (kernels < 0).any(axis=(0, 1)) | (baseline < 0)
    limit = int(min(20 * expected + 100_000, MAX_ROWS_PER_DAY))
    ts_ns, component = dynamics.branch_and_thin(
        immigrants_ns, origins, end, baseline, kernels, offspring, inhibited, edges, limit, random
    )
    if len(ts_ns) == limit:
        raise SettingsError(
            f"the simulation exploded ({limit:,} events in {ts_ns[-1] / NS:.1f} s): with the intensity floored at "
            "zero, the negative kernels no longer offset the positive ones. Use the likelihood method, smooth the "
            "fit, or fit more days"
        )
    if not inhibited.any():
        return ts_ns, component, np.zeros(len(baseline))
    probes = np.linspace(0, end, _FLOOR_PROBES).astype(np.int64)
    floored = dynamics.linear_intensity(ts_ns, component, probes, baseline, kernels, edges) < 0
    return ts_ns, component, floored.mean(axis=0)
