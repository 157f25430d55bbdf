"""The limits on a line and on unpacked data hold in every container and compression. Here they are lowered."""

import bz2
import gzip
import io
import json
import lzma
import tarfile
import zipfile

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyarrow import feather, orc

from lobhawkes.base.limits import MAX_LINE_BYTES
from lobhawkes.errors import InputError, TooLargeError
from lobhawkes.readers import files
from lobhawkes.readers.feed import Feed
from lobhawkes.readers.mapping import builtin
from lobhawkes.readers.units import FileUnit

ROW = {"ts_ns": 1741082400_000_000_000, "kind": "trade", "side": "ask", "size": 1}


def zipped(content):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("member", content)
    return packed.getvalue()


def tarred(content, name="member"):
    with tarfile.open(fileobj=(packed := io.BytesIO()), mode="w:gz") as archive:
        entry = tarfile.TarInfo(name)
        entry.size = len(content)
        archive.addfile(entry, io.BytesIO(content))
    return packed.getvalue()


PACKINGS = {
    "plain": bytes,
    "gz": gzip.compress,
    "bz2": bz2.compress,
    "xz": lambda content: lzma.compress(content, preset=0),
    "zst": lambda content: pa.compress(content, "zstd", asbytes=True),
    "zip": zipped,
    "tgz": tarred,
}


def saved(write, table, **options):
    write(table, sink := io.BytesIO(), **options)
    return sink.getvalue()


def write_stream(table, sink, compression):
    with pa.ipc.new_stream(sink, table.schema, options=pa.ipc.IpcWriteOptions(compression=compression)) as writer:
        writer.write_table(table)


def rows_read(folder, content, packing="plain"):
    path = folder / f"input.{packing}"
    path.write_bytes(PACKINGS[packing](content))
    (file,) = files.members(files.File(str(path), path.stat().st_size, None))
    return sum(len(chunk.ticks) for chunk in FileUnit(file).chunks(Feed(builtin("events"))))


def constant_table(rows):
    return pa.table({name: pa.repeat(value, rows) for name, value in ROW.items()})


@pytest.fixture
def low_limit(monkeypatch):
    monkeypatch.setattr(files, "MAX_UNPACKED_BYTES", 1 << 18)
    monkeypatch.setattr(files, "MAX_UNPACKED_FACTOR", 2)


@pytest.mark.parametrize("packing", PACKINGS)
@pytest.mark.parametrize("container", ["csv", "json lines", "json array", "parquet", "feather", "orc"])
def test_a_long_line_or_cell_is_refused_by_its_row(tmp_path, container, packing):
    def content(last_side):
        rows = [ROW, ROW, ROW | {"side": last_side}]
        if container == "csv":
            return "\n".join(",".join(map(str, row)) for row in [ROW, *(row.values() for row in rows)]).encode()
        if container.startswith("json"):
            return (json.dumps(rows) if container == "json array" else "\n".join(map(json.dumps, rows))).encode()
        write = {"parquet": pq.write_table, "feather": feather.write_feather, "orc": orc.write_table}[container]
        return saved(write, pa.Table.from_pylist(rows))

    assert rows_read(tmp_path, content("bid"), packing) == 3
    with pytest.raises(TooLargeError, match="row 4" if container == "csv" else "row 3"):
        rows_read(tmp_path, content("ab" * (MAX_LINE_BYTES // 2 + 1)), packing)


@pytest.mark.parametrize("packing", [name for name in PACKINGS if name != "plain"])
@pytest.mark.parametrize(
    ("write", "options"),
    [
        (pq.write_table, {"compression": "none", "use_dictionary": False}),
        (feather.write_feather, {"compression": "uncompressed"}),
    ],
)
def test_a_packed_file_is_not_inflated_beyond_the_limit(tmp_path, low_limit, write, options, packing):
    assert rows_read(tmp_path, saved(write, constant_table(1000), **options), packing) == 1000
    with pytest.raises(TooLargeError):
        rows_read(tmp_path, saved(write, constant_table(60_000), **options), packing)


@pytest.mark.parametrize(
    ("write", "options"),
    [
        (pq.write_table, {"compression": "zstd", "use_dictionary": False}),
        (feather.write_feather, {"compression": "zstd"}),
        (feather.write_feather, {"compression": "lz4"}),
        (write_stream, {"compression": "zstd"}),
        (orc.write_table, {"compression": "zstd"}),
    ],
)
def test_nor_is_a_part_that_the_format_itself_compresses(tmp_path, low_limit, write, options):
    assert rows_read(tmp_path, saved(write, constant_table(1000), **options)) == 1000
    with pytest.raises(TooLargeError):
        rows_read(tmp_path, saved(write, constant_table(60_000), **options))


def test_nor_is_a_dictionary_whose_text_many_rows_share(tmp_path, low_limit):
    names = pa.DictionaryArray.from_arrays(np.zeros(1000, np.int32), ["x" * 1000])
    for write in (pq.write_table, feather.write_feather):
        with pytest.raises(TooLargeError):
            rows_read(tmp_path, saved(write, constant_table(1000).append_column("instrument", names)))


def test_a_tars_header_is_bounded(tmp_path):
    (path := tmp_path / "a.tgz").write_bytes(tarred(b"1", name="x" * 2 * MAX_LINE_BYTES))
    with pytest.raises(InputError, match="limit"):
        files.members(files.File(str(path), path.stat().st_size, None))


def test_an_array_is_read_across_blocks_and_pages_and_one_cut_short_is_refused(tmp_path):
    page = json.dumps([ROW] * 20_000, indent=1).encode()
    assert rows_read(tmp_path, page + b"\n" + page) == 40_000
    with pytest.raises(InputError, match="row 20001"):
        rows_read(tmp_path, page[:-1])
