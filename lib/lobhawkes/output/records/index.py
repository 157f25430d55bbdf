"""The index of the records lists every stored day, how it was counted, and how much of its day it covers.

The manifest keeps it. Each record also carries its own entry, so the index can be rebuilt from the records.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator

from pydantic import Field

from lobhawkes.base.documents import Document, Stored
from lobhawkes.output.records.coverage import Coverage, has_lost_an_end
from lobhawkes.output.records.recipe import Recipe


class DayRecord(Stored):
    """A record is one counting of one delivery of a series' day."""

    key: str
    day: str
    recipe: str
    """This is the digest of its `Recipe`."""
    source: tuple[str, ...] = ()
    """These are the digests of the rows that were counted."""
    contracts: tuple[str, ...] = ()
    """Each chain of contracts in the series traded this contract."""
    counted_by: str = ""
    """This run counted it."""
    revision: int = 0
    """It has been checked against the corrections of the code up to this revision."""
    corrections: tuple[str, ...] = ()
    """It was counted without these corrections, which may change it."""
    outdated_sums: tuple[str, ...] = ()
    """A later release corrects the daily sums of these keys. They serve until they are made again."""
    coverage: tuple[Coverage, ...] = ()
    """Each instrument of the series has its coverage."""
    unserved: tuple[str, ...] = ()
    """The day has nothing for these models, such as the book on a day without quotes."""
    stored_bytes: int = 0
    """This is the size of its file, which the file itself cannot hold."""
    is_overruled: bool = False
    """If so, another delivery stands in its place: a remnant that --recount accepted, or a sound one if this is
    damaged.
    """
    ends_lost: dict[str, bool] = Field(default_factory=dict)
    """This says whether it has lost an end of each fuller record, where only their events by the minute could tell."""

    @property
    def events(self) -> int:
        return sum(leg.events for leg in self.coverage)

    @property
    def rows(self) -> int:
        return sum(leg.rows for leg in self.coverage)

    def has_lost_an_end_of(self, other: DayRecord) -> bool:
        """Return whether this delivery is a remnant of another."""
        if self.source == other.source:
            return False
        if other.key in self.ends_lost:
            return self.ends_lost[other.key]
        return has_lost_an_end(self.coverage, other.coverage)

    def misses_an_end_of(self, other: DayRecord) -> bool:
        """Return whether another delivery has a part of the day that this one lacks, be this a remnant or not."""
        if self.source == other.source or self.contracts != other.contracts:
            return self.has_lost_an_end_of(other)
        legs = zip(self.coverage, other.coverage, strict=False)
        return self.has_lost_an_end_of(other) or any(ours.misses_an_end_of(theirs) for ours, theirs in legs)


class RecordIndex(Document):
    FORMAT = "lobhawkes-records"

    recipes: dict[str, Recipe] = Field(default_factory=dict)
    records: tuple[DayRecord, ...] = ()
    """Among the records of one day, the one that was delivered last comes last."""


class Records:
    """This is the index, as a run looks things up in it and adds to it."""

    def __init__(self, index: RecordIndex) -> None:
        self.recipes = dict(index.recipes)
        self._by_day: dict[str, dict[str, list[DayRecord]]] = defaultdict(lambda: defaultdict(list))
        self._serves: dict[tuple[str, str], bool] = {}
        for record in index.records:
            self.add(self.recipes[record.recipe], record)

    def __iter__(self) -> Iterator[DayRecord]:
        return (record for days in self._by_day.values() for day in sorted(days) for record in days[day])

    def as_index(self, without: Collection[str] = ()) -> RecordIndex:
        records = tuple(record for record in self if record.key not in without)
        return RecordIndex(recipes={record.recipe: self.recipes[record.recipe] for record in records}, records=records)

    def add(self, recipe: Recipe, record: DayRecord) -> None:
        """Add a record as its day's latest delivery."""
        self.recipes[record.recipe] = recipe
        of_day = self._by_day[recipe.series][record.day]
        of_day[:] = [*(stored for stored in of_day if stored.key != record.key), record]

    def update(self, record: DayRecord) -> None:
        """Replace a record, which keeps its place among its day's deliveries."""
        of_day = self._by_day[self.recipes[record.recipe].series][record.day]
        of_day[:] = [record if stored.key == record.key else stored for stored in of_day]

    @property
    def series(self) -> list[str]:
        return list(self._by_day)

    def recipes_of(self, series: str) -> list[Recipe]:
        """Return a series' recipes, the one that was used last first."""
        records = [record for of_day in self._by_day.get(series, {}).values() for record in of_day]
        latest_first = sorted(records, key=lambda record: record.counted_by)[::-1]
        return [self.recipes[name] for name in dict.fromkeys(record.recipe for record in latest_first)]

    def days(self, series: str) -> list[str]:
        return sorted(self._by_day.get(series, ()))

    def of_day(self, series: str, day: str) -> list[DayRecord]:
        return list(self._by_day.get(series, {}).get(day, ()))

    def serving(self, wanted: Recipe, day: str) -> list[DayRecord]:
        """Return a day's records that can serve the wanted recipe, the latest delivery first."""
        found = []
        for record in reversed(self.of_day(wanted.series, day)):
            pair = record.recipe, wanted.digest
            if pair not in self._serves:
                self._serves[pair] = self.recipes[record.recipe].serves(wanted)
            if self._serves[pair]:
                found.append(record)
        return found

    def standing(self, wanted: Recipe, day: str) -> list[DayRecord]:
        """Return the records that a new delivery of the day is measured against."""
        of_day = self.of_day(wanted.series, day)
        return [
            stored
            for stored in of_day
            if not stored.is_overruled and self.recipes[stored.recipe].dates_rows_like(wanted)
        ]

    def shortfall(self, wanted: Recipe, record: DayRecord) -> str | None:
        """Say why a record is only a remnant of its day, or return None if it is whole."""
        for other in self.standing(wanted, record.day):
            if record.has_lost_an_end_of(other):
                return f"an end cut off, and {record.events:,} events where {other.events:,} are stored"
        return None

    def best(self, wanted: Recipe, day: str) -> DayRecord | None:
        """Return what stands for a day whose ticks are gone, which is its latest delivery that was whole."""
        serving = sorted(self.serving(wanted, day), key=lambda record: record.is_overruled)
        return next((record for record in serving if not self.shortfall(wanted, record)), None)
