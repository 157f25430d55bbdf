"""The market that reacts beside real stocks, one added trade beside the measured impact, and the live scorer."""

import time

import numpy as np

import inputs
import lobhawkes
from inputs import SESSION_S
from lobhawkes.hawkes.skill import HORIZONS_S, poisson_deviance
from lobhawkes.market.market import business_days
from lobhawkes.market.measures import FIGURES
from lobhawkes.pipeline.commands.simulate import write_market
from lobhawkes.pipeline.reacting import reacting_days
from measuring import row
from support.helpers import stock_days

STOCKS = {"AMZN": inputs.AMZN, "IBM": inputs.DATA / "lean" / "ibm", "BAC": inputs.DATA / "lean" / "bac"}
SIZE_EDGES = {"AMZN": [18, 99, 100], "IBM": [100, 200, 300], "BAC": [100, 300, 1000]}
LAGS_S = (0.0, 0.1, 1.0, 10.0)
ORDER_SIZE = 100
TRAINED_S = 0.6 * SESSION_S
TIMED_CALLS = 100_000


def cpu_seconds(function, repeats=3):
    """Return the least processor time of a few runs, the first of which may compile."""
    times = []
    for _ in range(repeats):
        started = time.process_time()
        function()
        times.append(time.process_time() - started)
    return min(times)


def fitted(name, work):
    settings = {"model": "book", "bins": "quantile", "method": "likelihood", "state": "spread,queues", "impact": True}
    return lobhawkes.run(STOCKS[name], out=work / f"market-{name}", engine="local", no_report=True, **settings)


def beside_the_real_book(markets, work):
    days = business_days(5)
    simulated = {name: write_market(markets[name], days, 0, str(work / f"sim-{name}")).figures for name in markets}
    row("Simulated, real", *markets)
    for figure, (words, *_) in FIGURES.items():
        row(words, *(f"{simulated[name][figure]:.5g}, {markets[name].real[figure]:.5g}" for name in markets))
    for words, step in (("events drawn", "rows"), ("events drawn, measured and made into ticks", "day")):
        speeds = []
        for market in markets.values():
            seconds = cpu_seconds(lambda market=market, step=step: getattr(market, step)(days[0], 0))
            speeds.append(f"{len(market.rows(days[0], 0)) / seconds:,.0f}")
        row(f"{words} in a second", *speeds)


def one_added_trade(name, results, market):
    """Compare with the trades of the order's size bin, buys and sells together, in ticks and in their own direction."""
    size_bin = 1 + np.searchsorted(market.model.size_edges, ORDER_SIZE)
    impact = results.table("impact").to_pandas()
    buys, sells = (
        impact[impact.component == f"T{side}{size_bin}"].set_index("lag_s").loc[list(LAGS_S)] for side in "ab"
    )
    measured = (buys.impact - sells.impact) / 2 / market.tick
    half_width = np.hypot(buys.impact_high - buys.impact, sells.impact_high - sells.impact) / 2 / market.tick
    row(f"{name}, measured", *(f"{mean:.3f} ± {half:.3f}" for mean, half in zip(measured, half_width, strict=True)))
    paths = lobhawkes.ReactingMarket(market).what_if([(0, "buy", ORDER_SIZE)], LAGS_S, seeds=4000).to_pandas()
    paths = paths / market.tick
    row(f"{name}, what if", *(f"{one.impact:.3f} ± {one.impact_high - one.impact:.3f}" for one in paths.itertuples()))


def counts_within(events, at, horizon):
    return np.transpose(
        [np.searchsorted(times, at + horizon, "right") - np.searchsorted(times, at, "right") for times in events]
    )


def scored_live(fit, events, at):
    """Return each later event's own intensity, and the counts [horizon, time, component] expected at some times."""
    live = fit.online()
    steps = [(when, 0, component) for component, times in enumerate(events) for when in times.tolist()]
    own = []
    expected = []
    for when, is_forecast, component in sorted([*steps, *((when, 1, 0) for when in at.tolist())]):
        if is_forecast:
            expected.append([live.expected(when, horizon) for horizon in HORIZONS_S])
            continue
        if when >= TRAINED_S:
            own.append(live.intensity(when)[component])
        live.update(when, component)
    return np.array(own), np.swapaxes(expected, 0, 1)


