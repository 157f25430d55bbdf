"""A day's counts as they are stored: every model's pairs, the descriptive statistics, and the record's own entry."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lobhawkes.analysis.days import CountedDay, DayNotes
from lobhawkes.analysis.descriptive import LOG_EDGES_NS, Descriptives, gather
from lobhawkes.base import archive
from lobhawkes.counting import codec
from lobhawkes.counting.counts import count_day
from lobhawkes.counting.grid import Grid
from lobhawkes.events.components import Model
from lobhawkes.events.events import Day
from lobhawkes.events.quality import Quality
from lobhawkes.output.records.index import Coverage, DayRecord
from lobhawkes.output.records.recipe import Recipe

FORMAT, FORMAT_VERSION = "lobhawkes-counts", 4


def notes_of(instrument: str, day: Day) -> DayNotes:
    return DayNotes(instrument, day.quality, day.warnings, list(day.closures_ns))


def coverage_of(quality: Quality) -> Coverage:
    return Coverage(
        rows=quality.rows - quality.rows_duplicate,
        events=quality.events,
        observed_s=quality.observed_s,
        has_quotes=quality.limits + quality.cancels > 0,
        has_trades=quality.trades > 0,
        resolution_ns=quality.resolution_ns or quality.clock_ns,
    )


def count_models(
    recipe: Recipe, record: DayRecord, legs: Sequence[Day], instruments: Sequence[str], threads: int = 1
) -> tuple[DayRecord, bytes]:
    """All models from the one reading of the day. Gives the record's entry, completed, and its file."""
    assert recipe.counting is not None
    heads: dict[str, Any] = {}
    members: dict[str, Any] = {}
    for model in recipe.models:
        if stream := model.stream(legs):
            size, grid = len(model.axes), recipe.counting.grid
            counts = count_day(stream.ts_ns, stream.component, size, stream.observed_ns, grid, stream.clock_ns, threads)
            heads[model.name], parts = codec.encode(counts)
            members |= {f"{model.name}/{name}": part for name, part in parts.items()}
    if len(legs) == 1 and len(legs[0].events):
        members |= {f"facts/{name}": values for name, values in vars(gather(legs[0])).items()}
    record = record.updated(
        coverage=tuple(map(_coverage_with_times, legs)),
        unserved=tuple(model.name for model in recipe.models if model.name not in heads),
    )
    meta = {
        "key": record.key,
        "recipe": recipe.model_dump(mode="json"),
        "record": record.model_dump(mode="json"),
        "models": heads,
        "legs": [notes_of(*leg).to_json() for leg in zip(instruments, legs, strict=True)],
        "clock_ns": legs[0].clock_ns,
    }
    return record, archive.pack(FORMAT, FORMAT_VERSION, meta, members)


def _coverage_with_times(day: Day) -> Coverage:
    coverage, ts_ns = coverage_of(day.quality), day.events.ts_ns
    return coverage.updated(first_ns=int(ts_ns[0]), last_ns=int(ts_ns[-1])) if len(ts_ns) else coverage


@dataclass(frozen=True)
class StoredCounts:
    """A day's file, checked and not yet decoded."""

    meta: dict[str, Any]
    members: dict[str, Any]

    @staticmethod
    def opened(key: str, blob: bytes | None) -> StoredCounts:
        return StoredCounts(*archive.unpack_named(key, blob, FORMAT, FORMAT_VERSION))

    @property
    def own_entry(self) -> tuple[Recipe, DayRecord] | None:
        """Format versions 1 and 2 have none."""
        if "record" not in self.meta:
            return None
        return Recipe.model_validate(self.meta["recipe"]), DayRecord.model_validate(self.meta["record"])

    @property
    def model_names(self) -> list[str]:
        return list(self.meta["models"])

    @property
    def least_wait_ns(self) -> int:
        """Between events at different times, but for one in a hundred. Zero where the day has no histogram of them."""
        waits = np.cumsum(self.members.get("facts/durations", np.zeros((1, 2)))[0, 1:])
        return int(LOG_EDGES_NS[np.searchsorted(waits, waits[-1] / 100)]) if waits[-1] else 0

    def notes(self, series: str) -> list[DayNotes]:
        if "legs" in self.meta:
            return [DayNotes.from_json(leg) for leg in self.meta["legs"]]
        return [
            DayNotes(series, Quality.from_figures(self.meta["quality"]), self.meta["warnings"], [])
        ]  # format version 1

    def decoded(self, day: str, recipe: Recipe, wanted: Sequence[Model], grid: Grid) -> CountedDay:
        """With the components of the wanted models, which the day's own recipe must serve."""
        counts = {}
        for model in wanted:
            if (counted := recipe.model(model.name)) and model.name in self.meta["models"]:
                own = codec.decode(self.meta["models"][model.name], archive.under(self.members, model.name), grid)
                counts[model.name] = own.among(counted.places_in(model), len(model.axes))
        described = archive.under(self.members, "facts")
        descriptives = Descriptives(**described) if described else None
        return CountedDay(day, self.notes(recipe.series), self.meta["clock_ns"], descriptives, counts)
