import numpy as np
import pytest

from lobhawkes.base.times import NS
from lobhawkes.hawkes.recent_rate import RECENT_WEIGHT, at_the_recent_rate, blended, counts_up_to

TWO_A_SECOND = [np.arange(1, 2001) * NS // 2]
OBSERVED = np.array([[0, 1000 * NS]])


def test_an_event_at_the_very_time_is_counted():
    assert counts_up_to([np.array([1, 2, 2, 5])], np.array([0, 2, 9])).ravel().tolist() == [0, 3, 4]


def test_the_part_of_the_window_before_the_open_takes_the_other_forecast():
    at_ns = np.array([0, 150, 600]) * NS
    counts = at_the_recent_rate(TWO_A_SECOND, OBSERVED, at_ns, 10, otherwise=np.full((3, 1), 100.0))
    np.testing.assert_allclose(counts.ravel(), [100, 60, 20])


def test_a_blend_is_a_weighted_mean():
    counts = blended(np.array([[100.0]]), TWO_A_SECOND, OBSERVED, np.array([600 * NS]), 10)
    assert counts.item() == pytest.approx(100 - 80 * RECENT_WEIGHT)
