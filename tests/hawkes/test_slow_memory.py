"""The endogenous share beside a baseline that moves through the day."""

import numpy as np
import pytest

import lobhawkes
from lobhawkes.hawkes.likelihood.features import cell_edges_ns
from lobhawkes.hawkes.likelihood.shrinking import Shrinker, Strengths
from lobhawkes.reporting.words import radius_sentence
from support.helpers import DAYS, cli, quick_run, write_events
from support.markets import SLOW, held, poisson, random_process, rough_days, seasonal_days, varying_days
from support.processes import days_of, two_way

DAY_S = 23_400.0


@pytest.mark.slow
def test_rough_is_recovered_from_twenty_days():
    truth, fit = lobhawkes.preset("rough"), lobhawkes.fit(rough_days(20, seed=11), 50_400.0, max_lag=500, **SLOW)
    assert fit.spectral_radius == pytest.approx(truth.spectral_radius, abs=0.01)
    assert np.abs(fit.norms - truth.norms).mean() <= 0.002
    assert held([(fit, truth)], ["norms"])["norms"] >= 0.88


@pytest.mark.parametrize(("pairs", "seed"), [(12, 0), (12, 4000), (20, 2000)])
def test_many_components_in_a_short_session_show_no_memory_that_they_lack(pairs, seed):
    truth = two_way()
    day = [times for pair in range(pairs) for times in days_of(truth, 1, 1500, seed + pair)[0]]
    slow = lobhawkes.fit([day], 1500.0, max_lag=500).slow_memory
    assert slow.endogenous_share == pytest.approx(1 - truth.baseline.sum() / truth.mean_intensity.sum(), abs=0.05)


def test_smoothing_moves_no_mass_between_decades_of_lag():
    """A sharp peak is what smoothing blurs. A loss of a thousandth at each step would halve the slow mass."""
    axes, edges_s = lobhawkes.preset("bund").axes, cell_edges_ns(120.0, 1) / 1e9
    lags_s, random = (edges_s[1:] + edges_s[:-1]) / 2, np.random.default_rng(0)
    peaks = np.exp(-0.5 * (np.log(lags_s[:, None] / random.uniform(1e-4, 1e-3, (24, 1, 24))) / 0.1) ** 2)
    offspring = np.column_stack([np.full(24, 1e5), (100 + 1e4 * peaks).reshape(24, -1)])
    exposure_s = np.tile(np.append(1e6, np.repeat(np.diff(edges_s), 24) * 1e5), (24, 1))
    weights = Shrinker(axes, edges_s, None).weights(offspring, exposure_s, Strengths(wide=1000.0, narrow=100.0))
    is_slow = np.append(False, np.repeat(lags_s > 10, 24))
    assert (weights * exposure_s)[:, is_slow].sum() == pytest.approx(offspring[:, is_slow].sum(), rel=2e-4)


@pytest.mark.parametrize("method", ["wiener-hopf", "likelihood"])
def test_a_time_of_day_that_drifts_is_not_excitation(method):
    days = seasonal_days(poisson([0.3, 0.2]), 20, DAY_S, seed=12, drift=0.3)
    fit = lobhawkes.fit(days, DAY_S, method=method, max_lag=500, **SLOW)
    assert fit.spectral_radius <= 0.02 and fit.edges_s[-1] <= 1.5
    assert fit.profile[:10].mean() > 2 * fit.profile[190:200].mean()  # the truth is three times as busy at the open


def test_slow_memory_is_found_beyond_the_default_support():
    truth = random_process(13, reach_s=100)
    fit = lobhawkes.fit(seasonal_days(truth, 10, DAY_S, seed=13, drift=0.2), DAY_S, max_lag=500)
    assert fit.edges_s[-1] == 0.5 and fit.slow_memory.support_s > 10
    assert fit.slow_memory.endogenous_share == pytest.approx(truth.endogenous_share, abs=0.025)


