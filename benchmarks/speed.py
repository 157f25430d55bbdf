"""Counting and solving beside tick, tttrlib and a bare Cholesky factorisation, on one core each."""

import math
import time
from functools import cache

import numpy as np
import tttrlib
from scipy.linalg import lapack
from threadpoolctl import threadpool_limits
from tick.hawkes import HawkesConditionalLaw

import lobhawkes
from inputs import BUND, DAY_S
from measuring import best_time, on_cores, row


@cache
def bund_day():
    return BUND.simulate(DAY_S, seed=1).events


def tick_learner():
    """tick's estimator, on exactly our bins."""
    learner = HawkesConditionalLaw(
        claw_method="log", max_lag=20_000, quad_method="log", n_quad=10, min_support=5e-4, max_support=0.5
    )
    learner._lags = lobhawkes.count([[0.0]], 1.0).edges_ns / 1e9
    return learner


def time_tick_day():
    """The seconds that tick takes to count a Bund day."""
    learner = tick_learner()
    day, started = bund_day(), time.perf_counter()
    with threadpool_limits(1):
        learner.incremental_fit(day, T=DAY_S, compute=False)
    return time.perf_counter() - started


def multi_tau(day):
    """Every pair, in 62 bins × 24 cascades of a 20 µs clock."""
    ticks = [(times / 20e-6).astype(np.uint64) for times in day]
    for first in ticks:
        for second in ticks:
            correlator = tttrlib.Correlator(method="wahl", n_bins=62, n_casc=24)
            correlator.set_events(first, np.ones(len(first)), second, np.ones(len(second)))
            assert len(correlator.correlation)


def cholesky_time(size):
    matrix = np.random.default_rng(0).random((size, size)).T + size * np.eye(size, order="F")
    copies = [matrix.copy(order="F") for _ in range(3)]
    return best_time(lambda: lapack.dpotrf(copies.pop(), lower=1, clean=0, overwrite_a=1))


def main(_):
    day = bund_day()
    with on_cores(1):
        tick_day = time_tick_day()
        row(f"A tick-day: tick counts {sum(map(len, day)):,} events in 1,550 bins", f"{tick_day:.1f} s")
        ours, theirs = best_time(lambda: lobhawkes.count(day, DAY_S), 5), best_time(lambda: multi_tau(day), 1)
        row(
            "Counting that day",
            f"{ours:.2f} s, {tick_day / ours:.0f}× tick, {theirs / ours:.0f}× tttrlib ({theirs:.1f} s)",
        )
        ours = best_time(lambda: lobhawkes.count(day, DAY_S, exact_lag=math.inf))
        row("Counting with every lag exact", f"{ours:.2f} s, {tick_day / ours:.0f}× tick")
        counts = lobhawkes.count(day, DAY_S)
        ours, bare = best_time(lambda: lobhawkes.solve(counts)), cholesky_time(24 * 160)
        row("Solving 24 × 160", f"{ours:.2f} s, {ours / bare:.1f}× a bare Cholesky ({bare:.2f} s)")
