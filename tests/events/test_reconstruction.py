import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lobhawkes.base.calendar import Calendar, parse_hours
from lobhawkes.events.components import Model, quantile_edges
from lobhawkes.events.reconstruct import Reconstruction, reconstruct
from lobhawkes.readers.ticks import Row, Ticks
from support.helpers import cli, events_of
from support.vendor_files import on_clock, simulated_day, ticks_csv

NAN = float("nan")
FIELDS = ("ts_ns", "row", "bid_price", "bid_size", "ask_price", "ask_size", "price", "size", "side")


def quote(time, bid, bid_size, ask, ask_size, row=Row.QUOTE):
    return time, row, bid, bid_size, ask, ask_size, NAN, NAN, -1


def trade(time, price, size, side=None, row=Row.TRADE):
    return time, row, NAN, NAN, NAN, NAN, price, size, {"buy": 0, "sell": 1, None: -1}[side]


def mark(time, row):
    return quote(time, NAN, NAN, NAN, NAN, row)


def day_of(rows, **rules):
    types = (np.int64, np.int8, *[np.float64] * 6, np.int8)
    columns = {
        name: np.array(values, kind) for name, values, kind in zip(FIELDS, zip(*rows, strict=True), types, strict=True)
    }
    return reconstruct(Ticks(columns), Reconstruction(**rules))


def listed(rows, **rules):
    events = day_of(rows, **rules).events
    kinds, sides = ("limit", "cancel", "trade"), ("ask", "bid")
    return sorted(
        (int(t), kinds[k], sides[s], float(v))
        for t, k, s, v in zip(events.ts_ns, events.kind, events.side, events.size, strict=True)
    )


