"""One run's account of a series: which of its days have counts that still hold, and which must be counted."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import asdict, dataclass, field

from lobhawkes.base.text import digest, name_days
from lobhawkes.inputs.series import Series, SeriesDay
from lobhawkes.pipeline.index import failures_within
from lobhawkes.pipeline.plan import days_in_window
from lobhawkes.publish.manifest import CountingSettings, Failure, StoredDayEntry, StoredSeries
from lobhawkes.publish.revisions import REVISION, corrections_since
from lobhawkes.records import day_counts as stored_day
from lobhawkes.settings import Settings
from lobhawkes.store import paths
from lobhawkes.store.base import Store


@dataclass
class Ledger:
    series: Series
    before: StoredSeries
    """With this run's models, and the days that were counted with them."""
    counting: CountingSettings
    settings: Settings
    counted: set[str] = field(default_factory=set)
    corrected: dict[str, list[str]] = field(default_factory=dict)
    """By day, the corrections for which it is counted again."""

    def __post_init__(self) -> None:
        self.entries = dict(self.before.days)
        present = self.before.updated(available=tuple(self.series.days))
        self.window, self.missing = days_in_window(present, self.series.failed_days, self.settings)
        self.failures: list[Failure] = list(self.series.failures)

    @property
    def wanted(self) -> list[SeriesDay]:
        """The days of the fit whose ticks can be read."""
        failed = {one.day for one in self.failures}
        return [self.series.days[day] for day in self.window if day in self.series.days and day not in failed]

    @property
    def failures_in_window(self) -> list[Failure]:
        return [*failures_within(self.series, self.window), *self.failures[len(self.series.failures) :]]

    @property
    def withdrawn(self) -> list[str]:
        gone = set(self.before.available) - set(self.series.days) - self.series.failed_days
        return sorted(gone & self.entries.keys())

    def review_earlier_releases(self, store: Store) -> None:
        """A day that an earlier release counted is kept, unless a later correction may change it."""
        earlier = {
            entry.key: day.day for day in self.wanted if (entry := self._same_rows(day)) and entry.revision < REVISION
        }
        for key, blob in store.read(sorted(earlier)):
            day = earlier[key]
            try:
                notes = stored_day.read_day(self.series.name, day, key, blob, [], self.counting.grid).notes
            except stored_day.DamagedFilesError:
                continue
            revision = self.entries[day].revision
            if words := [one for leg in notes for one in corrections_since(revision, self.counting, leg.quality)]:
                self.corrected[day] = words
            else:
                self.entries[day] = self.entries[day].updated(revision=REVISION)

    def _same_rows(self, day: SeriesDay) -> StoredDayEntry | None:
        entry = self.entries.get(day.day)
        return entry if entry and entry.source == day.digests else None

    def entry_for(self, day: SeriesDay, stored_keys: Collection[str]) -> StoredDayEntry:
        """The stored entry if it still holds; or else the one that counting the day gives."""
        entry = self._same_rows(day)
        if entry and entry.revision == REVISION and entry.key in stored_keys:
            return entry
        models = [asdict(model) for model in self.before.models]
        content = [
            stored_day.FORMAT_VERSION,
            REVISION,
            self.counting.digest,
            models,
            day.series,
            day.day,
            day.digests,
            day.shifts_ns,
        ]
        key = paths.day_counts(day.series, day.day, digest(content))
        return StoredDayEntry(key=key, source=day.digests, revision=REVISION, contracts=day.contracts)

    def as_stored(self) -> StoredSeries:
        return self.before.updated(
            days=dict(sorted(self.entries.items())),
            available=tuple(self.series.days),
            outdated=tuple(
                date for date, day in self.series.days.items() if date in self.entries and not self._same_rows(day)
            ),
            failures=tuple(self.failures),
            notes=(*self.series.notes, *self._notes()),
        )

    def _notes(self) -> Iterator[str]:
        if recounted := sorted(self.corrected.keys() & self.counted):
            subjects = "; ".join(dict.fromkeys(words for day in recounted for words in self.corrected[day]))
            yield (
                f"This release corrects how some days are read, so they were counted again ({name_days(recounted)}): "
                f"{subjects}."
            )
        earlier = self.before.days
        shrunk = [
            day
            for day in sorted(self.counted)
            if day in earlier and set(self.entries[day].source) < set(earlier[day].source)
        ]
        if shrunk:
            yield (
                "Some days have lost files since they were last counted, and were counted from what is left "
                f"({name_days(shrunk)})."
            )
