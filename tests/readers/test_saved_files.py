"""Files as people save them give the clean file's events, or a message that names file, row and cause."""

import gzip
import io
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from lobhawkes.readers.text import lines as text
from lobhawkes.sources import reading
from support import vendor_files
from support.helpers import cli, command, events_of
from support.vendor_files import on_clock, simulated_day

ROWS, TRUTH = simulated_day(60)
CLEAN = ROWS.to_csv(index=False)
WHEN = pd.to_datetime(ROWS.ts_ns)


def with_times(times):
    return ROWS.assign(ts_ns=times).to_csv(index=False).encode()


def lines_changed(change):
    lines = CLEAN.splitlines()
    return "\n".join(change(lines)).encode()


def parquet(frame):
    buffer = io.BytesIO()
    frame.to_parquet(buffer)
    return buffer.getvalue()


SAVED = {
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "crlf": CLEAN.replace("\n", "\r\n").encode(),
    "cr": CLEAN.replace("\n", "\r").encode(),
    "tabs": CLEAN.replace(",", "\t").encode(),
    "semicolons and decimal commas": ROWS.to_csv(index=False, sep=";", decimal=",").encode(),
    "quoted decimal commas": ROWS.to_csv(index=False, decimal=",").encode(),
    "everything quoted": ROWS.to_csv(index=False, quoting=1).encode(),
    "spaces": CLEAN.replace(",", " , ").encode(),
    "header case": lines_changed(lambda lines: [lines[0].upper().replace("_", " "), *lines[1:]]),
    "a title": ("Export from Zürich, March\n\n" + CLEAN).encode("cp1252"),
    "blank rows": lines_changed(lambda lines: [*lines[:5], "", ",,,,,,,,,", "  ", *lines[5:], "", ""]),
    "two files pasted": lines_changed(lambda lines: [*lines[:9], lines[0], *lines[9:]]),
    "an index column": ROWS.to_csv().encode(),
    "an index column from R": ROWS.to_csv(index_label=False).encode(),
    "NA for blank": ROWS.to_csv(index=False, na_rep="NA").encode(),
    "iso times": with_times(WHEN.dt.strftime("%Y-%m-%dT%H:%M:%S.%fZ")),
    "times with an offset": with_times(WHEN.dt.tz_localize("UTC").dt.tz_convert("Asia/Kolkata")),
    "dotted dates": with_times(WHEN.dt.strftime("%d.%m.%Y %H:%M:%S.%f")),
    "named months, pm": with_times(WHEN.dt.strftime("%b %d, %Y %I:%M:%S.%f %p")),
    "compact dates": with_times(WHEN.dt.strftime("%Y%m%d-%H:%M:%S.%f")),
    "gzip": gzip.compress(CLEAN.encode()),
    "zstd": pa.compress(CLEAN.encode(), "zstd", asbytes=True),
    "nanosecond parquet": parquet(ROWS.assign(ts_ns=WHEN)),
    "zoned float32 parquet": parquet(
        ROWS.assign(ts_ns=WHEN.dt.tz_localize("UTC")).astype({"price": np.float32, "type": "category"})
    ),
}


@pytest.mark.parametrize("how", SAVED)
def test_a_saved_file_gives_the_clean_files_events(how, tmp_path):
    (tmp_path / "ticks.dat").write_bytes(SAVED[how])
    assert on_clock(events_of(tmp_path / "ticks.dat", tmp_path / "out")[0], 1) == on_clock(TRUTH, 1)


def cell(row, column, value):
    table = ROWS.astype(object)
    table.loc[row - 2, column] = value
    return table.to_csv(index=False).encode()


