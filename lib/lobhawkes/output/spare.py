"""This module finds the records that `prune` may delete. No threshold decides: each kind goes only under its flag."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from lobhawkes.base import archive
from lobhawkes.output.publish.manifest import Manifest, SeriesState
from lobhawkes.output.records.index import DayRecord, Records
from lobhawkes.output.recovery import recovered
from lobhawkes.output.store import paths
from lobhawkes.output.store.base import Store


@dataclass
class SpareRecords:
    """No fit uses these records today. They are given by the keys of their counts."""

    superseded: set[str] = field(default_factory=set)
    """These are older deliveries, and the counts of replaced settings, of days for which another record stands."""
    last_copies: set[str] = field(default_factory=set)
    """These hold what the input no longer does."""
    days_with_last_copies: list[tuple[str, str]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def find_spare_records(
    store: Store, manifest: Manifest, stored: Collection[str], *, checks_those_that_stand: bool
) -> SpareRecords:
    """Sort out an output's records. `stored` has the keys of all its files."""
    records = recovered(store, manifest.records)
    listed = {record.key for record in manifest.records.records}
    files_of: dict[str, list[str]] = defaultdict(list)
    for key in paths.whole_files(stored):
        if key.partition("/")[0] in paths.RECORD_FOLDERS:
            files_of[paths.counts_beside(key)].append(key)

    spare = SpareRecords()
    for series, state in manifest.series.items():
        for day in records.days(series):
            of_day = records.of_day(series, day)
            # A record that the manifest does not list is that of a later run, which knew more of the input.
            is_known = all(record.key in listed or records.recipes[record.recipe].counting is None for record in of_day)
            if not is_known or day in state.failed_days:
                continue
            standing = _standing_record(records, state, day)
            if last_copies := _last_copies(of_day, standing, is_in_the_input=day in state.available):
                spare.last_copies |= {record.key for record in last_copies}
                spare.days_with_last_copies.append((series, day))
            for record in _superseded(of_day, standing, state):
                assert standing is not None
                why = _why_it_must_stay(store, record, standing, files_of) if checks_those_that_stand else None
                if why:
                    spare.warnings.append(f"{record.key} stays, since the record that stands for {series} {day} {why}.")
                else:
                    spare.superseded.add(record.key)
    return spare


def _standing_record(records: Records, state: SeriesState, day: str) -> DayRecord | None:
    """Return the record that stands for a day, unless the manifest and the records disagree on it."""
    best = records.best(state.recipe, day)
    is_todays_delivery = best is not None and best.source == state.delivered.get(day)
    return best if is_todays_delivery or day not in state.available else None


def _last_copies(of_day: list[DayRecord], standing: DayRecord | None, *, is_in_the_input: bool) -> list[DayRecord]:
    if not is_in_the_input:
        return of_day
    return [record for record in of_day if standing and standing.misses_an_end_of(record)]


def _superseded(of_day: Sequence[DayRecord], standing: DayRecord | None, state: SeriesState) -> list[DayRecord]:
    if standing is None:
        return []
    others = [record for record in of_day if record.key != standing.key and not standing.misses_an_end_of(record)]
    # The record of a remnant that the input still has would only be counted again by the next run.
    return [
        record for record in others if standing.day not in state.remnants or not record.has_lost_an_end_of(standing)
    ]


def _why_it_must_stay(
    store: Store, record: DayRecord, standing: DayRecord, files_of: dict[str, list[str]]
) -> str | None:
    """Open the standing record's files, and say what they lack that the superseded one has, if anything."""
    its_kinds = {paths.kind_of_record(key) for key in files_of[standing.key]}
    if lacking := {paths.COUNTS, *map(paths.kind_of_record, files_of[record.key])} - its_kinds:
        return f"has no file in {min(lacking)}/"
    for key, blob in store.read(sorted(files_of[standing.key])):
        if not archive.is_whole(key, blob):
            return f"has a damaged file, {key}"
    return None
