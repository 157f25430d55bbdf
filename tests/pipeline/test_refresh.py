"""Refreshing a folder, a Delta table and an object store."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from deltalake import DeltaTable, write_deltalake

import lobhawkes
from lobhawkes.base.locations import resolve
from lobhawkes.market.market import business_days
from lobhawkes.output.store.folder import FolderStore
from lobhawkes.readers.units import FileUnit
from support.helpers import (
    DAYS,
    cli,
    corrected,
    days_of_last_run,
    figures_of,
    quick_run,
    snapshot,
    ticks,
    write_days,
    write_events,
)
from support.processes import days_of, two_way


class Files:
    def __init__(self, location):
        self.location = str(location)

    def put(self, day, delivery=ticks):
        filesystem, path = resolve(self.location)
        filesystem.create_dir(path)
        pq.write_table(delivery(day), f"{path}/{day}.parquet", filesystem=filesystem)

    def withdraw(self, day):
        filesystem, path = resolve(self.location)
        filesystem.delete_file(f"{path}/{day}.parquet")


class Delta(Files):
    def put(self, day, delivery=ticks):
        write_deltalake(
            self.location, delivery(day), partition_by=["day"], mode="overwrite", predicate=f"day = '{day}'"
        )

    def withdraw(self, day):
        DeltaTable(self.location).delete(f"day = '{day}'")


class OneFile(Files):
    def __init__(self, location):
        super().__init__(f"{location}.parquet")
        self.deliveries = {}

    def put(self, day, delivery=ticks):
        self.deliveries[day] = delivery
        pq.write_table(pa.concat_tables(made(its_day) for its_day, made in self.deliveries.items()), self.location)

    def withdraw(self, day):
        del self.deliveries[day]
        self.put(*self.deliveries.popitem())


@pytest.mark.parametrize("kind", ["files", "one file", "delta", pytest.param("s3", marks=pytest.mark.slow)])
def test_one_day_added_one_corrected_and_one_withdrawn_cost_two_counts(kind, tmp_path, request):
    root = request.getfixturevalue("s3") if kind == "s3" else tmp_path
    source = {"one file": OneFile, "delta": Delta}.get(kind, Files)(f"{root}/in")
    out = f"delta:{root}/out" if kind == "delta" else f"{root}/out"
    for day in DAYS[:30]:
        source.put(day)
    assert quick_run(source.location, out).summary[0]["days_counted"] == 30
    source.put(DAYS[30])
    source.put(DAYS[10], corrected)
    source.withdraw(DAYS[3])
    refreshed, fresh = quick_run(source.location, out), quick_run(source.location, tmp_path / "fresh")
    assert days_of_last_run(out) == {"counted": [DAYS[10], DAYS[30]], "withdrawn": [DAYS[3]], "failed": []}
    assert figures_of(refreshed.summary) == figures_of(fresh.summary) and fresh.summary[0]["days"] == 30
    assert len(FolderStore(f"{root}/out").keys("counts")) == 32
    assert lobhawkes.prune(out, delete_missing=True, delete_superseded=True).missing_days == [("SIM", DAYS[3])]
    assert len(FolderStore(f"{root}/out").keys("counts")) == 30
    if kind == "delta":
        history, norms = (pa.table(DeltaTable(f"{root}/out/delta/{name}").scan()) for name in ("history", "norms"))
    else:
        filesystem, path = resolve(f"{root}/out")
        history, norms = (
            pq.read_table(f"{path}/{name}", filesystem=filesystem) for name in ("history", "latest/tables/norms")
        )
    assert history.num_rows == 72 and norms["run_id"].unique().to_pylist() == [refreshed.run_id]


def test_a_delta_table_on_an_object_store_is_read_and_a_lost_bucket_is_an_error(s3, tmp_path):
    write_deltalake(f"{s3}/table", ticks(DAYS[0]), storage_options={"allow_http": "true"})
    assert quick_run(f"{s3}/table", f"delta:{s3}/out").summary[0]["days"] == 1
    with pytest.raises(lobhawkes.InputError, match=r"s3://gone"):
        quick_run("s3://gone/table", f"delta:{s3}/out")


def test_unchanged_files_are_not_opened_and_touched_ones_are_not_counted(tmp_path, monkeypatch):
    source = write_days(tmp_path / "in", DAYS[:3])
    quick_run(source, tmp_path / "out", format="ticks")
    next(source.iterdir()).touch()
    assert quick_run(source, tmp_path / "out", format="ticks").summary[0]["days_counted"] == 0
    monkeypatch.setattr(FileUnit, "understand", None)
    assert quick_run(source, tmp_path / "out", format="ticks").summary[0]["days"] == 3


def test_unchanged_delta_partitions_are_not_scanned(tmp_path):
    source = Delta(tmp_path / "in")
    for day in DAYS[:3]:
        source.put(day)
    quick_run(source.location, tmp_path / "out")
    for path in (tmp_path / "in").glob("day=*/*.parquet"):
        path.write_bytes(b"unreadable")
    source.put(DAYS[3])
    assert quick_run(source.location, tmp_path / "out").summary[0]["days"] == 4


def test_a_rolling_window_costs_no_recount(tmp_path):
    source = write_days(tmp_path / "in", DAYS[:6])
    quick_run(source, tmp_path / "out")
    expected = quick_run(write_days(tmp_path / "some", DAYS[3:6]), tmp_path / "expected").summary[0] | {
        "days_counted": 0
    }
    assert quick_run(source, tmp_path / "out", last=3).summary == [expected]
    assert cli("report", tmp_path / "out", "--from", DAYS[3], "--no-report", "--json").json == [expected]
    assert quick_run(source, tmp_path / "out").summary[0]["days_counted"] == 0
    assert len(list((tmp_path / "out" / "results").iterdir())) == 2


def test_other_settings_are_refused_until_recount_is_asked_for(tmp_path):
    source = write_days(tmp_path / "in", DAYS[:2])
    quick_run(source, tmp_path / "out", model=["book", "signed"])
    assert quick_run(source, tmp_path / "out", model="signed").summary[0]["days_counted"] == 0
    with pytest.raises(lobhawkes.StoreError, match=r"bins: stored \[\], now \[2.0\].*--recount"):
        quick_run(source, tmp_path / "out", bins="2")
    assert quick_run(source, tmp_path / "out", bins="2", recount=True).summary[0]["days_counted"] == 2
    assert len(list((tmp_path / "out").glob("counts/*/*"))) == 4
    assert len(lobhawkes.prune(tmp_path / "out", delete_superseded=True).files) == 2
    assert quick_run(source, tmp_path / "out", bins="2").summary[0]["days_counted"] == 0


def test_an_emptied_source_is_an_error_and_not_a_withdrawal(tmp_path):
    source = Delta(tmp_path / "in")
    source.put(DAYS[0])
    quick_run(source.location, tmp_path / "out")
    before = snapshot(tmp_path / "out")
    source.withdraw(DAYS[0])
    with pytest.raises(lobhawkes.InputError, match="is empty"):
        quick_run(source.location, tmp_path / "out")
    assert snapshot(tmp_path / "out") == before


def test_a_refresh_with_nothing_new_keeps_its_result_and_starts_no_spark(tmp_path, monkeypatch):
    source, out = write_days(tmp_path / "in", DAYS[:2]), tmp_path / "out"
    monkeypatch.setattr("lobhawkes.engines.session.is_provided", lambda: False)
    monkeypatch.setattr("lobhawkes.engines.session.start_session", None)
    quick_run(source, out)
    first = quick_run(source, out, engine="spark")
    monkeypatch.setattr("lobhawkes.pipeline.commands.run.solve_all", None)
    assert quick_run(source, out, engine="spark").run_id == first.run_id
    assert len(cli("status", out, "--json").json["runs"]) == 3


def test_a_new_release_solves_again_and_recounts_nothing(tmp_path, monkeypatch):
    source, out = write_days(tmp_path / "in", DAYS[:2]), tmp_path / "out"
    first = quick_run(source, out)
    monkeypatch.setattr("lobhawkes.version.VERSION", "a later release")
    upgraded = quick_run(source, out)
    assert upgraded.run_id != first.run_id
    assert upgraded.summary[0]["days_counted"] == 0


def test_kept_sums_spare_the_history_and_change_no_number(tmp_path, monkeypatch):
    days = business_days(66)
    monkeypatch.setattr("lobhawkes.pipeline.sums.bytes_of_sums", lambda *_: 0)  # these days are too thin for sums
    source, out = write_days(tmp_path / "in", days[:-1], seconds=30), tmp_path / "out"
    quick_run(source, out)
    read, get = [], FolderStore.get
    monkeypatch.setattr(FolderStore, "get", lambda store, key: read.append(key) or get(store, key))
    refreshed = quick_run(write_days(source, days[-1:], seconds=30), out)
    assert sorted(key.split("/")[-1][:10] for key in read if key.startswith("counts")) == days[-2:]
    monkeypatch.setattr("lobhawkes.pipeline.sums.bytes_of_sums", lambda *_: 10**12)
    by_day = quick_run(source, tmp_path / "by day")
    assert figures_of(by_day.summary) == figures_of(refreshed.summary)
    assert by_day.table("periods")["norm"] == refreshed.table("periods")["norm"]
    monkeypatch.undo()
    monkeypatch.setattr("lobhawkes.pipeline.sums.bytes_of_sums", lambda *_: 0)
    next(out.glob("sums/*/*.zip")).write_bytes(b"damaged")
    assert figures_of(lobhawkes.report(out, no_report=True).summary) == figures_of(refreshed.summary)

    before = set(out.glob("sums/*/*"))
    monkeypatch.setattr("lobhawkes.output.cache.keys._source_digest", lambda: "corrected code")
    quick_run(source, out)
    assert len(before) == 14 and not before & set(out.glob("sums/*/*"))


def test_a_sliding_window_reads_only_the_groups_at_its_ends(tmp_path, monkeypatch):
    days = business_days(63)  # they run from a Tuesday to a Thursday, and are grouped by the week
    monkeypatch.setattr("lobhawkes.pipeline.sums.bytes_of_sums", lambda *_: 0)
    source = write_days(tmp_path / "in", days[:-1], seconds=30)
    quick_run(source, tmp_path / "out", last=62)
    read = []
    get = FolderStore.get
    monkeypatch.setattr(FolderStore, "get", lambda store, key: read.append(key) or get(store, key))
    quick_run(write_days(source, days[-1:], seconds=30), tmp_path / "out", last=62)
    assert sorted(key.split("/")[-1][:10] for key in read if key.startswith("counts")) == days[1:4] + days[-4:]


def test_intervals_of_up_to_24_days_do_not_depend_on_their_dates(tmp_path):
    days = days_of(two_way(), 24, 200)
    errors = []
    for name, dates in (("near", DAYS), ("spread", [f"2024-{1 + at // 3:02}-{10 + at % 3}" for at in range(24)])):
        for day, date in zip(days, dates, strict=False):
            write_events(tmp_path / name / f"{date}.parquet", day, date=date)
        errors.append(quick_run(tmp_path / name, None, model="signed")["signed"].stderr("norms"))
    np.testing.assert_array_equal(*errors)


def test_no_sums_are_kept_where_they_would_be_larger_than_their_records(tmp_path):
    quick_run(write_days(tmp_path / "in", business_days(62), seconds=15), tmp_path / "out")
    assert not (tmp_path / "out" / "sums").exists()
