"""Refreshing a folder, a Delta table and an object store, and surviving what goes wrong."""

import json
import os
import signal
import subprocess
import sys

import boto3
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from deltalake import DeltaTable, write_deltalake

import lobhawkes
from helpers import DAYS, QUICK_FLAGS, cli, command, quick_run, snapshot, stored_counts, ticks, write_days
from lobhawkes.feeds.units import FileUnit
from lobhawkes.filesystems import resolve
from lobhawkes.pipeline import commit
from lobhawkes.store.folder import FolderStore


def days_of_last_run(out):
    run = cli("status", out, "--json").json["runs"][-1]
    return {
        what: [one["day"] if what == "failed" else one[1] for one in run[what]]
        for what in ("counted", "withdrawn", "failed")
    }


class Files:
    def __init__(self, location):
        self.location = str(location)

    def put(self, day, seed=0):
        filesystem, path = resolve(self.location)
        filesystem.create_dir(path)
        pq.write_table(ticks(day, seed), f"{path}/{day}.parquet", filesystem=filesystem)

    def withdraw(self, day):
        filesystem, path = resolve(self.location)
        filesystem.delete_file(f"{path}/{day}.parquet")


class Delta(Files):
    def put(self, day, seed=0):
        write_deltalake(
            self.location, ticks(day, seed), partition_by=["day"], mode="overwrite", predicate=f"day = '{day}'"
        )

    def withdraw(self, day):
        DeltaTable(self.location).delete(f"day = '{day}'")


class OneFile(Files):
    def __init__(self, location):
        super().__init__(f"{location}.parquet")
        self.seeds = {}

    def put(self, day, seed=0):
        self.seeds[day] = seed
        pq.write_table(pa.concat_tables(ticks(*one) for one in self.seeds.items()), self.location)

    def withdraw(self, day):
        del self.seeds[day]
        self.put(*self.seeds.popitem())


MOTO = """
import sys
from moto.server import ThreadedMotoServer

server = ThreadedMotoServer(ip_address="127.0.0.1", port=0, verbose=False)
server.start()
print(server.get_host_and_port()[1], flush=True)
sys.stdin.read()
"""


