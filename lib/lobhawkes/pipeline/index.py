"""The first stage of a run: index the input, choose its days, and run a function over them."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, nullcontext
from dataclasses import dataclass
from itertools import chain
from typing import TYPE_CHECKING, Generic, NoReturn, TypeVar

from lobhawkes.base.progress import progress
from lobhawkes.engines.base import Engine, Record
from lobhawkes.engines.messages import parse
from lobhawkes.engines.spark import SparkEngine, plain_errors
from lobhawkes.errors import FailedDaysError, InputError
from lobhawkes.output.records.input_index import Failure, Index
from lobhawkes.output.store import paths
from lobhawkes.output.store.base import SharedStore, Store
from lobhawkes.settings import Settings
from lobhawkes.sources.batches import MOST_DAYS_IN_A_JOB, in_jobs
from lobhawkes.sources.inventory import Inventory, take_inventory
from lobhawkes.sources.series import Series, SeriesDay
from lobhawkes.sources.source import DayFailed, DayFunction, DayMessage, Source, Staging

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_FAILURES_SHOWN = 10
"""An error names this many failed days, and counts the rest."""
Done = TypeVar("Done", bound=DayMessage)


@contextmanager
def open_engine(settings: Settings, spark: SparkSession | None = None) -> Iterator[Engine]:
    catalog = any(name.startswith("catalog:") for name in (*settings.input, settings.out or ""))
    on_spark = settings.engine == "spark"
    with (
        closing(SparkEngine(spark, settings.master, catalog=catalog) if on_spark else Engine()) as engine,
        plain_errors(),
    ):
        yield engine


@dataclass(frozen=True)
class Outcome(Generic[Done]):
    done: list[Done]
    failures: list[Failure]


@dataclass(frozen=True)
class IndexedInput:
    """An indexed source, whose days can be worked on."""

    source: Source
    store: Store
    index: Index
    inventory: Inventory

    def run_days(
        self,
        title: str,
        engine: Engine,
        days: Sequence[SeriesDay],
        function: DayFunction,
        kind: type[Done],
        *,
        stores_files: bool = False,
        poll: Callable[[], int] | None = None,
    ) -> Outcome[Done]:
        """Run a function on each day, the largest first. `kind` is the type of the function's message."""
        done: list[Done] = []
        failures: list[Failure] = []
        if not days:
            return Outcome(done, failures)

        def run(some: Sequence[SeriesDay], shared: SharedStore | None) -> Iterable[Record]:
            job = self.source.job(engine, some, function, shared)
            return self.store.absorb(job) if stores_files else job.records()

        engine.start()  # before the bar, since starting borrows standard error
        with (
            self.store.shared(engine) if stores_files else nullcontext() as shared,
            progress(title, len(days), poll if shared else None) as report,
        ):
            writes_itself = shared is not None and engine.shares_driver_disk
            commits_by_job = stores_files and not writes_itself
            per_commit = self.source.reader.settings.days_per_commit if commits_by_job else MOST_DAYS_IN_A_JOB
            jobs = (run(some, shared) for some in in_jobs(days, per_commit))
            for record in chain.from_iterable(jobs):
                if failed := parse(record.meta, DayFailed):
                    failures.append(Failure(instrument=failed.series, day=failed.day, error=failed.error))
                elif message := parse(record.meta, kind):
                    done.append(message)
                report(len(done) + len(failures))
        if len(done) + len(failures) != len(days):
            raise InputError("the input changed while it was being read: run again")
        return Outcome(sorted(done, key=lambda one: (one.series, one.day)), sorted(failures, key=str))


@contextmanager
def indexed_input(
    source: Source, engine: Engine, store: Store, run_id: str, known: Index, stored_names: Collection[str] = ()
) -> Iterator[IndexedInput]:
    """Index the source. What that stages in the store lasts until the block ends."""
    folder = paths.staging(run_id)
    names = source.reader.settings.instrument
    try:
        with store.shared(engine) as shared:
            with progress("Finding the days"):
                index = source.index(known, engine, Staging(shared, folder) if shared else None)
            default_name = names[0] if len(names) == 1 else None
            inventory = take_inventory(
                index,
                known,
                source.reader.feed,
                is_ordered=source.is_ordered,
                default_name=default_name,
                stored_names=stored_names,
            )
            yield IndexedInput(source, store, index, inventory)
    finally:
        store.delete(sorted(store.keys(folder)))


def failures_within(series: Series, window: Collection[str]) -> list[Failure]:
    return [failure for failure in series.failures if failure.day is None or failure.day in window]


def chosen_days(
    every: Sequence[Series], inventory: Inventory, settings: Settings
) -> tuple[list[SeriesDay], list[Failure]]:
    """Return the days that the settings select, and the failures among them."""
    days = []
    failures = []
    for series in every:
        window = settings.choose_days([*series.days, *series.failed_days])
        days += [series.days[day] for day in window if day in series.days]
        failures += failures_within(series, window)
    if not days:
        refuse_no_days(every, inventory, failures)
    return days, distinct(failures)


def refuse_no_days(every: Sequence[Series], inventory: Inventory, failures: Sequence[Failure]) -> NoReturn:
    if failures or (inventory.failures and not inventory.days):
        raise InputError(describe(distinct(failures or inventory.failures)))
    if dates := sorted(day for series in every for day in series.days):
        raise InputError(f"no days between --from and --to: the input runs from {dates[0]} to {dates[-1]}")
    if notes := [note for series in every for note in series.notes]:
        raise InputError(f"no day has every instrument. {notes[0]}")
    raise InputError(f"no input: {inventory.why_empty}")


def distinct(failures: Iterable[Failure]) -> list[Failure]:
    return list(dict.fromkeys(failures))


def describe(failures: Sequence[Failure]) -> str:
    shown = [str(failure) for failure in failures[:_FAILURES_SHOWN]]
    if len(failures) > _FAILURES_SHOWN:
        shown.append(f"and {len(failures) - _FAILURES_SHOWN} more")
    return shown[0] if len(shown) == 1 else f"{len(failures)} days could not be read:\n  " + "\n  ".join(shown)


def refuse_failures(failures: Sequence[Failure], good_days: int, settings: Settings, kept: str = "") -> None:
    if failures and not good_days:
        raise InputError(describe(failures))
    if failures and not settings.skip_bad_days:
        raise FailedDaysError(f"{describe(failures)}\n{kept}Mend the input and run again, or add --skip-bad-days")
