"""A day's stored counts have every model's pairs, the descriptive statistics, and the record's own entry."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from lobhawkes.analysis.days import CountedDay, ReadingNotes
from lobhawkes.analysis.descriptive import Descriptives, gather
from lobhawkes.base import archive
from lobhawkes.counting import codec
from lobhawkes.counting.counts import DayCounts
from lobhawkes.counting.grid import Grid
from lobhawkes.events.components import Model
from lobhawkes.events.events import Day
from lobhawkes.output.records.coverage import Coverage
from lobhawkes.output.records.index import DayRecord
from lobhawkes.output.records.recipe import Recipe

FORMAT = "lobhawkes-counts"
FORMAT_VERSION = 4
ModelCounts = tuple[str, DayCounts]
"""This pairs a model's name with its counts of one day."""


def notes_of(instrument: str, day: Day) -> ReadingNotes:
    return ReadingNotes(instrument, day.quality, day.warnings, list(day.closures_ns))


def counts_to_bytes(
    recipe: Recipe, record: DayRecord, legs: Sequence[Day], instruments: Sequence[str], counts: Iterable[ModelCounts]
) -> tuple[DayRecord, bytes]:
    """Return a day's entry, completed, and its file. `counts` has each model that the day serves."""
    heads: dict[str, Any] = {}
    members: dict[str, Any] = {}
    for model, counted in counts:
        heads[model], parts = codec.encode(counted)
        members |= {f"{model}/{name}": part for name, part in parts.items()}
    if len(legs) == 1 and len(legs[0].events):
        members |= {f"facts/{name}": values for name, values in vars(gather(legs[0])).items()}
    record = record.updated(
        coverage=tuple(map(Coverage.of_day, legs)),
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
    blob = archive.pack(FORMAT, FORMAT_VERSION, meta, members)
    return record.updated(stored_bytes=len(blob)), blob


@dataclass(frozen=True)
class StoredCounts:
    """This is a day's file, checked and not yet decoded. `output.upgrades.counts.open_counts` opens any version."""

    meta: dict[str, Any]
    members: dict[str, Any]

    @property
    def own_entry(self) -> tuple[Recipe, DayRecord] | None:
        """Return how the day was counted and its entry in the index, or None if the file does not say."""
        return Recipe.model_validate(self.meta["recipe"]), DayRecord.model_validate(self.meta["record"])

    @property
    def model_names(self) -> list[str]:
        return list(self.meta["models"])

    def notes(self, series: str) -> list[ReadingNotes]:
        return [ReadingNotes.from_json(leg) for leg in self.meta["legs"]]

    def counts_of(self, model: str, grid: Grid) -> DayCounts:
        return codec.decode(self.meta["models"][model], archive.under(self.members, model), grid)

    def decoded(self, day: str, recipe: Recipe, wanted: Sequence[Model], grid: Grid) -> CountedDay:
        """Decode the day with the components of the wanted models, which its own recipe must serve."""
        counts = {}
        for model in wanted:
            if (counted := recipe.model(model.name)) and model.name in self.meta["models"]:
                own = self.counts_of(model.name, grid)
                counts[model.name] = own.among(counted.places_in(model), len(model.axes))
        described = archive.under(self.members, "facts")
        descriptives = Descriptives(**described) if described else None
        return CountedDay(day, self.notes(recipe.series), self.meta["clock_ns"], descriptives, counts)
