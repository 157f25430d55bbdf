import math
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lobhawkes
from lobhawkes.base.times import NS, detect_clock_ns
from lobhawkes.counting import codec
from lobhawkes.counting.counts import count_day
from lobhawkes.counting.exact import count_exact
from lobhawkes.counting.exposure import SEEN_UNIT
from lobhawkes.counting.grid import Grid, paper_grid
from lobhawkes.counting.lookup import histogram
from support.helpers import call

PAPER = paper_grid()
EXACT = paper_grid(exact_lag_s=math.inf)


def brute_force(ts_ns, component, size, edges):
    """Every ordered pair of distinct events, one by one."""
    lag = ts_ns[None, :] - ts_ns[:, None]
    source, target = np.nonzero((lag >= 0) & (lag <= edges[-1]) & ~np.eye(len(ts_ns), dtype=bool))
    pairs = np.zeros((len(edges), size, size), np.int64)
    np.add.at(pairs, (np.searchsorted(edges, lag[source, target]), component[source], component[target]), 1)
    return pairs


@st.composite
def streams(draw):
    """Ties, lags on and beside a bin's edge, bursts, long waits and empty components."""
    size = draw(st.sampled_from([1, 3, 8, 24]))
    on_edge = st.builds(lambda edge, off: max(edge + off, 0), st.sampled_from(PAPER.lag_edges_ns), st.integers(-1, 1))
    wait = st.one_of(st.just(0), on_edge, st.integers(1, 10**6), st.integers(1, 10**12))
    waits = draw(st.lists(wait, max_size=40))
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    for _ in range(draw(st.integers(0, 2))):
        at = draw(st.integers(0, len(waits)))
        waits[at:at] = random.integers(0, draw(st.sampled_from([2, 30_000, 10**7])), 150).tolist()
    used = draw(st.lists(st.integers(0, size - 1), min_size=1, max_size=size))
    return np.cumsum(waits, dtype=np.int64), random.choice(used, len(waits)).astype(np.uint8), size


def whole_day(ts_ns):
    return np.array([[0, ts_ns.max(initial=0) + NS]])


@given(streams())
def test_counts_with_every_lag_exact_equal_brute_force(stream):
    counts = count_day(*stream, whole_day(stream[0]), EXACT, 1)
    np.testing.assert_array_equal(counts.pairs, brute_force(*stream, EXACT.edges))
    np.testing.assert_array_equal(counts.block_pairs().sum(axis=0), counts.pairs[: EXACT.short_rows])


@given(streams(), st.sampled_from([0, 1, 49, 700, 1549, 1550]))
def test_counts_do_not_depend_on_where_cursors_take_over(stream, split):
    ts_ns, component, size = stream
    pairs = np.zeros((len(EXACT.edges), size, size), np.int64)
    count_exact(ts_ns, component, range(len(ts_ns)), EXACT, pairs, split=split)
    np.testing.assert_array_equal(pairs, brute_force(*stream, EXACT.edges))


