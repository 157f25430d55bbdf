"""The public WRDS and Binance samples, against totals taken from the files by other means."""

import zipfile

import pandas as pd

from support.helpers import cli, events_of


def test_wrds_gives_the_trades_of_nyse(data, tmp_path):
    events, (day,) = events_of(data / "wrds", tmp_path)
    trades = events[events.kind == "trade"]
    assert (day["instrument"], day["day"], day["warnings"]) == ("ETR", "2019-05-08", [])
    assert (len(trades), trades["size"].sum()) == (3010, 300_658)


def test_binance_gives_a_trade_for_each_time_and_side(data, tmp_path):
    rows = pd.read_csv(next((data / "binance").glob("*.csv")), header=None)
    expected = rows.groupby([5, 6], sort=False)[2].sum().reset_index()
    events, _ = events_of(data / "binance", tmp_path)
    assert len(events) == 3150
    assert events.ts_ns.tolist() == (expected[5] * 1000).tolist()
    assert (events.side == "bid").tolist() == expected[6].tolist()  # where the buyer is the maker, the taker sells
    assert events["size"].round(8).tolist() == expected[2].round(8).tolist()


def test_binances_rows_under_another_name_get_a_mapping_that_reads_the_same(data, tmp_path):
    (tmp_path / "rows.csv").write_bytes(next((data / "binance").glob("*.csv")).read_bytes())
    events, _ = events_of(data / "binance", tmp_path / "out")
    trial = cli("inspect", tmp_path / "rows.csv", "--json").json["trial"]
    assert trial["trades"] == len(events)
    assert round(trial["bought"], 8) == round(events["size"][events.side == "ask"].sum(), 8)


def test_lobsters_messages_alone_under_another_name_are_refused_as_orders(data, tmp_path):
    with zipfile.ZipFile(next((data / "lobster").glob("*_1.zip"))) as archive:
        content = archive.read(next(name for name in archive.namelist() if "message" in name))
    (tmp_path / "rows_20120621.csv").write_bytes(content)
    assert "order-by-order" in cli("inspect", tmp_path).err
