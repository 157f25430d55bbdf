"""Reading ticks for a stored fit. `forecast` and `check` choose their days, read them and refuse as `run` does."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from lobhawkes.base.text import abbreviate_list
from lobhawkes.engines.base import Engine
from lobhawkes.errors import InputError
from lobhawkes.events.events import Day
from lobhawkes.output.publish.manifest import Manifest
from lobhawkes.output.records.coverage import Coverage, has_lost_an_end
from lobhawkes.output.records.index import Records
from lobhawkes.output.records.input_index import Failure
from lobhawkes.output.recovery import recovered
from lobhawkes.output.upgrades.revisions import REVISION
from lobhawkes.pipeline.deliveries import record_of, series_state
from lobhawkes.pipeline.index import IndexedInput, chosen_days, indexed_input
from lobhawkes.pipeline.models import counting_for
from lobhawkes.pipeline.results import StoredResult
from lobhawkes.settings import Settings, restated
from lobhawkes.sources.opening import open_source
from lobhawkes.sources.series import Series, SeriesDay, choose_series
from lobhawkes.sources.source import DayMessage

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

SeriesAndDay = tuple[str, str]


class Measured(DayMessage):
    coverage: tuple[Coverage, ...]


def _measure_day(day: SeriesDay, legs: list[Day]) -> tuple[DayMessage, dict[str, bytes]]:
    return Measured(series=day.series, day=day.day, coverage=tuple(map(Coverage.of_day, legs))), {}


@dataclass(frozen=True)
class ChosenDays:
    days: list[SeriesDay]
    failures: list[Failure]
    notes: list[str]


@dataclass(frozen=True)
class Rereading:
    """An indexed input, beside the output whose fit will be applied to it."""

    indexed: IndexedInput
    engine: Engine
    manifest: Manifest
    records: Records
    series: list[Series]

    @property
    def settings(self) -> Settings:
        return self.indexed.source.reader.settings

    def measure(self, days: Sequence[SeriesDay]) -> dict[SeriesAndDay, tuple[Coverage, ...]]:
        """Read some days only to see how much they hold. One that cannot be read fails when it is used."""
        outcome = self.indexed.run_days("Measuring changed days", self.engine, days, _measure_day, Measured)
        return {(day.series, day.day): day.coverage for day in outcome.done}

    def choose_days(self, every: Sequence[Series]) -> ChosenDays:
        """Return the days of these series that the settings select.

        In the run's own input a remnant is a missing day, and takes no place in --last. In other ticks it is named.
        """
        is_own_input = self.settings.input == self.manifest.settings.input
        remnants = {(series.name, day) for series in every for day in self._known_remnants(series)}
        measured: set[SeriesAndDay] = set()
        while True:
            whole = [_without(series, remnants) for series in every] if is_own_input else every
            if remnants and not any(self.settings.choose_days(list(series.days)) for series in whole):
                raise InputError(f"no whole day to read. {_remnants_in_words(remnants)}")
            days, failures = chosen_days(whole, self.indexed.inventory, self.settings)
            changed = [day for day in days if (day.series, day.day) not in measured and self._is_unjudged(day)]
            if not changed:
                break
            measured |= {(day.series, day.day) for day in changed}
            remnants |= {which for which, legs in self.measure(changed).items() if self._is_a_remnant(which, legs)}
        named = {which for which in remnants if self.settings.choose_days([which[1]])}
        if named and is_own_input and self.settings.missing_days == "fail":
            raise InputError(f"{_remnants_in_words(named)} Bring them back, or run with --missing-days keep or drop")
        consequence = "They are left out." if is_own_input else "They are read as they are."
        return ChosenDays(days, failures, [f"{_remnants_in_words(named)} {consequence}"] if named else [])

    def whole_days(self, days: Sequence[SeriesDay]) -> list[SeriesDay]:
        """Return those of the days that have lost no end since they were counted."""
        names = {day.series for day in days}
        asked = (series for series in self.series if series.name in names)
        remnants = {(series.name, day) for series in asked for day in self._known_remnants(series)}
        measured = self.measure([day for day in days if self._is_unjudged(day)])
        remnants |= {which for which, legs in measured.items() if self._is_a_remnant(which, legs)}
        return [day for day in days if (day.series, day.day) not in remnants]

    def _known_remnants(self, series: Series) -> dict[str, str]:
        recipe = self.manifest.series[series.name].recipe
        return series_state(series, recipe, self.records, self.indexed.inventory).remnants

    def _is_unjudged(self, day: SeriesDay) -> bool:
        """Return whether a stored day has been delivered anew, and no run has counted that delivery yet."""
        recipe = self.manifest.series[day.series].recipe
        return bool(self.records.standing(recipe, day.day)) and record_of(day, recipe, self.records) is None

    def _is_a_remnant(self, which: SeriesAndDay, legs: Sequence[Coverage]) -> bool:
        series, day = which
        standing = self.records.standing(self.manifest.series[series].recipe, day)
        return any(has_lost_an_end(legs, record.coverage) for record in standing)


def _without(series: Series, days: set[SeriesAndDay]) -> Series:
    return replace(series, days={date: day for date, day in series.days.items() if (series.name, date) not in days})


def _remnants_in_words(remnants: set[SeriesAndDay]) -> str:
    days = abbreviate_list([" ".join(which) for which in sorted(remnants)])
    return f"Some days have lost an end since they were counted ({days})."


@contextmanager
def reread(
    stored: StoredResult,
    options: dict[str, Any],
    engine: Engine,
    frames: Sequence[DataFrame],
    run_id: str,
    *,
    keeps_range: bool = False,
) -> Iterator[Rereading]:
    """Index the given ticks, or else the run's own. Refuse them if they would not be read as the fit's were."""
    manifest = stored.manifest
    names = stored.chosen_series(options.get("instrument"))
    settings = _reading_settings(manifest, options, replaces_input=bool(frames), keeps_range=keeps_range)
    source = open_source(settings, engine, frames)
    counting_for(source.reader.counting_settings(), manifest, settings, stored.store.name)
    known = manifest.index if manifest.revision == REVISION else {}
    with indexed_input(source, engine, stored.store, run_id, known, manifest.series) as indexed:
        every = choose_series(indexed.inventory, settings.model_copy(update={"instrument": names}), stored.series)
        records = recovered(stored.store, manifest.records)
        yield Rereading(indexed, engine, manifest, records, [series for series in every if series.name in names])


def _reading_settings(
    manifest: Manifest, options: dict[str, Any], *, replaces_input: bool, keeps_range: bool
) -> Settings:
    """Return the last run's settings, with the result's range of days or with none, and with the given options."""
    range_of_days = ("first_day", "last_day", "last")
    changes = {name: getattr(manifest.result_settings, name) if keeps_range else None for name in range_of_days}
    if replaces_input:
        changes["input"] = ()
    return restated(manifest.settings.model_copy(update=changes), options | {"instrument": None})
