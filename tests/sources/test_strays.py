"""Which dates are strays."""

import pandas as pd
import pytest

from lobhawkes.sources.strays import stray_dates

MARCH = {"2024-03-04": 900, "2024-03-05": 3, "2024-03-06": 900}


def in_days(days):
    return str((pd.Timestamp.now("UTC") + pd.Timedelta(days=days)).date())


@pytest.mark.parametrize(
    ("others", "strays"),
    [
        ({}, []),
        ({"1970-01-01": 2, "1970-01-02": 1}, ["1970-01-01", "1970-01-02"]),
        ({"2023-03-06": 900}, []),
        ({"2084-03-06": 900}, ["2084-03-06"]),
        ({in_days(0): 900, in_days(1): 2, in_days(9): 2}, [in_days(9)]),
        ({in_days(day): 900 for day in range(60)}, []),
    ],
    ids=[
        "a thin day among others",
        "zero times",
        "a full day long ago",
        "the future",
        "next week",
        "a long simulation",
    ],
)
def test_strays_are_in_the_future_or_few_and_far(others, strays):
    assert sorted(stray_dates(MARCH | others)) == strays


def test_an_input_of_a_few_rows_has_strays_only_in_the_future():
    assert list(stray_dates({"2020-01-02": 2, "2024-03-05": 3, "2084-01-03": 1})) == ["2084-01-03"]
