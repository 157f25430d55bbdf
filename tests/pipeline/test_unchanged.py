"""A night on which only some series change."""

import pyarrow.parquet as pq
import pytest

from lobhawkes.pipeline import solving
from support.helpers import DAYS, figures_of, quick_run, write_days

NAMES = ["A", "b/c", "D"]


@pytest.fixture
def source(tmp_path):
    for seed, name in enumerate(NAMES):
        (tmp_path / "in" / str(seed) / "b").mkdir(parents=True)
        write_days(tmp_path / "in" / str(seed), DAYS[:2], seed=seed, instrument=name, seconds=60)
    return tmp_path / "in"


@pytest.fixture
def solved(monkeypatch):
    names = []
    make_study = solving.make_study

    def noted(inputs, *more):
        names.append(inputs.plan.series)
        return make_study(inputs, *more)

    monkeypatch.setattr(solving, "make_study", noted)
    return names


def add_a_day_of_d(source):
    write_days(source / "2", DAYS[2:3], seed=2, instrument="D", seconds=60)


def files_in(out):
    return sorted(str(path.relative_to(out / "latest")) for path in (out / "latest").glob("**/*.*"))


@pytest.mark.parametrize("can_share", [True, False])
def test_only_the_series_that_changed_is_solved_and_the_result_is_whole(
    can_share, source, solved, tmp_path, monkeypatch
):
    if not can_share:
        monkeypatch.setattr("lobhawkes.output.store.folder.FolderStore.share", lambda *_: False)
    options = {"no_report": False, "no_files": True}
    out = tmp_path / "out"
    quick_run(source, out, **options)
    add_a_day_of_d(source)
    solved.clear()
    refreshed = quick_run(source, out, **options)
    assert solved == ["D"]
    assert (out / "latest" / "fits" / "A" / "book.zip").stat().st_nlink == (2 if can_share else 1)

    fresh = quick_run(source, tmp_path / "fresh", **options)
    assert figures_of(refreshed.summary) == figures_of(fresh.summary)
    assert [fit["days_counted"] for fit in refreshed.summary if fit["instrument"] != "D"] == [0, 0]
    assert files_in(out) == files_in(tmp_path / "fresh")
    for name in ("norms", "kernels", "quality"):
        assert refreshed.table(name)["run_id"].unique().to_pylist() == [refreshed.run_id]
        assert refreshed.table(name).drop_columns("run_id") == fresh.table(name).drop_columns("run_id")
    assert pq.read_table(out / "history").num_rows == 2 * 3 * 36
    assert quick_run(source, out, **options).run_id == refreshed.run_id


def test_a_longer_list_of_files_solves_only_the_series_that_it_adds_to(source, solved, tmp_path):
    quick_run(sorted(source.glob("**/*.parquet")), tmp_path / "out")
    add_a_day_of_d(source)
    solved.clear()
    quick_run(sorted(source.glob("**/*.parquet")), tmp_path / "out")
    assert solved == ["D"]


def test_a_series_with_a_damaged_file_is_solved_again(source, solved, tmp_path):
    first = quick_run(source, tmp_path / "out")
    norms = first["A", "book"].norms
    (tmp_path / "out" / "latest" / "fits" / "A" / "book.zip").write_bytes(b"damaged")
    solved.clear()
    assert (quick_run(source, tmp_path / "out")["A", "book"].norms == norms).all()
    assert solved == ["A"]


def test_other_settings_solve_every_series_again(source, solved, tmp_path):
    quick_run(source, tmp_path / "out")
    solved.clear()
    quick_run(source, tmp_path / "out", symmetric=True)
    assert sorted(solved) == sorted(NAMES)


def test_a_part_outlives_the_result_that_first_held_it(source, tmp_path):
    norms = quick_run(source, tmp_path / "out")["A", "book"].norms
    for day in DAYS[2:5]:
        write_days(source / "2", [day], seed=2, instrument="D", seconds=60)
        results = quick_run(source, tmp_path / "out")
    assert (results["A", "book"].norms == norms).all()
