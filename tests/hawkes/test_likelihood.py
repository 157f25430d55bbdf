"""The likelihood method, its factors of the book's state, and what uses them."""

import json

import numpy as np
import pandas as pd
import pytest

import lobhawkes
from lobhawkes.hawkes.state import StateBins
from support.calibration import coverage, without_inhibition
from support.helpers import DAYS, cli, figures_of, quick_run, write_days
from support.processes import days_of, exponential, process, two_way, with_moving_baselines
from support.states import FACTORS, state_factors, write_state_days

LIKELIHOOD = {"method": "likelihood"}


def test_norms_and_rates_come_back_and_no_kernel_is_negative(tmp_path):
    truth = two_way()
    fit = lobhawkes.fit(days_of(truth, 2, 20_000), 20_000.0, **LIKELIHOOD)
    np.testing.assert_allclose(fit.norms, truth.norms, atol=0.015)
    np.testing.assert_allclose(np.linalg.solve(np.eye(2) - fit.norms, fit.baseline), fit.events / 40_000, rtol=1e-6)
    assert fit.kernels.min() >= 0 and fit.baseline.min() > 0 and fit.warnings == ()
    (unseen,) = days_of(truth, 1, 5000, seed=1)
    loss = truth.log_likelihood(unseen, 5000.0) - fit.log_likelihood(unseen, 5000.0)
    assert loss / sum(map(len, unseen)) < 0.003
    fit.save(tmp_path / "fit.zip")
    assert lobhawkes.load(tmp_path / "fit.zip").method == "likelihood"


@pytest.fixture(
    scope="module",
    params=[(two_way(), 10_000, 25), (without_inhibition(lobhawkes.preset("bund")), 8000, 1)],
    ids=["2 components", "24 components"],
)
def held(request):
    truth, seconds, simulations = request.param
    return coverage(truth, 1, seconds, simulations, **LIKELIHOOD)


_TOO_WIDE_OR_NARROW = pytest.mark.xfail(reason="they hold 99% with 2 components, and 87% with 24")


@pytest.mark.slow
@pytest.mark.parametrize(
    "quantity", ["norms", "kernels", pytest.param("cumulative_kernels", marks=_TOO_WIDE_OR_NARROW)]
)
def test_intervals_cover_the_truth(held, quantity):
    assert 0.90 <= held[quantity] <= 0.98


def test_a_faint_kernel_is_neither_erased_nor_ruled_out():
    """The cross kernels are about as large as the noise of a norm, √(0.5 s / 2,000 s)."""
    truth = process(
        [4.0, 4.0], [[exponential(0.3, 50), exponential(0.02, 10)], [exponential(0.01, 20), exponential(0.2, 50)]]
    )
    fits = [lobhawkes.fit([day], 2000.0, support=0.5, **LIKELIHOOD) for day in days_of(truth, 6, 2000)]
    low, high = np.swapaxes([fit.interval("norms") for fit in fits], 0, 1)
    assert np.mean((low <= truth.norms) & (truth.norms <= high)) >= 0.9
    assert np.mean([fit.norms[0, 1] for fit in fits]) == pytest.approx(0.02, abs=0.01)


@pytest.mark.long
def test_amzn_with_its_states_is_predicted_better_than_by_tick(amzn, tmp_path):
    gain_of_ticks_em = 3.05  # in nats an event, by benchmarks/run.py
    quick_run(amzn, tmp_path, bins="18,99,100", max_lag=200, state="spread,imbalance", **LIKELIHOOD)
    rows = (
        lobhawkes.check(out=tmp_path, hold_out=0.4, engine="local", no_report=True)
        .table("check_likelihood")
        .to_pandas()
    )
    ours, wiener_hopf = rows[rows.rival == "hawkes"].itertuples()
    assert ours.gain_over_poisson > gain_of_ticks_em
    assert ours.zero_intensity_share == 0 and wiener_hopf.zero_intensity_share > 0.05
    assert ours.expected_events == pytest.approx(ours.observed_events, rel=0.05)


