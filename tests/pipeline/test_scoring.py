"""Forecasts are records: they are never lost, doubled, mixed in silence or made from a remnant."""

import shutil
from unittest import mock

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from deltalake import DeltaTable

import lobhawkes
from lobhawkes.output.records.forecast_tables import ForecastFolder
from lobhawkes.output.store import paths
from support.helpers import DAYS, quick_run, ticks, write_days
from support.nights import Cut, Delivery, write_input

WHOLE = dict.fromkeys(DAYS[:3], Delivery())
CUT = WHOLE | {DAYS[0]: Delivery(0, (Cut("both", "start", 40),))}
SMALL = {"model": "signed", "max_lag": 1, "support": 0.01}


@pytest.fixture
def source(tmp_path):
    return write_input(tmp_path / "in", WHOLE)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def forecast(out, source=None, **options):
    return lobhawkes.forecast(source, out=out, engine="local", **{"horizon": 1} | options)


def rows_in(out, written):
    return pd.read_parquet(out / written.folder).sort_values(["instrument", "ts_ns"], ignore_index=True)


@pytest.mark.parametrize("seen_by", ["the run before", "the next run too", "no run"])
def test_a_remnant_never_replaces_a_whole_table(source, out, seen_by):
    quick_run(source, out, from_=DAYS[1] if seen_by == "no run" else None, **SMALL)
    whole = rows_in(out, forecast(out))
    write_input(source, CUT)
    if seen_by == "the next run too":
        quick_run(source, out, missing_days="keep", **SMALL)
    written = forecast(out)
    assert written.scored == []
    assert any(DAYS[0] in warning for warning in written.warnings)
    pd.testing.assert_frame_equal(rows_in(out, written), whole)


def rows_set_aside(out):
    return pd.concat(map(pd.read_parquet, sorted(out.glob("forecasts_set_aside/**/*.parquet"))), ignore_index=True)


def write_trades(folder, day, rows=slice(None), names="a"):
    """Some rows of a day of 600 events, of which the custom model makes one component for each name."""
    random = np.random.default_rng(0)
    ts_ns = pd.Timestamp(day).value + np.sort(random.integers(0, 200 * 10**9, 600))
    folder.mkdir(exist_ok=True)
    events = pd.DataFrame({"ts_ns": ts_ns, "component": random.choice(list(names), 600)})
    events.iloc[rows].to_parquet(folder / f"{day}.parquet", index=False)
    return folder


CUSTOM = SMALL | {"model": "custom"}


@pytest.mark.parametrize("later", [np.r_[:20, 280:300], slice(250, None)], ids=["hollow", "moved on"])
def test_a_table_that_other_ticks_replace_is_kept(tmp_path, out, later):
    quick_run(write_trades(tmp_path / "in", DAYS[0], slice(300)), out, **CUSTOM)
    first = rows_in(out, forecast(out))
    write_trades(tmp_path / "in", DAYS[0], later)
    written = forecast(out)
    assert written.scored and any(DAYS[0] in warning for warning in written.warnings)
    pd.testing.assert_frame_equal(rows_set_aside(out), first)


@pytest.mark.parametrize(
    ("later", "options"), [(slice(250, None), {}), (slice(200, 300), {"recount": True, "timezone": "Europe/London"})]
)
def test_a_record_that_reaches_beyond_the_one_that_stands_is_not_superseded(tmp_path, out, later, options):
    quick_run(write_trades(tmp_path / "in", DAYS[0], slice(300)), out, **CUSTOM)
    (first,) = out.glob("counts/*/*.zip")
    results = quick_run(write_trades(tmp_path / "in", DAYS[0], later), out, **CUSTOM | options)
    assert any(DAYS[0] in warning and "--delete-missing" in warning for warning in results.summary[0]["warnings"])
    lobhawkes.prune(out, delete_superseded=True)
    assert first.exists()
    lobhawkes.prune(out, delete_missing=True)
    assert not first.exists()


@pytest.mark.parametrize("changed", [{"impact": True}, {"baseline_window": "1min"}, {"symmetric": True}])
def test_a_recount_for_a_new_setting_accepts_no_remnant(source, out, changed):
    whole = quick_run(source, out, **SMALL).summary[0]["events"]
    again = quick_run(write_input(source, CUT), out, recount=True, missing_days="keep", **SMALL | changed)
    assert again.summary[0]["events"] == whole