def compensator(fit, events):
    """Return the integral of all the exponentials' intensities after the training time, from the exported table."""
    rows = fit.online().table().to_pandas()
    total = rows[rows.term == "baseline"].weight_per_s.sum() * (SESSION_S - TRAINED_S)
    for (source, decay), weight in rows.groupby(["source", "decay_per_s"]).weight_per_s.sum().items():
        times = events[fit.components.index(source)]
        left = np.exp(-decay * np.maximum(TRAINED_S - times, 0)) - np.exp(-decay * (SESSION_S - times))
        total += weight / decay * left.sum()
    return total


def what_the_exponentials_lose(name):
    """Fit the first 60% of a day, and score the rest. Skill is the share of Poisson deviance explained, by type."""
    events = stock_days(STOCKS[name], SIZE_EDGES[name])[0]
    fit = lobhawkes.fit([[times[times < TRAINED_S] for times in events]], TRAINED_S, method="likelihood")
    at = np.arange(TRAINED_S, SESSION_S - max(HORIZONS_S), 0.5)
    own, expected = scored_live(fit, events, at)
    later = np.array([np.sum(times >= TRAINED_S) for times in events])
    poisson = later @ np.log(fit.mean_intensity) - fit.mean_intensity.sum() * (SESSION_S - TRAINED_S)
    full = fit.log_likelihood(events, SESSION_S - TRAINED_S, start=TRAINED_S)
    gains = (np.array([full, np.log(own).sum() - compensator(fit, events)]) - poisson) / later.sum()

    by_type = np.kron(np.eye(6), np.ones((4, 1)))
    skills = []
    for horizon, live in zip(HORIZONS_S, expected, strict=True):
        seen = counts_within(events, at, horizon) @ by_type
        constant = poisson_deviance(seen, fit.mean_intensity @ by_type * horizon)
        rivals = fit.forecast(events, at, horizon), live
        skills.append([1 - poisson_deviance(seen, counts @ by_type) / constant for counts in rivals])
    row(name, *(f"{of_full:.3f}, {of_live:.3f}" for of_full, of_live in (gains, *skills)))
    return fit, events


def cost_of_scoring(fit, events):
    steps = sorted((when, component) for component, times in enumerate(events) for when in times.tolist())
    steps = steps[:TIMED_CALLS]
    scorers = [fit.online() for _ in range(3)]

    def follow():
        live = scorers.pop()
        for when, component in steps:
            live.intensity(when)
            live.update(when, component)

    live = fit.online()
    live.update(0.0, 0)
    row("An update with an intensity", f"{1e6 * cpu_seconds(follow) / len(steps):.1f} µs")
    row("`expected`", f"{1e3 * cpu_seconds(lambda: [live.expected(1.0, 10.0) for _ in range(1000)]):.1f} µs")
    row("`intensity` of the process", f"{1e6 * cpu_seconds(lambda: fit.intensity(events, [SESSION_S])):,.0f} µs")
    row("`forecast` of the process", f"{1e6 * cpu_seconds(lambda: fit.forecast(events, [SESSION_S], 10.0)):,.0f} µs")
    row("`online()`", f"{cpu_seconds(fit.online):.2f} s")


def main(options):
    if not inputs.AMZN.exists():
        return
    results = {name: fitted(name, options.work) for name in STOCKS}
    markets = {name: reacting_days(results[name].stored, name) for name in STOCKS}
    beside_the_real_book(markets, options.work)
    row(f"A trade of {ORDER_SIZE} shares", *(f"{lag:g} s" for lag in LAGS_S))
    for name in STOCKS:
        one_added_trade(name, results[name], markets[name])
    row("Full kernels, exponentials", "Nats an event over Poisson", *(f"Skill at {lag:g} s" for lag in HORIZONS_S))
    scored = [what_the_exponentials_lose(name) for name in STOCKS]
    cost_of_scoring(*scored[0])
