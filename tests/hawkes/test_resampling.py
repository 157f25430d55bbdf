"""The groups that error bars leave out follow the calendar."""

import datetime

import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from lobhawkes.hawkes.resampling import group_days

MONDAY = datetime.date(2024, 1, 1)


def weekdays(count, first=MONDAY):
    return list(pd.bdate_range(first, periods=count).date)


def dates_by_group(dates):
    return [tuple(dates[group.start : group.stop]) for group in group_days(dates)]


def test_up_to_24_days_are_each_a_group():
    assert dates_by_group(weekdays(24)) == [(day,) for day in weekdays(24)]


def test_a_hundred_days_are_grouped_by_their_iso_weeks():
    dates = weekdays(100, datetime.date(2024, 11, 6))
    weeks = pd.Series(dates).groupby([day.isocalendar()[:2] for day in dates].__getitem__)
    assert dates_by_group(dates) == [tuple(days) for _, days in weeks]


def test_days_without_dates_are_taken_for_weekdays_in_a_row():
    assert group_days([None] * 70) == group_days(weekdays(70))
    assert group_days(weekdays(70)[::-1]) == group_days(weekdays(70))


@given(st.integers(25, 700), st.integers(0, 2000), st.sampled_from(["B", "D"]))
def test_a_window_that_slides_changes_only_the_groups_at_its_ends(days, offset, frequency):
    dates = list(pd.date_range(MONDAY + datetime.timedelta(offset), periods=days + 1, freq=frequency).date)
    last_night = dates_by_group(dates[:-1])
    tonight = dates_by_group(dates[1:])
    assert set(tonight[1:-1]) <= set(last_night)
    assert 7 <= len(tonight) <= 25


@given(st.integers(0, 1000), st.integers(25, 300), st.integers(1, 40))
def test_scattered_days_are_each_in_one_of_a_bounded_number_of_groups(seed, days, longest_gap):
    gaps = np.random.default_rng(seed).integers(1, longest_gap + 1, days)
    dates = [MONDAY + datetime.timedelta(int(offset)) for offset in np.cumsum(gaps)]
    groups = dates_by_group(dates)
    assert [day for group in groups for day in group] == dates
    assert 7 <= len(groups) <= 32
