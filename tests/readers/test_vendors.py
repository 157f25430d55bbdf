import shutil
import zipfile
from itertools import pairwise

import databento_dbn
import numpy as np
import pandas as pd
import py7zr
import pyarrow as pa
import pytest

import lobhawkes
from support import vendor_files
from support.helpers import cli, events_of, quick_run
from support.vendor_files import CLOCKS_NS, on_clock, simulated_day

AMZN = {
    ("limit", "ask"): (14_851, 1_272_087),
    ("limit", "bid"): (12_994, 1_398_235),
    ("cancel", "ask"): (9_133, 748_286),
    ("cancel", "bid"): (9_118, 919_223),
    ("trade", "ask"): (3_315, 296_974),
    ("trade", "bid"): (3_276, 316_274),
}


def totals(events):
    return {key: (len(sizes), sizes.sum()) for key, sizes in events.groupby(["kind", "side"])["size"]}


@pytest.fixture(scope="module")
def day():
    return simulated_day()


@pytest.mark.parametrize("write", CLOCKS_NS, ids=lambda write: write.__name__)
def test_one_day_gives_the_same_events_in_every_layout(write, day, tmp_path):
    rows, truth = day
    (tmp_path / "in").mkdir()
    write(rows, tmp_path / "in")
    events, days = events_of(tmp_path / "in", tmp_path / "out")
    assert on_clock(events, 1) == on_clock(truth, CLOCKS_NS[write])
    assert set(zip(events.instrument, events.day, strict=True)) == {("SIM", "2024-03-05")}
    assert days[0]["quality"]["clock_ns"] == CLOCKS_NS[write] and days[0]["quality"]["unmatched_share"] == 0


def test_a_users_own_mapping_reads_quotes_and_trades_in_local_time(day, tmp_path):
    rows, truth = day
    local = pd.to_datetime(rows.ts_ns, utc=True).dt.tz_convert("Asia/Tokyo")
    rows = rows.assign(d=local.dt.strftime("%d/%m/%Y"), t=local.dt.strftime("%H:%M:%S.%f"), venue="X")
    quotes, trades = rows[rows.type == "quote"], rows[rows.type == "trade"]
    cents = quotes.assign(b=(quotes.bid_price * 100).round(), a=(quotes.ask_price * 100).round())
    cents[["d", "t", "b", "a", "bid_size", "ask_size"]].to_csv(tmp_path / "q.csv", index=False)
    trades = trades.assign(lots=trades["size"] / 100, code=trades.side.map({"buy": 1, "sell": 2}))
    pd.concat([trades, trades.assign(venue="Y")])[["d", "t", "price", "lots", "code", "venue"]].to_parquet(
        tmp_path / "t.parquet"
    )
    common = 'time = "t"\ndate = "d"\ndate_order = "dmy"\n'
    (tmp_path / "map.toml").write_text(
        f'timezone = "Asia/Tokyo"\n[[table]]\n{common}bid_price = "b"\nask_price = "a"\nbid_size = "bid_size"\n'
        f'ask_size = "ask_size"\nprice_scale = 0.01\n[[table]]\n{common}price = "price"\nsize = "lots"\n'
        'trade_size_scale = 100\nside = "code"\nbuy = 1\nsell = 2\nkeep = { venue = "X" }\n'
    )
    flags = "--format", "table", "--mapping", tmp_path / "map.toml", "--instrument", "MINE"
    events, days = events_of([tmp_path / "q.csv", tmp_path / "t.parquet"], tmp_path / "out", *flags)
    assert on_clock(events, 1) == on_clock(truth, 1) and set(events.instrument) == {"MINE"}
    assert days[0]["quality"]["rows_filtered"] == len(trades)


def test_lobster_archives_of_any_depth_and_halts(day, tmp_path):
    rows, truth = day
    message, book = vendor_files.lobster(rows, tmp_path, levels=3)
    last = book.read_text().splitlines()[-1]
    message.write_text(message.read_text() + "40000,7,0,0,-1,-1\n40100,7,0,0,0,-1\n40600,7,0,0,1,-1\n")
    book.write_text(book.read_text() + f"{last}\n" * 3)
    with py7zr.SevenZipFile(tmp_path / "order.7z", "w") as archive:
        for path in (message, book):
            archive.write(path, path.name)
    events, days = events_of(tmp_path / "order.7z", tmp_path / "out", "--max-gap", 86_400)
    assert on_clock(events, 1) == on_clock(truth, 1)
    assert days[0]["quality"]["observed_s"] == 23_400 - 600


def test_one_symbol_on_two_venues_is_two_instruments(day, tmp_path):
    for path in vendor_files.tardis(day[0], tmp_path):
        path.with_name(f"other-{path.name}").write_text(path.read_text().replace("deribit", "okex"))
    events, _ = events_of(tmp_path, tmp_path / "out")
    assert events.instrument.value_counts().to_dict() == {"SIM@deribit": len(day[1]), "SIM@okex": len(day[1])}


def test_files_given_twice_or_overlapping_count_once_and_days_may_span_files(day, tmp_path):
    rows, truth = day
    for name, part in (("a", rows[:900]), ("b", rows[600:1500]), ("c", rows[1500:]), ("copy", rows[1500:])):
        part.to_csv(tmp_path / f"{name}.csv", index=False)
    events, days = events_of([tmp_path, tmp_path / "a.csv"], tmp_path / "out")
    assert on_clock(events, 1) == on_clock(truth, 1)
    assert days[0]["quality"]["rows_duplicate"] == 300 + len(rows) - 1500


