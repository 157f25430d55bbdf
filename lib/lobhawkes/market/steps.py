"""In this simulated market each trade moves the mid-price by a known step, so that its impact is known."""

import numpy as np
import pyarrow as pa

from lobhawkes.base.times import NS
from lobhawkes.events.components import Model
from lobhawkes.hawkes.process import HawkesProcess
from lobhawkes.hawkes.streams import merge_stream

SIZES = np.array([1.0, 4.0, 16.0])
"""Trades come in these three sizes."""
SIZE_EDGES = (1.0, 4.0)
"""Each size has a bin of its own."""
MODEL = Model.of("signed", SIZE_EDGES)
STEPS = np.outer([-0.01, 0.01], np.sqrt(SIZES)).ravel()
"""Each component moves the mid-price by this step: sells, then buys. Steps grow as the square root of size."""


def stepped_process() -> HawkesProcess:
    """Return a process whose trades trigger mostly their own side, and whose larger trades trigger more."""
    edges_s = np.append(0, np.geomspace(1e-4, 0.4, 80))
    shape = -np.diff(np.exp(-edges_s / 0.05)) / np.diff(edges_s)
    norms = np.kron([[0.45, 0.05], [0.05, 0.45]], np.outer([0.6, 0.3, 0.1], [0.8, 1.1, 1.5]))
    return HawkesProcess(np.tile([0.3, 0.15, 0.05], 2), norms[..., None] * shape, edges_s, components=MODEL.components)


def lasting_impact() -> np.ndarray:
    """Return each component's lasting impact: its own step, and those of all its descendants."""
    return STEPS @ np.linalg.inv(np.eye(len(STEPS)) - stepped_process().norms)


def stepped_day(day: str, seconds: float, seed: int) -> pa.Table:
    """Simulate a day in the `events` format."""
    date = np.datetime64(day)
    ts_ns, component, _ = merge_stream(
        stepped_process().simulate(seconds, seed=[seed, date.astype(int)]).events, seconds
    )
    return pa.table(
        {
            "instrument": pa.repeat("SIMULATED-STEPS", len(ts_ns)),
            "ts_ns": date.astype("datetime64[ns]").astype(np.int64) + 8 * 3600 * NS + ts_ns,
            "kind": pa.repeat("trade", len(ts_ns)),
            "side": np.array(["bid", "ask"])[component // len(SIZES)],
            "size": SIZES[component % len(SIZES)],
            "mid": 1000 + np.cumsum(STEPS[component]),
        }
    )
