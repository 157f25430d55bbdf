import numpy as np
import pandas as pd
import pytest

from lobhawkes import SettingsError
from lobhawkes.base.calendar import Calendar, exchange_sessions, parse_hours


def at(time, zone="America/New_York"):
    return pd.Timestamp(time, tz=zone).value


def days_of(calendar, *times_ns):
    days, index = calendar.days(np.array(times_ns))
    return [days[place] for place in index]


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("09:30-16:00", (34_200, 57_600)), ("9:30:15 - 24:00", (34_215, 86_400)), ("17:00-00:00", (61_200, 86_400))],
)
def test_hours_are_seconds_after_midnight(text, seconds):
    assert parse_hours(text) == seconds


@pytest.mark.parametrize("text", ["9-16", "09:60-16:00", "24:00-25:00", "09:30-24:01", "09:30"])
def test_other_hours_are_refused(text):
    with pytest.raises(ValueError, match=text):
        parse_hours(text)


@pytest.mark.parametrize("day", ["2024-03-08", "2024-03-11"], ids=["winter", "summer"])
def test_a_session_follows_the_local_clock(day):
    calendar = Calendar(parse_hours("09:30-16:00"), "America/New_York")
    assert calendar.session_ns(day) == (at(f"{day} 09:30"), at(f"{day} 16:00"))
    assert calendar.night_from_s is None


def test_hours_that_cross_midnight_take_the_date_of_their_close():
    calendar = Calendar(parse_hours("17:00-16:00"), "America/New_York")
    assert calendar.session_ns("2024-01-09") == (at("2024-01-08 17:00"), at("2024-01-09 16:00"))
    times_ns = map(at, ["2024-01-08 15:59", "2024-01-08 17:00", "2024-01-09 03:00"])
    assert days_of(calendar, *times_ns) == ["2024-01-08", "2024-01-09", "2024-01-09"]
    assert calendar.night_from_s == 16.5 * 3600


def test_without_hours_a_day_ends_at_local_midnight():
    calendar = Calendar(None, "Asia/Tokyo")
    midnight_ns = at("2024-01-09", "Asia/Tokyo")
    assert days_of(calendar, midnight_ns - 1, midnight_ns) == ["2024-01-08", "2024-01-09"]


@pytest.mark.parametrize(
    ("hours", "day", "session"),
    [
        (None, "2024-07-02", ("09:30", "16:00")),
        (None, "2024-07-03", ("09:30", "13:00")),
        ("10:00-15:30", "2024-07-03", ("10:00", "13:00")),
        ("08:00-17:00", "2024-07-02", ("08:00", "17:00")),
    ],
)
def test_given_hours_replace_an_exchanges_own_but_not_its_early_close(hours, day, session):
    calendar = Calendar(hours and parse_hours(hours), "America/New_York", exchange_sessions("XNYS"))
    assert calendar.session_ns(day) == tuple(at(f"{day} {time}") for time in session)
    assert calendar.session_ns("2024-07-04") == (0, 0)


def test_an_unknown_exchange_is_refused():
    with pytest.raises(SettingsError, match="NOWHERE"):
        exchange_sessions("NOWHERE")
