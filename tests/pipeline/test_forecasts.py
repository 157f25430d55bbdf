"""Forecasts: against a closed form, against simulation, and for any look ahead."""

import shutil

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import kl_div

import lobhawkes
from lobhawkes.hawkes.process import with_profile
from support.helpers import DAYS, cli, delta_rows, quick_run, stock_days, ticks, write_days
from support.processes import two_way

EDGES = np.r_[0, np.geomspace(1e-4, 4, 6000)]
EXPONENTIAL = lobhawkes.HawkesProcess.from_functions([0.5], [[lambda lags: 4 * np.exp(-5 * lags)]], EDGES)
PAST = [[8.0, 9.7, 9.95]]


def closed_form(horizon):
    """For α e^(−βt) with α = 4 and β = 5, the intensity returns to its mean of 2.5 at the rate β − α = 1."""
    now = 0.5 + 4 * np.exp(-5 * (10 - np.array(PAST[0]))).sum()
    return 2.5 * horizon + (now - 2.5) * (1 - np.exp(-horizon))


@pytest.mark.parametrize("horizon", [0.001, 0.1, 1, 10, 300])
def test_the_forecast_is_the_exponential_kernels_closed_form(horizon):
    assert EXPONENTIAL.forecast([[*PAST[0], 10.01]], [10.0], horizon)[0, 0] == pytest.approx(closed_form(horizon), 2e-3)


def test_a_simulation_goes_on_from_its_past():
    paths = [EXPONENTIAL.simulate(1.0, seed=seed, past=PAST, start=10.0).events[0] for seed in range(4000)]
    assert np.mean(list(map(len, paths))) == pytest.approx(closed_form(1.0), rel=0.05)
    assert np.concatenate(paths).min() >= 10 and np.concatenate(paths).max() <= 11


def test_forecasts_and_simulations_agree_across_components_and_a_change_of_baseline():
    process = with_profile(two_way(), np.array([[0.5, 1.0], [3.0, 0.2], [1.0, 4.0]]))
    past = [[57.999], [57.99, 57.995]]
    counts = [list(map(len, process.simulate(5.0, seed=seed, past=past, start=58.0).events)) for seed in range(3000)]
    np.testing.assert_allclose(process.forecast(past, [58.0], 5.0)[0], np.mean(counts, axis=0), rtol=0.04)


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    out = tmp_path_factory.mktemp("fit")
    quick_run(write_days(out / "in", DAYS[:2]), out / "out", baseline_window="intraday")
    return out / "out"


def features(source, out, **options):
    return lobhawkes.forecast(source, out=out, engine="local", **options).table().drop_columns(["run_id"]).to_pandas()


