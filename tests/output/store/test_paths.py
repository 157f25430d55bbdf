import pytest

from lobhawkes.output.store import paths

DIGEST = "0123456789abcdef"
RUN = "20240102T030405000006Z-abcdef"
COUNTS = paths.day_counts("ES@41", "2024-01-02", DIGEST)


@pytest.mark.parametrize(
    "key",
    [
        COUNTS,
        paths.day_stream(COUNTS),
        paths.day_statistic("impact", COUNTS),
        paths.forecast("forecasts/book_1s", "ES@41", "2024-01-02"),
        paths.cached(paths.SUMS, "ES@41", "2024-01-02", DIGEST),
        paths.lease(RUN),
        paths.history(RUN),
    ],
)
def test_a_name_that_we_make_is_ours_and_a_users_copy_of_it_is_not(key):
    folder, _, name = key.rpartition("/")
    half_written = f"{folder}/.{name}.0a1b2c3d"
    keys = [key, half_written, f"{key}.bak", f"{folder}/notes.txt"]
    assert paths.ours(keys) == sorted([key, half_written])
    assert paths.whole_files(keys) == [key]
    assert paths.left_by_killed_runs(keys) == [half_written]
    assert paths.output_holding(f"/data/out/{key}") == "/data/out"


def test_every_record_of_a_day_leads_back_to_its_counts():
    impact = paths.day_statistic("impact", COUNTS)
    assert paths.counts_beside(impact) == paths.counts_beside(paths.day_stream(COUNTS)) == COUNTS
    assert [paths.kind_of_record(key) for key in (COUNTS, impact)] == ["counts", "daily/impact"]
    assert paths.series_folder_and_day(COUNTS)[1] == "2024-01-02"


def test_a_results_files_are_sorted_by_series_and_by_table():
    result = paths.ResultPaths(RUN)
    of_ibm = [result.fit("IBM", "book"), result.page("IBM"), result.table("norms", "IBM")]
    keys = [*of_ibm, result.table("norms", "SPY"), result.report]
    assert result.by_series(keys) == {"IBM": of_ibm, "SPY": [result.table("norms", "SPY")]}
    assert result.by_table(keys) == {"norms": keys[2:4]}
    assert paths.run_of(result.report) == RUN
    assert paths.run_time(RUN).isoformat() == "2024-01-02T03:04:05.000006+00:00"
