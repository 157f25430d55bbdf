"""The median lag and the exponent of size equal their closed forms."""

import numpy as np
import pytest

from lobhawkes.analysis.sizes import exponent_of_size, median_lag_s

SIZES = np.array([1.0, 4.0, 100.0])
SHARES = np.full(4, 0.25)


def test_the_median_lag_lies_within_its_cell():
    assert median_lag_s(np.array([1.0, 2.0, 3.0, 2.0]), np.array([0, 1, 2, 5, 9])) == pytest.approx(3)


def test_a_kernel_that_inhibits_has_no_median_lag():
    assert np.isnan(median_lag_s(np.array([1.0, -2.0]), np.array([0, 1, 2])))


def test_a_square_root_has_the_exponent_one_half():
    replicates = np.outer([1, 0.99, 1.01, 0.98, 1.02], np.sqrt(SIZES))
    assert exponent_of_size(SIZES, replicates, SHARES).value == pytest.approx(0.5)


def test_values_that_may_be_zero_have_no_exponent():
    replicates = np.outer([1, 0.1, 1.9, 0.2, 1.8], np.sqrt(SIZES))
    assert np.isnan(exponent_of_size(SIZES, replicates, SHARES).value)
