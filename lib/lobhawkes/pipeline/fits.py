"""The fourth stage of a run: fits that read each day's events. The driver steers, and tasks make the passes."""

from __future__ import annotations

import base64
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from typing import cast

import numpy as np

from lobhawkes.base import archive
from lobhawkes.base.notices import Notice, about_input
from lobhawkes.base.progress import progress
from lobhawkes.engines.base import Engine, Record, cores
from lobhawkes.engines.messages import Message, parse
from lobhawkes.errors import DamagedFilesError, InputError, StoreError
from lobhawkes.events.components import Model
from lobhawkes.hawkes.fit import Fit
from lobhawkes.hawkes.fitting import make_fit
from lobhawkes.hawkes.likelihood.passes import Arrays, EventDay, summed
from lobhawkes.hawkes.process import process_to_bytes
from lobhawkes.hawkes.state import StateBins
from lobhawkes.output.cache.keys import cache_key
from lobhawkes.output.records.day_events import WITH_BOOK, read_stream
from lobhawkes.output.saved import process_from_bytes
from lobhawkes.output.store import paths
from lobhawkes.output.store.base import Blobs, Store
from lobhawkes.pipeline.damage import damage_record, raise_damage
from lobhawkes.pipeline.plan import FitPlan
from lobhawkes.pipeline.sums import Summing
from lobhawkes.settings import Stage

_DAYS_ON_THE_DRIVER = 8
"""Up to this many days are read on the driver, which is quicker than starting tasks."""
_SUM_FORMAT = "lobhawkes-pass"
ReadDay = Callable[[str, bytes | None], EventDay]


class BatchSum(Message):
    first_day: int
    arrays: str
    """This is an archive in base 64. It is for the driver, and is not stored."""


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
        return (archive.unpack(base64.b64decode(part.arrays), _SUM_FORMAT, 1, "a pass")[1] for part in sums)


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


@dataclass(frozen=True)
class EventFits:
    """Each is kept as a cache, since it is slow to make."""

    keys: dict[str, str] = field(default_factory=dict)
    """The keys of the stored fits are listed by model."""
    notices: tuple[Notice, ...] = ()


def build_fits(store: Store, engine: Engine, summing: Summing) -> EventFits:
    plan = summing.plan
    if not plan.settings.needs_events:
        return EventFits()
    method = plan.settings.methods_of_events[0]
    streams = _stream_keys(store, plan)
    keys = {model.name: _key(plan, model, streams) for model in plan.models if plan.days_of(model)}
    notices = list(_state_notices(plan))
    stored = store.keys(paths.FITS)
    if wanted := [model for model in plan.models if model.name in keys and keys[model.name] not in stored]:
        if absent := set(map(paths.day_stream, plan.record_keys)) - store.keys(paths.STREAMS):
            raise DamagedFilesError(sorted(absent))
        totals = summing.totals(store.read(summing.keys))
    for model in wanted:
        fitting = plan.fitting(model, method)
        days = _stored_days(store, engine, plan, model, streams, fitting.state_bins)
        try:
            with progress(f"Fitting {plan.series}'s {model.name} model by {method}"):
                found = make_fit(totals.models.pop(model.name).sums, model.axes, fitting, days)
            store.put([Record(keys[model.name], {}, process_to_bytes(found.fit))])
        except (InputError, np.linalg.LinAlgError) as error:
            notices.append(about_input(f"The {model.name} model has no {method} fit: {error}."))
            del keys[model.name]
    return EventFits(keys, tuple(notices))


def read_fit(key: str, blob: bytes | None) -> Fit:
    try:
        return cast(Fit, process_from_bytes(blob or b"", key))
    except StoreError:
        raise DamagedFilesError([key]) from None


def _stream_keys(store: Store, plan: FitPlan) -> dict[str, str]:
    """Return, by day, where its events are. A day that was never read for its queues serves without them."""
    stored = store.keys(paths.DAILY) if plan.settings.learns_the_book else set()
    streams = {}
    for day, record in plan.days.items():
        with_book = paths.day_statistic(WITH_BOOK, record.key)
        streams[day] = with_book if with_book in stored else paths.day_stream(record.key)
    return streams


def _key(plan: FitPlan, model: Model, streams: dict[str, str]) -> str:
    inputs = [list(streams.values()), asdict(model), plan.state_bins and asdict(plan.state_bins)]
    return paths.cached(paths.FITS, plan.series, model.name, cache_key("fit", Stage.FITS, plan.settings, inputs))


def _stored_days(
    store: Store, engine: Engine, plan: FitPlan, model: Model, streams: dict[str, str], state_bins: StateBins | None
) -> StoredEventDays:
    records = [plan.days[day] for day in plan.days_of(model)]
    keys = [streams[day] for day in plan.days_of(model)]
    counted_with = {
        key: plan.recipes[record.recipe].model(model.name) for key, record in zip(keys, records, strict=True)
    }
    places = {key: earlier.places_in(model) for key, earlier in counted_with.items() if earlier and earlier != model}
    return StoredEventDays(store, engine, keys, partial(_read_day, model.name, state_bins, places))


def _read_day(
    model: str, state_bins: StateBins | None, places: dict[str, np.ndarray], key: str, blob: bytes | None
) -> EventDay:
    """Read a day's events.

    `places` renumbers the components of days that were counted before a name joined the model.
    """
    day = read_stream(key, blob, model, state_bins)
    if key not in places:
        return day
    return replace(day, stream=replace(day.stream, component=places[key].astype(np.uint8)[day.stream.component]))


def _state_notices(plan: FitPlan) -> Iterator[Notice]:
    bins = plan.state_bins or StateBins()
    edges = {"spread": bins.spread_edges, "imbalance": bins.imbalance_edges, "queues": bins.queue_edges}
    if plan.settings.state and plan.fitting().state_bins is None and len(plan.settings.state) > 1:
        yield about_input(
            "The input does not show the book's state, or it never varies, so the fit has no state factor."
        )
        return
    for variable in plan.settings.state:
        if not edges[variable]:
            subject = "size of the queues" if variable == "queues" else variable
            yield about_input(
                f"The {subject} is not shown, or all but never varies, as with the spread of a large-tick book. "
                f"It has one bin, so the fit has no state factor of the {variable}."
            )
