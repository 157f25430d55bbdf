"""This module tells whether a delivery has lost an end of a record that does not store its first and last times.

Every earlier release stored each component's events by the minute, which is enough to tell.
"""

from __future__ import annotations

from itertools import permutations

import numpy as np

from lobhawkes.counting.counts import DayCounts
from lobhawkes.errors import DamagedFilesError
from lobhawkes.events.components import Model
from lobhawkes.events.events import TRADE
from lobhawkes.output.records.day_counts import StoredCounts
from lobhawkes.output.records.index import DayRecord, Records
from lobhawkes.output.records.recipe import Recipe
from lobhawkes.output.store.base import Store
from lobhawkes.output.upgrades.counts import open_counts

Stream = tuple[str, bool]
"""A stream is given by its instrument, and by whether these are its trades."""


def compare_by_the_minute(store: Store, records: Records) -> None:
    """Note, on each smaller record of a day, whether it has lost an end of a fuller one that lacks its extents."""
    for series in records.series:
        for day in records.days(series):
            for smaller, fuller in permutations(records.of_day(series, day), 2):
                if _needs_comparing(smaller, fuller, records):
                    _compare(store, records, smaller.key, fuller)


def _needs_comparing(smaller: DayRecord, fuller: DayRecord, records: Records) -> bool:
    lacks_extents = any(leg.extents is None for leg in (*smaller.coverage, *fuller.coverage))
    is_comparable = records.recipes[smaller.recipe].dates_rows_like(records.recipes[fuller.recipe])
    is_undecided = fuller.key not in smaller.ends_lost and smaller.has_lost_an_end_of(fuller)
    return lacks_extents and is_comparable and is_undecided


def _compare(store: Store, records: Records, smaller_key: str, fuller: DayRecord) -> None:
    fuller_recipe = records.recipes[fuller.recipe]
    smaller = next(record for record in records.of_day(fuller_recipe.series, fuller.day) if record.key == smaller_key)
    try:
        smaller_counts = open_counts(smaller.key, store.get(smaller.key))
        fuller_counts = open_counts(fuller.key, store.get(fuller.key))
    except DamagedFilesError:
        return  # it then stays a remnant, which loses nothing
    has_lost = _has_lost_an_end(smaller_counts, records.recipes[smaller.recipe], fuller_counts, fuller_recipe)
    records.update(smaller.updated(ends_lost=smaller.ends_lost | {fuller.key: has_lost}))


def _has_lost_an_end(smaller: StoredCounts, its_recipe: Recipe, fuller: StoredCounts, fuller_recipe: Recipe) -> bool:
    assert its_recipe.counting is not None and fuller_recipe.counting is not None
    compared: set[Stream] = set()
    for model in (model for model in fuller_recipe.models if model.name in fuller.model_names):
        its_model = its_recipe.model(model.name)
        if its_model is None:
            continue
        if model.name not in smaller.model_names:
            return True
        counts = smaller.counts_of(model.name, its_recipe.counting.grid)
        whole = fuller.counts_of(model.name, fuller_recipe.counting.grid)
        if _span_ns(counts) < _span_ns(whole) or counts.slot_ns != whole.slot_ns:
            return True
        streams = _by_stream(counts, its_model)
        for stream, whole_events in _by_stream(whole, model).items():
            compared.add(stream)
            if _is_short_at_an_end(streams.get(stream, np.zeros(0)), whole_events):
                return True
    # Models of trades alone do not show where quotes were lost, so any loss of them counts.
    quotes_were_compared = any(not is_trades for _, is_trades in compared)
    has_fewer_quotes = _quotes(smaller, its_recipe) < _quotes(fuller, fuller_recipe)
    return not compared or (has_fewer_quotes and not quotes_were_compared)


def _quotes(counts: StoredCounts, recipe: Recipe) -> int:
    return sum(leg.quality.quotes for leg in counts.notes(recipe.series))


def _span_ns(counts: DayCounts) -> int:
    return (len(counts.slot_events) - 1) * counts.slot_ns + int(counts.slot_observed_ns[-1])


def _by_stream(counts: DayCounts, model: Model) -> dict[Stream, np.ndarray]:
    """Return the events in each slot, of each instrument's trades and of its other events."""
    streams: dict[Stream, np.ndarray] = {}
    for component, events in zip(model.axes, counts.slot_events.T, strict=True):
        stream = component.instrument, component.type.kind == TRADE
        streams[stream] = streams.get(stream, 0) + events
    return streams


def _is_short_at_an_end(events: np.ndarray, whole: np.ndarray) -> bool:
    """Return whether a stream has fewer events by the whole one's first busy slot, or from its last one on."""
    busy = np.flatnonzero(whole)
    if not len(busy):
        return False
    first = busy[0]
    last = busy[-1]
    return bool(events[: first + 1].sum() < whole[first] or events[last:].sum() < whole[last])
