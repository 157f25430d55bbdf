"""Fills are joined into orders by the taker's id, by --merge-trades and by the clock, in that order."""

from types import SimpleNamespace

import numpy as np
import pytest

from lobhawkes.events.events import ASK, BID
from lobhawkes.events.orders import first_fill_ns, order_starts
from lobhawkes.readers.ticks import Ticks

MILLISECOND = 1_000_000


def starts(ts_ns, side, price=None, row=None, *, step_ns=1, merge_ns=None, consolidated=False, **columns):
    executed = SimpleNamespace(
        ts_ns=np.array(ts_ns),
        side=np.array(side),
        price=np.array(price or [100] * len(side)),
        position=np.array(row or range(len(side))),
    )
    fills = Ticks({"ts_ns": executed.ts_ns} | {name: np.array(values) for name, values in columns.items()})
    return order_starts(executed, fills, step_ns, merge_ns, consolidated=consolidated).tolist()


def test_on_a_fine_clock_the_fills_of_one_time_are_one_order():
    assert starts([5, 5, 6], [ASK] * 3, [101, 100, 100]) == [True, False, True]


def test_on_a_slow_clock_each_fill_is_an_order():
    assert starts([0, 0], [ASK, ASK], step_ns=10 * MILLISECOND) == [True, True]


@pytest.mark.parametrize(
    ("side", "price", "row", "is_another_order"),
    [
        ([ASK, ASK], [100, 101], [0, 5], False),  # a buy sweeps upwards
        ([BID, BID], [100, 99], [0, 5], False),
        ([ASK, ASK], [101, 100], [0, 1], True),  # no order's price improves
        ([BID, BID], [99, 100], [0, 1], True),
        ([ASK, ASK], [100, 100], [0, 1], False),
        ([ASK, ASK], [100, 100], [0, 2], True),  # a quote came between them
        ([ASK, BID], [100, 99], [0, 1], True),
    ],
)
def test_on_a_millisecond_clock_the_rows_tell_orders_apart(side, price, row, is_another_order):
    assert starts([0, 0], side, price, row, step_ns=MILLISECOND) == [True, is_another_order]
    assert starts([0, 0], side, price, row, step_ns=MILLISECOND, consolidated=True) == [True, False]


def test_a_row_that_holds_a_whole_order_is_no_further_fill():
    assert starts([0, 0], [ASK, ASK], step_ns=MILLISECOND, aggregated=[1, 1]) == [True, True]


def test_merging_joins_only_close_trades_of_one_side():
    assert starts([100, 110, 121, 125], [ASK, ASK, ASK, BID], merge_ns=10) == [True, False, True, True]


def test_a_takers_id_overrules_the_clock_where_it_is_given():
    assert starts([1, 9, 9, 9, 12], [ASK] * 5, taker_order=[7, 7, 8, 0, 0]) == [True, False, True, False, True]


def test_an_order_has_the_time_of_its_first_fill():
    assert first_fill_ns(np.array([1, 2, 5, 6, 7]), np.array([1, 0, 1, 0, 0], bool)).tolist() == [1, 1, 5, 5, 5]
