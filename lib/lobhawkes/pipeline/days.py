"""The second stage of a run: count the days that have no record yet, each in one task."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from lobhawkes.base.text import abbreviate_list, digest
from lobhawkes.counting.counts import count_stream
from lobhawkes.engines.base import Engine, cores
from lobhawkes.events.events import Day
from lobhawkes.output.publish.manifest import Outcomes, SeriesState
from lobhawkes.output.records.attachments import Attachment, attachments_for
from lobhawkes.output.records.day_counts import FORMAT_VERSION, ModelCounts, counts_to_bytes
from lobhawkes.output.records.index import DayRecord, Records
from lobhawkes.output.records.input_index import Failure
from lobhawkes.output.records.recipe import Recipe
from lobhawkes.output.records.standing import store_standing
from lobhawkes.output.store import paths
from lobhawkes.output.upgrades.ends import compare_by_the_minute
from lobhawkes.output.upgrades.records import corrections_lacking
from lobhawkes.output.upgrades.revisions import REVISION
from lobhawkes.pipeline.deliveries import record_of, series_state
from lobhawkes.pipeline.index import IndexedInput, distinct
from lobhawkes.pipeline.plan import Selection, refuse_lost_days
from lobhawkes.settings import Settings
from lobhawkes.sources.series import Series, SeriesDay
from lobhawkes.sources.source import DayMessage

_LITTLE_WORK_ROWS = 5_000_000
"""A refresh of fewer rows ends before a JVM would have started."""

SeriesAndDay = tuple[str, str]


@dataclass(frozen=True)
class AskedSeries:
    series: Series
    recipe: Recipe
    """This recipe has every model that the output counts."""
    wanted: Recipe
    """This recipe has the models that this run fits."""


@dataclass(frozen=True)
class Pending:
    """What a task makes of a day. One that lacks only an attachment is not counted again."""

    record: DayRecord
    needs_counts: bool
    attachments: tuple[Attachment, ...]


class RecordStored(DayMessage):
    stored: DayRecord


@dataclass(frozen=True)
class CountTask:
    recipes: dict[str, Recipe]
    work: dict[SeriesAndDay, Pending]
    threads: int = 1
    """Each day has this many threads. It is more than one where the days are fewer than this machine's cores."""

    def needs_details(self, day: SeriesDay) -> bool:
        """Tell whether a day needs more than each event's time, type and size, which are enough for counts."""
        return bool(self.work[day.series, day.day].attachments)

    def __call__(self, day: SeriesDay, legs: list[Day]) -> tuple[DayMessage, dict[str, bytes]]:
        work = self.work[day.series, day.day]
        record = work.record
        recipe = self.recipes[work.record.recipe]
        files = {}
        if work.needs_counts:
            instruments = [leg.instrument for leg in day.legs]
            counts = count_models(recipe, legs, self.threads)
            record, files[record.key] = counts_to_bytes(recipe, record, legs, instruments, counts)
        for attachment in work.attachments:
            key = attachment.key_beside(record.key)
            files[key] = attachment.to_bytes(key, legs, recipe.models)
        return RecordStored(series=day.series, day=day.day, stored=record), files


def count_models(recipe: Recipe, legs: Sequence[Day], threads: int) -> Iterator[ModelCounts]:
    """Count the pairs of each model that the day serves, from the one reading of the day."""
    assert recipe.counting is not None
    for model in recipe.models:
        if stream := model.stream(legs):
            yield model.name, count_stream(stream, len(model.axes), recipe.counting.grid, threads)


