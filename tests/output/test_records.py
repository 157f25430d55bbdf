"""A stored day is a record: it never leaves a fit, or the store, without a word."""

import shutil

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest
from deltalake import DeltaTable, write_deltalake

import lobhawkes
from lobhawkes.engines.base import Record
from lobhawkes.market.market import preset_market
from lobhawkes.output.store.base import SharedStore, storing
from lobhawkes.output.store.folder import FolderStore
from lobhawkes.pipeline.commands import run as running
from support.helpers import DAYS, delta_rows, figures_of, quick_run, snapshot, stored_counts, ticks, write_days

KEEP = {"missing_days": "keep"}


@pytest.fixture
def source(tmp_path):
    return write_days(tmp_path / "in", DAYS[:3])


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def expire(source, day):
    (source / f"SIM-{day}.parquet").unlink()


def names(summary, day):
    return any(day in warning for warning in summary[0]["warnings"])


@pytest.mark.parametrize(("lost", "hours"), [(0.1, None), (0.97, None), (0.1, "07:00-07:05")])
def test_a_day_cut_by_a_retention_rule_is_missing_until_recount_accepts_it(lost, hours, tmp_path, out):
    table = tmp_path / "table"
    write_deltalake(table, pa.concat_tables(map(ticks, DAYS[:3])))
    whole = quick_run(table, out, hours=hours, **KEEP).summary
    DeltaTable(table).delete(f"ts_ns < {ticks(DAYS[0])['ts_ns'][0].as_py() + int(lost * 300e9)}")
    for _ in range(2):
        kept = quick_run(table, out, hours=hours, **KEEP).summary
        assert figures_of(kept) == figures_of(whole) and names(kept, DAYS[0])
        lobhawkes.prune(out, keep_missing=True)
    dropped = quick_run(table, out, hours=hours).summary
    assert dropped[0]["days"] == 2 and names(dropped, DAYS[0])
    with pytest.raises(lobhawkes.InputError, match=DAYS[0]):
        quick_run(table, out, hours=hours, missing_days="fail")
    assert names(quick_run(table, out, hours=hours, recount=True).summary, DAYS[0])
    accepted = quick_run(table, out, hours=hours, missing_days="fail").summary
    assert figures_of(accepted) == figures_of(quick_run(table, None, hours=hours).summary)
    assert lobhawkes.prune(out).kept_days == [("SIM", DAYS[0])]


def test_a_day_that_lost_its_quotes_is_missing(source, out):
    whole = quick_run(source, out, model="signed", **KEEP).summary
    day = ticks(DAYS[1])
    pq.write_table(day.filter(pc.equal(day["type"], "trade")), source / f"SIM-{DAYS[1]}.parquet")
    kept = quick_run(source, out, model="signed", **KEEP).summary
    assert figures_of(kept) == figures_of(whole) and names(kept, DAYS[1])


def write_contracts(folder, seed=0):
    folder.mkdir(exist_ok=True)
    market = preset_market("bund", 300, chain=True)
    rows = pa.concat_tables(market.day(day, seed).table for day in ("2024-02-01", "2024-02-02", "2024-02-05"))
    for contract, its_rows in rows.to_pandas().groupby("instrument", observed=True):
        its_rows.astype({"instrument": str}).to_parquet(folder / f"{contract}.parquet", index=False)
    return folder


def test_the_days_of_an_archived_contract_are_not_recounted_from_the_back_month(tmp_path, out):
    source, options = write_contracts(tmp_path / "in"), {"front": "SIMULATED-BUND*", **KEEP}
    whole = quick_run(source, out, **options).summary
    min(source.iterdir()).unlink()
    kept = quick_run(source, out, **options).summary
    assert figures_of(kept) == figures_of(whole) and names(kept, "no rows of SIMULATED-BUND202403")


