"""Feeds that do not show every event. Every stream here is Poisson, so each true norm is zero."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lobhawkes
from lobhawkes.base.resolution import find_resolution
from lobhawkes.base.times import detect_clock_ns
from support.helpers import ROOT, cli, events_of, quick_run, write_events

CASES, MS = ROOT / "tests" / "cases", 1_000_000
START_NS = pd.Timestamp("2025-03-04 10:00").value


def run(name, **options):
    return quick_run(CASES / name / "in", None, **{"max_lag": 200} | options).summary[0]


def poisson_ns(seed, rate=3.0, seconds=2000):
    random = np.random.default_rng(seed)
    return START_NS + np.sort(random.integers(0, seconds * 10**6, random.poisson(rate * seconds))) * 1000


def resolution_of(ts_ns):
    return find_resolution(np.sort(ts_ns), detect_clock_ns(np.sort(ts_ns)), are_quotes=True)


def snapshots(seed, period_ms, late_share, rate=3.0):
    steps = np.unique(poisson_ns(seed, rate) // (period_ms * MS))
    late = np.random.default_rng(seed).uniform(0, late_share * period_ms, len(steps))
    return steps * period_ms * MS + 17 * MS + (late * 1000).astype(np.int64) * 1000


@given(st.integers(0, 999), st.sampled_from([20, 100, 250, 500, 1000, 3000]), st.sampled_from([0, 0.02, 0.3]))
def test_a_period_is_found_however_late_the_stamps(seed, period_ms, late_share):
    ts_ns = snapshots(seed, period_ms, late_share)
    found = resolution_of(ts_ns)
    assert found.period_ns == period_ms * MS and len(np.unique(found.on_steps(ts_ns))) == len(ts_ns)


@given(st.integers(0, 999), st.sampled_from([0.05, 1, 50]), st.floats(0, 0.8), st.sampled_from([1, MS, 1000 * MS]))
def test_periodic_traders_among_others_are_no_sampling(seed, rate, periodic_share, clock_ns):
    others = poisson_ns(seed, rate)
    seconds = np.random.default_rng(seed).integers(0, 2000, int(len(others) * periodic_share / (1 - periodic_share)))
    assert not resolution_of(np.r_[others, START_NS + seconds * 1000 * MS + 2 * MS] // clock_ns * clock_ns).is_sampled


def test_the_vendors_samples_are_not_flagged(data, amzn, tmp_path):
    databento = sorted((data / "databento").glob("*2024*.dbn.zst"))
    for number, source in enumerate([amzn, data / "lean" / "ibm", data / "lean" / "spy", *databento]):
        _, days = events_of(source, tmp_path / str(number))
        assert not any(day["quality"]["period_ns"] or day["quality"]["least_gap_ns"] for day in days)
        assert not any("fills" in warning or "large share" in warning for day in days for warning in day["warnings"])


@pytest.mark.parametrize("jitter", [False, True])
def test_snapshots_are_named_and_never_jittered(jitter):
    fit = run("snapshots-jitter", jitter=jitter)
    assert "sampled_feed" in fit["warning_causes"] and "500 ms snapshots" in " ".join(fit["warnings"])
    assert any("--jitter" in warning for warning in fit["warnings"]) == jitter
    assert fit["spectral_radius_interval"][0] == 0 and fit["reaction_time_s"] is None


def test_a_throttle_is_named_and_is_no_inhibition():
    fit = run("throttled-feed")
    assert "throttled at 50 ms" in " ".join(fit["warnings"]) and "inhibition" not in " ".join(fit["findings"])
    assert "throttled at 50 ms" in cli("inspect", CASES / "throttled-feed" / "in").out
    assert "sampled_feed" not in quick_run(CASES / "throttled-feed" / "control.csv", None).summary[0]["warning_causes"]


def test_batches_of_the_same_trades_have_no_leader():
    fit = run("batched-false-lead", model="signed", joint="AAA,BBB")
    assert "sampled_feed" in fit["warning_causes"] and not fit["leads"][0]["first_leads"]


@pytest.mark.parametrize("method", ["wiener-hopf", "likelihood"])
def test_late_snapshots_every_three_seconds_give_no_kernel(method):
    ts_ns = snapshots(1, 3000, 0.1, rate=0.2)
    sizes = 1000 + np.cumsum(np.random.default_rng(0).choice([-1, 1], len(ts_ns)))
    quotes = {"bid_price": 10.0, "bid_size": sizes, "ask_price": 10.5, "ask_size": 5}
    fit = quick_run(pd.DataFrame({"ts_ns": ts_ns, "type": "quote", **quotes}), None, max_lag=200, method=method)["book"]
    assert fit.clock_ns == 3000 * MS and fit.interval("endogenous_share")[0] <= 0.02


@pytest.mark.parametrize("jitter", [False, True])
def test_whole_seconds_get_a_support_that_fits(jitter):
    fit = run("second-clock", model="signed", jitter=jitter)
    assert sum(fit["events"]) == 1047 and "the support is 10 s" in " ".join(fit["warnings"])
    assert fit["spectral_radius_interval"][0] == 0 and "sampled_feed" not in fit["warning_causes"]
    assert "chooses a longer one" in cli("inspect", CASES / "second-clock" / "in").err


def test_a_sampled_stream_in_memory_is_named():
    fit = lobhawkes.fit([[(snapshots(2, 100, 0.1) - START_NS) / 1e9]], jitter=True, max_lag=10)
    assert "100 ms snapshots" in fit.warnings[0] and abs(fit.norms[0, 0]) < 0.06


def test_unmerged_fills_are_named_and_can_be_merged():
    assert "--merge-trades" in " ".join(run("sweep-fills", model="signed")["warnings"])
    merged = run("sweep-fills", model="signed", merge_trades=0.0001)
    assert sum(merged["events"]) == 784 and merged["spectral_radius"] < 0.1
    assert "--merge-trades" not in " ".join(merged["warnings"])


def test_the_takers_order_tells_orders_apart_and_joins_their_fills(tmp_path):
    mapping, rows = ((CASES / "orders-merged" / name).read_text() for name in ("map.toml", "in/t.csv"))
    (tmp_path / "map.toml").write_text(mapping + 'taker_order = "taker_order"\n')
    (tmp_path / "t.csv").write_text(rows + "2025-03-04 10:00:00.415,14,8.98,1,sell\n")
    events, _ = events_of(tmp_path / "t.csv", tmp_path / "out", "--format", "table", "--mapping", tmp_path / "map.toml")
    assert events["size"].tolist() == [5, 6, 7, 3]


@pytest.mark.parametrize(("name", "words"), [("all-sells-day", "one side.*2025-03-05"), ("zero-sizes", "size zero")])
def test_a_faulty_day_is_named_by_run(name, words):
    assert pd.Series(run(name, model="signed")["warnings"]).str.contains(words).any()


def test_sides_that_contradict_the_prices_are_named():
    ts_ns, is_buy = poisson_ns(3)[:500], np.random.default_rng(3).random(500) < 0.5
    for flipped in (False, True):
        side = np.where(is_buy != flipped, "buy", "sell")
        trades = pd.DataFrame({"ts_ns": ts_ns, "type": "trade", "price": 10 + is_buy / 100, "size": 1, "side": side})
        assert ("maker's side" in " ".join(quick_run(trades, None, model="signed")["signed"].warnings)) == flipped


def test_no_figure_is_given_where_it_is_noise():
    curve = run("long-support-noise", bins="quantile", model="signed", max_lag=20_000)["support_curve"]
    assert max(radius or 0 for radius in curve["spectral_radius"]) < 0.3


@pytest.mark.parametrize("burst_s", [0.01, 1, 3])
def test_one_burst_that_holds_most_of_a_day_is_no_period(burst_s):
    random = np.random.default_rng(0)
    times = np.sort(np.r_[random.uniform(0, 2000, 200), 1000 + random.uniform(0, burst_s, 15_000)])
    assert not find_resolution((times * 1e9).astype(np.int64), 1, are_quotes=True).is_sampled


def test_the_chosen_support_is_ten_steps(tmp_path):
    day = [np.unique(np.random.default_rng(seed).integers(0, 4000, 1500)) / 2 for seed in range(2)]
    write_events(tmp_path / "day.parquet", day)
    fit = quick_run(tmp_path / "day.parquet", None, model="signed", max_lag=200)["signed"]
    assert fit.edges_s[-1] == pytest.approx(5, rel=0.1)
