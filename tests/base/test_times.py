import numpy as np
import pytest

from lobhawkes.base.times import NS, detect_clock_ns, duration, jittered_in_order, parse_window


@pytest.mark.parametrize("clock_ns", [1, 100, 1000, 25_000_000, NS])
def test_the_clock_is_found_whatever_its_offset(clock_ns, seed):
    ticks = np.sort(np.random.default_rng(seed).integers(0, 10**6, 500))
    assert detect_clock_ns(ticks * clock_ns + 7) == clock_ns


def test_one_fine_stamp_late_in_the_day_sets_the_clock():
    ts_ns = np.arange(100_000) * 1_000_000
    ts_ns[90_000] += 1000
    assert detect_clock_ns(ts_ns) == 1000


def test_a_few_round_times_tell_no_clock():
    assert detect_clock_ns(np.arange(5) * NS) == 1


@pytest.mark.parametrize(("seconds", "words"), [(2.5, "2.5 s"), (0.25, "250 ms"), (3e-4, "300 µs"), (2e-8, "20 ns")])
def test_a_length_of_time_is_given_in_its_own_unit(seconds, words):
    assert duration(seconds) == words


@pytest.mark.parametrize(("text", "window"), [("day", None), ("intraday", "intraday"), ("15min", 900)])
def test_a_baseline_window_is_parsed(text, window):
    assert parse_window(text) == window


def test_jitter_keeps_each_event_in_its_step_and_in_its_place(seed):
    ts_ns = np.repeat([0, 1000, 5000], 50)
    jittered = jittered_in_order(ts_ns, 1000, np.random.default_rng(seed))
    assert (jittered // 1000 * 1000 == ts_ns).all()
    assert (np.diff(jittered) >= 0).all()
    assert len(np.unique(jittered)) > 100
