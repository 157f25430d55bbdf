"""One simulated day, written in each vendor's layout, and the events that it was made from."""

import gzip
import zipfile
from datetime import date
from types import SimpleNamespace

import databento_dbn as dbn
import numpy as np
import pandas as pd
import pyarrow as pa

import lobhawkes
from lobhawkes.market.book import ticks_table

MIDNIGHT_NS = pd.Timestamp("2024-03-05", tz="America/New_York").value
OPEN_NS = MIDNIGHT_NS + 34_200 * 10**9


def simulated_day(seconds=200, seed=3):
    """Ticks and the true events, with sizes in round lots."""
    random = np.random.default_rng(seed)
    day = lobhawkes.preset("bund").simulate(seconds, seed=seed).events
    times = np.concatenate(day)
    ts_ns, first = np.unique(OPEN_NS + 10**6 + (times * 1e6).astype(np.int64) * 1000, return_index=True)
    side, kind, size_bin = np.unravel_index(np.repeat(np.arange(24), list(map(len, day)))[first], (2, 3, 4))
    lots = np.array([1, 2, 4, 11])[size_bin] + random.integers(0, np.array([1, 2, 7, 30])[size_bin])
    rows = ticks_table(OPEN_NS, ts_ns, kind.copy(), side.copy(), lots, 0.01, random).to_pandas()
    truth = {"kind": np.array(["limit", "cancel", "trade"])[kind], "side": np.array(["ask", "bid"])[side]}
    rows = rows.astype({"type": object, "side": object}).round(6)
    return rows, pd.DataFrame({"ts_ns": ts_ns, **truth, "size": lots * 100.0})


