"""The floor of the share of reaction: near the truth where that is known, and near zero where nothing reacts."""

import numpy as np
import pytest

import lobhawkes
from support.helpers import events_of, quick_run
from support.markets import poisson, random_process
from support.placebos import redrawn_within
from support.processes import days_of, two_way


@pytest.mark.parametrize("support", [None, 10.0])
def test_the_floor_is_the_truth_on_bund_whatever_the_support(support):
    truth = lobhawkes.preset("bund")
    day = truth.simulate(20_000.0, seed=1).events
    by_type = [np.sort(np.concatenate(day[first : first + 4])) for first in range(0, len(day), 4)]
    fit = lobhawkes.fit([by_type], 20_000.0, max_lag=20, support=support)
    assert fit.local_endogenous_share == pytest.approx(truth.endogenous_share, abs=0.02)


@pytest.mark.parametrize("shares", [[0.2, 0.8] * 4, [0.3] * 7 + [0.8], [0.0, 0.7] * 4])
def test_reactive_days_weigh_no_more_than_their_events(shares, seed):
    processes = [lobhawkes.HawkesProcess([1 - share], [[[share * 100]]], [0, 0.01]) for share in shares]
    days = [process.simulate(20_000.0, seed=[seed, day]).events for day, process in enumerate(processes)]
    assert lobhawkes.fit(days, 20_000.0, max_lag=10).local_endogenous_share == pytest.approx(np.mean(shares), abs=0.02)


def test_days_too_thin_for_a_share_of_their_own_are_pooled(seed):
    process = lobhawkes.HawkesProcess([0.001], [[[30.0]]], [0, 0.01])
    days = [process.simulate(3000.0, seed=[seed, day]).events for day in range(400)]
    fit = lobhawkes.fit([day for day in days if len(day[0])], 3000.0, max_lag=10)
    assert fit.local_endogenous_share == pytest.approx(0.3, abs=0.06)


def test_a_saved_fit_keeps_its_floor(tmp_path):
    fit = lobhawkes.fit(days_of(two_way(), 1, 2000), 2000.0, max_lag=10)
    fit.save(tmp_path / "fit.zip")
    assert lobhawkes.load(tmp_path / "fit.zip").local_share == fit.local_share


def test_an_event_just_after_the_last_whole_minute_takes_nothing_from_the_floor():
    times = np.append(days_of(poisson([1.0]), 1, 6000)[0][0], 6000.00005)
    assert abs(lobhawkes.fit([[times]], 6000.0001, max_lag=2).local_endogenous_share) < 0.04


@pytest.mark.long
@pytest.mark.parametrize("days", [1, 6])
def test_its_interval_holds(days):
    holds = []
    for seed in range(40):
        truth = random_process(seed)
        floor = lobhawkes.fit(days_of(truth, days, 8000, seed), 8000.0, max_lag=10).local_share
        holds.append(floor.low <= truth.endogenous_share <= floor.high)
    assert np.mean(holds) >= 0.85


@pytest.fixture(
    scope="module", params=["amzn", *(pytest.param(name, marks=pytest.mark.long) for name in ("ibm", "bac"))]
)
def real_events(request, data, amzn, tmp_path_factory):
    source = amzn if request.param == "amzn" else data / "lean" / request.param
    return events_of(source, tmp_path_factory.mktemp("events"))[0]


@pytest.mark.parametrize("window_s", [120, 300, 900])
def test_real_days_redrawn_within_minutes_have_no_floor(real_events, window_s):
    redrawn = redrawn_within(real_events, window_s, seed=window_s).drop(columns="mid")
    summary = quick_run(redrawn, None, max_lag=200).summary[0]
    assert summary["local_endogenous_share"] < 0.05
    assert summary["slow_memory"]["endogenous_share"] > 0.5  # so the ceiling alone is no evidence


def test_a_clock_of_a_second_gives_redrawn_days_no_floor(real_events):
    redrawn = redrawn_within(real_events, 300, seed=0, clock_ns=10**9).drop(columns="mid")
    assert quick_run(redrawn, None, max_lag=200).summary[0]["local_endogenous_share"] < 0.05


def test_real_days_hardly_notice_the_moving_baseline(real_events):
    results = quick_run(real_events, None, max_lag=200)
    row = results.table("fits").to_pylist()[0]
    assert row["endogenous_share"] - 0.05 < row["local_endogenous_share"] < row["slow_endogenous_share"]
    assert (
        row["local_endogenous_share_low"] < results["book"].local_endogenous_share < row["local_endogenous_share_high"]
    )
