"""Closed markets are not observed time, and open ones lose none."""

import numpy as np
import pandas as pd
import pytest

import lobhawkes
from lobhawkes.events.closures import find_closures
from support import vendor_files
from support.helpers import DAYS, cli, events_of, quick_run, ticks, write_events
from support.processes import long_power_law, poisson_days


def test_the_daily_break_of_a_futures_market_is_found(tmp_path):
    for date, day in zip(DAYS, poisson_days([0.5, 0.5], 10, 23 * 3600), strict=False):
        write_events(tmp_path / "in" / f"{date}.parquet", day, date=date, start_s=-3600)
    results = quick_run(tmp_path / "in", tmp_path / "out", model="unsigned")
    assert abs(results["unsigned"].norms[0, 0]) < 0.005
    np.testing.assert_allclose(results.table("closures")["length_s"], 3600, atol=15)
    assert "closed market" in " ".join(results.summary[0]["findings"])
    assert quick_run(tmp_path / "in", tmp_path / "whole", model="unsigned", max_gap=7200)["unsigned"].norms[0, 0] > 0.01


def test_an_early_close_is_found(tmp_path):
    for number, day in enumerate(poisson_days([0.5, 0.5], 10, 23_400)):
        kept = [times[times < 12_600] for times in day] if number == 4 else day
        write_events(tmp_path / "in" / f"{number}.parquet", kept, date=DAYS[number], start_s=34_200)
    fit = quick_run(tmp_path / "in", tmp_path / "out", model="unsigned", hours="09:30-16:00")["unsigned"]
    assert abs(fit.norms[0, 0]) < 0.005 and fit.observed_s == pytest.approx(234_000 - 10_800, abs=10)


def test_a_lobster_file_that_ends_long_before_its_name_says(tmp_path):
    vendor_files.lobster(vendor_files.simulated_day(seconds=20)[0], tmp_path)
    assert events_of(tmp_path, tmp_path / "out")[1][0]["quality"]["observed_s"] == pytest.approx(20, abs=2)


@pytest.mark.parametrize("name", ["thin", "bursty", "bund"])
def test_open_markets_lose_no_time(name):
    market = {
        "thin": lobhawkes.HawkesProcess([0.003], [[[5.0]]], [0, 0.1]),
        "bursty": long_power_law(),
        "bund": lobhawkes.preset("bund"),
    }[name]
    for seed in range(5):
        ts_ns = np.sort(np.concatenate(market.simulate(23_400, seed=seed).events) * 1e9).astype(np.int64)
        assert find_closures(ts_ns, np.array([[0, 23_400 * 10**9]])) == []


@pytest.mark.parametrize("source", ["lobster/*_1.zip", "lean/ibm", "lean/spy"])
def test_nor_do_real_stocks(source, data, tmp_path):
    assert {day["quality"]["observed_s"] for day in events_of(data / source, tmp_path)[1]} == {23_400}


def test_a_calendar_gives_early_closes_and_holidays(tmp_path):
    for date in ("2024-07-03", "2024-07-04", "2024-07-05"):
        write_events(tmp_path / "in" / f"{date}.parquet", poisson_days([0.1, 0.1], 1, 86_000)[0], date=date)
    days = events_of(tmp_path / "in", tmp_path / "out", "--calendar", "XNYS")[1]
    assert {day["day"]: day["quality"]["observed_s"] for day in days} == {"2024-07-03": 12_600, "2024-07-05": 23_400}


def test_a_crossed_book_that_lasts_makes_no_events(tmp_path):
    rows = ticks(DAYS[0]).to_pandas()
    start, end = rows.ts_ns[0] + np.array([100, 160]) * 10**9
    crossed = rows.ts_ns.between(start, end)
    rows.assign(bid_price=rows.bid_price + 50 * crossed).to_parquet(tmp_path / "day.parquet")
    events, (day,) = events_of(tmp_path / "day.parquet", tmp_path / "out")
    assert not events.ts_ns.between(start + 10**9, end).any() and day["quality"]["crossed_s"] == pytest.approx(
        60, abs=2
    )


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (
            lambda rows: rows.assign(**{name: rows[name] * 100 for name in ("price", "bid_price", "ask_price")}),
            "typical price changes suddenly",
        ),
        (
            lambda rows: rows.assign(**{name: rows[name] * 100 for name in ("bid_size", "ask_size")}),
            "mirrored by a cancel",
        ),
        (lambda rows: rows.assign(size=rows["size"] * 1000), "twenty times the queue"),
    ],
)
def test_inspect_notices_events_that_make_no_sense(change, words, tmp_path):
    pd.concat([ticks(DAYS[0]).to_pandas(), change(ticks(DAYS[1]).to_pandas())]).to_parquet(tmp_path / "days.parquet")
    assert words in cli("inspect", tmp_path).err


def test_inspect_describes_a_sound_input_without_a_warning(tmp_path):
    ticks(DAYS[0]).to_pandas().to_parquet(tmp_path / "day.parquet")
    outcome = cli("inspect", tmp_path)
    assert "Format: ticks" in outcome.out and "Suggested size bins" in outcome.out and outcome.err == ""
    assert cli("inspect", tmp_path, "--json").json["days"][0]["quality"]["rows"] == ticks(DAYS[0]).num_rows
