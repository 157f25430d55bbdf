"""Scoring days with a stored fit, or with a fit of the months before each. One task writes each day's table."""

from __future__ import annotations

import io
import re
from collections.abc import Sequence
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.parquet as pq

from lobhawkes.analysis.features import Scorer, horizon_word
from lobhawkes.analysis.tidy import TABLES_VERSION, labelled
from lobhawkes.base.text import digest
from lobhawkes.base.times import NS
from lobhawkes.engines.base import Engine
from lobhawkes.errors import InputError, SettingsError
from lobhawkes.events.components import Model
from lobhawkes.events.events import Day
from lobhawkes.hawkes.fit import Fit
from lobhawkes.hawkes.fitting import make_fit
from lobhawkes.output.cache.upkeep import rebuilding_damaged
from lobhawkes.output.store import paths
from lobhawkes.output.store.base import Store
from lobhawkes.pipeline.fits import read_fit
from lobhawkes.pipeline.plan import FitPlan
from lobhawkes.pipeline.solving import study_inputs
from lobhawkes.settings import WIENER_HOPF
from lobhawkes.sources.series import SeriesDay
from lobhawkes.sources.source import DayMessage
from lobhawkes.version import VERSION

_UNITS_S = {"us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "": 1.0}


def _seconds(text: object, what: str) -> float:
    match = re.fullmatch(r"(\d+\.?\d*(?:e-?\d+)?|\.\d+) ?(us|ms|s|min|)", str(text).strip())
    if not match or not 1e-6 <= (seconds := round(float(match[1]) * _UNITS_S[match[2]], 6)) <= 86_400:
        raise SettingsError(f"{what} must be a length from 1us to a day, such as 100ms or 1s, not {text!r}")
    return seconds


@dataclass(frozen=True)
class ForecastRequest:
    every_s: float | None
    """None for a row at each event."""
    horizons_s: tuple[float, ...]
    walk_forward: bool

    @staticmethod
    def of(every: str | float, horizon: str | float | Sequence[float], *, walk_forward: bool) -> ForecastRequest:
        given = (
            horizon.split(",") if isinstance(horizon, str) else horizon if isinstance(horizon, Sequence) else [horizon]
        )
        horizons_s = tuple(sorted({_seconds(one, "a horizon") for one in given}))
        return ForecastRequest(None if every == "event" else _seconds(every, "every"), horizons_s, walk_forward)

    def name(self, model: str) -> str:
        """Of the folder, which holds tables of the same columns."""
        every = "event" if self.every_s is None else horizon_word(self.every_s)
        return "_".join([model, every, "-".join(map(horizon_word, self.horizons_s)), *["walk"] * self.walk_forward])


@dataclass(frozen=True)
class Batch:
    """Some days of a series, and the fit that scores them."""

    plan: FitPlan
    model: Model
    method: str
    days: list[SeriesDay]

    def key(self, folder: str, day: SeriesDay, columns: Sequence[str]) -> str:
        content = digest([VERSION, self.plan.identity, self.method, day.digests, day.shifts_ns, list(columns)])
        return paths.forecast(folder, day.series, day.day, content)

    def by_month(self) -> list[Batch]:
        """Each month's days, with the plan of the stored days before it."""
        return [
            Batch(
                self.plan.part([day for day in self.plan.days_of(self.model) if day < month], [self.model]),
                self.model,
                self.method,
                [day for day in self.days if day.day.startswith(month)],
            )
            for month in sorted({day.day[:7] for day in self.days})
        ]

    def fitted_anew(self, store: Store, engine: Engine) -> Fit:
        def fitted() -> Fit:
            (inputs,) = study_inputs(store, engine, [self.plan])
            if self.method != WIENER_HOPF:
                if (key := inputs.fits.keys.get(self.model.name)) is None:
                    raise InputError(inputs.fits.notices[-1].text)
                return read_fit(key, store.get(key))
            totals = inputs.summing.totals(store.read(inputs.summing.keys))
            return make_fit(totals.models[self.model.name].sums, self.model.axes, self.plan.fitting(self.model)).fit

        return rebuilding_damaged(store, fitted)


class ForecastWritten(DayMessage):
    rows: int


@dataclass(frozen=True)
class ForecastTask:
    model: Model
    method: str
    scorer: Scorer
    every_s: float | None
    fitted_days: frozenset[str]
    keys: dict[str, str]
    """By day."""
    columns: tuple[str, ...]
    """Those of every series. The ones that this series lacks are null."""
    run_id: str

    def __call__(self, day: SeriesDay, legs: list[Day]) -> tuple[DayMessage, dict[str, bytes]]:
        stream = self.model.stream(legs)
        if stream is None or not len(stream.ts_ns):
            return ForecastWritten(series=day.series, day=day.day, rows=0), {}
        labels = {
            **{"instrument": day.series, "day": day.day, "model": self.model.name, "method": self.method},
            **{"in_sample": day.day in self.fitted_days, "fitted_to": max(self.fitted_days)},
            **{"run_id": self.run_id, "version": VERSION},
        }
        buffer, writer, rows = io.BytesIO(), None, 0
        for part in self.scorer.tables(stream, None if self.every_s is None else round(self.every_s * NS)):
            by_name = dict(zip(part.column_names, part.columns, strict=True))
            features = {name: by_name.pop(name, pa.nulls(len(part), pa.float32())) for name in self.columns}
            table = labelled(pa.table(by_name | features), **labels)
            schema = table.schema.with_metadata({"format_version": str(TABLES_VERSION)})
            repeating = [name for name in table.column_names if name in (*labels, "component")]
            writer = writer or pq.ParquetWriter(
                buffer, schema, use_dictionary=repeating, write_statistics=["ts_ns", "day"]
            )
            writer.write_table(table)
            rows += len(table)
        assert writer is not None
        writer.close()
        return ForecastWritten(series=day.series, day=day.day, rows=rows), {self.keys[day.day]: buffer.getvalue()}