@pytest.mark.parametrize("levels", [1, 5])
def test_amzn_events_are_the_message_files_own(levels, amzn, tmp_path):
    events, days = events_of(amzn.with_name(amzn.name.replace("_1.", f"_{levels}.")), tmp_path, "--format", "lobster")
    assert totals(events) == AMZN
    assert days[0]["quality"]["observed_s"] == 23_400 and days[0]["quality"]["trades_hidden_dropped"] == 2445


def test_amzn_sides_are_inferred_when_hidden(amzn, tmp_path):
    with zipfile.ZipFile(amzn) as archive:
        archive.extractall(tmp_path / "in")
    (path,) = (tmp_path / "in").glob("*message*")
    pd.read_csv(path, header=None, dtype=str).assign(direction=0).drop(columns=5).to_csv(
        path, header=False, index=False
    )
    inferred, days = events_of(tmp_path / "in", tmp_path / "a")
    assert days[0]["quality"]["side_declared_share"] == 0
    pd.testing.assert_frame_equal(inferred, events_of(amzn, tmp_path / "b")[0])


def test_amzn_norms_are_the_reference_ones(amzn, tmp_path):
    fit = quick_run(amzn, tmp_path)["book"]
    np.testing.assert_allclose(np.diag(fit.norms), [0.46, 0.46, 0.60, 0.38, 0.40, 0.51], atol=0.03)
    assert fit.spectral_radius == pytest.approx(0.72, abs=0.02)


def test_the_resaved_pair_is_read_with_its_clock_and_is_not_mixed_with_the_original(data, amzn, tmp_path):
    events, days = events_of(data / "lobster" / "edited", tmp_path / "a")
    assert days[0]["quality"]["clock_ns"] == 10_000
    assert {key: shares for key, (_, shares) in totals(events).items()} == {
        key: shares for key, (_, shares) in AMZN.items()
    }
    mixed = cli("events", amzn, data / "lobster" / "edited", "--out", tmp_path / "b", "--engine", "local")
    assert mixed.code == 3 and "give only one of them" in mixed.err


@pytest.mark.parametrize("pattern", ["futures_mbp-1*", "futures_trades*", "futures_*"])
def test_esu4_trades_are_the_vendors_and_none_is_also_a_cancel(pattern, data, tmp_path):
    events, _ = events_of(data / "databento" / pattern, tmp_path)
    trades = events[events.kind == "trade"]
    assert totals(trades) == {("trade", "ask"): (66, 142), ("trade", "bid"): (54, 111)}
    # Twice the queue falls by more than was traded. Only that excess, read from the vendor's records, is a cancel.
    decoder = databento_dbn.DBNDecoder()
    decoder.write(pa.input_stream(next(data.glob("databento/futures_mbp-1*"))).read())
    excess = {}
    for record, after in pairwise(decoder.decode()[1:]):
        side = {"B": "ask", "A": "bid"}.get(str(record.side))
        if str(record.action) == "T" and after.ts_event == record.ts_event and "trades" not in pattern:
            stays = getattr(after, f"{side}_px_00") == getattr(record, f"{side}_px_00")
            fall = getattr(record, f"{side}_sz_00") - stays * getattr(after, f"{side}_sz_00")
            if fall > record.size:
                excess[record.ts_event] = fall - record.size
    beside = trades.merge(events[events.kind == "cancel"], on=["ts_ns", "side"])
    assert dict(zip(beside.ts_ns, beside.size_y, strict=True)) == excess and len(excess) <= 2


def test_every_sample_file_is_read_or_refused_as_mbo(data, tmp_path):
    files = [path for path in sorted(data.rglob("*")) if path.is_file() and path.suffix != ".md"]
    outcomes = {path.name: cli("events", path, "--out", tmp_path, "--engine", "local") for path in files}
    refused = outcomes.pop("test_data.mbo.dbn.zst")
    assert refused.code == 3 and "mbp-1" in refused.err and "mbo" in refused.err
    assert {name: outcome.err for name, outcome in outcomes.items() if outcome.code} == {}


def test_run_says_when_there_are_too_few_events_and_trades_give_two_models(data, tmp_path):
    few = cli("run", data / "databento" / "test_data.tbbo.dbn.zst", "--out", tmp_path / "a", "--engine", "local")
    assert few.code == 3 and "too few events" in few.err
    results = lobhawkes.run(data / "tardis" / "trades.csv", engine="local", bins="quantile:2", no_report=True)
    assert [model for _, model in results] == ["unsigned", "signed"]
    with pytest.raises(lobhawkes.InputError, match="the book model needs quotes"):
        quick_run(data / "tardis" / "trades.csv", tmp_path / "b")


def test_the_book_is_fitted_only_where_quotes_cover_the_trades(data, tmp_path):
    results = quick_run(data / "tardis", tmp_path, model=["book", "signed"])
    assert results["book"].observed_s < 240 < 7000 < results["signed"].observed_s


def test_inspect_shows_what_was_understood(data, tmp_path):
    shutil.copytree(data / "lean" / "ibm", tmp_path / "ibm")
    outcome = cli("inspect", tmp_path / "ibm")
    for expected in (
        "Format: lean",
        "IBM",
        "2013-10-11",
        "1 ms",
        "off-exchange",
        "First events",
        "Suggested size bins",
    ):
        assert expected in outcome.out
    assert len(list(tmp_path.rglob("*"))) == 11
