"""Many thin instruments: the real universe of 42 series, a thin day beside tick, and 500 simulated instruments."""

import shutil
import statistics

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

import inputs
import lobhawkes
from lobhawkes.market.market import business_days
from measuring import best_time, job, on_cores, row
from speed import tick_learner, time_tick_day

UNIVERSE = inputs.DATA / "databento" / "universe"
FLAGS = "--bins", "quantile", "--engine", "local", "--no-files"
THIN_DAY_EVENTS = 700


def megabytes(folder):
    """Files that two results share count once, as they do on the disk."""
    files = (path.stat() for path in folder.rglob("*") if path.is_file())
    return sum({file.st_ino: file.st_size for file in files}.values()) / 1e6


def thin_day():
    """Eight components, as the signed model has with four size bins."""
    random = np.random.default_rng(0)
    times = np.sort(random.uniform(0, inputs.SESSION_S, THIN_DAY_EVENTS))
    component = random.integers(0, 8, THIN_DAY_EVENTS)
    day = [times[component == number] for number in range(8)]
    learners = [tick_learner() for _ in range(20)]
    with on_cores(1):
        ours = best_time(lambda: lobhawkes.count(day, inputs.SESSION_S), 20)
        theirs = best_time(lambda: learners.pop().incremental_fit(day, T=inputs.SESSION_S, compute=False), 20)
    row(f"Counting a day of {THIN_DAY_EVENTS} events", f"{ours * 1e3:.1f} ms, {theirs / ours:.1f}× tick")


def real_universe(options):
    files = sorted(UNIVERSE.iterdir())
    out = options.work / "universe"
    runs = []
    for _ in range(options.repeats):
        shutil.rmtree(out, ignore_errors=True)
        tick_day = time_tick_day()
        first, _ = job("run", *files[:-1], *FLAGS, "--out", out)
        night, _ = job("run", *files, *FLAGS, "--out", out)
        runs.append((tick_day, first, night))
    tick_day, first, night = map(statistics.median, zip(*runs, strict=True))
    row("A tick-day", f"{tick_day:.1f} s")
    row("The universe: a first run", f"{first:.0f} s, {first / tick_day:.2f} tick-days")
    row("A night with one new day", f"{night:.0f} s, {night / tick_day:.2f} tick-days")
    row("The output after that night; its counts", f"{megabytes(out):.0f} MB; {megabytes(out / 'counts'):.0f} MB")


def write_trades(folder, instruments, days):
    """One file a day. An instrument has 30 to 3,000 Poisson trades a day, and a third of them have a follower."""
    folder.mkdir(exist_ok=True)
    random = np.random.default_rng(0)
    rates = np.geomspace(30, 3000, instruments)
    for day in days:
        names = np.repeat([f"S{number:03}" for number in range(instruments)], random.poisson(rates))
        seconds = random.uniform(0, inputs.SESSION_S, len(names))
        followed = np.flatnonzero(random.random(len(names)) < 1 / 3)
        names = np.append(names, names[followed])
        seconds = np.append(seconds, seconds[followed] + random.exponential(0.05, len(followed)))
        order = np.argsort(seconds)
        opens_ns = np.datetime64(f"{day}T14:30", "ns").astype(np.int64)
        columns = {
            "ts_ns": opens_ns + (seconds[order] * 1e9).astype(np.int64),
            "instrument": names[order],
            "type": pa.repeat("trade", len(order)),
            "side": random.choice(["buy", "sell"], len(order)),
            "price": np.full(len(order), 100.0),
            "size": random.geometric(0.02, len(order)),
        }
        pq.write_table(pa.table(columns), folder / f"{day}.parquet")
    return sorted(folder.iterdir())


def simulated_universe(options):
    instruments, days = (50, 10) if options.quick else (500, 60)
    files = write_trades(options.work / f"thin-{instruments}", instruments, business_days(days + 1))
    out = options.work / "thin-out"
    shutil.rmtree(out, ignore_errors=True)
    flags = *FLAGS, "--model", "signed", "--out", out
    first, peaks = job("run", *files[:days], *flags)
    row(f"{instruments} simulated instruments by {days} days", f"{first:.0f} s; driver {peaks['driver']:.0f} MB")
    manifest_mb = (out / "manifest.json").stat().st_size / 1e6
    sizes = megabytes(out / "counts"), megabytes(out / "results"), manifest_mb
    row("Their counts, result and manifest", ", ".join(f"{size:.0f} MB" for size in sizes))

    one_instrument = pq.read_table(files[days], filters=[("instrument", "=", f"S{instruments - 1:03}")])
    pq.write_table(one_instrument, late := options.work / "late.parquet")
    row("A night on which one of them changes", f"{job('run', *files[:days], late, *flags)[0]:.0f} s")


def main(options):
    thin_day()
    if UNIVERSE.exists():
        real_universe(options)
    simulated_universe(options)
