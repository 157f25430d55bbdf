"""The feed's own marks say which time was not observed."""

import numpy as np

from lobhawkes.events.observed import longer_silences, marked_stretches
from lobhawkes.readers.ticks import Row

FAR_NS = 10**18


def marked(*rows):
    ts_ns, kinds = zip(*rows, strict=True)
    return sorted(marked_stretches(np.array(ts_ns), np.array(kinds), 3))


def test_a_halt_runs_from_its_first_mark_to_a_resumption_or_an_auction():
    rows = (5, Row.RESUME), (10, Row.HALT), (12, Row.HALT), (20, Row.RESUME), (30, Row.HALT), (40, Row.AUCTION)
    assert marked(*rows) == [(10, 20), (30, 40)]


def test_a_halt_that_is_not_lifted_lasts():
    ((start, end),) = marked((5, Row.QUOTE), (10, Row.HALT), (20, Row.QUOTE))
    assert start == 10
    assert end > FAR_NS


def test_a_gap_reaches_back_to_the_row_before_or_to_the_open():
    assert marked((5, Row.GAP), (7, Row.QUOTE), (9, Row.TRADE), (20, Row.GAP)) == [(3, 5), (9, 20)]


def test_the_time_between_and_around_files_is_not_observed():
    before, between, after = marked((10, Row.OPEN), (19, Row.CLOSE), (30, Row.OPEN), (39, Row.CLOSE))
    assert before[0] < -FAR_NS
    assert (before[1], between, after[0]) == (10, (20, 30), 40)
    assert after[1] > FAR_NS


def test_silences_include_the_waits_at_both_ends():
    assert longer_silences(np.array([20, 30, 41]), (0, 100), 10) == [(0, 20), (30, 41), (41, 100)]
