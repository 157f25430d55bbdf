from collections import Counter

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from lobhawkes.base.tallies import added, quantiles, tally

rows = st.lists(st.tuples(st.integers(0, 2), st.integers(0, 2)), max_size=20)


def tally_of(pairs):
    return tally(np.array(pairs, [("first", int), ("second", int)]))


@given(rows, rows)
def test_tallies_add_as_counters_do(some, others):
    total = added([tally_of(some), tally_of(others)])
    assert {(first, second): count for first, second, count in total.tolist()} == Counter(some + others)


def test_a_quantile_is_the_least_value_that_reaches_its_share():
    values = np.array([30, 10, 20])
    counts = np.array([1, 2, 1])
    assert quantiles(values, counts, [0.1, 0.5, 0.6, 0.75, 1]).tolist() == [10, 10, 20, 20, 30]
