"""The third stage of a run: days are summed by the groups that error bars resample. Long studies keep those sums."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass

from lobhawkes.analysis.days import CountedDay
from lobhawkes.analysis.sums import ModelTotals, SeriesSum, SeriesTotals
from lobhawkes.base.progress import progress
from lobhawkes.engines.base import Engine, Record
from lobhawkes.errors import DamagedFilesError
from lobhawkes.events.components import Model
from lobhawkes.hawkes.wiener_hopf.groups import Centring, Grouping
from lobhawkes.output.cache.keys import cache_key
from lobhawkes.output.cache.sums import bytes_of_sums, read_sum, sum_to_bytes
from lobhawkes.output.store import paths
from lobhawkes.output.store.base import Blobs, Store
from lobhawkes.output.upgrades.counts import open_counts
from lobhawkes.pipeline.damage import damage_record, raise_damage
from lobhawkes.pipeline.plan import FitPlan
from lobhawkes.settings import Stage

_FEW_SUMS = 2
"""Up to this many sums are built on the driver, which is quicker than starting tasks."""


@dataclass(frozen=True)
class KeptSum:
    key: str
    plan: FitPlan
    """This plan has only the sum's own days and models."""
    centring: Centring
    has_quality: bool
    """It is one of the sums that together hold every day of the series."""

    @property
    def keys(self) -> list[str]:
        return self.plan.record_keys


@dataclass(frozen=True)
class Summing:
    """Where a series' sums come from: kept sums for the models that have many days, and the days for the others."""

    plan: FitPlan
    kept: tuple[KeptSum, ...]
    direct: FitPlan

    @property
    def keys(self) -> list[str]:
        return sorted([*self.direct.record_keys, *(kept.key for kept in self.kept)])

    def totals(self, blobs: Blobs) -> SeriesTotals:
        """Add up the series, from the files of `keys`."""
        totals = SeriesTotals({})
        for model in self.plan.models:
            days = self.plan.days_of(model)
            totals.models[model.name] = ModelTotals(model, days, self.plan.grouping(days))
        kept = {one.key: one for one in self.kept}

        def day_files() -> Blobs:
            for key, blob in blobs:
                if key in kept:
                    totals.add_group(read_sum(key, blob), with_quality=kept[key].has_quality)
                else:
                    yield key, blob

        for day in _counted_days(self.direct, day_files()):
            totals.add_day(day, with_quality=not any(one.has_quality for one in self.kept))
        return totals


def summing_of(plan: FitPlan, stamps: Mapping[str, str]) -> Summing:
    """Plan a series' sums. A sum's key covers its days' stamps, so a record that has been touched is checked again."""
    every_day = tuple(plan.days)
    models_by_days: dict[tuple[str, ...], list[Model]] = defaultdict(list, {every_day: []})
    for model in plan.models:
        models_by_days[tuple(plan.days_of(model))].append(model)
    kept: list[KeptSum] = []
    direct_days: set[str] = set()
    direct_models: list[Model] = []
    # The days' notes are summed with the models that have every day. Without one, they follow the other models.
    for days, models in sorted(models_by_days.items(), key=lambda item: not item[1]):
        grouping = plan.grouping(days)
        if not days or not (models or kept) or not _sums_are_worth_keeping(plan, days, models, grouping):
            direct_days |= set(days)
            direct_models += models
            continue
        for group in grouping.groups:
            part = plan.part(days[group.start : group.stop], models)
            inputs = [
                [(key, stamps.get(key)) for key in part.record_keys],
                list(map(asdict, models)),
                grouping.centring.cell_edges_ns,
            ]
            digest = cache_key("sum", Stage.SUMS, plan.settings, inputs)
            key = paths.cached(paths.SUMS, plan.series, days[group.start], digest)
            kept.append(KeptSum(key, part, grouping.centring, has_quality=days == every_day))
    return Summing(plan, tuple(kept), plan.part(sorted(direct_days), direct_models))


def _sums_are_worth_keeping(plan: FitPlan, days: Sequence[str], models: Sequence[Model], grouping: Grouping) -> bool:
    """Return whether the sums would be smaller than their records. A sum is dense, so those of thin days are not."""
    if len(days) == len(grouping.groups):
        return False
    months = len({day[:7] for day in days})
    needed = sum(bytes_of_sums(model, grouping, months) for model in models)
    return needed < sum(plan.days[day].stored_bytes for day in days)


def build_sums(store: Store, engine: Engine, every: Sequence[Summing]) -> None:
    """Build each sum that is not stored yet, in a task of its own."""
    needed = [kept for summing in every for kept in summing.kept]
    stored = store.keys(paths.SUMS) if needed else set()
    if wanted := [kept for kept in needed if kept.key not in stored]:
        with progress("Summing days", len(wanted)):
            is_few = len(wanted) <= _FEW_SUMS
            raise_damage(store.reduce_here(_sum, wanted, len(wanted)) if is_few else store.reduce(engine, _sum, wanted))


def _sum(wanted: KeptSum, blobs: Blobs) -> Iterator[Record]:
    plan = wanted.plan
    try:
        yield Record(
            wanted.key,
            {},
            sum_to_bytes(wanted.key, SeriesSum.of(_counted_days(plan, blobs), wanted.centring, plan.models)),
        )
    except DamagedFilesError as error:
        yield damage_record(error)


def _counted_days(plan: FitPlan, blobs: Blobs) -> Iterator[CountedDay]:
    """Yield the stored days. Every damaged day is found before any is reported, so that one recount mends them all."""
    record_of = {record.key: record for record in plan.days.values()}
    damaged = []
    for key, blob in blobs:
        try:
            stored = open_counts(key, blob)
        except DamagedFilesError:
            damaged.append(key)
        if not damaged:
            yield stored.decoded(record_of[key].day, plan.recipes[record_of[key].recipe], plan.models, plan.grid)
    if damaged:
        raise DamagedFilesError(damaged)
