"""Where users wait: a first run, and the busiest days."""

import gzip
import shutil

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from pyarrow import csv

import inputs
from measuring import best_time, fresh_job, job, row

LOCAL = "--engine", "local", "--no-report"


def first_run(work):
    environment, times = {"NUMBA_CACHE_DIR": str(work / "kernels")}, []
    shutil.rmtree(work / "kernels", ignore_errors=True)
    for _ in range(2):
        times.append(fresh_job(1, work / "first", inputs.AMZN, *LOCAL, environment=environment)[0])
    row(
        "A first run of one LOBSTER day, against the second",
        f"{times[0] / times[1]:.1f}× ({times[0]:.1f} s and {times[1]:.1f} s)",
    )


def busy_table(work, rows):
    """Simulated Bund days, one after another and squeezed into one."""
    tables, count = [], 0
    for path in inputs.bund_days(work, 41):
        if count < rows:
            tables.append(pq.ParquetFile(path).read())
            count += len(tables[-1])
    opens_ns, share = tables[0]["ts_ns"][0].as_py(), len(tables)
    since_open = [
        one["ts_ns"].to_numpy() - one["ts_ns"][0].as_py() + at * 50_400 * 10**9 for at, one in enumerate(tables)
    ]
    table = pa.concat_tables(tables).drop_columns(["ts_ns", "seq"])
    table = table.append_column("ts_ns", pa.array(opens_ns + np.concatenate(since_open) // share))
    return table.append_column("seq", pa.array(np.arange(len(table)))).slice(0, rows)


def write_tardis(table, folder):
    folder.mkdir()
    micros, quote = pc.divide(table["ts_ns"], 1000), pc.equal(table["type"], "quote")
    shared = {
        "exchange": table["instrument"],
        "symbol": table["instrument"],
        "timestamp": micros,
        "local_timestamp": micros,
    }
    quotes = {"ask_amount": "ask_size", "ask_price": "ask_price", "bid_price": "bid_price", "bid_amount": "bid_size"}
    trades = {"id": "seq", "side": "side", "price": "price", "amount": "size"}
    for name, rows, columns in (("quotes", quote, quotes), ("trades", pc.invert(quote), trades)):
        with gzip.open(folder / f"{name}.csv.gz", "wb", compresslevel=3) as stream:
            whole = pa.table(shared | {new: table[old] for new, old in columns.items()})
            csv.write_csv(whole.filter(rows), stream, csv.WriteOptions(quoting_style="none"))


def write_dbn(table, folder):
    import databento_dbn as dbn

    folder.mkdir()
    records, is_quote = np.zeros(len(table), np.dtype(dbn.MBP1Msg._dtypes)), pc.equal(table["type"], "quote").to_numpy()
    records["length"], records["rtype"], records["publisher_id"], records["instrument_id"] = (
        records.itemsize // 4,
        1,
        101,
        1,
    )
    records["ts_event"] = records["ts_recv"] = table["ts_ns"].to_numpy()
    records["action"] = np.where(is_quote, b"M", b"T")
    records["side"] = np.where(pc.equal(table["side"], "buy").fill_null(False).to_numpy(), b"B", b"A")
    sources = {"price": "price", "bid_px_00": "bid_price", "ask_px_00": "ask_price"}
    for name, source in (sources | {"size": "size", "bid_sz_00": "bid_size", "ask_sz_00": "ask_size"}).items():
        records[name] = np.rint(
            pc.fill_null_forward(table[source]).fill_null(1).to_numpy() * (1e9 if name in sources else 1)
        )
    head = dbn.Metadata("XEUR.EOBI", 0, dbn.SType.RAW_SYMBOL, dbn.SType.INSTRUMENT_ID, dbn.Schema.MBP_1).encode()
    with pa.CompressedOutputStream(str(folder / "day.dbn.zst"), "zstd") as stream:
        stream.write(head)
        stream.write(records.view(np.uint8))


def bare_read(folder):
    for path in folder.iterdir():
        if path.suffix == ".gz":
            csv.read_csv(path, csv.ReadOptions(use_threads=False))
        else:
            pa.CompressedInputStream(pa.OSFile(str(path)), "zstd").read()


def busy_day(work, name, write, rows):
    """A whole run, less one of a few rows: the start and the solve do not grow with the rows."""
    small, folder = work / f"busy-{name}-0", work / f"busy-{name}-{rows}"
    for one, count in ((small, 20_000), (folder, rows)):
        if not one.exists():
            write(busy_table(work, count), one)
    flags = *LOCAL, "--model", "book", "--bins", "none"
    job("run", small, "--out", work / "warm", "--recount", *flags)
    (fixed_s, fixed), (seconds, peaks) = (fresh_job(1, work / "busy", one, *flags, cores=1) for one in (small, folder))
    bare = best_time(lambda: bare_read(folder), 2)
    row(
        f"{name}, {rows / 1e6:.0f} million rows, on one core",
        f"{seconds:.1f} s, of which {fixed_s:.1f} s are fixed; {(seconds - fixed_s) / bare:.1f}× a bare read",
        f"{peaks['driver']:.0f} MB, {(peaks['driver'] - fixed['driver']) * 1e6 / rows:.0f} bytes a row",
    )


def main(options):
    first_run(options.work)
    busy_day(options.work, "Tardis", write_tardis, 6_000_000)
    busy_day(options.work, "DBN", write_dbn, 6_000_000)
    if not options.quick:
        busy_day(options.work, "Tardis", write_tardis, 21_000_000)