@pytest.fixture
def s3(monkeypatch):
    """In a process of its own, since deltalake holds the GIL while it waits for the server."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", MOTO], **pipes) as server:
        endpoint = f"http://127.0.0.1:{int(server.stdout.readline())}"
        settings = {
            "ENDPOINT_URL": endpoint,
            "ACCESS_KEY_ID": "test",
            "SECRET_ACCESS_KEY": "test",
            "REGION": "us-east-1",
        }
        for name, value in settings.items():
            monkeypatch.setenv(f"AWS_{name}", value)
        boto3.client("s3", endpoint_url=endpoint, region_name="us-east-1").create_bucket(Bucket="lake")
        yield "s3://lake"
        server.kill()


@pytest.mark.parametrize("kind", ["files", "one file", "delta", "s3"])
def test_one_day_added_one_corrected_and_one_withdrawn_cost_two_counts(kind, tmp_path, request):
    root = request.getfixturevalue("s3") if kind == "s3" else tmp_path
    source = {"one file": OneFile, "delta": Delta}.get(kind, Files)(f"{root}/in")
    out = f"delta:{root}/out" if kind == "delta" else f"{root}/out"
    for day in DAYS[:30]:
        source.put(day)
    assert quick_run(source.location, out).summary[0]["days_counted"] == 30
    source.put(DAYS[30])
    source.put(DAYS[10], seed=1)
    source.withdraw(DAYS[3])
    refreshed, fresh = quick_run(source.location, out), quick_run(source.location, tmp_path / "fresh")
    assert days_of_last_run(out) == {"counted": [DAYS[10], DAYS[30]], "withdrawn": [DAYS[3]], "failed": []}
    assert refreshed.summary == [fresh.summary[0] | {"days_counted": 2}] and fresh.summary[0]["days"] == 30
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


def log_entries(table):
    return [
        json.loads(line) for path in sorted(table.glob("_delta_log/*.json")) for line in path.read_text().splitlines()
    ]


def z85(data):
    digits = "0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ.-:+=^!/*?&<>()[]{}@%$#"
    words = np.frombuffer(data + bytes(-len(data) % 4), ">u4").tolist()
    return "".join(digits[word // 85**power % 85] for word in words for power in range(4, -1, -1))


def test_deletion_vectors_are_respected_and_seen_as_a_change(tmp_path):
    table, rows = tmp_path / "in", ticks(DAYS[0])
    write_deltalake(table, rows, partition_by=["day"], configuration={"delta.enableDeletionVectors": "true"})
    quick_run(table, tmp_path / "out")
    # An inline deletion vector, as the Delta protocol specifies it: one portable Roaring bitmap of row numbers.
    deleted = np.arange(100, 400)
    bitmap = b"".join(
        np.array(values, kind).tobytes()
        for values, kind in (
            ([1681511377], "<u4"),
            ([1], "<u8"),
            ([0, 12346, 1], "<u4"),
            ([0, len(deleted) - 1], "<u2"),
            ([16], "<u4"),
            (deleted, "<u2"),
        )
    )
    (added,) = [entry["add"] for entry in log_entries(table) if "add" in entry]
    vector = {
        "storageType": "i",
        "pathOrInlineDv": z85(bitmap),
        "sizeInBytes": len(bitmap),
        "cardinality": len(deleted),
    }
    actions = [
        {"remove": {"path": added["path"], "dataChange": True, "deletionTimestamp": 1}},
        {"add": added | {"deletionVector": vector}},
    ]
    (table / "_delta_log" / f"{1:020}.json").write_text("\n".join(map(json.dumps, actions)))
    assert quick_run(table, tmp_path / "out").summary[0]["days_counted"] == 1
    pq.write_table(rows.take(np.delete(np.arange(rows.num_rows), deleted)), tmp_path / "kept.parquet")
    quick_run(tmp_path / "kept.parquet", tmp_path / "expected")
    assert stored_counts(tmp_path / "out") == stored_counts(tmp_path / "expected")


def test_column_mapping_is_respected(tmp_path):
    """The files call the bid `ask` and the ask `bid`, and only the log says otherwise."""
    table, rows = tmp_path / "in", ticks(DAYS[0])
    physical = {
        name: "p_" + name.replace("bid", "#").replace("ask", "bid").replace("#", "ask") for name in rows.column_names
    }
    write_deltalake(table, rows.rename_columns(list(physical.values())), partition_by=["p_day"])
    entries = [entry for entry in log_entries(table) if "protocol" not in entry]
    (metadata,) = [entry["metaData"] for entry in entries if "metaData" in entry]
    schema = json.loads(metadata["schemaString"])
    for number, (field, name) in enumerate(zip(schema["fields"], physical, strict=True), 1):
        field.update(
            name=name, metadata={"delta.columnMapping.id": number, "delta.columnMapping.physicalName": physical[name]}
        )
    configuration = {"delta.columnMapping.mode": "name", "delta.columnMapping.maxColumnId": str(len(physical))}
    metadata.update(schemaString=json.dumps(schema), partitionColumns=["day"], configuration=configuration)
    entries.append({"protocol": {"minReaderVersion": 2, "minWriterVersion": 5}})
    (table / "_delta_log" / f"{0:020}.json").write_text("\n".join(map(json.dumps, entries)))
    quick_run(table, tmp_path / "out")
    quick_run(write_days(tmp_path / "plain", DAYS[:1]), tmp_path / "expected")
    assert stored_counts(tmp_path / "out") == stored_counts(tmp_path / "expected")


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
    assert len(stored_counts(tmp_path / "out")) == len(list((tmp_path / "out").glob("counts/*/*"))) == 2


def test_an_emptied_source_is_an_error_and_not_a_withdrawal(tmp_path):
    source = Delta(tmp_path / "in")
    source.put(DAYS[0])
    quick_run(source.location, tmp_path / "out")
    before = snapshot(tmp_path / "out")
    source.withdraw(DAYS[0])
    with pytest.raises(lobhawkes.InputError, match="is empty"):
        quick_run(source.location, tmp_path / "out")
    assert snapshot(tmp_path / "out") == before


@pytest.mark.parametrize("damage", ["flipped", "cut", "missing", "swapped"])
def test_a_damaged_day_is_detected_and_recounted(damage, tmp_path):
    source = write_days(tmp_path / "in", DAYS[:3])
    expected = quick_run(source, tmp_path / "out").summary[0]
    other, path, _ = sorted((tmp_path / "out").glob("counts/*/*.zip"))
    content = bytearray(path.read_bytes())
    content[len(content) // 3] ^= 1
    path.write_bytes({"flipped": content, "cut": content[:999], "missing": b"", "swapped": other.read_bytes()}[damage])
    if damage == "missing":
        path.unlink()
    report = cli("report", tmp_path / "out")
    assert report.code == 5 and path.name in report.err
    assert quick_run(source, tmp_path / "out").summary == [expected | {"days_counted": 1}]


@pytest.mark.parametrize("damage", ["a truncated file", "a bad value"])
def test_one_unreadable_day_is_named_and_the_others_work_is_kept(damage, tmp_path):
    source, out = write_days(tmp_path / "in", DAYS[:4]), tmp_path / "out"
    path = source / f"SIM-{DAYS[2]}.parquet"
    if damage == "a bad value":
        ticks(DAYS[2]).to_pandas().assign(bid_size=-1.0).to_parquet(path)
    else:
        path.write_bytes(path.read_bytes()[:5000])
    flags = "--out", out, "--engine", "local", *QUICK_FLAGS[:-1]
    failed = cli("run", source, *flags)
    assert failed.code == 4 and path.name in failed.err and "--skip-bad-days" in failed.err
    assert days_of_last_run(out) == {"counted": [*DAYS[:2], DAYS[3]], "withdrawn": [], "failed": [DAYS[2]]}
    assert "no complete result" in cli("status", out).out
    (fit,) = cli("run", source, *flags, "--skip-bad-days", "--json").json
    assert (fit["days"], fit["days_counted"]) == (3, 0) and path.name in (out / "report.html").read_text()
    assert quick_run(write_days(source, DAYS[2:3]), out).summary[0]["days_counted"] == 1


def test_a_day_that_is_unreadable_for_a_while_keeps_its_counts(tmp_path):
    source, out = write_days(tmp_path / "in", DAYS[:3]), tmp_path / "out"
    quick_run(source, out)
    (source / f"SIM-{DAYS[1]}.parquet").write_bytes(b"PAR1")
    for _ in range(2):
        assert quick_run(source, out, skip_bad_days=True).summary[0]["days"] == 2
    assert quick_run(write_days(source, DAYS[1:2]), out).summary[0]["days_counted"] == 0


KILLED_AT = """
import os, signal, sys
from lobhawkes.cli import main
from lobhawkes.store.folder import FolderStore

