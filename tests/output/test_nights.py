"""Ordinary nights on which an earlier release lost a day, or took the wrong delivery for it."""

import errno
import os
import shutil
import tarfile
from pathlib import Path

import pandas as pd
import pytest
from deltalake import DeltaTable

import lobhawkes
from lobhawkes.output.publish import leases
from lobhawkes.output.store import paths
from lobhawkes.output.store.folder import FolderStore
from support.helpers import DAYS, ROOT, quick_run, snapshot
from support.nights import OVERNIGHT_HOURS, Cut, Delivery, rows_of, write_input

WHOLE = dict.fromkeys(DAYS[:3], Delivery())


class Nights:
    """An input and its output, whose days are kept."""

    def __init__(self, folder):
        self.source = folder / "in"
        self.out = folder / "out"

    def run(self, deliveries=None, overnight=False, compression="snappy", **settings):
        if deliveries:
            write_input(self.source, deliveries, overnight, compression)
        hours = OVERNIGHT_HOURS if overnight else None
        defaults = {"missing_days": "keep", "max_lag": 1, "support": 0.01, "hours": hours}
        return quick_run(self.source, self.out, **defaults | settings).summary[0]

    def records(self):
        return {path for folder in paths.RECORD_FOLDERS for path in (self.out / folder).rglob("*.zip")}


@pytest.fixture
def nights(tmp_path):
    return Nights(tmp_path)


def names(summary, day):
    return any(day in warning for warning in summary["warnings"])


def test_deleting_the_oldest_file_of_an_overnight_market_loses_no_day(nights):
    whole = nights.run(WHOLE, overnight=True)
    for date in ("2024-01-01", DAYS[0]):
        for path in nights.source.glob(f"*{date}*"):
            path.unlink()
        assert nights.run(overnight=True)["norms"] == whole["norms"]
        lobhawkes.prune(nights.out, delete_superseded=True)
    assert nights.run(overnight=True)["norms"] == whole["norms"]


@pytest.mark.parametrize(
    "cut", [Cut("trade", "start", 1), Cut("trade", "end", 1), Cut("quote", "start", 9), Cut("quote", "end", 9)]
)
def test_however_little_of_one_stream_is_cut_the_day_is_missing(nights, cut):
    whole = nights.run(WHOLE, impact=True)
    before = nights.records()
    with pytest.raises(lobhawkes.InputError, match=DAYS[0]):
        nights.run(WHOLE | {DAYS[0]: Delivery(0, (cut,))}, missing_days="fail")
    kept = nights.run(impact=True)
    assert kept["norms"] == whole["norms"]
    assert names(kept, DAYS[0])
    lobhawkes.prune(nights.out, delete_superseded=True)
    assert before <= nights.records()


def test_a_smaller_delivery_with_both_ends_is_taken_and_named_once(nights):
    first = nights.run(WHOLE)
    corrected = nights.run(WHOLE | {DAYS[1]: Delivery(1)})
    assert sum(corrected["events"]) < sum(first["events"])
    assert names(corrected, DAYS[1])
    assert not names(nights.run(), DAYS[1])
    assert lobhawkes.prune(nights.out).superseded_kept == 1
    assert len(lobhawkes.prune(nights.out, delete_superseded=True).files) == 1
    assert nights.run({DAYS[0]: Delivery()})["norms"] == corrected["norms"]


