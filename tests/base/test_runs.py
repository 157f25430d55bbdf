"""Sums of runs of rows, against numpy's own."""

import numpy as np
import pytest

from lobhawkes.base.runs import sum_runs


@pytest.mark.parametrize("kind", [np.uint8, np.int64, np.float64])
def test_runs_are_summed_without_overflow(kind):
    values = np.random.default_rng(0).integers(0, 256, (40, 3, 2)).astype(kind)
    starts = np.array([2, 3, 20, 39])
    np.testing.assert_array_equal(sum_runs(values, starts), np.add.reduceat(values.astype(np.int64), starts))
