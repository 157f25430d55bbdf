"""Reading some files of a Delta table by their times. Spark's own Delta cannot be had here, so Parquet stands in."""

import datetime

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import lobhawkes
from lobhawkes.sources import delta_times
from lobhawkes.sources.delta_times import FileTimes, TimeColumn, times_after_appends, times_by_file
from lobhawkes.sources.spark_table import SparkTable, appended_since
from support.helpers import DAYS, QUICK, quick_run, stored_counts, write_days

FILE = "_metadata.file_name"


def commit(version, operation, is_append):
    return {"version": version, "timestamp": "noon", "operation": operation, "isBlindAppend": is_append}


def test_a_deletion_ends_the_commits_that_only_appends_have_followed():
    history = [commit(9, "WRITE", True), commit(8, "VACUUM END", None), commit(7, "DELETE", False)]
    history += [commit(6, "WRITE", True)]
    assert [name.split()[1] for name in appended_since(history)] == ["9", "8", "7"]
    assert len(appended_since(history[2:])) == 1


def test_a_stamp_is_read_only_for_its_own_table():
    times = FileTimes(3, None, None)
    assert FileTimes.of_stamp(times.as_stamp("my ticks"), "my ticks") == times
    assert FileTimes.of_stamp(times.as_stamp("my ticks"), "other") is None
    assert FileTimes.of_stamp("3", "my ticks") is None


@pytest.mark.slow
@pytest.mark.parametrize("kind", [pa.int64(), pa.timestamp("us", "UTC"), pa.timestamp("us"), pa.string()], ids=str)
def test_the_times_of_some_files_select_all_their_rows(kind, spark, tmp_path):
    noon = int(datetime.datetime(2024, 3, 31, 12, tzinfo=datetime.UTC).timestamp() * 1e6)
    for name, times in {"a": [noon, noon + 1], "b": [noon + 2, noon + 3], "c": [noon + 4, None]}.items():
        pq.write_table(pa.table({"a time": pa.array(times).cast(kind)}), tmp_path / f"{name}.parquet")
    frame = spark.read.parquet(str(tmp_path))
    time = TimeColumn(*frame.dtypes[0])
    files = times_by_file(frame, FILE, time)
    selected = frame.where(time.within([files["a.parquet"], files["c.parquet"]])).selectExpr(FILE).collect()
    assert "".join(sorted(row[0][0] for row in selected)) == ("aabbcc" if kind == pa.string() else "aacc")


@pytest.mark.slow
@pytest.mark.parametrize(("appended", "scans"), [([5, 6], 1), ([2, 6], 2), ([0], 2)])
def test_history_is_scanned_only_if_an_append_reaches_into_it(appended, scans, spark, tmp_path, monkeypatch):
    pq.write_table(pa.table({"ts": [1, 4]}), tmp_path / "old.parquet")
    pq.write_table(pa.table({"ts": appended}), tmp_path / "new.parquet")
    scanned = []
    monkeypatch.setattr(delta_times, "times_by_file", lambda *given: scanned.append(1) or times_by_file(*given))
    known = {"old.parquet": FileTimes(2, 1, 4)}
    found = times_after_appends(spark.read.parquet(str(tmp_path)), FILE, TimeColumn("ts", "bigint"), known)
    assert found == known | {"new.parquet": FileTimes(len(appended), appended[0], appended[-1])}
    assert len(scanned) == scans


@pytest.mark.long
def test_a_table_that_is_appended_to_gives_the_counts_of_its_files(spark, tmp_path, monkeypatch):
    commits = ()

    def as_delta(session, name):
        return SparkTable(name, session.read.parquet(str(tmp_path / "in")), "delta", appended_since=commits)

    monkeypatch.setattr(SparkTable, "from_catalog", as_delta)
    for days in (DAYS[1:3], DAYS[3:4]):
        write_days(tmp_path / "in", days, seconds=60)
        commits = (days[0], *commits)
        results = lobhawkes.run("catalog:ticks", out=tmp_path / "out", **QUICK | {"engine": "spark"})
        assert results.summary[0]["days_counted"] == len(days)
    quick_run(tmp_path / "in", tmp_path / "expected")
    assert stored_counts(tmp_path / "out") == stored_counts(tmp_path / "expected")
