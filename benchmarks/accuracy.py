"""Norms and kernel shapes beside tick's, on the same simulated data.

tick gets every setting in a list and is judged, in each case and for each measure, by the one that turns
out best against the truth. lobhawkes runs with its defaults.
"""

import warnings

import numpy as np
from tick.hawkes import HawkesConditionalLaw

import lobhawkes
from support.processes import bump, days_of, exponential, power_law, process

SECONDS = 30_000.0
CASES = {
    "exponential, 2": process(
        [1.0, 0.5], [[exponential(0.4, 100), exponential(0.2, 30)], [exponential(0.1, 300), exponential(0.3, 50)]]
    ),
    "power law, 2": process(
        [1.0, 0.5], [[power_law(0.4), power_law(0.2, 1e-2)], [power_law(0.1, 3e-4), power_law(0.3)]]
    ),
    "delayed bump, 3": process(
        [1.0, 0.5, 0.3],
        [
            [bump(0.3, 3e-4, 5e-5), None, bump(0.3, 0.02, 0.004)],
            [bump(0.2, 2e-3, 4e-4), exponential(0.3, 50), None],
            [None, bump(0.2, 0.1, 0.02), None],
        ],
    ),
    "inhibitory, 2": process(
        [4.0, 4.0], [[exponential(0.3, 50), exponential(-0.1, 10)], [exponential(-0.15, 10), exponential(0.2, 50)]]
    ),
    "mixed, 4": process(
        [1.0, 1.0, 0.1, 3.0],
        [
            [power_law(0.3), exponential(0.1, 40), bump(0.4, 1e-3, 2e-4), None],
            [None, exponential(0.4, 200), None, power_law(0.05)],
            [exponential(0.02, 20), None, power_law(0.3), None],
            [exponential(-0.05, 10), None, exponential(0.5, 100), exponential(0.2, 30)],
        ],
    ),
}
LAGS_S = np.geomspace(1e-6, 0.5, 3000)


def tick_settings(quick):
    log = {"claw_method": "log", "min_lag": 1e-4, "delta_lag": 0.05, "quad_method": "log", "min_support": 1e-4}
    linear = {"claw_method": "lin", "delta_lag": 0.002, "quad_method": "gauss"}
    settings = [log | {"n_quad": 25}, log | {"n_quad": 50}, linear | {"n_quad": 50}]
    return settings if quick else [*settings, log | {"n_quad": 50, "delta_lag": 0.15}, log | {"n_quad": 100}]


def errors(truth, norms, kernel_at):
    """The root mean square error of the norms, and the mean over kernels of the integrated absolute error."""
    true = truth.kernels[..., np.minimum(np.searchsorted(truth.edges_s, LAGS_S), len(truth.edges_s) - 1) - 1]
    estimate = np.array([[kernel_at(i, j) for j in range(len(norms))] for i in range(len(norms))])
    return np.sqrt(np.mean((norms - truth.norms) ** 2)), np.mean(np.abs(estimate - true) @ np.gradient(LAGS_S))


def ours(truth, day):
    fit = lobhawkes.fit([day], SECONDS).smoothed()
    return errors(truth, fit.norms, lambda i, j: np.interp(LAGS_S, fit.lags_s, fit.kernels[i, j]))


def ticks(truth, day, setting):
    """Its kernels are read linearly between its own points, which suits negative values better than its getter."""
    learner = HawkesConditionalLaw(max_lag=1.0, max_support=0.5, **setting)
    with warnings.catch_warnings(action="ignore"):
        learner.incremental_fit(day, T=SECONDS)
    return errors(truth, learner.kernels_norms, lambda i, j: np.interp(LAGS_S, *learner.kernels[i][j]))


def main(options):
    quick = options.quick
    seeds = 2 if quick else 8
    print(
        f"\nError against the truth, mean of {seeds} simulated days of {SECONDS:,.0f} s (± is of the paired difference)"
    )
    print("| Case, components | Norms: ours | tick | ± | Shapes: ours | tick | ± |\n|---|---|---|---|---|---|---|")
    behind = []
    for name, truth in CASES.items():
        days = days_of(truth, seeds, SECONDS)
        mine = np.array([ours(truth, day) for day in days])
        every = np.array([[ticks(truth, day, setting) for day in days] for setting in tick_settings(quick)])
        best = np.array([every[every[..., measure].mean(axis=1).argmin(), :, measure] for measure in range(2)]).T
        spread = (mine - best).std(axis=0, ddof=1) / np.sqrt(seeds)
        cells = [
            f"{value:.4f}"
            for column in zip(mine.mean(axis=0), best.mean(axis=0), spread, strict=True)
            for value in column
        ]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)
        behind += [
            f"{name} ({what})"
            for what, worse in zip(("norms", "shapes"), (mine - best).mean(axis=0) > 0, strict=True)
            if worse
        ]
    print("Less accurate than tick in:", "; ".join(behind) or "no case")
