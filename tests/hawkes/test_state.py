import numpy as np

from lobhawkes.hawkes.state import StateBins, StatePath

BINS = StateBins(spread_edges=(1.5,), imbalance_edges=(-0.5, 0.5))


def test_states_count_through_the_imbalance_first_and_end_with_the_unknown():
    spread = np.array([1, 1, 1, 2, 2, np.nan])
    imbalance = np.array([-0.5, 0, 0.9, -0.9, 0.9, 0])
    assert BINS.classify(np.arange(6), spread, imbalance).tolist() == [0, 1, 2, 3, 5, 6]
    assert BINS.count == 7
    assert BINS.only(("spread",)).count == 3


def test_events_of_one_time_share_the_state_that_the_first_one_met():
    assert BINS.classify(np.array([0, 5, 5, 6]), np.array([1, 2, 1, 1.0]), np.zeros(4)).tolist() == [1, 4, 4, 1]


def test_a_state_holds_up_to_its_event_and_the_last_one_after():
    path = StatePath(np.array([10, 20]), np.array([3, 4]))
    assert path.at(np.array([0, 10, 11, 20, 99])).tolist() == [3, 3, 4, 4, 4]


def test_a_rare_wide_spread_gets_a_bin_of_its_own():
    bins = StateBins.chosen_from(np.array([1.0, 2.0]), np.array([10_000, 100]), np.zeros(1), np.ones(1))
    assert bins.spread_edges == (1.5,)
