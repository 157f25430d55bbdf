"""Other people's files stay, counts outlive their ticks, and what is counted is what was indexed."""

import shutil

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest
from deltalake import write_deltalake

import lobhawkes
from lobhawkes.base.locations import Location
from lobhawkes.sources.file_source import FileSource
from support.helpers import (
    DAYS,
    QUICK_FLAGS,
    cli,
    delta_rows,
    figures_of,
    quick_run,
    snapshot,
    stored_counts,
    ticks,
    write_days,
)


def write(path, text="mine"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


@pytest.fixture
def source(tmp_path):
    return write_days(tmp_path / "in", DAYS[:3])


@pytest.mark.parametrize("name", ["latest/notes.txt", "report.html", "manifest.json", "counts"])
def test_a_taken_name_is_refused_before_any_work(name, source, tmp_path):
    write(tmp_path / "out" / name)
    before = snapshot(tmp_path / "out")
    with pytest.raises(lobhawkes.StoreError, match=name.partition("/")[0]):
        quick_run(source, tmp_path / "out", no_report=False, no_files=True)
    assert snapshot(tmp_path / "out") == before


def test_files_kept_among_ours_survive_refreshes_and_pruning(source, tmp_path):
    out = tmp_path / "out"
    first = quick_run(source, out)
    names = ["counts/SIM/mine.zip", "results/mine.txt", "staging/mine", f"results/{first.run_id}/tables/mine.txt"]
    theirs = [write(out / name) for name in (*names, "latest/mine.txt", "report.html")]
    for day in DAYS[3:6]:
        quick_run(write_days(source, [day]), out)
    lobhawkes.prune(out)
    assert [path.read_text() for path in theirs if "tables" not in path.parts] == ["mine"] * 5
    assert (out / "latest" / "tables" / "mine.txt").read_text() == "mine"


def test_events_replaces_only_its_own_files(source, tmp_path):
    arguments = "events", source, "--out", tmp_path / "out", "--engine", "local"
    quality = write(tmp_path / "out" / "quality.csv")
    assert cli(*arguments).code == 5 and quality.read_text() == "mine"
    quality.unlink()
    theirs = write(tmp_path / "out" / "events" / "MINE_2020-01-01.parquet")
    assert cli(*arguments).code == 0 and cli(*arguments, "--last", 1).code == 0
    assert sorted(path.name for path in theirs.parent.iterdir()) == [theirs.name, f"SIM_{DAYS[2]}.parquet"]


def test_simulate_replaces_only_its_own_days(tmp_path):
    theirs = write(tmp_path / f"day={DAYS[0]}" / "ticks.parquet")
    assert cli("simulate", "--out", tmp_path, "--days", 1, "--duration", 10).code == 2 and theirs.read_text() == "mine"


def test_an_output_inside_the_input_is_not_read_and_no_folder_is_skipped_for_its_name(source):
    write_days(source / "results", DAYS[3:4])
    write(source / "x_$folder$", "")
    for out in (source / "out", source / "out", source):
        assert quick_run(source, out).summary[0]["days"] == 4


def test_report_to_is_checked_before_the_work(source, tmp_path):
    with pytest.raises(lobhawkes.StoreError, match="not made by lobhawkes"):
        quick_run(source, tmp_path / "out", no_report=False, report_to=write(tmp_path / "mine.html"))
    assert not (tmp_path / "out").exists()


def test_counts_outlive_their_ticks(source, tmp_path):
    out = tmp_path / "out"
    whole = quick_run(source, out).summary
    for day in DAYS[:2]:
        (source / f"SIM-{day}.parquet").unlink()
    (dropped,) = quick_run(source, out).summary
    assert dropped["days"] == 1 and "missing" in dropped["warnings"][0] and DAYS[0] in dropped["warnings"][0]
    assert figures_of(quick_run(source, out, missing_days="keep").summary) == figures_of(whole)
    assert lobhawkes.prune(out).files == []
    with pytest.raises(lobhawkes.InputError, match="missing"):
        quick_run(source, out, missing_days="fail")
    assert quick_run(write_days(source, DAYS[:2]), out).summary == [whole[0] | {"days_counted": 0}]


def test_only_prune_deletes_counts_and_it_has_a_dry_run(source, tmp_path):
    out = tmp_path / "out"
    quick_run(write_days(source, DAYS[:1], instrument="GONE"), f"delta:{out}")
    (source / f"GONE-{DAYS[0]}.parquet").unlink()
    assert "GONE" in quick_run(source, f"delta:{out}").summary[0]["warnings"][0]
    before = snapshot(out)
    assert cli("prune", out, "--delete-missing", "--dry-run", "--json").json["missing_days"] == [["GONE", DAYS[0]]]
    assert snapshot(out) == before and lobhawkes.prune(out, keep_missing=True, dry_run=True).files == []
    assert "--delete-missing" in cli("prune", out).out and len(stored_counts(out)) == 4
    assert cli("prune", out, "--delete-missing").code == 0 and len(stored_counts(out)) == 3
    assert delta_rows(out / "delta" / "norms").shape[0] == 36


def test_a_file_delivered_again_after_indexing_is_not_stored_under_the_old_key(source, tmp_path, monkeypatch):
    path, index = source / f"SIM-{DAYS[1]}.parquet", FileSource.index

    def then_cut_a_day(*arguments):
        found = index(*arguments)
        pq.write_table(ticks(DAYS[1]).slice(0, 1000), path)
        return found

    with monkeypatch.context() as patch, pytest.raises(lobhawkes.InputError, match="changed while it was being read"):
        patch.setattr(FileSource, "index", then_cut_a_day)
        quick_run(source, tmp_path / "out")
    quick_run(write_days(source, DAYS[1:2]), tmp_path / "out")
    quick_run(source, tmp_path / "fresh")
    assert stored_counts(tmp_path / "out") == stored_counts(tmp_path / "fresh")


@pytest.mark.parametrize("named", ["lake", "lake/*", f"lake/table/day={DAYS[0]}", "lake/table/*/*.parquet"])
def test_a_delta_table_is_read_through_its_log_however_it_is_named(named, tmp_path):
    for seed in (1, 0):
        write_deltalake(tmp_path / "lake" / "table", ticks(DAYS[0], seed), partition_by=["day"], mode="overwrite")
    quick_run(tmp_path / named, tmp_path / "out")
    quick_run(write_days(tmp_path / "plain", DAYS[:1]), tmp_path / "expected")
    assert stored_counts(tmp_path / "out") == stored_counts(tmp_path / "expected")


def test_an_unpartitioned_table_is_tracked_by_file_and_fails_by_day(tmp_path):
    table, spoiled = tmp_path / "in", ticks(DAYS[2])
    sizes = pc.if_else(pc.equal(spoiled["seq"], 0), -1.0, spoiled["bid_size"])
    spoiled = spoiled.set_column(spoiled.column_names.index("bid_size"), "bid_size", sizes)
    write_deltalake(table, ticks(DAYS[0]))
    quick_run(table, tmp_path / "out")
    next(table.glob("*.parquet")).write_bytes(b"unreadable")
    write_deltalake(table, pa.concat_tables([ticks(DAYS[1]), spoiled]), mode="append")
    with pytest.raises(lobhawkes.InputError, match=rf"{DAYS[2]}.*row"):
        quick_run(table, tmp_path / "out")
    assert quick_run(table, tmp_path / "out", skip_bad_days=True).summary[0]["days"] == 2


def test_delta_tables_never_keep_an_older_runs_rows(source, tmp_path):
    quick_run(source, f"delta:{tmp_path}/out", to=DAYS[1])
    lobhawkes.check(out=tmp_path / "out", engine="local", no_report=True)
    assert len(delta_rows(tmp_path / "out/delta/check_types")) == 6
    results = lobhawkes.report(tmp_path / "out", to=DAYS[0], no_report=True)
    assert set(delta_rows(tmp_path / "out/delta/norms").run_id) == {results.run_id}
    assert len(delta_rows(tmp_path / "out/delta/check_types")) == 0


def test_checking_one_instrument_keeps_anothers_check(source, tmp_path):
    quick_run(write_days(source, DAYS[:3], instrument="B"), tmp_path / "out", to=DAYS[1])
    for name in ("SIM", "B"):
        results = lobhawkes.check(out=tmp_path / "out", instrument=name, engine="local", no_report=True)
    assert set(results.table("check_types")["instrument"].to_pylist()) == {"B", "SIM"}


def test_an_output_copied_with_its_links_followed_stays_whole(source, tmp_path):
    quick_run(source, tmp_path / "out")
    copy = shutil.copytree(tmp_path / "out", tmp_path / "copy")
    quick_run(write_days(source, DAYS[3:4]), copy)
    assert lobhawkes.load(copy / "latest" / "fits" / "SIM" / "book.zip").days == 4


@pytest.mark.parametrize(
    ("given", "local", "spark"),
    [
        ("dbfs:/mnt/ticks", "/dbfs/mnt/ticks", "dbfs:/mnt/ticks"),
        ("dbfs:/Volumes/a/b/c", "/Volumes/a/b/c", "/Volumes/a/b/c"),
        ("file:/x", "/x", "file:/x"),
        ("s3a://lake/x", "s3a://lake/x", "s3a://lake/x"),
    ],
)
def test_a_location_has_a_local_form_and_one_for_spark(given, local, spark):
    assert (Location.of(given).local, Location.of(given).spark) == (local, spark)


def test_a_bug_is_not_taken_for_bad_input(source, tmp_path, monkeypatch):
    monkeypatch.setattr("lobhawkes.pipeline.days.count_models", lambda *_: {}["bug"])
    with pytest.raises(KeyError, match="bug"):
        cli("run", source, "--out", tmp_path / "out", "--engine", "local", "--skip-bad-days", *QUICK_FLAGS)
