"""`lobhawkes simulate`: a market's days as Parquet files, with the truth beside them."""

from __future__ import annotations

import base64
import io
import json
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow.parquet as pq

from lobhawkes.base import archive
from lobhawkes.base.arrays import plain
from lobhawkes.base.calendar import Calendar
from lobhawkes.base.progress import progress
from lobhawkes.engines.base import Engine, Record
from lobhawkes.engines.messages import Message, parse
from lobhawkes.errors import SettingsError
from lobhawkes.hawkes.best_fit import WITH_SLOW_MEMORY, without_inhibition
from lobhawkes.hawkes.process import HawkesProcess, process_to_bytes
from lobhawkes.market.market import Market
from lobhawkes.market.measures import BookSums
from lobhawkes.market.reacting import ReactingDays
from lobhawkes.output.publish import ownership
from lobhawkes.output.store.base import SharedStore, storing
from lobhawkes.output.store.folder import FolderStore
from lobhawkes.pipeline.best_fit import choose_fit, slow_from_counts, stored_method
from lobhawkes.pipeline.reacting import reacting_days, reacts
from lobhawkes.pipeline.results import Results
from lobhawkes.settings import LIKELIHOOD

_TRUTH = "_truth.json"
_TRUE_PROCESS = "_truth.zip"
_TRUTH_FORMAT = "lobhawkes-truth"
_DAY_S = 86_400
_SUMS_FORMAT = "lobhawkes-book-sums"


class DayWritten(Message):
    day: str
    events: list[int]
    floor_share: list[float]
    book: str | None
    """This is `BookSums` as an archive in base 64. It is for the driver, and is not stored."""


@dataclass(frozen=True, eq=False)
class Written:
    """A task reports these figures of a simulated day, each by component."""

    rates: np.ndarray
    floor_share: np.ndarray
    figures: dict[str, float] | None
    """These are the `FIGURES` of a market that reacts, which are not by component."""


def fitted_market(
    results: Results,
    instrument: str | None,
    model: str | None,
    duration_s: float | None,
    *,
    raw: bool,
    method: str | None = None,
) -> Market | ReactingDays:
    """Return a market that reacts where the run learnt one. Any other has a fit's events in an invented book."""
    fitted = [key for key in results if instrument in (key[0], None) and model in (key[1], None)]
    if len({name for name, _ in fitted}) != 1:
        raise SettingsError(f"choose a fit with --instrument and --model from {list(results)[:12]}")
    name, model = next((key for key in fitted if key[1] == "book"), fitted[-1])
    if model == "book" and method in (None, LIKELIHOOD) and reacts(results.stored, name):
        return reacting_days(results.stored, name, duration_s)
    stored = results.stored
    definition = stored.model(name, model)
    fit = stored.fit(name, model, stored_method(stored, name, model, method))
    asked = fit.method if raw else method
    plan = next((plan for plan in stored.plans(stored.manifest.result_settings) if plan.series == name), None)
    chosen = choose_fit(fit, asked, partial(slow_from_counts, stored.store, Engine(), plan, definition, fit))
    # Each bin has a size to fall back on, should no trade have had one in it.
    sizes = [
        size for member in definition.members for size in (*member.size_edges, 2 * max(member.size_edges, default=0.5))
    ]
    weights = [1e-9] * len(sizes)
    for size, count in _trade_sizes(results, name):
        sizes.append(size)
        weights.append(count)
    process: HawkesProcess = fit if raw else fit.smoothed()
    if chosen.method == WITH_SLOW_MEMORY:
        process = without_inhibition(chosen.process, np.nan_to_num(fit.mean_intensity))
    return Market(
        instruments=tuple(f"SIMULATED-{member.instrument or name}" for member in definition.members),
        process=process,
        model=definition,
        duration_s=duration_s or min(fit.observed_s / fit.days, _DAY_S),
        sizes=np.array(sizes),
        size_weights=(np.array(weights),) * len(definition.members),
        clock_ns=1,
        calendar=Calendar((0, _DAY_S), "UTC"),
        imitates=fit,
        facts={"method": chosen.method, "fit": chosen.words},
    )


