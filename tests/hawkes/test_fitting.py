"""The library and the job take one road to a fit, and so give one fit for one set of events."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import lobhawkes
from lobhawkes.base.notices import Cause
from support.processes import days_of, two_way

OPEN_S = 34_200
LENGTH_S = 300


def events_table(days, clock_ns, seed):
    """Sells and buys on weekdays from a Wednesday, with a holiday among them."""
    dates = pd.bdate_range("2024-01-03", periods=days + 1).delete(1)
    frames = []
    for date, (sells, buys) in zip(dates, days_of(two_way(), days, LENGTH_S - 1, seed=seed), strict=True):
        ts_ns = date.value + np.rint((OPEN_S + np.r_[sells, buys]) * 1e9).astype(np.int64) // clock_ns * clock_ns
        frames.append(pd.DataFrame({"ts_ns": ts_ns, "component": np.repeat(["B", "S"], [len(sells), len(buys)])}))
    return pd.concat(frames).sort_values("ts_ns", kind="stable")


def both_fits(table, folder, **fitting):
    table.assign(instrument="SIM").to_parquet(folder / "events.parquet")
    job = lobhawkes.run(
        folder / "events.parquet", engine="local", no_report=True, hours="09:30-09:35", max_lag=20, **fitting
    )
    return job["custom"], lobhawkes.fit(table, LENGTH_S, start=OPEN_S, max_lag=20, **fitting)


@given(
    days=st.sampled_from([1, 2, 4, 27]),
    clock_ns=st.sampled_from([1, 10**6, 10**9]),
    method=st.sampled_from(["wiener-hopf", "likelihood"]),
    baseline_window=st.sampled_from(["day", "intraday"]),
    support=st.sampled_from([None, "auto", 5.0]),
    seed=st.integers(0, 100),
)
@example(days=64, clock_ns=1, method="wiener-hopf", baseline_window="intraday", support=None, seed=0)
@example(days=27, clock_ns=10**9, method="likelihood", baseline_window="day", support=None, seed=0)
@settings(max_examples=10)
def test_the_library_and_the_job_give_one_fit(tmp_path_factory, days, clock_ns, seed, **fitting):
    job, library = both_fits(events_table(days, clock_ns, seed), tmp_path_factory.mktemp("road"), **fitting)
    np.testing.assert_array_equal(job.edges_s, library.edges_s)
    np.testing.assert_allclose(job.norms, library.norms, atol=1e-7)
    np.testing.assert_allclose(job.baseline, library.baseline, atol=1e-7)
    assert job.details.errors.groups == library.details.errors.groups
    np.testing.assert_allclose(job.norms_stderr, library.norms_stderr, rtol=1e-5)
    assert job.session_open == library.session_open


def test_both_methods_leave_out_the_same_groups():
    table = events_table(31, 1, seed=0)
    fits = [
        lobhawkes.fit(table, LENGTH_S, start=OPEN_S, max_lag=2, method=name) for name in ("wiener-hopf", "likelihood")
    ]
    times = pd.to_datetime(table.ts_ns)
    by_half_week = table.groupby([times.dt.isocalendar().week.to_numpy(), times.dt.day_of_week.to_numpy() >= 3]).size()
    for fit in fits:
        np.testing.assert_allclose(fit.details.errors.replicated.shares, by_half_week / len(table), atol=1e-3)


@pytest.mark.parametrize("road", ["fit", "count and solve"])
def test_whole_second_stamps_get_a_support_of_ten_steps(road):
    day = [np.floor(times) for times in days_of(two_way(), 1, 5000)[0]]
    fit = lobhawkes.fit([day], 5000.0) if road == "fit" else lobhawkes.solve(lobhawkes.count(day, 5000.0))
    assert fit.edges_s[-1] == 10
    assert Cause.CHOSEN_SUPPORT in [notice.cause for notice in fit.details.notices]


def test_a_support_that_was_given_to_count_is_kept():
    day = [np.floor(times) for times in days_of(two_way(), 1, 5000)[0]]
    assert lobhawkes.solve(lobhawkes.count(day, 5000.0, support=2)).edges_s[-1] == 2
