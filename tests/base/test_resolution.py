import numpy as np
import pytest

from lobhawkes.base.resolution import Resolution, find_resolution

MS = 1_000_000


def test_poisson_times_show_only_their_clock(seed):
    ts_ns = np.cumsum(np.random.default_rng(seed).exponential(50 * MS, 5000)).astype(np.int64)
    found = find_resolution(ts_ns, 1, are_quotes=True)
    assert (found, found.is_sampled, found.is_slow, found.step_ns) == (Resolution(1), False, False, 1)


@pytest.mark.parametrize("phase_ms", [0, 45, 95])
def test_each_late_stamp_of_a_snapshot_falls_in_one_step(phase_ms, seed):
    random = np.random.default_rng(seed)
    snapshot = np.sort(random.integers(0, 3000, 5000))
    ts_ns = np.sort(snapshot * 100 * MS + phase_ms * MS + random.integers(0, 20 * MS, 5000))
    found = find_resolution(ts_ns, 1, are_quotes=True)
    assert (found.period_ns, found.step_ns, found.is_slow) == (100 * MS, 100 * MS, True)
    assert np.array_equal(np.diff(found.on_steps(ts_ns)), np.diff(snapshot) * 100 * MS)


def test_a_throttle_shows_in_its_least_gap(seed):
    gaps_ns = 250 * MS + np.random.default_rng(seed).exponential(300 * MS, 5000)
    found = find_resolution(np.cumsum(gaps_ns).astype(np.int64), 1, are_quotes=True)
    assert (found.period_ns, found.least_gap_ns, found.step_ns) == (0, 250 * MS, 250 * MS)


@pytest.mark.parametrize(("per_second", "is_sampled"), [(1, True), (3, False)])
def test_whole_seconds_are_snapshots_only_with_one_quote_in_each(per_second, is_sampled):
    ts_ns = np.repeat(np.arange(500), per_second) * 1000 * MS
    assert find_resolution(ts_ns, 1000 * MS, are_quotes=True).is_sampled == is_sampled
