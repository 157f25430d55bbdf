"""Small simulated processes with known answers, for the tests and the benchmarks."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import lobhawkes
from lobhawkes.hawkes.process import simulate_warped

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


def poisson_days(rates, count, seconds, seed=0):
    random = np.random.default_rng(seed)
    return [
        [np.sort(random.uniform(0, seconds, random.poisson(rate * seconds))) for rate in rates] for _ in range(count)
    ]


def long_power_law(norm=0.9):
    """One component, with a tail that reaches 1,000 s."""
    edges = np.r_[0, np.geomspace(1e-4, 1000, 300)]
    shape = lobhawkes.HawkesProcess.from_functions([1.0], [[lambda lags: (lags + 1e-3) ** -1.2]], edges)
    return lobhawkes.HawkesProcess([0.2], shape.kernels * norm / shape.norms[0, 0], edges)


def moving_rate(seconds, random, memory_s=60, spread=0.5):
    """A positive level with a mean near 1, for each second."""
    decay = np.exp(-1 / memory_s)
    level = lfilter([np.sqrt(1 - decay**2)], [1, -decay], random.standard_normal(int(seconds)))
    return np.exp(spread * level - spread**2 / 2)


def warp_of(level):
    """Turns evenly spread shares of a day into shares that follow the level."""
    reached = np.r_[0, np.cumsum(level)] / level.sum()
    return lambda shares: np.interp(shares, reached, np.linspace(0, 1, len(reached)))


def with_moving_baselines(truth, seconds, seed, *, one_per_component):
    """By superposition, which holds without inhibition: each component's immigrants, with their descendants."""
    random, size = np.random.default_rng(seed), len(truth.baseline)
    common, parts = moving_rate(seconds, random), []
    for index in range(size):
        level = moving_rate(seconds, random) if one_per_component else common
        alone = lobhawkes.HawkesProcess(truth.baseline * np.eye(size)[index], truth.kernels, truth.edges_s)
        parts.append(simulate_warped(alone, seconds, [*seed, index], warp_of(level)).events)
    return [np.sort(np.concatenate(times)) for times in zip(*parts, strict=True)]


def on_clock_in_order(day, clock_s):
    """A long DataFrame in the true order of the events, with their times cut to a clock."""
    frame = pd.DataFrame({"time": np.concatenate(day), "component": np.repeat(range(len(day)), list(map(len, day)))})
    frame = frame.sort_values("time")
    return frame.assign(time=np.floor(frame.time / clock_s) * clock_s)


TICKS_EXAMPLE_OPTIONS = {
    "claw_method": "log", "delta_lag": 0.1, "min_lag": 0.002, "max_lag": 100, "quad_method": "log", "n_quad": 50,
    "min_support": 0.002, "max_support": 2000,
}  # fmt: skip


def ticks_example():
    """The power laws of the example in tick's manual."""
    multipliers = [[0.012, 0.008], [0.004, 0.005]]
    kernels = [[lambda lags, factor=factor: factor * (0.0005 + lags) ** -1.3 for factor in row] for row in multipliers]
    return lobhawkes.HawkesProcess.from_functions([0.05, 0.05], kernels, np.r_[0, np.geomspace(1e-5, 2000, 500)])


def u_shaped_day(seed=0, rate=3.0, components=2):
    """Poisson events that are busiest at the open and at the close."""
    random = np.random.default_rng(seed)
    return [
        times[random.random(len(times)) < 0.12 + 0.88 * (2 * times / 23_400 - 1) ** 2]
        for times in poisson_days([rate / 0.41] * components, 1, 23_400, seed + 1)[0]
    ]


CLUSTERED_DAY_S = 20_000.0


def clustered_day():
    """Two components, simulated by generations without lobhawkes. numpy never changes RandomState's draws."""
    random = np.random.RandomState(0)
    norms = [[0.3, 0.2], [0.1, 0.4]]
    generation = [random.uniform(0, CLUSTERED_DAY_S, count) for count in (20_000, 10_000)]
    generations = []
    while any(map(len, generation)):
        generations.append(generation)
        parents = [
            np.concatenate(
                [
                    np.repeat(times, random.poisson(norm, len(times)))
                    for times, norm in zip(generation, row, strict=True)
                ]
            )
            for row in norms
        ]
        generation = [times + random.exponential(0.04, len(times)) for times in parents]
    day = [np.sort(np.concatenate(times)) for times in zip(*generations, strict=True)]
    return [times[times < CLUSTERED_DAY_S] for times in day]
