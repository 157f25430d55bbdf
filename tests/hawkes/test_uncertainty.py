import numpy as np
import pytest

import lobhawkes
from lobhawkes.hawkes.wiener_hopf.size_effects import fit_factorised
from support.calibration import coverage, estimated, rejection_rate
from support.processes import days_of, exponential, process, two_way, with_sizes


@pytest.mark.slow
@pytest.mark.parametrize(("days", "seconds"), [(10, 1000), (1, 10_000)], ids=["days", "blocks of a day"])
def test_95_percent_intervals_cover_the_true_norms(days, seconds):
    assert 0.90 <= coverage(two_way(), days, seconds, simulations=60)["norms"] <= 0.98


def test_the_one_step_jackknife_is_close_to_solving_without_each_day():
    counts = [lobhawkes.count(day, 2000.0, max_lag=1) for day in days_of(two_way(), 12, 2000)]
    left_out = np.array([lobhawkes.solve(sum(counts[:day] + counts[day + 1 :])).norms for day in range(12)])
    np.testing.assert_allclose(lobhawkes.solve(sum(counts)).norms_stderr, np.sqrt(11 * left_out.var(axis=0)), rtol=0.06)


@pytest.mark.slow
def test_the_size_test_keeps_its_level_on_factorised_kernels():
    assert (
        rejection_rate(lambda seed: days_of(with_sizes(factorised=True), 10, 1000, seed), 1000, simulations=40) <= 0.125
    )


def test_the_size_test_rejects_when_shape_depends_on_size():
    assert rejection_rate(lambda seed: days_of(with_sizes(factorised=False), 10, 2000, seed), 2000, simulations=10) == 1


def test_the_factorised_model_recovers_f_and_the_common_kernel():
    truth = with_sizes(factorised=True)
    fitted = fit_factorised(estimated(days_of(truth, 4, 20_000), 20_000, max_lag=0.1).problem, 3)
    mean = np.dot([0.3, 0.5, 0.8], [0.5, 0.3, 0.2])
    np.testing.assert_allclose(fitted.factors[0, 0], np.array([0.3, 0.5, 0.8]) / mean, rtol=0.03)
    assert fitted.kernels[0, 0] @ np.diff(fitted.edges_s) == pytest.approx(mean, abs=0.01)
    assert 0.98 < fitted.explained <= 1


def test_moderate_inhibition_comes_back_negative_and_clear_of_zero():
    truth = process(
        [4.0, 4.0], [[exponential(0.3, 50), exponential(-0.1, 8)], [exponential(-0.15, 8), exponential(0.2, 50)]]
    )
    fit = lobhawkes.fit(days_of(truth, 10, 10_000), 10_000.0, max_lag=1)
    np.testing.assert_allclose(fit.norms, truth.norms, atol=0.02)
    assert (fit.interval("norms")[1][truth.norms < 0] < 0).all()


def test_rare_independent_components_are_not_taken_for_inhibitors():
    random = np.random.default_rng(0)
    fit = lobhawkes.fit([[random.uniform(0, 20_000, 150) for _ in range(6)]], 20_000.0, max_lag=1)
    assert (fit.norms < 0).sum() > 10 and (fit.interval("norms")[1] < 0).sum() == 0


def test_smoothing_keeps_the_norms_and_brings_the_kernels_nearer_the_truth():
    truth = two_way()
    fit = lobhawkes.fit(days_of(truth, 10, 2000), 2000.0, max_lag=1)
    expected = truth.kernels[..., np.searchsorted(truth.edges_s, fit.lags_s) - 1]
    raw, smooth = (np.sum((one.kernels - expected) ** 2 @ np.diff(fit.edges_s)) for one in (fit, fit.smoothed()))
    assert smooth < raw / 2
    np.testing.assert_allclose(fit.smoothed().norms, fit.norms, atol=1e-9)


def test_the_errors_of_rescaled_norms_match_their_scatter_between_simulations():
    truth = lobhawkes.HawkesProcess([2.0, 0.1], [[[2.0], [3.0]], [[0.3], [2.0]]], [0, 0.1])
    days = ([truth.simulate(500.0, seed=[seed, day]).events for day in range(8)] for seed in range(40))
    fits = [lobhawkes.fit(some, 500.0, max_lag=1) for some in days]
    scatter = np.std([fit.rescaled_norms for fit in fits], axis=0)
    np.testing.assert_allclose(np.mean([fit.stderr("rescaled_norms") for fit in fits], axis=0), scatter, rtol=0.35)