def test_report_never_uses_a_chains_counts_from_before_a_correction(tmp_path, out):
    source = write_contracts(tmp_path / "in")
    quick_run(source, out, front="SIMULATED-BUND*")
    quick_run(write_contracts(source, seed=1), out, instrument="SIMULATED-BUND202403")
    with pytest.raises(lobhawkes.InputError, match="as they now are"):
        lobhawkes.report(out, instrument="SIMULATED-BUND*", no_report=True)


@pytest.mark.parametrize("method", ["wiener-hopf", "likelihood"])
def test_a_new_component_name_keeps_the_expired_days(method, tmp_path, out):
    def write(day, labels):
        random = np.random.default_rng(DAYS.index(day))
        ts_ns = pd.Timestamp(day).value + np.sort(random.integers(0, 600 * 10**9, 900))
        pd.DataFrame({"ts_ns": ts_ns, "component": random.choice(labels, 900)}).to_parquet(source / f"{day}.parquet")

    source, options = tmp_path / "in", {"model": "custom", "method": method, **KEEP}
    source.mkdir()
    write(DAYS[0], ["b", "c"])
    quick_run(source, out, **options)
    write(DAYS[1], ["a", "b", "c"])
    fresh = quick_run(source, None, **options).summary
    (source / f"{DAYS[0]}.parquet").unlink()
    assert figures_of(quick_run(source, out, **options).summary) == figures_of(fresh)


def test_a_recount_keeps_expired_days_that_serve_and_stops_for_those_that_do_not(source, out):
    whole = quick_run(source, out, model=["signed", "book"], **KEEP).summary
    expire(source, DAYS[0])
    before = snapshot(out)
    with pytest.raises(lobhawkes.StoreError, match=rf"would be lost.*{DAYS[0]}"):
        quick_run(source, out, model="unsigned", recount=True, **KEEP)
    with pytest.raises(lobhawkes.InputError, match=DAYS[0]):
        quick_run(source, out, model="unsigned", recount=True, missing_days="fail")
    assert snapshot(out) == before
    assert names(quick_run(source, out, model="unsigned", recount=True).summary, DAYS[0])
    lobhawkes.prune(out)
    again = quick_run(source, out, model="book", recount=True, **KEEP).summary
    assert again[0]["norms"] == whole[1]["norms"]


def test_a_lost_manifest_is_rebuilt_from_the_records(source, out):
    whole = quick_run(source, out, bins="quantile:2", **KEEP).summary
    expire(source, DAYS[0])
    (out / "manifest.json").unlink()
    shutil.rmtree(out / "bins")
    with pytest.raises(lobhawkes.InputError, match=DAYS[0]):
        quick_run(source, out, bins="quantile:2", missing_days="fail")
    rebuilt = quick_run(source, out, bins="quantile:2", **KEEP).summary
    assert figures_of(rebuilt) == figures_of(whole) and rebuilt[0]["days_counted"] == 0


def test_the_days_of_a_run_that_failed_outlive_their_ticks(source, out):
    quick_run(source, out, to=DAYS[0], **KEEP)
    (source / f"SIM-{DAYS[2]}.parquet").write_bytes(b"PAR1")
    with pytest.raises(lobhawkes.InputError) as failed:
        quick_run(source, out, **KEEP)
    expire(source, DAYS[1])
    lobhawkes.prune(out)
    assert failed.value.exit_code == 4 and quick_run(write_days(source, DAYS[2:3]), out, **KEEP).summary[0]["days"] == 3


def test_an_unreadable_day_is_fitted_from_its_record_where_days_are_kept(source, out):
    whole = quick_run(source, out).summary
    (source / f"SIM-{DAYS[1]}.parquet").write_bytes(b"PAR1")
    assert figures_of(quick_run(source, out, skip_bad_days=True, **KEEP).summary) == figures_of(whole)