@pytest.mark.parametrize(("version", "name"), [(2, "expired"), (3, "expired")])
@pytest.mark.parametrize(("lost", "is_a_remnant"), [("first trade", True), ("last quotes", True), ("middle", False)])
def test_a_record_of_an_earlier_release_tells_a_remnant_by_its_minutes(
    version, name, lost, is_a_remnant, tmp_path, monkeypatch
):
    with tarfile.open(ROOT / "tests" / "released" / f"version-{version}.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    monkeypatch.chdir(tmp_path)
    source, settings = pd.read_json("runs.json")[name]
    path = max(Path(source).rglob("*.parquet"))
    rows = pd.read_parquet(path)
    trades = rows.index[rows["type"] == "trade"]
    gone = {"first trade": trades[:1], "last quotes": rows.index[rows["type"] == "quote"][-9:], "middle": trades[20:40]}
    rows.drop(gone[lost]).to_parquet(path)
    before = lobhawkes.open_results(name).summary[0]["events"]
    after = lobhawkes.run(source, out=name, engine="local", no_report=True, **settings).summary[0]
    assert (after["events"] == before) == is_a_remnant


def test_a_correction_stored_by_a_run_that_failed_stands(nights):
    nights.run(WHOLE)
    write_input(nights.source, WHOLE | {DAYS[0]: Delivery(1)})
    (nights.source / f"quotes-{DAYS[2]}.parquet").write_bytes(b"PAR1")
    with pytest.raises(lobhawkes.InputError):
        nights.run()
    lobhawkes.prune(nights.out, delete_superseded=True)
    kept = nights.run({day: Delivery() for day in DAYS[1:3]})
    lobhawkes.prune(nights.out, delete_superseded=True)
    shutil.rmtree(nights.out)
    assert kept["norms"] == nights.run(WHOLE | {DAYS[0]: Delivery(1)})["norms"]


@pytest.mark.parametrize(
    "flags", [{}, {"delete_superseded": True}, {"delete_superseded": True, "delete_missing": True}]
)
def test_a_restored_manifest_lets_prune_delete_nothing(nights, flags):
    nights.run(WHOLE)
    earlier = (nights.out / "manifest.json").read_bytes()
    nights.run(WHOLE, compression="zstd")
    lobhawkes.prune(nights.out, delete_superseded=True)
    (nights.out / "manifest.json").write_bytes(earlier)
    before = nights.records()
    for _ in range(2):
        lobhawkes.prune(nights.out, **flags)
    assert nights.records() == before
    assert len(before) == 3


def test_a_sound_record_outlives_a_damaged_one_and_stands_when_the_ticks_are_gone(nights):
    first = nights.run(WHOLE)
    sound = nights.records()
    nights.run(WHOLE | {DAYS[0]: Delivery(1)})
    (newer,) = nights.records() - sound
    newer.write_bytes(newer.read_bytes()[:500])
    assert len(lobhawkes.prune(nights.out, delete_superseded=True).warnings) == 1
    kept = nights.run({day: Delivery() for day in DAYS[1:3]})
    assert kept["norms"] == first["norms"]
    assert any("damaged" in warning for warning in kept["warnings"])


@pytest.mark.parametrize("settings", [{"impact": True}, {"method": "likelihood"}])
def test_a_superseded_record_stays_while_it_has_the_days_only_events_or_sums(nights, settings):
    nights.run(WHOLE, **settings)
    before = nights.records()
    nights.run(WHOLE | {DAYS[0]: Delivery(1)})
    lobhawkes.prune(nights.out, delete_superseded=True)
    assert before <= nights.records()
    nights.run(**settings)
    lobhawkes.prune(nights.out, delete_superseded=True)
    assert len(before - nights.records()) == 2


def test_which_delivery_stands_outlives_the_manifest(nights):
    first = nights.run(WHOLE)
    nights.run(WHOLE | {DAYS[0]: Delivery(1)})
    nights.run(WHOLE)
    (nights.out / "manifest.json").unlink()
    assert nights.run({day: Delivery() for day in DAYS[1:3]})["norms"] == first["norms"]


@pytest.mark.parametrize("change", [{"bins": [2]}, {"max_lag": 2}, {"hours": "06:00-09:00"}])
def test_a_recount_for_other_settings_accepts_no_remnant(nights, change):
    nights.run(WHOLE)
    cut = WHOLE | {DAYS[0]: Delivery(0, (Cut("both", "start", 40),))}
    with pytest.raises(lobhawkes.StoreError, match=DAYS[0]):
        nights.run(cut, recount=True, **change)
    dropped = nights.run(recount=True, missing_days="drop", **change)
    assert dropped["days"] == 2
    assert names(dropped, DAYS[0])


@pytest.mark.parametrize("dates", [("2084-01-03", "2094-01-04"), ("2019-01-02", "2024-06-03")])
def test_stray_rows_are_named_and_take_no_place_in_the_window(nights, dates):
    whole = nights.run(WHOLE, last=3)
    trades = rows_of(DAYS[0], Delivery()).query("type == 'trade'").head(2)
    trades.assign(ts_ns=[pd.Timestamp(f"{date} 10:00").value for date in dates]).to_parquet(nights.source / "x.parquet")
    with_strays = nights.run(last=3)
    assert with_strays["norms"] == whole["norms"]
    assert all(names(with_strays, date) for date in dates)


def test_prune_frees_a_full_disk_of_what_killed_runs_left(nights, monkeypatch):
    nights.run(WHOLE)
    nights.run(WHOLE | {DAYS[0]: Delivery(1)})
    record = min(nights.records())
    left = [record.with_name(f".{record.name}.0123abcd"), nights.out / ".manifest.json.0123abcd"]
    users = nights.out / ".notes.txt.0123abcd"
    for path in (*left, users):
        path.write_bytes(b"half")

    def full_disk(*_):
        raise lobhawkes.StoreError("no space left on device")

    monkeypatch.setattr(FolderStore, "put", full_disk)
    assert len(lobhawkes.prune(nights.out).files) == 2
    assert users.exists()
    with pytest.raises(lobhawkes.StoreError):  # here the disk is still full when the manifest is amended
        lobhawkes.prune(nights.out, delete_superseded=True)
    assert len(nights.records()) == 3


def test_where_flock_does_not_work_a_lease_keeps_prune_away_until_its_holder_ends(nights, monkeypatch):
    def no_locks(*_):
        raise OSError(errno.ENOSYS, os.strerror(errno.ENOSYS))

    monkeypatch.setattr("fcntl.flock", no_locks)
    nights.run(WHOLE)
    store = FolderStore(nights.out)
    with store.lock(), leases.leased(store, paths.new_run_id()):
        lobhawkes.forecast(out=nights.out, engine="local")
        with pytest.raises(lobhawkes.BusyError):
            lobhawkes.prune(nights.out)
    assert lobhawkes.prune(nights.out).files == []


def test_a_first_delta_commit_that_died_is_finished(nights):
    write_input(nights.source, WHOLE)
    quick_run(nights.source, f"delta:{nights.out}", max_lag=1)
    shutil.rmtree(nights.out / "history")
    for commit in (nights.out / "delta" / "norms" / "_delta_log").iterdir():
        commit.unlink()
    quick_run(nights.source, f"delta:{nights.out}", max_lag=1)
    assert DeltaTable(nights.out / "delta" / "norms").count() == 36


def test_a_users_files_under_the_name_of_a_delta_table_are_still_refused(nights):
    write_input(nights.source, WHOLE)
    quick_run(nights.source, f"delta:{nights.out}", max_lag=1)
    (nights.out / "delta" / "forecasts").mkdir()
    pd.DataFrame({"mine": [1]}).to_parquet(nights.out / "delta" / "forecasts" / "part-0.parquet")
    before = snapshot(nights.out)
    with pytest.raises(lobhawkes.StoreError):
        lobhawkes.forecast(out=f"delta:{nights.out}", engine="local")
    assert snapshot(nights.out) == before
