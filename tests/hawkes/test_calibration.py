"""Simulated markets that break the model's assumptions: the numbers stay honest, or a warning says why not."""

import numpy as np
import pandas as pd
import pytest

import lobhawkes
from support.calibration import (
    BROKEN_SIZE_NULLS,
    coverage,
    false_inhibition,
    near_one,
    radius_of_poisson_holds_zero,
    rejection_rate,
)
from support.helpers import DAYS, cli, quick_run, ticks, write_days, write_events
from support.processes import (
    days_of,
    exponential,
    long_power_law,
    on_clock_in_order,
    poisson_days,
    process,
    two_way,
    with_moving_baselines,
)


def said(fit, words):
    return any(words in warning for warning in fit.warnings)


@pytest.mark.parametrize(("rate", "days"), [(0.15, 1), (0.15, 20), (5, 1)])
def test_bands_do_not_invent_inhibition(rate, days):
    assert max(false_inhibition(rate, days, 20_000, simulations=3 if days > 1 else 12).values()) <= 0.05


@pytest.mark.slow
def test_bands_cover_true_kernels_baselines_and_the_radius():
    held = coverage(two_way(), 10, 1000, simulations=40)
    assert 0.90 <= held["kernels"] <= 0.98 and 0.90 <= held["cumulative_kernels"] <= 0.98
    assert min(held["baseline"], held["spectral_radius"]) >= 0.9


def test_a_support_that_cuts_the_kernels_off_is_named_and_the_tail_is_measured():
    fit = lobhawkes.fit(days_of(long_power_law(), 5, 50_000), 50_000.0)
    curve = fit.support_curve
    assert said(fit, "support of 0.5 s") and curve.supports_s[-1] >= 100 and "slow memory" in fit.summary()
    assert fit.spectral_radius < 0.8 and curve.spectral_radius[-1] == pytest.approx(0.87, abs=0.03)
    assert curve.tail_exponent[1] < curve.tail_exponent[0] < curve.tail_exponent[2]


@pytest.mark.parametrize("seed", range(3))
def test_clean_data_draw_no_warning(seed):
    assert lobhawkes.fit(days_of(two_way(), 5, 20_000, seed), 20_000.0).warnings == ()


def test_report_solves_a_longer_support_without_a_recount(tmp_path):
    slow = lobhawkes.HawkesProcess([1.0], [[[0.1]]], [0, 5])
    for date, day in zip(DAYS, days_of(slow, 8, 20_000), strict=False):
        write_events(tmp_path / "in" / f"{date}.parquet", day, "B", date)
    (short,) = quick_run(tmp_path / "in", tmp_path / "out", model="unsigned", max_lag=200).summary
    (long,) = cli("report", tmp_path / "out", "--support", 10, "--no-report", "--json").json
    assert short["warning_causes"] == ["support"] and long["warning_causes"] == []
    assert long["spectral_radius"] == pytest.approx(0.5, abs=0.03) and long["days_counted"] == 0


def test_a_moving_baseline_is_not_passed_off_as_excitation():
    nothing = lobhawkes.HawkesProcess([3.0], [[[0.0]]], [0, 1])
    days = [with_moving_baselines(nothing, 20_000, [0, day], one_per_component=False) for day in range(3)]
    assert said(lobhawkes.fit(days, 20_000.0), "moving baseline")


def test_no_window_near_the_support_is_advised_or_accepted_in_silence(tmp_path):
    (day,) = days_of(lobhawkes.HawkesProcess([0.3], [[[0.7 / 200]]], [0, 200]), 1, 80_000)
    write_events(tmp_path / "day.parquet", day, "B")
    (fit,) = quick_run(tmp_path / "day.parquet", tmp_path / "out", model="unsigned", max_lag=1000, support=300).summary
    assert not any("15min" in warning for warning in fit["warnings"])
    assert said(lobhawkes.fit([day], 80_000.0, support=300, baseline_window="15min"), "not far longer")


@pytest.mark.long
@pytest.mark.parametrize("support", [0.5, 100])
def test_the_radius_of_noise_is_not_told_from_zero(support):
    assert radius_of_poisson_holds_zero(support, simulations=10) >= 0.9


@pytest.mark.long
def test_the_radius_is_covered_near_one():
    assert coverage(near_one(), 10, 2000, simulations=20)["spectral_radius"] >= 0.9


def test_jitter_keeps_the_feeds_order_and_invents_no_cause(tmp_path):
    truth = process([1.0, 1.0], [[exponential(0.4, 1 / 3e-4), None], [exponential(0.3, 1 / 3e-4)] * 2])
    frame = on_clock_in_order(days_of(truth, 1, 40_000)[0], 1e-3)
    np.testing.assert_allclose(lobhawkes.fit(frame, 40_000.0, jitter=True, max_lag=1).norms, truth.norms, atol=0.02)
    ts_ns = np.rint(frame.time * 1000).astype(np.int64) * 10**6 + pd.Timestamp(DAYS[0]).value
    pd.DataFrame({"ts_ns": ts_ns, "component": np.array(["a", "b"])[frame.component]}).to_parquet(
        tmp_path / "e.parquet"
    )
    fit = quick_run(tmp_path / "e.parquet", tmp_path / "out", model="custom", jitter=True)["custom"]
    np.testing.assert_allclose(fit.norms, truth.norms, atol=0.02)
    assert lobhawkes.open_results(tmp_path / "out").summary[0]["warnings"] == []


