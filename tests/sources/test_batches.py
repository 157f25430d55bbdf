"""How days are dealt to jobs and tasks."""

from types import SimpleNamespace

from hypothesis import given, settings
from hypothesis import strategies as st

from lobhawkes.sources.batches import in_batches, in_jobs

BUSY = 500_000


def days_of(instruments, dates, rows):
    return [SimpleNamespace(series=name, day=date, rows=rows) for name in range(instruments) for date in range(dates)]


def dates_by_job(jobs):
    return [sorted({day.day for day in job}) for job in jobs]


def test_busy_days_of_one_instrument_are_committed_so_many_at_a_time():
    assert dates_by_job(in_jobs(days_of(1, 7, BUSY), 3)) == [[0, 1, 2], [3, 4, 5], [6]]


def test_each_date_of_a_thin_universe_is_read_by_one_job():
    jobs = dates_by_job(in_jobs(days_of(200, 20, 700), 64))
    assert len(jobs) == 2 and jobs[0] + jobs[1] == list(range(20))


def test_a_date_of_many_busy_instruments_is_cut():
    assert [len(job) for job in in_jobs(days_of(5, 1, BUSY), 2)] == [2, 2, 1]


def test_thin_days_share_tasks_and_busy_ones_do_not():
    assert {len(batch) for batch in in_batches(days_of(64, 10, BUSY))} == {1}
    assert 32 < len(in_batches(days_of(64, 10, 700))) <= 64


@settings(derandomize=True, max_examples=50)
@given(st.lists(st.tuples(st.integers(0, 9), st.integers(1, BUSY)), max_size=200), st.integers(1, 8))
def test_every_day_is_in_one_job_and_one_task(drawn, per_commit):
    days = [SimpleNamespace(series=name, day=date, rows=rows) for name, (date, rows) in enumerate(drawn)]
    jobs = in_jobs(days, per_commit)
    assert sorted(day.series for job in jobs for day in job) == list(range(len(days)))
    assert all(len(dates) <= per_commit for dates in dates_by_job(jobs))
    assert [number for batch in in_batches(days) for number in batch] == list(range(len(days)))
