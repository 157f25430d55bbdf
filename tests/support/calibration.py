"""How often intervals hold a simulated truth, and how often tests reject one. The benchmarks print these too."""

from functools import partial

import numpy as np

import lobhawkes
from lobhawkes.counting.pair_counts import days_of as counted_days
from lobhawkes.events.components import Model
from lobhawkes.hawkes.fitting import FitSettings, Outline, Unsummed, make_fit
from lobhawkes.hawkes.wiener_hopf.size_effects import size_test
from support.processes import days_of, exponential, poisson_days, process, with_moving_baselines, with_sizes


def true_kernels(truth, fit):
    """The truth's mean over each of the fit's cells."""
    reached = np.pad(truth.cumulative_kernels, ((0, 0), (0, 0), (1, 0)))
    at_edges = np.array([[np.interp(fit.edges_s, truth.edges_s, one) for one in row] for row in reached])
    return np.diff(at_edges) / np.diff(fit.edges_s)


def coverage(truth, days, seconds, simulations, **options):
    """Kernels and cumulative kernels count where the true kernel is at least a hundredth of the target's rate."""
    held = {quantity: [] for quantity in ("norms", "baseline", "spectral_radius", "kernels", "cumulative_kernels")}
    for seed in range(simulations):
        fit = lobhawkes.fit(days_of(truth, days, seconds, seed), float(seconds), **{"max_lag": 2} | options)
        kernels = true_kernels(truth, fit)
        true = {"kernels": kernels, "cumulative_kernels": np.cumsum(kernels * np.diff(fit.edges_s), axis=-1)}
        for quantity, outcomes in held.items():
            value, (low, high) = true.get(quantity, getattr(truth, quantity)), fit.interval(quantity)
            inside = (low <= value) & (value <= high)
            outcomes += list(
                inside[np.abs(kernels) > truth.mean_intensity[:, None, None] / 100]
                if quantity in true
                else np.ravel(inside)
            )
    return {quantity: float(np.mean(outcomes)) for quantity, outcomes in held.items()}


def without_inhibition(truth):
    return lobhawkes.HawkesProcess(
        truth.baseline, np.maximum(truth.kernels, 0), truth.edges_s, components=truth.components
    )


def false_inhibition(rate, days, seconds, simulations, size=3):
    """Of independent Poisson streams: the share of each kind of band that lies wholly below zero."""
    below = {quantity: [] for quantity in ("kernels", "cumulative_kernels", "conditional_laws")}
    for seed in range(simulations):
        fit = lobhawkes.fit(poisson_days([rate] * size, days, seconds, seed), float(seconds), max_lag=100)
        for quantity, shares in below.items():
            shares.append(np.mean(fit.interval(quantity)[1] < 0))
    return {quantity: float(np.mean(shares)) for quantity, shares in below.items()}


def radius_of_poisson_holds_zero(support, simulations):
    """24 independent components of 400 events each."""
    fits = (
        lobhawkes.fit(poisson_days([400 / 23_400] * 24, 1, 23_400, seed), 23_400.0, support=support, max_lag=support)
        for seed in range(simulations)
    )
    return float(np.mean([fit.interval("spectral_radius")[0] == 0 for fit in fits]))


def estimated(days, seconds, axes=None, max_lag=0.5):
    counts = sum(lobhawkes.count(day, float(seconds), max_lag=max_lag) for day in days)
    counted = counted_days(counts)
    unsummed = Unsummed(counted[0].grid, [Outline(None, day.events.sum(), day.clock_ns) for day in counted], counted)
    axes = axes or Model.of("unsigned", range(1, len(counts.components))).axes
    return make_fit(unsummed, axes, FitSettings(resample_now=True))


def size_tests(make_days, seconds, simulations):
    """`make_days(seed)` gives days whose components are the sizes of one type."""
    found = (estimated(make_days(seed), seconds) for seed in range(simulations))
    return [size_test(one.problem, one.fit, one.replicates, len(one.fit.components)) for one in found]


def rejection_rate(make_days, seconds, simulations):
    return float(np.mean([test.p_value <= 0.05 for test in size_tests(make_days, seconds, simulations)]))


def near_one():
    shape = process([0.05], [[exponential(1.0, 50)]])
    return lobhawkes.HawkesProcess(shape.baseline, shape.kernels * 0.99 / shape.norms[0, 0], shape.edges_s)


def _on_a_coarse_clock(seed):
    return [
        [np.floor(times * 1000) / 1000 for times in day] for day in days_of(with_sizes(factorised=True), 10, 2000, seed)
    ]


def _moving(seed, *, one_per_component):
    truth = with_sizes(factorised=True)
    return [with_moving_baselines(truth, 2000, [seed, day], one_per_component=one_per_component) for day in range(10)]


BROKEN_SIZE_NULLS = {
    "a 1 ms clock": _on_a_coarse_clock,
    "a common random baseline": partial(_moving, one_per_component=False),
    "a random baseline for each size": partial(_moving, one_per_component=True),
}
"""Days of 2,000 s in which shape does not depend on size, by seed."""
