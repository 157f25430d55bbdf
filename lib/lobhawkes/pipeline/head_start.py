"""Working on the driver while a Spark of our own starts, which takes some ten seconds on about one core."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from threading import Event

from lobhawkes.engines.base import Engine, Record
from lobhawkes.inputs.series import SeriesDay

_FEWEST_DAYS = 8
_MOST_ROWS = 2_000_000
"""A larger day is left to Spark, where running out of memory ends a task and not the run."""


def days_for_the_driver(engine: Engine, largest_first: Sequence[SeriesDay]) -> list[SeriesDay]:
    """Those that it may take, smallest first. Half are always Spark's."""
    if not engine.starts_on_this_machine or len(largest_first) < _FEWEST_DAYS:
        return []
    smaller_half = largest_first[::-1][: len(largest_first) // 2]
    return [day for day in smaller_half if day.rows <= _MOST_ROWS]


def work_while_starting(
    engine: Engine, days: Sequence[SeriesDay], run_here: Callable[[SeriesDay], Iterable[Record]]
) -> list[list[Record]]:
    """Start the engine. Gives the records of each of the first days, as many as were begun by then."""
    started, records = Event(), []

    def work() -> None:
        for day in days:
            if not started.is_set():
                records.append(list(run_here(day)))

    with ThreadPoolExecutor(1) as pool:
        working = pool.submit(work)
        try:
            engine.start()
        finally:
            started.set()
        working.result()
    return records
