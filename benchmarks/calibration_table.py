"""How often intervals hold the truth, and tests reject it, on simulations that keep or break the assumptions."""

import warnings

import numpy as np
from tick.hawkes import HawkesConditionalLaw

import lobhawkes
from measuring import row
from support import calibration, processes
from support.processes import days_of, exponential, process, two_way


def percent(shares):
    return ", ".join(f"{name.replace('_', ' ')} {share:.1%}" for name, share in shares.items())


def intervals(count):
    bund = calibration.without_inhibition(lobhawkes.preset("bund"))
    row(
        "Likelihood intervals, 24 components",
        percent(calibration.coverage(bund, 1, 8000, max(count // 25, 1), method="likelihood")),
    )
    row("Intervals at a norm of 0.99", percent(calibration.coverage(calibration.near_one(), 10, 2000, count)))
    for support in (0.5, 100):
        row(
            f"24 Poisson components, support {support} s: the radius's interval holds 0",
            f"{calibration.radius_of_poisson_holds_zero(support, count // 5):.0%}",
        )
    for days in (1, 20):
        row(
            f"Poisson at 0.15/s, {days} day(s): bands wholly below zero",
            percent(calibration.false_inhibition(0.15, days, 20_000, count // 10)),
        )
    for name, make_days in calibration.BROKEN_SIZE_NULLS.items():
        row(
            f"The size test rejects a true null, with {name}",
            f"{calibration.rejection_rate(make_days, 2000, count):.0%}",
        )


def broken_assumptions():
    def show(name, fit):
        causes = "; ".join(warning[:60] for warning in fit.warnings) or "no warning"
        row(name, f"radius {fit.spectral_radius:.3f}, least norm {fit.norms.min():.3f}; {causes}")

    show("A power law of norm 0.9, to 1,000 s", lobhawkes.fit(days_of(processes.long_power_law(), 5, 50_000), 50_000.0))
    nothing = lobhawkes.HawkesProcess([3.0], [[[0.0]]], [0, 1])
    show(
        "A random baseline alone",
        lobhawkes.fit(
            [processes.with_moving_baselines(nothing, 20_000, [0, day], one_per_component=False) for day in range(3)],
            20_000.0,
        ),
    )
    inhibited = process([1.0, 1.0], [[exponential(0.3, 50), None], [exponential(-0.5, 10), exponential(0.3, 50)]])
    show("An inhibition of -0.5", lobhawkes.fit(days_of(inhibited, 4, 10_000), 10_000.0))
    show("Times in milliseconds", lobhawkes.fit([[times * 1000 for times in days_of(two_way(), 1, 5000)[0]]], 5e6))
    fast = process([1.0, 1.0], [[exponential(0.4, 1 / 3e-4), None], [exponential(0.3, 1 / 3e-4)] * 2])
    fit = lobhawkes.fit(processes.on_clock_in_order(days_of(fast, 1, 40_000)[0], 1e-3), 40_000.0, jitter=True)
    row(
        "300 µs kernels on a 1 ms clock, with jitter",
        f"worst error of a norm {np.abs(fit.norms - fast.norms).max():.3f}",
    )


def compat(count):
    truth, worst = processes.ticks_example(), []
    for day in days_of(truth, count, 50_000):
        learners = [
            kind(**processes.TICKS_EXAMPLE_OPTIONS)
            for kind in (lobhawkes.compat.HawkesConditionalLaw, HawkesConditionalLaw)
        ]
        with warnings.catch_warnings(action="ignore"):
            for learner in learners:
                learner.incremental_fit(day, T=50_000.0)
        worst.append([np.abs(np.array(learner.kernels_norms) - truth.norms).max() for learner in learners])
    row(
        "tick's power-law example: worst error of a norm, compat and tick",
        " and ".join(f"{value:.3f}" for value in np.mean(worst, axis=0)),
    )


def main(options):
    broken_assumptions()
    compat(3 if options.quick else 8)
    intervals(20 if options.quick else 100)
