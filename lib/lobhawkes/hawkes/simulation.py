"""This module simulates a process exactly, with its intensity floored at zero."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lobhawkes.base.limits import MAX_ROWS_PER_DAY
from lobhawkes.base.times import MINUTE_NS, NS
from lobhawkes.errors import SettingsError
from lobhawkes.hawkes import dynamics
from lobhawkes.hawkes.walk import Coefficients

_FLOOR_PROBES = 20_000
"""The share of time at the floor is measured at so many evenly spaced times."""
Warp = Callable[[np.ndarray], np.ndarray]
"""A warp maps evenly spread shares of a day to shares that follow a profile of activity."""


class Past(NamedTuple):
    """A simulation goes on from these events, which run up to and including the time `end_ns`."""

    ts_ns: np.ndarray
    component: np.ndarray
    end_ns: int


def _immigrants(
    baselines: np.ndarray, start: int, end: int, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return the events that the baselines give, in order of time, and their components."""
    bounds = np.clip([start, *np.arange(len(baselines)) * MINUTE_NS, end], start, end).tolist()
    baselines = np.vstack([baselines[-1], baselines])  # the last row also holds before the open
    times = [np.zeros(0, np.int64)]
    origins = [np.zeros(0, np.int64)]
    for baseline, (first, stop) in zip(baselines, pairwise(bounds), strict=True):
        if stop > first:
            arrivals = random.poisson(np.maximum(baseline, 0) * ((stop - first) / NS))
            origins.append(random.permutation(np.repeat(np.arange(len(baseline)), arrivals)))
            times.append(np.sort(random.integers(first, stop, len(origins[-1]))))
    return np.concatenate(times), np.concatenate(origins)


def simulate_stream(
    process: Coefficients,
    expected: float,
    duration_s: float,
    random: np.random.Generator,
    warp: Warp | None = None,
    past: Past | None = None,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the new events' times and components, and each component's share of the time at the floor."""
    baseline = process.baselines[-1]
    kernels = process.kernels
    edges = process.edges_ns
    if expected > MAX_ROWS_PER_DAY:
        raise SettingsError(f"about {expected:,.0f} events in one day: the limit is {MAX_ROWS_PER_DAY:,}")
    past = past or Past(np.zeros(0, np.int64), np.zeros(0, np.uint8), 0)
    start = past.end_ns
    end = past.end_ns + round(duration_s * NS)
    given = len(past.ts_ns)
    immigrants_ns, origins = _immigrants(process.baselines, start, end, random)
    if warp:
        immigrants_ns = (warp(immigrants_ns / end) * (end - 1)).astype(np.int64)
    immigrants_ns = np.append(past.ts_ns, immigrants_ns)
    origins = np.append(past.component, origins)
    mass = (np.maximum(kernels, 0) * np.diff(edges)[:, None] / NS).reshape(len(baseline), -1)
    offspring = np.cumsum(np.pad(mass, ((0, 0), (1, 0))), axis=1)
    inhibited = (kernels < 0).any(axis=(0, 1)) | (baseline < 0)
    limit = int(min(20 * (expected + given) + 100_000, MAX_ROWS_PER_DAY))
    ts_ns, component = dynamics.branch_and_thin(
        immigrants_ns,
        origins,
        given,
        start,
        end,
        process.baselines,
        kernels,
        offspring,
        inhibited,
        edges,
        limit,
        random,
    )
    if len(ts_ns) == limit:
        raise SettingsError(
            f"the simulation exploded ({limit:,} events in {ts_ns[-1] / NS:.1f} s): with the intensity floored at "
            "zero, the negative kernels no longer offset the positive ones. Use the likelihood method, smooth the "
            "fit, or fit more days"
        )
    floor_share = np.zeros(len(baseline))
    if inhibited.any():
        probes = np.linspace(start, end, _FLOOR_PROBES).astype(np.int64)
        floor_share = (process.linear_intensity(ts_ns, component, probes) < 0).mean(axis=0)
    return ts_ns[given:], component[given:], floor_share
