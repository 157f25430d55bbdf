"""The main job. The first run and every refresh are the same: count the days not yet stored, then solve."""

from __future__ import annotations

import json
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from functools import partial
from typing import TYPE_CHECKING

from lobhawkes.base.text import name_days
from lobhawkes.components import Model
from lobhawkes.counting.grid import Grid
from lobhawkes.engines.base import Engine, Record
from lobhawkes.engines.spark import SparkEngine
from lobhawkes.errors import StoreError
from lobhawkes.events.events import Day
from lobhawkes.pipeline import commit, recipe
from lobhawkes.pipeline.commit import Manifest, Solved
from lobhawkes.pipeline.days import choose, refuse_failures, run_days, surveyed
from lobhawkes.pipeline.index import Index, Inventory, SourceDay
from lobhawkes.pipeline.inputs import open_source
from lobhawkes.pipeline.resolve import make_order, stored_models
from lobhawkes.pipeline.solving import warm_up
from lobhawkes.pipeline.source import Source
from lobhawkes.pipeline.stored_day import count_models
from lobhawkes.settings import Settings
from lobhawkes.store.base import Store

if TYPE_CHECKING:
    from pyspark.sql import DataFrame


def refresh(settings: Settings, engine: Engine, store: Store, frames: Sequence[DataFrame] = ()) -> Manifest:
    source = open_source(settings, engine, frames)
    with store.lock():
        previous = commit.read_manifest(store)
        stored = None if settings.recount or previous is None else previous["recipe"]
        recipe.check_compatible(recipe.reading_recipe(source.reading), stored, store.name)
        if previous and not store.is_published(previous["run_id"]):
            commit.publish(store, previous)
        run_id = commit.new_run_id()
        with surveyed(source, engine, store, run_id, previous["index"] if previous and stored else {}) as survey:
            return _Refresh(settings, engine, store, source, run_id, previous, stored, *survey).run()


def _count(
    rules: recipe.Recipe, models: dict[str, tuple[Model, ...]], grid: Grid, source: SourceDay, day: Day
) -> Record:
    key = recipe.day_key(rules, models[source.instrument], source)
    meta = {"instrument": source.instrument, "day": source.day}
    return Record(key, meta, count_models(key, day, models[source.instrument], grid))


