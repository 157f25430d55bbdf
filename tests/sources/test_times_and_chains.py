"""One rule for time, chains of one product, and rows that were once misread."""

import itertools

import pandas as pd
import pytest

from lobhawkes.sources import contracts
from support.helpers import ROOT, cli, events_of

CASES = ROOT / "tests" / "cases"


def arguments(name):
    mapping = CASES / name / "map.toml"
    return [CASES / name / "in", *(("--format", "table", "--mapping", mapping) if mapping.exists() else ())]


def read(name, out, *flags):
    source, *mapping = arguments(name)
    return events_of(source, out, *mapping, *flags)[0].sort_values("ts_ns", kind="stable")


def warnings_of(name, out, *flags):
    return cli("events", *arguments(name), "--out", out, "--engine", "local", *flags).err


SIZES = [
    ("spark-int96", ["--config", "bund"], [1, 2]),
    ("hours-ignore-venue-zone", ["--hours", "08:30-15:00"], [4, 5, 6, 7]),
    ("hours-ignore-venue-zone", ["--hours", "08:30-15:00", "--timezone", "UTC"], [1, 2, 3, 4]),
    ("lean-futures-timezone-gives-equity-hours", ["--timezone", "America/Chicago"], [2, 3, 4, 5, 6]),
    ("night-session", [], [6, 3, 2, 5, 6, 2, 3, 5]),
    ("databento-cfe", ["--front", "VX*"], [1, 2, 3, 4]),
    ("wrds-nanoseconds", [], [100, 100, 200]),
    ("calendar-xeur-night", ["--calendar", "XEUR", "--hours", "01:10-22:00"], [1, 2, 3, 4, 5]),
    ("wrds-saved-from-r", [], [100, 200, 300]),
    ("cumulative-steps-back", [], [10, 20, 5]),
    ("lean-futures-quotes", [], [5, 3]),
    ("one-side-per-row", [], [250, 100]),
    ("front-eurex-root-with-digit", ["--front", "FEU3*"], [9, 9]),
    ("venue-unnamed", [], [1, 1, 1, 1]),
]
TIMES = [
    ("spark-int96", ["--config", "bund"], ["07:30:00.000", "10:00:00.000"]),
    ("lean-eurex-zone", [], ["07:00:01.000", "19:00:00.000", "19:59:00.000"]),
    ("compact-time", [], ["10:00:00.250", "10:00:01.900"]),
    ("quotes-without-sizes", [], ["10:00:00.250", "10:00:00.900"]),
]


@pytest.mark.parametrize(("name", "flags", "sizes"), SIZES)
def test_the_events_have_their_right_sizes(tmp_path, name, flags, sizes):
    found = read(name, tmp_path, *flags)["size"].tolist()
    assert found in (sizes, sizes[1:])  # a first trade may have no side that anything tells


@pytest.mark.parametrize(("name", "flags", "times"), TIMES)
def test_the_events_have_their_right_times(tmp_path, name, flags, times):
    assert [time[:12] for time in pd.to_datetime(read(name, tmp_path, *flags).ts_ns).dt.strftime("%T.%f")] == times


@pytest.mark.parametrize(
    ("name", "flags", "words"),
    [
        ("calendar-out-of-bounds", ["--calendar", "XSAU"], "XSAU starts on 2021"),
        ("venues-mixed", [], "several venues (A, B)"),
        ("front-flips", ["--front", "ZZ*"], "2024-03-05 (no ZZH4)"),
        ("front-takes-another-product", ["--front", "SI*"], "leaves out SIL"),
        ("front-takes-another-product", ["--front", "S*"], "several products (SI, SIL)"),
    ],
)
def test_what_is_left_out_is_named(tmp_path, name, flags, words):
    assert words in warnings_of(name, tmp_path, *flags)


def test_a_row_after_the_close_is_of_its_own_day(tmp_path):
    _, (day,) = events_of(CASES / "calendar-after-hours" / "in", tmp_path / "a", "--calendar", "XNYS")
    assert (day["quality"]["rows"], day["quality"]["rows_outside_hours"]) == (3, 1)
    assert "Left out" not in warnings_of("calendar-after-hours", tmp_path / "b", "--calendar", "XNYS")


