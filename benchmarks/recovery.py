"""Does the truth come back? Simulated Bund days from ticks, and the AMZN sample where it is at hand."""

import contextlib
import io
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd

import inputs
import lobhawkes
from lobhawkes.cli import main as command

AMZN = Path(__file__).parents[2] / "shared/data/lobster/LOBSTER_SampleFile_AMZN_2012-06-21_1.zip"
BOOK = {"engine": "local", "model": "book", "no_report": True}


def bund(quick, work):
    results = lobhawkes.run(inputs.bund_days(work, 41 if quick else 351)[:20], config="bund", **BOOK)
    errors = np.abs(results["book"].norms - inputs.BUND.norms)
    print(
        f"\nTwenty Bund days: mean error of the norms {errors.mean():.4f}, worst {errors.max():.4f} (targets 0.002 and"
        " 0.02);"
    )
    print(f"reaction time {results.summary[0]['reaction_time_s'] * 1e6:.0f} µs (truth 300)")


def round_trip():
    fit = lobhawkes.run(AMZN, bins="none", **BOOK)["book"]
    for name, process in (("as fitted", fit), ("smoothed", fit.smoothed())):
        days = [process.simulate(fit.observed_s, seed=day) for day in range(40)]
        refit = lobhawkes.fit([day.events for day in days], fit.observed_s, max_lag=1)
        errors, floor = refit.norms - fit.norms, np.mean([day.floor_share for day in days], axis=0)
        target, source = np.unravel_index(np.abs(errors).argmax(), errors.shape)
        print(
            f"AMZN round trip, {name}: mean error {np.abs(errors).mean():.4f}, worst {errors[target, source]:+.4f}"
            f" ({fit.components[source]} to {fit.components[target]}, fitted {fit.norms[target, source]:+.3f}); rates"
            f" {refit.mean_intensity.sum() / fit.mean_intensity.sum() - 1:+.1%}; at the floor {floor.min():.1%} to"
            f" {floor.max():.1%} of the time"
        )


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


def main(quick, work):
    bund(quick, work)
    if not AMZN.exists():
        print("The AMZN sample is absent, so its figures are left out.")
        return
    round_trip()
    with contextlib.redirect_stdout(io.StringIO()):
        lines = list(hidden_sides(work))
    print(*lines, sep="\n")
