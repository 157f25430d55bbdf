"""A market that reacts, put together from a stored result: its fit, its tables of the book, and a few of its days."""

from __future__ import annotations

import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa

from lobhawkes.analysis.book_moves import BOOK_MOVES, moves_from_table
from lobhawkes.base.arrow import read_parquet
from lobhawkes.base.calendar import Calendar
from lobhawkes.base.times import NS
from lobhawkes.errors import SettingsError, StoreError
from lobhawkes.market.factors import BookDay
from lobhawkes.market.measures import FIGURES
from lobhawkes.market.mechanics import Mechanics
from lobhawkes.market.reacting import ReactingDays, ReactingMarket
from lobhawkes.output.publish.listing import files_of
from lobhawkes.output.records.day_events import WITH_BOOK, read_book_day
from lobhawkes.output.store import paths
from lobhawkes.pipeline.results import Results, StoredResult
from lobhawkes.settings import LIKELIHOOD

HOW_TO_REACT = "fit the book model with --method likelihood --state spread,queues"
_FACTOR_DAYS = 8
"""The factors are fitted on at most this many days, evenly spread."""
_DAY_S = 86_400


def reacts(stored: StoredResult, series: str) -> bool:
    """Tell whether a result has what a market that reacts is made from."""
    has_moves = stored.paths.table(BOOK_MOVES.name, series) in files_of(stored.store, stored.paths)
    return has_moves and LIKELIHOOD in stored.methods(series, "book")


def reacting_market(results: Results, instrument: str | None) -> ReactingMarket:
    if instrument not in results.instruments and (instrument or len(results.instruments) > 1):
        raise SettingsError(f"name one of the instruments: {', '.join(results.instruments[:20])}")
    return ReactingMarket(reacting_days(results.stored, instrument or results.instruments[0]))


def reacting_days(stored: StoredResult, series: str, duration_s: float | None = None) -> ReactingDays:
    """Return a series' market. Its days last as long as a whole real one, unless `duration_s` is given."""
    if not reacts(stored, series):
        raise SettingsError(f"{series} has no market that reacts: {HOW_TO_REACT}, on quotes with sizes")
    moves, figures = (_table(stored, name, series) for name in BOOK_MOVES.table_names)
    (real,) = figures.to_pylist()
    model = stored.model(series, "book")
    fit = stored.fit(series, "book", LIKELIHOOD)
    mechanics = Mechanics.learnt(fit, model, moves_from_table(moves), _some_days(stored, series))

    timezone = stored.manifest.counting.timezone
    start = datetime.datetime.fromtimestamp(real["start_ns"] // NS, ZoneInfo(timezone))
    open_s = 3600 * start.hour + 60 * start.minute + start.second
    duration_s = duration_s or min(-(-real["end_ns"] // NS) - real["start_ns"] // NS, _DAY_S)
    if duration_s > _DAY_S:
        raise SettingsError(f"a day of {duration_s:g} s would run into the next")
    close_s = (open_s + int(np.ceil(duration_s)) - 1) % _DAY_S + 1
    return ReactingDays(
        name=f"SIMULATED-{series}",
        model=model,
        mechanics=mechanics,
        price=real["price"],
        tick=real["tick"],
        calendar=Calendar((open_s, close_s), timezone),
        duration_s=float(duration_s),
        real_days=real["days"],
        real={name: np.nan if real[name] is None else real[name] for name in FIGURES},
    )


def _table(stored: StoredResult, name: str, series: str) -> pa.Table:
    ((_, blob),) = stored.store.read([stored.paths.table(name, series)])
    return read_parquet(blob)


def _some_days(stored: StoredResult, series: str) -> list[BookDay]:
    plans = [plan for plan in stored.plans(stored.manifest.result_settings) if plan.series == series]
    keys = [paths.day_statistic(WITH_BOOK, key) for plan in plans for key in plan.record_keys]
    keys = sorted(stored.store.keys(paths.DAILY).intersection(keys))
    parts = np.array_split(np.array(keys), _FACTOR_DAYS)
    blobs = stored.store.read([str(part[len(part) // 2]) for part in parts if len(part)])
    days = [day for key, blob in blobs if (day := read_book_day(key, blob))]
    if not days:
        raise StoreError(f"the days that {series} was fitted from have been pruned: run again")
    return days
