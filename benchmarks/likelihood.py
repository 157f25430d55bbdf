"""Held-out log-likelihood per event, over Poisson at the training rates, beside tick's HawkesEM."""

import tempfile
import time

import numpy as np
from tick.hawkes import HawkesEM

import inputs
import lobhawkes
from accuracy import CASES, LAGS_S, SECONDS, errors
from inputs import SESSION_S
from lobhawkes.events.components import Stream
from lobhawkes.hawkes.goodness import BenchmarkModels, score_day
from lobhawkes.hawkes.streams import merge_stream
from measuring import on_cores, row
from speed import bund_day
from support.calibration import without_inhibition
from support.helpers import stock_days
from support.processes import days_of


def by_tick(days, seconds, edges_s):
    learner = HawkesEM(kernel_discretization=edges_s, max_iter=15, tol=0)
    learner.fit([[np.ascontiguousarray(times) for times in day] for day in days], end_times=np.full(len(days), seconds))
    return lobhawkes.HawkesProcess(learner.baseline, learner.kernel, edges_s)


def gain(process, rates, day, start_s, end_s, *, mixed):
    """tick's kernels give some events no intensity, so its figure has a little Poisson mixed in."""
    stream = Stream(*merge_stream(day, end_s)[:2], np.array([[round(start_s * 1e9), round(end_s * 1e9)]]), 1)
    score = score_day(BenchmarkModels(process, process, rates), stream)
    values = score.mixed_log_likelihood if mixed else np.where(score.at_zero, -np.inf, score.log_likelihood)
    return (values[0] - values[2]) / score.events.sum()


def compare(name, training, seconds, scored, start_s, end_s, first_edge_s=1e-5):
    started = time.perf_counter()
    ours = lobhawkes.fit(training, seconds, method="likelihood")
    between = time.perf_counter()
    theirs = by_tick(training, seconds, np.r_[0, np.geomspace(first_edge_s, 30, 28)])
    times = between - started, time.perf_counter() - between
    gains = [
        gain(process, ours.mean_intensity, scored, start_s, end_s, mixed=process is theirs)
        for process in (ours, theirs)
    ]
    stationary = np.linalg.solve(np.eye(len(ours.norms)) - ours.norms, ours.baseline)
    gap = np.abs(stationary / ours.mean_intensity - 1).max()
    row(
        name, *(f"{value:.3f}" for value in gains), f"{times[0]:.1f} s against {times[1]:.1f} s; rates within {gap:.1%}"
    )


def real_stocks():
    (day,) = stock_days(inputs.AMZN, [18, 99, 100])
    compare(
        "AMZN, the last 40% of its day", [[times[times < 14_040] for times in day]], 14_040.0, day, 14_040, SESSION_S
    )
    options = {"engine": "local", "no_report": True}
    with tempfile.TemporaryDirectory() as out:
        lobhawkes.run(
            inputs.AMZN,
            out=out,
            model="book",
            bins="18,99,100",
            method="likelihood",
            state="spread,imbalance",
            **options,
        )
        scores = lobhawkes.check(out=out, hold_out=0.4, **options).table("check_likelihood")
    row("The same, with spread and imbalance", f"{scores['gain_over_poisson'][0].as_py():.3f}", "", "")
    days = stock_days(inputs.DATA / "lean" / "ibm", [100, 200, 300])
    compare("IBM, the fifth day after four", days[:4], SESSION_S, days[4], 0, SESSION_S, first_edge_s=1.5e-3)


def accuracy(seeds):
    print(
        "\n| Kernels, without inhibition | Norms: likelihood | Wiener-Hopf | HawkesEM | Shapes: likelihood | "
        "Wiener-Hopf | HawkesEM |"
    )
    for name, case in CASES.items():
        truth, found = without_inhibition(case), []
        for day in days_of(truth, seeds, SECONDS):
            ours = [lobhawkes.fit([day], SECONDS, method=method).smoothed() for method in ("likelihood", "wiener-hopf")]
            fits = [*ours, by_tick([day], SECONDS, np.r_[0, np.geomspace(1e-4, 0.5, 40)])]
            found.append(
                [
                    errors(truth, fit.norms, lambda i, j, fit=fit: np.interp(LAGS_S, fit.lags_s, fit.kernels[i, j]))
                    for fit in fits
                ]
            )
        row(name, *(f"{value:.4f}" for value in np.mean(found, axis=0).T.ravel()))


def main(options):
    lobhawkes.fit([[times[:300] for times in bund_day()[:2]]], method="likelihood")  # compiles
    row("Scored on", "lobhawkes", "HawkesEM", "")
    with on_cores(1):
        if inputs.AMZN.exists():
            real_stocks()
        compare(
            "A simulated Bund day after another",
            [bund_day()],
            inputs.DAY_S,
            inputs.BUND.simulate(inputs.DAY_S, seed=2).events,
            0,
            inputs.DAY_S,
        )
        accuracy(2 if options.quick else 8)
