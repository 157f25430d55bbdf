"""This module brings the index up to date with the stored files, before a run relies on it.

A run that failed or died has stored days that no manifest lists, and a manifest can be lost. Both are read back from
the records themselves. Records of earlier releases are checked against the corrections made since.
"""

from __future__ import annotations

from collections.abc import Iterable

from lobhawkes.base.text import slug
from lobhawkes.errors import DamagedFilesError
from lobhawkes.output.records.index import DayRecord, RecordIndex, Records
from lobhawkes.output.records.recipe import Recipe
from lobhawkes.output.records.standing import apply_standing
from lobhawkes.output.store import paths
from lobhawkes.output.store.base import Store
from lobhawkes.output.upgrades.counts import open_counts
from lobhawkes.output.upgrades.records import labelled_entries, review_earlier_releases

Entry = tuple[Recipe, DayRecord]


def recovered(store: Store, index: RecordIndex, series_names: Iterable[str] = ()) -> Records:
    """Return the index with every stored record in it. `series_names` help where a record does not name its series."""
    records = Records(index)
    unlisted = set(paths.whole_files(store.keys(paths.COUNTS))) - {record.key for record in records}
    if unlisted:
        entries = labelled_entries(store, unlisted)
        name_of_folder = {slug(name): name for name in (*series_names, *records.series)}
        entries |= {key: _entry(key, blob, name_of_folder) for key, blob in store.read(sorted(unlisted - set(entries)))}
        for recipe, record in sorted(entries.values(), key=lambda entry: entry[1].counted_by):
            records.add(recipe, record)
    apply_standing(store, records)
    review_earlier_releases(store, records)
    return records


def _entry(key: str, blob: bytes | None, name_of_folder: dict[str, str]) -> Entry:
    folder, day = paths.series_folder_and_day(key)
    unknown = Recipe(series=name_of_folder.get(folder, folder), counting=None)
    try:
        own_entry = open_counts(key, blob).own_entry
    except DamagedFilesError:
        own_entry = None
    recipe, record = own_entry or (unknown, DayRecord(key=key, day=day, recipe=unknown.digest))
    return recipe, record.updated(stored_bytes=len(blob or b""))


def reviewed(store: Store, index: RecordIndex) -> Records:
    """Return the records that a manifest lists, checked against later corrections, without looking for others."""
    records = Records(index)
    review_earlier_releases(store, records)
    return records
