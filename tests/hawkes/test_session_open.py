"""An intraday profile keeps its origin, so other times are scored at their own time of day."""

import numpy as np
import pandas as pd
import pytest

import lobhawkes
from lobhawkes.hawkes.process import with_profile
from lobhawkes.hawkes.session_open import SessionOpen
from support.helpers import write_events

OPEN_S = 34_200.0
LENGTH_S = 7_200.0
HOUR_NS = 3600 * 10**9


def rate_at(since_open_s):
    return 0.5 + 3 * np.exp(-since_open_s / 900)


def rushed_day(seed):
    """Poisson events, in seconds since the open, that are seven times as busy at the open as at the close."""
    random = np.random.default_rng(seed)
    times = np.sort(random.uniform(0, LENGTH_S, random.poisson(3.5 * LENGTH_S)))
    return times[random.random(len(times)) < rate_at(times) / 3.5]


def fitted(days, start, duration=LENGTH_S, **settings):
    return lobhawkes.fit(days, duration, start=start, baseline_window="intraday", max_lag=2, **settings)


@pytest.fixture(scope="module")
def on_the_clock():
    return fitted([[OPEN_S + rushed_day(seed)] for seed in range(4)], OPEN_S)


def instant(text):
    return pd.Timestamp(text).value


def test_times_on_the_fits_clock_and_times_since_the_open_score_alike(on_the_clock, tmp_path):
    on_the_clock.save(tmp_path / "fit.zip")
    fit = lobhawkes.load(tmp_path / "fit.zip")
    from_zero = fitted([[rushed_day(seed)] for seed in range(4)], None)
    day = rushed_day(9)
    at = np.array([30.0, 3000.0, 7000.0])
    for origin in (OPEN_S, 0.0):
        events = [day + origin]
        assert fit.log_likelihood(events, LENGTH_S, start=origin) == pytest.approx(
            from_zero.log_likelihood([day], LENGTH_S), abs=0.01
        )
        np.testing.assert_allclose(fit.intensity(events, at + origin), from_zero.intensity([day], at), rtol=1e-4)
        np.testing.assert_allclose(fit.forecast(events, at + origin, 9), from_zero.forecast([day], at, 9), rtol=1e-4)
        np.testing.assert_allclose(fit.residuals(events)[0], from_zero.residuals([day])[0], atol=1e-3)


def test_a_simulation_from_a_time_on_the_clock_follows_the_profile(on_the_clock):
    (times,) = on_the_clock.simulate(600.0, start=OPEN_S, seed=0).events
    assert times.min() >= OPEN_S
    assert len(times) == pytest.approx(rate_at(np.arange(600.0)).sum(), rel=0.12)


def test_before_the_open_the_baseline_is_at_its_mean():
    flat = lobhawkes.HawkesProcess([2.0], [[[0.0]]], [0, 0.1])
    process = with_profile(flat, np.array([[3.0], [0.5]]), SessionOpen(600 * 10**9, 120 * 10**9))
    at = [570.0, 630.0, 690.0, 750.0]
    assert process.intensity([[]], at).ravel().tolist() == [2, 6, 1, 2]
    assert process.log_likelihood([[570.0, 630.0]], 240.0, start=540.0) == pytest.approx(np.log(12) - 60 * 11)
    (times,) = process.simulate(240.0, start=540.0, seed=0).events
    np.testing.assert_allclose(np.histogram(times, np.arange(540, 781, 60))[0], [120, 360, 60, 120], rtol=0.35)


def test_seconds_that_fit_a_long_session_on_both_clocks_are_not_read_in_silence(tmp_path, recwarn):
    session = SessionOpen(instant("2024-07-01 08:00Z"), 14 * HOUR_NS)
    rush = np.append(5.0, np.ones(839))[:, None]
    process = with_profile(lobhawkes.HawkesProcess([1.0], [[[0.0]]], [0, 0.1]), rush, session)
    process.opening_at(28_800).save(tmp_path / "stated.zip")
    stated = lobhawkes.load(tmp_path / "stated.zip")
    assert stated.intensity([[]], [28_810.0]) == stated.online().intensity(28_810.0) == 5
    assert process.opening_at(0).intensity([[]], [28_810.0]) == 1
    assert process.online().intensity(instant("2024-07-08 08:00Z") / 1e9 + 10) == 5
    assert not recwarn
    with pytest.warns(UserWarning, match="28800"):
        assert process.intensity([[]], [28_810.0]) == 1


@pytest.mark.parametrize("method", ["wiener-hopf", "likelihood"])
def test_fitted_days_that_begin_late_do_not_flatten_the_opening_rush(method):
    whole = [OPEN_S + rushed_day(seed) for seed in range(4)]
    late_s = OPEN_S + LENGTH_S / 2
    days = [[whole[0]], [whole[1]], *([day[day >= late_s]] for day in whole[2:])]
    fit = fitted(days, [OPEN_S, OPEN_S, late_s, late_s], [LENGTH_S] * 2 + [LENGTH_S / 2] * 2, method=method)
    expected = rate_at(np.arange(300.0)).mean() / rate_at(np.arange(1800.0, 3600.0)).mean()
    assert fit.profile[:5].mean() / fit.profile[30:60].mean() == pytest.approx(expected, rel=0.15)


def test_a_file_that_begins_at_midday_is_forecast_as_the_whole_day_is(tmp_path):
    for seed, date in enumerate(["2024-01-02", "2024-01-03", "2024-01-04"]):
        write_events(tmp_path / "in" / f"{date}.parquet", [rushed_day(seed)], "S", date, start_s=OPEN_S)
    settings = {"model": "unsigned", "bins": "none", "max_lag": 2, "baseline_window": "intraday"}
    lobhawkes.run(tmp_path / "in", out=tmp_path / "out", engine="local", no_report=True, **settings)
    day = rushed_day(9)
    write_events(tmp_path / "late.parquet", [day[day > 4000]], "S", "2024-01-05", start_s=OPEN_S)
    rows = lobhawkes.forecast(tmp_path / "late.parquet", out=tmp_path / "out", horizon=10, engine="local").table()
    assert np.mean(rows["expected_10s_T"].to_numpy()[:300]) == pytest.approx(10 * rate_at(4150), rel=0.2)


@pytest.mark.parametrize(
    ("zone", "start", "expected"),
    [
        ("UTC", "2024-07-02 13:31Z", "2024-07-02 13:31Z"),  # on time
        ("UTC", "2024-07-02 14:30Z", "2024-07-02 13:30Z"),  # an hour late
        ("UTC", "2024-12-02 14:30Z", "2024-12-02 14:30Z"),  # on time, after New York's clocks changed
        ("UTC", "2024-07-02 08:00Z", "2024-07-02 13:30Z"),  # before the open
        ("America/New_York", "2024-12-02 17:00Z", "2024-12-02 14:30Z"),  # late, after the clocks changed
    ],
)
def test_a_days_open_is_found_from_its_start_alone(zone, start, expected):
    session = SessionOpen(instant("2024-07-01 13:30Z"), 13 * HOUR_NS // 2, zone)
    assert session.open_of(instant(start)) == instant(expected)
