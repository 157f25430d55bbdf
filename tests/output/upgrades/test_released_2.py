"""What release 0.2.0 stored opens whole, reports and refreshes. See released/make_version_2.py."""

import json
import tarfile
from pathlib import Path

import numpy as np
import pytest

import lobhawkes
from lobhawkes.engines.base import Engine
from lobhawkes.output.publish.output import open_output
from support.helpers import ROOT

LOCAL = {"engine": "local", "no_report": True}
NAMES = ("methods", "state", "months", "chain", "joint", "expired")


@pytest.fixture
def stored(tmp_path, monkeypatch):
    with tarfile.open(ROOT / "tests" / "released" / "version-2.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    monkeypatch.chdir(tmp_path)
    return json.loads(Path("summaries.json").read_text())


def refresh(name):
    source, settings = json.loads(Path("runs.json").read_text())[name]
    return lobhawkes.run(source, out=name, **settings, **LOCAL)


def assert_same_fits(summary, expected):
    for now, then in zip(summary, expected, strict=True):
        assert (now["method"], now["days"], now["events"]) == (then["method"], then["days"], then["events"])
        # The monthly sums were kept in single precision.
        np.testing.assert_allclose(now["norms"], then["norms"], atol=1e-6 if now["method"] == "wiener-hopf" else 0.02)


@pytest.mark.parametrize("name", NAMES)
def test_an_output_opens_reports_and_refreshes_with_no_recount(name, stored):
    results = lobhawkes.open_results(name)
    assert results.summary == stored[name] and results.table("kernels").num_rows > 0
    for then in stored[name]:
        fit = results[then["instrument"], then["model"], then["method"]]
        np.testing.assert_array_equal(fit.norms_stderr, then["norms_stderr"])
        assert set(fit.warnings) == set(then["warnings"])
    assert_same_fits(lobhawkes.report(name, no_report=True).summary, stored[name])
    refreshed = refresh(name)
    assert_same_fits(refreshed.summary, stored[name])
    assert refreshed.summary[0]["days_counted"] == 0


def test_a_refresh_keeps_the_check_and_in_time_clears_the_earlier_results(stored):
    earlier = {path.name for path in Path("methods/results").iterdir()}
    assert refresh("methods").table("check_types")["in_sample"].unique().to_pylist() == [False]
    lobhawkes.report("methods", no_report=True)
    assert not earlier & {path.name for path in Path("methods/results").iterdir()}


def test_expired_days_outlive_a_manifest_lost_after_the_upgrade(stored):
    refresh("expired")
    lobhawkes.prune("expired")
    Path("expired/manifest.json").unlink()
    assert_same_fits(refresh("expired").summary, stored["expired"])


def test_without_its_manifest_an_earlier_output_stops_and_says_what_would_be_lost(stored):
    Path("expired/manifest.json").unlink()
    with pytest.raises(lobhawkes.StoreError, match=r"would be lost.*2024-01-02, 2024-01-03"):
        refresh("expired")


def test_a_state_fit_and_pair_counts_open(stored):
    fit = lobhawkes.load("state-fit.zip")
    np.testing.assert_array_equal(fit.norms, stored["state"][0]["norms"])
    assert fit.details.state.factors.shape[0] == 2 and fit.interval("spectral_radius")[0] < fit.spectral_radius
    assert lobhawkes.load("pair-counts.zip").events.tolist() == [3, 1]


@pytest.mark.parametrize(("name", "are_chains"), [("chain", [True]), ("joint", [False, False]), ("state", [False])])
def test_an_upgraded_series_knows_its_instruments_and_chains(name, are_chains, stored):
    assert json.loads(Path(name, "manifest.json").read_text())["format_version"] == 2
    (recipe,) = open_output(name, Engine()).manifest().records.recipes.values()
    assert [is_chain for _, is_chain in recipe.legs] == are_chains
