import io
import json
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import lobhawkes
from lobhawkes.events.components import Stream
from lobhawkes.hawkes.goodness import BenchmarkModels, score_day
from lobhawkes.hawkes.streams import merge_stream
from support.processes import days_of, exponential, process, two_way

FLOORED = process(
    [2.0, 2.0], [[exponential(0.4, 40), exponential(-0.5, 20)], [exponential(0.3, 20), exponential(-0.3, 40)]]
)


def small_case(seed):
    random = np.random.default_rng(seed)
    hawkes = lobhawkes.HawkesProcess(random.uniform(0, 2, 2), random.normal(0, 2, (2, 2, 3)), [0, 0.002, 0.005, 0.02])
    return hawkes, [np.sort(random.integers(0, 100, 8)) / 1000 for _ in range(2)]


def score_of(hawkes, events, seconds):
    stream = Stream(*merge_stream(events, seconds)[:2], np.array([[0, round(seconds * 1e9)]]), 1)
    return score_day(BenchmarkModels(hawkes, hawkes, np.ones(2)), stream)


def intensity_by_hand(hawkes, events, at):
    total = hawkes.baseline.copy()
    for source, times in enumerate(events):
        for lag in np.round(at - times, 9):
            if 0 < lag <= hawkes.edges_s[-1]:
                total += hawkes.kernels[:, source, np.searchsorted(hawkes.edges_s, lag) - 1]
    return np.maximum(total, 0)


@given(st.integers(0, 10**6))
def test_intensity_residuals_and_contrast_equal_sums_by_hand(seed):
    hawkes, events = small_case(seed)
    steps = np.arange(1, 101) / 1000
    by_hand = np.array([intensity_by_hand(hawkes, events, at) for at in steps])
    np.testing.assert_allclose(hawkes.intensity(events, steps[::-1]), by_hand[::-1], atol=1e-12)
    compensator = np.vstack([[0, 0], np.cumsum(by_hand, axis=0) / 1000])
    for index, residuals in enumerate(hawkes.residuals(events)):
        np.testing.assert_allclose(
            np.cumsum(residuals), compensator[np.rint(events[index] * 1000).astype(int), index], atol=1e-10
        )
    score = score_of(hawkes, events, 0.1)
    at_events = [sum(intensity_by_hand(hawkes, events, at)[index] for at in events[index]) for index in range(2)]
    np.testing.assert_allclose(score.contrast[0], (by_hand**2).sum(axis=0) / 1000 - 2 * np.array(at_events), atol=1e-9)
    at_each = np.array([intensity_by_hand(hawkes, events, at)[index] for index in range(2) for at in events[index]])
    assert score.at_zero[0] == np.sum(at_each == 0)
    with np.errstate(divide="ignore"):
        assert hawkes.log_likelihood(events, 0.1) == pytest.approx(np.log(at_each).sum() - by_hand.sum() / 1000)


def test_simulated_rates_are_the_stationary_ones_and_a_seed_repeats():
    truth = two_way()
    events = truth.simulate(100_000, seed=1).events
    np.testing.assert_allclose(
        [len(times) / 1e5 for times in events], np.linalg.solve(np.eye(2) - truth.norms, truth.baseline), rtol=0.02
    )
    np.testing.assert_array_equal(events[1], truth.simulate(100_000, seed=1).events[1])


def test_a_dead_time_gives_the_known_rate_and_share_at_the_floor():
    simulation = lobhawkes.HawkesProcess([10.0], [[[-10.5]]], [0, 0.05]).simulate(20_000, seed=0)
    assert np.diff(simulation.events[0]).min() > 0.05
    assert len(simulation.events[0]) / 20_000 == pytest.approx(1 / 0.15, rel=0.01)
    assert simulation.floor_share[0] == pytest.approx(1 / 3, abs=0.01)


def test_residuals_are_unit_exponential_under_the_true_model_and_not_under_a_wrong_one():
    simulation = FLOORED.simulate(20_000, seed=2)
    assert simulation.floor_share.min() > 0.02
    wrong = lobhawkes.HawkesProcess(FLOORED.baseline, FLOORED.kernels.transpose(1, 0, 2), FLOORED.edges_s)
    for right_one, wrong_one in zip(
        FLOORED.residuals(simulation.events), wrong.residuals(simulation.events), strict=True
    ):
        assert stats.kstest(right_one, "expon").pvalue > 0.01
        assert stats.kstest(wrong_one, "expon").statistic > 0.05


def test_a_scores_distance_is_kolmogorov_smirnovs():
    events = two_way().simulate(3000, seed=0).events
    score = score_of(FLOORED, events, 3000.0)
    expected = [stats.kstest(residuals, "expon").statistic for residuals in FLOORED.residuals(events)]
    np.testing.assert_allclose(score.distances[0], expected, atol=0.003)


def test_total_effects_add_up_the_generations():
    truth = two_way()
    np.testing.assert_allclose(
        truth.total_effects, sum(np.linalg.matrix_power(truth.norms, power) for power in range(1, 80)), atol=1e-12
    )


@pytest.mark.parametrize(("name", "events", "first"), [("bund", 500_000, 6.60), ("dax", 426_000, 18.80)])
def test_presets_have_the_papers_rates_and_inhibition_across_the_spread(name, events, first):
    preset = lobhawkes.preset(name)
    assert preset.mean_intensity.sum() * 50_400 == pytest.approx(events, rel=0.01)
    assert 100 * preset.mean_intensity[0] / preset.mean_intensity.sum() == pytest.approx(first, abs=0.02)
    assert preset.norms[preset.components.index("Lb1"), preset.components.index("La1")] < 0


def test_an_explosive_process_is_refused():
    with pytest.raises(lobhawkes.SettingsError, match=r"spectral radius is 1\.2"):
        process([1.0], [[exponential(1.2, 100)]]).simulate(10)


def test_a_fit_saves_and_loads_whole_without_pickle(tmp_path):
    day = days_of(two_way(), 1, 3000)[0]
    fit = lobhawkes.fit([[*day, []]], 3000.0, components=["a", "b", "none"])
    fit.save(tmp_path / "fit.zip")
    back = lobhawkes.load(tmp_path / "fit.zip")
    assert isinstance(back, lobhawkes.Fit) and (back.components, back.warnings) == (fit.components, fit.warnings)
    for quantity in ("kernels", "baseline", "spectral_radius"):
        np.testing.assert_array_equal(back.interval(quantity), fit.interval(quantity))
    np.testing.assert_array_equal(back.conditional_laws.values, fit.conditional_laws.values)
    np.testing.assert_array_equal(back.simulate(50, seed=1).events[0], fit.simulate(50, seed=1).events[0])
    with zipfile.ZipFile(tmp_path / "fit.zip") as archive:
        assert json.loads(archive.read("meta.json"))["format_version"] == 4
        assert all(np.load(io.BytesIO(archive.read(name))).dtype != object for name in archive.namelist()[1:])


def test_a_newer_or_damaged_file_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "new.zip", "w") as archive:
        archive.writestr("meta.json", '{"format": "lobhawkes-process", "format_version": 99}')
    with pytest.raises(lobhawkes.StoreError, match="upgrade lobhawkes"):
        lobhawkes.load(tmp_path / "new.zip")
    two_way().save(tmp_path / "cut.zip")
    (tmp_path / "cut.zip").write_bytes((tmp_path / "cut.zip").read_bytes()[:-30])
    with pytest.raises(lobhawkes.StoreError, match=r"cut\.zip is damaged"):
        lobhawkes.load(tmp_path / "cut.zip")
