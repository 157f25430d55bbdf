"""The main job from the command line, and what it says of bad input."""

import json
import subprocess

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import lobhawkes
from support import vendor_files
from support.helpers import (
    DAYS,
    QUICK_FLAGS,
    cli,
    command,
    events_of,
    own_environment,
    quick_run,
    snapshot,
    stored_counts,
    ticks,
    write_days,
)
from support.processes import u_shaped_day
from support.vendor_files import simulated_day

PROMISED = {
    "instrument",
    "model",
    "components",
    "days",
    "days_counted",
    "events",
    "mean_intensity",
    "baseline",
    "norms",
    "norms_stderr",
    "spectral_radius",
    "warnings",
}


def on_spark(*arguments):
    return subprocess.run(command(*arguments), capture_output=True, text=True, env=own_environment(), timeout=400)


@pytest.mark.slow
def test_amzn_fits_three_models_on_spark_with_json_alone_on_standard_output(amzn, tmp_path):
    ended = on_spark("run", amzn, "--format", "lobster", "--out", tmp_path, "--json", "--no-report")
    fits = json.loads(ended.stdout)
    assert [(one["model"], len(one["components"]), sum(one["events"])) for one in fits] == [
        ("unsigned", 6, 6591),
        ("signed", 8, 6591),
        ("book", 24, 52_687),
    ]
    assert all(one.keys() >= PROMISED for one in fits)
    assert sum(fits[1]["events"][:4]) == 3276  # sells come first
    assert "WARN" not in ended.stderr and "Setting default log level" not in ended.stderr


@pytest.mark.slow
def test_five_ibm_days_fit_on_spark_in_one_command(data, tmp_path):
    fits = json.loads(on_spark("run", data / "lean" / "ibm", "--out", tmp_path, "--json", "--no-report").stdout)
    for one in fits:
        assert one["days"] == 5 and 0.1 < one["spectral_radius"] < 1
        assert not any("positive definite" in warning or "Negative baseline" in warning for warning in one["warnings"])
        assert any("clock is 0.001 s" in warning for warning in one["warnings"])


@pytest.mark.long
def test_twenty_simulated_bund_days_give_back_their_norms_and_reaction_time(tmp_path):
    assert cli("simulate", "--preset", "bund", "--days", 20, "--out", tmp_path / "ticks").code == 0
    flags = "--config", "bund", "--model", "book", "--engine", "local", "--no-report", "--json"
    (book,) = cli("run", tmp_path / "ticks", "--out", tmp_path / "out", *flags).json
    truth = json.loads((tmp_path / "ticks" / "_truth.json").read_text())
    errors = np.abs(np.array(book["norms"]) - truth["norms"])
    assert errors.mean() < 0.002 and errors.max() < 0.02
    assert book["reaction_time_s"] == pytest.approx(300e-6, rel=0.05)
    assert sum(book["events"]) / 20 == pytest.approx(500_000, rel=0.02) and book["warnings"] == []
    assert book["size_test_p_value"] < 0.01


def test_tables_are_labelled_and_carry_their_settings_and_version(tmp_path):
    results = quick_run(write_days(tmp_path / "in", DAYS[:2]), tmp_path / "out")
    norms = pd.read_parquet(tmp_path / "out" / "latest" / "tables" / "norms").set_index(["source", "target"])
    fit = results["book"]
    assert norms.norm["Ta", "Lb"] == fit.norms[fit.components.index("Lb"), fit.components.index("Ta")]
    assert set(norms.version) == {lobhawkes.__version__} and set(norms.instrument) == {"SIM"}
    assert json.loads(results.table("fits")["settings"][0].as_py())["max_lag"] == 10
    kernels = results.table("kernels").to_pandas()
    assert (kernels.kernel < 0).any()
    integrals = (kernels.kernel * kernels.width_s).groupby([kernels.source, kernels.target]).sum()
    np.testing.assert_allclose(integrals[norms.index], norms.norm, atol=1e-12)


def test_events_written_and_read_again_give_the_same_fit(tmp_path):
    source = write_days(tmp_path / "in", DAYS[:2])
    events_of(source, tmp_path / "a")
    for number, path in enumerate((source, tmp_path / "a" / "events")):
        quick_run(path, tmp_path / f"fit{number}", model=["book", "price"])
    assert stored_counts(tmp_path / "fit0") == stored_counts(tmp_path / "fit1")


