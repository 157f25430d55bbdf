"""The live scorer, against closed forms, the full kernels and its own exported table."""

import numpy as np
import pandas as pd
import pytest

import lobhawkes
from lobhawkes.hawkes.process import with_profile
from lobhawkes.hawkes.session_open import SessionOpen

BASELINE = np.array([2.0, 3.0])
NORMS = np.array([[0.3, 0.0], [-0.1, 0.4]])
DECAYS = np.array([[100.0, 1.0], [10.0, 37.0]])


def exponential_process():
    def kernel(norm, decay):
        return lambda lags: norm * decay * np.exp(-decay * lags)

    kernels = [[kernel(*pair) for pair in zip(*row, strict=True)] for row in zip(NORMS, DECAYS, strict=True)]
    edges_s = np.append(0, np.geomspace(1e-4, 2, 300))
    return lobhawkes.HawkesProcess.from_functions(BASELINE, kernels, edges_s, components=["news", "trades"])


def in_order(events):
    return sorted((time, component) for component, times in enumerate(events) for time in times)


def fed(process, events):
    live = process.online()
    for time, component in in_order(events):
        live.update(time, component)
    return live


@pytest.mark.parametrize("seed", range(3))
def test_the_intensity_of_exponential_kernels_is_their_closed_form(seed):
    process = exponential_process()
    events = process.simulate(30.0, seed=seed).events
    live = process.online()
    errors = []
    for time, component in in_order(events):
        exact = BASELINE.copy()
        for source, times in enumerate(events):
            lags = time - times[times < time, None]
            exact += (NORMS * DECAYS)[:, source] * np.exp(-DECAYS[:, source] * lags).sum(axis=0)
        errors.append(np.abs(live.intensity(time) - np.maximum(exact, 0)).sum() / np.abs(exact).sum())
        live.update(time, component)
    assert np.mean(errors) < 0.02


@pytest.mark.parametrize("horizon", [0.001, 0.1, 10.0])
def test_expected_counts_are_the_closed_form_of_one_exponential(horizon):
    norm, decay, baseline, age = 0.6, 20.0, 1.5, 0.01
    edges_s = np.append(0, np.geomspace(1e-4, 2, 300))
    process = lobhawkes.HawkesProcess.from_functions(
        [baseline], [[lambda s: norm * decay * np.exp(-decay * s)]], edges_s
    )
    mean = baseline / (1 - norm)
    now = baseline + 2 * norm * decay * np.exp(-decay * age)
    relaxation = decay * (1 - norm)
    exact = mean * horizon + (now - mean) * (1 - np.exp(-relaxation * horizon)) / relaxation
    assert fed(process, [[5.0, 5.0]]).expected(5.0 + age, horizon) == pytest.approx([exact], rel=0.04)


def test_expected_counts_follow_the_forecast_of_the_full_kernels_and_an_intraday_baseline():
    process = with_profile(exponential_process(), np.array([[2.0, 0.5], [0.5, 2.0]]))
    events = process.simulate(50.0, seed=0).events
    live = fed(process, events)
    for time in (50.0, 55.0, 100.0, 500.0):
        assert live.expected(time, 10.0) == pytest.approx(process.forecast(events, [time], 10.0)[0], rel=0.01)


@pytest.mark.parametrize("open_s", [0.0, 34_200.0])
def test_an_intraday_baseline_is_read_on_the_callers_clock(open_s):
    poisson = lobhawkes.HawkesProcess([2.0], [[[0.0]]], [0, 1])
    session = SessionOpen(pd.Timestamp("2024-01-02 09:30", tz="UTC").value, 120 * 10**9)
    live = with_profile(poisson, np.array([[1.5], [0.5]]), session).online()
    live.update(open_s + 1, 0)
    assert [live.intensity(open_s + since_s)[0] for since_s in (30, 90, 150)] == [3.0, 1.0, 2.0]
    assert live.expected(open_s + 55, 10.0) == pytest.approx([5 * 3.0 + 5 * 1.0])


def test_events_of_the_very_time_count_in_a_forecast_and_not_in_an_intensity():
    live = fed(exponential_process(), [[1.0], []])
    before = live.intensity(1.01)
    quiet = live.expected(1.01, 1.0)
    live.update(1.01, "trades")
    live.update(1.01, np.uint8(1))
    assert live.intensity(1.01) == pytest.approx(before)
    assert live.expected(1.01, 1.0)[1] - quiet[1] == pytest.approx(2 * 0.4 / 0.6, rel=0.01)


@pytest.mark.parametrize("profile", [None, np.linspace(0.5, 1.5, 48).reshape(2, 24)])
def test_the_documented_formula_gives_the_intensity_from_the_table(profile):
    process = with_profile(lobhawkes.preset("bund"), profile)
    events = process.simulate(70.0, seed=1).events
    live = fed(process, events)
    rows = live.table().to_pandas()
    times_of = dict(zip(process.components, events, strict=True))
    now = max(map(np.max, filter(len, events))) + 0.002

    baselines = rows[(rows.term == "baseline") & (rows.from_s <= now)]
    rates = baselines.sort_values("from_s").groupby("target").weight_per_s.last().to_dict()
    for row in rows[rows.term == "kernel"].itertuples():
        rates[row.target] += row.weight_per_s * np.exp(-row.decay_per_s * (now - times_of[row.source])).sum()
    assert live.intensity(now) == pytest.approx([max(rates[name], 0) for name in process.components], rel=1e-9)


def test_the_exponentials_keep_every_norm():
    process = lobhawkes.preset("rough")
    rows = process.online().table().to_pandas().query("term == 'kernel'")
    norms = (rows.weight_per_s / rows.decay_per_s).groupby([rows.target, rows.source]).sum().unstack()
    names = list(process.components)
    assert norms.reindex(index=names, columns=names).fillna(0).to_numpy() == pytest.approx(process.norms, abs=1e-6)


def test_a_process_without_kernels_or_with_an_empty_component_is_scored():
    live = fed(lobhawkes.HawkesProcess([2.0, np.nan], np.zeros((2, 2, 1)), [0, 1]), [[1.0], [2.0]])
    assert live.intensity(3.0).tolist() == [2.0, 0.0]
    assert live.expected(3.0, 5.0) == pytest.approx([10.0, 0.0])
    assert live.table().num_rows == 2


@pytest.mark.parametrize(
    ("time", "component"),
    [
        (0.5, 0),
        (np.nan, 0),
        (np.inf, 0),
        (2.0, 2),
        (2.0, -1),
        (2.0, "x"),
        (1741082400000, 0),
        ("2", 0),
        (np.timedelta64(2, "ms"), 0),
    ],
)
def test_a_bad_event_is_refused_and_changes_nothing(time, component):
    live = fed(exponential_process(), [[1.0], []])
    before = live.intensity(1.01)
    with pytest.raises(lobhawkes.InputError):
        live.update(time, component)
    assert live.intensity(1.01).tolist() == before.tolist()