@given(streams())
def test_default_counts_equal_brute_force_on_each_rungs_own_clock(stream):
    ts_ns, component, size = stream
    counts = count_day(*stream, whole_day(ts_ns), PAPER, 1)
    for step in np.unique(PAPER.ladder_ns):
        rows = PAPER.ladder_ns == step
        np.testing.assert_array_equal(
            counts.pairs[rows], brute_force(ts_ns // step * step, component, size, PAPER.edges)[rows]
        )


@given(streams(), st.lists(st.integers(1, 10**7), min_size=1, max_size=30, unique=True))
def test_counts_on_any_grid_equal_brute_force(stream, edges):
    edges = (0, *sorted(1000 * (1 + edge // 1000) for edge in {edge // 1000 * 1000 for edge in edges}))
    grid = Grid(edges, (0, edges[-1]), edges[-1])
    np.testing.assert_array_equal(
        count_day(*stream, whole_day(stream[0]), grid, 1).pairs, brute_force(*stream, grid.edges)
    )


def test_a_long_day_with_a_burst_equals_counting_by_binary_search():
    random = np.random.default_rng(0)
    day = [np.sort(np.r_[random.uniform(0, 3000, 6000), random.uniform(100, 100.01, 5000)]).round(6) for _ in range(2)]
    counts = lobhawkes.count(day, 3000.0, exact_lag=math.inf)
    sources, targets = (np.rint(times * 1e9).astype(np.int64) for times in day)
    reached = [np.searchsorted(targets, sources + edge, side="right").sum() for edge in counts.edges_ns]
    np.testing.assert_array_equal(counts.pairs[1, 0], np.diff(reached))


@pytest.mark.parametrize("per_second", [1, 100, 254, 255, 256, 2047, 2048])
def test_sums_in_16_bits_do_not_wrap(per_second):
    """So many events on each whole second make the same number of pairs at each lag, less those past the end."""
    seconds, grid = 40, Grid(tuple(range(0, 31 * NS, NS)), (0, NS), NS)
    ts_ns = np.repeat(np.arange(seconds) * NS, per_second)
    component, expected = np.zeros(len(ts_ns), np.uint8), (seconds - np.arange(1, 31)) * per_second**2
    assert (grid.ladder_ns[2:] == NS).all()
    np.testing.assert_array_equal(count_day(ts_ns, component, 1, whole_day(ts_ns), grid, 1).pairs[1:, 0, 0], expected)
    by_cursors, exact = np.zeros((31, 1, 1), np.int64), Grid(grid.lag_edges_ns, (0, NS), 30 * NS)
    count_exact(ts_ns, component, range(len(ts_ns)), exact, by_cursors, split=0)
    np.testing.assert_array_equal(by_cursors[1:, 0, 0], expected)


@pytest.mark.parametrize("crowd", [1, 4, 5, 6, 51, 255])
def test_sums_in_bytes_do_not_wrap(crowd):
    """On a quiet day, 51 lone sources a second apart each meet a crowd at every lag: 5 of them just fill a byte."""
    grid = Grid(tuple(range(0, 31 * NS, NS)), (0, NS), NS)
    seconds = np.r_[np.arange(51), np.repeat(np.arange(100), crowd), 1_000_000]
    component, order = np.r_[np.zeros(51), np.ones(100 * crowd + 1)].astype(np.uint8), np.argsort(seconds)
    ts_ns = seconds[order] * NS
    counts = count_day(ts_ns, component[order], 2, whole_day(ts_ns), grid, 1)
    np.testing.assert_array_equal(counts.pairs[1:, 0, 1], np.full(30, 51 * crowd))


@given(st.lists(st.integers(0, 400), min_size=1, max_size=40), st.lists(st.integers(-1, 2 * 10**15), max_size=40))
def test_the_table_of_bins_equals_a_search(powers, others):
    edges = np.unique(np.rint(1.09 ** np.array(powers)).astype(np.int64))
    lags = np.concatenate([edges - 1, edges, edges + 1, np.array(others, np.int64)])
    expected = np.bincount(np.searchsorted(edges, lags[lags > 0]), minlength=len(edges) + 1)[:-1]
    np.testing.assert_array_equal(histogram(lags, edges), expected)


def test_counts_beyond_32_bits_do_not_wrap():
    day = [np.full(70_000, 1.0), np.r_[np.full(70_000, 1.01), np.full(70_000, 101.0)]]
    counts = lobhawkes.count(day, 200.0)
    assert sorted(counts.pairs[1, 0][counts.pairs[1, 0] > 0]) == [70_000**2] * 2
    assert counts.ties[0, 0] == 70_000 * 69_999


def test_the_grid_is_the_papers_and_no_coarse_clock_exceeds_its_bin():
    edges = PAPER.edges
    assert len(edges) == 1551 and len(PAPER.cell_edges_ns) == 161
    assert (edges[1], edges[50], edges[-1]) == (20_000, 10**6, 20_000 * NS)
    np.testing.assert_allclose(np.diff(np.log(edges[50:])), math.log(2e7) / 1500, rtol=1e-3)
    assert (PAPER.ladder_ns[1:] <= np.diff(edges)).all()
    assert edges[PAPER.exact_rows - 1] >= 3 * NS


def test_exposure_is_the_observed_time_that_each_source_saw():
    observed = np.array([[0, 40 * NS], [55 * NS, 70 * NS], [90 * NS, 100 * NS]])
    ts_ns = np.array([0, 3, 39.5, 40, 55, 69, 99.99, 100]) * NS
    grid = paper_grid(80, None, math.inf)
    counts = count_day(ts_ns.astype(np.int64), np.zeros(8, np.uint8), 1, observed, grid, 1)
    low, high = ts_ns[:, None, None] + grid.edges[:-1, None], ts_ns[:, None, None] + grid.edges[1:, None]
    overlap = np.clip(np.minimum(high, observed[:, 1]) - np.maximum(low, observed[:, 0]), 0, None).sum(axis=(0, 2))
    np.testing.assert_allclose(counts.seen[1:, 0] / SEEN_UNIT, overlap / np.diff(grid.edges), atol=2e-3)
    assert counts.observed_s == 65


@given(streams(), st.sampled_from([1, 1000, 10**6]))
def test_stored_counts_come_back_whole(stream, clock_ns):
    ts_ns, component, size = stream
    counts = count_day(ts_ns // clock_ns * clock_ns, component, size, whole_day(ts_ns), PAPER, clock_ns)
    back = codec.decode(*codec.encode(counts, whole_blocks=True), PAPER)
    for name in ("pairs", "seen", "slot_events", "slot_observed_ns", "block_slots"):
        np.testing.assert_array_equal(getattr(back, name), getattr(counts, name))
    np.testing.assert_array_equal(back.block_pairs(), counts.block_pairs())
    compact = codec.decode(*codec.encode(counts), PAPER)
    np.testing.assert_array_equal(compact.pairs, counts.pairs)
    np.testing.assert_allclose(compact.block_pairs().sum(axis=1), counts.block_pairs().sum(axis=1), atol=1e-3)
    assert compact.block_pairs().min() >= 0


COUNT_A_DAY = """
import hashlib, sys
if sys.argv[1] == "broken":
    sys.modules["lobhawkes.counting.vectors"] = None
import lobhawkes
from lobhawkes.counting import steps
counts = lobhawkes.count(lobhawkes.preset("bund").simulate(600, seed=0).events[:9], 600.0, exact_lag=30)
print(steps.vector_steps() is None, hashlib.sha256(counts.pairs.tobytes()).hexdigest())
"""


@pytest.mark.long
def test_without_the_vector_code_the_counts_are_the_same(tmp_path):
    fast = call(sys.executable, "-c", COUNT_A_DAY, "whole", cwd=tmp_path).split()
    plain = call(sys.executable, "-c", COUNT_A_DAY, "broken", cwd=tmp_path, NUMBA_CACHE_DIR=str(tmp_path)).split()
    assert (fast[0], plain[0]) == ("False", "True") and fast[1] == plain[1]


@pytest.mark.parametrize("clock_ns", [1, 1000, 10_000, 250_000, 10**6, 10**9])
def test_the_clock_is_detected(clock_ns):
    times = np.sort(np.random.default_rng(0).integers(0, 10**5, 10_000)) * clock_ns
    assert detect_clock_ns(times + 123) == clock_ns
    assert detect_clock_ns(np.append(times, times[-1] + 1)) == 1


def test_counts_add_and_refuse_other_settings():
    one, two = lobhawkes.count([[0.1, 0.2], [0.15]], 1.0), lobhawkes.count([[0.5], [0.6]], 2.0)
    np.testing.assert_array_equal(sum([one, two]).pairs, one.pairs + two.pairs)
    assert (one + two).observed_s == 3 and (one + two).events.tolist() == [3, 2]
    with pytest.raises(lobhawkes.SettingsError, match="different max_lag"):
        one + lobhawkes.count([[0.5], [0.6]], 2.0, max_lag=1)


@pytest.mark.parametrize(
    ("day", "message"),
    [
        ([[0.1, np.nan]], "component 0, event 1"),
        ([[0.1], [7.0]], "outside"),
        ([0.1, 0.2], "one-dimensional"),
        ([[0.1]] * 97, "limit is 96"),
    ],
)
def test_bad_times_are_named(day, message):
    with pytest.raises(lobhawkes.InputError, match=message):
        lobhawkes.count(day, 1.0)
