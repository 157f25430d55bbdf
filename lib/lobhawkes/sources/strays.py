"""Dates that a few rows with a wrong time have made. They are no days, and would take the latest places in --last."""

import datetime
from collections.abc import Mapping

_A_HANDFUL_OF_ROWS = 20
"""No fit can use so few rows, since a model needs 50 events."""
_FAR_APART = datetime.timedelta(days=30)
"""No exchange's holidays are this long."""
_AHEAD_OF_OUR_CLOCK = datetime.timedelta(days=1)
"""It may already be tomorrow in the market's zone, and an evening session has the date of its close."""

IN_THE_FUTURE = "the date is in the future"
FAR_FROM_THE_OTHERS = "a handful of rows have a date far from all the others"


def stray_dates(rows_by_date: Mapping[str, int]) -> dict[str, str]:
    """Return the stray dates among those of an input, each with the reason in words.

    Full days that run on from the past into the future, as a long simulation's do, are not strays.
    """
    latest_possible = str(datetime.datetime.now(datetime.UTC).date() + _AHEAD_OF_OUR_CLOCK)
    runs = _runs_of_dates(sorted(rows_by_date))
    full_runs = [run for run in runs if sum(rows_by_date[date] for date in run) > _A_HANDFUL_OF_ROWS]
    has_a_past = any(run[0] <= latest_possible for run in full_runs or runs)
    strays: dict[str, str] = {}
    for run in runs:
        if run[0] > latest_possible and has_a_past:
            strays |= dict.fromkeys(run, IN_THE_FUTURE)
        elif full_runs and run not in full_runs:
            strays |= dict.fromkeys(run, FAR_FROM_THE_OTHERS)
        elif has_a_past:
            few_rows = (date for date in run if rows_by_date[date] <= _A_HANDFUL_OF_ROWS)
            strays |= {date: IN_THE_FUTURE for date in few_rows if date > latest_possible}
    return strays


def _runs_of_dates(dates: list[str]) -> list[list[str]]:
    """Split sorted dates wherever two lie far apart."""
    runs: list[list[str]] = []
    previous = None
    for text in dates:
        date = datetime.date.fromisoformat(text)
        if previous is None or date - previous > _FAR_APART:
            runs.append([])
        runs[-1].append(text)
        previous = date
    return runs
