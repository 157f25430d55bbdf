"""What the first release stored opens whole, reports and refreshes. See released/make_version_1.py."""

import json
import shutil
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lobhawkes
from lobhawkes.counting.grid import paper_grid
from lobhawkes.output.upgrades.counts import open_counts
from support.helpers import ROOT, cli, delta_rows, events_of

LOCAL = {"engine": "local", "no_report": True}
RUNS = {
    "checked": {"model": ["signed", "book"], "bins": "none", "max_lag": 10, "to": "2024-01-04"},
    "quantile": {"model": "unsigned", "bins": "quantile:2", "max_lag": 2},
    "jittered": {"model": "unsigned", "bins": "none", "max_lag": 2, "jitter": True},
}


@pytest.fixture
def summaries(tmp_path, monkeypatch):
    with tarfile.open(ROOT / "tests" / "released" / "version-1.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    monkeypatch.chdir(tmp_path)
    return json.loads(Path("summaries.json").read_text())


def assert_same_norms(summary, expected):
    for now, then in zip(summary, expected, strict=True):
        assert (now["events"], now["bins"]) == (then["events"], then["bins"])
        np.testing.assert_allclose(now["norms"], then["norms"], atol=1e-9)


@pytest.mark.parametrize("name", RUNS)
def test_an_output_opens_whole_and_reports_the_same_norms(name, summaries):
    results = lobhawkes.open_results(name)
    assert results.summary == summaries[name] and results.table("kernels").num_rows > 0
    for key, then in zip(results, summaries[name], strict=True):
        np.testing.assert_array_equal(results[key].norms_stderr, then["norms_stderr"])
    assert cli("status", name, "--json").json["runs"][0]["outcome"] == "complete"
    assert_same_norms(lobhawkes.report(name, no_report=True).summary, summaries[name])


def test_a_check_is_still_shown(summaries):
    before = lobhawkes.open_results("checked").table("check_components")["distance"]
    assert lobhawkes.report("checked", model="signed").table("check_components")["distance"] == before[:2]
    assert "signed-residuals" in Path("checked/report.html").read_text()
    assert lobhawkes.check(out="checked", **LOCAL).table("check_likelihood")["expected_events"].null_count == 0


def test_a_fit_a_process_events_and_a_truth_open(summaries):
    fit, process = lobhawkes.load("fit.zip"), lobhawkes.load("process.zip")
    np.testing.assert_array_equal(fit.norms, summaries["checked"][0]["norms"])
    np.testing.assert_allclose(process.norms, fit.norms)
    assert "spectral radius" in fit._repr_html_() and lobhawkes.plots.conditional_laws(fit).axes
    assert lobhawkes.load("ticks/_truth.zip").spectral_radius == pytest.approx(lobhawkes.preset("bund").spectral_radius)
    then = pd.read_parquet("exported/events")
    pd.testing.assert_frame_equal(events_of("ticks", "exported", "--to", "2024-01-02")[0][then.columns], then)


@pytest.mark.parametrize(("name", "recounted"), [("checked", 0), ("quantile", 0), ("jittered", 4)])
def test_the_same_command_recounts_only_what_a_correction_affects(name, recounted, summaries):
    out = f"delta:{name}" if name == "quantile" else name
    results = lobhawkes.run("ticks", out=out, **RUNS[name], **LOCAL)
    assert results.summary[0]["days_counted"] == recounted
    assert any("counted again" in warning for warning in results.summary[0]["warnings"]) == bool(recounted)
    if not recounted:
        assert_same_norms(results.summary, summaries[name])
    assert lobhawkes.run("ticks", out=out, **RUNS[name], **LOCAL).summary[0]["days_counted"] == 0
    assert pd.read_parquet(f"{name}/history").run_id.nunique() >= 3
    if name == "quantile":
        assert delta_rows("quantile/delta/history").run_id.nunique() == 3


def test_a_corrected_day_whose_ticks_are_gone_is_kept_and_named(summaries):
    shutil.rmtree("ticks/day=2024-01-02")
    (fit,) = lobhawkes.run("ticks", out="jittered", missing_days="keep", **RUNS["jittered"], **LOCAL).summary
    assert (fit["days"], fit["days_counted"]) == (4, 3)
    assert any("as an earlier release counted them (2024-01-02)" in warning for warning in fit["warnings"])


def test_todays_counts_are_the_first_releases_integer_for_integer(summaries):
    lobhawkes.run("ticks", out="today", **RUNS["checked"], **LOCAL)
    then, now = (
        [open_counts(str(path.relative_to(out)), path.read_bytes()) for path in sorted(Path(out).glob("counts/*/*"))]
        for out in ("checked", "today")
    )
    assert len(then) == 3
    for days in zip(then, now, strict=True):
        for model in ("signed", "book"):
            old, new = (day.counts_of(model, paper_grid(10)) for day in days)
            np.testing.assert_array_equal(new.pairs, old.pairs)
            np.testing.assert_array_equal(new.seen, old.seen)


def test_history_names_the_method_of_every_run_across_the_upgrade(summaries):
    lobhawkes.run("ticks", out="checked", **RUNS["checked"], **LOCAL)
    assert set(pd.read_parquet("checked/history").method) == {"wiener-hopf"}
