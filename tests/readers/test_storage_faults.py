"""A fault of the storage is retried, and is never blamed on a file, skipped or remembered."""

import errno
import gzip
import io
import zipfile

import py7zr
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyarrow import csv, feather, fs, orc

import lobhawkes
from lobhawkes.base import locations
from lobhawkes.engines.session import is_bug_in_a_task
from lobhawkes.errors import FailedDaysError, StorageFaultError
from lobhawkes.readers import files, storage
from lobhawkes.sources import file_source
from support.helpers import DAYS, quick_run, ticks


class FlakyStore(fs.FileSystemHandler):
    """Serves a local folder as `flaky://lake`. The requests whose numbers `fails` accepts are answered with 503."""

    def __init__(self, folder):
        self.local = fs.SubTreeFileSystem(str(folder), fs.LocalFileSystem())
        self.requests, self.fails = 0, lambda number: False

    def request(self):
        self.requests += 1
        if self.fails(self.requests):
            raise OSError("HTTP status 503: slow down")

    def get_file_info(self, paths):
        self.request()
        return self.local.get_file_info(paths)

    def get_file_info_selector(self, selector):
        self.request()
        self.requests_to_list = self.requests
        return self.local.get_file_info(selector)

    def open_input_file(self, path):
        self.request()
        store = self

        class Body(io.BytesIO):
            def read(self, size=-1):
                store.request()
                return super().read(size)

        return pa.PythonFile(Body(self.local.open_input_file(path).read()), "r")

    def get_type_name(self):
        return "flaky"

    def normalize_path(self, path):
        return path


FlakyStore.__abstractmethods__ = frozenset()  # an input is never written to


def content_of(day, ending):
    sink = io.BytesIO()
    if ending == "parquet":
        pq.write_table(ticks(day, seconds=60), sink)
        return sink.getvalue()
    if ending in ("orc", "feather"):
        (orc.write_table if ending == "orc" else feather.write_feather)(ticks(day, seconds=60), sink)
        return sink.getvalue()
    csv.write_csv(ticks(day, seconds=60), sink)
    if ending == "csv.gz":
        return gzip.compress(sink.getvalue())
    if ending == "7z":
        with py7zr.SevenZipFile(packed := io.BytesIO(), "w") as archive:
            archive.writestr(sink.getvalue(), f"{day}.csv")
        return packed.getvalue()
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(f"{day}.csv", sink.getvalue())
    return packed.getvalue()


@pytest.fixture(
    params=[
        "parquet",
        "csv.gz",
        *(pytest.param(ending, marks=pytest.mark.long) for ending in ("orc", "feather", "zip", "7z")),
    ]
)
def lake(request, tmp_path, monkeypatch):
    """The Parquet files are small enough to be fetched whole. The others are read in parts, as large ones are."""
    if request.param != "parquet":
        monkeypatch.setattr(files, "_FETCHED_WHOLE_BYTES", 0)
    (tmp_path / "lake").mkdir()
    for day in DAYS[:2]:
        (tmp_path / "lake" / f"{day}.{request.param}").write_bytes(content_of(day, request.param))
    store = FlakyStore(tmp_path)
    monkeypatch.setattr(locations, "_connect", lambda *_: (fs.PyFileSystem(store), "lake"))
    monkeypatch.setattr(storage, "RETRY_WAITS_S", (0, 0, 0))
    monkeypatch.setattr("lobhawkes.engines.base.cores", lambda: 1)
    return store


def test_every_other_request_may_fail(lake, tmp_path):
    expected = quick_run(tmp_path / "lake", tmp_path / "control").summary[0]
    lake.fails = lambda number: number % 2
    found = quick_run("flaky://lake", tmp_path / "out").summary[0]
    assert (found["days"], found["events"]) == (2, expected["events"])


def test_an_outage_fails_the_run_whenever_it_starts_and_leaves_no_trace(lake, tmp_path):
    quick_run("flaky://lake", tmp_path / "control")
    for first in range(lake.requests_to_list + 1, lake.requests + 1, max(lake.requests // 12, 1)):
        files._fetched.cache_clear()  # as in a new process
        lake.requests, lake.fails = 0, lambda number, first=first: number >= first
        with pytest.raises(StorageFaultError):
            quick_run("flaky://lake", tmp_path / f"out{first}", skip_bad_days=True)
    lake.fails = lambda number: False
    assert quick_run("flaky://lake", tmp_path / f"out{first}").summary[0]["days"] == 2


def test_a_damaged_remote_file_is_still_the_files_fault(lake, tmp_path):
    damaged = max((tmp_path / "lake").iterdir())
    damaged.write_bytes(damaged.read_bytes()[:-500])
    with pytest.raises(FailedDaysError):
        quick_run("flaky://lake", tmp_path / "out")


@pytest.mark.parametrize("step", ["scan_units", "_run_day"])
def test_a_path_that_a_task_cannot_see_is_not_a_bad_day(tmp_path, monkeypatch, step):
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "day.csv.gz").write_bytes(content_of(DAYS[0], "csv.gz"))
    task = getattr(file_source, step)

    def on_another_machine(*arguments):
        (tmp_path / "in").rename(tmp_path / "elsewhere")
        return task(*arguments)

    monkeypatch.setattr(file_source, step, on_another_machine)
    with pytest.raises(lobhawkes.SetupError, match="executor"):
        quick_run(tmp_path / "in", tmp_path / "out", skip_bad_days=True)


def test_a_failing_mount_is_told_from_a_decoders_complaint():
    with pytest.raises(StorageFaultError), storage.system_faults("/Volumes/a"):
        raise OSError(errno.EIO, "Input/output error")
    with pytest.raises(OSError, match="inflate"), storage.system_faults("/Volumes/a"):
        raise OSError("zlib inflate failed")


def test_spark_reports_the_fault_in_a_line_and_not_as_a_bug():
    traceback = 'File "/x/lobhawkes/readers/storage.py", line 1\nlobhawkes.errors.StorageFaultError: the storage'
    assert not is_bug_in_a_task(Exception(traceback))
