"""Price impact: against a brute-force markout, a market of known steps, and a price from another day."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from lobhawkes.market.steps import SIZE_EDGES, STEPS, lasting_impact, stepped_day
from support.helpers import DAYS, events_of, quick_run, stored_counts, write_days
from support.placebos import lobster_tables

STEPPED = {"model": "signed", "bins": SIZE_EDGES, "impact": True, "max_lag": 1}


def impact_at(results, lag_s):
    return results.table("impact").to_pandas().query(f"lag_s == {lag_s}")


def test_the_response_is_a_brute_force_markout_on_amzn(amzn, tmp_path):
    messages, book = lobster_tables(amzn)
    times, mids = np.rint(messages[0].to_numpy() * 1e9), (book[0] + book[2]).to_numpy() / 2e4
    fills = np.flatnonzero((messages[1] == 4) & (messages[5] == -1))
    buys = fills[np.unique(times[fills], return_index=True)[1]]
    results = quick_run(amzn, tmp_path, model="signed", impact=True)
    for lag_s in (0.001, 1, 60):
        at = buys[times[buys] + lag_s * 1e9 <= 57_600e9]
        moves = mids[np.searchsorted(times, times[at] + lag_s * 1e9, "right") - 1] - mids[at - 1]
        markout = moves.mean() - lag_s * (mids[-1] - mids[0]) / 23_400
        assert impact_at(results, lag_s).response.iloc[1] == pytest.approx(markout, rel=1e-6)
    own_moves = np.diff(mids, prepend=mids[0])[fills]
    assert impact_at(results, 0).response.iloc[1] == pytest.approx(own_moves.sum() / len(buys), rel=1e-3)
    assert 0.4 < impact_at(results, 10).impact.iloc[1] / impact_at(results, 10).response.iloc[1] < 1


def test_the_impact_of_known_steps_is_recovered():
    results = quick_run([stepped_day(day, 30_000, 1) for day in DAYS[:10]], None, **STEPPED)
    lasting, truth = impact_at(results, 2), lasting_impact()
    assert np.abs(lasting.impact - truth).max() < 0.03 * truth.max() < np.abs(lasting.response - truth).min()
    np.testing.assert_allclose(impact_at(results, 0).impact, STEPS, rtol=0.01)
    exponent = results.table("impact_by_size")["exponent"][0].as_py()
    assert exponent == pytest.approx(np.polyfit(np.log([1, 4, 16]), np.log(truth[3:]), 1)[0], abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("days", [1, 6])
def test_its_intervals_hold(days):
    held = []
    for seed in range(15):
        found = impact_at(quick_run([stepped_day(day, 3000, seed) for day in DAYS[:days]], None, **STEPPED), 2)
        held += list((found.impact_low <= lasting_impact()) & (lasting_impact() <= found.impact_high))
    assert np.mean(held) >= 0.9


def test_no_lag_spans_a_halt():
    day = stepped_day(DAYS[0], 4000, 2).to_pandas()
    jumped = day.copy()
    jumped.loc[len(day) // 2 :, ["ts_ns", "mid"]] += [3600 * 10**9, 0]
    plain = quick_run(jumped, None, **STEPPED).table("impact")["response"]
    jumped.loc[len(day) // 2 :, "mid"] += 500
    np.testing.assert_allclose(quick_run(jumped, None, **STEPPED).table("impact")["response"], plain, atol=1e-9)


def test_another_days_price_shows_no_impact(data, tmp_path):
    events, _ = events_of(data / "lean" / "ibm", tmp_path)
    days = [rows.assign(clock=rows.ts_ns % (86_400 * 10**9)) for _, rows in events.groupby("day", observed=True)]
    mixed = [
        pd.merge_asof(ours.drop(columns="mid"), theirs[["clock", "mid"]], on="clock")
        for ours, theirs in zip(days, [*days[1:], days[0]], strict=True)
    ]
    real, placebo = (quick_run(pd.concat(one), None, model="signed", impact=True).summary[0] for one in (days, mixed))
    assert any("moves the mid-price by" in sentence for sentence in real["findings"])
    assert any("No move of the mid-price" in sentence for sentence in placebo["findings"])


def test_turning_it_on_recounts_nothing_and_names_the_days_that_are_gone(tmp_path):
    source, out = write_days(tmp_path / "in", DAYS[:4]), tmp_path / "out"
    quick_run(source, out)
    before = stored_counts(out)
    next(source.glob(f"*{DAYS[0]}*")).unlink()
    results = quick_run(source, out, impact=True, missing_days="keep")
    assert results.summary[0]["days_counted"] == 0 and stored_counts(out) == before
    assert any("impact leaves out" in warning and DAYS[0] in warning for warning in results["book"].warnings)
    fresh = quick_run(source, None, impact=True)
    np.testing.assert_allclose(results.table("impact")["response"], fresh.table("impact")["response"])
    next(out.glob("daily/impact/*/*")).write_bytes(b"damaged")
    mended = quick_run(source, out, impact=True, missing_days="keep")
    assert mended.table("impact")["impact"] == results.table("impact")["impact"]


def test_each_instruments_events_move_each_price_and_trades_alone_have_none():
    days = [stepped_day(DAYS[0], 3000, seed) for seed in (3, 4)]
    pair = [day.set_column(0, "instrument", pa.repeat(name, len(day))) for name, day in zip("AB", days, strict=True)]
    moves = impact_at(quick_run(pair, None, **STEPPED | {"bins": "none", "joint": "A,B"}), 0)
    own = moves.component.str[0] == moves.price_of
    assert (moves[own].response.abs() > 0.01).all() and (moves[~own].response.abs() < 1e-4).all() and len(moves) == 8
    assert "no mid-price" in " ".join(quick_run(days[0].drop_columns("mid"), None, **STEPPED)["signed"].warnings)
