"""The whole job on Spark, from simulated Parquet ticks to the report, and its refreshes."""

import shutil
import statistics

import inputs
import lobhawkes
from measuring import fresh_job, job, median_job, row
from speed import time_tick_day

BUND = "--config", "bund"


def megabytes(folder):
    return sum(path.stat().st_size for path in folder.rglob("*.zip")) / 1e6


def refresh_time(files, out, repeats):
    """With the last file new each time: it is withdrawn and pruned in between."""

    def forget_the_last_day():
        job("run", *files[:-1], *BUND, "--out", out, "--no-report")
        lobhawkes.prune(out, delete_missing=True)

    return median_job(repeats, forget_the_last_day, "run", *files, *BUND, "--out", out)[0]


def study_in_turns_with_tick(files, out, repeats):
    """The study's median seconds and its peaks, and tick's times. They take turns, as a machine's speed drifts."""
    tick_days = []

    def time_tick_and_start_afresh():
        tick_days.append(time_tick_day())
        shutil.rmtree(out, ignore_errors=True)

    seconds, peaks = median_job(repeats, time_tick_and_start_afresh, "run", *files, *BUND, "--out", out)
    return seconds, peaks, tick_days


def main(options):
    files, out = inputs.bund_days(options.work, options.days + 1), options.work / "out"
    seconds, peaks, tick_days = study_in_turns_with_tick(files[:-1], out, options.repeats)
    tick_day = statistics.median(tick_days)

    def in_tick_days(seconds):
        return f"{seconds:.1f} s, {seconds / tick_day:.2f} tick-days"

    study_s = seconds
    row("A tick-day", f"{tick_day:.1f} s, between {min(tick_days):.1f} and {max(tick_days):.1f} s")
    events = lobhawkes.open_results(out)["book"].events.sum()
    row(f"The study: {options.days} days, {events / 1e6:.0f} million events", in_tick_days(seconds))
    row(
        "Memory: largest worker, driver, JVM",
        ", ".join(f"{peaks[role]:.0f} MB" for role in ("worker", "driver", "jvm")),
    )
    row("Stored counts; monthly sums", f"{megabytes(out / 'counts'):.0f} MB; {megabytes(out / 'sums'):.0f} MB")
    one_day = refresh_time(files, out, options.repeats)
    row("A refresh with one new day", in_tick_days(one_day))
    row(
        "A refresh with nothing new",
        in_tick_days(median_job(options.repeats, lambda: None, "run", *files, *BUND, "--out", out)[0]),
    )
    seconds = fresh_job(1, out, *files[:-1], *BUND, "--impact")[0]
    row("The study with --impact, one run", f"{seconds:.1f} s, {seconds / study_s - 1:+.0%}")
    seconds, peaks = fresh_job(1, out, *files[:-1], *BUND, "--method", "likelihood")
    row("The study by likelihood, one run", f"{in_tick_days(seconds)}; worker {peaks['worker']:.0f} MB")