def on_clock(events, clock_ns):
    merged = events.assign(ts_ns=events.ts_ns // clock_ns * clock_ns).groupby(["ts_ns", "kind", "side"])["size"].sum()
    return [(*key, size) for key, size in merged.items()]


def _split(rows):
    return rows[rows.type == "quote"], rows[rows.type == "trade"]


def _whole(values, scale=1):
    return np.rint(values * scale).astype(np.int64)


def _with_book(rows):
    return rows.assign(**rows[["bid_price", "bid_size", "ask_price", "ask_size"]].ffill())


def lobster(rows, folder, levels=1):
    """A fill's row shows the book before it here, and the decrease follows on the same time."""
    rows, trade = _with_book(rows), rows.type == "trade"
    since = rows.ts_ns - MIDNIGHT_NS
    message = {
        "time": [f"{ns // 10**9}.{ns % 10**9:09}".rstrip("0") + "0" for ns in since],
        "type": np.where(trade, 4, 1),
        "id": 7,
        "size": _whole(rows["size"].fillna(1)),
        "price": _whole(rows.price.fillna(1), 1e4),
        "direction": np.where(rows.side == "buy", -1, 1),
    }
    book = pd.concat(
        [_whole(rows.ask_price, 1e4), _whole(rows.ask_size), _whole(rows.bid_price, 1e4), _whole(rows.bid_size)]
        * levels,
        axis=1,
    )
    paths = [folder / f"SIM_2024-03-05_34200000_57600000_{half}_{levels}.csv" for half in ("message", "orderbook")]
    pd.DataFrame(message).to_csv(paths[0], header=False, index=False)
    book.to_csv(paths[1], header=False, index=False)
    return paths


def _databento(rows):
    rows, trade = _with_book(rows), rows.type == "trade"
    return pd.DataFrame(
        {
            "ts_recv": rows.ts_ns + 5000,
            "ts_event": rows.ts_ns,
            "rtype": 1,
            "publisher_id": 1,
            "instrument_id": 42,
            "action": np.where(trade, "T", "M"),
            "side": np.where(rows.side == "buy", "B", "A"),
            "price": _whole(rows.price.fillna(1), 1e9),
            "size": _whole(rows["size"].fillna(1)),
            "flags": np.where(trade, 0, 128),
            "bid_px_00": _whole(rows.bid_price, 1e9),
            "ask_px_00": _whole(rows.ask_price, 1e9),
            "bid_sz_00": _whole(rows.bid_size),
            "ask_sz_00": _whole(rows.ask_size),
            "symbol": "SIM",
        }
    )


def databento_raw_csv(rows, folder):
    _databento(rows).to_csv(path := folder / "glbx.mbp-1.csv", index=False)
    return [path]


def databento_pretty_csv(rows, folder):
    table = _databento(rows)
    for name in ("ts_recv", "ts_event"):
        table[name] = np.char.add(np.datetime_as_string(table[name].to_numpy().astype("datetime64[ns]")), "Z")
    table[["price", "bid_px_00", "ask_px_00"]] /= 1e9
    table.to_csv(path := folder / "glbx.mbp-1.csv.gz", index=False)
    return [path]


def databento_dbn(rows, folder, compression="zstd"):
    """Encoded by the vendor's own library."""
    span = SimpleNamespace(start_date=date(2024, 3, 5), end_date=date(2024, 3, 6), symbol="42")
    metadata = dbn.Metadata(
        dataset="GLBX.MDP3",
        start=OPEN_NS,
        stype_in=dbn.SType.RAW_SYMBOL,
        stype_out=dbn.SType.INSTRUMENT_ID,
        schema=dbn.Schema.MBP_1,
        mappings=[SimpleNamespace(raw_symbol="SIM", intervals=[span])],
    )
    path = folder / ("glbx.dbn.zst" if compression else "glbx.dbn")
    with pa.output_stream(path, compression=compression) as stream:
        stream.write(metadata.encode())
        for row in _databento(rows).itertuples():
            level = dbn.BidAskPair(
                bid_px=row.bid_px_00, ask_px=row.ask_px_00, bid_sz=row.bid_sz_00, ask_sz=row.ask_sz_00
            )
            record = dbn.MBP1Msg(
                publisher_id=1,
                instrument_id=42,
                ts_event=row.ts_event,
                price=row.price,
                size=row.size,
                depth=0,
                action=dbn.Action(row.action),
                side=dbn.Side(row.side),
                flags=row.flags,
                ts_recv=row.ts_recv,
                levels=level,
            )
            stream.write(bytes(record))
    return [path]


def tardis(rows, folder):
    quotes, trades = _split(
        rows.assign(
            exchange="deribit", symbol="SIM", timestamp=rows.ts_ns // 1000, local_timestamp=rows.ts_ns // 1000 + 99
        )
    )
    common = ["exchange", "symbol", "timestamp", "local_timestamp"]
    quotes = quotes.rename(columns={"ask_size": "ask_amount", "bid_size": "bid_amount"})
    quotes[[*common, "ask_amount", "ask_price", "bid_price", "bid_amount"]].to_csv(folder / "quotes.csv", index=False)
    trades = trades.rename(columns={"seq": "id", "size": "amount"})
    trades[[*common, "id", "side", "price", "amount"]].to_csv(folder / "trades.csv", index=False)
    return [folder / "quotes.csv", folder / "trades.csv"]


def binance(rows, folder):
    """Zipped and shuffled; the quotes have a header and milliseconds, the trades neither."""
    quotes, trades = _split(rows.assign(ms=rows.ts_ns // 10**6).sample(frac=1, random_state=0))
    header = [
        "update_id",
        "best_bid_price",
        "best_bid_qty",
        "best_ask_price",
        "best_ask_qty",
        "transaction_time",
        "event_time",
    ]
    trades = trades.assign(
        value=trades.price * trades["size"], us=trades.ms * 1000, maker=trades.side == "sell", best=True
    )
    texts = {
        "bookTicker": (
            quotes[["seq", "bid_price", "bid_size", "ask_price", "ask_size", "ms", "ms"]].to_csv(
                index=False, header=header
            )
        ),
        "trades": trades[["seq", "price", "size", "value", "us", "maker", "best"]].to_csv(index=False, header=False),
    }
    return [
        _zipped(folder / f"SIM-{kind}-2024-03-05.zip", f"SIM-{kind}-2024-03-05.csv", text)
        for kind, text in texts.items()
    ]


def _zipped(path, member, text):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(member, text)
    return path


def lean(rows, folder):
    quotes, trades = _split(rows.assign(ms=(rows.ts_ns - MIDNIGHT_NS) // 10**6))
    quote_text = "".join(
        f"{row.ms},{row.bid_price * 1e4:.0f},{row.bid_size:.0f},0,0,N,1,0\n"
        f"{row.ms},0,0,{row.ask_price * 1e4:.0f},{row.ask_size:.0f},N,1,0\n"
        for row in quotes.itertuples()
    )
    trade_text = "".join(
        f"{row.ms},{row.price * 1e4:.0f},{row.size:.0f},{venue},20000020,0\n"
        for row in trades.itertuples()
        for venue in "ND"
    )
    return [
        _zipped(folder / "20240305_quote.zip", "20240305_sim_Quote_Tick.csv", quote_text),
        _zipped(folder / "20240305_trade.zip", "20240305_sim_Trade_Tick.csv", trade_text),
    ]


def taq(rows, folder):
    """With a second venue, whose rows must be left out, and the vendor's last line."""
    wall = pd.to_datetime(rows.ts_ns, utc=True).dt.tz_convert("America/New_York").dt.strftime("%H%M%S%f000")
    quotes, trades = _split(rows.assign(wall=wall))
    texts = {
        "SPLITS_US_ALL_BBO_S_20240305.gz": (
            "Time|Exchange|Symbol|Bid_Price|Bid_Size|Offer_Price|Offer_Size|Quote_Condition\n"
            + "".join(
                f"{row.wall}|N|SIM|{row.bid_price}|{row.bid_size / 100:.0f}|"
                f"{row.ask_price}|{row.ask_size / 100:.0f}|R\n"
                f"{row.wall}|P|SIM|0|0|999|1|R\n"
                for row in quotes.itertuples()
            )
        ),
        "EQY_US_ALL_TRADE_20240305.gz": (
            "Time|Exchange|Symbol|Sale Condition|Trade Volume|Trade Price|Trade Correction Indicator\n"
            + "".join(
                f"{row.wall}|{venue}|SIM| F  |{row.size:.0f}|{row.price}|00\n"
                for row in trades.itertuples()
                for venue in "ND"
            )
        ),
    }
    for name, text in texts.items():
        (folder / name).write_bytes(gzip.compress(f"{text}END|20240305|{len(rows)}|||\n".encode()))
    return [folder / name for name in texts]


def lseg(rows, folder):
    """Fields that have not changed are blank."""
    book = _with_book(rows)[["bid_price", "bid_size", "ask_price", "ask_size"]]
    table = book.where(book != book.shift()).set_axis(["Bid Price", "Bid Size", "Ask Price", "Ask Size"], axis=1)
    times = np.char.add(
        np.datetime_as_string((rows.ts_ns.to_numpy() - 5 * 3600 * 10**9).astype("datetime64[ns]")), "-05"
    )
    head = pd.DataFrame(
        {"#RIC": "SIM", "Date-Time": times, "Type": rows.type.str.title(), "Price": rows.price, "Volume": rows["size"]}
    )
    pd.concat([head, table], axis=1).to_csv(path := folder / "history.csv", index=False)
    return [path]


def ticks_csv(rows, folder):
    rows.assign(instrument="SIM").to_csv(path := folder / "ticks.csv", index=False)
    return [path]


CLOCKS_NS = {
    lobster: 1000,
    databento_raw_csv: 1000,
    databento_pretty_csv: 1000,
    databento_dbn: 1000,
    tardis: 1000,
    binance: 10**6,
    lean: 10**6,
    taq: 1000,
    lseg: 1000,
    ticks_csv: 1000,
}
