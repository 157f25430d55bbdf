"""A daily statistic is summed within the groups that the norms' errors leave out."""

import numpy as np

from lobhawkes.analysis.daily import by_group

DAYS = {"Monday": {"moves": np.array([[1], [2]])}, "Tuesday": {"moves": np.array([[10], [20]])}}


def test_a_group_adds_its_days_blocks_and_a_day_without_sums_adds_nothing():
    groups = by_group(DAYS, [["Monday", "Tuesday", "Wednesday"], ["Thursday"]], by_block=False)
    assert [group["moves"].tolist() for group in groups] == [[33], [0]]


def test_few_days_have_a_group_for_each_block():
    assert [group["moves"].tolist() for group in by_group(DAYS, [], by_block=True)] == [[1], [2], [10], [20]]
