"""Intervals and warnings on processes drawn at random. No test and no choice of method has used these seeds."""

import numpy as np

import lobhawkes
from measuring import row
from support.markets import SLOW, held, random_process, seasonal_days, varying_days
from support.processes import days_of

FIRST_SEED = 90_000


def show(name, fits_and_truths):
    row(f"{name} ({len(fits_and_truths)} processes)", *(f"{share:.0%}" for share in held(fits_and_truths).values()))


def fitted(count, draw_days, seconds, reach_s=0.4, **options):
    """A fit of each of so many processes, beside its truth. `draw_days` takes the truth and its seed."""
    truths = {seed: random_process(seed, reach_s=reach_s) for seed in range(FIRST_SEED, FIRST_SEED + count)}
    return [(lobhawkes.fit(draw_days(one, seed), seconds, **options), one) for seed, one in truths.items()]


def main(options):
    count = 20 if options.quick else 100
    row("Intervals that hold the truth", "Norms", "Baselines", "Radius", "Endogenous share")
    steady = []
    for method, many in (("wiener-hopf", count), ("likelihood", count // 2)):
        for name, days, seconds, draw in (
            ("one day", 1, 10_000.0, days_of),
            ("ten days", 10, 2000.0, days_of),
            ("three days that differ by 8%", 3, 4000.0, varying_days),
            ("five days that differ by 8%", 5, 3000.0, varying_days),
        ):
            fits = fitted(
                many,
                lambda truth, seed, draw=draw, days=days, seconds=seconds: draw(truth, days, seconds, seed),
                seconds,
                method=method,
                max_lag=200,
            )
            show(f"{method}, {name}", fits)
            steady += fits if draw is days_of else []
    slow = fitted(
        count // 2, lambda truth, seed: seasonal_days(truth, 20, 23_400, seed, 0.2), 23_400.0, 100, max_lag=500, **SLOW
    )
    show("wiener-hopf, 20 seasonal days with kernels to 100 s, intraday and auto", slow)
    for cause in ("FLOOR", "SUPPORT"):
        drawn = [any(notice.cause.name == cause for notice in fit.details.notices) for fit, _ in steady]
        row(f"A false warning of the {cause.lower()}", f"{np.mean(drawn):.1%} of {len(drawn)} fits")
