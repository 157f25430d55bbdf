"""Smoothing removes noise, and keeps each norm and whatever the errors show to be real."""

import numpy as np

from lobhawkes.hawkes.smoothing import smooth_kernels

EDGES_S = np.geomspace(0.1, 1, 101)
WIDTHS_S = np.diff(EDGES_S)
TRUTH = np.exp(-3 * EDGES_S[1:])


def test_noise_is_halved_and_the_norm_is_kept(seed):
    stderr = np.broadcast_to(0.01 / np.sqrt(WIDTHS_S), (3, 3, 100))
    noisy = np.random.default_rng(seed).normal(TRUTH, stderr)
    smooth = smooth_kernels(noisy, stderr, EDGES_S)
    assert np.std(smooth - TRUTH) < np.std(noisy - TRUTH) / 2
    np.testing.assert_allclose(smooth @ WIDTHS_S, noisy @ WIDTHS_S)


def test_a_spike_far_beyond_its_error_stays():
    spiked = TRUTH + 5 * (np.arange(100) == 40)
    np.testing.assert_allclose(smooth_kernels(spiked, np.full(100, 1e-3), EDGES_S), spiked, atol=0.01)


def test_kernels_without_errors_are_left_alone():
    np.testing.assert_array_equal(smooth_kernels(TRUTH, np.full(100, np.nan), EDGES_S), TRUTH)
