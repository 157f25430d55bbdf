"""`forecast`, `simulate --from` and `check` use the best fit that an output can give, and say which."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.special import kl_div

import lobhawkes
from lobhawkes.hawkes.best_fit import without_inhibition
from lobhawkes.hawkes.recent_rate import at_the_recent_rate
from support.helpers import DAYS, cli, events_of, quick_run, write_events

NS = 10**9
TYPES = ("La", "Ca", "Ta", "Lb", "Cb", "Tb")


def forecast(out, source=None, **options):
    return lobhawkes.forecast(source, out=out, engine="local", **options)


def write_drifting_days(folder, days):
    """Buys whose rate is drawn anew each minute."""
    for day in days:
        random = np.random.default_rng(DAYS.index(day))
        minutes = np.repeat(np.arange(60), random.poisson(60 * random.gamma(4, 0.25, 60)))
        write_events(folder / f"{day}.parquet", [60 * (minutes + random.random(len(minutes)))], ("B",), day)
    return folder


@pytest.fixture
def drifting(tmp_path):
    quick_run(write_drifting_days(tmp_path / "in", DAYS[:2]), tmp_path / "out", model="unsigned", max_lag=200)
    return tmp_path / "out"


def test_the_recent_rate_counts_only_the_past_and_fills_what_was_not_observed():
    times_ns = [np.array([10, 100, 150, 1001]) * NS]
    observed_ns = np.array([[0, 150], [1000, 2000]]) * NS
    at_ns = np.array([0, 100, 150, 1030, 1400]) * NS
    found = at_the_recent_rate(times_ns, observed_ns, at_ns, 300.0, np.array([30.0]))
    np.testing.assert_allclose(found.ravel(), [30, 2 + 20, 3 + 15, 1 + 27, 0])


@pytest.mark.parametrize("seed", range(5))
def test_a_process_without_inhibition_keeps_its_rates(seed):
    random = np.random.default_rng(seed)
    rates = random.uniform(0.1, 2, 3)
    noisy = lobhawkes.HawkesProcess(np.ones(3), random.normal(0.02, 0.1, (3, 3, 10)), np.arange(11.0))
    process = without_inhibition(noisy, rates)
    assert process.kernels.min() >= 0
    np.testing.assert_allclose(process.mean_intensity, rates)


def test_an_explicit_method_is_obeyed_and_a_mixed_folder_is_named(drifting):
    plain = forecast(drifting, method="wiener-hopf", every="event", horizon=10, last=1).table().to_pandas()
    seconds = (plain.ts_ns - plain.ts_ns[0]) / NS
    expected = lobhawkes.open_results(drifting)["unsigned"].forecast([seconds], seconds, 10)
    np.testing.assert_allclose(plain.expected_10s_T, expected[:, 0], rtol=1e-5)

    best = forecast(drifting, every="event", horizon=10, to=DAYS[0])
    assert set(best.table()["method"].to_pylist()) == {"slow-memory"}
    assert "slow memory" in best.fits["SIM"]
    assert any(DAYS[1] in warning for warning in best.warnings)
    assert forecast(drifting, every="event", horizon=10, to=DAYS[0], method="slow-memory").scored == []


def test_it_says_when_every_row_is_in_sample(drifting, tmp_path):
    assert any("in sample" in warning for warning in forecast(drifting).warnings)
    write_drifting_days(tmp_path / "in", DAYS[2:3])
    assert forecast(drifting).warnings == []


def test_a_blended_row_does_not_look_ahead(drifting, tmp_path):
    day = pd.read_parquet(write_drifting_days(tmp_path / "later", DAYS[5:6]))
    early, whole = (forecast(drifting, rows).table().to_pandas() for rows in (day.head(1000), day))
    pd.testing.assert_series_equal(early.expected_10s_T, whole.expected_10s_T.head(len(early)))


def test_damaged_counts_leave_the_plain_fit_and_say_so(drifting):
    next(drifting.glob("counts/*/*.zip")).write_bytes(b"damaged")
    written = forecast(drifting)
    assert set(written.table()["method"].to_pylist()) == {"wiener-hopf"}
    assert "without its slow memory" in written.fits["SIM"]


def test_a_month_keeps_its_slow_memory_once_its_days_have_left_the_window(tmp_path):
    source = write_drifting_days(tmp_path / "in", DAYS[20:24])  # February begins at the third of these
    for last in (4, 2):
        quick_run(source, tmp_path / "out", model="unsigned", max_lag=200, last=last)
        written = forecast(tmp_path / "out", walk_forward=True)
        assert set(written.table()["method"].to_pylist()) == {"slow-memory"}
    assert written.scored == []


def skills(rows, events, rates, horizon_s):
    """The share of the deviance that the table explains, and that the last five minutes' rate does."""
    kinds = events.kind.astype(str).str[0].str.upper() + events.side.astype(str).str[0]
    times_ns = [events.ts_ns[kinds == name].to_numpy() for name in TYPES]

    def counts(after_s, up_to_s):
        ends = [rows.ts_ns + seconds * NS for seconds in (after_s, up_to_s)]
        return np.transpose([np.diff(times.searchsorted(ends, "right"), axis=0)[0] for times in times_ns])

    ours = np.transpose([rows.filter(like=f"expected_{horizon_s}s_{name}").sum(axis=1) for name in TYPES])
    constant = rates * horizon_s
    rivals = ours, counts(-300, 0) / 300 * horizon_s, constant
    deviances = [kl_div(counts(0, horizon_s), np.maximum(rival, 0.01 * constant)).sum() for rival in rivals]
    return 1 - np.array(deviances[:2]) / deviances[2]


@pytest.mark.parametrize("stock", ["amzn", pytest.param("ibm", marks=pytest.mark.long)])
def test_the_default_forecast_of_a_real_stock_beats_the_last_five_minutes(stock, data, amzn, tmp_path):
    events = events_of(amzn if stock == "amzn" else data / "lean" / stock, tmp_path / "events")[0]
    cut_ns = np.quantile(events.ts_ns, 0.6)
    fit = quick_run(events[events.ts_ns < cut_ns], tmp_path / "out", bins="quantile", max_lag=None)["book"]
    rows = forecast(tmp_path / "out", events).table().to_pandas()
    opens_ns = rows.groupby("day").ts_ns.transform("min")
    rows = rows[(rows.ts_ns > cut_ns) & (rows.ts_ns > opens_ns + 300 * NS)]
    for horizon_s in (1, 10):
        ours, last_five_minutes = skills(rows, events, fit.mean_intensity.reshape(6, -1).sum(axis=1), horizon_s)
        assert ours > last_five_minutes > 0


@pytest.mark.long
def test_a_real_stock_is_simulated_with_its_slow_memory_at_its_own_rate(amzn, tmp_path):
    fit = quick_run(amzn, tmp_path / "out", bins="quantile", max_lag=None)["book"]
    assert cli("simulate", "--from", tmp_path / "out", "--out", tmp_path / "like", "--days", 3).code == 0
    assert json.loads((tmp_path / "like" / "_truth.json").read_text())["method"] == "slow-memory"
    events = events_of(tmp_path / "like", tmp_path / "events")[0]
    assert len(events) / 3 == pytest.approx(fit.events.sum(), rel=0.1)

    checked = lobhawkes.check(out=tmp_path / "out", hold_out=0.4, engine="local", no_report=True)
    skill = checked.table("check_forecasts").to_pandas()
    assert (skill.as_forecast > skill.by_the_last_five_minutes).all()
    assert (skill.by_the_last_five_minutes > skill.by_the_last_minute).all()
