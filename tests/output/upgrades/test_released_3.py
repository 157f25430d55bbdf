"""What release 0.3.0 stored opens whole, reports and refreshes. See released/make_version_3.py."""

import json
import tarfile
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest

import lobhawkes
from support.helpers import ROOT

LOCAL = {"engine": "local", "no_report": True}
NAMES = ("methods", "state", "sums", "overruled", "expired")


@pytest.fixture
def stored(tmp_path, monkeypatch):
    with tarfile.open(ROOT / "tests" / "released" / "version-3.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    monkeypatch.chdir(tmp_path)
    return json.loads(Path("summaries.json").read_text())


def refresh(name):
    source, settings = json.loads(Path("runs.json").read_text())[name]
    return lobhawkes.run(source, out=name, **settings, **LOCAL)


def assert_same_fits(summary, expected):
    for now, then in zip(summary, expected, strict=True):
        assert (now["method"], now["days"], now["events"]) == (then["method"], then["days"], then["events"])
        tolerance = 1e-9 if now["method"] == "wiener-hopf" else 0.02  # the likelihood method stops near its optimum
        np.testing.assert_allclose(np.array(now["norms"], float), np.array(then["norms"], float), atol=tolerance)


@pytest.mark.parametrize("name", NAMES)
def test_an_output_opens_reports_and_refreshes_with_no_recount(name, stored):
    results = lobhawkes.open_results(name)
    assert results.summary == stored[name]
    assert results.table("kernels").num_rows > 0
    assert_same_fits(lobhawkes.report(name, no_report=True).summary, stored[name])
    refreshed = refresh(name)
    assert_same_fits(refreshed.summary, stored[name])
    assert refreshed.summary[0]["days_counted"] == 0


def test_the_impact_of_expired_days_outlives_a_refresh_and_a_prune(stored):
    events = lobhawkes.open_results("expired").table("impact")["events"].to_pylist()
    refresh("expired")
    lobhawkes.prune("expired")
    assert lobhawkes.report("expired", no_report=True).table("impact")["events"].to_pylist() == events


def test_impact_sums_are_made_again_where_the_ticks_last_and_named_where_they_do_not(stored):
    before = {path: path.read_bytes() for path in Path("expired/daily/impact").rglob("*.zip")}
    for _ in range(2):
        (warning,) = (text for text in refresh("expired").summary[0]["warnings"] if "earlier release" in text)
        for path, blob in before.items():
            day = path.name[:10]
            has_expired = day in ("2024-01-02", "2024-01-03")
            assert (path.read_bytes() == blob) == has_expired == (day in warning)
        Path("expired/manifest.json").unlink()

    source, settings = json.loads(Path("runs.json").read_text())["methods"]
    fresh = lobhawkes.run(source, **settings | {"method": "wiener-hopf"}, **LOCAL).table("impact")["response"]
    assert lobhawkes.open_results("methods").table("impact")["response"] != fresh
    assert refresh("methods").table("impact")["response"] == fresh


def test_the_forecasts_of_expired_days_outlive_a_later_forecast(stored):
    tables = {path: pq.read_table(path) for path in Path("expired/forecasts").rglob("*2024-01-0[23]*.parquet")}
    assert len(tables) == 2
    refresh("expired")
    lobhawkes.forecast(out="expired", model="signed", every="10s", horizon=[1], engine="local")
    lobhawkes.prune("expired")
    assert {path: pq.read_table(path) for path in tables} == tables


def test_a_fit_with_an_intraday_profile_opens(stored):
    fit = lobhawkes.load("intraday-fit.zip")
    assert fit.profile.shape == (30, 1)
    assert fit.profile[0, 0] > 1.5 * fit.profile[-1, 0]


@pytest.mark.long
def test_an_output_learns_the_queues_with_no_recount_and_keeps_its_other_bins(stored):
    source, settings = json.loads(Path("runs.json").read_text())["state"]
    spreads = set(lobhawkes.open_results("state").table("state_factors")["spread"].to_pylist())
    results = lobhawkes.run(source, out="state", **settings | {"state": "spread,queues"}, **LOCAL)
    factors = results.table("state_factors")
    assert results.summary[0]["days_counted"] == 0
    assert set(factors["spread"].to_pylist()) == spreads
    assert len(set(factors["ask_queue"].to_pylist()) - {"unknown"}) == 3
    assert_same_fits(refresh("state").summary, stored["state"])