def test_a_night_is_dated_by_the_next_trading_day_and_names_keep_their_venues(tmp_path):
    assert set(read("night-session", tmp_path / "a").day) == {"2025-03-04", "2025-03-05"}
    assert set(read("wrds-saved-from-r", tmp_path / "b").instrument) == {"ZZZ"}
    assert set(read("binance-spot-and-futures", tmp_path / "c").instrument) == {"ZZUSDT@spot", "ZZUSDT@futures"}
    assert cli("inspect", *arguments("venue-unnamed"), "--json").json["instruments"] == ["unnamed@A", "unnamed@B"]


@pytest.mark.parametrize(
    "name",
    ["spark-int96", "hours-ignore-venue-zone", "lean-eurex-zone", "lean-futures-quotes", "wrds-nanoseconds",
     "calendar-after-hours", "binance-spot-and-futures", "tardis-folder-with-l2", "lseg-v1-layout", "night-session"],
)  # fmt: skip
def test_no_flag_moves_an_instant_that_the_file_fixes(tmp_path, name):
    whole = set(read(name, tmp_path / "whole", "--hours", "00:00-24:00").ts_ns) | set(read(name, tmp_path / "p").ts_ns)
    choices = [("--hours", "00:00-23:30"), ("--timezone", "Asia/Tokyo"), ("--calendar", "24/7")]
    for number, chosen in enumerate(itertools.product(*([(), choice] for choice in choices))):
        assert set(read(name, tmp_path / str(number), *sum(chosen, ())).ts_ns) <= whole


def test_inspect_says_where_each_rule_of_time_came_from():
    time = cli("inspect", *arguments("hours-ignore-venue-zone"), "--hours", "08:30-15:00", "--json").json["time"]
    assert time == {
        "zone_of_the_stamps": ["UTC, from the stamps themselves"],
        "zone_of_the_hours": ["America/Chicago, from the venue"],
        "trading_day": ["08:30 to 15:00, from --hours"],
    }


def test_a_pattern_reads_a_time(tmp_path):
    (tmp_path / "t.csv").write_text("t,p,s,d\n04MAR25-1000.07.5,5,3,buy\n")
    keys = 'time = "t"\ntime_format = "%d%b%y-%H%M.%S.%f"\nprice = "p"\nsize = "s"\nside = "d"\n'
    (tmp_path / "map.toml").write_text(f"[[table]]\n{keys}")
    events, _ = events_of(tmp_path / "t.csv", tmp_path / "out", "--format", "table", "--mapping", tmp_path / "map.toml")
    assert events.ts_ns.tolist() == [pd.Timestamp("2025-03-04 10:00:07.5").value]


@pytest.mark.parametrize(
    ("name", "root"),
    [("SILH6", "SIL"), ("M2KZ24", "M2K"), ("VX/H6", "VX"), ("IF2503", "IF"), ("GC201312", "GC"), ("BTC-27JUN25", "BTC"),
     ("F2MX SI 20240315 CS", "F2MX"), ("SF3 SI 20240318 CS", "SF3"), ("FGBLM2024", "FGBL")],
)  # fmt: skip
def test_a_contracts_name_gives_its_product(name, root):
    assert contracts.is_outright(name) and contracts.root_of(name) == root


def test_options_are_no_contracts_and_a_chain_never_rolls_back():
    assert not contracts.is_outright("OESX SI 20241220 CS EU P 2050 0")
    busiest = ["ZZZ9", "ZZM0", "ZZZ9", "ZZZ9", "ZZH0", "ZZH0", "ZZZ9", "ZZH0"]
    fronts = contracts.rolled_forward({f"2019-12-0{day + 1}": name for day, name in enumerate(busiest)})
    assert list(fronts.values()) == ["ZZZ9"] * 4 + ["ZZH0"] * 4