@pytest.mark.parametrize("factors", [FACTORS, (1, 1)], ids=["with factors", "without"])
def test_state_factors_are_recovered_and_flat_where_there_are_none(factors, tmp_path):
    found = state_factors(write_state_days(tmp_path / "in", factors), tmp_path / "out")
    assert found.factor.iloc[1] / found.factor.iloc[0] == pytest.approx(factors[1] / factors[0], rel=0.04)
    assert (np.abs(found.factor - 1) < 3 * found.factor_stderr).all() == (factors == (1, 1))


def test_a_spread_that_is_nearly_always_one_tick_still_has_two_bins():
    bins = StateBins.chosen_from(np.array([0.01, 0.02]), np.array([9950, 50]), np.array([0.0]), np.array([10_000]))
    assert bins == StateBins((0.015,), ())


def test_the_job_keeps_streams_and_fits_and_a_refresh_equals_a_fresh_run(tmp_path):
    source, out = write_days(tmp_path / "in", DAYS[:2]), tmp_path / "out"
    quick_run(source, out)
    assert "lobhawkes run --method likelihood" in cli("report", out, "--method", "likelihood").err
    assert quick_run(source, out, **LIKELIHOOD).summary[0]["days_counted"] == 0
    next(out.glob("streams/*/*")).write_bytes(b"damaged")
    refreshed = quick_run(write_days(source, DAYS[2:3]), out, **LIKELIHOOD)
    assert figures_of(refreshed.summary) == figures_of(quick_run(source, tmp_path / "fresh", **LIKELIHOOD).summary)
    for path in source.iterdir():
        path.unlink()
    both = lobhawkes.report(out, method="wiener-hopf,likelihood", state="imbalance", no_report=True)
    assert [both["SIM", "book", method].method for method in ("likelihood", "wiener-hopf")] == [
        "likelihood",
        "wiener-hopf",
    ]
    assert {"book-methods", "book-state"} <= both.figures().keys()


def test_simulating_from_a_fit_prints_the_rates_and_prefers_the_likelihood(tmp_path):
    source = write_days(tmp_path / "in", DAYS[:2], seconds=3000)
    quick_run(source, tmp_path / "out", method="wiener-hopf,likelihood")
    outcome = cli("simulate", "--from", tmp_path / "out", "--out", tmp_path / "again", "--days", 6)
    assert json.loads((tmp_path / "again" / "_truth.json").read_text())["method"] == "likelihood"
    assert "warning" not in outcome.err
    observed, simulated = (
        quick_run(path, tmp_path / f"of {path.name}")["book"] for path in (source, tmp_path / "again")
    )
    np.testing.assert_allclose(simulated.mean_intensity, observed.mean_intensity, rtol=0.1)


def test_the_share_of_events_at_zero_intensity_is_a_share(amzn, tmp_path):
    quick_run(amzn, tmp_path, bins="18,99,100")
    scores = lobhawkes.check(out=tmp_path, hold_out=0.4, engine="local", no_report=True).table("check_likelihood")
    hawkes, *_, poisson = scores["zero_intensity_share"].to_pylist()
    assert 0 < hawkes < 1 and poisson == 0


def test_a_wiener_hopf_fit_that_simulates_the_wrong_rate_says_so(amzn, tmp_path):
    quick_run(amzn, tmp_path / "out", bins="18,99,100")
    flags = "--out", tmp_path / "again", "--days", 1, "--method", "wiener-hopf"
    outcome = cli("simulate", "--from", tmp_path / "out", *flags)
    assert "--method likelihood" in outcome.err and len(pd.read_parquet(tmp_path / "again")) > 0


def test_a_moving_baseline_is_not_passed_off_as_slow_excitation_in_silence():
    day = with_moving_baselines(two_way(), 3000, [0], one_per_component=False)
    assert any("moving baseline" in warning for warning in lobhawkes.fit([day], 3000.0, method="likelihood").warnings)
