"""The paper's findings on real stocks, each beside the control under which it must be absent."""

import numpy as np
import pytest

import lobhawkes
from support.helpers import events_of, quick_run
from support.placebos import redrawn_within, shuffled_within

OF_SIZE = ("same_size", "limits_and_cancels", "large_are_exogenous", "large_trigger_more", "large_act_longer")
LONG = pytest.mark.long


@pytest.fixture(scope="module", params=["amzn", pytest.param("ibm", marks=LONG), pytest.param("bac", marks=LONG)])
def real(request, data, amzn, tmp_path_factory):
    source = amzn if request.param == "amzn" else data / "lean" / request.param
    return events_of(source, tmp_path_factory.mktemp("events"))[0].drop(columns="mid")


def findings_of(events, **options):
    results = quick_run(events, None, **{"bins": "quantile:3"} | options)
    return results.table("paper_findings").to_pandas().set_index("finding"), results


def test_a_simulated_preference_for_the_same_size_holds(tmp_path):
    lobhawkes.simulate(tmp_path / "ticks", preset="bund", days=1, duration=10_000.0)
    findings, _ = findings_of(tmp_path / "ticks", bins="quantile")
    assert set(findings.verdict[["same_size", "limits_and_cancels"]]) == {"holds"}


def test_orders_of_one_size_follow_each_other_on_real_stocks(real):
    findings, results = findings_of(real)
    assert (findings.figure_low[["same_size", "limits_and_cancels"]] > 0).all()

    fit = results["book"]
    bins = len(fit.components) // 6
    rates = fit.mean_intensity.reshape(6, bins)
    beyond_chance = 0
    for of_type, its_rates in enumerate(rates):
        block = fit.norms.reshape(6, bins, 6, bins)[of_type, :, of_type]
        beyond_chance += its_rates @ (np.diag(block) - block.sum(axis=0) * its_rates / its_rates.sum())
    assert findings.figure["same_size"] == pytest.approx(beyond_chance / rates.sum())


def test_no_finding_of_size_is_told_once_sizes_are_shuffled(real):
    findings, results = findings_of(shuffled_within(real, "size", ["kind", "side"], 0))
    assert set(findings.verdict[list(OF_SIZE)]) == {"cannot be told"}
    assert not any("shape depends" in sentence for sentence in results.summary[0]["findings"])


def test_a_mix_of_sizes_that_drifts_is_no_preference_for_the_same_size(real):
    in_windows = real.assign(window=(real.ts_ns + 137 * 10**9) // (300 * 10**9))
    shuffled = shuffled_within(in_windows, "size", ["kind", "side", "window"], 0).drop(columns="window")
    for control in (shuffled, redrawn_within(real, 300, 0)):
        assert "holds" not in set(findings_of(control)[0].verdict[["same_size", "limits_and_cancels"]])


def test_no_inhibition_is_found_once_times_are_redrawn(real):
    assert findings_of(redrawn_within(real, 300, 0), bins="none")[0].verdict["inhibition"] != "holds"


def test_trades_are_not_more_exogenous_once_kinds_are_shuffled(real):
    findings, _ = findings_of(shuffled_within(real, "kind", ["side"], 0), bins="none")
    assert findings.verdict["trades_are_exogenous"] == "cannot be told"


@LONG
def test_lags_within_one_step_of_the_clock_give_no_verdict(data):
    later = findings_of(data / "lean" / "ibm", bins="quantile")[0].loc["large_act_longer"]
    assert -0.001 < later.figure < later.figure_high < 0
    assert later.verdict == "cannot be told"
