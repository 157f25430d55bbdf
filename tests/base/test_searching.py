"""The kernels' search equals NumPy's."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from lobhawkes.base.searching import first_not_before


@given(st.lists(st.integers(0, 30), min_size=20, max_size=40), st.integers(0, 10), st.integers(-1, 31))
def test_the_search_equals_numpys(values, start, wanted):
    values = np.sort(values)
    stop = len(values) - 3
    found = first_not_before.py_func(values, start, stop, wanted)  # only kernels can call the compiled step
    assert found == start + np.searchsorted(values[start:stop], wanted)
