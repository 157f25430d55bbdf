"""How the job's time grows with its history, and depends on the report."""

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

import inputs
from lobhawkes.market.market import business_days
from measuring import fresh_job, row
from study import BUND, refresh_time

_SHORT_DAY_ROWS = 20_000


def long_history(work, count):
    """The opening minutes of one day, again and again. A refresh's sums are as large as those of whole days."""
    (folder := work / "history").mkdir(exist_ok=True)
    opening = pq.ParquetFile(inputs.bund_days(work, 1)[0]).read().slice(0, _SHORT_DAY_ROWS)
    days = business_days(count)
    for day in days:
        if not (path := folder / f"{day}.parquet").exists():
            shift_ns = pa.scalar(day).cast(pa.timestamp("ns")).value - pa.scalar(days[0]).cast(pa.timestamp("ns")).value
            pq.write_table(opening.set_column(1, "ts_ns", pc.add(opening["ts_ns"], shift_ns)), path)
    return [folder / f"{day}.parquet" for day in days]


def main(options):
    out, repeats = options.work / "scaled", options.repeats
    for name, day in (
        ("ten times the events", inputs.ten_times_day),
        ("a million events in one second", inputs.burst_day),
    ):
        peaks = fresh_job(1, out, day(options.work), *BUND, "--no-report")[1]
        row(f"The worker of a day with {name}", f"{peaks['worker']:.0f} MB")
    if inputs.AMZN.exists():
        whole, plain, page = (
            fresh_job(repeats, out, inputs.AMZN, "--engine", "local", *flags)[0]
            for flags in ((), ("--no-report",), ("--no-files",))
        )
        row(
            "AMZN locally, against --no-report",
            f"{whole / plain:.1f}× ({whole:.1f} s and {plain:.1f} s); with --no-files {page / plain:.1f}×",
        )
    if not options.quick:
        files = long_history(options.work, 1401)
        short, long = (refresh_time(files[:count], options.work / "of-history", repeats) for count in (351, 1401))
        row(
            "A refresh with 1,400 short days stored, against 350",
            f"{long / short:.2f}× ({long:.1f} s and {short:.1f} s)",
        )
