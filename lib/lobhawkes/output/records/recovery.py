"""Bringing the index up to date with the stored files, before a run relies on it.

A run that failed or died has stored days that no manifest lists, and a manifest can be lost. Both are read back from
the records themselves. Records of earlier releases are checked against the corrections made since.
"""

from __future__ import annotations

from collections.abc import Iterable

from lobhawkes.base.text import digest, slug
from lobhawkes.engines.base import Record
from lobhawkes.errors import DamagedError, DamagedFilesError
from lobhawkes.output.records.day_counts import StoredCounts, coverage_of
from lobhawkes.output.records.index import DayRecord, RecordIndex, Records
from lobhawkes.output.records.recipe import Recipe
from lobhawkes.output.records.revisions import REVISION, STUBS_SET_ASIDE_FROM, StoredDay, corrections_since
from lobhawkes.output.records.stub_traces import shows_stubs
from lobhawkes.output.store import paths
from lobhawkes.output.store.base import Store

Entry = tuple[Recipe, DayRecord]


def recovered(store: Store, index: RecordIndex, series_names: Iterable[str] = ()) -> Records:
    """`series_names` help to tell the series of a record that does not name its own."""
    records = Records(index)
    unlisted = set(paths.whole_files(store.keys(paths.COUNTS))) - {record.key for record in records}
    if unlisted:
        entries = _from_labels(store, unlisted)
        name_of_folder = {slug(name): name for name in (*series_names, *records.series)}
        entries |= {key: _entry(key, blob, name_of_folder) for key, blob in store.read(sorted(unlisted - set(entries)))}
        for recipe, record in sorted(entries.values(), key=lambda entry: entry[1].counted_by):
            records.add(recipe, record)
    _review_earlier_releases(store, records)
    return records


def _from_labels(store: Store, keys: set[str]) -> dict[str, Entry]:
    entries: dict[str, Entry] = {}
    for name, blob in store.read(paths.whole_files(store.keys(paths.LABELS))):
        try:
            labels = RecordIndex.from_bytes(blob or b"", name)
        except DamagedError:
            continue  # its records are then of unknown settings, and a run that needs one names it
        entries |= {one.key: (labels.recipes[one.recipe], one) for one in labels.records if one.key in keys}
    return entries


def _entry(key: str, blob: bytes | None, name_of_folder: dict[str, str]) -> Entry:
    folder, day = paths.series_folder_and_day(key)
    unknown = Recipe(series=name_of_folder.get(folder, folder), counting=None)
    try:
        own_entry = StoredCounts.opened(key, blob).own_entry
    except DamagedFilesError:
        own_entry = None
    return own_entry or (unknown, DayRecord(key=key, day=day, recipe=unknown.digest))


def reviewed(store: Store, index: RecordIndex) -> Records:
    """For the commands that work from what the manifest lists."""
    records = Records(index)
    _review_earlier_releases(store, records)
    return records


def _review_earlier_releases(store: Store, records: Records) -> None:
    """Read each record that this revision has not seen, for its coverage and for the corrections that it lacks."""
    unseen = {record.key: record for record in records if record.revision < REVISION or not record.coverage}
    for key, blob in store.read(sorted(unseen)):
        record, recipe = unseen[key], records.recipes[unseen[key].recipe]
        try:
            stored = StoredCounts.opened(key, blob)
        except DamagedFilesError:
            continue  # the stage that needs it counts it again, or names it
        qualities = [leg.quality for leg in stored.notes(recipe.series)]
        has_stubs = record.revision < STUBS_SET_ASIDE_FROM and shows_stubs(store, key, qualities[0])
        has_price_model = "price" in stored.model_names
        legs = [StoredDay(quality, stored.least_wait_ns, has_price_model, has_stubs) for quality in qualities]
        lacking = corrections_since(record.revision, recipe.counting, legs) if recipe.counting else []
        described = record.updated(
            revision=REVISION,
            corrections=tuple(dict.fromkeys((*record.corrections, *lacking))),
            coverage=record.coverage or tuple(map(coverage_of, qualities)),
            unserved=tuple(model.name for model in recipe.models if model.name not in stored.model_names),
        )
        records.update(described)


def label_earlier_records(store: Store, records: Records) -> None:
    """Earlier releases' records do not describe themselves, so their entries are also kept outside the manifest."""
    others = {one.key for one in records if one.counted_by or records.recipes[one.recipe].counting is None}
    index = records.as_index(without=others)
    key = paths.labels(digest(sorted(record.key for record in index.records)))
    if index.records and key not in store.keys(paths.LABELS):
        store.put([Record(key, {}, index.to_bytes())])
