"""The descriptive statistics, against their definitions."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from lobhawkes.analysis.descriptive import ACF_LAGS, _products


@given(st.integers(0, 100), st.integers(1, 400), st.sampled_from([0.02, 0.4, 1.0]))
def test_the_lagged_products_are_those_about_the_mean(seed, length, share_not_zero):
    random = np.random.default_rng(seed)
    series = random.integers(1, 500, length) * (random.random(length) < share_not_zero)
    centred = series - series.mean()
    expected = [centred[lag:] @ centred[: max(length - lag, 0)] for lag in range(ACF_LAGS + 1)]
    np.testing.assert_allclose(_products(series), expected, atol=1e-6)