def _trade_sizes(results: Results, name: str) -> list[tuple[float, int]]:
    try:
        rows = results.table("trade_sizes").to_pylist()
    except SettingsError:  # an input without trades
        return []
    return [(abs(row["signed_size"]), row["count"]) for row in rows if row["instrument"] == name]


def _day_key(day: str) -> str:
    return f"day={day}/ticks.parquet"


def _write_day(market: Market | ReactingDays, seed: int, day: str) -> Iterator[Record]:
    simulated = market.day(day, seed)
    table = simulated.table
    buffer = io.BytesIO()
    counters = [name for name in ("ts_ns", "seq") if name in table.column_names]
    plain_columns = [name for name in table.column_names if name not in counters]
    encodings = dict.fromkeys(counters, "DELTA_BINARY_PACKED")
    with pq.ParquetWriter(
        buffer, table.schema, use_dictionary=plain_columns, column_encoding=encodings, store_schema=False
    ) as writer:
        writer.write_table(table)
    yield Record(_day_key(day), {}, buffer.getvalue())
    book = (
        base64.b64encode(archive.pack(_SUMS_FORMAT, 1, {}, vars(simulated.book))).decode() if simulated.book else None
    )
    yield DayWritten(
        day=day, events=simulated.events.tolist(), floor_share=simulated.floor_share.tolist(), book=book
    ).record(day)


def _figures(written: list[DayWritten]) -> dict[str, float] | None:
    blobs = [base64.b64decode(day.book) for day in written if day.book]
    days = [BookSums(**archive.unpack(blob, _SUMS_FORMAT, 1, "a simulated day")[1]) for blob in blobs]
    return BookSums.summed(days).figures() if days else None


def _refuse_taken_names(store: FolderStore, days: list[str]) -> None:
    """Refuse to replace any file but the days of an earlier simulation, which its truth lists."""
    present = store.keys("")
    earlier: list[str] = []
    if _TRUTH in present:
        try:
            truth = json.loads(store.get(_TRUTH) or b"")
            earlier = truth["days"] if truth["format"] == _TRUTH_FORMAT else []
        except (ValueError, TypeError, KeyError):
            earlier = []
    if not earlier and (taken := present & {_TRUTH, _TRUE_PROCESS}):
        raise ownership.taken(store, min(taken))
    replaceable = {_day_key(day) for day in set(days) & set(earlier)}
    if others := sorted(key for key in present if key.startswith("day=") and key not in replaceable):
        raise SettingsError(
            f"{store.name} already holds other days ({others[0]}), which would be replaced or pass for this "
            "simulation's: use an empty folder"
        )


def write_market(market: Market | ReactingDays, days: list[str], seed: int, out: str) -> Written:
    if isinstance(market, Market) and market.duration_s > _DAY_S - (market.calendar.hours or (0, 0))[0]:
        raise SettingsError(f"a day of {market.duration_s:g} s would run past midnight")
    store = FolderStore(out)
    process = market.process
    written = []
    _refuse_taken_names(store, days)
    truth = {
        "format": _TRUTH_FORMAT,
        "format_version": 1,
        "simulated": True,
        "instrument": market.name,
        "model": market.model.name,
        "bins": market.model.size_edges,
        "components": process.components,
        "seed": seed,
        "days": days,
        "duration_s": market.duration_s,
        **market.facts,
        **{name: plain(getattr(process, name)) for name in ("baseline", "mean_intensity", "norms", "spectral_radius")},
    }
    store.put(
        [Record(_TRUTH, {}, json.dumps(truth).encode())]
    )  # first, so that a run that is cut short can be repeated
    with progress("Simulating days", len(days)) as report:
        for record in Engine().job(storing(partial(_write_day, market, seed), SharedStore(store)), days).records():
            if day := parse(record.meta, DayWritten):
                written.append(day)
                report(len(written))
    written.sort(key=lambda one: one.day)
    floor_share = np.mean([one.floor_share for one in written], axis=0)
    store.put(
        [
            Record(_TRUTH, {}, json.dumps(truth | {"floor_share": floor_share.tolist()}).encode()),
            Record(_TRUE_PROCESS, {}, process_to_bytes(process)),
        ]
    )
    return Written(np.mean([one.events for one in written], axis=0) / market.duration_s, floor_share, _figures(written))