def test_a_table_of_the_last_release_is_not_replaced_by_one_with_fewer_rows(tmp_path, out):
    source = write_trades(write_trades(tmp_path / "in", DAYS[0]), DAYS[1])
    quick_run(source, out, to=DAYS[0], **CUSTOM)
    path = out / forecast(out).files[1]
    whole = pq.read_table(path).replace_schema_metadata({"format_version": "1"})  # 0.3.0 stored no origin
    pq.write_table(whole, path)
    shutil.rmtree(out / paths.INDEXES)
    quick_run(write_trades(source, DAYS[1], slice(400, None)), out, **CUSTOM)
    assert forecast(out).scored == [("unnamed", DAYS[0])]
    assert pq.read_table(path).equals(whole)


def test_a_damaged_table_is_not_made_again_from_a_remnant(source, out):
    quick_run(source, out, **SMALL)
    path = out / forecast(out).files[0]
    path.write_bytes(path.read_bytes()[:200])
    write_input(source, CUT)
    assert forecast(out, last=1).scored == []


def test_forecast_refuses_a_remnant_where_run_does(source, out):
    quick_run(source, out, missing_days="fail", **SMALL)
    write_input(source, CUT)
    with pytest.raises(lobhawkes.InputError, match=DAYS[0]):
        forecast(out)


def test_a_new_component_changes_no_day_that_was_walked_forward(tmp_path, out):
    for day in DAYS[20:23]:  # February begins at the 23rd day
        source = write_trades(tmp_path / "in", day)
    quick_run(source, out, **CUSTOM)
    first = rows_in(out, forecast(out, walk_forward=True))
    quick_run(write_trades(source, DAYS[23], names="ab"), out, last=3, **CUSTOM)
    written = forecast(out, walk_forward=True)
    pd.testing.assert_frame_equal(rows_in(out, written).head(len(first))[first.columns], first)
    assert any(DAYS[22] in warning for warning in written.warnings)


def test_no_month_is_walked_forward_with_a_fit_that_run_would_refuse(tmp_path, out):
    source = write_trades(write_trades(tmp_path / "in", DAYS[21], slice(30)), DAYS[22])
    quick_run(source, out, **CUSTOM)
    with pytest.raises(lobhawkes.SettingsError):
        forecast(out, walk_forward=True)


def test_tables_of_other_bins_are_set_aside_and_named(source, out):
    quick_run(source, f"delta:{out}", **SMALL | {"bins": [1]})
    before = rows_in(out, forecast(f"delta:{out}"))
    quick_run(source, f"delta:{out}", recount=True, **SMALL | {"bins": [3]})
    written = forecast(f"delta:{out}", last=1)
    assert any("other size bins" in warning for warning in written.warnings)
    assert set(rows_in(out, written).day) == {DAYS[2]}
    assert DeltaTable(out / "delta" / "forecasts").count() == len(rows_in(out, written))
    assert sum(len(pd.read_parquet(path)) for path in out.glob("forecasts_set_aside/**/*.parquet")) == len(before)


def test_a_new_component_widens_the_tables_of_expired_days(tmp_path, out):
    def write(day, labels):
        random = np.random.default_rng(0)
        ts_ns = pd.Timestamp(day).value + np.sort(random.integers(0, 100 * 10**9, 300))
        pd.DataFrame({"ts_ns": ts_ns, "component": random.choice(labels, 300)}).to_parquet(tmp_path / "day.parquet")
        quick_run(tmp_path / "day.parquet", out, model="custom", max_lag=1, support=0.01, missing_days="keep")
        return forecast(out)

    write(DAYS[0], ["b"])
    written = write(DAYS[1], ["a", "b"])
    assert rows_in(out, written).groupby("day").intensity_a.count().gt(0).tolist() == [False, True]
    assert any("an earlier fit" in warning for warning in written.warnings)


def test_a_forecast_that_is_killed_doubles_no_day(source, out):
    quick_run(source, out, **SMALL)
    rows = len(rows_in(out, forecast(out)))
    quick_run(source, out, symmetric=True, **SMALL)
    with mock.patch.object(ForecastFolder, "add", side_effect=KeyboardInterrupt), pytest.raises(KeyboardInterrupt):
        forecast(out)
    assert len(rows_in(out, forecast(out, last=1))) == rows


