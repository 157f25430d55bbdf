"""A simulated market: a process, sizes to go with its components, and the days to write."""

from __future__ import annotations

import io
import json
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from lobhawkes.base.arrays import plain
from lobhawkes.base.calendar import Calendar
from lobhawkes.base.progress import progress
from lobhawkes.base.times import NS
from lobhawkes.components import Model
from lobhawkes.engines.base import Engine, Record
from lobhawkes.errors import SettingsError
from lobhawkes.hawkes.process import HawkesProcess
from lobhawkes.hawkes.streams import merge_stream
from lobhawkes.pipeline.resolve import stored_models
from lobhawkes.pipeline.results import Results
from lobhawkes.store.base import storing
from lobhawkes.store.folder import FolderStore
from lobhawkes.synthetic import presets
from lobhawkes.synthetic.book import ticks_table
from lobhawkes.version import VERSION

FIRST_DAY = "2024-01-02"


@dataclass(frozen=True, eq=False)
class Market:
    instrument: str
    process: HawkesProcess
    model: Model
    duration_s: float
    sizes: np.ndarray
    size_weights: np.ndarray
    """Within a size bin, every kind of event draws from the sizes of trades."""
    clock_ns: int
    calendar: Calendar

    def day(self, day: str, seed: int) -> tuple[pa.Table, np.ndarray]:
        """A day in the `ticks` format for the book model, and else in the `events` format; and its floor shares."""
        number = int(np.datetime64(day).astype(np.int64))
        simulation = self.process.simulate(self.duration_s, seed=[seed, number])
        random = np.random.default_rng([seed, number, 1])
        ts_ns, component, _ = merge_stream(simulation.events, self.duration_s)
        # Events that share a clock tick are moved to the next, since a feed would merge them.
        order = np.arange(len(ts_ns))
        ticks = np.maximum.accumulate(np.maximum(ts_ns // self.clock_ns, 1) - order) + order
        inside = ticks * self.clock_ns < self.duration_s * NS
        opens_ns = (self.calendar.session_ns(day) or (0, 0))[0]
        ts_ns, component = opens_ns + ticks[inside] * self.clock_ns, component[inside]
        size = self._draw_sizes(component % self.model.bins, random)
        kind, side = self.model.kinds_and_sides[component].T
        if self.model.name == "book":
            scale = next(
                (
                    10.0**digits
                    for digits in range(12)
                    if np.allclose(np.round(self.sizes, digits), self.sizes, 1e-12, 0)
                ),
                1e12,
            )
            table = ticks_table(
                opens_ns, ts_ns, kind.copy(), side.copy(), np.rint(size * scale).astype(np.int64), scale, random
            )
        elif self.model.name == "signed":
            table = pa.table(
                {
                    "ts_ns": ts_ns,
                    "kind": pa.repeat("trade", len(size)),
                    "side": np.array(["ask", "bid"])[side],
                    "size": size,
                }
            )
        else:
            table = pa.table(
                {"ts_ns": ts_ns, "component": np.array(self.model.types)[component // self.model.bins], "size": size}
            )
        name = pa.DictionaryArray.from_arrays(np.zeros(table.num_rows, np.int8), [self.instrument])
        return table.add_column(0, "instrument", name), simulation.floor_share

    def _draw_sizes(self, size_bin: np.ndarray, random: np.random.Generator) -> np.ndarray:
        edges, sizes = self.model.size_edges, np.empty(len(size_bin))
        for index in range(self.model.bins):
            possible, wanted = np.searchsorted(edges, self.sizes) == index, size_bin == index
            weights = self.size_weights[possible]
            sizes[wanted] = random.choice(self.sizes[possible], wanted.sum(), p=weights / weights.sum())
        return sizes


def preset_market(name: str, duration_s: float | None = None) -> Market:
    sizes = np.arange(1.0, 1001)
    return Market(
        f"SIMULATED-{name.upper()}",
        presets.preset(name),
        presets.MODEL,
        duration_s or presets.DAY_S,
        sizes,
        presets.trade_size_weights(name, len(sizes)),
        1000,
        Calendar((8 * 3600, 22 * 3600), "Europe/Berlin"),
    )


def fitted_market(
    results: Results, instrument: str | None, model: str | None, duration_s: float | None, *, raw: bool
) -> Market:
    fitted = [key for key in results if instrument in (key[0], None) and model in (key[1], None)]
    if len({name for name, _ in fitted}) != 1:
        raise SettingsError(f"choose a fit with --instrument and --model from {list(results)[:12]}")
    name, model = next((key for key in fitted if key[1] == "book"), fitted[-1])
    fit = results[name, model]
    (definition,) = (one for one in stored_models(results._manifest["instruments"][name]) if one.name == model)
    # Each bin has a size to fall back on, should no trade have had one in it.
    sizes = [*definition.size_edges, 2 * max(definition.size_edges, default=0.5)]
    weights = [1e-9] * len(sizes)
    for row in _trade_sizes(results):
        if row["instrument"] == name:
            sizes.append(abs(row["signed_size"]))
            weights.append(row["count"])
    duration_s = duration_s or min(fit.observed_s / fit.days, 86_400)
    process = fit if raw else fit.smoothed()
    return Market(
        f"SIMULATED-{name}",
        process,
        definition,
        duration_s,
        np.array(sizes),
        np.array(weights),
        1,
        Calendar((0, 86_400), "UTC"),
    )


def _trade_sizes(results: Results) -> list[dict]:
    try:
        return results.table("trade_sizes").to_pylist()
    except SettingsError:  # an input without trades
        return []


def business_days(count: int, first: str = FIRST_DAY) -> list[str]:
    if count < 1:
        raise SettingsError(f"days must be at least 1, not {count}")
    return [str(day) for day in np.busday_offset(first, np.arange(count), roll="forward")]


def _write_day(market: Market, seed: int, day: str) -> list[Record]:
    table, floor_share = market.day(day, seed)
    buffer = io.BytesIO()
    counters = [name for name in ("ts_ns", "seq") if name in table.column_names]
    pq.write_table(
        table.replace_schema_metadata({"simulated": "true", "version": VERSION}),
        buffer,
        use_dictionary=[name for name in table.column_names if name not in counters],
        column_encoding=dict.fromkeys(counters, "DELTA_BINARY_PACKED"),
        store_schema=False,
    )
    return [
        Record(
            f"day={day}/ticks.parquet", {"floor_share": floor_share.tolist(), "rows": table.num_rows}, buffer.getvalue()
        )
    ]


def write_market(market: Market, days: list[str], seed: int, out: str) -> np.ndarray:
    """Write a Parquet file per day and the truth beside them. Returns each component's share of time at the floor."""
    if market.duration_s > 86_400 - (market.calendar.hours or (0, 0))[0]:
        raise SettingsError(f"a day of {market.duration_s:g} s would run past midnight")
    store, process = FolderStore(out), market.process
    ours = {f"day={day}/ticks.parquet" for day in days}
    if others := sorted(key for key in store.keys("") if key.startswith("day=") and key not in ours):
        raise SettingsError(
            f"{store.name} already holds other days ({others[0]}), which would pass for this simulation's: use an empty"
            " folder"
        )
    shares = []
    with progress("Simulating days", len(days)) as report:
        for record in Engine().job(storing(partial(_write_day, market, seed), store), days).records():
            shares.append(record.meta["floor_share"])
            report(len(shares))
    floor_share = np.sort(shares, axis=0).mean(axis=0)
    truth = {
        "format": "lobhawkes-truth",
        "format_version": 1,
        "simulated": True,
        "instrument": market.instrument,
        "model": market.model.name,
        "bins": market.model.size_edges,
        "components": process.components,
        "seed": seed,
        "days": days,
        "duration_s": market.duration_s,
        "floor_share": floor_share.tolist(),
        **{name: plain(getattr(process, name)) for name in ("baseline", "mean_intensity", "norms", "spectral_radius")},
    }
    store.put([Record("_truth.json", {}, json.dumps(truth).encode()), Record("_truth.zip", {}, process._to_bytes())])
    return floor_share
