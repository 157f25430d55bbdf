"""What several test modules need: small simulated inputs, the command line, and stored counts."""

import contextlib
import hashlib
import io
import json
import os
import subprocess
import sys
import tempfile
import zipfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from deltalake import DeltaTable

import lobhawkes
from lobhawkes.cli import main
from lobhawkes.market.market import business_days, preset_market

ROOT = Path(__file__).parents[2]
QUICK = {"engine": "local", "bins": "none", "model": "book", "max_lag": 10, "no_report": True}
QUICK_FLAGS = ("--bins", "none", "--model", "book", "--max-lag", "10", "--no-report")
DAYS = business_days(40)


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


def cli(*arguments):
    out, err, code = io.StringIO(), io.StringIO(), 0
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as ended:
            code = ended.code
    return Outcome(code, out.getvalue(), err.getvalue())


def command(*arguments):
    return [sys.executable, "-m", "lobhawkes", *map(str, arguments)]


def own_environment(**more):
    """For a child process that must start a Spark of its own."""
    inherited = {key: value for key, value in os.environ.items() if not key.startswith(("PYSPARK_", "SPARK_"))}
    return inherited | {"SPARK_LOCAL_IP": "127.0.0.1", **more}


@cache
def ticks(day, seed=0, seconds=300, instrument="SIM"):
    """A short simulated day in the ticks format, with a `day` column."""
    table = preset_market("bund", seconds).day(day, seed)[0].drop_columns(["instrument"])
    table = pa.table(
        {
            name: column.cast(pa.string()) if pa.types.is_dictionary(column.type) else column
            for name, column in zip(table.column_names, table.columns, strict=True)
        }
    )
    for name, value in (("instrument", instrument), ("day", day)):
        table = table.append_column(name, pa.repeat(value, table.num_rows))
    return table


def corrected(day, instrument="SIM"):
    """A later delivery of a day, without one quote in its middle. It has both its ends, so it is no remnant."""
    table = ticks(day, instrument=instrument)
    quotes = np.flatnonzero(np.array(table["type"].to_pylist()) == "quote")
    return table.take(np.delete(np.arange(table.num_rows), quotes[len(quotes) // 2]))


def write_correction(folder, day, instrument="SIM"):
    pq.write_table(corrected(day, instrument), Path(folder, f"{instrument}-{day}.parquet"))
    return folder


def write_days(folder, days, **options):
    Path(folder).mkdir(parents=True, exist_ok=True)
    for day in days:
        pq.write_table(ticks(day, **options), Path(folder, f"{options.get('instrument', 'SIM')}-{day}.parquet"))
    return folder


def quick_run(source, out, **settings):
    return lobhawkes.run(source, out=out, **QUICK | settings)


def events_of(source, out, *flags):
    outcome = cli(
        "events",
        *(source if isinstance(source, list) else [source]),
        "--out",
        out,
        "--engine",
        "local",
        "--json",
        *flags,
    )
    days = outcome.json
    return pq.read_table(Path(out, "events")).to_pandas(), days


def decompressed(member):
    """Releases of zstd compress the same bytes differently."""
    head, magic, frame = member.partition(b"\x28\xb5\x2f\xfd")
    return head + pa.CompressedInputStream(pa.BufferReader(magic + frame), "zstd").read()


def counts_in(blobs):
    """The pair counts and exposures of stored days, without what depends on where they were read from."""
    days = {}
    for key, blob in blobs:
        with zipfile.ZipFile(io.BytesIO(blob)) as archive:
            members = {
                name: decompressed(archive.read(name))
                for name in archive.namelist()
                if not name.startswith(("meta", "facts"))
            }
        series_and_day = key.rpartition("_")[0]  # a series' folder may have an underscore too
        days[series_and_day] = hashlib.sha256(repr(sorted(members.items())).encode()).hexdigest()
    return days


def stored_counts(out):
    """The latest delivery of each day."""
    files = sorted(Path(out).glob("counts/*/[!.]*.zip"), key=lambda path: path.stat().st_mtime_ns)
    return counts_in((str(path.relative_to(out)), path.read_bytes()) for path in files)


def figures_of(summary):
    """A summary without what tells of the output's past."""
    return [
        {name: value for name, value in one.items() if name not in ("days_counted", "warnings", "warning_causes")}
        for one in summary
    ]


def write_events(path, day, names=("S", "B"), date=DAYS[0], instrument="SIM", start_s=0):
    """Sells and buys, from their times in seconds."""
    ts_ns = np.rint((np.concatenate(day) + start_s) * 1e9).astype(np.int64) + pd.Timestamp(date).value
    sides = np.repeat([{"S": "bid", "B": "ask"}[name] for name in names], list(map(len, day)))
    frame = pd.DataFrame({"instrument": instrument, "ts_ns": ts_ns, "kind": "trade", "side": sides, "size": 1})
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    frame.sort_values("ts_ns").to_parquet(path)


def delta_rows(table):
    return pa.table(DeltaTable(table).scan()).to_pandas()


def snapshot(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def call(*arguments, cwd, **environment):
    ended = subprocess.run(
        list(map(str, arguments)),
        capture_output=True,
        text=True,
        cwd=cwd,
        env=own_environment(**environment),
        timeout=600,
    )
    assert ended.returncode == 0, ended.stdout[-3000:] + ended.stderr[-3000:]
    return ended.stdout


def days_of_last_run(out):
    run = cli("status", out, "--json").json["runs"][-1]
    return {
        what: [one["day"] if what == "failed" else one[1] for one in run[what]]
        for what in ("counted", "withdrawn", "failed")
    }


def stock_days(source, edges):
    """A US stock's days as 24 components, in seconds from the open."""
    with tempfile.TemporaryDirectory() as out:
        events, _ = events_of(source, Path(out))
    days = []
    for date, rows in events.groupby("day", observed=True):
        seconds = (rows.ts_ns.to_numpy() - pd.Timestamp(f"{date} 09:30", tz="America/New_York").value) / 1e9
        types = 3 * (rows.side == "bid") + rows.kind.map({"limit": 0, "cancel": 1, "trade": 2})
        component = 4 * types.to_numpy() + np.searchsorted(edges, rows["size"])
        days.append([seconds[component == one] for one in range(24)])
    return days