@pytest.mark.parametrize("spoil", [lambda blob: blob[:200], lambda blob: blob[:900] + bytes(8) + blob[908:]])
def test_a_damaged_table_is_made_again_even_if_its_day_is_not_asked_for(source, out, spoil):
    quick_run(source, out, **SMALL)
    path = out / forecast(out).files[0]
    path.write_bytes(spoil(path.read_bytes()))
    assert forecast(out, last=1).scored == [("SIM", DAYS[0])]


def test_ticks_that_a_run_would_refuse_are_refused(tmp_path, out):
    trades = ticks(DAYS[0]).to_pandas().query("type == 'trade'")
    trades[["ts_ns", "price", "size", "side"]].to_csv(tmp_path / "trades.csv", index=False)
    mapping = '[[table]]\ntime = "ts_ns"\nprice = "price"\nsize = "size"\nside = "side"\nbuy = ["{}"]\nsell = ["{}"]\n'
    codes = sorted(set(trades.side))
    (tmp_path / "map.toml").write_text(mapping.format(*codes))
    quick_run(tmp_path / "trades.csv", out, format="table", mapping=tmp_path / "map.toml", **SMALL)
    (tmp_path / "map.toml").write_text(mapping.format(*reversed(codes)))
    with pytest.raises(lobhawkes.StoreError):
        forecast(out)
    with pytest.raises(lobhawkes.StoreError):
        lobhawkes.check(out=out, in_sample=True, engine="local")


def test_a_fitted_day_is_in_sample_after_its_record_is_pruned(source, out):
    quick_run(source, out, **SMALL)
    quick_run(write_input(source, {day: Delivery() for day in DAYS[:2]}), out, missing_days="keep", **SMALL)
    lobhawkes.prune(out, delete_missing=True)
    write_input(source, WHOLE)
    rows = forecast(out).table().to_pandas()
    assert rows.in_sample.all()
    assert set(rows.fitted_to) == {DAYS[2]}
    with pytest.raises(lobhawkes.InputError):
        lobhawkes.check(out=out, engine="local")


def test_a_walk_forward_month_keeps_its_fit_as_the_window_moves_on(tmp_path, out):
    seen = pd.DataFrame()
    for last in range(23, 28):  # February begins at the 23rd day
        source = write_days(tmp_path / "in", DAYS[18:last], seconds=60)
        quick_run(source, out, last=4, **SMALL)
        rows = rows_in(out, forecast(out, walk_forward=True))
        assert rows.head(len(seen)).to_numpy().tolist() == seen.to_numpy().tolist()
        seen = rows
    assert sorted(set(seen.day)) == DAYS[22:27]
    assert set(seen.fitted_to) == {DAYS[21]}


def test_names_that_differ_by_case_get_columns_that_do_not(tmp_path, out):
    names = ["T", "t", "Ta", "ta", "P-", "Pdown", "a b", "a-b"]
    random = np.random.default_rng(0)
    ts_ns = pd.Timestamp(DAYS[0]).value + np.sort(random.integers(0, 100 * 10**9, 800))
    pd.DataFrame({"ts_ns": ts_ns, "component": random.choice(names, 800)}).to_parquet(tmp_path / "day.parquet")
    quick_run(tmp_path / "day.parquet", out, model="custom", max_lag=1, support=0.01)
    columns = forecast(out).table().column_names
    assert len({name.lower() for name in columns if name.startswith("intensity_")}) == len(names)


def test_many_horizons_give_folders_of_bounded_and_distinct_names(source, out):
    quick_run(source, out, **SMALL)
    folders = {forecast(out, every="60s", horizon=list(range(1, most)), last=1).folder for most in (70, 71)}
    assert len(folders) == 2
    assert max(map(len, folders)) < 100


def test_a_negative_shift_does_not_look_ahead(tmp_path, out):
    for seed, name in enumerate("AB"):
        write_days(tmp_path / "in", DAYS[:1], instrument=name, seed=seed, seconds=120)
    quick_run(tmp_path / "in", out, joint="A,B", shift={"B": -5}, model="signed", max_lag=1)
    rows = pd.concat(ticks(DAYS[1], seed, 120, name).to_pandas() for seed, name in enumerate("AB"))
    cut_ns = int(rows.ts_ns.median())
    early = forecast(out, rows[rows.ts_ns <= cut_ns], every="100ms").table().to_pandas().drop(columns="run_id")
    whole = forecast(out, rows, every="100ms").table().to_pandas().drop(columns="run_id")
    early = early[early.ts_ns < cut_ns - 10**6]
    pd.testing.assert_frame_equal(early, whole.head(len(early)))
    assert len(early) > 100
