"""How often 95% intervals hold the truth, and how often the size test rejects, over seeded simulations."""

import numpy as np

import lobhawkes
from lobhawkes.hawkes.wiener_hopf.estimate import estimate
from lobhawkes.hawkes.wiener_hopf.size_effects import size_test
from lobhawkes.hawkes.wiener_hopf.sums import DaySums
from processes import days_of, two_way, with_sizes


def coverage(truth, days, seconds, simulations):
    held = {quantity: [] for quantity in ("norms", "baseline", "spectral_radius")}
    for seed in range(simulations):
        fit = lobhawkes.fit(days_of(truth, days, seconds, seed), float(seconds), max_lag=0.5)
        for quantity, outcomes in held.items():
            low, high = fit.interval(quantity)
            outcomes.append((low <= getattr(truth, quantity)) & (getattr(truth, quantity) <= high))
    return {quantity: float(np.mean(outcomes)) for quantity, outcomes in held.items()}


def rejection_rate(truth, days, seconds, simulations):
    rejected = 0
    for seed in range(simulations):
        counts = sum(lobhawkes.count(day, float(seconds), max_lag=0.5) for day in days_of(truth, days, seconds, seed))
        tally = DaySums(counts._days[0].grid, days, None)
        for day in counts._days:
            tally.add(day)
        fit, problem, replicates = estimate(tally, counts.components, resample_now=True)
        rejected += size_test(problem, fit, replicates, len(counts.components)).p_value <= 0.05
    return rejected / simulations


def main(quick):
    runs = 100 if quick else 200
    print(f"\nCoverage of 95% intervals over {runs} simulations (target: 90-98% for norms)")
    cases = [("2 components", two_way(), days, seconds) for days, seconds in ((1, 20_000), (4, 5000), (20, 2000))]
    for name, truth, days, seconds in cases:
        print(f"  {name}, {days} day(s) of {seconds:,} s:", _shares(coverage(truth, days, seconds, runs)))
    if not quick:
        print(
            "  Bund preset, 100 simulations, 10 days of 5,000 s:",
            _shares(coverage(lobhawkes.preset("bund"), 10, 5000, 100)),
        )
    print(f"Size test at the 5% level over {runs} simulations")
    for days, seconds in ((1, 20_000), (20, 2000)):
        level, power = (rejection_rate(with_sizes(factorised=null), days, seconds, runs) for null in (True, False))
        print(f"  {days} day(s) of {seconds:,} s: rejects {level:.1%} of factorised and {power:.1%} of size-dependent")


def _shares(shares):
    return ", ".join(f"{quantity} {share:.1%}" for quantity, share in shares.items())