@pytest.mark.long
def test_the_interval_with_slow_memory_holds_on_ten_days():
    holds = []
    for seed in range(700, 724):
        truth = random_process(seed, reach_s=100)
        slow = lobhawkes.fit(seasonal_days(truth, 10, DAY_S, seed, drift=0.2), DAY_S, max_lag=500).slow_memory
        holds.append(slow.low <= truth.endogenous_share <= slow.high)
    assert np.mean(holds) >= 0.85


def test_halts_and_days_of_unequal_length_invent_nothing(tmp_path):
    for number, day in enumerate(seasonal_days(poisson([0.5, 0.5]), 8, DAY_S, seed=14, drift=0.2)):
        closes, halt = DAY_S - 3000 * (number % 3), 6000 + 700 * number
        kept = [times[(times < closes) & ((times < halt) | (times > halt + 1500))] for times in day]
        write_events(tmp_path / "in" / f"{number}.parquet", kept, date=DAYS[number])
    out = tmp_path / "out"
    plain = quick_run(tmp_path / "in", out, model="signed", max_lag=500)["signed"]
    again = quick_run(tmp_path / "in", out, model="signed", max_lag=500, **SLOW)
    assert plain.spectral_radius > 0.05 and again["signed"].spectral_radius < 0.02
    assert again.summary[0]["days_counted"] == 0 and again.summary[0]["closures"] == 8


def test_a_fit_simulates_with_its_profile(tmp_path):
    for number, day in enumerate(seasonal_days(two_way(), 4, 7200, seed=15)):
        write_events(tmp_path / "in" / f"{number}.parquet", day, date=DAYS[number])
    fit = quick_run(tmp_path / "in", tmp_path / "out", model="signed", max_lag=200, method="likelihood", **SLOW)
    times = np.concatenate(fit["signed"].simulate(7200.0, seed=0).events)
    first, middle = np.histogram(times, [0, 900, 3150, 4050])[0][[0, 2]]
    assert first / middle == pytest.approx(2.5, rel=0.2)
    assert cli("simulate", "--from", tmp_path / "out", "--model", "signed", "--out", tmp_path / "new").code == 0


def test_intervals_allow_for_how_five_days_differ():
    truths = [random_process(seed) for seed in range(200, 230)]
    fits = [lobhawkes.fit(varying_days(one, 5, 3000, seed), 3000.0, max_lag=2) for seed, one in enumerate(truths)]
    assert min(held(zip(fits, truths, strict=True), ["norms", "baseline"]).values()) >= 0.9


@pytest.mark.parametrize("method", ["wiener-hopf", "likelihood"])
def test_days_without_a_component_are_taken_as_not_observing_it(method):
    truth = lobhawkes.HawkesProcess([0.5, 0.3], [[[3.0], [0.0]], [[2.0], [3.0]]], [0, 0.1])
    days = [[first, second[: len(second) * (at % 2)]] for at, (first, second) in enumerate(days_of(truth, 8, 4000))]
    fit = lobhawkes.fit(days, 4000.0, method=method, max_lag=2)
    np.testing.assert_allclose(fit.norms, truth.norms, atol=0.04)
    assert any("1 on 4 of 8 days" in warning for warning in fit.warnings)


def test_short_kernels_without_inhibition_draw_no_warning_of_either():
    truths = [random_process(seed) for seed in range(300, 340)]
    fits = [lobhawkes.fit(days_of(one, 2, 4000, seed), 4000.0, max_lag=200) for seed, one in enumerate(truths)]
    causes = [notice.cause.name for fit in fits for notice in fit.details.notices]
    assert causes.count("FLOOR") <= 1 and causes.count("SUPPORT") <= 1


def test_a_radius_from_a_negative_eigenvalue_is_called_so():
    truth = lobhawkes.HawkesProcess([4.0], [[[-2.0]]], [0, 0.2])
    assert "negative" in radius_sentence(lobhawkes.fit(days_of(truth, 1, 5000), 5000.0, max_lag=2))
