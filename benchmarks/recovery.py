"""Does the truth come back? Simulated Bund days from ticks, and the AMZN sample where it is at hand."""

import contextlib
import io
import shutil
import zipfile

import numpy as np
import pandas as pd

import inputs
import lobhawkes
from inputs import AMZN, SESSION_S
from lobhawkes.cli import main as command
from measuring import row
from support.helpers import stock_days
from support.markets import SLOW, poisson, seasonal_days

BOOK = {"engine": "local", "model": "book", "no_report": True}


def accuracy(name, fit, truth):
    errors, (low, high) = np.abs(fit.norms - truth), fit.interval("norms")
    row(
        name,
        f"{errors.mean():.4f}",
        f"{errors.max():.3f}",
        f"{np.mean((low <= truth) & (truth <= high)):.0%}",
        f"{fit.spectral_radius:.3f}",
    )


def presets(work):
    row("Twenty days, from ticks", "Mean error of a norm", "Worst", "Intervals that hold", "Radius")
    results = lobhawkes.run(inputs.bund_days(work, 20), config="bund", **BOOK)
    accuracy("bund", results["book"], inputs.BUND.norms)
    print(
        f"Reaction time {results.summary[0]['reaction_time_s'] * 1e6:.0f} µs (truth 300); true radius "
        f"{inputs.BUND.spectral_radius:.3f}"
    )
    rough, source, out = lobhawkes.preset("rough"), work / "rough", work / "of-rough"
    if not (source / "_truth.zip").exists():
        lobhawkes.simulate(source, preset="rough", days=20)
    shutil.rmtree(out, ignore_errors=True)
    results = lobhawkes.run(source, out=out, config="bund", method="wiener-hopf,likelihood", **BOOK)
    (name,) = results.instruments
    accuracy("rough, against the whole norms", results["book"], rough.norms)
    accuracy(
        "rough, against the norms within 0.5 s",
        results["book"],
        rough.cumulative_kernels[..., np.searchsorted(rough.edges_s, 0.5) - 1],
    )
    accuracy("rough, by likelihood", results[name, "book", "likelihood"], rough.norms)
    results = lobhawkes.run(source, out=out, config="bund", method="wiener-hopf,likelihood", **BOOK, **SLOW)
    for method in ("wiener-hopf", "likelihood"):
        accuracy(f"rough, intraday and auto, {method}", results[name, "book", method], rough.norms)
    print(f"True radius {rough.spectral_radius:.3f}")


def seasonal_poisson():
    days = seasonal_days(poisson([0.3, 0.2]), 20, 23_400.0, seed=90_000, drift=0.3)
    for method in ("wiener-hopf", "likelihood"):
        fits = (lobhawkes.fit(days, 23_400.0, method=method, max_lag=500, **flags) for flags in ({}, SLOW))
        row(f"Seasonal Poisson, {method}: radius by default; intraday", *(f"{one.spectral_radius:.3f}" for one in fits))


def variance_of_counts(days):
    """In windows of 900 s, about each day's mean."""
    return np.mean([np.histogram(np.concatenate(day), np.arange(0, SESSION_S + 1, 900))[0].var() for day in days])


def events_a_day(days):
    return np.mean([sum(map(len, day)) for day in days])


def simulated_ibm():
    days = stock_days(inputs.DATA / "lean" / "ibm", [100, 200, 300])
    for name, flags in (
        ("by default", {}),
        ("with intraday and auto", SLOW),
        ("by likelihood, with both", SLOW | {"method": "likelihood"}),
    ):
        fit = lobhawkes.fit(days, SESSION_S, max_lag=500, **flags).smoothed()
        simulated = [fit.simulate(SESSION_S, seed=seed).events for seed in range(10)]
        share = variance_of_counts(simulated) / variance_of_counts(days)
        rate = events_a_day(simulated) / events_a_day(days)
        row(f"Days simulated from IBM's fit, {name}", f"{share:.0%} of the variance at 900 s; {rate:.0%} of the rate")


def hidden_sides(work):
    """With the book's updates on the trades' own times, and then stamped up to 1 ms away from them."""
    shutil.rmtree(folder := work / "amzn", ignore_errors=True)
    with zipfile.ZipFile(AMZN) as archive:
        message, book = (pd.read_csv(archive.open(name), header=None) for name in sorted(archive.namelist())[:2])
    ts_ns = 1_340_251_200 * 10**9 + np.rint(message[0] * 1e9).astype(np.int64)
    quotes = pd.DataFrame(
        {
            "ts_ns": ts_ns,
            "type": "quote",
            "ask_price": book[0],
            "ask_size": book[1],
            "bid_price": book[2],
            "bid_size": book[3],
        }
    )
    trades = pd.DataFrame({"ts_ns": ts_ns, "type": "trade", "price": message[4], "size": message[3]})[message[1] == 4]
    truth = pd.DataFrame(
        {"ts_ns": trades.ts_ns, "true": np.where(message[5][trades.index] == -1, "ask", "bid")}
    ).drop_duplicates()
    folder.mkdir()
    for lead_ns in (0, 500_000, -500_000):
        pd.concat([trades, quotes.assign(ts_ns=ts_ns + lead_ns)]).to_parquet(folder / "ticks.parquet")
        command(["events", str(folder / "ticks.parquet"), "--out", str(folder), "--engine", "local"])
        found = pd.read_parquet(folder / "events").query("kind == 'trade'").merge(truth, on="ts_ns")
        yield (
            f"AMZN sides hidden, quotes stamped {lead_ns / 1e6:+.1f} ms from trades:"
            f" {np.mean(found.side == found['true']):.2%} of {len(found):,} right"
        )


def main(options):
    work = options.work
    presets(work)
    seasonal_poisson()
    if not AMZN.exists():
        print("The AMZN sample is absent, so its figures are left out.")
        return

    simulated_ibm()
    with contextlib.redirect_stdout(io.StringIO()):
        lines = list(hidden_sides(work))
    print(*lines, sep="\n")