prefix, left, put = sys.argv[1], int(sys.argv[2]), FolderStore.put

def put_or_die(store, records):
    global left
    for record in records:
        left -= record.key.startswith(prefix)
        if left <= 0:
            os.kill(os.getpid(), signal.SIGKILL)
        put(store, [record])

FolderStore.put = put_or_die
main(sys.argv[3:])
"""


@pytest.mark.parametrize(
    ("prefix", "nth"), [("counts", 4), ("results", 5), ("manifest", 1), ("history", 1), ("runs", 1)]
)
def test_a_killed_driver_leaves_a_whole_result_and_the_rerun_reuses_its_days(prefix, nth, tmp_path):
    source, out = write_days(tmp_path / "in", DAYS[:2]), tmp_path / "out"
    old = quick_run(source, out)
    expected = quick_run(write_days(source, DAYS[2:8]), tmp_path / "fresh").summary[0]
    arguments = "run", str(source), "--out", str(out), "--engine", "local", *QUICK_FLAGS
    assert subprocess.run([sys.executable, "-c", KILLED_AT, prefix, str(nth), *arguments]).returncode == -signal.SIGKILL
    committed = prefix in ("history", "runs")
    seen = lobhawkes.open_results(out)
    assert seen["book"].days == (8 if committed else 2) and (seen.run_id != old.run_id) == committed
    assert {pd.read_parquet(table).run_id[0] for table in (out / "latest" / "tables").iterdir()} == {seen.run_id}
    finished = len(stored_counts(out))
    assert finished > 2 and quick_run(source, out).summary == [expected | {"days_counted": 8 - finished}]
    assert pd.read_parquet(out / "history").run_id.nunique() == 2 + committed


def test_two_refreshes_at_once_end_correctly_or_one_is_refused(tmp_path):
    source, out = write_days(tmp_path / "in", DAYS[:20]), tmp_path / "out"
    arguments = command("run", source, "--out", out, "--engine", "local", *QUICK_FLAGS)
    runs = [subprocess.Popen(arguments, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) for _ in range(2)]
    outcomes = sorted((run.wait(), run.communicate()[1]) for run in runs)
    assert outcomes[0][0] == 0 and (
        outcomes[1][0] == 0 or (outcomes[1][0] == 75 and "another refresh" in outcomes[1][1])
    )
    assert lobhawkes.open_results(out).summary[0]["norms"] == quick_run(source, tmp_path / "fresh").summary[0]["norms"]
    with FolderStore(str(out)).lock():
        assert cli(*arguments[3:]).code == os.EX_TEMPFAIL


def test_without_locks_a_refresh_that_was_overtaken_does_not_commit(s3, tmp_path, monkeypatch):
    source, solve_all = write_days(tmp_path / "in", DAYS[:2]), commit.solve_all

    def overtaken(*arguments):
        monkeypatch.setattr(commit, "solve_all", solve_all)
        quick_run(write_days(source, DAYS[2:3]), f"{s3}/out")
        solve_all(*arguments)

    monkeypatch.setattr(commit, "solve_all", overtaken)
    with pytest.raises(lobhawkes.BusyError, match="another refresh committed"):
        quick_run(source, f"{s3}/out")
    assert lobhawkes.open_results(f"{s3}/out")["book"].days == 3
