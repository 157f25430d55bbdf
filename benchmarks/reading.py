"""Reading and reconstructing CSV, beside a bare pyarrow read of the same files, on one core."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from pyarrow import csv

import inputs
from lobhawkes.engines.base import Engine
from lobhawkes.events.assemble import FileRows
from lobhawkes.readers.ticks import concatenate
from lobhawkes.settings import make_settings
from lobhawkes.sources.opening import open_source
from measuring import best_time, row


def write_layouts(table, folder):
    folder.mkdir(exist_ok=True)
    plain = csv.WriteOptions(quoting_style="none")
    csv.write_csv(table, folder / "ticks.csv", plain)
    iso = table.set_column(1, "ts_ns", table["ts_ns"].cast(pa.timestamp("ns", "UTC")))
    csv.write_csv(iso, folder / "iso.csv", plain)

    micros = pc.divide(table["ts_ns"], 1000)
    tardis = pa.table(
        {"exchange": table["instrument"], "symbol": table["instrument"], "timestamp": micros, "local_timestamp": micros}
    )
    quote = pc.equal(table["type"], "quote")
    for name, rows, columns in (
        (
            "quotes",
            quote,
            {"ask_amount": "ask_size", "ask_price": "ask_price", "bid_price": "bid_price", "bid_amount": "bid_size"},
        ),
        ("trades", pc.invert(quote), {"id": "seq", "side": "side", "price": "price", "amount": "size"}),
    ):
        both = pa.table(
            dict(zip(tardis.column_names, tardis.columns, strict=True))
            | {new: table[old] for new, old in columns.items()}
        )
        csv.write_csv(both.filter(rows), folder / f"{name}.csv", plain)

    def whole(name, scale=1):
        return np.rint(pc.fill_null_forward(table[name]).fill_null(1).to_numpy() * scale).astype(np.int64)

    buys = pc.equal(table["side"], "buy").fill_null(False).to_numpy()
    seconds = table["ts_ns"].to_numpy() % (86_400 * 10**9) / 1e9 - 7 * 3600
    halves = {
        "message": [
            seconds.round(9),
            np.where(quote.to_numpy(), 1, 4),
            table["seq"],
            whole("size"),
            whole("price", 1e4),
            np.where(buys, -1, 1),
        ],
        "orderbook": [whole("ask_price", 1e4), whole("ask_size"), whole("bid_price", 1e4), whole("bid_size")],
    }
    lobster = [folder / f"SIM_2024-01-02_0_50400000_{half}_1.csv" for half in halves]
    for path, columns in zip(lobster, halves.values(), strict=True):
        csv.write_csv(
            pa.table(columns, names=list(map(str, range(len(columns))))), path, csv.WriteOptions(include_header=False)
        )
    return {
        "ticks": [folder / "ticks.csv"],
        "ticks, ISO times": [folder / "iso.csv"],
        "tardis": [folder / "quotes.csv", folder / "trades.csv"],
        "lobster": lobster,
    }


def reconstruct(paths):
    source = open_source(make_settings(input=paths), Engine())
    feed = source.reader.feed
    pieces = [
        FileRows(name, concatenate(ticks for chunk in unit.chunks(feed) for _, ticks in feed.split(chunk)))
        for name, unit in source.units.items()
    ]
    return source.reader.day(pieces, ("SIM", "2024-01-02"), "SIM")


def main(options):
    table = pq.ParquetFile(inputs.bund_days(options.work, 1)[0]).read()
    for name, paths in write_layouts(table, options.work / "csv").items():
        ours = best_time(lambda paths=paths: reconstruct(paths))
        bare = best_time(lambda paths=paths: [csv.read_csv(path, csv.ReadOptions(use_threads=False)) for path in paths])
        row(
            f"Reading and reconstructing CSV: {name}",
            f"{table.num_rows / ours / 1e6:.1f} million rows/s, {ours / bare:.1f}× a bare read",
        )