@pytest.mark.parametrize("retried", ["a day", "a day, then compacted", "half a day", "a day without seq"])
def test_rows_appended_twice_to_a_table_are_used_once(retried, tmp_path, out):
    day = ticks(DAYS[0]).drop_columns(["seq"] if "seq" in retried else [])
    write_deltalake(tmp_path / "table", day)
    quick_run(tmp_path / "table", tmp_path / "expected", bins=[1, 3])
    write_deltalake(tmp_path / "table", day.slice(day.num_rows // 2) if "half" in retried else day, mode="append")
    if "compacted" in retried:
        DeltaTable(tmp_path / "table").optimize.compact()
    assert names(quick_run(tmp_path / "table", out, bins=[1, 3]).summary, "given twice")
    assert stored_counts(out) == stored_counts(tmp_path / "expected")


@pytest.mark.parametrize("name", ["leads", "closures", "norms"])
def test_a_users_delta_table_under_one_of_our_names_is_refused_in_any_run(name, source, out):
    quick_run(source, f"delta:{out}", to=DAYS[1])
    write_deltalake(out / "delta" / name, pa.table({"mine": [1, 2]}), mode="overwrite", schema_mode="overwrite")
    with pytest.raises(lobhawkes.StoreError, match=name):
        quick_run(source, f"delta:{out}")
    assert delta_rows(out / "delta" / name).mine.tolist() == [1, 2]


def test_a_damaged_result_is_made_again(source, out):
    expected = quick_run(source, out)["book"].norms
    fit = out / "latest" / "fits" / "SIM" / "book.zip"
    fit.write_bytes(bytes(fit.stat().st_size))
    np.testing.assert_array_equal(quick_run(source, out)["book"].norms, expected)


def test_every_instruments_missing_days_are_named_and_the_fits_have_the_summarys_warnings(source, out, capsys):
    quick_run(write_days(source, DAYS[:3], instrument="B"), out)
    expire(source, DAYS[0])
    (source / f"B-{DAYS[1]}.parquet").unlink()
    results = quick_run(source, out)
    for one, day in zip(results.summary, (DAYS[1], DAYS[0]), strict=True):
        assert names([one], day) and list(results[one["instrument"], "book"].warnings) == one["warnings"]
    assert names(lobhawkes.report(out, to=DAYS[0], no_report=True).summary, "of SIM are missing")


def test_scores_of_fitted_days_are_never_called_held_out(source, out):
    options = {"no_report": False, "no_files": True}
    quick_run(source, out, **options)
    lobhawkes.check(out=out, in_sample=True, engine="local", **options)
    results = quick_run(source, out, **options)
    assert results.table("check_likelihood")["in_sample"].to_pylist() == [True] * 3
    assert "Held-out" not in results.report and "flatters" in results.report


def test_a_task_that_may_only_read_hands_its_files_to_the_driver(tmp_path):
    (tmp_path / "marker").write_text("?")
    (tmp_path / "counts").write_text("a file, so nothing can be written under it")
    made = Record("counts/day.zip", {}, b"counts")
    assert list(storing(lambda _: [made], SharedStore(FolderStore(tmp_path), "marker"))(0)) == [made]


@pytest.mark.slow
def test_on_s3_prune_waits_for_a_refresh_and_a_lost_reply_loses_no_result(s3, source, monkeypatch, caplog):
    out, solve_all, replace = f"{s3}/out", running.solve_all, FolderStore.replace
    quick_run(source, out, to=DAYS[0])

    def pruned_meanwhile(*arguments):
        with pytest.raises(lobhawkes.BusyError, match="has been running"):
            lobhawkes.prune(out)
        return solve_all(*arguments)

    monkeypatch.setattr(running, "solve_all", pruned_meanwhile)
    monkeypatch.setattr(FolderStore, "replace", lambda *arguments: replace(*arguments) and replace(*arguments))
    quick_run(source, out)
    monkeypatch.setattr(FolderStore, "replace", replace)
    monkeypatch.setattr("lobhawkes.output.store.s3.has_boto3", lambda: False)
    assert lobhawkes.prune(out).files == [] and lobhawkes.open_results(out)["book"].days == 3
    assert quick_run(source, out, to=DAYS[1])["book"].days == 2
    assert "not conditional" in caplog.text
