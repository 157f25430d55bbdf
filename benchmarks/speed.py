"""Counting and solving beside tick, and beside a bare Cholesky factorisation, on one core each."""

import math
import time

import numpy as np
from scipy.linalg import lapack
from threadpoolctl import threadpool_limits
from tick.hawkes import HawkesConditionalLaw

import lobhawkes
from inputs import BUND, DAY_S, busier, with_burst
from measuring import best_time, row


def tick_counts(day, max_lag, repeats):
    """tick's estimator after counting on exactly our bins, and the least seconds that took."""
    times = []
    for _ in range(repeats):
        learner = HawkesConditionalLaw(
            claw_method="log", max_lag=max_lag, quad_method="log", n_quad=10, min_support=5e-4, max_support=0.5
        )
        learner._lags = lobhawkes.count([[0.0]], 1.0, max_lag=max_lag).edges_ns / 1e9
        started = time.perf_counter()
        learner.incremental_fit(day, T=DAY_S, compute=False)
        times.append(time.perf_counter() - started)
    return learner, min(times)


def cholesky_time(size):
    matrix = np.random.default_rng(0).random((size, size)).T + size * np.eye(size, order="F")
    copies = [matrix.copy(order="F") for _ in range(3)]
    return best_time(lambda: lapack.dpotrf(copies.pop(), lower=1, clean=0, overwrite_a=1))


@threadpool_limits.wrap(1)
def main(quick):
    """Returns a tick-day in seconds."""
    day = BUND.simulate(DAY_S, seed=1).events
    learner, tick_day = tick_counts(day, 20_000, 1 if quick else 2)
    row(f"A tick-day: tick counts {sum(map(len, day)):,} events in 1,550 bins", f"{tick_day:.1f} s")
    ordinary = best_time(lambda: lobhawkes.count(day, DAY_S), 5)
    row("Counting that day", f"{ordinary:.2f} s, {tick_day / ordinary:.0f}× tick", "60×, aim 150×")
    if not quick:
        ours, theirs = (best_time(lambda: lobhawkes.count(day, DAY_S, max_lag=0.5), 5), tick_counts(day, 0.5, 2)[1])
        row("Counting to 0.5 s", f"{ours:.3f} s, {theirs / ours:.0f}× tick ({theirs:.1f} s)", "250×, aim 500×")
    ours = best_time(lambda: lobhawkes.count(day, DAY_S, exact_lag=math.inf))
    row("Counting with every lag exact", f"{ours:.2f} s, {tick_day / ours:.0f}× tick", "15×, aim 40×")
    counts = lobhawkes.count(day, DAY_S)
    ours, bare = best_time(lambda: lobhawkes.solve(counts)), cholesky_time(24 * 160)
    row("Solving 24 × 160", f"{ours:.2f} s, {ours / bare:.1f}× a bare Cholesky ({bare:.2f} s)", "4×, aim 2×")
    if not quick:
        theirs = best_time(learner.compute, 1)
        row("The same beside tick's solve at n_quad=10", f"{theirs / ours:.0f}× faster than {theirs:.0f} s", "30×")
        for name, events in (
            ("10× the events", busier(10).simulate(DAY_S, seed=1).events),
            ("a million events in one second", with_burst(day)),
        ):
            ours = best_time(lambda events=events: lobhawkes.count(events, DAY_S), 2)
            row(f"Counting alone, {name}", f"{ours:.1f} s, {ours / ordinary:.0f}× an ordinary day's counting")
    return tick_day
