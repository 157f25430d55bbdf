"""Peaks and their prominences equal SciPy's."""

import numpy as np
from scipy.signal import find_peaks

from lobhawkes.analysis.peaks import peaks_of


def test_peaks_equal_scipys(seed):
    values = np.random.default_rng(seed).normal(size=200).cumsum()
    expected, properties = find_peaks(values, prominence=0)
    peaks, prominences = peaks_of(values)
    np.testing.assert_array_equal(peaks, expected)
    np.testing.assert_allclose(prominences, properties["prominences"])
