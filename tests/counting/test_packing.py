import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from lobhawkes.counting import lookup, packing


@given(st.lists(st.integers(0, 2**62), max_size=30))
def test_byte_planes_lose_nothing(values):
    assert packing.from_planes(packing.to_planes(np.array(values, np.int64))).tolist() == values


def test_counts_that_follow_their_scale_pack_close_to_their_entropy(seed):
    scales = np.geomspace(50, 5000, 400)[:, None] * np.ones(3)
    counts = np.random.default_rng(seed).poisson(scales[..., None] * np.ones(4))
    blob = packing.to_rice(counts, scales)
    entropy_bits = 4 * np.sum(np.log2(2 * np.pi * np.e * scales) / 2)
    assert np.array_equal(packing.from_rice(blob, scales, 4), counts)
    assert 8 * len(blob) < 1.25 * entropy_bits


@given(st.sets(st.integers(1, 500), min_size=1, max_size=12))
def test_the_table_puts_each_lag_in_the_bin_that_a_search_does(edges):
    upper_edges_ns = np.array(sorted(edges))
    lags_ns = np.arange(1, upper_edges_ns[-1] + 1)
    assert lookup.histogram(lags_ns, upper_edges_ns).tolist() == np.diff(upper_edges_ns, prepend=0).tolist()
