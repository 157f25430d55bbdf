import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lobhawkes
from lobhawkes.hawkes.wiener_hopf.system import Discretisation, as_kernels, assemble, solve_system, symmetric
from support.processes import bump, days_of, exponential, process, two_way, u_shaped_day


def poisson(rates, seconds, seed):
    random = np.random.default_rng(seed)
    return [np.sort(random.uniform(0, seconds, random.poisson(rate * seconds))) for rate in rates]


def clusters(baseline, norms, decay, seconds, seed):
    """An exponential Hawkes process by generations, written apart from the package's simulator."""
    random = np.random.default_rng(seed)
    generation = poisson(baseline, seconds, seed + 1)
    everything = [[times] for times in generation]
    while any(map(len, generation)):
        parents = [
            np.concatenate(
                [
                    np.repeat(times, random.poisson(norm, len(times)))
                    for norm, times in zip(row, generation, strict=True)
                ]
            )
            for row in norms
        ]
        generation = [times + random.exponential(1 / decay, len(times)) for times in parents]
        for kept, times in zip(everything, generation, strict=True):
            kept.append(times[times < seconds])
    return [np.sort(np.concatenate(parts)) for parts in everything]


@given(st.integers(0, 1000), st.sampled_from([1, 1000]))
def test_the_matrix_is_the_sum_of_the_covariance_over_pairs_of_ticks(seed, clock):
    random = np.random.default_rng(seed)
    edges = np.r_[0, np.cumsum(random.integers(1, 4, 6))]
    cells = np.unique(np.r_[0, random.integers(1, edges[-1] + 1, 4)])
    rates, response = random.uniform(1, 2, 2), random.normal(size=(len(edges), 2, 2))
    mass = response * rates[:, None]
    per_tick = np.repeat(mass[1:] / np.diff(edges)[:, None, None], np.diff(edges), axis=0)

    def covariance(lag):
        """[source, target] for a source that comes `lag` ticks before the target."""
        if lag == 0:
            return np.diag(rates) + (mass[0] + mass[0].T) / 2
        return per_tick[lag - 1] if lag > 0 else per_tick[-lag - 1].T

    spans = [range(low + 1, high + 1) for low, high in zip(cells, cells[1:], strict=False)]  # noqa: RUF007
    expected = np.block([[sum(covariance(p - q) for p in a for q in b) for b in spans] for a in spans]) * clock / 1e9
    matrix, right = assemble(rates, response, Discretisation(edges * clock, cells * clock, clock))
    np.testing.assert_allclose(symmetric(matrix), expected, atol=1e-18, rtol=1e-7)
    np.testing.assert_allclose(right, np.vstack([sum(covariance(p) for p in a) for a in spans]), atol=1e-10)


def closed_form_law(norm, decay):
    """g(t) = amplitude * exp(-rate * t) for the kernel norm * decay * exp(-decay * t)."""
    return norm * decay * (2 - norm) / (2 * (1 - norm)), decay * (1 - norm)


def test_the_closed_form_law_gives_back_the_exponential_kernel():
    from lobhawkes.counting.grid import paper_grid

    grid, (amplitude, rate) = paper_grid(), closed_form_law(0.6, 100)
    edges, cells = grid.edges[: grid.short_rows], np.array(grid.cell_edges_ns)
    response = np.r_[0, -np.diff(amplitude / rate * np.exp(-rate * edges / 1e9))][:, None, None]
    kernel = as_kernels(solve_system(np.array([3.0]), response, Discretisation(edges, cells, 1)).unknowns)[0, 0]
    np.testing.assert_allclose(kernel, -np.diff(0.6 * np.exp(-100 * cells / 1e9)) / np.diff(cells / 1e9), atol=0.1)
    assert kernel @ np.diff(cells) / 1e9 == pytest.approx(0.6, abs=2e-4)


def test_the_measured_law_of_an_exponential_kernel_is_the_closed_form():
    laws = lobhawkes.fit([clusters([2.0], [[0.5]], 100, 100_000, 1)], 100_000.0).conditional_laws
    amplitude, rate = closed_form_law(0.5, 100)
    for low, high in ((0, 1e-3), (1e-3, 1e-2), (1e-2, 0.05), (0.05, 0.2)):
        band = (laws.lags_s > low) & (laws.lags_s <= high)
        expected = amplitude * np.exp(-rate * laws.lags_s[band]) @ laws.widths_s[band]
        assert laws.values[0, 0, band] @ laws.widths_s[band] == pytest.approx(expected, rel=0.05)
    assert abs(laws.values[0, 0, laws.lags_s > 100].mean()) < 0.002


def test_asymmetric_kernels_with_very_unequal_rates_are_not_transposed():
    norms = np.array([[0.2, 0.6], [0.002, 0.1]])
    days = [clusters([5.0, 0.1], norms, 300, 30_000, 10 * day) for day in range(6)]
    fit = lobhawkes.fit(days, 30_000.0, max_lag=1, support=0.05)
    np.testing.assert_allclose(fit.norms, norms, atol=0.02)
    assert np.abs(fit.norms - norms.T).max() > 0.5
    np.testing.assert_allclose(fit.baseline, [5.0, 0.1], rtol=0.05)
    np.testing.assert_allclose(fit.rescaled_norms.sum(axis=1), 1 - fit.exogenous_ratio)


