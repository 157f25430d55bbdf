"""On a logarithmic axis, the area under a kernel's curve is its norm."""

import numpy as np
import pytest

from lobhawkes import HawkesProcess
from lobhawkes.reporting import decades

EDGES_S = np.append(0, np.geomspace(1e-5, 1, 100))
TIME_SCALE_S = 0.01
MASS = 0.4 * np.diff(-np.exp(-EDGES_S / TIME_SCALE_S))
EXPONENTIAL = HawkesProcess(np.ones(1), (MASS / np.diff(EDGES_S))[None, None], EDGES_S)


def test_an_exponentials_mass_per_decade_peaks_at_its_time_scale_and_adds_to_its_norm():
    curves = decades.mass_per_decade(EXPONENTIAL)
    values = curves.values[0, 0]
    assert values.sum() * np.log10(curves.lags_s[1] / curves.lags_s[0]) == pytest.approx(0.4)
    assert curves.lags_s[values.argmax()] == pytest.approx(TIME_SCALE_S, rel=0.2)
    assert values.max() == pytest.approx(0.4 * np.log(10) / np.e, rel=0.05)


def test_the_cumulative_kernel_follows_its_closed_form():
    curves = decades.cumulative(EXPONENTIAL)
    np.testing.assert_allclose(curves.values[0, 0], 0.4 * (1 - np.exp(-curves.lags_s / TIME_SCALE_S)))
    assert curves.lags_s[-1] == 1
