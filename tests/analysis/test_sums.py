"""A study is shown by months, quarters or years, whichever gives few enough periods."""

import pandas as pd
import pytest

from lobhawkes.analysis.sums import period_names


@pytest.mark.parametrize(("months", "unit"), [(24, "M"), (25, "Q"), (72, "Q"), (73, "Y")])
def test_periods_are_those_of_the_calendar(months, unit):
    days = pd.date_range("2010-01-01", periods=months, freq="MS")
    expected = {f"{day:%Y-%m}": str(day.to_period(unit)).replace("Q", "-Q") for day in days}
    assert period_names([f"{day:%Y-%m-%d}" for day in days]) == expected
