"""The main job. The first run and every refresh are the same: count the days not yet stored, then solve."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from lobhawkes.base.text import abbreviate_list
from lobhawkes.engines.base import Engine, cores
from lobhawkes.errors import DamagedFilesError, InputError, StoreError
from lobhawkes.hawkes.state import StateBins
from lobhawkes.output.publish import commit
from lobhawkes.output.publish.manifest import Manifest, SeriesState
from lobhawkes.output.publish.output import Output
from lobhawkes.output.records.index import RecordIndex, Records
from lobhawkes.output.records.input_index import Index
from lobhawkes.output.records.recipe import CountingSettings
from lobhawkes.output.recovery import recovered
from lobhawkes.output.store import paths
from lobhawkes.output.upgrades.records import as_spelled_today, label_earlier_records, restate_recipes
from lobhawkes.output.upgrades.revisions import REVISION
from lobhawkes.pipeline.compiling import compiling_ahead
from lobhawkes.pipeline.days import AskedSeries, RecordKeeper
from lobhawkes.pipeline.deliveries import series_state, stored_series
from lobhawkes.pipeline.index import IndexedInput, indexed_input, refuse_failures, refuse_no_days
from lobhawkes.pipeline.models import ModelChooser, counting_for, wanted_models
from lobhawkes.pipeline.plan import FitPlan, make_plans
from lobhawkes.pipeline.publishing import (
    commit_result,
    fingerprinted,
    locked_output,
    standing_result,
)
from lobhawkes.pipeline.solving import drawing_helpers, solve_all
from lobhawkes.pipeline.unchanged import unchanged_series
from lobhawkes.reporting.helpers import Helpers
from lobhawkes.settings import Settings, Stage
from lobhawkes.sources import contracts
from lobhawkes.sources.opening import open_source
from lobhawkes.sources.series import Series, choose_series
from lobhawkes.version import VERSION

if TYPE_CHECKING:
    from pyspark.sql import DataFrame


def refresh(settings: Settings, engine: Engine, output: Output, frames: Sequence[DataFrame] = ()) -> Manifest:
    source = open_source(settings, engine, frames)
    run_id = paths.new_run_id()
    with compiling_ahead(), locked_output(output, settings, run_id) as previous:
        counting_for(source.reader.counting_settings(), previous, settings, output.name)  # refuses before any work
        known = _known_index(previous, settings)
        stored_names = previous.series if previous else ()
        with (
            indexed_input(source, engine, output.store, run_id, known, stored_names) as indexed,
            drawing_helpers(settings) as helpers,
        ):
            return _Refresh.prepared(run_id, output, previous, indexed, engine).run(engine, helpers)


def _known_index(previous: Manifest | None, settings: Settings) -> Index:
    """Return the stored index. One that other code or other settings made tells only which days a unit held."""
    if previous is None:
        return {}
    if previous.revision == REVISION and not settings.recount:
        return previous.index
    return {unit: entry.updated(stamp=None) for unit, entry in previous.index.items()}


def _vanished_instruments(every: Sequence[Series], records: Records, indexed: IndexedInput) -> list[Series]:
    """Return the stored instruments that this run would fit if the input still had any of their days."""
    settings = indexed.source.reader.settings
    present = {series.name for series in every}
    if settings.instrument or settings.joint:
        return []
    recipes = [records.recipes_of(name)[0] for name in records.series if name not in present]
    return [
        stored_series(recipe, indexed.inventory)
        for recipe in recipes
        if recipe.legs in ((), ((recipe.series, False),))
        and not any(contracts.matches(recipe.series, pattern) for pattern in settings.front)
    ]


def _beside_the_counting(settings: Settings) -> tuple[object, ...]:
    """Return the other settings whose change a user may add --recount for."""
    return settings.of_stages(Stage.SUMS, Stage.FITS), settings.shift, settings.impact


@dataclass(frozen=True)
class _Refresh:
    run_id: str
    output: Output
    previous: Manifest | None
    indexed: IndexedInput
    counting: CountingSettings
    models: tuple[str, ...]
    records: Records
    asked: list[AskedSeries]
    state_bins: dict[str, StateBins]

    @staticmethod
    def prepared(
        run_id: str, output: Output, previous: Manifest | None, indexed: IndexedInput, engine: Engine
    ) -> _Refresh:
        reader = indexed.source.reader
        inventory = indexed.inventory
        models = wanted_models(
            reader.settings, reader.feed.mapping, input_names_components=any(inventory.labels.values())
        )
        bins = {model: reader.settings.bins_of(model) for model in models}
        counting = counting_for(reader.counting_settings().updated(bins=bins), previous, reader.settings, output.name)
        records = recovered(output.store, previous.records if previous else RecordIndex(), inventory.instruments)
        if previous and not reader.settings.recount:
            restate_recipes(records, previous.counting, counting)
        label_earlier_records(output.store, records)

        every = choose_series(inventory, reader.settings, records.series)
        every += _vanished_instruments(every, records, indexed)
        states = previous.series if previous else {}
        state_bins = {name: state.state_bins for name, state in states.items() if state.state_bins}
        chooser = ModelChooser(counting, records, state_bins, indexed)
        recipes = chooser.recipes(every, engine)
        asked = [AskedSeries(series, recipes[series.name], recipes[series.name].with_only(models)) for series in every]
        return _Refresh(run_id, output, previous, indexed, counting, models, records, asked, chooser.state_bins)

    @property
    def settings(self) -> Settings:
        return self.indexed.source.reader.settings

    @property
    def _accepts_remnants(self) -> bool:
        """Tell whether this is a --recount with the output's own settings. One for new settings has another reason."""
        if not self.settings.recount:
            return False
        if self.previous is None:
            return all(recipe.counting == self.counting for recipe in self.records.recipes.values())
        stored = as_spelled_today(self.previous.counting, self.counting, self.previous.revision)
        counts_alike = stored.bins == self.counting.bins and not stored.differences(self.counting)
        return counts_alike and _beside_the_counting(self.previous.settings) == _beside_the_counting(self.settings)

    def run(self, engine: Engine, helpers: Helpers) -> Manifest:
        counter = RecordKeeper(
            self.asked, self.records, self.indexed, self.run_id, accepts_remnants=self._accepts_remnants
        )
        counter.refuse_lost_days()
        self._refuse_no_days(counter)
        if self.previous is None and sum(len(request.series.days) for request in self.asked) < cores():
            helpers.start()  # a core is free for them to start on
        while True:
            used = counter.count(engine, is_refresh=self.previous is not None)
            counter.refuse_lost_days()
            manifest = self._manifest(counter)
            plans = make_plans(manifest, self.records, manifest.fitted, self.settings)
            self._refuse_failures(manifest, plans)
            try:
                return self._solve(used, helpers, fingerprinted(self.output.store, manifest, plans), plans)
            except DamagedFilesError as error:
                self._refuse_what_cannot_be_mended(error.keys, counter, manifest)
                counter.forget(error.keys)

    def _solve(self, engine: Engine, helpers: Helpers, manifest: Manifest, plans: Sequence[FitPlan]) -> Manifest:
        if standing := standing_result(self.output, manifest, self.previous):
            return standing
        unchanged = unchanged_series(self.output.store, self.previous, manifest)
        solved = solve_all(self.output.store, engine, helpers, plans, self.run_id, unchanged)
        return commit_result(self.output, manifest, solved)

    def _refuse_no_days(self, counter: RecordKeeper) -> None:
        for request in self.asked:
            choice = counter.choice(request)
            if any(day in request.series.days or day in choice.missing for day in (*choice.window, *choice.missing)):
                return
        refuse_no_days([request.series for request in self.asked], self.indexed.inventory, counter.failures)

    def _refuse_failures(self, manifest: Manifest, plans: Sequence[FitPlan]) -> None:
        assert manifest.days is not None
        failures = manifest.days.failed
        good = sum(len(plan.days) for plan in plans)
        if failures and good and not self.settings.skip_bad_days:
            commit.write_run_record(self.output.store, self.run_id, "run", "failed", manifest.days)
        refuse_failures(failures, good, self.settings, f"The counts of the other {good} day(s) are kept. ")
        if not plans:
            missing = abbreviate_list([" ".join(which) for which in manifest.days.missing])
            raise InputError(
                f"no days to fit: the stored ones are missing from the input ({missing}). --missing-days keep fits them"
            )

    def _refuse_what_cannot_be_mended(self, keys: Sequence[str], counter: RecordKeeper, manifest: Manifest) -> None:
        where = self.output.name
        if again := set(keys) & set(counter.damaged):
            raise StoreError(f"counts just written to {where} cannot be read back: {min(again)}")
        damaged = {paths.counts_beside(key): key for key in keys}
        for record in [record for record in self.records if record.key in damaged]:
            series = self.records.recipes[record.recipe].series
            if record.day not in manifest.series[series].available and not counter.fall_back(record):
                raise StoreError(
                    f"{where}/{damaged[record.key]} is damaged or absent, and the input no longer has the ticks of "
                    f"{series} {record.day}. Bring them back, or leave the day out with --from or --missing-days drop"
                )

    def _manifest(self, counter: RecordKeeper) -> Manifest:
        previous = self.previous
        inventory = self.indexed.inventory
        asked = {request.series.name: counter.state(request) for request in self.asked}
        others = {name: self._state_unasked(name) for name in self.records.series if name not in asked}
        alone = [
            request.series.name for request in self.asked if request.series.days and request.series.is_one_instrument
        ]
        return Manifest(
            run_id=self.run_id,
            previous_run_id=previous.run_id if previous else None,
            command="run",
            version=VERSION,
            revision=REVISION,
            settings=self.settings,
            result_settings=self.settings,
            counting=self.counting,
            models=self.models,
            index=self._index(),
            records=self.records.as_index(),
            series={
                name: state.updated(state_bins=self.state_bins.get(name)) for name, state in (others | asked).items()
            },
            fitted=tuple(asked),
            notes=(*self.indexed.source.notes, *inventory.notes, *contracts.chain_advice(alone)),
            checks=previous.checks if previous else {},
            days=counter.outcomes(previous.series if previous else {}),
            has_delta_tables=self.output.wants_delta_tables or (previous is not None and previous.has_delta_tables),
            shown_tables=previous.shown_tables if previous else None,
        )

    def _index(self) -> Index:
        """Return the index to store.

        A unit that cannot be read today may be back tomorrow, so what it held is remembered.
        """
        before = self.previous.index if self.previous else {}
        return {
            unit: entry.updated(parts=before[unit].parts) if entry.error and unit in before else entry
            for unit, entry in self.indexed.index.items()
        }

    def _state_unasked(self, name: str) -> SeriesState:
        """Return the state of a series that this run does not fit.

        A later `report` must know which of its records hold.
        """
        recipes = self.records.recipes_of(name)
        recipe = next(
            (stored for stored in recipes if stored.counting and stored.counting.reads_like(self.counting)), None
        )
        recipe = recipe or recipes[0].updated(counting=self.counting)
        return series_state(stored_series(recipe, self.indexed.inventory), recipe, self.records, self.indexed.inventory)