def test_instruments_are_never_mixed_and_files_may_span_days(tmp_path):
    tables = [ticks(day, seed, instrument=name).to_pandas() for day in DAYS[:3] for seed, name in enumerate("AB")]
    pd.concat(tables).sort_values("ts_ns", kind="stable").to_csv(tmp_path / "all.csv", index=False)
    together = quick_run(tmp_path / "all.csv", tmp_path / "both")
    alone = quick_run(write_days(tmp_path / "b", DAYS[:3], seed=1, instrument="B"), tmp_path / "alone")
    assert together.instruments == ["A", "B"] and not (tmp_path / "both" / "staging").exists()
    np.testing.assert_array_equal(together["B", "book"].norms, alone["book"].norms)


def test_quantile_edges_are_printed_and_stay_fixed(tmp_path):
    source = write_days(tmp_path / "in", DAYS[:1])
    flags = (
        "--out",
        tmp_path / "out",
        "--engine",
        "local",
        "--model",
        "unsigned",
        "--bins",
        "quantile:3",
        "--no-report",
    )
    printed = cli("run", source, *flags).out
    (first,) = cli("run", source, *flags, "--json").json
    assert ",".join(f"{edge:g}" for edge in first["bins"]) in printed
    assert max(first["events"]) < 0.5 * sum(first["events"])
    large = ticks(DAYS[1]).to_pandas()
    large.assign(**large[["size", "bid_size", "ask_size"]] * 100).to_parquet(source / "large.parquet")
    (second,) = cli("run", source, *flags, "--json").json
    assert second["bins"] == first["bins"] and second["days_counted"] == 1


def test_events_may_name_their_own_components(tmp_path):
    truth = lobhawkes.HawkesProcess([1.0, 0.5], [[[0], [40]], [[0], [0]]], [0, 0.01], components=["reply", "tweet"])
    day = truth.simulate(20_000, seed=0).events
    frame = pd.DataFrame(
        {
            "ts_ns": (np.concatenate(day) * 1e9).astype(np.int64) + 1_704_153_600 * 10**9,
            "component": np.repeat(truth.components, list(map(len, day))),
        }
    )
    frame.to_csv(tmp_path / "posts.csv", index=False)
    fit = lobhawkes.run(tmp_path / "posts.csv", engine="local", no_report=True, support=0.02)["custom"]
    assert fit.components == truth.components
    np.testing.assert_allclose(fit.norms, truth.norms, atol=0.02)


def test_an_empty_component_is_null_in_json_and_tables(tmp_path):
    (fit,) = cli(
        "run",
        write_days(tmp_path / "in", DAYS[:1]),
        "--out",
        tmp_path / "out",
        "--engine",
        "local",
        "--model",
        "unsigned",
        "--bins",
        "3,5000",
        "--no-report",
        "--json",
    ).json
    assert fit["norms"][2] == [None] * 3 and fit["baseline"][2] is None and fit["norms"][0][0] > 0
    assert any("No events in T3" in warning for warning in fit["warnings"])
    assert pq.read_table(tmp_path / "out" / "latest" / "tables" / "norms")["norm"].null_count == 5


def test_seasonality_warns_and_the_window_cures_it_without_a_recount(tmp_path):
    day = u_shaped_day()
    ts_ns = (np.concatenate(day) * 1e9).astype(np.int64) + 1_704_153_600 * 10**9
    pd.DataFrame(
        {"ts_ns": ts_ns, "kind": "trade", "side": np.repeat(["ask", "bid"], list(map(len, day))), "size": 1}
    ).to_parquet(tmp_path / "e.parquet")
    (fit,) = quick_run(tmp_path / "e.parquet", tmp_path / "out", model="signed").summary
    assert fit["spectral_radius"] > 0.4 and any("--baseline-window intraday" in warning for warning in fit["warnings"])
    (tmp_path / "e.parquet").unlink()
    (fit,) = cli("report", tmp_path / "out", "--baseline-window", "15min", "--no-report", "--json").json
    assert fit["spectral_radius"] < 0.05 and "seasonality" not in fit["warning_causes"]


def test_symmetry_can_be_imposed_and_runs_compared(tmp_path):
    source = write_days(tmp_path / "in", DAYS[:2], seconds=3000)
    free = quick_run(source, tmp_path / "a")["book"]
    tied = quick_run(source, tmp_path / "b", symmetric=True)["book"]
    np.testing.assert_allclose(tied.norms, np.roll(tied.norms, 3, axis=(0, 1)), atol=1e-9)
    rows = cli("compare", tmp_path / "a", tmp_path / "b", "--json").json
    np.testing.assert_allclose(
        [row["relative_difference"] for row in rows], (1 - tied.rescaled_norms / free.rescaled_norms).ravel()
    )
    assert "median" in cli("compare", tmp_path / "a", tmp_path / "b").out