@settings(max_examples=12)
@given(st.floats(0.01, 0.99), st.sampled_from(["event", "1s"]))
def test_no_row_changes_when_later_ticks_are_removed(fitted, kept, every):
    day = ticks(DAYS[5]).to_pandas()
    day.loc[len(day) // 2 :, "ts_ns"] += 600 * 10**9  # a closure, which only hindsight can tell
    cut_ns = day.ts_ns.iloc[int(kept * len(day))]
    shutil.rmtree(fitted / "forecasts", ignore_errors=True)  # a remnant would not replace a whole table
    early = features(day[day.ts_ns <= cut_ns], fitted, every=every)
    whole = features(day, fitted, every=every)
    early = early[early.ts_ns < cut_ns - 10**6]
    assert len(early) >= np.sum(whole.ts_ns < cut_ns - 10**6) > 0 and not early.in_sample.any()
    pd.testing.assert_frame_equal(early, whole.head(len(early)))


def test_the_table_holds_what_the_fit_gives(fitted, tmp_path):
    rows = features(None, fitted, every="event", horizon=[0.5], method="wiener-hopf", to=DAYS[0])
    fit, seconds = lobhawkes.open_results(fitted)["book"], (rows.ts_ns - rows.ts_ns[0]) / 1e9
    events = [seconds[rows.component == name] for name in fit.components]
    expected, intensity = fit.forecast(events, seconds, 0.5), fit.intensity(events, seconds)
    np.testing.assert_allclose(rows.filter(like="expected_500ms_"), expected, rtol=1e-5, atol=1e-6)
    np.testing.assert_allclose(rows.filter(like="intensity_"), intensity, rtol=1e-5, atol=1e-6)
    buys, sells = expected[:, 2], expected[:, 5]
    with np.errstate(invalid="ignore"):  # where no trade is expected, there is no imbalance
        np.testing.assert_allclose(rows.imbalance_500ms, (buys - sells) / (buys + sells), atol=1e-4)
    assert rows.in_sample.all() and rows.exogenous_probability[0] == 1
    assert rows.exogenous_probability.mean() == pytest.approx(1 - fit.endogenous_share, abs=0.12)


def test_a_second_run_scores_only_the_new_days(tmp_path):
    source, out = write_days(tmp_path / "in", DAYS[:2]), f"delta:{tmp_path / 'out'}"
    quick_run(source, out)
    flags = "forecast", "--out", out, "--engine", "local", "--json"
    assert len(cli(*flags).json["scored"]) == 2
    write_days(source, DAYS[2:3])
    assert cli(*flags).json["scored"] == [["SIM", DAYS[2]]]
    quick_run(source, out)
    assert len(cli(*flags).json["scored"]) == 3 == len(list((tmp_path / "out").glob("forecasts/*/*")))
    stored = delta_rows(tmp_path / "out" / "delta" / "forecasts")
    assert len(stored) == len(pq.read_table(tmp_path / "out" / "forecasts")) and stored.in_sample.all()


def test_walking_forward_scores_a_month_with_the_fit_of_those_before(tmp_path):
    source = write_days(tmp_path / "in", [*DAYS[:3], *DAYS[25:27]])
    quick_run(source, tmp_path / "all")
    quick_run(source, tmp_path / "january", to=DAYS[2])
    walked = features(None, tmp_path / "all", walk_forward=True)
    pd.testing.assert_frame_equal(walked, features(None, tmp_path / "january", from_=DAYS[25]))
    quick_run(source, tmp_path / "quantile", bins="quantile:2")
    with pytest.raises(lobhawkes.SettingsError, match="later days"):
        features(None, tmp_path / "quantile", walk_forward=True)


@pytest.mark.long
def test_amzn_is_forecast_better_than_by_the_last_minute(amzn, tmp_path):
    """Fitted on the first 14,040 s, and scored every half second of the rest, summed over sizes."""
    (day,) = stock_days(amzn, [18, 99, 100])
    fit = lobhawkes.fit([[times[times < 14_040] for times in day]], 14_040.0, method="likelihood")
    explained = []
    for horizon in (0.1, 1.0, 10.0):
        at = np.arange(14_040, 23_400 - horizon, 0.5)
        seen = np.transpose([one.searchsorted(at + horizon, "right") - one.searchsorted(at, "right") for one in day])
        seen, *rivals = (
            counts.reshape(-1, 6, 4).sum(axis=2)
            for counts in (seen, fit.forecast(day, at, horizon), fit.mean_intensity * horizon)
        )
        ours, constant = (kl_div(seen, expected).sum() for expected in rivals)
        explained.append(1 - ours / constant)
    assert (np.array(explained) >= [0.11, 0.095, 0.11]).all()

    quick_run(amzn, tmp_path, bins="18,99,100", method="likelihood", max_lag=20_000)
    checked = lobhawkes.check(out=tmp_path, hold_out=0.4, engine="local", no_report=True)
    skill = checked.table("check_forecasts").to_pandas().query("method == 'likelihood'")
    np.testing.assert_allclose(skill.deviance_explained, explained, atol=0.003)
    assert (skill.by_the_last_minute < 0.04).all()
