"""The whole job on Spark, from simulated Parquet ticks to the report."""

import shutil

import inputs
import lobhawkes
from lobhawkes.components import PAPER_BINS, Model
from lobhawkes.engines.base import Engine, Record
from lobhawkes.pipeline.index import take_inventory
from lobhawkes.pipeline.inputs import open_source
from lobhawkes.pipeline.stored_day import count_models
from lobhawkes.settings import make_settings
from measuring import best_time, job, on_cores, row


def fresh_run(files, out, *flags, **options):
    shutil.rmtree(out, ignore_errors=True)
    return job("run", *files, "--config", "bund", "--out", out, *flags, **options)


def day_task_time(path):
    """One executor task: read, reconstruct, count three models and encode."""
    settings, engine = make_settings("bund", input=path), Engine()
    source = open_source(settings, engine)
    (days,) = take_inventory(source.index({}, engine, None), {}, None).days.values()
    models = [Model(*one) for one in PAPER_BINS.items()]

    def count(_, day):
        return Record("", {}, count_models("", day, models, settings.grid))

    def task():
        (record,) = source.job(engine, list(days.values()), count, None).records()
        assert record.blob, record.meta

    return best_time(task)


def megabytes(peaks):
    return f"driver {peaks['driver']:.0f} MB and its JVM {peaks['jvm']:.0f} MB"


def main(quick, work, tick_day):
    days, out = 40 if quick else 350, work / "out"
    files = inputs.bund_days(work, days + 1)
    ordinary = day_task_time(files[0])
    row("One day's task: read, reconstruct, count three models, encode", f"{ordinary:.2f} s")
    for name, path, target in (
        ("10× the events", inputs.ten_times_day(work), "15×, aim 10×; 1 GB"),
        ("a million events in one second", inputs.burst_day(work), "15×"),
    ):
        seconds, peaks = day_task_time(path), fresh_run([path], out, "--no-report")[1]
        row(
            f"The task with {name}",
            f"{seconds:.1f} s, {seconds / ordinary:.1f}×; worker {peaks['worker']:.0f} MB",
            target,
        )

    tenth, small = fresh_run(files[: days // 10], out)
    whole, peaks = fresh_run(files[:days], out)
    events = lobhawkes.open_results(out)["book"].events.sum()
    row(
        f"The study: {days} days, {events / 1e6:.0f} million events, to the report",
        f"{whole:.0f} s, {whole / tick_day:.1f} tick-days",
        "" if quick else "6, aim 2",
    )
    row("Its largest worker", f"{peaks['worker']:.0f} MB", "1 GB")
    row(
        f"Against {days // 10} days ({tenth:.0f} s, {megabytes(small)})",
        f"{whole / tenth:.1f}× the time; {megabytes(peaks)}",
        "11×; level, 2 GB",
    )
    stored = sum(path.stat().st_size for path in out.glob("counts/*/*.zip")) / 1e6
    row("Stored counts", f"{stored:.0f} MB, {stored / days:.2f} MB a day", "" if quick else "1 GB, aim 300 MB")
    seconds = job("run", *files, "--config", "bund", "--out", out)[0]
    row(
        "A refresh with one new day, report included",
        f"{seconds:.0f} s, {seconds / tick_day:.2f} tick-days",
        "" if quick else "1, aim 0.3",
    )
    report_cost(out, days + 1)
    if not quick:
        scaling(files[:40], out)
        report_cost(out, 40)
        shutil.rmtree(work / "numba", ignore_errors=True)
        cold = fresh_run(files[:2], out, environment={"NUMBA_CACHE_DIR": str(work / "numba")})[0]
        row(
            "Two days, to the report: first run after installing, and later",
            f"{cold:.0f} s and {fresh_run(files[:2], out)[0]:.0f} s",
        )


def scaling(files, out):
    """The best of three runs each, taken in turn. Counting alone is timed from the first day stored to the last."""
    whole, counting = {1: [], 2: []}, {1: [], 2: []}
    for cores in (1, 2) * 3:
        whole[cores].append(fresh_run(files, out, cores=cores)[0])
        stored = sorted(path.stat().st_mtime for path in out.glob("counts/*/*.zip"))
        counting[cores].append((stored[-1] - stored[cores - 1]) * len(files) / (len(files) - cores))
    for what, times, target in (("the whole job", whole, "1.7×, aim 1.9×"), ("counting alone", counting, "")):
        one, two = min(times[1]), min(times[2])
        measure = f"Two cores against one on {len(files)} days, {what}"
        row(measure, f"{one / two:.2f}× ({one:.0f} s and {two:.0f} s)", target)


def report_cost(out, days):
    counts = lobhawkes.count(inputs.BUND.simulate(inputs.DAY_S, seed=1).events, inputs.DAY_S)
    for cores in (1, 2):
        with on_cores(cores):
            plain = best_time(lambda: lobhawkes.solve(counts))
            whole = best_time(lambda: lobhawkes.report(out, model="book"), 2)
        row(
            f"The book model's sum, solve, error bars and report: {days} days, {cores} core(s)",
            f"{whole:.1f} s, {whole / plain:.0f}× a plain solve ({plain:.2f} s)",
            "25×",
        )
