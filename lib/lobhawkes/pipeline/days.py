"""Choosing days, and running a function over them: what `run`, `events` and `check` have in common."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING, Any

from lobhawkes.base.progress import progress
from lobhawkes.engines.base import Engine
from lobhawkes.engines.spark import SparkEngine, plain_errors
from lobhawkes.errors import FailedDaysError, InputError
from lobhawkes.pipeline.index import Failure, Index, Inventory, SourceDay, take_inventory
from lobhawkes.pipeline.source import DayFunction, Source, Staging
from lobhawkes.settings import Settings
from lobhawkes.store.base import Store

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_TASKS_PER_JOB = 4000
"""A job's description lists its tasks and travels with each of them, so it is kept short."""


@contextmanager
def open_engine(settings: Settings, spark: SparkSession | None = None) -> Iterator[Engine]:
    catalog = any(name.startswith("catalog:") for name in (*settings.input, settings.out or ""))
    on_spark = settings.engine == "spark"
    with (
        closing(SparkEngine(spark, settings.master, catalog=catalog) if on_spark else Engine()) as engine,
        plain_errors(),
    ):
        yield engine


@contextmanager
def surveyed(
    source: Source, engine: Engine, store: Store, run_id: str, known: Index
) -> Iterator[tuple[Index, Inventory]]:
    """Index the source. What that stages in the store lasts until the block ends."""
    folder, names = f"staging/{run_id}", source.reading.settings.instrument
    try:
        with progress("Finding the days"):
            index = source.index(known, engine, Staging(lambda: store.for_workers(engine), folder))
        yield index, take_inventory(index, known, names[0] if len(names) == 1 else None)
    finally:
        if source.has_staged:
            store.delete_folder(folder)


def choose(inventory: Inventory, settings: Settings) -> tuple[dict[str, list[SourceDay]], list[Failure]]:
    """The days that the settings select, by instrument, and the failures among them."""
    if absent := [name for name in settings.instrument if name not in inventory.days and not inventory.failures]:
        raise InputError(f"no instrument {absent[0]!r} in the input, which has {', '.join(list(inventory.days)[:20])}")
    chosen, dates = {}, set()
    for name, days in inventory.days.items():
        if name in settings.instrument or not settings.instrument:
            failed = {one.day for one in inventory.failures if one.day and one.instrument in (name, None)}
            window = settings.choose_days([*days, *failed])
            dates.update(window)
            if picked := [days[day] for day in window if day in days]:
                chosen[name] = picked
    failures = [
        one
        for one in inventory.failures
        if (not settings.instrument or one.instrument in (*settings.instrument, None))
        and (one.day is None or one.day in dates or (one.instrument not in chosen and settings.choose_days([one.day])))
    ]
    if not chosen:
        if failures:
            raise InputError(describe(failures))
        if inventory.days:
            every = sorted(day for days in inventory.days.values() for day in days)
            raise InputError(f"no days between --from and --to: the input runs from {every[0]} to {every[-1]}")
        cause = "all its rows are outside the hours or set aside. Check --hours and --timezone"
        raise InputError(f"no input: {cause if inventory.unusable else 'it has no rows'}")
    return chosen, failures


def run_days(
    title: str,
    source: Source,
    engine: Engine,
    store: Store | None,
    days: Sequence[SourceDay],
    function: DayFunction,
    poll: Callable[[], int] | None = None,
) -> tuple[list[dict[str, Any]], list[Failure]]:
    """The metas of the days that were done, and the failures. Files go to `store`. The largest start first."""
    done: list[dict[str, Any]] = []
    failures: list[Failure] = []
    if not days:
        return done, failures
    pending = sorted(days, key=lambda day: -day.rows)
    direct = store and store.for_workers(engine)
    step = _TASKS_PER_JOB if direct else source.reading.settings.days_per_commit
    if isinstance(engine, SparkEngine):
        _ = engine.spark  # started before the bar, since starting borrows standard error
    with progress(title, len(days), poll if direct else None) as report:
        for start in range(0, len(pending), step):
            job = source.job(engine, pending[start : start + step], function, direct)
            for record in store.absorb(job) if store else job.records():
                if "error" in record.meta:
                    failures.append(Failure(**record.meta))
                else:
                    done.append(record.meta)
                report(len(done) + len(failures))
    if len(done) + len(failures) != len(days):
        raise InputError("the input changed while it was being read: run again")
    return sorted(done, key=lambda meta: (meta["instrument"], meta["day"])), sorted(failures, key=str)


def describe(failures: Sequence[Failure]) -> str:
    shown = [str(one) for one in failures[:10]] + [f"and {len(failures) - 10} more"] * (len(failures) > 10)
    return shown[0] if len(shown) == 1 else f"{len(failures)} days could not be read:\n  " + "\n  ".join(shown)


def refuse_failures(failures: Sequence[Failure], good_days: int, settings: Settings, kept: str = "") -> None:
    if failures and not good_days:
        raise InputError(describe(failures))
    if failures and not settings.skip_bad_days:
        raise FailedDaysError(f"{describe(failures)}\n{kept}Mend the input and run again, or add --skip-bad-days")
