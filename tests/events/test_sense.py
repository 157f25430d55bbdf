"""A change of unit from one day to the next."""

import pytest

from lobhawkes.events.quality import Quality
from lobhawkes.events.sense import scale_warnings


def day(smallest, median, mean, trades=500):
    return Quality(trades=trades, smallest_trade_size=smallest, median_trade_size=median, mean_trade_size=mean)


@pytest.mark.parametrize(
    ("after", "is_a_new_unit"),
    [
        pytest.param(day(100, 200, 700), True, id="lots become shares"),
        pytest.param(day(0.001, 0.002, 0.012), True, id="thousandths"),
        pytest.param(day(1, 100, 60), False, id="round lots overtake odd ones"),
        pytest.param(day(1, 100, 900), False, id="and some blocks"),
        pytest.param(day(100, 100, 110), False, id="round lots alone"),
        pytest.param(day(100, 200, 700, trades=5), False, id="a few trades"),
    ],
)
def test_only_a_change_that_moves_every_size_is_one_of_unit(after, is_a_new_unit):
    assert len(scale_warnings({"2024-01-02": day(1, 2, 10), "2024-01-03": after})) == is_a_new_unit
