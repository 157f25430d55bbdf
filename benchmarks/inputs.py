"""Simulated inputs for the benchmarks, kept between runs in the work folder."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

import lobhawkes
from lobhawkes.market.book import ticks_table
from lobhawkes.market.market import business_days, preset_market
from lobhawkes.pipeline.commands.simulate import write_market

BUND = lobhawkes.preset("bund")
DAY_S, SESSION_S = 50_400.0, 23_400.0  # of the Bund, and of a US stock
DATA = Path(__file__).parents[2] / "shared" / "data"
AMZN = DATA / "lobster" / "LOBSTER_SampleFile_AMZN_2012-06-21_1.zip"


def busier(times):
    return lobhawkes.HawkesProcess(BUND.baseline * times, BUND.kernels, BUND.edges_s, components=BUND.components)


def with_burst(day):
    """A million more events within one second."""
    random = np.random.default_rng(0)
    return [
        np.sort(np.r_[times, 20_000 + random.random(round(1e6 * rate / BUND.mean_intensity.sum()))])
        for times, rate in zip(day, BUND.mean_intensity, strict=True)
    ]


def bund_days(work, count):
    """The first `count` days, as Parquet files."""
    days = business_days(count)
    folder = work / ("bund-351" if count > 41 or (work / "bund-351").exists() else "bund-41")
    if not (folder / "_truth.zip").exists():
        write_market(preset_market("bund"), business_days(int(folder.name.removeprefix("bund-"))), 0, str(folder))
    return [folder / f"day={day}" / "ticks.parquet" for day in days]


def ten_times_day(work):
    if not (work / "ten-times" / "_truth.json").exists():
        write_market(replace(preset_market("bund"), process=busier(10)), business_days(1), 0, str(work / "ten-times"))
    return work / "ten-times"


def burst_day(work):
    path = work / "burst.parquet"
    if not path.exists():
        day, opens_ns = with_burst(BUND.simulate(DAY_S, seed=0).events), 1_704_178_800 * 10**9
        ts_ns, first = np.unique((np.concatenate(day) * 1e9).astype(np.int64) + 1, return_index=True)
        side, kind, size_bin = np.unravel_index(np.repeat(np.arange(24), list(map(len, day)))[first], (2, 3, 4))
        sizes, random = np.array([1, 2, 5, 30])[size_bin], np.random.default_rng(0)
        table = ticks_table(opens_ns, opens_ns + ts_ns, kind.copy(), side.copy(), sizes, 1.0, random)
        pq.write_table(table.append_column("instrument", pa.repeat("SIMULATED", table.num_rows)), path)
    return path
