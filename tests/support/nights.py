"""An input that changes from night to night: simulated days that arrive, are corrected, are cut and expire."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from support.helpers import ticks

SECONDS = 120
OVERNIGHT_HOURS = "23:59-00:02"
"""The sessions of an overnight market. Their first minute lies in the file of the day before."""


@dataclass(frozen=True)
class Cut:
    """So many rows gone from one end of one stream, or of both."""

    stream: str
    end: str
    rows: int


@dataclass(frozen=True)
class Delivery:
    """Version 1 corrects version 0: it lacks a few rows in the middle of the day."""

    version: int = 0
    cuts: tuple[Cut, ...] = ()


@cache
def rows_of(day, delivery, overnight=False):
    rows = ticks(day, 0, SECONDS).drop_columns(["day", "seq"]).to_pandas()
    if overnight:
        rows["ts_ns"] += pd.Timestamp(day).value - 59 * 10**9 - rows.ts_ns[0]
    middle = len(rows) // 2
    rows = rows.drop(range(middle, middle + 4 * delivery.version))
    for cut in delivery.cuts:
        its_rows = rows.index if cut.stream == "both" else rows.index[rows["type"] == cut.stream]
        rows = rows.drop(its_rows[: cut.rows] if cut.end == "start" else its_rows[-cut.rows :])
    return rows


def write_input(folder, deliveries, overnight=False, compression="snappy"):
    """Make the folder hold exactly these deliveries, by day: one file for each stream and each date in UTC."""
    folder = Path(folder)
    folder.mkdir(exist_ok=True)
    rows = pd.concat(rows_of(day, delivery, overnight) for day, delivery in sorted(deliveries.items()))
    dates = rows.ts_ns.to_numpy().astype("datetime64[ns]").astype("datetime64[D]").astype(str)
    files = {
        folder / f"{stream}s-{date}.parquet": part.to_parquet(index=False, compression=compression)
        for (stream, date), part in rows.groupby([rows["type"].to_numpy(), np.asarray(dates)])
    }
    for path in set(folder.iterdir()) - set(files):
        path.unlink()
    for path, content in files.items():
        if not path.exists() or path.read_bytes() != content:
            path.write_bytes(content)
    return folder
