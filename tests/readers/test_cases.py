"""Small invented inputs, in the vendors' layouts, that were once misread or wrongly refused."""

import shutil

import pandas as pd
import pytest

from support.helpers import ROOT, cli, events_of

CASES = ROOT / "tests" / "cases"
BUY, SELL, BID_LIMIT = ("trade", "ask"), ("trade", "bid"), ("limit", "bid")
EVENTS = {
    "taq-shares-2025": [(*BUY, 100), (*BID_LIMIT, 200)],
    "taq-halt": [(*BUY, 100)],
    "taq-participant-time": [(*BUY, 100), (*BID_LIMIT, 200)],
    "binance-duplicate-ids": [(*SELL, 3), (*BUY, 4)],
    "databento-trades-N": [(*BUY, 100), (*SELL, 200)],
    "databento-auction": [(*BUY, 3)],
    "databento-bad-book-trade": [(*BID_LIMIT, 1)],
    "databento-batch-folder": [(*BUY, 3), (*BID_LIMIT, 2), ("cancel", "ask", 17), ("limit", "ask", 4)],
    "databento-xoff-instr": [(*BUY, 3)],
    "lseg-qualifiers": [(*BUY, 5), ("limit", "ask", 1)],
    "lseg-blank-trade": [(*BUY, 5)],
    "lseg-quotes-file": [(*BUY, 5)],
    "lseg-v1-layout": [(*BUY, 3)],
    "tardis-folder-with-l2": [(*SELL, 1), (*BUY, 2)],
    "wrds-taq": [(*BUY, 100)],
}
REFUSALS = {
    "databento-cmbp-csv": "cmbp-1 cannot be read",
    "databento-json": "JSON is not read",
    "lean-bars-as-ticks": "bars, not ticks",
    "taq-nasdaq-only": "only venue N is kept, and the input has rows of Q. Choose with --venue",
    "bloomberg-one-side-per-row": "each row holds one side",
    "ctp-cumulative-volume": "cumulative_size = true",
}
WARNINGS = {
    "databento-id-reuse-csv": "an id holds for one day",
    "databento-batch-folder": "symbology.csv",
    "tardis-folder-with-l2": "incremental_book_L2",
    "binance-duplicate-ids": "given twice",
}


def mapping_flags(folder):
    return ("--format", "table", "--mapping", folder / "map.toml") if (folder / "map.toml").exists() else ()


@pytest.fixture
def read(tmp_path):
    def events(name, *flags, edit=None):
        folder = shutil.copytree(CASES / name, tmp_path / name)
        for file, (old, new) in (edit or {}).items():
            (folder / file).write_text((folder / file).read_text().replace(old, new, 1))
        return events_of(folder / "in", tmp_path / "out", *mapping_flags(folder), *flags)

    return events


def listed(events):
    return list(zip(events.kind, events.side, events["size"], strict=True))


def outcome_of(name, out):
    return cli("events", CASES / name / "in", "--engine", "local", "--out", out, *mapping_flags(CASES / name))


@pytest.mark.parametrize("name", EVENTS)
def test_the_events_are_the_right_ones(name, read):
    assert listed(read(name)[0]) == EVENTS[name]


@pytest.mark.parametrize("name", REFUSALS)
def test_a_refusal_names_the_real_cause(name, tmp_path):
    outcome = outcome_of(name, tmp_path)
    assert outcome.code in (2, 3) and REFUSALS[name] in outcome.err


@pytest.mark.parametrize("name", WARNINGS)
def test_what_is_skipped_or_doubtful_is_named(name, tmp_path):
    outcome = outcome_of(name, tmp_path)
    assert outcome.code == 0 and WARNINGS[name] in outcome.err


def test_halts_and_gaps_are_not_observed(read):
    assert read("taq-halt")[1][0]["quality"]["observed_s"] == pytest.approx(23_400 - 3600, abs=1)
    assert read("databento-bad-book-trade")[1][0]["quality"]["observed_s"] < 3


def test_rows_that_are_set_aside_are_counted(read):
    assert read("taq-cancelled-originals")[1][0]["quality"]["rows_filtered"] == 4
    assert read("lseg-blank-trade")[1][0]["quality"]["rows_not_tick"] == 3


def test_one_id_with_other_content_is_two_trades(read):
    edit = {"in/ZZUSDT-aggTrades-2024-03-04.csv": ("7,10.0,3,1,1,1709542800000", "7,10.0,5,1,1,1709542799000")}
    assert listed(read("binance-duplicate-ids", edit=edit)[0]) == [(*SELL, 5), (*SELL, 3), (*BUY, 4)]


def test_no_scale_or_decimal_mark_is_guessed(read):
    assert read("databento-tiny-price")[0].price.tolist() == [0.00009]
    earlier = "tape\nZ,,0,10,0,1709562599000000001,114.78,0,1709562599000000101,100,1\n"
    events, _ = read("polygon-conditions-as-decimal-comma", edit={"in/a.csv": ("tape\n", earlier)})
    assert events.price.tolist() == [114.79]


@pytest.mark.parametrize("name", ["kdb-timestamp", "kdb-timespan"])
def test_kdb_times_are_times(name, read):
    assert read(name)[0].ts_ns.tolist() == [pd.Timestamp("2024-03-04 09:00:01.123456789").value]


def test_two_continuous_symbols_may_share_a_contract(read):
    events, _ = read("databento-two-continuous")
    on_the_eve = events[events.ts_ns < pd.Timestamp("2024-03-12").value]
    assert sorted(on_the_eve.instrument) == ["ES.c.0", "ES.v.0"] and len(events) == 6


def test_the_front_contract_is_the_outright_with_the_most_traded_size(read, tmp_path):
    read("databento-parent", "--front", "ES*")
    quality = pd.read_csv(tmp_path / "out" / "quality.csv")
    assert quality[["day", "contract"]].to_numpy().tolist() == [["2024-03-07", "ESH4"], ["2024-03-12", "ESM4"]]
    assert "--front 'ES*'" in cli("inspect", CASES / "databento-parent" / "in").err


def test_lean_futures_are_contracts_in_their_own_scale_and_zone(read):
    events, _ = read("lean-futures")
    assert events.instrument.nunique() == 2 and events.price.round(-1).tolist() == [5100, 5160]
    assert set(pd.to_datetime(events.ts_ns).dt.hour) == {15}


def test_mappings_describe_one_side_per_row_and_cumulative_volume(read):
    sides = {"map.toml": ('quote=["BID","ASK"]', 'bid="BID",ask="ASK"')}
    assert listed(read("bloomberg-one-side-per-row", edit=sides)[0]) == [(*BUY, 5), (*BID_LIMIT, 10)]
    more = {"map.toml": ("[[table]]", '[[table]]\ncumulative_size=true\nmilliseconds="UpdateMillisec"')}
    events, _ = read("ctp-cumulative-volume", edit=more)
    assert listed(events) == [(*BUY, 5), (*SELL, 3)] and events.ts_ns.diff()[1] == 5e8


def test_options_choose_the_venue_and_name_the_instrument(read):
    assert listed(read("taq-nasdaq-only", "--venue", "Q")[0]) == [(*BUY, 100)]
    events, _ = read("binance-renamed", "--format", "binance", "--instrument", "ZZUSDT")
    assert listed(events) == [(*SELL, 1), (*BUY, 2)] and set(events.instrument) == {"ZZUSDT"}
