"""Chains of contracts, and several instruments in one fit."""

import re

import numpy as np
import pytest

import lobhawkes
from lobhawkes.counting.grid import paper_grid
from lobhawkes.output.upgrades.counts import open_counts
from lobhawkes.sources.contracts import is_outright
from support.helpers import (
    DAYS,
    QUICK_FLAGS,
    cli,
    events_of,
    figures_of,
    quick_run,
    ticks,
    write_correction,
    write_days,
    write_events,
)
from support.pairs import independent_pair, lead_of, led_pair, quiet_follower, write_pair
from support.processes import poisson_days


def test_a_chain_rolls_and_is_the_front_contracts_days(tmp_path):
    lobhawkes.simulate(tmp_path / "chain", days=26, duration=100, chain=True)
    lobhawkes.simulate(tmp_path / "plain", days=26, duration=100)
    assert (
        "--front 'SIMULATED-BUND*'"
        in cli(
            "run", tmp_path / "chain", "--engine", "local", "--out", tmp_path / "alone", "--last", 1, *QUICK_FLAGS
        ).err
    )
    results = quick_run(tmp_path / "chain", tmp_path / "out", front="SIMULATED-BUND*")
    np.testing.assert_array_equal(
        results["book"].norms, quick_run(tmp_path / "plain", tmp_path / "expected")["book"].norms
    )
    assert results.summary[0]["rolls"] == [
        {"day": "2024-02-05", "from": "SIMULATED-BUND202403", "to": "SIMULATED-BUND202406"}
    ]
    assert results.table("quality")["contract"].to_pylist()[-3:] == [
        "SIMULATED-BUND202403",
        *["SIMULATED-BUND202406"] * 2,
    ]


def test_a_roll_follows_the_traded_size_through_a_refresh(tmp_path):
    def deliver(date, front, back):
        for name, rate in (("FGBLH4", front), ("FGBLM4", back), ("FGBLH4-FGBLM4", 3)):
            write_events(
                tmp_path / "in" / f"{name}-{date}.parquet",
                poisson_days([rate] * 2, 1, 500)[0],
                date=date,
                instrument=name,
            )

    options = {"front": "FGBL*", "model": "signed"}
    deliver(DAYS[0], 2, 1)
    quick_run(tmp_path / "in", tmp_path / "out", **options)
    deliver(DAYS[1], 1, 2)
    (fit,) = quick_run(tmp_path / "in", tmp_path / "out", **options).summary
    assert fit["days_counted"] == 1 and fit["rolls"] == [{"day": DAYS[1], "from": "FGBLH4", "to": "FGBLM4"}]


@pytest.mark.parametrize(
    ("name", "outright"),
    [
        ("ESH4", True),
        ("GC201312", True),
        ("FGBL SI 20240307 PS", True),
        ("ESH4-ESM4", False),
        ("ESH4 C5000", False),
        ("UD:1V: GN 25", False),
    ],
)
def test_spreads_and_options_are_not_outrights(name, outright):
    assert is_outright(name) == outright


def test_joint_counts_equal_those_of_the_streams_merged_by_hand(tmp_path):
    source = write_days(write_days(tmp_path / "in", DAYS[:1], instrument="B"), DAYS[:1], seed=1, instrument="A")
    hours = {"hours": "07:00-07:05", "max_gap": 1000}
    fit = quick_run(source, tmp_path / "out", joint="B,A", model="signed", **hours)["B+A", "signed"]
    events = events_of(source, tmp_path / "events")[0].query("kind == 'trade'")
    seconds = events.ts_ns % (3600 * 10**9) / 1e9
    by_hand = lobhawkes.count(
        [seconds[(events.instrument == name) & (events.side == side)] for name in "BA" for side in ("bid", "ask")],
        300.0,
        max_lag=10,
    )
    (path,) = (tmp_path / "out").glob("counts/*/*")
    opened = open_counts(str(path.relative_to(tmp_path / "out")), path.read_bytes())
    recipe, _ = opened.own_entry
    stored = opened.decoded("", recipe, recipe.models, paper_grid(10))
    assert fit.components == ("B:S", "B:B", "A:S", "A:B")
    np.testing.assert_array_equal(stored.counts["signed"].pairs[1:].transpose(2, 1, 0), by_hand.pairs)


