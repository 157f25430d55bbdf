"""Databento: the DBN container, and what its rows need before the mapping applies."""

from collections.abc import Iterator
from datetime import date
from typing import Any, NoReturn

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lobhawkes.base.jit import jit
from lobhawkes.base.times import DAY_NS
from lobhawkes.errors import InputError
from lobhawkes.feeds.files import READ_ERRORS, File
from lobhawkes.feeds.mapping import column_key
from lobhawkes.feeds.text.rows import Rows

EXTRA_COLUMNS = ("rtype", "instrumentid")
_RECORD = np.dtype(
    {
        "names": (
            "rtype publisher_id instrument_id ts_event price size action side flags ts_recv "  # noqa: SIM905
            "bid_px_00 ask_px_00 bid_sz_00 ask_sz_00".split()
        ),
        "formats": ["u1", "<u2", "<u4", "<i8", "<i8", "<u4", "u1", "u1", "u1", "<i8", "<i8", "<i8", "<u4", "<u4"],
        "offsets": [1, 2, 4, 8, 16, 24, 28, 29, 30, 32, 48, 56, 64, 68],
        "itemsize": 72,
    }
)
_TRADES, _MBP_1, _MBP_10, _MBO = 0, 1, 10, 160
_SNAPSHOT_FLAG = 32
_LETTERS = pa.array([chr(code) for code in range(256)])


def _refuse(name: str, schema: str) -> NoReturn:
    what = "order-by-order (mbo) data" if schema == "mbo" else f"the schema {schema}"
    raise InputError(f"{name}: {what} cannot be read. Request the mbp-1 schema (or mbp-10, tbbo or trades)")


def read_dbn(file: File) -> Iterator[Rows]:
    import databento_dbn

    done = 0
    try:
        with file.open() as stream:
            head = stream.read(8)
            head += stream.read(min(int.from_bytes(head[4:], "little"), 1 << 30))
            metadata = databento_dbn.Metadata.decode(head)
            if metadata.schema is not None and str(metadata.schema) not in ("mbp-1", "mbp-10", "tbbo", "trades"):
                _refuse(file.name, str(metadata.schema))
            symbols, rest = _symbols(metadata), b""
            while block := stream.read(8 << 20):
                data = np.frombuffer(rest + block, np.uint8)
                heads, used, damaged = _cut_records(data)
                if damaged:
                    raise InputError(f"{file.name}, row {done + len(heads) + 1}: the record is damaged")
                records, rest = heads.view(_RECORD)[:, 0], data[used:].tobytes()
                if (records["rtype"] == _MBO).any():
                    _refuse(file.name, "mbo")
                kept = np.flatnonzero(np.isin(records["rtype"], [_TRADES, _MBP_1, _MBP_10]))
                if len(kept):
                    columns = _columns(records[kept], symbols)
                    yield Rows(file.name, columns, done + 1 + kept, skipped=len(records) - len(kept))
                done += len(records)
            if rest:
                raise EOFError("it ends inside a record")
    except (*READ_ERRORS, databento_dbn.DBNError) as error:
        raise InputError(f"{file.name}, row {done + 1} or later: the file is truncated or damaged ({error})") from None


@jit
def _cut_records(data: np.ndarray) -> tuple[np.ndarray, int, bool]:
    """The first 72 bytes of each whole record, whose first byte is its length in words."""
    heads = np.empty((len(data) // 16, 72), np.uint8)
    count = at = 0
    while at < len(data) and at + 4 * np.int64(data[at]) <= len(data):
        length = 4 * int(np.int64(data[at]))
        if length < 16:
            return heads[:count], at, True
        for byte in range(72):
            heads[count, byte] = data[at + byte] if byte < length else 0
        count += 1
        at += length
    return heads[:count], at, False


def _symbols(metadata: Any) -> dict[int, list[tuple[int, int, str]]]:
    """Per instrument id: (first day, day after the last, symbol). Ids are reused, so the dates matter."""
    epoch = date(1970, 1, 1)
    symbols: dict[int, list[tuple[int, int, str]]] = {}
    for requested, spans in metadata.mappings.items():
        for span in spans:
            number, symbol = (span["symbol"], requested) if span["symbol"].isdigit() else (requested, span["symbol"])
            if number.isdigit() and symbol:
                days = (span["start_date"] - epoch).days, (span["end_date"] - epoch).days
                symbols.setdefault(int(number), []).append((*days, symbol))
    return symbols


def _columns(records: np.ndarray, symbols: dict[int, list[tuple[int, int, str]]]) -> dict[str, pa.Array]:
    columns = {name: pa.array(np.ascontiguousarray(records[name])) for name in _RECORD.names or ()}
    for name in ("action", "side"):
        columns[name] = pa.DictionaryArray.from_arrays(columns[name].cast(pa.int32()), _LETTERS)
    keys = pa.array(records["ts_recv"] // DAY_NS << 32 | records["instrument_id"]).dictionary_encode()
    names = []
    for key in keys.dictionary.to_pylist():
        day, number = divmod(key, 1 << 32)
        spans = symbols.get(number, [])
        names.append(next((symbol for first, stop, symbol in spans if first <= day < stop), str(number)))
    columns["symbol"] = pa.DictionaryArray.from_arrays(keys.indices, pa.array(names))
    return {column_key(name): column for name, column in columns.items()}


def prepare(rows: Rows) -> Rows:
    """Decimal prices, nulls for the sentinels, a symbol, and snapshots at the time they were taken."""
    if rows.has("rtype"):
        index, texts = rows.distinct("rtype")
        if any(texts[position] in (str(_MBO), "mbo") for position in np.unique(index)):
            _refuse(rows.source, "mbo")
    changed = {}
    prices = {name: rows.floats(name) for name in ("price", "bid_px_00", "ask_px_00") if rows.has(name)}
    prices = {name: np.where(values >= 9.2e18, np.nan, values) for name, values in prices.items()}
    raw = any((np.abs(values) >= 1e6).any() for values in prices.values())
    for name, values in prices.items():
        changed[name] = pa.array(values / 1e9 if raw else values)
    for name in filter(rows.has, ("size", "bid_sz_00", "ask_sz_00")):
        values = rows.floats(name)
        changed[name] = pa.array(np.where(values == 2**32 - 1, np.nan, values))
    if not rows.has("symbol") and rows.has("instrument_id"):
        changed["symbol"] = rows["instrument_id"]
    snapshot = np.nan_to_num(rows.floats("flags")).astype(np.int64) & _SNAPSHOT_FLAG > 0
    if snapshot.any() and rows.has("ts_recv"):
        changed["ts_event"] = pc.if_else(snapshot, rows["ts_recv"], rows["ts_event"])
    return rows.with_columns(**changed)
