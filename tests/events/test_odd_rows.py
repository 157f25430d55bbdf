"""One odd row must not spoil a day, and nor must the order of a file. The market here is invented."""

import numpy as np
import pandas as pd
import pytest

import lobhawkes
from lobhawkes.events.checks import OFF_THE_QUOTES
from lobhawkes.events.odd_prices import StubFinder
from lobhawkes.events.quality import Quality
from lobhawkes.output.store.folder import FolderStore
from lobhawkes.output.upgrades.stub_traces import shows_stubs
from support.helpers import events_of
from support.invented import QUOTES_AND_TRADES, quotes_and_trades, write_tables

SEEDS = range(3)
COMPARED = ["ts_ns", "kind", "side", "size", "price", "move", "mid"]


def read(folder, quotes, trades):
    flags = write_tables(folder, QUOTES_AND_TRADES, quotes=quotes, trades=trades)
    events, (day,) = events_of(folder / "in", folder / "out", *flags)
    return events[COMPARED], day


def impact_of(folder, quotes, trades, **settings):
    write_tables(folder, QUOTES_AND_TRADES, quotes=quotes, trades=trades)
    settings = {"format": "table", "mapping": str(folder / "map.toml"), "no_report": True, "model": "signed"} | settings
    return lobhawkes.run(
        folder / "in",
        out=folder / "out",
        engine="local",
        bins="none",
        max_lag=10,
        impact=True,
        **settings,
    )


def with_odd_quotes(quotes, seed, **odd):
    """A few quotes are followed by an odd copy of themselves, and a microsecond later by a true one."""
    chosen = quotes.iloc[:-1].sample(12, random_state=seed)
    step = pd.Timedelta(1, "us")
    spoiled = chosen.assign(time=chosen.time + step, **odd)
    restored = chosen.assign(time=chosen.time + 2 * step)
    added_ns = pd.concat([spoiled, restored]).time.dt.as_unit("ns").astype("int64")
    return pd.concat([quotes, spoiled, restored]).sort_values("time", kind="stable"), added_ns


REORDERINGS = {
    "read backwards": lambda rows: rows[::-1],
    "sorted by falling time": lambda rows: rows.sort_values("time", ascending=False, kind="stable"),
    "the afternoon first": lambda rows: pd.concat(
        [rows[rows.time > rows.time.median()], rows[rows.time <= rows.time.median()]]
    ),
}


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("reordering", REORDERINGS)
def test_an_ordinary_reordering_leaves_the_events_as_they_were(tmp_path, reordering, seed):
    quotes, trades = quotes_and_trades(seed, rows_at_a_time=3)
    reorder = REORDERINGS[reordering]
    expected, _ = read(tmp_path / "control", quotes, trades)
    events, day = read(tmp_path / "reordered", reorder(quotes), reorder(trades))
    pd.testing.assert_frame_equal(events, expected)
    assert day["quality"]["rows_out_of_order"] > 0


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    ("odd", "counted_as"),
    [
        ({"ask": np.finfo(float).max, "ask_size": 0}, "quotes_empty"),
        ({"ask": 1e15, "ask_size": 0}, "quotes_empty"),
        ({"bid": -1, "bid_size": -1}, "quotes_empty"),
        ({"ask": np.inf, "ask_size": 0}, "quotes_empty"),
        ({"ask": 1e15, "ask_size": np.nan}, "quotes_empty"),
        ({"bid": -(2.0**63), "bid_size": 1}, "quotes_empty"),
        ({"bid": 0, "bid_size": 2.0**64}, "quotes_empty"),
        ({"ask": 9999.99, "ask_size": 1}, "quotes_stub"),
        ({"bid": 0.01, "bid_size": 1}, "quotes_stub"),
        ({"bid": 0.01, "ask": 9999.99}, "quotes_stub"),
    ],
)
def test_a_few_odd_quotes_leave_the_other_events_as_they_were(tmp_path, odd, counted_as, seed):
    quotes, trades = quotes_and_trades(seed)
    spoiled, added_ns = with_odd_quotes(quotes, seed, **odd)
    expected, _ = read(tmp_path / "control", quotes, trades)
    events, day = read(tmp_path / "odd", spoiled, trades)
    is_added = events.ts_ns.isin(added_ns)
    pd.testing.assert_frame_equal(events[~is_added].reset_index(drop=True), expected)
    assert not events.move[is_added].any() and events.mid.dropna().between(45, 55).all()
    assert day["quality"][counted_as] == 12


