import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import lobhawkes
from lobhawkes.compat import HawkesConditionalLaw
from support.processes import TICKS_EXAMPLE_OPTIONS, days_of, exponential, process, ticks_example

TRUTH = process([1.0, 0.5], [[exponential(0.3, 40), exponential(0.2, 20)], [None, exponential(0.4, 30)]])
DAYS = days_of(TRUTH, 3, 20_000)
SHORT = {"delta_lag": 0.002, "max_lag": 0.5, "max_support": 0.4, "n_quad": 40}


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"quad_method": "lin"},
        {"claw_method": "log", "delta_lag": 0.05, "min_lag": 1e-3, "quad_method": "log", "min_support": 2e-3},
    ],
    ids=["gauss", "lin", "log"],
)
def test_kernels_norms_and_baseline_are_the_truth_in_ticks_shapes(options):
    learner = HawkesConditionalLaw(**SHORT | options).fit(DAYS, T=20_000)
    np.testing.assert_allclose(learner.get_kernel_norms(), TRUTH.norms, atol=0.02)
    np.testing.assert_allclose(learner.baseline, TRUTH.baseline, atol=0.04)
    np.testing.assert_allclose(learner.mean_intensity, TRUTH.mean_intensity, rtol=0.03)
    lags = np.array([0.01, 0.03, 0.1])
    np.testing.assert_allclose(learner.get_kernel_values(0, 1, lags), exponential(0.2, 20)(lags), atol=0.25)
    assert learner.kernels[0][1].shape[0] == 2 and learner.get_kernel_values(0, 0, [0.41]) == 0
    assert (learner.get_kernel_supports() == 0.4).all() and (learner.n_nodes, learner.n_realizations) == (2, 3)


def test_incremental_fit_equals_fit():
    learner = HawkesConditionalLaw(**SHORT, n_threads=2)
    for day in DAYS:
        learner.incremental_fit(day, compute=False)
    learner.compute()
    np.testing.assert_allclose(learner.kernels_norms, HawkesConditionalLaw(**SHORT).fit(DAYS).kernels_norms, atol=1e-10)


def test_marks_give_back_the_mark_function():
    sized = process([0.7, 0.3], [[exponential(share * norm, 40) for norm in (0.2, 0.8)] for share in (0.7, 0.3)])
    small, large = sized.simulate(60_000, seed=0).events
    order = np.argsort(times := np.r_[small, large])
    marks = np.repeat([1.0, 5.0], [len(small), len(large)])[order]
    learner = HawkesConditionalLaw(**SHORT, marked_components={0: [5]})
    learner.incremental_fit([(times[order], np.cumsum(marks))])
    _, factors = learner.mark_functions[0][0]
    np.testing.assert_allclose(factors[[0, -1]], [0.2 / 0.38, 0.8 / 0.38], rtol=0.07)
    assert learner.kernels_norms[0, 0] == pytest.approx(0.38, abs=0.015)


def test_symmetries_are_imposed():
    learner = HawkesConditionalLaw(**SHORT)
    learner.set_model(symmetries1d=[(0, 1)], symmetries2d=[((0, 0), (1, 1)), ((0, 1), (1, 0))])
    learner.fit(DAYS[0])
    np.testing.assert_allclose(learner.kernels_norms, learner.kernels_norms[::-1, ::-1], atol=1e-9)
    assert learner.mean_intensity[0] == learner.mean_intensity[1]


def test_a_delayed_component_turns_ties_into_effects():
    first = DAYS[0][1]
    day = [first, first[np.random.default_rng(0).random(len(first)) < 0.5]]
    assert HawkesConditionalLaw(**SHORT).fit(day).baseline[1] == pytest.approx(0.25, abs=0.03)
    delayed = HawkesConditionalLaw(**SHORT, delayed_component=[1], delay=0.003).fit(day)
    assert delayed.baseline[1] == pytest.approx(0, abs=0.03)


@pytest.mark.parametrize("options", [{"min_lag": 0.5}, {"min_support": 0.5}, {"quad_method": "gauss-"}])
def test_an_argument_that_has_no_effect_warns(options):
    with pytest.warns(UserWarning, match=next(iter(options)).replace("quad_method", "gauss-")):
        HawkesConditionalLaw(**options)


def test_mistakes_are_value_errors_as_in_tick():
    learner = HawkesConditionalLaw(**SHORT)
    learner.incremental_fit(DAYS[0], compute=False)
    for mistake, message in (
        (lambda: learner.incremental_fit(DAYS[0][:1]), "Bad dimension"),
        (lambda: learner.incremental_fit(DAYS[0], T=5), "outside"),
        (lambda: HawkesConditionalLaw(quad_method="simpson"), "quad_method must be"),
        (lambda: HawkesConditionalLaw(delayed_component=[4]).fit(DAYS[0]), "names component 4"),
    ):
        with pytest.raises(ValueError, match=message):
            mistake()
    learner.delta_lag = 0.1
    with pytest.raises(lobhawkes.SettingsError, match="cannot change"):
        learner.compute()


SCRIPT = """
import sys
sys.modules["pyspark"] = sys.modules["tick"] = None
import numpy as np
from lobhawkes.compat import HawkesConditionalLaw

random = np.random.default_rng(0)
quakes = np.sort(random.uniform(0, 50000, 5000))
aftershocks = np.sort(random.choice(quakes, 2500) + random.exponential(2.0, 2500))
learner = HawkesConditionalLaw()
learner.fit([quakes, aftershocks])
print(learner.kernels_norms[1, 0], "matplotlib" in sys.modules)
"""


def test_a_script_for_tick_runs_with_its_defaults_and_without_spark_or_java():
    ended = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, env={"PATH": ""})
    norm, drawing = ended.stdout.split()
    assert float(norm) == pytest.approx(0.5, abs=0.05) and drawing == "False"


def test_ticks_own_plots_accept_it():
    plot = pytest.importorskip("tick.plot", reason="tick is installed by `make bench` only")
    learner = HawkesConditionalLaw(**SHORT).fit(DAYS[0])
    figure = plot.plot_hawkes_kernels(learner, show=False)
    lags, values = figure.axes[1].lines[0].get_data()
    np.testing.assert_array_equal(values, learner.get_kernel_values(0, 1, lags))
    assert plot.plot_hawkes_kernel_norms(learner, show=False).axes


def test_ticks_own_power_law_example_is_no_worse_than_in_tick():
    """tick's error on such a day is 0.088: see benchmarks/calibration_table.py."""
    truth = ticks_example()
    learner = HawkesConditionalLaw(**TICKS_EXAMPLE_OPTIONS).fit(truth.simulate(50_000, seed=0).events)
    assert np.abs(np.array(learner.kernels_norms) - truth.norms).max() <= 0.088


def test_a_filtered_series_is_read():
    series = [pd.Series(times)[5:] for times in DAYS[0]]
    expected = HawkesConditionalLaw(**SHORT).fit([times[5:] for times in DAYS[0]]).kernels_norms
    np.testing.assert_array_equal(HawkesConditionalLaw(**SHORT).fit(series).kernels_norms, expected)