class _Refresh:
    def __init__(
        self,
        settings: Settings,
        engine: Engine,
        store: Store,
        source: Source,
        run_id: str,
        previous: Manifest | None,
        stored: recipe.Recipe | None,
        index: Index,
        inventory: Inventory,
    ) -> None:
        self.settings, self.engine, self.store, self.source = settings, engine, store, source
        self.run_id, self.previous, self.index, self.inventory = run_id, previous, index, inventory
        self.chosen, self.failures = choose(inventory, settings)
        self.wanted = recipe.wanted_models(source.reading, any(inventory.labels.values()))
        bins = json.loads(json.dumps({model: settings.bins_of(model) for model in self.wanted}))
        asked = recipe.reading_recipe(source.reading) | {"bins": bins}
        recipe.check_compatible(asked, stored, store.name)
        self.recipe = stored or asked
        self.before = previous["instruments"] if previous and stored else {}
        self.models = recipe.resolve_models(self.recipe, self.chosen, inventory.labels, source, engine, store)
        self.at_start = store.keys("counts")
        self.present = set() if settings.recount else set(self.at_start)
        self.counted: dict[str, set[str]] = {name: set() for name in self.chosen}
        self.damaged: list[str] = []

    def run(self) -> Manifest:
        solved, names = Solved(), list(self.chosen)
        for _ in range(2):
            self._count_missing()
            manifest = self._manifest()
            orders = [make_order(manifest, name, self.settings) for name in names]
            commit.solve_all(self.store, self.engine, [order for order in orders if order.days], solved)
            if not solved.damaged:
                break
            names = list(solved.damaged)
            self.damaged += [key for keys in solved.damaged.values() for key in keys]
            self.present -= set(self.damaged)
        else:
            raise StoreError(f"counts just written to {self.store.name} cannot be read back: {self.damaged[-1]}")
        for one in solved.summary:
            one["days_counted"] = len(self.counted[one["instrument"]])
        manifest = commit.commit(self.store, self.previous, manifest | {"days": self._days()}, solved, self.settings)
        commit.write_run_record(self.store, self.run_id, "run", "complete", **manifest["days"])
        commit.tidy_up(self.store, manifest, self.at_start)
        return manifest

    def _key(self, day: SourceDay) -> str:
        return recipe.day_key(self.recipe, self.models[day.instrument], day)

    def _count_missing(self) -> None:
        failed = {(one.instrument, one.day) for one in self.failures}
        every = {self._key(day): day for days in self.chosen.values() for day in days}
        missing = {
            key: day
            for key, day in every.items()
            if key not in self.present and (day.instrument, day.day) not in failed
        }
        function = partial(_count, self.recipe, self.models, self.settings.grid)

        def finished() -> int:
            return len(self.store.keys("counts") & (missing.keys() - self.at_start))

        with ThreadPoolExecutor(1) as idle:
            if missing and isinstance(self.engine, SparkEngine):
                idle.submit(warm_up, self.settings)
            days = list(missing.values())
            done, failures = run_days("Counting days", self.source, self.engine, self.store, days, function, finished)
        self.failures += failures
        for meta in done:
            self.counted[meta["instrument"]].add(meta["day"])
            self.present.add(self._key(self.inventory.days[meta["instrument"]][meta["day"]]))
        good = len(self.present & every.keys())
        if self.failures and good and not self.settings.skip_bad_days:
            commit.write_run_record(self.store, self.run_id, "run", "failed", **self._days())
        refuse_failures(self.failures, good, self.settings, f"The counts of the other {good} day(s) are kept. ")

    def _days(self) -> dict[str, list]:
        """What became of each day, for the run's record."""
        counted = {(name, day) for name, days in self.counted.items() for day in days}
        have = {
            (day.instrument, day.day) for days in self.chosen.values() for day in days if self._key(day) in self.present
        }
        withdrawn = [
            (name, day)
            for name, one in self.before.items()
            for day in one["days"]
            if day not in self.inventory.days.get(name, {}) and not self._unreadable(name, day)
        ]
        return {
            "counted": sorted(map(list, counted)),
            "reused": sorted(map(list, have - counted)),
            "withdrawn": sorted(map(list, withdrawn)),
            "failed": [asdict(one) for one in self.failures],
            "damaged": self.damaged,
        }

    def _unreadable(self, name: str, day: str) -> bool:
        return any(one.day == day and one.instrument in (name, None) for one in self.inventory.failures)

    def _manifest(self) -> Manifest:
        """Every stored day that the source still has, whether or not this run's fit uses it."""
        instruments = {}
        for name, days in self.inventory.days.items():
            earlier = stored_models(self.before[name]) if name in self.before else ()
            if models := self.models.get(name, earlier):
                keys = {day: recipe.day_key(self.recipe, models, found) for day, found in days.items()}
                instruments[name] = {
                    "models": [asdict(model) for model in models],
                    "days": {day: key for day, key in keys.items() if key in self.present},
                    "available": list(days),
                }
        notes = list(self.source.notes)
        if self.inventory.unusable:
            notes.append(
                "Left out, since all their rows are outside the hours or set aside:"
                f" {name_days(self.inventory.unusable)}."
            )
        # A unit that cannot be read today may be back tomorrow, so its old entry and counts stay.
        known = self.previous["index"] if self.previous and self.before else {}
        return {
            "run_id": self.run_id,
            "command": "run",
            "settings": self.settings.record(),
            "recipe": self.recipe,
            "models": self.wanted,
            "index": {
                unit: known.get(unit, {}) | {"stamp": None} if "error" in entry else entry
                for unit, entry in self.index.items()
            },
            "instruments": instruments,
            "kept_counts": self._kept_counts(),
            "failures": [asdict(one) for one in self.failures],
            "notes": notes,
            "checks": self.previous["checks"] if self.previous else {},
        }

    def _kept_counts(self) -> list[str]:
        earlier = [
            key for name, one in self.before.items() for day, key in one["days"].items() if self._unreadable(name, day)
        ]
        still_kept = self.previous["kept_counts"] if self.previous and self.before and self.inventory.failures else []
        return sorted({*earlier, *still_kept})
