"""The small decisions of records and commits, which a whole refresh can get wrong without showing it."""

import pytest
from deltalake import DeltaTable

import lobhawkes
from lobhawkes.engines.base import Engine
from lobhawkes.events.quality import Quality
from lobhawkes.output.publish.output import open_output
from lobhawkes.output.records.index import Records
from lobhawkes.output.upgrades.counts import open_counts
from lobhawkes.output.upgrades.records import as_spelled_today, least_wait_ns
from lobhawkes.output.upgrades.revisions import StoredDay, corrections_since
from support.helpers import DAYS, quick_run, write_days


@pytest.fixture
def out(tmp_path):
    quick_run(write_days(tmp_path / "in", DAYS[:1]), tmp_path / "out")
    return tmp_path / "out"


def manifest_of(out):
    return open_output(str(out), Engine()).manifest()


def test_a_record_is_updated_in_its_place_among_its_days_deliveries(out):
    records = Records(manifest_of(out).records)
    (first,) = records
    records.add(records.recipes[first.recipe], second := first.updated(key="a later delivery"))
    records.update(overruled := first.updated(is_overruled=True))
    assert list(records) == [overruled, second]


def test_the_venues_days_are_a_difference_except_from_the_first_release(out):
    stored = manifest_of(out).counting
    wanted = stored.updated(venue_days=True)
    assert as_spelled_today(stored, wanted, 3).differences(wanted) == ["days follow the venue: stored false, now true"]
    assert as_spelled_today(stored, wanted, 1).differences(wanted) == []


@pytest.mark.parametrize(
    ("figures", "expected"),
    [
        ({}, []),
        ({"quotes_crossed": 1}, ["crossed books"]),
        ({"halts": 1}, ["halts, gaps and auctions"]),
        ({"rows_gap": 1}, ["halts, gaps and auctions"]),
        ({"rows_auction": 1}, ["halts, gaps and auctions"]),
        ({"longest_silence_s": 60}, ["closed markets"]),
        ({"clock_ns": 10**6, "events_merged": 1}, ["orders on a coarse clock"]),
        ({"events": 1000, "least_wait_ns": 10**8}, ["sampled feeds"]),
        ({"rows_out_of_order": 500, "tie_share": 0.5}, ["files sorted newest first"]),
        ({"rows_out_of_order": 500}, []),
        ({"quotes": 100, "median_price": 0}, ["placeholders for a price"]),
        ({"quotes": 100, "median_price": 50, "quotes_locked": 98}, ["placeholders for a price"]),
        ({"quotes": 100, "median_price": 50.01, "quotes_empty": 3}, []),
        ({"quotes": 100, "median_price": 50.01, "side_by_quotes_share": 1}, ["stub quotes"]),
    ],
)
def test_a_correction_affects_only_the_days_that_show_its_fault(figures, expected, out):
    day = StoredDay(Quality.from_figures(figures), figures.get("least_wait_ns", 0))
    assert corrections_since(1, manifest_of(out).counting, [day]) == expected


def test_of_two_commits_on_one_manifest_the_second_is_refused(out):
    first, second = (open_output(str(out), Engine()) for _ in range(2))
    manifest = first.manifest()
    second.manifest()
    assert first.replace_manifest(manifest.updated(run_id="first", previous_run_id=manifest.run_id))
    assert not second.replace_manifest(manifest.updated(run_id="second", previous_run_id=manifest.run_id))
    assert manifest_of(out).run_id == "first"


def test_a_users_file_outlives_the_result_that_it_was_put_in(out):
    (result,) = (out / "results").iterdir()
    quick_run(write_days(out.parent / "in", DAYS[:2]), out)
    (result / "my notes.txt").write_text("mine")
    for count in (3, 4):
        quick_run(write_days(out.parent / "in", DAYS[:count]), out)
    assert [path.name for path in result.rglob("*") if path.is_file()] == ["my notes.txt"]


@pytest.mark.parametrize("delta", [False, True])
def test_forecasts_are_a_delta_table_only_in_a_delta_output(delta, tmp_path):
    out = f"{'delta:' * delta}{tmp_path / 'out'}"
    quick_run(write_days(tmp_path / "in", DAYS[:1]), out)
    lobhawkes.forecast(out=out, engine="local")
    assert DeltaTable.is_deltatable(str(tmp_path / "out" / "delta" / "forecasts")) == delta


def test_a_joint_day_does_not_pass_one_instruments_waits_off_as_its_own(tmp_path):
    for seed, name in enumerate("AB"):
        write_days(tmp_path / "in", DAYS[:1], instrument=name, seed=seed)
    for name, options, has_waits in (("joint", {"joint": "A,B"}, False), ("alone", {"instrument": "A"}, True)):
        quick_run(tmp_path / "in", tmp_path / name, model="signed", **options)
        (path,) = (tmp_path / name).glob("counts/*/*.zip")
        stored = open_counts(str(path.relative_to(tmp_path / name)), path.read_bytes())
        assert (least_wait_ns(stored) > 0) == has_waits