def test_a_trade_at_a_placeholder_is_set_aside_and_counted(tmp_path):
    quotes, trades = quotes_and_trades(0)
    expected, _ = read(tmp_path / "control", quotes, trades)
    events, day = read(tmp_path / "odd", quotes, pd.concat([trades, trades.tail(1).assign(price=1e300)]))
    pd.testing.assert_frame_equal(events, expected)
    assert day["quality"]["rows_suspicious"] == 1


def test_a_day_may_open_with_stubs_and_a_real_leap_of_the_price_is_none(tmp_path):
    quotes, trades = quotes_and_trades(0)
    leap = quotes.time[600]
    quotes.loc[quotes.time >= leap, ["bid", "ask"]] += 20
    trades.loc[trades.time > leap, "price"] += 20
    quotes.loc[:4, ["bid", "ask"]] = 0.01, 9999.99
    events, day = read(tmp_path, quotes, trades)
    assert day["quality"]["quotes_stub"] == 5
    assert events.mid.iloc[-1] == pytest.approx(quotes[["bid", "ask"]].iloc[-1].mean())


def test_stubs_leave_the_markouts_alone(tmp_path):
    quotes, trades = quotes_and_trades(0, rows=3000)
    spoiled = quotes.copy()
    spoiled.loc[100::200, "ask"] = 9999.99
    markouts = [
        impact_of(tmp_path / name, rows, trades).table("impact").to_pandas().query("lag_s == 1").response_bp
        for name, rows in (("control", quotes), ("stubs", spoiled))
    ]
    np.testing.assert_allclose(*markouts, atol=0.2)  # a tick is 2 bp


def test_the_stored_sums_of_an_earlier_release_show_which_day_had_stubs(tmp_path, monkeypatch):
    monkeypatch.setattr(StubFinder, "find", lambda _, ticks: np.zeros((len(ticks), 2), bool))
    quotes, trades = quotes_and_trades(0, rows=3000)
    spoiled = quotes.assign(ask=quotes.ask.where(quotes.index != 1500, 60.0))
    for name, rows, expected in (("control", quotes, False), ("stubs", spoiled, True)):
        impact_of(tmp_path / name, rows, trades, model="book")
        store = FolderStore(str(tmp_path / name / "out"))
        (key,) = store.keys("counts")
        assert shows_stubs(store, key, Quality(median_price=50)) == expected


def test_a_side_that_comes_back_at_another_price_has_moved_the_mid_price(tmp_path):
    quotes, trades = quotes_and_trades(0)
    before_moves = quotes[quotes.ask.diff(-1).fillna(0) != 0]
    emptied = before_moves.assign(time=before_moves.time + pd.Timedelta(1, "us"), ask=0, ask_size=0, bid=0, bid_size=0)
    events, _ = read(tmp_path, pd.concat([quotes, emptied]).sort_values("time"), trades)
    assert events[events.move != 0].ts_ns.nunique() == len(before_moves)


def test_a_price_through_zero_has_no_basis_points(tmp_path):
    quotes, trades = quotes_and_trades(0, rows=3000)
    middle = quotes.bid.median()
    quotes[["bid", "ask"]] = (quotes[["bid", "ask"]] - middle).round(2)
    results = impact_of(tmp_path, quotes, trades.assign(price=(trades.price - middle).round(2)))
    impact = results.table("impact").to_pandas()
    assert impact.response.notna().any() and impact[["response_bp", "impact_bp"]].isna().all(axis=None)


@pytest.mark.parametrize("factor", [0.25, 0.98, 100])
def test_trades_on_another_scale_than_their_quotes_are_named_as_that(tmp_path, factor):
    quotes, trades = quotes_and_trades(0)
    _, day = read(tmp_path, quotes, trades.assign(price=trades.price * factor, side=""))
    assert day["warnings"] == [OFF_THE_QUOTES]
