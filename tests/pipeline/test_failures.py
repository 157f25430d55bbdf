"""Surviving damaged counts, unreadable days, a killed driver and two refreshes at once."""

import os
import signal
import subprocess
import sys

import pandas as pd
import pytest

import lobhawkes
from lobhawkes.output.store.folder import FolderStore
from lobhawkes.pipeline.commands import run as finishing
from support.helpers import (
    DAYS,
    QUICK_FLAGS,
    cli,
    command,
    days_of_last_run,
    quick_run,
    stored_counts,
    ticks,
    write_days,
)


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
from lobhawkes.output.store.folder import FolderStore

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


@pytest.mark.slow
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
    source, solve_all = write_days(tmp_path / "in", DAYS[:2]), finishing.solve_all

    def overtaken(*arguments):
        monkeypatch.setattr(finishing, "solve_all", solve_all)
        quick_run(write_days(source, DAYS[2:3]), f"{s3}/out")
        return solve_all(*arguments)

    monkeypatch.setattr(finishing, "solve_all", overtaken)
    with pytest.raises(lobhawkes.BusyError, match="another refresh committed"):
        quick_run(source, f"{s3}/out")
    assert lobhawkes.open_results(f"{s3}/out")["book"].days == 3
