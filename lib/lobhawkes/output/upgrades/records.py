"""This module finds what earlier releases' records do not say of themselves, and which corrections they lack."""

from __future__ import annotations

import numpy as np

from lobhawkes.analysis.descriptive import LOG_EDGES_NS
from lobhawkes.base.text import digest
from lobhawkes.engines.base import Record
from lobhawkes.errors import DamagedError, DamagedFilesError
from lobhawkes.output.records.coverage import Coverage
from lobhawkes.output.records.day_counts import StoredCounts
from lobhawkes.output.records.index import DayRecord, RecordIndex, Records
from lobhawkes.output.records.recipe import VENUE_FILLS_IN, CountingSettings, Recipe
from lobhawkes.output.store import paths
from lobhawkes.output.store.base import Store
from lobhawkes.output.upgrades.counts import open_counts
from lobhawkes.output.upgrades.ends import compare_by_the_minute
from lobhawkes.output.upgrades.markouts import outdated_sums
from lobhawkes.output.upgrades.revisions import REVISION, STUBS_SET_ASIDE_FROM, StoredDay, corrections_since
from lobhawkes.output.upgrades.stub_traces import shows_stubs


def review_earlier_releases(store: Store, records: Records) -> None:
    """Read each record that this revision has not seen, for its coverage and for the corrections that it lacks."""
    unseen = {record.key: record for record in records if record.revision < REVISION or not record.coverage}
    for key, blob in store.read(sorted(unseen)):
        record = unseen[key]
        recipe = records.recipes[unseen[key].recipe]
        try:
            stored = open_counts(key, blob)
        except DamagedFilesError:
            continue  # the stage that needs it counts it again, or names it
        qualities = [leg.quality for leg in stored.notes(recipe.series)]
        has_stubs = record.revision < STUBS_SET_ASIDE_FROM and shows_stubs(store, key, qualities[0])
        has_price_model = "price" in stored.model_names
        legs = [StoredDay(quality, least_wait_ns(stored), has_price_model, has_stubs) for quality in qualities]
        lacking = corrections_since(record.revision, recipe.counting, legs) if recipe.counting else []
        described = record.updated(
            revision=REVISION,
            stored_bytes=len(blob or b""),
            corrections=tuple(dict.fromkeys((*record.corrections, *lacking))),
            outdated_sums=outdated_sums(store, key),
            coverage=record.coverage or tuple(map(Coverage.of_quality, qualities)),
            unserved=tuple(model.name for model in recipe.models if model.name not in stored.model_names),
        )
        records.update(described)
    compare_by_the_minute(store, records)


def least_wait_ns(stored: StoredCounts) -> int:
    """Return the wait between events that all but one in a hundred exceed, or zero if the day has no histogram."""
    waits = np.cumsum(stored.members.get("facts/durations", np.zeros((1, 2)))[0, 1:])
    return int(LOG_EDGES_NS[np.searchsorted(waits, waits[-1] / 100)]) if waits[-1] else 0


def label_earlier_records(store: Store, records: Records) -> None:
    """Store the entries of earlier releases' records outside the manifest too, since those do not describe
    themselves.
    """
    others = {record.key for record in records if record.counted_by or records.recipes[record.recipe].counting is None}
    index = records.as_index(without=others)
    key = paths.labels(digest(sorted(record.key for record in index.records)))
    if index.records and key not in store.keys(paths.LABELS):
        store.put([Record(key, {}, index.to_bytes())])


def labelled_entries(store: Store, keys: set[str]) -> dict[str, tuple[Recipe, DayRecord]]:
    """Return the entries that `label_earlier_records` kept for these records."""
    entries: dict[str, tuple[Recipe, DayRecord]] = {}
    for name, blob in store.read(paths.whole_files(store.keys(paths.LABELS))):
        try:
            labels = RecordIndex.from_bytes(blob or b"", name)
        except DamagedError:
            continue  # its records are then of unknown settings, and a run that needs one names it
        entries |= {
            record.key: (labels.recipes[record.recipe], record) for record in labels.records if record.key in keys
        }
    return entries


def as_spelled_today(stored: CountingSettings, asked: CountingSettings, revision: int) -> CountingSettings:
    """Return an output's settings with the asked ones in place of those that its revision did not record alike."""
    if revision < 3:  # it did not record what was left to the venue
        left_to_the_venue = {name: value for name, value in asked.further.items() if name == VENUE_FILLS_IN}
        stored = stored.updated(further=stored.further | left_to_the_venue)
    if revision < 2:  # it recorded mappings and the venue's days otherwise
        stored = stored.updated(mapping=asked.mapping, venue_days=asked.venue_days)
    return stored


def restate_recipes(records: Records, stored: CountingSettings, today: CountingSettings) -> None:
    """Spell the settings of an output's records as today's, once those have been found to be the same."""
    for name, recipe in records.recipes.items():
        if recipe.counting and recipe.counting.reads_like(stored):
            records.recipes[name] = recipe.updated(counting=today.updated(bins=recipe.counting.bins))


def corrections_lacking(record: DayRecord, *, has_a_part_twice: bool) -> tuple[str, ...]:
    """Return the corrections that a record lacks. Up to 0.2.0, only the input shows that its rows came twice."""
    if has_a_part_twice and not record.counted_by:
        return (*record.corrections, "rows that a table holds twice")
    return record.corrections