def test_a_config_file_holds_any_option_and_flags_override_it(tmp_path):
    write_days(tmp_path / "in", DAYS[:3])
    (tmp_path / "job.toml").write_text(
        f'input = "{tmp_path}/in"\nout = "{tmp_path}/out"\nengine = "local"\nmodel = ["signed"]\nbins = [2]\n'
        f"max-lag = 1\nno_report = true\njson = true\nfrom = {DAYS[1]}\n"
    )
    (fit,) = cli("run", "--config", tmp_path / "job.toml", "--to", DAYS[1]).json
    assert (fit["components"], fit["days"]) == (["S1", "S2", "B1", "B2"], 1)


@pytest.mark.parametrize(
    ("problem", "code", "message"),
    [
        ("no input", 3, "does not exist"),
        ("an empty folder", 3, "no data files in"),
        ("a missing half", 3, "the orderbook half of this LOBSTER pair is missing"),
        ("unequal halves", 3, "unequal length"),
        ("an unknown setting", 2, "unknown setting 'timezon': did you mean 'timezone'?"),
        ("unsorted bins", 2, "sorted in increasing order"),
        ("an unknown zone", 2, "'Mars/Olympus' is not a time zone"),
        ("other settings", 5, "max_lag: stored 10.0, now 20.0"),
    ],
)
def test_a_mistake_gets_one_message_and_leaves_earlier_results_untouched(problem, code, message, tmp_path):
    source, flags = tmp_path / "in", []
    source.mkdir()
    message_file, book_file = vendor_files.lobster(simulated_day(60)[0], source)
    quick_run(source, tmp_path / "out")
    before = snapshot(tmp_path / "out")
    (tmp_path / "bad.toml").write_text('timezon = "UTC"')
    if problem == "no input":
        source = tmp_path / "nowhere"
    elif problem in ("an empty folder", "a missing half"):
        for path in (book_file, message_file)[: 1 + (problem == "an empty folder")]:
            path.unlink()
    elif problem == "unequal halves":
        book_file.write_text("".join(book_file.read_text().splitlines(keepends=True)[:-3]))
    else:
        flags = {
            "an unknown setting": ["--config", tmp_path / "bad.toml"],
            "unsorted bins": ["--bins", "3,1"],
            "an unknown zone": ["--timezone", "Mars/Olympus"],
            "other settings": ["--max-lag", "20"],
        }[problem]
    ended = on_spark("run", source, "--out", tmp_path / "out", *QUICK_FLAGS, *flags)
    (error,) = [line for line in ended.stderr.splitlines() if line.startswith("error: ")]
    assert ended.returncode == code and message in error
    assert "Traceback" not in ended.stderr and "org.apache" not in ended.stderr and ended.stdout == ""
    assert snapshot(tmp_path / "out") == before


def test_check_scores_held_out_days_and_tells_that_size_matters(tmp_path):
    source = write_days(tmp_path / "in", DAYS[:4], seconds=20_000)
    quick_run(source, tmp_path / "out", model="signed", bins="1,3,10", to=DAYS[2])
    scores = cli("check", "--out", tmp_path / "out", "--engine", "local", "--json").json
    for row in scores["components"]:
        assert row["days"] == 1 and row["distance"] < 0.06 < 0.25 < row["distance_poisson"]
        assert row["contrast_hawkes"] < row["contrast_no_size"] < row["contrast_poisson"]
    assert "signed-residuals" in (tmp_path / "out" / "report.html").read_text()
    assert (
        quick_run(source, tmp_path / "out", model="signed", bins="1,3,10", to=DAYS[2]).table("check_types").num_rows
        == 2
    )
    with pytest.raises(lobhawkes.SettingsError, match="no table 'check_types'"):
        quick_run(source, tmp_path / "out", model="signed", bins="1,3,10").table("check_types")
    assert "no held-out days" in cli("check", "--out", tmp_path / "out", "--engine", "local").err


def test_amzn_fitted_simulated_and_fitted_again(amzn, tmp_path):
    first = quick_run(amzn, tmp_path / "a")["book"]
    simulated = cli(
        "simulate", "--from", tmp_path / "a", "--method", "wiener-hopf", "--days", 10, "--out", tmp_path / "ticks"
    )
    assert "floor" in simulated.out
    second = quick_run(tmp_path / "ticks", tmp_path / "b")["SIMULATED-AMZN", "book"]
    assert np.abs(second.norms - first.norms).mean() < 0.02
    assert second.spectral_radius == pytest.approx(first.spectral_radius, abs=0.05)
