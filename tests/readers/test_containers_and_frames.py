"""The same ticks in each kind of file and of table in memory."""

import lzma
import tarfile

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from pyarrow import csv, feather, orc

import lobhawkes
from support.helpers import DAYS, ROOT, cli, events_of, quick_run, ticks
from support.processes import days_of, two_way

TABLE = ticks(DAYS[0], seconds=60)


def write_stream(path):
    with pa.ipc.new_stream(path, TABLE.schema) as writer:
        writer.write_table(TABLE, max_chunksize=100)


def write_xz(path):
    with lzma.open(path, "wb") as stream:
        csv.write_csv(TABLE, stream)


def write_tar(path):
    csv.write_csv(TABLE, inner := path.with_name("inner.csv"))
    with tarfile.open(path, "w:xz") as archive:
        archive.add(inner, "./folder/inner.csv")


WRITERS = {
    "a.feather": lambda path: feather.write_feather(TABLE, path),
    "a.arrows": write_stream,
    "a.orc": lambda path: orc.write_table(TABLE, path),
    "a.jsonl": lambda path: pl.from_arrow(TABLE).write_ndjson(path),
    "a.csv.xz": write_xz,
    "a.tar.xz": write_tar,
}


@pytest.mark.parametrize("name", WRITERS)
def test_each_container_gives_the_events_of_the_csv(tmp_path, name):
    csv.write_csv(TABLE, tmp_path / "plain.csv")
    WRITERS[name](tmp_path / name)
    expected, found = (events_of(tmp_path / one, tmp_path / f"out-{one}")[0] for one in ("plain.csv", name))
    pd.testing.assert_frame_equal(found, expected)
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:-40])
    cut = cli("events", tmp_path / name, "--out", tmp_path / "cut", "--engine", "local")
    assert cut.code == 3 and name in cut.err


@pytest.mark.parametrize("name", ["feather.feather", "tgz.tar.gz", "xz.csv.xz"])
def test_files_as_people_have_them(tmp_path, name):
    events, _ = events_of(ROOT / "tests" / "cases" / "tar-and-feather" / "in" / name, tmp_path)
    assert list(zip(events.kind, events["size"], strict=True)) == [("trade", 3), ("limit", 3), ("trade", 2)]


@pytest.mark.parametrize(
    ("head", "advice"),
    [(b"\x89HDF\r\n", "read_hdf"), (b"\xd0\xcf\x11\xe0", "as CSV"), (b'{"data": {"p": 1}}\n', "json_normalize")],
)
def test_what_is_not_read_is_named_with_the_way_to_convert_it(tmp_path, head, advice):
    (tmp_path / "file").write_bytes(head)
    assert advice in cli("inspect", tmp_path / "file").err


@pytest.mark.parametrize("convert", [lambda table: table, pl.from_arrow, pa.Table.to_pandas])
def test_run_takes_a_table_in_memory(tmp_path, convert):
    csv.write_csv(TABLE, tmp_path / "plain.csv")
    expected = quick_run(tmp_path / "plain.csv", None)["book"].norms
    np.testing.assert_array_equal(quick_run(convert(TABLE), None, engine=None)["book"].norms, expected)


@pytest.fixture(scope="module")
def frame():
    parts = [
        pd.DataFrame({"time": pd.Timestamp(day) + pd.to_timedelta(times.round(6), "s").round("us"), "component": name})
        for day, events in zip(DAYS, days_of(two_way(), 2, 1000), strict=False)
        for name, times in zip("ab", events, strict=True)
    ]
    return pd.concat(parts).sort_values("time").reset_index(drop=True)


SPELLINGS = {
    "the index beside prices": lambda frame: frame.assign(price=100.25).set_index("time").rename_axis(None),
    "ts_ns in microseconds": lambda frame: frame.assign(ts_ns=frame.time.astype("datetime64[us]")).drop(columns="time"),
    "text": lambda frame: frame.assign(time=frame.time.dt.strftime("%FT%T.%f+01:00")),
    "polars": pl.from_pandas,
    "arrow": pa.Table.from_pandas,
    "seconds and a date": lambda frame: frame.assign(
        date=frame.time.dt.date, time=(frame.time - frame.groupby(frame.time.dt.date).time.transform("min"))
    ),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_fit_finds_the_times_and_the_days(frame, spelling):
    expected, found = (lobhawkes.fit(one, max_lag=1) for one in (frame, SPELLINGS[spelling](frame)))
    assert found.days == 2
    np.testing.assert_allclose(found.norms, expected.norms, atol=1e-6)


def test_a_time_that_is_not_plain_is_refused_with_its_candidates(frame):
    with pytest.raises(lobhawkes.InputError, match="'sent', 'received'"):
        lobhawkes.fit(frame.rename(columns={"time": "sent"}).assign(received=frame.time))
    with pytest.raises(lobhawkes.InputError, match="'price'"):
        lobhawkes.fit(frame.drop(columns="time").assign(price=np.arange(len(frame)) / 7))