TRADE_ROW = int(np.flatnonzero(ROWS.type == "trade")[0]) + 2
REFUSED = {
    "a word for a number": (cell(40, "bid_size", "lots"), "row 40: bid_size is 'lots': not a number"),
    "a grouped number": (cell(40, "bid_size", "1,200"), "row 40: bid_size is '1,200': not a number; a comma"),
    "a negative size": (cell(TRADE_ROW, "size", -5), f"row {TRADE_ROW}: size is '-5': a size cannot be negative"),
    "an unknown side": (cell(TRADE_ROW, "side", "up"), f"row {TRADE_ROW}: side is 'up': expected one of"),
    "an unknown type": (cell(7, "type", "qoute"), "row 7: type is 'qoute'"),
    "no time": (cell(7, "ts_ns", ""), "row 7: ts_ns is blank"),
    "a spreadsheet's time": (cell(7, "ts_ns", "1.70965E+18"), "row 7: ts_ns is '1.70965E+18': not a time"),
    "milliseconds": (with_times(ROWS.ts_ns // 10**6), "it looks like ms"),
    "times as floats": (parquet(ROWS.astype({"ts_ns": float})), "has lost digits"),
    "an ambiguous date": (with_times(WHEN.dt.strftime("%d/%m/%Y %H:%M:%S.%f")), "day and month is ambiguous"),
    "a row cut short": (
        lines_changed(lambda lines: [*lines[:30], "", lines[30][:22], *lines[31:]]),
        "row 32: 2 fields where 10",
    ),
    "a missing column": (ROWS.drop(columns="type").to_csv(index=False).encode(), "lacks the column(s) type"),
    "an empty file": (b"", "the file is empty"),
    "truncated gzip": (SAVED["gzip"][:-200], "truncated"),
    "truncated zstd": (SAVED["zstd"][:-200], "truncated"),
    "truncated parquet": (SAVED["nanosecond parquet"][:-200], "truncated"),
}


def refusal(path, *flags):
    outcome = cli("events", path, "--out", path.parent / "out", "--engine", "local", *flags)
    assert outcome.code == 3 and path.name in outcome.err and not (path.parent / "out").exists()
    return outcome.err


@pytest.mark.parametrize("what", REFUSED)
def test_a_bad_file_is_refused_with_its_row_and_cause(what, tmp_path):
    content, message = REFUSED[what]
    (tmp_path / "ticks.dat").write_bytes(content)
    assert message in refusal(tmp_path / "ticks.dat", "--format", "ticks")


def test_row_numbers_hold_across_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "_READ_BYTES", 1000)
    monkeypatch.setattr(text, "_BLOCK_BYTES", 3000)
    (tmp_path / "good.csv").write_bytes(SAVED["utf-16"])
    assert on_clock(events_of(tmp_path / "good.csv", tmp_path / "a")[0], 1) == on_clock(TRUTH, 1)
    (tmp_path / "bad.csv").write_bytes(b"title\n" + cell(400, "ask_price", "x"))
    assert "row 401: ask_price" in refusal(tmp_path / "bad.csv")


def test_truncated_archives_name_the_file_and_row(tmp_path):
    (path,) = vendor_files.databento_dbn(ROWS, tmp_path, compression=None)
    path.write_bytes(path.read_bytes()[:-90])
    assert f"row {len(ROWS) - 1} or later: the file is truncated" in refusal(path)
    with zipfile.ZipFile(tmp_path / "cut.zip", "w") as archive:
        archive.writestr("ticks.csv", CLEAN)
    (tmp_path / "cut.zip").write_bytes((tmp_path / "cut.zip").read_bytes()[:-100])
    assert "truncated" in refusal(tmp_path / "cut.zip")


@pytest.mark.parametrize("options", [{}, {"index": False}, {"header": False}, {"sep": ";", "decimal": ","}])
def test_headerless_files_may_gain_a_header_and_an_index(options, tmp_path):
    for path in vendor_files.lobster(ROWS, tmp_path):
        pd.read_csv(path, header=None).to_csv(path, **options)
    assert on_clock(events_of(tmp_path, tmp_path / "out")[0], 1) == on_clock(TRUTH, 1)


@pytest.mark.parametrize("write", [vendor_files.databento_raw_csv, vendor_files.databento_pretty_csv])
def test_databento_csv_may_be_saved_with_semicolons(write, tmp_path):
    (path,) = write(ROWS, tmp_path)
    pd.read_csv(path).to_csv(path, sep=";", decimal=",")
    assert on_clock(events_of(path, tmp_path / "out")[0], 1) == on_clock(TRUTH, 1)


def test_quotes_that_never_gave_a_price_are_counted_and_warned_of(tmp_path):
    (path,) = vendor_files.lseg(ROWS, tmp_path)
    pd.read_csv(path).assign(**{"Bid Price": None}).to_csv(path)
    (day,) = events_of(path, tmp_path / "out")[1]
    assert day["quality"]["quotes_incomplete"] == (ROWS.type == "quote").sum()
    assert any("whole quote" in warning for warning in day["warnings"])


def test_a_repeated_local_time_is_refused(tmp_path):
    (tmp_path / "e.csv").write_text("ts_ns,kind,side,size\n2024-11-03 01:30:00,trade,ask,1\n")
    assert "repeated or skipped" in refusal(tmp_path / "e.csv", "--timezone", "America/New_York")


def test_too_many_rows_in_a_day_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(reading, "MAX_ROWS_PER_DAY", 100)
    assert "the limit is 100 a day" in refusal(vendor_files.ticks_csv(ROWS, tmp_path)[0])


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="caps memory with a Linux limit")
@pytest.mark.parametrize("what", ["line", "components", "bins", "size bins times types"])
def test_limits_refuse_quickly_under_a_memory_cap(what, tmp_path):
    import resource

    path, flags = tmp_path / "in.csv.gz", []
    rows = "".join(f"{1_700_000_000 * 10**9 + row},c{row}\n" for row in range(5000))
    content = gzip.compress(f"ts_ns,component\n{rows}".encode() if what == "components" else CLEAN.encode())
    path.write_bytes(content + gzip.compress(b"7" * 2**24) * 256 * (what == "line"))  # a line of 4 GB
    if "bins" in what:
        flags = ["--bins", ",".join(map(str, range(1, 5000 if what == "bins" else 30)))]
    ended = subprocess.run(
        command("run", path, "--out", tmp_path / "out", "--engine", "local", *flags),
        capture_output=True,
        text=True,
        timeout=120,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (2 << 30, 2 << 30)),
    )
    assert ended.returncode in (2, 3) and "limit" in ended.stderr and "Traceback" not in ended.stderr
