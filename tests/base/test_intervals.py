import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from lobhawkes.base import intervals

END = 30
stretches = st.lists(st.tuples(st.integers(-5, END + 5), st.integers(-5, END + 5)), max_size=4)


def ticks_in(rows):
    """Each tick stands for the time up to the next."""
    return [tick for start, end in rows for tick in range(start, end)]


@given(stretches)
def test_taking_stretches_out_leaves_the_other_ticks_once_and_in_order(hidden):
    left = intervals.without((0, END), hidden)
    assert ticks_in(left) == sorted(set(range(END)) - set(ticks_in(hidden)))
    assert intervals.length_ns(left) == len(ticks_in(left))
    assert (left[:, 1] > left[:, 0]).all()


@given(stretches, stretches)
def test_an_intersection_has_the_ticks_of_both(first_hidden, second_hidden):
    first = intervals.without((0, END), first_hidden)
    second = intervals.without((0, END), second_hidden)
    assert ticks_in(intervals.intersect(first, second)) == sorted(set(ticks_in(first)) & set(ticks_in(second)))


@given(stretches)
def test_a_time_is_within_an_interval_at_both_its_ends(hidden):
    observed = intervals.without((0, END), hidden)
    times = np.arange(-2, END + 3)
    expected = [any(start <= time <= end for start, end in observed) for time in times]
    assert intervals.within(observed, times).tolist() == expected


def test_observed_time_stands_still_between_intervals():
    observed = np.array([[2, 5], [10, 14]])
    times = np.array([0, 2, 4, 5, 8, 10, 11, 14, 20])
    assert intervals.observed_before(observed, times).tolist() == [0, 0, 2, 3, 3, 3, 4, 7, 7]
