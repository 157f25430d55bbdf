"""Who leads: on simulated truth, and on real trades where nobody can."""

import numpy as np
import pandas as pd
import pytest

from support.helpers import DAYS, quick_run, write_events
from support.markets import leader_and_follower
from support.placebos import (
    as_trades,
    from_another_day,
    joint_fit,
    split_at_random,
    trades_of,
    with_a_timer,
    with_later_fills,
)
from support.processes import poisson_days


def simulated_lead(folder, rates, delays_s, seed=0):
    days = [leader_and_follower(*rates, delays_s, 10_000, [seed, day]) for day in range(5)]
    first, second = (pd.concat(as_trades(day[leg], DAYS[at]) for at, day in enumerate(days)) for leg in (0, 1))
    return joint_fit(first, second, folder)["leads"][0]


@pytest.mark.parametrize("rates", [(0.3, 3.0), (3.0, 0.3)])
@pytest.mark.parametrize("delay_s", [0.001, 0.02, 0.35])
def test_the_leader_is_named_whichever_is_busier(tmp_path, rates, delay_s):
    lead = simulated_lead(tmp_path / "in", rates, [delay_s])
    assert (lead["first"], lead["first_leads"]) == ("A", True)
    assert lead["delay_s"] == pytest.approx(delay_s, rel=0.3)


def test_among_many_pairs_none_leads_by_chance(tmp_path):
    names = list("ABCDEF")
    for seed, name in enumerate(names):
        write_events(tmp_path / f"{name}.parquet", poisson_days([1, 1], 1, 3000, seed)[0], instrument=name)
    leads = quick_run(tmp_path, None, joint=names, model="signed").summary[0]["leads"]
    assert len(leads) == 15 and not any(lead["first_leads"] for lead in leads)


def test_two_peaks_are_both_shown(tmp_path):
    lead = simulated_lead(tmp_path / "in", (2.0, 2.0), [0.002, 0.1])
    np.testing.assert_allclose(sorted([lead["peak_s"], lead["second_peak_s"]]), [0.002, 0.1], rtol=0.4)


@pytest.fixture(scope="module")
def real(data, tmp_path_factory):
    return {name: trades_of(data / "lean" / name, tmp_path_factory.mktemp(name)) for name in ("ibm", "spy")}


@pytest.mark.parametrize("share", [0.1, 0.3])
def test_one_stock_split_at_random_has_no_leader(real, tmp_path, share):
    assert not joint_fit(*split_at_random(real["ibm"], share, 5), tmp_path / "in")["leads"][0]["first_leads"]


def test_another_days_trades_trigger_nothing(real, tmp_path):
    summary = joint_fit(real["ibm"], from_another_day(real["spy"], 2), tmp_path / "in")
    across = [row for row in summary["influence"] if row["source"] != row["target"] and row["direction"] == "any"]
    assert not summary["leads"][0]["first_leads"] and max(abs(row["direct_share"]) for row in across) < 0.005
    assert not any("explain" in sentence for sentence in summary["findings"])


@pytest.mark.parametrize(
    ("period_s", "burst"),
    [
        (60, 3),
        *(
            pytest.param(*case, marks=pytest.mark.long)
            for case in [(1, 1), (5, 1), (7, 1), (60, 2), (120, 5), (300, 10)]
        ),
    ],
)
def test_independent_streams_that_each_trade_on_a_timer_have_no_leader(real, tmp_path, period_s, burst):
    first = with_a_timer(real["ibm"], period_s, 0, burst)
    second = with_a_timer(from_another_day(real["ibm"], 2), period_s, 0.2, burst)
    summary = joint_fit(first, second, tmp_path / "in", max_lag=600)
    lead = summary["leads"][0]
    assert lead["lead_low"] > 0  # so the timers do look like a lead
    assert (lead["first_leads"], lead["locked_period_s"]) == (False, period_s)
    assert any("locked to the clock" in sentence for sentence in summary["answers"])


def test_later_fills_are_named_as_prints_that_follow_and_as_no_cause(amzn, tmp_path):
    first, second = split_at_random(trades_of(amzn, tmp_path / "events"), 0.5, 1)
    summary = joint_fit(first, with_later_fills(second, 0.5, 1), tmp_path / "in")
    said = " ".join(summary["findings"])
    assert summary["leads"][0]["first_leads"]
    assert "B's prints follow A's" in said and "not their cause" in said and "A leads" not in said


def test_the_total_share_counts_every_generation(tmp_path):
    """A tenth of A's events pass to B, where they start no cluster; and B's own events never reach A."""
    days = [leader_and_follower(2.0, 2.0, [0.01], 10_000, [1, day]) for day in range(4)]
    first, second = (pd.concat(as_trades(day[leg], DAYS[at]) for at, day in enumerate(days)) for leg in (0, 1))
    rows = joint_fit(first, second, tmp_path / "in")["influence"]
    shares = {row["source"] + row["target"]: row["total_share"] for row in rows if row["direction"] == "any"}
    assert shares["AB"] == pytest.approx(0.1 * len(first) / len(second), abs=0.012)
    assert shares["BA"] == pytest.approx(0, abs=0.012) and shares["AA"] == pytest.approx(0.4, abs=0.02)
