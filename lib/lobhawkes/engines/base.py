"""This module defines tasks and their records, and the engines that run them on this machine."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from lobhawkes.engines.processes import run_in_processes

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

_MOST_AT_ONCE = 8
"""No more tasks than this run at once, since each holds a day in memory."""


class Record(NamedTuple):
    """A task gives back records. Each has a few JSON values for the driver, and perhaps a file to store under `key`."""

    key: str
    meta: dict[str, Any]
    blob: bytes | None = None


Task = Callable[[Any], Iterable[Record]]


@dataclass(frozen=True)
class Job:
    """A job is a set of tasks that have not run yet.

    On Spark it can be written as a table without passing the driver.
    """

    records: Callable[[], Iterable[Record]]
    frame: DataFrame | None = None


class Engine:
    """This engine runs tasks on threads, which works because the heavy steps release the GIL."""

    shares_driver_disk = True

    @property
    def starts_on_this_machine(self) -> bool:
        """Return whether the first job would wait for a JVM to start here, on cores that are the driver's too."""
        return False

    def start(self) -> None:
        """Get ready for jobs."""

    def for_little_work(self) -> Engine:
        """Return the engine for work that takes less time than this one would to start."""
        return Engine() if self.starts_on_this_machine else self

    def for_many_small_tasks(self) -> Engine:
        """Return the engine for tasks that are mostly Python, and many enough to repay starting processes."""
        return ProcessEngine() if cores() > 1 else self

    def job(self, task: Task, items: Sequence[Any]) -> Job:
        return local_job(task, items, threads=min(cores(), _MOST_AT_ONCE))

    def close(self) -> None:
        pass


class ProcessEngine(Engine):
    """This engine runs each job in worker processes of its own, on this machine."""

    def job(self, task: Task, items: Sequence[Any]) -> Job:
        return Job(partial(run_in_processes, task, items, min(cores(), _MOST_AT_ONCE, max(len(items), 1))))


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def local_job(task: Task, items: Sequence[Any], threads: int = 1) -> Job:
    def records() -> Iterator[Record]:
        if threads == 1 or len(items) == 1:
            for item in items:
                yield from task(item)
            return
        pool = ThreadPoolExecutor(threads)
        try:
            for done in as_completed([pool.submit(lambda item: list(task(item)), item) for item in items]):
                yield from done.result()
        finally:
            pool.shutdown(cancel_futures=True)

    return Job(records)


OUT_OF_MEMORY = "out of memory: a day needs about 100 bytes per row of input"