class RecordKeeper:
    """A keeper adds to `records`, and keeps the run's account of what became of each day."""

    def __init__(
        self,
        asked: Sequence[AskedSeries],
        records: Records,
        indexed: IndexedInput,
        run_id: str,
        *,
        accepts_remnants: bool,
    ) -> None:
        """Begin a run's account. `accepts_remnants` is for a --recount that has no other reason."""
        self._accepts_remnants = accepts_remnants
        self._asked = asked
        self._records = records
        self._indexed = indexed
        self._run_id = run_id
        self._settings: Settings = indexed.source.reader.settings
        self._attachments = attachments_for(self._settings)
        self._sound = set() if self._settings.recount else self._stored_keys()
        """These stored files need not be made again."""
        self._counted: set[SeriesAndDay] = set()
        self._corrected: dict[str, dict[str, tuple[str, ...]]] = defaultdict(dict)
        """These are the corrections for which days were counted again, by series and day."""
        self._accepted: list[SeriesAndDay] = []
        self._smaller: dict[SeriesAndDay, str] = {}
        """The new delivery of these days has fewer rows than the one before. Each has both numbers in words."""
        self._shorter: list[SeriesAndDay] = []
        """The new delivery of these days stands, although it lacks an end of an earlier one."""
        self._fallen_back: list[SeriesAndDay] = []
        self._stood_before = {
            (request.series.name, day): records.best(request.wanted, day)
            for request in asked
            for day in request.series.days
        }
        self._failures: dict[str, list[Failure]] = defaultdict(list)
        self.damaged: list[str] = []

    def _stored_keys(self) -> set[str]:
        stored = {key for folder in paths.RECORD_FOLDERS for key in self._indexed.store.keys(folder)}
        return stored - {key for record in self._records for key in record.outdated_sums}

    def state(self, one: AskedSeries) -> SeriesState:
        failures = self._failures[one.series.name]
        state = series_state(one.series, one.wanted, self._records, self._indexed.inventory, failures)
        return state.updated(recipe=one.recipe, notes=(*state.notes, *self._notes(one.series.name)))

    def choice(self, one: AskedSeries) -> Selection:
        return Selection.of(self.state(one), self._records, self._settings)

    def refuse_lost_days(self) -> None:
        for request in self._asked:
            refuse_lost_days(request.wanted, self._state_to_count(request), self._records, self._settings)

    def _state_to_count(self, one: AskedSeries) -> SeriesState:
        """Return the state, with the remnants among the available days if this run accepts them."""
        state = self.state(one)
        return state.updated(available=(*state.available, *state.remnants)) if self._accepts_remnants else state

    def _readable_days(self, one: AskedSeries) -> list[SeriesDay]:
        state = self._state_to_count(one)
        window = set(Selection.of(state, self._records, self._settings).window)
        return [one.series.days[day] for day in state.available if day in window]

    def forget(self, damaged_keys: Collection[str]) -> None:
        self.damaged += damaged_keys
        self._sound -= set(damaged_keys)

    def count(self, engine: Engine, *, is_refresh: bool) -> Engine:
        """Count the days that need it, and return the engine that was right for this much work."""
        days, task = self._pending()
        if is_refresh and not self._settings.recount and sum(day.rows for day in days) < _LITTLE_WORK_ROWS:
            engine = engine.for_little_work()
        # A day that turns out to be a remnant leaves the window, and an earlier one may take its place.
        while days:
            threads = max(cores() // len(days), 1) if engine.shares_driver_disk else 1
            self._run(engine, days, replace(task, threads=threads))
            compare_by_the_minute(self._indexed.store, self._records)
            days, task = self._pending()
        for request in self._asked:
            for day in self._readable_days(request):
                self._make_latest(request, day)
        store_standing(self._indexed.store, self._records, self._run_id)
        return engine

    def _pending(self) -> tuple[list[SeriesDay], CountTask]:
        days = []
        work = {}
        recipes = {}
        for request in self._asked:
            for day in self._readable_days(request):
                record = record_of(day, request.wanted, self._records)
                needs_counts = record is None or record.key not in self._sound or bool(_corrections(record, day))
                if record is None or needs_counts:
                    record = self._new_record(request.recipe, day)
                lacking = [each for each in self._attachments if each.key_beside(record.key) not in self._sound]
                if needs_counts or lacking:
                    days.append(day)
                    work[day.series, day.day] = Pending(record, needs_counts, tuple(lacking))
                    recipes[record.recipe] = request.recipe if needs_counts else self._records.recipes[record.recipe]
        return days, CountTask(recipes, work)

    def _new_record(self, recipe: Recipe, day: SeriesDay) -> DayRecord:
        content = digest([FORMAT_VERSION, REVISION, recipe.digest, day.day, day.digests])
        return DayRecord(
            key=paths.day_counts(day.series, day.day, content),
            day=day.day,
            recipe=recipe.digest,
            source=day.digests,
            contracts=day.contracts,
            counted_by=self._run_id,
            revision=REVISION,
        )

    def _run(self, engine: Engine, days: list[SeriesDay], task: CountTask) -> None:
        store = self._indexed.store
        keys = {work.record.key for work in task.work.values()}

        def stored_so_far() -> int:
            return len(store.keys(paths.COUNTS) & keys)

        outcome = self._indexed.run_days(
            "Counting days", engine, days, task, RecordStored, stores_files=True, poll=stored_so_far
        )
        day_of = {(day.series, day.day): day for day in days}
        for done in outcome.done:
            which = (done.series, done.day)
            record = done.stored
            work = task.work[which]
            recipe = task.recipes[record.recipe]
            self._sound |= {record.key, *(each.key_beside(record.key) for each in work.attachments)}
            if work.needs_counts:
                before = record_of(day_of[which], recipe, self._records)
                self._counted.add(which)
                if before and (corrections := _corrections(before, day_of[which])):
                    self._corrected[done.series][done.day] = corrections
                self._records.add(recipe, record)
            elif record.outdated_sums:
                still_outdated = tuple(key for key in record.outdated_sums if key not in self._sound)
                self._records.update(record.updated(outdated_sums=still_outdated))
        for failure in outcome.failures:
            self._failures[failure.instrument or ""].append(failure)

    def _make_latest(self, one: AskedSeries, day: SeriesDay) -> None:
        """Make today's delivery the one that stands for the day, should its ticks expire."""
        record = record_of(day, one.wanted, self._records)
        assert record is not None
        self._records.add(self._records.recipes[record.recipe], record.updated(is_overruled=False))
        for other in self._records.standing(one.wanted, day.day) if self._accepts_remnants else ():
            if record.has_lost_an_end_of(other):
                self._records.update(other.updated(is_overruled=True))
                self._accepted.append((day.series, day.day))
        which = day.series, day.day
        if which in self._accepted:
            return
        before = self._stood_before[which]
        earlier = (other for other in self._records.of_day(*which) if not other.is_overruled)
        if which in self._counted and any(map(record.misses_an_end_of, earlier)):
            self._shorter.append(which)
        elif before and record.rows < before.rows:
            self._smaller[which] = f"{day.day} with {record.rows:,} rows for {before.rows:,}"

    def fall_back(self, damaged: DayRecord) -> bool:
        """Let an earlier delivery stand for a day whose record is damaged. Return whether the day has one."""
        series = self._records.recipes[damaged.recipe].series
        wanted = next(request.wanted for request in self._asked if request.series.name == series)
        others = (record for record in self._records.serving(wanted, damaged.day) if record.key != damaged.key)
        if not any(not record.is_overruled and not self._records.shortfall(wanted, record) for record in others):
            return False
        self._records.update(damaged.updated(is_overruled=True))
        self._fallen_back.append((series, damaged.day))
        return True

    def _notes(self, series: str) -> Iterator[str]:
        if corrected := dict(sorted(self._corrected.get(series, {}).items())):
            subjects = "; ".join(dict.fromkeys(words for why in corrected.values() for words in why))
            yield (
                "This release corrects how some days are read, so they were counted again "
                f"({abbreviate_list(list(corrected))}): {subjects}."
            )
        if accepted := sorted({day for name, day in self._accepted if name == series}):
            yield (
                f"--recount accepted deliveries of {series} that have lost an end "
                f"({abbreviate_list(accepted)}). The fuller records are kept, and stand again if their ticks come back."
            )
        if shorter := sorted({day for name, day in self._shorter if name == series}):
            yield (
                f"New deliveries of {series} start later or end earlier than the ones before "
                f"({abbreviate_list(shorter)}). They stand, since they have more rows or are dated by other settings. "
                "The earlier records are kept, and only `prune --delete-missing` deletes them."
            )
        if smaller := [words for (name, _), words in sorted(self._smaller.items()) if name == series]:
            yield (
                f"New deliveries of {series} have fewer rows than the ones before ({abbreviate_list(smaller, '; ')}). "
                "They have lost neither end, so they are taken for corrections. The earlier records are kept."
            )
        if fallen_back := sorted({day for name, day in self._fallen_back if name == series}):
            yield (
                f"The latest records of some days of {series} are damaged, and their ticks are gone "
                f"({abbreviate_list(fallen_back)}). The deliveries before them are fitted instead."
            )

    @property
    def failures(self) -> list[Failure]:
        """Return the failures of the days that this run needs."""
        return distinct(
            failure
            for request in self._asked
            for window in [self.choice(request).window]
            for failure in self.state(request).failures
            if failure.day is None or failure.day in window
        )

    def outcomes(self, before: dict[str, SeriesState]) -> Outcomes:
        missing = set[SeriesAndDay]()
        readable = set[SeriesAndDay]()
        withdrawn = set[SeriesAndDay]()
        for request in self._asked:
            name = request.series.name
            state = self.state(request)
            missing |= _of(name, self.choice(request).missing)
            readable |= _of(name, (day.day for day in self._readable_days(request)))
            gone = set(before[name].available if name in before else ()) - {*state.available, *state.failed_days}
            withdrawn |= _of(name, gone & set(self._records.days(name)))
        return Outcomes(
            counted=tuple(sorted(readable & self._counted)),
            reused=tuple(sorted(readable - self._counted)),
            withdrawn=tuple(sorted(withdrawn)),
            missing=tuple(sorted(missing)),
            corrected=tuple(sorted((series, day) for series, days in self._corrected.items() for day in days)),
            failed=tuple(self.failures),
            damaged=tuple(self.damaged),
        )


def _of(series: str, days: Iterable[str]) -> set[SeriesAndDay]:
    return {(series, day) for day in days}


def _corrections(record: DayRecord, day: SeriesDay) -> tuple[str, ...]:
    return corrections_lacking(record, has_a_part_twice=day.has_a_part_twice)
