"""Small simulated processes with known answers, for the benchmarks and the tests."""

import numpy as np

import lobhawkes

EDGES_S = np.r_[0, np.geomspace(1e-5, 0.5, 400)]


def exponential(norm, rate):
    return lambda lags: norm * rate * np.exp(-rate * lags)


def power_law(norm, cutoff=1e-3, exponent=1.3):
    mass = (cutoff ** (1 - exponent) - (cutoff + 0.5) ** (1 - exponent)) / (exponent - 1)
    return lambda lags: norm / mass * (cutoff + lags) ** -exponent


def bump(norm, at, width):
    return lambda lags: norm * np.exp(-0.5 * ((lags - at) / width) ** 2) / (width * np.sqrt(2 * np.pi))


def process(baseline, kernels):
    return lobhawkes.HawkesProcess.from_functions(baseline, kernels, EDGES_S)


def days_of(truth, count, seconds, seed=0):
    return [truth.simulate(seconds, seed=[seed, day]).events for day in range(count)]


def two_way():
    return process([1.0, 0.5], [[exponential(0.3, 200), exponential(0.2, 30)], [None, power_law(0.4)]])


def with_sizes(*, factorised):
    """Three sizes of one type. The largest is slower to act unless the process is factorised."""
    rates = [300, 300, 300 if factorised else 150]
    return process(
        [1.0, 0.6, 0.4],
        [
            [exponential(share * factor, rate) for factor, rate in zip((0.3, 0.5, 0.8), rates, strict=True)]
            for share in (0.5, 0.3, 0.2)
        ],
    )