START = quote(0, 99, 10, 101, 10)
CASES = {
    "a larger queue": ([quote(1, 99, 13, 101, 10)], [(1, "limit", "bid", 3)]),
    "a smaller queue": ([quote(1, 99, 10, 101, 4)], [(1, "cancel", "ask", 6)]),
    "a better price": ([quote(1, 100, 2, 101, 10)], [(1, "limit", "bid", 2)]),
    "a worse price uncovers no order": ([quote(1, 99, 10, 102, 50)], [(1, "cancel", "ask", 10)]),
    "a trade explains part": (
        [trade(1, 101, 4, "buy"), quote(1, 99, 10, 101, 3)],
        [(1, "cancel", "ask", 3), (1, "trade", "ask", 4)],
    ),
    "a sweep is one trade": (
        [trade(1, 101, 10, "buy"), trade(1, 102, 5, "buy"), quote(1, 99, 10, 102, 1)],
        [(1, "trade", "ask", 15)],
    ),
    "an iceberg refills": ([trade(1, 99, 10, "sell"), quote(1, 99, 10, 101, 10)], [(1, "trade", "bid", 10)]),
    "one time is one event": ([quote(1, 99, 11, 101, 10), quote(1, 99, 14, 101, 10)], [(1, "limit", "bid", 4)]),
    "a side empties and fills": (
        [quote(1, NAN, 0, 101, 10), quote(2, 98, 5, 101, 10)],
        [(1, "cancel", "bid", 10), (2, "limit", "bid", 5)],
    ),
    "locked, then crossed": (
        [quote(1, 101, 1, 101, 10), quote(2, 102, 2, 101, 10)],
        [(1, "limit", "bid", 1), (2, "limit", "bid", 2)],
    ),
    "a snapshot only sets the state": (
        [quote(1, 90, 1, 91, 1, Row.SNAPSHOT), quote(2, 90, 3, 91, 1)],
        [(2, "limit", "bid", 2)],
    ),
    "a cleared book starts again": (
        [mark(1, Row.CLEAR), quote(2, 90, 3, 91, 1), quote(3, 90, 3, 91, 2)],
        [(3, "limit", "ask", 1)],
    ),
    "an auction": (
        [trade(1, 101, 9, row=Row.AUCTION), quote(1, 99, 10, 101, 1), quote(2, 99, 10, 101, 2)],
        [(2, "limit", "ask", 1)],
    ),
    "a hidden execution": ([trade(1, 100, 7, "buy", Row.HIDDEN), quote(2, 99, 11, 101, 10)], [(2, "limit", "bid", 1)]),
    "rows out of order": (
        [quote(2, 99, 12, 101, 10), quote(1, 99, 11, 101, 10)],
        [(1, "limit", "bid", 1), (2, "limit", "bid", 1)],
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_the_rules(case):
    rows, expected = CASES[case]
    assert listed([START, *rows]) == expected


def by_the_rules(rows):
    """The rules of the method, row by row in plain Python."""
    state, totals, removed, traded = {}, {}, {}, {}
    for time, row, bid, bid_size, ask, ask_size, price, size, side in rows:
        if row == Row.TRADE:
            key = time, ("ask", "bid")[side], price
            traded[key] = traded.get(key, 0) + size
            totals[time, "trade", key[1]] = totals.get((time, "trade", key[1]), 0) + size
            continue
        for name, new, queue, better in (("bid", bid, bid_size, 1), ("ask", ask, ask_size, -1)):
            old, old_queue = state.get(name, (new, queue))
            state[name] = new, queue
            change = queue - old_queue if new == old else queue if (new - old) * better > 0 else -old_queue
            if change > 0:
                totals[time, "limit", name] = totals.get((time, "limit", name), 0) + change
            elif change < 0:
                removed[time, name, old] = removed.get((time, name, old), 0) - change
    for (time, name, price), size in removed.items():
        if (left := size - traded.get((time, name, price), 0)) > 0:
            totals[time, "cancel", name] = totals.get((time, "cancel", name), 0) + left
    return sorted((*key, size) for key, size in totals.items())


@given(
    st.lists(
        st.tuples(
            st.integers(0, 1), st.booleans(), st.integers(0, 2), st.integers(0, 2), st.integers(1, 4), st.integers(1, 4)
        ),
        max_size=40,
    ),
    st.sampled_from([1, 1000, 10**8]),
)
def test_any_stream_follows_the_rules_whatever_the_size_unit(steps, per_unit):
    rows, time = [START], 1
    for wait, is_trade, low, high, first, second in steps:
        time += wait
        buy = first % 2
        rows.append(
            trade(time, 101 + high if buy else 99 - low, second, "buy" if buy else "sell")
            if is_trade
            else quote(time, 99 - low, first, 101 + high, second)
        )
    scaled = [
        tuple(value / per_unit if name.endswith("size") else value for name, value in zip(FIELDS, row, strict=True))
        for row in rows
    ]
    assert listed(scaled) == [(*event[:3], event[3] / per_unit) for event in by_the_rules(rows)]


def test_float_noise_makes_no_phantom_event():
    rows = [
        quote(0, 99, 0.3, 101, 1),
        quote(1, 99, 0.1 + 0.2, 101, 1),
        trade(2, 99, 0.1, "sell"),
        quote(2, 99, 0.3 - 0.1, 101, 1),
    ]
    assert listed(rows) == [(2, "trade", "bid", 0.1)]


@pytest.mark.parametrize("quote_time", [7, 13])
@pytest.mark.parametrize("side", ["buy", None])
def test_a_trade_and_its_update_match_in_either_order_within_the_tolerance(quote_time, side):
    rows = [START, trade(10, 101, 10, side), quote(quote_time, 99, 10, 104, 5), quote(50, 99, 11, 104, 5)]
    assert listed(rows, tolerance_ns=3) == [(10, "trade", "ask", 10), (50, "limit", "bid", 1)]
    assert day_of(rows, tolerance_ns=3).quality.unmatched_share == 0
    assert (quote_time, "cancel", "ask", 10) in listed(rows, tolerance_ns=2)
    assert day_of(rows, tolerance_ns=2).quality.unmatched_share == 1


def test_sides_come_from_the_quotes_then_from_the_tick_test():
    rows = [START, trade(1, 101, 1), trade(2, 100, 2), trade(3, 99.5, 3), trade(4, 100, 4), quote(9, 99, 10, 101, 10)]
    assert [event[2] for event in listed(rows)] == ["ask", "bid", "bid", "ask"]
    quality = day_of(rows).quality
    assert (quality.side_by_quotes_share, quality.side_by_tick_test_share) == (0.5, 0.5)


def test_hidden_executions_can_be_kept():
    rows = [START, trade(1, 100.5, 7, "sell", Row.HIDDEN), quote(2, 99, 10, 101, 10)]
    assert listed(rows, keep_hidden=True) == [(1, "trade", "ask", 7)]
    assert day_of(rows).quality.trades_hidden_dropped == 1


def test_halts_gaps_and_long_silences_are_not_observed_time():
    rows = [
        START,
        quote(10, 99, 11, 101, 10),
        mark(20, Row.HALT),
        quote(30, 99, 50, 101, 10),
        mark(40, Row.RESUME),
        quote(50, 99, 51, 101, 10),
        quote(60, 99, 9, 101, 9, Row.GAP),
        quote(70, 99, 8, 101, 9),
    ]
    day = day_of(rows, session_ns=(0, 100))
    assert day.observed_ns.tolist() == [[0, 20], [40, 50], [60, 100]]
    assert day.events.ts_ns.tolist() == [10, 50, 70] and day.quality.halts == 1
    assert day_of(rows, session_ns=(0, 100), max_gap_ns=25).observed_ns.tolist()[-1] == [60, 70]


def test_a_feed_ordered_by_capture_is_differenced_in_that_order():
    rows = [START, quote(5, 99, 11, 101, 10), quote(4, 99, 13, 101, 10)]
    assert listed(rows, by_sequence=True) == [(4, "limit", "bid", 2), (5, "limit", "bid", 1)]


def test_the_price_model_separates_what_moves_the_mid_price():
    rows = [
        START,
        quote(1, 100, 1, 101, 10),
        trade(2, 100, 1, "sell"),
        quote(2, 99, 10, 101, 10),
        trade(3, 101, 1, "buy"),
        quote(3, 99, 10, 101, 9),
        quote(4, 100, 1, 102, 4),
        quote(5, 100, 2, 102, 3),
        quote(6, 99, 2, 103, 3),
    ]
    model = Model.of("price")
    stream = model.stream([day_of(rows)])
    ts_ns, component = stream.ts_ns, stream.component
    named = sorted((int(time), model.components[index]) for time, index in zip(ts_ns, component, strict=True))
    assert named == [(1, "P+"), (2, "P-"), (3, "Ta"), (4, "P+"), (5, "Ca"), (5, "Lb"), (6, "Ca"), (6, "Cb")]


def test_components_are_in_the_papers_order_with_inclusive_edges():
    day = day_of([START, trade(1, 101, 3, "buy"), trade(2, 99, 4, "sell"), quote(3, 99, 11, 101, 10)])
    for name, expected in (("unsigned", [1, 2]), ("signed", [5, 2]), ("book", [9, 22, 12])):
        assert Model.of(name, (1, 3, 10)).stream([day]).component.tolist() == expected


def test_quantile_edges_share_events_evenly_around_a_dominant_size():
    assert quantile_edges(np.arange(1.0, 101), np.ones(100), 4) == (25, 50, 75)
    assert quantile_edges(np.array([1.0, 2, 3, 4]), np.array([70, 10, 10, 10]), 4) == (1, 2, 3)
    assert quantile_edges(np.array([7.0, 100, 200, 900]), np.array([1, 700, 298, 1]), 4) == (100,)


@pytest.mark.parametrize(
    ("hours", "zone", "day", "opens", "length_h"),
    [
        ("09:30-16:00", "America/New_York", "2024-03-08", "2024-03-08 14:30", 6.5),
        ("09:30-16:00", "America/New_York", "2024-03-11", "2024-03-11 13:30", 6.5),
        ("17:00-16:00", "America/Chicago", "2024-03-10", "2024-03-09 23:00", 22),
        ("17:00-16:00", "America/Chicago", "2024-11-03", "2024-11-02 22:00", 24),
        ("00:00-24:00", "Europe/Berlin", "2024-10-27", "2024-10-26 22:00", 25),
    ],
)
def test_days_follow_daylight_saving_and_cross_midnight(hours, zone, day, opens, length_h):
    calendar, start = Calendar(parse_hours(hours), zone), pd.Timestamp(opens, tz="UTC").value
    end = start + int(length_h * 3600e9)
    assert calendar.session_ns(day) == (start, end)
    days, index = calendar.days(np.array([start, end - 1, start + 10**15]))
    assert days[index[0]] == days[index[1]] == day != days[index[2]]


def test_flipped_sides_and_swapped_quotes_are_errors_that_name_the_cause(tmp_path):
    rows, _ = simulated_day()
    swapped = rows.rename(columns={"bid_price": "ask_price", "ask_price": "bid_price"})
    for table, cause in (
        (rows.assign(side=rows.side.map({"buy": "sell", "sell": "buy"})), "flipped"),
        (swapped, "swapped"),
    ):
        outcome = cli("events", *ticks_csv(table, tmp_path), "--out", tmp_path / "out", "--engine", "local")
        assert outcome.code == 3 and cause in outcome.err and "ticks.csv" in outcome.err


def test_jitter_and_randomisation_are_seeded_and_stay_within_their_bounds(tmp_path):
    rows, truth = simulated_day()
    source = ticks_csv(rows.assign(ts_ns=rows.ts_ns // 10**6 * 10**6), tmp_path)
    plain = events_of(source, tmp_path / "out")[0].ts_ns.to_numpy()
    assert set(plain) == {event[0] for event in on_clock(truth, 10**6)}
    jittered = [
        events_of(source, tmp_path / "out", "--jitter", "--seed", seed)[0].ts_ns.to_numpy() for seed in (1, 1, 2)
    ]
    assert (jittered[0] == jittered[1]).all() and (jittered[0] != jittered[2]).mean() > 0.99
    assert (jittered[0] // 10**6 * 10**6 == plain).all()
    moved = plain - events_of(source, tmp_path / "out", "--randomize")[0].ts_ns.to_numpy()
    assert moved.min() >= 0 and moved.max() < 50_000 and moved.mean() == pytest.approx(25_000, rel=0.05)
