"""This module prints the outcomes of `simulate` and `demo`."""

import numpy as np
import pyarrow as pa

from lobhawkes.base.arrays import ratio
from lobhawkes.base.times import duration
from lobhawkes.cli.terminal import edges_text, say, table, warn
from lobhawkes.hawkes.fit import Fit
from lobhawkes.hawkes.process import HawkesProcess
from lobhawkes.market.market import Market
from lobhawkes.market.measures import FIGURES, far_off
from lobhawkes.market.reacting import ReactingDays
from lobhawkes.market.steps import MODEL
from lobhawkes.pipeline.commands.simulate import Written
from lobhawkes.pipeline.reacting import HOW_TO_REACT
from lobhawkes.settings import WIENER_HOPF

_TOLERATED = 0.1
"""A simulated rate may differ from the fitted one by this share without a warning."""
_CLEAR_OF_NOISE = 4
"""It must also differ by so many standard errors."""


def simulated(market: Market | ReactingDays, days: int, written: Written, out: str) -> None:
    floor_share = written.floor_share
    names = market.process.components
    say(f"{days} simulated day(s) of {market.name} are in {out}; the truth is in _truth.json and _truth.zip.")
    say(f"Size bins: {edges_text(market.model.size_edges)}.")
    if isinstance(market, ReactingDays):
        _beside_the_real_book(market, written.figures or {})
        return
    say(f"The intensity was at its floor of zero for {floor_share.mean():.2%} of the time")
    say(f"(most for {names[int(floor_share.argmax())]}: {floor_share.max():.2%}).")
    if market.imitates:
        say(f"It simulates {market.facts['fit']}.")
        _rates(market.imitates, market.facts["method"], written.rates, days * market.duration_s)
        say("\nOnly the events' times, types and sizes follow the fit. The book and its prices are invented.")
        say(f"For a market that reacts, {HOW_TO_REACT}.")


def _beside_the_real_book(market: ReactingDays, figures: dict[str, float]) -> None:
    calendar = market.calendar
    say(f"The market reacts. It was learnt from {market.real_days} day(s) with a tick of {market.tick:g}.")
    say(f"Each day starts at {market.price:.10g} and runs from {calendar.day_in_words}, {calendar.timezone}.\n")
    off = far_off(figures, market.real)
    rows = []
    for name, figure in FIGURES.items():
        simulated_over_real = figures[name] / market.real[name] if market.real[name] else np.nan
        cells = [_plain(value) for value in (figures[name], market.real[name], round(simulated_over_real, 2))]
        rows.append((figure.words, *cells, "far off" if name in off else ""))
    table(("", "simulated", "real", "ratio", ""), rows)
    if off:
        words = "; ".join(FIGURES[name].words for name in off)
        warn([f"The simulated market is far off the real one in: {words}. Trust no result that depends on these."])


def _plain(value: float) -> str | None:
    """Write three significant digits without an exponent, or nothing for a figure that was not measured."""
    return None if np.isnan(value) else np.format_float_positional(value, 3, fractional=False, trim="-")


def _rates(fit: Fit, method: str, simulated_rates: np.ndarray, simulated_s: float) -> None:
    names = [*fit.components, "all"]
    ours, theirs = (np.append(rates, rates.sum()) for rates in (simulated_rates, fit.mean_intensity))
    gaps = ratio(ours, theirs, 1.0) - 1
    say("\nRates per second")
    table(
        ("component", "simulated", "observed", "difference"),
        zip(names, ours, theirs, (f"{gap:+.0%}" for gap in gaps), strict=True),
    )
    off = (np.abs(gaps) > _TOLERATED) & (np.abs(gaps) * np.sqrt(theirs * simulated_s) > _CLEAR_OF_NOISE)
    if off.any():
        worst = len(names) - 1 if off[-1] else int(np.argmax(np.abs(gaps) * off))
        remedy = "Fit with --method likelihood, whose intensity stays positive."
        if method != WIENER_HOPF:
            remedy = (
                "Near a spectral radius of 1 single days vary widely, and each starts empty: simulate more or longer "
                "--days."
            )
        warn([f"The simulated rate of {names[worst]} events is {gaps[worst]:+.0%} from the observed one. {remedy}"])


def beside_truth(fit: Fit, truth: HawkesProcess, reaction_s: float | None, out: str) -> None:
    low, high = fit.interval("norms")
    errors = np.abs(fit.norms - truth.norms)
    order = np.argsort(truth.norms, axis=None)
    rows = []
    for pair in zip(*np.unravel_index([*order[::-1][:6], *order[:3]], errors.shape), strict=True):
        source = fit.components[pair[1]]
        target = fit.components[pair[0]]
        rows.append(
            (
                source,
                target,
                f"{truth.norms[pair]:.3f}",
                f"{fit.norms[pair]:.3f}",
                f"{low[pair]:.3f} to {high[pair]:.3f}",
            )
        )
    say("\nThe book model beside the simulated truth: its largest norms, and its strongest inhibitions")
    table(("source", "target", "truth", "estimate", "95% interval"), rows)
    covered = np.mean((low <= truth.norms) & (truth.norms <= high))
    say(f"All {errors.size} norms: mean error {errors.mean():.4f}, worst {errors.max():.4f}.")
    say(f"{covered:.0%} of the intervals hold the truth.")
    say(f"Spectral radius {fit.spectral_radius:.3f} (truth {truth.spectral_radius:.3f}).")
    say(f"Reaction time {duration(reaction_s or np.nan)} (truth 300 µs).")
    say(f"Picture: {out}/truth.png")


def impact_beside_truth(impact: pa.Table, truth: np.ndarray) -> None:
    say("\nThe price impact after 2 s, on a second simulated market whose trades move the price by known steps")
    rows = zip((row for row in impact.to_pylist() if row["lag_s"] == 2), MODEL.axes, truth, strict=True)
    table(
        ("event", "truth", "impact", "95% interval", "markout"),
        (
            (one.words, true, row["impact"], f"{row['impact_low']:.4f} to {row['impact_high']:.4f}", row["response"])
            for row, one, true in rows
        ),
    )