@pytest.mark.long
def test_a_group_follows_its_members_through_a_refresh(tmp_path):
    source, out = write_days(tmp_path / "in", DAYS[:3], instrument="A"), tmp_path / "out"
    for date in DAYS[:2]:
        ticks(date, 1, instrument="T").to_pandas().query("type == 'trade'").to_parquet(source / f"T-{date}.parquet")
    options = {"joint": "A,T", "bins": "quantile:2", "method": "wiener-hopf,likelihood"}
    first = quick_run(source, out, **options).summary[0]
    assert first["components"][-5:] == ["A:Tb2", "T:S1", "T:S2", "T:B1", "T:B2"] and set(first["bins"]) == {"A", "T"}
    assert first["days"] == 2 and f"{DAYS[2]} (no T)" in first["warnings"][0]
    write_correction(source, DAYS[1], instrument="A")
    refreshed = quick_run(source, out, **options)
    assert refreshed.summary[0]["days_counted"] == 1
    assert figures_of(refreshed.summary) == figures_of(quick_run(source, out, recount=True, **options).summary)


def test_a_simulated_lead_and_delay_come_back_and_a_shift_reverses_them(tmp_path):
    write_pair(tmp_path / "in", led_pair(seed=0))
    lead = lead_of(tmp_path / "in", tmp_path / "out")
    assert (lead["first"], lead["first_leads"]) == ("A", True)
    assert lead["lead_low"] < 0.2 < lead["lead_high"] and lead["delay_s_low"] < 0.002 < lead["delay_s_high"]
    assert lead_of(tmp_path / "in", tmp_path / "out", shift={"A": 0.01})["first"] == "B"
    assert len(list((tmp_path / "out").glob("counts/*/*"))) == 8


def test_no_lead_is_claimed_within_the_clocks_resolution(tmp_path):
    write_pair(tmp_path / "in", [[np.floor(times * 100) / 100 for times in day] for day in led_pair(seed=0)])
    lead = lead_of(tmp_path / "in", tmp_path / "out")
    assert lead["within_resolution"] and not lead["first_leads"]


@pytest.mark.slow
def test_a_common_intraday_profile_is_no_lead(tmp_path):
    claims = [
        lead_of(write_pair(tmp_path / "in", independent_pair(seed)), tmp_path / str(seed))["first_leads"]
        for seed in range(20)
    ]
    assert np.mean(claims) <= 0.1


def test_a_followers_larger_norm_is_not_told_as_a_lead(tmp_path):
    write_pair(tmp_path / "in", quiet_follower(seed=0))
    # At the default support, the share's noise would be as large as the tolerance below.
    results = quick_run(tmp_path / "in", tmp_path / "out", joint="A,B", model="unsigned", max_lag=1, support=0.05)
    findings = " ".join(results.summary[0]["findings"])
    assert "prints follow A's" in findings and "across components is from B " in findings
    share = re.search(r"does not say who leads: this one accounts for ([\d.]+)% of A:", findings)
    assert float(share[1]) == pytest.approx(1.5, abs=0.15)


def test_the_bund_and_dax_pair_has_its_lead(tmp_path):
    lobhawkes.simulate(tmp_path / "in", preset="bund-dax", days=2, duration=10_000)
    results = quick_run(tmp_path / "in", tmp_path / "out", joint="SIMULATED-DAX,SIMULATED-BUND", model="signed")
    (lead,) = results.table("leads").to_pylist()
    assert lead["first"] == "SIMULATED-BUND" and lead["first_leads"]
    assert lead["delay_s_low"] < 0.002 < lead["delay_s_high"]


def test_spy_triggers_an_eighth_of_ibms_trades(data, tmp_path):
    results = quick_run(data / "lean", tmp_path, joint="IBM,SPY", model="signed")
    shares = results["IBM+SPY", "signed"].rescaled_norms
    np.testing.assert_allclose([shares[0, 2], shares[1, 3]], [0.125, 0.128], atol=0.005)
    np.testing.assert_allclose([shares[2, 0], shares[3, 1]], [0.012, 0.011], atol=0.002)
    assert not results.summary[0]["leads"][0]["first_leads"]  # SPY is ten times as busy, and the flows are equal


@pytest.mark.long
def test_twenty_instruments_fit_together_and_too_many_components_are_refused_at_once(tmp_path):
    names = [f"I{number:02}" for number in range(20)]
    for seed, name in enumerate(names):
        write_events(tmp_path / "in" / f"{name}.parquet", poisson_days([1, 1], 1, 500, seed)[0], instrument=name)
    results = quick_run(tmp_path / "in", tmp_path / "out", joint=names, model="signed", support=0.001)
    assert results["signed"].norms.shape == (40, 40) and "signed-network" in results.figures()
    with pytest.raises(lobhawkes.SettingsError, match="fewer size bins, names or instruments"):
        quick_run(tmp_path / "in", tmp_path / "big", joint=names, bins="1,3,10")
