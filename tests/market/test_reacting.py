"""A market that reacts, learnt from a simulated book whose rules the package does not know."""

import json
from dataclasses import replace

import numba
import numpy as np
import pandas as pd
import pytest

import lobhawkes
from lobhawkes.events.events import KINDS, SIDES
from lobhawkes.market import loop
from lobhawkes.market.measures import FIGURES, far_off
from lobhawkes.market.moves import CLEARS, JOINS, LOCKS, PRINTS, SHRINKS, SWEEPS
from lobhawkes.pipeline.commands.simulate import write_market
from lobhawkes.pipeline.reacting import reacting_days
from support.books import TICK, ZONE, reacting_run, write_book_days
from support.helpers import DAYS, cli, delta_rows, events_of, quick_run, snapshot

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def learnt(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reacting")
    events = write_book_days(folder / "ticks", DAYS[:2])
    return folder, events, reacting_run(folder / "ticks", folder / "out", bins="10")


@pytest.fixture(scope="module")
def days(learnt):
    return reacting_days(learnt[2].stored, "SIM")


@pytest.fixture(scope="module")
def market(days):
    return lobhawkes.ReactingMarket(days)


def test_the_moves_are_those_that_the_book_made(learnt):
    _, events, results = learnt
    moves = results.table("book_moves").to_pandas()
    but_the_last = events.drop(events.groupby(events.ts_ns // 86_400e9).tail(1).index)
    truth = but_the_last.groupby(["kind", "size", "spread", but_the_last.widening.abs()]).size()
    found = moves.groupby(["kind", "size", "spread_up_to", "ticks"]).events.sum()
    assert found.to_dict() == truth.to_dict()
    assert set(moves.effect) == {"joins", "improves", "shrinks", "clears"}
    assert set(moves.query("effect == 'clears'").uncovered) == {10, 20, 30, 40, 50}


def test_the_real_figures_are_those_of_the_ticks(learnt):
    folder, events, results = learnt
    (figures,) = results.table("book_figures").to_pylist()
    squares = []
    markouts = []
    for file in sorted((folder / "ticks").iterdir()):
        ticks = pd.read_parquet(file)
        quotes = ticks[ticks.type == "quote"].set_index("ts_ns")
        mid = (quotes.ask_price + quotes.bid_price) / 2 / TICK
        squares += list(np.diff(mid.asof(mid.index[0] + np.arange(1200) * 10**9)) ** 2)
        trades = ticks[(ticks.type == "trade") & (ticks.ts_ns <= mid.index[0] + 1199 * 10**9)]
        change = mid.asof(trades.ts_ns + 10**9).to_numpy() - mid.asof(trades.ts_ns - 1).to_numpy()
        markouts += list(np.where(trades.side == "buy", change, -change))
    assert figures["tick"] == TICK
    assert figures["events_per_s"] == pytest.approx(len(events) / 2400)
    assert figures["moving_share"] == pytest.approx((events.widening != 0).mean())
    assert figures["spread_median"] == events.spread.median()
    assert figures["volatility_1s"] == pytest.approx(np.sqrt(np.mean(squares)))
    assert figures["markout_1s"] == pytest.approx(np.mean(markouts))


def test_the_fit_finds_that_a_long_queue_draws_fewer_limit_orders(learnt):
    _, events, results = learnt
    factors = results["book"].state_factors.query("target == 'La2' and ask_queue != 'unknown'")
    expected = (factors.events / factors.factor).groupby(factors.ask_queue, sort=False).sum()
    by_queue = factors.groupby("ask_queue", sort=False).events.sum() / expected
    is_long = events.ask_queue > float(by_queue.index[-1].removeprefix("> "))
    # The book adds to a queue of 60 or more with a chance of 0.2, and to a shorter one with 0.55.
    truth = np.where(events.ask_queue[is_long] >= 60, 0.2, 0.55).mean() / 0.55
    assert by_queue.iloc[-1] / by_queue.iloc[0] == pytest.approx(truth, rel=0.2)


def test_the_simulated_book_is_like_the_one_that_was_learnt(days, tmp_path):
    figures = write_market(days, DAYS[:10], 0, str(tmp_path)).figures
    assert far_off(figures, days.real) == []
    for name in ("events_per_s", "moving_share", "volatility_1s", "markout_1s"):
        assert figures[name] == pytest.approx(days.real[name], rel=0.15), name


@pytest.mark.parametrize("seed", [0, 1])
def test_reconstruction_gives_back_exactly_the_events_that_were_drawn(days, seed, tmp_path):
    """Some moves are turned into sweeps, prints and locks, which the plain book lacks."""
    moves = days.mechanics.moves
    row = np.arange(len(moves.effect))
    is_trade = (row >= moves.first[4].min()) & (row < moves.stop[5].max())
    changes = [is_trade & (moves.effect == CLEARS), is_trade & (moves.effect == SHRINKS), moves.effect == JOINS]
    effect = np.where(row % 3, moves.effect, np.select(changes, [SWEEPS, PRINTS, LOCKS], moves.effect))
    moves = moves._replace(
        effect=effect, size=moves.size + 40 * (effect == SWEEPS), ticks=moves.ticks + (effect == LOCKS)
    )
    varied = replace(days, mechanics=replace(days.mechanics, moves=moves))

    write_market(varied, DAYS[:1], seed, str(tmp_path / "sim"))
    events, _ = events_of(tmp_path / "sim", tmp_path / "events")
    drawn = varied.rows(DAYS[0], seed)[1:]
    assert events.ts_ns.tolist() == drawn[:, loop.TS_NS].tolist()
    assert events.kind.tolist() == [KINDS[kind] for kind in drawn[:, loop.KIND]]
    assert events.side.tolist() == [SIDES[side] for side in drawn[:, loop.SIDE]]
    assert events["size"].tolist() == drawn[:, loop.SIZE].tolist()
    assert (drawn[:, loop.ASK_PRICE] > drawn[:, loop.BID_PRICE]).all()
    assert (drawn[:, loop.ASK_SIZE :] > 0).all()


def test_the_command_writes_seeded_days_in_the_instruments_own_prices_and_hours(learnt, tmp_path):
    folder, _, _ = learnt
    outcomes = [
        cli("simulate", "--from", folder / "out", "--out", tmp_path / name, "--days", days)
        for name, days in (("one", 1), ("two", 2))
    ]
    assert [outcome.code for outcome in outcomes] == [0, 0]
    assert all(figure.words in outcomes[1].out for figure in FIGURES.values())
    first, again, second = (
        pd.read_parquet(tmp_path / name / f"day={day}" / "ticks.parquet")
        for name, day in (("one", DAYS[0]), ("two", DAYS[0]), ("two", DAYS[1]))
    )
    pd.testing.assert_frame_equal(first, again)
    assert len(first) != len(second)
    assert first.ts_ns[0] == pd.Timestamp(f"{DAYS[0]} 09:30", tz=ZONE).value
    assert 1190e9 < first.ts_ns.max() - first.ts_ns[0] < 1200e9
    assert (first.ask_price.dropna() % TICK == 0).all()
    last_real = pd.read_parquet(folder / "ticks" / f"{DAYS[1]}.parquet").bid_price.iloc[-1]
    assert abs(first.bid_price[0] - last_real) < 8 * TICK
    assert json.loads((tmp_path / "one" / "_truth.json").read_text())["reacts"]


def test_a_figure_that_is_far_off_is_named(days):
    assert far_off(days.real, days.real) == []
    assert far_off(days.real | {"spread_median": 1.0, "markout_1s": np.nan}, days.real) == ["spread_median"]


def test_factors_that_would_explode_leave_the_market_stable(days):
    """With every factor at 30, the radius of a plain product would be over 10."""
    mechanics = days.mechanics
    assert 30 * mechanics.process.spectral_radius > 10
    factors = np.ones_like(mechanics.rules.factors)
    factors[0] = 30
    hot = replace(mechanics, rules=mechanics.rules._replace(factors=factors), rate=30 * mechanics.rate)
    random = np.random.default_rng(0)
    events = len(hot.run(hot.start(random), 500 * 10**9, random))
    assert events / 500 == pytest.approx(30 * mechanics.rate, rel=0.05)


def test_a_burst_excites_nearly_in_full_at_first_and_is_damped_if_it_lasts():
    begun = np.ones(2)
    intensity = np.array([2.0, 3.0])
    scale_of = numba.njit(lambda *arguments: loop._stable_scale(*arguments))  # only a kernel can call a step
    scales = [scale_of(begun, intensity, np.full(2, 10.0), 50.0, np.ones(2)) for _ in range(2000)]
    assert scales[0] > 0.8
    assert scales[-1] == pytest.approx(1 / 10)


def test_a_market_that_runs_away_is_stopped_before_a_day_is_written(days, tmp_path):
    rules = days.mechanics.rules
    wild = replace(days, mechanics=replace(days.mechanics, rules=rules._replace(weights=10 * rules.weights)))
    with pytest.raises(lobhawkes.SettingsError):
        write_market(wild, DAYS[:1], 0, str(tmp_path))
    assert not list(tmp_path.glob("day=*"))


def test_no_orders_change_nothing_and_the_price_has_no_drift(market):
    paths = market.what_if([], at=[0, 60], seeds=200).to_pandas()
    assert (paths[["impact", "impact_low", "impact_high"]] == 0).all(axis=None)
    assert paths.mid_without[0] == market.price
    half_width = paths.mid_without_high[1] - paths.mid_without[1]
    assert abs(paths.mid_without[1] - market.price) < 2 * half_width


@pytest.mark.parametrize(("side", "direction"), [("buy", 1), ("sell", -1)])
def test_an_order_moves_the_price_at_once_by_the_gaps_of_the_queues_that_it_clears(learnt, market, side, direction):
    """An order of 30 clears a queue of up to 30, and perhaps the next. Each gap is 1.5 ticks on average."""
    queues = learnt[1].ask_queue
    second_is_cleared = (queues == 10).mean() * 0.4 + (queues == 20).mean() * 0.2
    expected = ((queues <= 30).mean() + second_is_cleared) * 1.5 / 2 * TICK
    paths = market.what_if([(2.0, side, 30)], at=[1.9, 2.0], seeds=300).to_pandas()
    assert paths.impact[0] == 0
    assert direction * paths.impact[1] == pytest.approx(expected, rel=0.25)
    assert paths.impact_low[1] < paths.impact[1] < paths.impact_high[1]


@pytest.mark.parametrize(
    "order", [(0, "ask", 10), (-1, "buy", 10), (np.nan, "buy", 10), (0, "buy", 0), (0, "buy", 1e15), (0, "buy"), "buy"]
)
def test_a_bad_order_is_refused(market, order):
    with pytest.raises(lobhawkes.SettingsError):
        market.what_if([order], at=[1], seeds=2)


@pytest.mark.parametrize("bad", [{"orders": None}, {"at": "1s"}, {"at": []}, {"seeds": 1e2}, {"seed": None}])
def test_a_bad_argument_is_refused(market, bad):
    with pytest.raises(lobhawkes.SettingsError):
        market.what_if(**{"orders": [], "at": [1], "seeds": 2} | bad)


def test_durations_are_read_in_their_own_unit(market):
    paths = market.what_if([], at=np.array([100, 2000], "timedelta64[ms]"), seeds=2)
    assert paths["time_s"].to_pylist() == [0.1, 2.0]


@pytest.mark.long
def test_days_whose_ticks_are_gone_still_serve_their_own_fits_and_the_others_teach_the_market(tmp_path):
    write_book_days(tmp_path / "ticks", DAYS[:2], seconds=400)
    hours = {"hours": "09:30:00-09:36:40", "missing_days": "keep"}
    before = reacting_run(tmp_path / "ticks", tmp_path / "out", state="spread", **hours)
    records = {path: blob for path, blob in snapshot(tmp_path / "out").items() if "streams" in path.parts}
    with pytest.raises(lobhawkes.SettingsError):
        lobhawkes.open_market(before)
    norms = before["book"].norms
    (tmp_path / "ticks" / f"{DAYS[0]}.parquet").unlink()

    results = reacting_run(tmp_path / "ticks", tmp_path / "out", **hours)
    assert (results.summary[0]["days"], results.summary[0]["days_counted"]) == (2, 0)
    assert results.table("book_figures")["days"].to_pylist() == [1]
    assert any(DAYS[0] in warning for warning in results["book"].warnings)
    lobhawkes.prune(tmp_path / "out")
    assert lobhawkes.open_market(tmp_path / "out").tick == TICK
    assert records.items() <= snapshot(tmp_path / "out").items()
    assert lobhawkes.report(tmp_path / "out", state="spread", no_report=True)["book"].norms == pytest.approx(norms)


@pytest.mark.long
def test_the_queues_go_with_the_imbalance_a_report_checks_forecasts_and_delta(tmp_path):
    write_book_days(tmp_path / "ticks", DAYS[:3])
    out = f"delta:{tmp_path / 'out'}"
    settings = {"to": DAYS[1], "baseline_window": "intraday"}
    reacting_run(tmp_path / "ticks", out, state="spread", **settings)

    def gain(**options):
        scores = lobhawkes.check(out=out, engine="local", no_report=True, **options).table("check_likelihood")
        return scores.to_pandas().query("method == 'likelihood' and rival == 'hawkes'").gain_over_poisson.item()

    without_queues = gain(), gain(hold_out=0.4)
    reacting_run(tmp_path / "ticks", out, state="queues", **settings)
    assert gain() > without_queues[0]
    assert gain(hold_out=0.4) > without_queues[1]
    results = reacting_run(tmp_path / "ticks", out, state="spread,imbalance,queues", no_report=False, **settings)
    assert results.table("state_factors")["events"].to_numpy().sum() == results["book"].events.sum()
    assert len(delta_rows(tmp_path / "out" / "delta" / "book_moves")) > 0
    assert lobhawkes.forecast(out=out, engine="local").table().num_rows > 0
    assert lobhawkes.open_market(out).what_if([(0, "buy", 50)], at=[0], seeds=5)["impact"][0].as_py() > 0


def test_any_other_fit_says_that_its_book_is_invented(learnt, tmp_path):
    quick_run(learnt[0] / "ticks", tmp_path / "out")
    outcome = cli("simulate", "--from", tmp_path / "out", "--out", tmp_path / "sim", "--days", 1)
    assert outcome.code == 0
    assert "invented" in outcome.out
