"""Each setting in turn is changed, and the refresh must give what a fresh run gives."""

import shutil

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import lobhawkes
from lobhawkes.market.market import business_days
from lobhawkes.settings import Settings, Stage
from support.helpers import figures_of, quick_run, ticks, write_events

DAYS = business_days(3)
BASE = {"model": "signed", "bins": [2], "max_lag": 2, "format": "ticks"}
CHANGES = {
    "instrument": {"instrument": "A"},
    "front": {"front": "A*"},
    "joint": {"joint": "A,B"},
    "shift": {"joint": "A,B", "shift": {"B": 0.001}},
    "model": {"model": "unsigned"},
    "first_day": {"from_": DAYS[1]},
    "last_day": {"to": DAYS[1]},
    "last": {"last": 1},
    "hours": {"hours": "07:00-07:01"},
    "timezone": {"hours": "07:01-08:01", "timezone": "Europe/Berlin"},
    "calendar": {"calendar": "XEUR"},
    "keep_hidden": {"keep_hidden": True},
    "match_tolerance": {"model": "book", "match_tolerance": 0.5},
    "merge_trades": {"merge_trades": 0.01},
    "max_gap": {"max_gap": 0.5},
    "jitter": {"jitter": True},
    "randomize": {"randomize": True},
    "randomize_round_us": {"randomize": True, "randomize_round_us": 100},
    "randomize_spread_us": {"randomize": True, "randomize_spread_us": 500},
    "seed": {"randomize": True, "seed": 1},
    "bins": {"bins": [1]},
    "max_lag": {"max_lag": 1},
    "exact_lag": {"exact_lag": 0.6},
    "support": {"support": 0.1},
    "baseline_window": {"baseline_window": "1min"},
    "symmetric": {"symmetric": True},
    "method": {"method": "likelihood"},
    "state": {"method": "likelihood", "state": "imbalance"},
}
CHANGE_NO_FIGURE = {"input", "missing_days", "skip_bad_days", "recount", "format", "mapping", "venue"}
"""These need an input of their own, and have tests of their own."""


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ticks")
    for day in DAYS:
        for seed, name in enumerate("AB"):
            rows = ticks(day, seed, 150, name).to_pandas()
            rows.loc[(rows.type == "trade") & (rows.index % 7 == 0), "type"] = "hidden"
            # These trades are stamped too late to meet their book updates, unless the tolerance is raised.
            rows.loc[(rows.type == "trade") & (rows.index % 7 == 1), "ts_ns"] += 100_000_000
            pq.write_table(pa.Table.from_pandas(rows), folder / f"{name}-{day}.parquet")
    return folder


def test_every_setting_names_one_stage_and_is_changed_here():
    stages = {
        name: [one for one in field.metadata if isinstance(one, Stage)] for name, field in Settings.model_fields.items()
    }
    assert {len(found) for found in stages.values()} == {1}
    with_effect = {name for name, (stage,) in stages.items() if stage not in (Stage.RESULT, Stage.NOTHING)}
    assert with_effect - CHANGE_NO_FIGURE == CHANGES.keys()


@pytest.mark.slow
@pytest.mark.parametrize("setting", CHANGES)
def test_each_setting_changes_the_fit_and_a_refresh_equals_a_fresh_run(setting, source, tmp_path):
    change = CHANGES[setting]
    before = quick_run(
        source,
        tmp_path,
        **BASE | {name: value for name, value in change.items() if name != setting and len(change) > 1},
    )
    try:
        refreshed = quick_run(source, tmp_path, **BASE | change)
    except lobhawkes.StoreError as refusal:
        assert "--recount" in str(refusal)
        refreshed = quick_run(source, tmp_path, recount=True, **BASE | change)
    assert figures_of(refreshed.summary) != figures_of(before.summary)
    assert figures_of(refreshed.summary) == figures_of(quick_run(source, None, **BASE | change).summary)


@pytest.mark.parametrize("change", [{"baseline_window": "1min"}, {"support": 0.1}, {"symmetric": True}])
def test_kept_sums_and_fits_follow_the_settings(change, source, tmp_path, monkeypatch):
    monkeypatch.setattr("lobhawkes.pipeline.sums._sums_are_worth_keeping", lambda *_: True)
    options = BASE | {"method": "wiener-hopf,likelihood", "instrument": "A"}
    quick_run(source, tmp_path, **options)
    reported = lobhawkes.report(tmp_path, no_report=True, **change).summary
    for folder in ("sums", "likelihood"):
        shutil.rmtree(tmp_path / folder)
    assert reported == lobhawkes.report(tmp_path, no_report=True, **change).summary


def test_a_held_out_refit_does_not_see_the_hours_that_it_is_scored_on(tmp_path):
    """The rate is ten times as high in the last half, which a refit of the first cannot know."""
    random = np.random.default_rng(0)
    seconds = np.concatenate([random.uniform(0, 1000, 1000), random.uniform(1000, 2000, 10_000)])
    write_events(tmp_path / "in" / "day.parquet", [seconds[::2], seconds[1::2]])
    quick_run(tmp_path / "in", tmp_path / "out", model="signed", max_gap=1000)
    checked = lobhawkes.check(out=tmp_path / "out", hold_out=0.5, engine="local", no_report=True)
    poisson = checked.table("check_likelihood").to_pylist()[-1]
    assert poisson["expected_events"] == pytest.approx(1000, rel=0.02)
    assert poisson["observed_events"] == pytest.approx(10_000, rel=0.01)
