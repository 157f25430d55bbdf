"""The likelihood method on stored days: the driver steers, and tasks make the passes. Each fit is kept."""

from __future__ import annotations

import base64
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

from lobhawkes.base import archive
from lobhawkes.base.progress import progress
from lobhawkes.engines.base import Engine, Record, cores
from lobhawkes.engines.messages import Message, parse
from lobhawkes.errors import InputError
from lobhawkes.hawkes.estimators import ESTIMATORS, Evidence
from lobhawkes.hawkes.likelihood.passes import Arrays, EventDay, summed
from lobhawkes.hawkes.process import process_to_bytes
from lobhawkes.hawkes.state import StateBins
from lobhawkes.pipeline.damage import damage_record, raise_damage
from lobhawkes.pipeline.plan import FitPlan, TooFewMonthsError, analyse
from lobhawkes.records.day_counts import DamagedFilesError
from lobhawkes.records.day_events import read_stream
from lobhawkes.settings import LIKELIHOOD
from lobhawkes.store import paths
from lobhawkes.store.base import Blobs, Store
from lobhawkes.study.series import SeriesAnalysis

_DAYS_ON_THE_DRIVER = 8
_SUM_FORMAT = "lobhawkes-pass"
ReadDay = Callable[[str, bytes | None], EventDay]


class BatchSum(Message):
    first_day: int
    arrays: str
    """An archive, in base 64: it is for the driver, and not to be stored."""


@dataclass(frozen=True)
class _Batch:
    numbers: list[int]
    keys: list[str]


@dataclass(frozen=True)
class StoredEventDays:
    store: Store
    engine: Engine
    keys: list[str]
    read_day: ReadDay

    def __len__(self) -> int:
        return len(self.keys)

    def read(self, numbers: Sequence[int]) -> Iterable[EventDay]:
        return (self.read_day(key, blob) for key, blob in self.store.read([self.keys[number] for number in numbers]))

    def sum(self, function: Callable[[int, EventDay], Arrays], batches: list[list[int]]) -> Iterable[Arrays]:
        items = [_Batch(batch, [self.keys[number] for number in batch]) for batch in batches]
        reducer = partial(_sum_batch, function, self.read_day)
        is_few = len(self) <= _DAYS_ON_THE_DRIVER
        records = list(
            self.store.reduce_here(reducer, items, cores())
            if is_few
            else self.store.reduce(self.engine, reducer, items)
        )
        raise_damage(records)
        sums = sorted(
            (one for record in records if (one := parse(record.meta, BatchSum))), key=lambda one: one.first_day
        )
        return (archive.unpack(base64.b64decode(one.arrays), _SUM_FORMAT, 1, "a pass")[1] for one in sums)


def _sum_batch(
    function: Callable[[int, EventDay], Arrays], read_day: ReadDay, batch: _Batch, blobs: Blobs
) -> Iterator[Record]:
    try:
        total = summed(function(number, read_day(*file)) for number, file in zip(batch.numbers, blobs, strict=True))
    except DamagedFilesError as error:
        yield damage_record(error)
        return
    arrays = base64.b64encode(archive.pack(_SUM_FORMAT, 1, {}, total)).decode()
    yield BatchSum(first_day=batch.numbers[0], arrays=arrays).record(str(batch.numbers[0]))


def usable_state_bins(plan: FitPlan) -> StateBins | None:
    """None where the state never varies, as in a feed of trades."""
    bins = plan.state_bins
    return bins if bins and (bins.spread_edges or bins.imbalance_edges) else None


def with_fits(store: Store, engine: Engine, plan: FitPlan) -> FitPlan:
    """The plan, once every model that can have a likelihood fit has a stored one."""
    keys, stored = {model.name: plan.likelihood_key(model.name) for model in plan.models}, store.keys(paths.LIKELIHOOD)
    notes, state_bins = list(plan.notes), usable_state_bins(plan)
    if plan.settings.state and state_bins is None:
        notes.append("The input does not show the book's state, or it never varies, so the fit has no state factor.")
    if wanted := [model for model in plan.models if keys[model.name] not in stored]:
        if absent := {paths.day_stream(entry.key) for entry in plan.days.values()} - store.keys(paths.STREAMS):
            raise DamagedFilesError(sorted(absent))
        analysis = _analysed(store, plan)
    for model in wanted:
        counted = analysis.models.pop(model.name)
        if not counted.events:
            continue
        streams = [paths.day_stream(plan.days[day].key) for day in counted.events]
        days = StoredEventDays(store, engine, streams, partial(read_stream, model=model.name, state_bins=state_bins))
        evidence = Evidence(model.axes, counted.sums, days, plan.settings.support, state_bins, counted.mirror)
        try:
            with progress(f"Fitting {plan.series}'s {model.name} model by likelihood"):
                store.put([Record(keys[model.name], {}, process_to_bytes(ESTIMATORS[LIKELIHOOD](evidence)))])
            stored.add(keys[model.name])
        except InputError as error:
            notes.append(f"The {model.name} model has no likelihood fit: {error}.")
    return replace(
        plan, notes=tuple(notes), likelihood_fits={model: key for model, key in keys.items() if key in stored}
    )


def _analysed(store: Store, plan: FitPlan) -> SeriesAnalysis:
    try:
        return analyse(plan, store.read(plan.keys))[0]
    except TooFewMonthsError:
        return _analysed(store, replace(plan, month_sums={}))
