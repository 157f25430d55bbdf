"""Two simulated instruments, A and B, with buys alone: for the tests and the benchmarks."""

import numpy as np

import lobhawkes
from lobhawkes.hawkes.process import simulate_warped
from support.helpers import DAYS, quick_run, write_events
from support.processes import bump, days_of, exponential, process, warp_of

SECONDS = 5000


def led_pair(seed):
    """A triggers a fifth of B's events, after 2 ms."""
    shape = process([1.0, 1.0], [[exponential(0.3, 300), None], [bump(0.2, 0.002, 0.0004), exponential(0.3, 300)]])
    truth = lobhawkes.HawkesProcess([1.4, 1.0], shape.kernels, shape.edges_s)
    return days_of(truth, 4, SECONDS, seed)


def quiet_follower(seed):
    """B has a tenth of A's rate. Its norm on A is the larger, yet it triggers 1.5% of A's events, and A 40% of B's."""
    shape = process([1.0, 1.0], [[None, bump(0.15, 0.002, 0.0004)], [bump(0.04, 0.002, 0.0004), None]])
    truth = lobhawkes.HawkesProcess([4.925, 0.3], shape.kernels, shape.edges_s)
    return days_of(truth, 4, SECONDS, seed)


def independent_pair(seed):
    """They share only a profile of activity, and one is five times as busy."""
    truth = process([2.5, 0.5], [[exponential(0.4, 300), None], [None, exponential(0.4, 300)]])
    warp = warp_of(1 + 4 * np.linspace(-1, 1, SECONDS) ** 2)
    return [simulate_warped(truth, SECONDS, [seed, day], warp).events for day in range(4)]


def write_pair(folder, days):
    for date, day in zip(DAYS, days, strict=False):
        for name, times in zip("AB", day, strict=True):
            write_events(folder / f"{name}-{date}.parquet", [times], "B", date, name)
    return folder


def lead_of(source, out, **options):
    return quick_run(source, out, joint="A,B", model="unsigned", max_lag=1, **options).table("leads").to_pylist()[0]
