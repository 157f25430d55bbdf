"""Is it changing? On real days with a known change, and on real days in an order in which none can be."""

import json

import numpy as np
import pandas as pd
import pytest

from lobhawkes.analysis.change import daily_shares
from support.helpers import DAYS, cli, quick_run, write_events
from support.markets import clustering, poisson
from support.placebos import shuffled_in_time, trades_of
from support.processes import days_of

SIGNED = {"model": "signed", "max_lag": 10}


def judged(shares, events=5000):
    return daily_shares(list(map(str, range(len(shares)))), np.broadcast_to(events, len(shares)), np.asarray(shares))


def wandering(random, days, deviation, autocorrelation):
    """Shares about 0.5, each of which keeps a part of the day before's."""
    correlations = autocorrelation ** np.abs(np.subtract.outer(np.arange(days), np.arange(days)))
    return 0.5 + deviation * np.linalg.cholesky(correlations) @ random.standard_normal(days)


@pytest.mark.parametrize(("autocorrelation", "most"), [(0, 0.08), (0.5, 0.16)])
def test_days_that_only_wander_seldom_show_a_change(autocorrelation, most):
    random = np.random.default_rng(0)
    found = [judged(wandering(random, 40, 0.08, autocorrelation)) for _ in range(200)]
    assert np.mean([daily.has_changed for daily in found]) < most
    assert np.mean([daily.is_unusual for daily in found]) < 0.015


def test_a_fall_of_a_fifth_over_five_days_of_25_is_claimed():
    random = np.random.default_rng(1)
    fall = np.repeat([0, 0.2], [20, 5])
    assert np.mean([judged(wandering(random, 25, 0.08, 0) - fall).has_changed for _ in range(100)]) > 0.95


def test_broken_days_among_the_earlier_ones_hide_no_later_fall():
    shares = wandering(np.random.default_rng(2), 25, 0.01, 0) - np.repeat([0, 0.2], [20, 5])
    shares[[2, 10]] = 0
    daily = judged(shares)
    assert daily.has_changed
    assert daily.unusual_days == ["10", "20", "21", "22", "23", "24"]


def test_the_latest_days_are_those_that_have_a_share():
    assert judged([0.5] * 10 + [np.nan, 0.5, np.nan]).latest_days == ["6", "7", "8", "9", "11"]


def test_thin_days_weigh_less_and_days_without_a_share_take_no_part():
    shares = [0.5, 0.51, np.nan, 0.49, 0.5, 0.51, 0.49, 0.5, 0.3]
    assert not judged(shares, [5000] * 8 + [25]).is_unusual.any()
    assert judged(shares).unusual_days == ["8"]
    assert judged(shares[:6]).has_changed is None


def test_a_lasting_change_becomes_the_new_normal():
    shares = np.repeat([0.7, 0.4], [10, 30]) + 0.01 * np.random.default_rng(2).standard_normal(40)
    daily = judged(shares)
    assert daily.is_unusual[10:15].all() and not daily.is_unusual[-10:].any()


def test_a_refresh_names_an_unusual_new_day_and_opens_a_manifest_that_lists_earlier_runs(tmp_path):
    source = tmp_path / "in"
    out = tmp_path / "out"
    flags = ("run", source, "--out", out, "--engine", "local", "--model", "signed", "--bins", "none", "--max-lag", 10)
    for date, day in zip(DAYS, days_of(clustering(1.0), 7, 2000), strict=False):
        write_events(source / f"{date}.parquet", day, names=("B",), date=date)
    assert cli(*flags, "--no-report", "--json").json[0]["has_changed"] is False
    manifest = json.loads((out / "manifest.json").read_text())
    manifest["earlier_runs"] = [
        {"series": "SIM", "model": "signed", "last_day": DAYS[5], "days": 6, "share": [0.4] * 3}
    ]
    (out / "manifest.json").write_text(json.dumps(manifest))

    write_events(source / "new.parquet", days_of(poisson([1.0]), 1, 2000)[0], names=("B",), date=DAYS[7])
    assert f"SIM {DAYS[7]}" in cli(*flags, "--no-files").out.splitlines()[-1]
    summary = cli(*flags, "--no-files", "--json").json[0]
    assert summary["has_changed"] is True and summary["unusual_days"] == [DAYS[7]]


@pytest.fixture(scope="module")
def ibm(data, tmp_path_factory):
    return trades_of(data / "lean" / "ibm", tmp_path_factory.mktemp("ibm"))


def a_week_later(trades):
    return trades.assign(ts_ns=trades.ts_ns + 7 * 86_400 * 10**9)


def test_five_poisson_days_after_five_real_ones_are_claimed(ibm):
    both = pd.concat([ibm, a_week_later(shuffled_in_time(ibm, 0))]).drop(columns="day").assign(instrument="IBM")
    results = quick_run(both, None, **SIGNED)
    daily = results.table("daily_shares").to_pandas()
    assert results.summary[0]["has_changed"] is True
    assert daily.is_unusual.tolist() == [False] * 5 + [True] * 5
    assert daily.endogenous_share[5:].abs().max() < 0.05


def test_another_support_is_no_change_in_the_market(ibm, tmp_path):
    both = pd.concat([ibm, a_week_later(ibm)]).drop(columns="day").assign(instrument="IBM")
    assert quick_run(both, tmp_path, **SIGNED).summary[0]["has_changed"] is False
    assert cli("report", tmp_path, "--support", 0.002, "--json").json[0]["has_changed"] is False


@pytest.mark.long
def test_the_universe_shows_a_planted_fall_and_no_change_in_shuffled_days(data):
    universe = quick_run(data / "databento" / "universe", None, model="unsigned", skip_bad_days=True)
    random = np.random.default_rng(3)
    by_chance = []
    planted = []
    marked = []
    marks_a_poisson_day = []
    for _, rows in universe.table("daily_shares").to_pandas().dropna().groupby("instrument"):
        shares = rows.endogenous_share.to_numpy()
        events = rows.events.to_numpy()
        for _ in range(20 if len(rows) >= 25 else 0):
            order = random.permutation(len(rows))
            shuffled = judged(shares[order], events[order])
            by_chance.append(shuffled.has_changed)
            marked.extend(shuffled.is_unusual)
            if np.median(events) > 500:
                fallen = shares[order[:25]] - np.repeat([0, 0.2], [20, 5])
                planted.append(judged(fallen, events[order[:25]]).has_changed)
                marks_a_poisson_day.append(judged([*shares[order[:-1]], 0], events[order]).is_unusual[-1])
    assert np.mean(by_chance) <= 0.1
    assert np.mean(planted) >= 0.8
    assert np.mean(marked) <= 0.015  # some days are truly unusual, in any order
    assert np.mean(marks_a_poisson_day) >= 0.95