@pytest.mark.long
@pytest.mark.parametrize("case", BROKEN_SIZE_NULLS)
def test_the_size_test_keeps_its_level_where_other_assumptions_fail(case):
    assert rejection_rate(BROKEN_SIZE_NULLS[case], 2000, simulations=40) <= 0.1


def test_inhibition_that_reaches_the_floor_is_said_to_be_understated():
    truth = process([1.0, 1.0], [[exponential(0.3, 50), None], [exponential(-0.5, 10), exponential(0.3, 50)]])
    assert said(lobhawkes.fit(days_of(truth, 4, 10_000), 10_000.0, max_lag=1), "understates the inhibition")


def test_times_since_midnight_need_a_start():
    days = [[times + 34_200 for times in poisson_days([2.0], 1, 23_400)[0]]]
    with pytest.warns(UserWarning, match="start"):
        lobhawkes.fit(days)
    fit = lobhawkes.fit(days, 23_400.0, start=34_200.0)
    assert fit.spectral_radius < 0.02 and fit.warnings == ()


def test_silences_ties_and_milliseconds_are_noticed():
    (day,) = days_of(two_way(), 1, 5000)
    with pytest.warns(UserWarning, match="silence.*split the day"):
        lobhawkes.fit([[times[(times < 2000) | (times > 3000)] for times in day]], 5000.0, max_lag=1)
    with pytest.warns(UserWarning, match="silence.*shorter duration"):
        lobhawkes.fit([day], 6000.0, max_lag=1)
    assert said(lobhawkes.fit([[times.round(2) for times in day]], 5000.0, max_lag=1), "clock is 0.01 s")
    assert said(lobhawkes.fit([[times * 1000 for times in day]], 5e6), "unit of time")


def test_every_form_of_times_gives_the_same_fit(tmp_path):
    day = [times.round(6) for times in days_of(two_way(), 1, 1000)[0]]
    expected, opens = lobhawkes.fit([day], 1000.0, max_lag=1).norms, pd.Timestamp("2024-01-02 09:00")
    stamps = [opens + pd.to_timedelta(np.rint(times * 1e6), "us") for times in day]
    frame = pd.concat(
        pd.DataFrame({"time": times, "component": name}) for name, times in zip("ab", stamps, strict=True)
    )
    for days, start in (
        ([[pd.Series(times, index=np.arange(len(times))[::-1]) for times in day]], None),
        ([[times + opens.timestamp() for times in day]], opens.timestamp()),
        ([[times.to_numpy() for times in stamps]], opens),
        (frame, opens),
    ):
        np.testing.assert_allclose(lobhawkes.fit(days, 1000.0, start=start, max_lag=1).norms, expected, atol=1e-3)
    lobhawkes.count(day, 1000.0, max_lag=1).save(tmp_path / "counts.zip")
    np.testing.assert_array_equal(lobhawkes.solve(lobhawkes.load(tmp_path / "counts.zip")).norms, expected)


def test_a_thin_first_day_does_not_set_the_clock():
    days = [[np.array([1.0, 500.0]), np.array([999.0])], *days_of(two_way(), 3, 1000)]
    first, last = (lobhawkes.fit(order, 1000.0, max_lag=1) for order in (days, days[::-1]))
    np.testing.assert_allclose(first.kernels, last.kernels, atol=1e-6)


def test_the_book_model_has_error_bars_with_quotes_on_two_days_of_eight(tmp_path):
    source = write_days(tmp_path / "in", DAYS[:2])
    for day in DAYS[2:8]:
        ticks(day).to_pandas().query("type == 'trade'").to_parquet(source / f"{day}.parquet")
    fit = quick_run(source, tmp_path / "out")["book"]
    assert fit.days == 2 and np.isfinite(fit.norms_stderr).all()


def test_a_cause_is_one_line_however_many_fits_have_it(tmp_path):
    for name in "ABC":
        write_days(tmp_path / "in", DAYS[:1], instrument=name)
    flags = "--engine", "local", "--max-lag", 10, "--support", 10, "--bins", "none", "--no-report"
    assert cli("run", tmp_path / "in", "--out", tmp_path / "out", *flags).err.count("not far longer than") == 1


def test_a_negative_kernel_that_only_offsets_others_is_not_taken_for_the_floor(amzn, tmp_path):
    assert quick_run(amzn, tmp_path, bins="quantile", max_lag=200).summary[0]["warning_causes"] == ["support"]
