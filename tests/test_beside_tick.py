"""Our results beside tick's, on a simulated day. results/make_tick_results.py made tick's."""

import json
from pathlib import Path

import numpy as np
import pytest

from lobhawkes.compat import HawkesConditionalLaw
from support.processes import CLUSTERED_DAY_S, clustered_day

TICK = json.loads(Path(__file__).with_name("results").joinpath("tick_results.json").read_text())


@pytest.fixture(scope="module")
def learner():
    day = clustered_day()
    assert list(map(len, day)) == TICK["events"]
    return HawkesConditionalLaw(**TICK["options"]).fit(day, T=CLUSTERED_DAY_S)


def test_the_rates_are_ticks(learner):
    np.testing.assert_allclose(learner.mean_intensity, TICK["mean_intensity"], rtol=1e-5)


def test_the_conditional_laws_are_ticks_but_for_the_end_of_the_day(learner):
    """Both count the same pairs. They differ in how they treat the sources of the last second."""
    in_ticks_bins = learner.result.conditional_laws.values[..., :-1]  # tick has none that ends at max_lag
    np.testing.assert_allclose(in_ticks_bins, TICK["conditional_laws"], atol=0.01)


def test_norms_and_baselines_differ_from_ticks_by_less_than_their_intervals(learner):
    for quantity in ("norms", "baseline"):
        low, high = learner.result.interval(quantity)
        assert ((low < TICK[quantity]) & (TICK[quantity] < high)).all()


def test_the_kernels_have_ticks_shapes(learner):
    """tick solves at quadrature points and we on cells, so they agree to a twentieth of the highest value."""
    lags_s = np.array(TICK["kernel_lags_s"])
    ours = [[learner.get_kernel_values(target, source, lags_s) for source in (0, 1)] for target in (0, 1)]
    np.testing.assert_allclose(ours, TICK["kernels"], atol=np.max(TICK["kernels"]) / 20)
