"""Simulated markets with slow memory, a time of day, days that differ, or a leader. The benchmarks use these too."""

from functools import cache

import numpy as np

import lobhawkes
from lobhawkes.hawkes.process import simulate_warped
from lobhawkes.market.market import _busy_at_both_ends
from support.processes import moving_rate, warp_of

SLOW = {"baseline_window": "intraday", "support": "auto"}


def seasonal_day(truth, seconds, seed, drift=0.0):
    """Busy at both ends, at a level of its own. With a drift, that level also wanders over about two hours."""
    random = np.random.default_rng([*seed, 1])
    clock = np.linspace(-1, 1, int(seconds))
    level = (1 + 2 * clock**2) * smoothly(moving_rate(seconds, random, 7200, drift), 1800)
    own = lobhawkes.HawkesProcess(truth.baseline * random.lognormal(-0.045, 0.3), truth.kernels, truth.edges_s)
    return simulate_warped(own, seconds, seed, warp_of(level)).events


def smoothly(level, every_s):
    knots = np.r_[np.arange(0, len(level), every_s), len(level) - 1]
    return np.interp(np.arange(len(level)), knots, level[knots])


def seasonal_days(truth, count, seconds, seed=0, drift=0.0):
    return [seasonal_day(truth, seconds, [seed, day], drift) for day in range(count)]


def rough_days(count, seed=0):
    """As `lobhawkes simulate --preset rough` draws them."""
    truth, days = lobhawkes.preset("rough"), []
    for day in range(count):
        level = np.random.default_rng([seed, day, 1]).lognormal(-0.06, 0.35)
        own = lobhawkes.HawkesProcess(truth.baseline * level, truth.kernels, truth.edges_s)
        days.append(simulate_warped(own, 50_400.0, [seed, day], _busy_at_both_ends).events)
    return days


def poisson(rates):
    return lobhawkes.HawkesProcess(rates, np.zeros((len(rates), len(rates), 1)), [0, 1])


def random_process(seed, *, reach_s=0.4):
    """Two to four components. A third of the pairs have no kernel, and the rest a decay, a bump or a power law."""
    random = np.random.default_rng([seed, 99])
    size, edges = random.integers(2, 5), np.r_[0, np.geomspace(1e-5, reach_s, 200)]
    lags, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)

    def shape():
        scale = 10 ** random.uniform(-3.5, -1.3)
        kinds = np.exp(-lags / scale), np.exp(-0.5 * (np.log(lags / scale) / 0.3) ** 2), (lags + scale) ** -1.2
        values = kinds[2 if reach_s > 1 else random.integers(3)]
        return values / (values @ widths)

    norms = random.uniform(0.1, 1, (size, size)) * (random.random((size, size)) > 1 / 3) + 0.2 * np.eye(size)
    norms *= random.uniform(0.3, 0.85) / np.abs(np.linalg.eigvals(norms)).max()
    kernels = norms[..., None] * np.array([[shape() for _ in range(size)] for _ in range(size)])
    return lobhawkes.HawkesProcess(random.uniform(0.1, 0.6, size), kernels, edges)


def varying_days(truth, count, seconds, seed, spread=0.08):
    """Each day's norms and baselines differ from the truth's by that share."""
    days = []
    for day in range(count):
        random = np.random.default_rng([seed, day, 2])
        kernels = truth.kernels * (1 + spread * random.standard_normal(truth.norms.shape))[..., None]
        baseline = truth.baseline * (1 + spread * random.standard_normal(truth.baseline.shape))
        days.append(
            lobhawkes.HawkesProcess(baseline, kernels, truth.edges_s).simulate(seconds, seed=[seed, day]).events
        )
    return days


def held(fits_and_truths, quantities=("norms", "baseline", "spectral_radius", "endogenous_share")):
    """The share of the 95% intervals that hold the truth, by quantity."""
    inside = {quantity: [] for quantity in quantities}
    for fit, truth in fits_and_truths:
        for quantity, outcomes in inside.items():
            low, high = fit.interval(quantity)
            outcomes += list(np.ravel((low <= getattr(truth, quantity)) & (getattr(truth, quantity) <= high)))
    return {quantity: float(np.mean(outcomes)) for quantity, outcomes in inside.items()}


def leader_and_follower(leader_rate, follower_rate, delays_s, seconds, seed):
    """Both cluster and share a time of day. A tenth of the quieter one's rate passes from the leader, after a delay."""
    random = np.random.default_rng([*seed, 3])
    leader, follower = (
        seasonal_day(clustering(rate), seconds, [*seed, number])[0]
        for number, rate in enumerate((leader_rate, follower_rate))
    )
    passed = leader[random.random(len(leader)) < 0.1 * min(1, follower_rate / leader_rate)]
    echoes = passed + random.choice(delays_s, len(passed)) * random.lognormal(0, 0.05, len(passed))
    return leader, np.sort(np.r_[follower, echoes[echoes < seconds]])


@cache
def clustering(rate):
    return lobhawkes.HawkesProcess([0.6 * rate], [[[0.4 / 0.02]]], [0, 0.02])
