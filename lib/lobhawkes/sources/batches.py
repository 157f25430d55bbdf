"""How days are dealt to jobs, and a job's days to tasks. The cost of both follows the rows, not the number of days."""

from collections.abc import Sequence
from itertools import groupby

from lobhawkes.sources.series import SeriesDay

MOST_DAYS_IN_A_JOB = 4000
"""A job's description lists its days and travels with each of its tasks, so it is kept short."""
_MOST_ROWS_IN_A_BATCH = 100_000
"""So many rows take about as long as Spark does to start a task."""
_MOST_DAYS_IN_A_TASK = 32
"""A task that dies loses no more than this many days."""
_FEWEST_TASKS = 64
"""Days are put together only as far as leaves tasks enough for the cores of a cluster."""
_LEAST_WEIGHT = 0.02
"""However few its rows, a day's record takes about this share of the room of a busy day's."""


def in_batches(days: Sequence[SeriesDay]) -> list[list[int]]:
    """Return the numbers of each task's days. Thin days go together, since a task costs more than such a day."""
    most_days = min(len(days) // _FEWEST_TASKS + 1, _MOST_DAYS_IN_A_TASK)
    batches: list[list[int]] = []
    rows = 0
    for number, day in enumerate(days):
        rows += day.rows
        if not batches or len(batches[-1]) == most_days or rows > _MOST_ROWS_IN_A_BATCH:
            batches.append([])
            rows = day.rows
        batches[-1].append(number)
    return batches


def in_jobs(days: Sequence[SeriesDay], per_commit: int) -> list[list[SeriesDay]]:
    """Cut days into jobs by date, so that each job reads its own stretch of a table. Its largest days come first.

    A job has at most `per_commit` dates, and at most the records of that many busy days. A date's instruments stay
    together unless they are too many for one job.
    """
    jobs: list[list[SeriesDay]] = [[]]
    for _, group in groupby(sorted(days, key=lambda day: day.day), key=lambda day: day.day):
        of_date = list(group)
        if jobs[-1] and not _is_one_job([*jobs[-1], *of_date], per_commit):
            jobs.append([])
        if _is_one_job(of_date, per_commit):
            jobs[-1] += of_date
            continue
        for day in of_date:
            if not _is_one_job([*jobs[-1], day], per_commit):
                jobs.append([])
            jobs[-1].append(day)
    return [sorted(job, key=lambda day: -day.rows) for job in jobs if job]


def _is_one_job(days: Sequence[SeriesDay], per_commit: int) -> bool:
    weight = sum(min(max(day.rows / _MOST_ROWS_IN_A_BATCH, _LEAST_WEIGHT), 1) for day in days)
    dates = {day.day for day in days}
    return len(days) <= MOST_DAYS_IN_A_JOB and len(dates) <= per_commit and weight <= per_commit
