"""The main job. The first run and every refresh are the same: count the days not yet stored, then solve."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TYPE_CHECKING

from lobhawkes.base.text import name_days
from lobhawkes.components import Model
from lobhawkes.counting.grid import Grid
from lobhawkes.engines.base import Engine, cores
from lobhawkes.errors import InputError, StoreError
from lobhawkes.events.events import Day
from lobhawkes.inputs import contracts
from lobhawkes.inputs.opening import open_source
from lobhawkes.inputs.series import Leg, Series, SeriesDay, choose_series, make_series
from lobhawkes.inputs.source import DayMessage
from lobhawkes.pipeline import result as finishing
from lobhawkes.pipeline.days import Ledger
from lobhawkes.pipeline.index import Survey, distinct, refuse_failures, refuse_no_days, surveyed
from lobhawkes.pipeline.models import ModelChooser, wanted_models
from lobhawkes.pipeline.plan import make_plan, missing_days_note, wants_likelihood
from lobhawkes.pipeline.shelves import Shelves
from lobhawkes.pipeline.solving import drawing_helpers, warm_up
from lobhawkes.publish import commit
from lobhawkes.publish.manifest import DayOutcomes, Failure, Index, Manifest, StoredSeries
from lobhawkes.publish.output import Output
from lobhawkes.publish.revisions import REVISION
from lobhawkes.records.day_counts import DamagedFilesError, count_models
from lobhawkes.records.day_events import stream_to_bytes
from lobhawkes.reporting.helpers import Helpers
from lobhawkes.settings import Settings
from lobhawkes.store import paths
from lobhawkes.version import VERSION

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

_LITTLE_WORK_ROWS = 5_000_000
"""A refresh of fewer rows ends before a JVM would have started."""


def refresh(settings: Settings, engine: Engine, output: Output, frames: Sequence[DataFrame] = ()) -> Manifest:
    source = open_source(settings, engine, frames)
    with finishing.holding(output, settings) as previous:
        Shelves(previous, source.reader.counting_settings(), settings, output.name)  # refuses other settings early
        run_id, stored_names = paths.new_run_id(), previous.series if previous else ()
        with (
            surveyed(source, engine, output.store, run_id, _known_index(previous, settings), stored_names) as survey,
            drawing_helpers(settings) as helpers,
        ):
            return _Refresh(settings, engine, output, survey, run_id, previous).run(helpers)


def _known_index(previous: Manifest | None, settings: Settings) -> Index:
    """An index that other code or other settings made tells only which days a unit held."""
    if previous is None:
        return {}
    if previous.revision == REVISION and not settings.recount:
        return previous.index
    return {unit: entry.updated(stamp=None) for unit, entry in previous.index.items()}


@dataclass(frozen=True)
class _CountDay:
    """The task. A day that lacks only its stream is not counted again."""

    grid: Grid
    models: dict[str, tuple[Model, ...]]
    keys: dict[tuple[str, str], tuple[str | None, str | None]]
    """By series and day: where its counts and its stream go, if they are wanted."""

    def __call__(self, day: SeriesDay, legs: list[Day]) -> tuple[DayMessage, dict[str, bytes]]:
        (counts_key, stream_key), models, files = self.keys[day.series, day.day], self.models[day.series], {}
        if counts_key:
            files[counts_key] = count_models(counts_key, legs, [leg.instrument for leg in day.legs], models, self.grid)
        if stream_key:
            files[stream_key] = stream_to_bytes(stream_key, legs, models)
        return DayMessage(series=day.series, day=day.day), files


class _Refresh:
    def __init__(
        self, settings: Settings, engine: Engine, output: Output, survey: Survey, run_id: str, previous: Manifest | None
    ) -> None:
        self.settings, self.engine, self.output, self.survey = settings, engine, output, survey
        self.run_id, self.previous, self.store = run_id, previous, output.store
        names_components = any(survey.inventory.labels.values())
        self.models = wanted_models(settings, input_names_components=names_components)
        asked = survey.source.reader.counting_settings().updated(
            bins={model: settings.bins_of(model) for model in self.models}
        )
        self.shelves = Shelves(previous, asked, settings, output.name)
        self.ledgers: list[Ledger] = []
        self.stored_keys: set[str] = set()
        self.damaged: list[str] = []

    def run(self, helpers: Helpers) -> Manifest:
        self._open_ledgers()
        for _ in range(2):
            engine = self._count_what_is_needed(helpers)
            manifest = self._manifest()
            plans = [plan for name in manifest.fitted if (plan := make_plan(manifest, name, self.settings)).days]
            try:
                return finishing.finish(self.output, engine, helpers, manifest, self.previous, plans)
            except DamagedFilesError as error:
                self.damaged += error.keys
                self.stored_keys -= set(error.keys)
                self._refuse_damage_without_ticks(error.keys)
        raise StoreError(f"counts just written to {self.store.name} cannot be read back: {self.damaged[-1]}")

    def _open_ledgers(self) -> None:
        inventory, settings, counting = self.survey.inventory, self.settings, self.shelves.counting
        every = choose_series(inventory, settings, self.shelves.current)
        every += self._vanished_instruments(every)
        chosen = ModelChooser(counting, self.shelves.current, self.survey).choose(every, self.engine)
        for series in every:
            models = chosen[series.name]
            before = self.shelves.take(series.name, models.models, series.shifts_ns)
            is_instrument = len(series.legs) == 1 and not series.legs[0].is_chain
            self.ledgers.append(
                Ledger(
                    series,
                    before.updated(state_bins=models.state_bins, is_instrument=is_instrument),
                    counting,
                    settings,
                )
            )
        missing = [f"{one.series.name} {day}" for one in self.ledgers for day in one.missing]
        if missing and settings.missing_days == "fail":
            raise InputError(
                f"{len(missing):,} stored day(s) are missing from the input ({name_days(missing)}). Bring them back, "
                "or use --missing-days keep or drop"
            )
        if not any(day in one.series.days or day in one.missing for one in self.ledgers for day in one.window):
            refuse_no_days(every, inventory, self._failures())
        if not settings.recount:
            self.stored_keys = self.store.keys(paths.COUNTS) | (
                self.store.keys(paths.STREAMS) if wants_likelihood(settings) else set()
            )
            for ledger in self.ledgers:
                ledger.review_earlier_releases(self.store)

    def _vanished_instruments(self, every: Sequence[Series]) -> list[Series]:
        """Stored instruments that this run would fit if the input still had any of their days."""
        settings, present = self.settings, {series.name for series in every}
        if settings.instrument or settings.joint:
            return []
        return [
            self._instrument(name)
            for name, stored in self.shelves.current.items()
            if stored.is_instrument
            and name not in present
            and not any(contracts.matches(name, pattern) for pattern in settings.front)
        ]

    def _instrument(self, name: str) -> Series:
        return make_series(name, (Leg(name, (name,)),), self.survey.inventory)

    def _count_what_is_needed(self, helpers: Helpers) -> Engine:
        """Returns the engine that was right for this much work."""
        ledgers, days, keys = {one.series.name: one for one in self.ledgers}, [], {}
        for ledger in self.ledgers:
            for day in ledger.wanted:
                entry = ledger.entry_for(day, self.stored_keys)
                stream_key = paths.day_stream(entry.key) if wants_likelihood(self.settings) else None
                counts_key, stream_key = (None if key in self.stored_keys else key for key in (entry.key, stream_key))
                if counts_key or stream_key:
                    days.append(day)
                    keys[day.series, day.day] = counts_key, stream_key
                if not counts_key:
                    ledger.entries[day.day] = entry
        is_little = self.previous and not self.settings.recount and sum(day.rows for day in days) < _LITTLE_WORK_ROWS
        engine = self.engine.for_little_work() if is_little else self.engine
        task = _CountDay(self.shelves.counting.grid, {name: one.before.models for name, one in ledgers.items()}, keys)
        if 0 < len(days) < cores():  # a core is free for them to start on
            helpers.start()
        with ThreadPoolExecutor(1) as idle:
            if days:
                idle.submit(warm_up, self.settings)
            poll = self._progress({counts_key for counts_key, _ in keys.values() if counts_key})
            outcome = self.survey.run_days(
                "Counting days", engine, days, task, DayMessage, stores_files=True, poll=poll
            )
        for done in outcome.done:
            ledger, written = ledgers[done.series], keys[done.series, done.day]
            if written[0]:
                ledger.entries[done.day] = ledger.entry_for(ledger.series.days[done.day], self.stored_keys)
                ledger.counted.add(done.day)
            self.stored_keys.update(filter(None, written))
        for failure in outcome.failures:
            ledgers[failure.instrument or ""].failures.append(failure)
        self._refuse_failures()
        return engine

    def _progress(self, wanted: set[str]) -> Callable[[], int]:
        return lambda: len(self.store.keys(paths.COUNTS) & wanted)

    def _failures(self) -> list[Failure]:
        return distinct(failure for one in self.ledgers for failure in one.failures_in_window)

    def _refuse_failures(self) -> None:
        failures, keeps_missing = self._failures(), self.settings.missing_days == "keep"
        good = sum(len(one.wanted) + (len(one.missing) if keeps_missing else 0) for one in self.ledgers)
        if failures and good and not self.settings.skip_bad_days:
            commit.write_run_record(self.store, self.run_id, "run", "failed", self._outcomes())
        refuse_failures(failures, good, self.settings, f"The counts of the other {good} day(s) are kept. ")

    def _refuse_damage_without_ticks(self, keys: Sequence[str]) -> None:
        for ledger in self.ledgers:
            for day in ledger.missing:
                if lost := {ledger.entries[day].key, paths.day_stream(ledger.entries[day].key)} & set(keys):
                    raise StoreError(
                        f"{self.store.name}/{min(lost)} is damaged or absent, and the input no longer has the ticks "
                        f"of {ledger.series.name} {day}. Bring them back, or leave the day out with --from or "
                        "--missing-days drop"
                    )

    def _outcomes(self) -> DayOutcomes:
        def listed(days_of: Callable[[Ledger], Iterable[str]]) -> tuple[tuple[str, str], ...]:
            return tuple(sorted((one.series.name, day) for one in self.ledgers for day in days_of(one)))

        return DayOutcomes(
            counted=listed(lambda one: one.counted),
            reused=listed(lambda one: {day.day for day in one.wanted} - one.counted),
            withdrawn=listed(lambda one: one.withdrawn),
            missing=listed(lambda one: one.missing),
            corrected=listed(lambda one: one.corrected.keys() & one.counted),
            failed=tuple(self._failures()),
            damaged=tuple(self.damaged),
        )

    def _manifest(self) -> Manifest:
        previous, asked = self.previous, {one.series.name: one.as_stored() for one in self.ledgers}
        others = {
            name: self._not_asked_for(name, one) for name, one in self.shelves.current.items() if name not in asked
        }
        # A unit that cannot be read today may be back tomorrow, so what it held is remembered.
        index = {
            unit: entry.updated(parts=previous.index[unit].parts)
            if previous and entry.error and unit in previous.index
            else entry
            for unit, entry in self.survey.index.items()
        }
        return Manifest(
            run_id=self.run_id,
            previous_run_id=previous.run_id if previous else None,
            command="run",
            version=VERSION,
            revision=REVISION,
            settings=self.settings,
            result_settings=self.settings,
            counting=self.shelves.counting,
            models=self.models,
            index=index,
            series=others | asked,
            fitted=tuple(asked),
            earlier=self.shelves.earlier(),
            notes=tuple(self._notes()),
            checks=previous.checks if previous else {},
            days=self._outcomes(),
            has_delta_tables=self.output.wants_delta_tables or (previous is not None and previous.has_delta_tables),
        )

    def _not_asked_for(self, name: str, stored: StoredSeries) -> StoredSeries:
        """A later `report` may fit it, and must know which of its days still hold."""
        if not stored.is_instrument:
            return stored
        return Ledger(self._instrument(name), stored, self.shelves.counting, self.settings).as_stored()

    def _notes(self) -> list[str]:
        notes = [*self.survey.source.notes, *self.survey.inventory.notes]
        notes += contracts.chain_advice(
            one.series.name for one in self.ledgers if one.before.is_instrument and one.series.days
        )
        unfitted = [
            one for one in self.ledgers if not one.wanted and not (one.missing and self.settings.missing_days == "keep")
        ]
        if gone := [f"{one.series.name} {day}" for one in unfitted for day in one.missing]:
            notes.append(missing_days_note(gone, self.settings.missing_days))
        if skipped := distinct(failure for one in unfitted for failure in one.failures_in_window):
            notes.append(f"Skipped as unreadable: {name_days(list(map(str, skipped)), '; ')}")
        return [*notes, *(note for one in unfitted for note in one.series.notes)]
