"""A delivery that has lost an end is a remnant, and a corrected one is not."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lobhawkes.output.records.coverage import Coverage, Extent

TRADES = [10, 10, 30, 50, 50]
QUOTES = [5, 20, 25, 40, 60]


def delivery(trades=TRADES, quotes=QUOTES):
    extents = tuple(Extent.of(np.array(times), np.ones(len(times)), 0) for times in (trades, quotes))
    rows = len(trades) + len(quotes)
    return Coverage(rows=rows, events=rows, extents=extents)


@pytest.mark.parametrize(
    "cut",
    [
        delivery(TRADES[1:]),  # between two fills of one time
        delivery(TRADES[:-1]),
        delivery([]),
        delivery(quotes=QUOTES[1:]),
        delivery(TRADES[2:], [*QUOTES[:2], 21, 22, 23, *QUOTES[2:]]),  # more quotes hide the loss
    ],
)
def test_a_cut_at_either_end_of_either_stream_makes_a_remnant(cut):
    assert cut.has_lost_an_end_of(delivery())
    assert not delivery().has_lost_an_end_of(cut)


@pytest.mark.parametrize("corrected", [delivery(), delivery([10, 10, 50, 50]), delivery(np.add(TRADES, 1))])
def test_a_correction_is_no_remnant(corrected):
    assert not corrected.has_lost_an_end_of(delivery())


def test_against_a_record_without_extents_any_fewer_rows_make_a_remnant():
    earlier = Coverage(rows=10, events=10)
    assert delivery([10, 10, 50, 50]).has_lost_an_end_of(earlier)
    assert not delivery().has_lost_an_end_of(earlier)


TIMES = st.lists(st.integers(0, 6), max_size=5).map(sorted)


@given(TIMES, TIMES, TIMES, TIMES)
def test_of_two_deliveries_one_always_stands(trades, quotes, other_trades, other_quotes):
    first = delivery(trades, quotes)
    second = delivery(other_trades, other_quotes)
    assert not (first.has_lost_an_end_of(second) and second.has_lost_an_end_of(first))
