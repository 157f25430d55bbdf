"""The deviance is twice the log-likelihood that a perfect forecast would gain."""

import numpy as np
import pytest
from scipy.stats import poisson

from lobhawkes.hawkes.skill import poisson_deviance


def test_the_deviance_equals_its_definition():
    seen = np.array([0, 1, 4, 9])
    expected = np.array([0.5, 2.0, 4.0, 3.0])
    gain = poisson.logpmf(seen, seen) - poisson.logpmf(seen, expected)
    assert poisson_deviance(seen, expected) == pytest.approx(2 * gain.sum())
