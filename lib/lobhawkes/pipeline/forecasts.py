"""What a user asks of `forecast`, and the task that writes one day's table."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from lobhawkes.analysis.features import Scorer, horizon_word
from lobhawkes.analysis.tidy import labelled
from lobhawkes.base.text import digest
from lobhawkes.base.times import NS
from lobhawkes.errors import SettingsError
from lobhawkes.events.components import Model
from lobhawkes.events.events import Day
from lobhawkes.output.records.coverage import Coverage
from lobhawkes.output.records.forecast_tables import Origin, Table, entry_of, table_to_bytes
from lobhawkes.output.store import paths
from lobhawkes.output.store.base import Store
from lobhawkes.sources.series import SeriesDay
from lobhawkes.sources.source import DayMessage
from lobhawkes.version import VERSION

_UNITS_S = {"us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "": 1.0}
_LONGEST_HORIZONS = 60
"""The horizons take at most this many characters of a folder's name."""
_LONGEST_FILE_NAME = 255
"""Release 0.3.0 named a folder in full up to this limit of file systems, and such a folder stays in use."""


def _seconds(text: object, what: str) -> float:
    match = re.fullmatch(r"(\d+\.?\d*(?:e-?\d+)?|\.\d+) ?(us|ms|s|min|)", str(text).strip())
    if not match or not 1e-6 <= (seconds := round(float(match[1]) * _UNITS_S[match[2]], 6)) <= 86_400:
        raise SettingsError(f"{what} must be a length from 1us to a day, such as 100ms or 1s, not {text!r}")
    return seconds


@dataclass(frozen=True)
class ForecastRequest:
    every_s: float | None
    """Rows are this far apart. With None there is a row at each event."""
    horizons_s: tuple[float, ...]
    walk_forward: bool

    @staticmethod
    def of(every: str | float, horizon: str | float | Sequence[float], *, walk_forward: bool) -> ForecastRequest:
        given = horizon.split(",") if isinstance(horizon, str) else np.ravel(horizon).tolist()
        horizons_s = tuple(sorted({_seconds(value, "a horizon") for value in given}))
        return ForecastRequest(None if every == "event" else _seconds(every, "every"), horizons_s, walk_forward)

    def folder(self, model: str, store: Store) -> str:
        """Return the folder of this model, step and horizons. A long list of horizons is ended by its digest."""
        every = "event" if self.every_s is None else horizon_word(self.every_s)
        horizons = "-".join(map(horizon_word, self.horizons_s))
        ending = "_walk" if self.walk_forward else ""
        in_full = f"{paths.FORECASTS}/{model}_{every}_{horizons}{ending}"
        if len(horizons) <= _LONGEST_HORIZONS or (len(in_full) <= _LONGEST_FILE_NAME and store.keys(in_full)):
            return in_full
        return f"{paths.FORECASTS}/{model}_{every}_{horizons[: _LONGEST_HORIZONS // 2]}-{digest(horizons)}{ending}"


class ForecastWritten(DayMessage):
    table: Table | None
    """The table is None for a day without events of the model, and for a remnant."""
    is_a_remnant: bool = False


@dataclass(frozen=True)
class ForecastTask:
    """A task scores days with one fit, and gives each day's table."""

    model: Model
    method: str
    scorer: Scorer
    every_s: float | None
    fitted_days: frozenset[str]
    keys: dict[str, str]
    """The keys and the origins are listed by day."""
    origins: dict[str, Origin]
    fewest_rows: dict[str, int]
    """These days have a table that does not say how much of the day it holds. One with fewer rows is a remnant's."""
    features: tuple[str, ...]
    """These are the features of the whole folder. The ones that this series lacks are null."""
    run_id: str

    def __call__(self, day: SeriesDay, legs: list[Day]) -> tuple[DayMessage, dict[str, bytes]]:
        # An instrument that --shift has moved back would be seen before it happened, so the others are delayed instead.
        delay_ns = -min(0, *day.shifts_ns) if day.shifts_ns else 0
        stream = self.model.stream([leg.shifted(delay_ns) for leg in legs] if delay_ns else legs)
        if stream is None or not len(stream.ts_ns):
            return ForecastWritten(series=day.series, day=day.day, table=None), {}
        labels = {
            "instrument": day.series,
            "day": day.day,
            "model": self.model.name,
            "method": self.method,
            "in_sample": day.day in self.fitted_days,
            "fitted_to": max(self.fitted_days),
            "run_id": self.run_id,
            "version": VERSION,
        }
        parts = self.scorer.tables(stream, None if self.every_s is None else round(self.every_s * NS))
        first = next(parts)
        if not len(first):  # no time of the grid falls among the day's events
            return ForecastWritten(series=day.series, day=day.day, table=None), {}
        origin = self.origins[day.day].updated(coverage=tuple(map(Coverage.of_day, legs)))
        blob = table_to_bytes((labelled(part, **labels) for part in chain([first], parts)), self.features, origin)
        table = entry_of(self.keys[day.day], blob)[0]
        if table.rows < self.fewest_rows.get(day.day, 0):
            return ForecastWritten(series=day.series, day=day.day, table=None, is_a_remnant=True), {}
        return ForecastWritten(series=day.series, day=day.day, table=table), {table.key: blob}