def test_poisson_data_give_zero():
    fit = lobhawkes.fit([poisson([1.0, 3.0], 50_000, day) for day in range(3)], 50_000.0)
    assert np.abs(fit.norms).max() < 0.01 and not fit.warnings
    assert np.abs(fit.norms / fit.norms_stderr).max() < 4


def test_a_microsecond_clock_leaves_no_ripple_in_the_law():
    day = [np.floor(poisson([3000], 1500, 0)[0] * 1e6) / 1e6]
    laws = lobhawkes.fit([day], 1500.0, max_lag=0.003).conditional_laws
    assert np.abs(laws.values[0, 0]).max() / 3000 < 0.012  # one tick more or less in a bin would be 0.09


def test_simultaneous_events_are_joint_causes_and_never_each_others():
    random, seconds = np.random.default_rng(0), 100_000
    first, second, both = poisson([0.7, 0.7, 0.3], seconds, 5)
    sources = [np.sort(np.r_[first, both]), np.sort(np.r_[second, both])]
    parents = np.concatenate([np.repeat(times, random.poisson(0.2, len(times))) for times in sources])
    children = parents + random.exponential(0.01, len(parents))
    fit = lobhawkes.fit([[*sources, children[children < seconds]]], float(seconds), max_lag=1, support=0.1)
    np.testing.assert_allclose(fit.norms, [[0, 0, 0], [0, 0, 0], [0.2, 0.2, 0]], atol=0.008)


def test_a_millisecond_clock_gives_a_sound_fit_with_no_cell_below_it():
    truth = process([1.0, 1.0], [[exponential(0.3, 30), bump(0.2, 0.02, 0.004)], [None, exponential(0.4, 20)]])
    days = [[np.floor(times * 1000) / 1000 for times in day] for day in days_of(truth, 4, 30_000)]
    fit = lobhawkes.fit(days, 30_000.0)
    assert fit.clock_ns == 10**6 and fit.edges_s[1] == 0.001 and fit.conditional_laws.lags_s[0] == 0.001
    np.testing.assert_allclose(fit.norms, truth.norms, atol=0.015)


def test_an_empty_component_is_named_and_null_and_the_rest_is_fitted():
    day = days_of(two_way(), 1, 5000)[0]
    alone = lobhawkes.fit([day], 5000.0)
    fit = lobhawkes.fit([[day[0], [], day[1]]], 5000.0, components=["a", "gone", "b"])
    assert "No events in gone" in fit.warnings[0]
    assert np.isnan(fit.norms[1]).all() and np.isnan(fit.norms[:, 1]).all() and np.isnan(fit.baseline[1])
    np.testing.assert_allclose(fit.norms[::2, ::2], alone.norms)
    np.testing.assert_allclose(fit.norms_stderr[::2, ::2], alone.norms_stderr)


def test_identical_components_fall_back_with_a_warning():
    day = clusters([2.0], [[0.4]], 100, 20_000, 0)
    fit = lobhawkes.fit([day * 2], 20_000.0, max_lag=1)
    assert any("not positive definite" in warning for warning in fit.warnings)
    assert fit.norms[0].sum() == pytest.approx(0.4, abs=0.03)


def test_a_negative_baseline_warns_with_advice():
    random = np.random.default_rng(0)
    (sources,) = poisson([10], 20_000, 1)
    crowded = sources[2:][sources[2:] - sources[:-2] < 0.05]
    fit = lobhawkes.fit([[sources, crowded + random.uniform(0, 1e-3, len(crowded))]], 20_001.0, max_lag=1)
    assert fit.baseline[1] < 0 and any("Negative baseline for 1" in one and "Try" in one for one in fit.warnings)


def test_a_metronome_is_no_hawkes_process_and_its_radius_warns_with_advice():
    beats = np.arange(1, 3000) * 0.002 + np.random.default_rng(0).uniform(0, 1e-4, 2999)
    fit = lobhawkes.fit([[beats]], 6.01, max_lag=0.1, support=0.05)
    assert fit.spectral_radius >= 1 and any("not stationary" in one and "Try" in one for one in fit.warnings)


def test_a_seasonal_day_looks_excited_until_it_is_centred_per_quarter_hour():
    counts = lobhawkes.count(u_shaped_day(), 23_400.0)
    assert lobhawkes.solve(counts).spectral_radius > 0.4
    assert lobhawkes.solve(counts, baseline_window="15min").spectral_radius < 0.05


def test_the_window_leaves_a_stationary_process_alone():
    counts = lobhawkes.count(days_of(two_way(), 1, 50_400)[0], 50_400.0)
    assert np.abs(lobhawkes.solve(counts).norms - lobhawkes.solve(counts, baseline_window="15min").norms).max() < 0.02


def test_days_of_different_activity_are_each_centred_on_their_own_rates():
    fit = lobhawkes.fit([poisson([rate], 30_000, rate) for rate in (1, 5, 10)], 30_000.0, max_lag=1)
    assert abs(fit.norms[0, 0]) < 0.015
