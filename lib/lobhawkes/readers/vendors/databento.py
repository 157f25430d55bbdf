"""Databento: the DBN container, and what its rows need before the mapping applies."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, NoReturn

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lobhawkes.base.jit import jit
from lobhawkes.base.times import DAY_NS
from lobhawkes.errors import InputError, NotTicksError
from lobhawkes.readers.bad_rows import to_chunk
from lobhawkes.readers.feed import Feed
from lobhawkes.readers.files import READ_ERRORS, File
from lobhawkes.readers.mapping import column_key
from lobhawkes.readers.stamps import FIXED
from lobhawkes.readers.text.rows import Rows
from lobhawkes.readers.ticks import Chunk
from lobhawkes.readers.units import FileUnit, Outline, Unit

EXTRA_COLUMNS = ("rtype", "instrumentid")
_SCHEMAS = {0: "trades", 1: "mbp-1", 10: "mbp-10"}
"""Schemas are listed by record type. tbbo has the record type of mbp-1."""
_OTHER_SCHEMAS = {160: "mbo", 177: "cmbp-1", 192: "cbbo-1s", 193: "cbbo-1m", 194: "tcbbo", 195: "bbo-1s", 196: "bbo-1m"}
_MBO = 160
"""This is the record type of order-by-order data."""
_SNAPSHOT_FLAG = 32
"""This bit of `flags` is the vendor's F_SNAPSHOT."""
_SMALLEST_RECORD_BYTES = 16
"""No record is shorter than its header."""
_PRICES = ("price", "bid_px_00", "ask_px_00")
_SIZES = ("size", "bid_sz_00", "ask_sz_00")
_NO_PRICE = 9.2e18
"""The vendor writes an absent price as the largest int64, which is just above this."""
_NO_SIZE = 2**32 - 1
"""The vendor writes an absent size as the largest uint32."""
_UNITS_PER_PRICE = 1e9
"""The vendor's whole prices are in billionths."""
_BEYOND_ANY_PRICE = 1e7
"""A value this large is in billionths, and not a price."""
_ON_BOOK_PUBLISHER = {84: 57, 85: 58, 98: 97, 100: 99, 103: 101, 104: 102, 106: 105} | {
    17: 47, 18: 47, 19: 45, 54: 52, 55: 52, 56: 52, 68: 66, 69: 66, 70: 66, 82: 81, 83: 81,
}  # fmt: skip
"""Each publisher of off-market trades, or of a trade reporting facility, is counted in the day of this book."""
_LETTERS = pa.array([chr(code) for code in range(256)])


@dataclass(frozen=True)
class _Symbol:
    name: str
    first_day: int
    stop_day: int


def is_dbn(file: File) -> bool:
    return file.head(3) == b"DBN"


def make_units(files: Sequence[File]) -> list[Unit]:
    return [DatabentoUnit(file) for file in files]


class DatabentoUnit(FileUnit):
    """This unit is DBN, or the vendor's CSV, or either saved as Parquet."""

    def outline(self, feed: Feed) -> Outline | None:
        return None

    def stamp_zone(self, feed: Feed) -> tuple[str, str]:
        return FIXED if is_dbn(self.file) else super().stamp_zone(feed)

    def chunks(self, feed: Feed) -> Iterator[Chunk]:
        if not is_dbn(self.file):
            return super().chunks(feed)
        return (to_chunk(rows, feed.mapping.table[0], feed) for rows in _read_dbn(self.file))


def _refuse(name: str, schema: str) -> NoReturn:
    what = "order-by-order (mbo) data" if schema == "mbo" else f"the schema {schema}"
    raise NotTicksError(f"{name}: {what} cannot be read. Request the mbp-1 schema (or mbp-10, tbbo or trades)")


def _read_dbn(file: File) -> Iterator[Rows]:
    import databento_dbn

    # Records of trades and of mbp-10 start with the same fields, as far as they have them.
    record = np.dtype(databento_dbn.MBP1Msg._dtypes).newbyteorder("<")  # type: ignore[attr-defined]
    done = 0
    try:
        with file.open() as stream:
            head = stream.read(8)
            metadata_bytes = int.from_bytes(head[4:], "little")
            file.check_unpacked_size(metadata_bytes, "its metadata")
            head += stream.read(metadata_bytes)
            metadata = databento_dbn.Metadata.decode(head)
            if metadata.schema is not None and str(metadata.schema) not in (*_SCHEMAS.values(), "tbbo"):
                _refuse(file.name, str(metadata.schema))
            symbols = _symbols(metadata)
            rest = b""
            while block := stream.read(8 << 20):
                data = np.frombuffer(rest + block, np.uint8)
                heads, used, damaged = _cut_records(data, record.itemsize)
                if damaged:
                    raise InputError(f"{file.name}, row {done + len(heads) + 1}: the record is damaged")
                records = heads.view(record)[:, 0]
                rest = data[used:].tobytes()
                if (records["rtype"] == _MBO).any():
                    _refuse(file.name, "mbo")
                kept = np.flatnonzero(np.isin(records["rtype"], list(_SCHEMAS)))
                if len(kept):
                    position, symbol = _name_records(records[kept], symbols)
                    columns = _columns(records[kept[position]]) | {"symbol": symbol}
                    yield Rows(file.name, columns, done + 1 + kept[position], skipped=len(records) - len(kept))
                done += len(records)
            if rest:
                raise EOFError("it ends inside a record")
    except (*READ_ERRORS, databento_dbn.DBNError) as error:
        raise InputError(f"{file.name}, row {done + 1} or later: the file is truncated or damaged ({error})") from None


@jit
def _cut_records(data: np.ndarray, width: int) -> tuple[np.ndarray, int, bool]:
    """Return the first `width` bytes of each whole record, whose first byte is its length in words."""
    heads = np.empty((len(data) // _SMALLEST_RECORD_BYTES, width), np.uint8)
    count = at = 0
    while at < len(data) and at + 4 * np.int64(data[at]) <= len(data):
        length = 4 * int(np.int64(data[at]))
        if length < _SMALLEST_RECORD_BYTES:
            return heads[:count], at, True
        for byte in range(width):
            heads[count, byte] = data[at + byte] if byte < length else 0
        count += 1
        at += length
    return heads[:count], at, False


def _symbols(metadata: Any) -> dict[int, list[_Symbol]]:
    """Return the symbols of each instrument id.

    Ids are reused, so dates matter, and one may stand for several symbols.
    """
    epoch = date(1970, 1, 1)
    symbols = defaultdict(list)
    for requested, spans in sorted(metadata.mappings.items()):
        for span in spans:
            number, name = (span["symbol"], requested) if span["symbol"].isdigit() else (requested, span["symbol"])
            if number.isdigit() and name:
                days = (span["start_date"] - epoch).days, (span["end_date"] - epoch).days
                symbols[int(number)].append(_Symbol(name, *days))
    return symbols


def _name_records(records: np.ndarray, symbols: dict[int, list[_Symbol]]) -> tuple[np.ndarray, pa.Array]:
    """Return the records' positions and symbols. A record is listed once for each symbol that it stands for."""
    day_and_id = (records["ts_recv"] // DAY_NS).astype(np.int64) << 32 | records["instrument_id"]
    keys = pa.array(day_and_id).dictionary_encode()
    names_by_key = []
    for key in keys.dictionary.to_pylist():
        day, number = divmod(key, 1 << 32)
        current = (symbol.name for symbol in symbols.get(number, []) if symbol.first_day <= day < symbol.stop_day)
        names_by_key.append(list(dict.fromkeys(current)) or [str(number)])
    key_index = keys.indices.to_numpy()
    names_per_key = np.array(list(map(len, names_by_key)))
    copies = names_per_key[key_index]
    position = np.repeat(np.arange(len(records)), copies)
    copy = np.arange(len(position)) - (np.cumsum(copies) - copies)[position]
    name_index = (np.cumsum(names_per_key) - names_per_key)[key_index[position]] + copy
    names = pa.array([name for names in names_by_key for name in names])
    return position, pa.DictionaryArray.from_arrays(name_index.astype(np.int32), names)


def _columns(records: np.ndarray) -> dict[str, pa.Array]:
    plain = ("publisher_id", "instrument_id", "flags", *_SIZES)
    columns = {name: pa.array(np.ascontiguousarray(records[name])) for name in plain}
    columns |= {name: pa.array(records[name].astype(np.int64)) for name in ("ts_event", "ts_recv")}
    for name in _PRICES:
        columns[name] = pa.array(np.where(records[name] >= _NO_PRICE, np.nan, records[name] / _UNITS_PER_PRICE))
    for name in ("action", "side"):
        columns[name] = pa.DictionaryArray.from_arrays(records[name].view(np.uint8).astype(np.int32), _LETTERS)
    return {column_key(name): column for name, column in columns.items()}


def prepare(rows: Rows) -> Rows:
    """Make prices decimal and sentinels null, add a symbol, mark off-book prints, and give snapshots their own time."""
    if rows.has("rtype"):
        _refuse_other_schemas(rows)
    changed = _decimal_prices(rows)
    for name in filter(rows.has, _SIZES):
        values = rows.floats(name)
        changed[name] = pa.array(np.where(values == _NO_SIZE, np.nan, values))
    if not rows.has("symbol") and rows.has("instrument_id"):
        changed["symbol"] = rows["instrument_id"]
    if rows.has("publisher_id"):
        index, publishers = rows.distinct("publisher_id")
        on_book = [_ON_BOOK_PUBLISHER.get(int(text), 0) if text.isdigit() else 0 for text in publishers]
        if any(on_book):
            renamed = [str(book or text) for book, text in zip(on_book, publishers, strict=True)]
            changed["publisher_id"] = pa.DictionaryArray.from_arrays(index, renamed)
            changed["off_book"] = pa.array(np.array(on_book)[index] > 0)
    snapshot = np.nan_to_num(rows.floats("flags")).astype(np.int64) & _SNAPSHOT_FLAG > 0
    if snapshot.any() and rows.has("ts_recv"):
        changed["ts_event"] = pc.if_else(snapshot, rows["ts_recv"], rows["ts_event"])
    return rows.with_columns(**changed)


def _refuse_other_schemas(rows: Rows) -> None:
    index, texts = rows.distinct("rtype")
    for text in (texts[position] for position in np.flatnonzero(np.bincount(index))):
        schema = _OTHER_SCHEMAS.get(int(text)) if text.isdigit() else text
        if schema in _OTHER_SCHEMAS.values():
            _refuse(rows.source, str(schema))


def _decimal_prices(rows: Rows) -> dict[str, pa.Array]:
    """Return prices as decimals. An export has those or whole billionths, and how they are written tells which."""
    prices = {name: rows.floats(name) for name in filter(rows.has, _PRICES)}
    prices = {name: np.where(values >= _NO_PRICE, np.nan, values) for name, values in prices.items()}
    given = np.concatenate([values[~np.isnan(values)] for values in prices.values()])
    all_whole = bool((given == np.rint(given)).all())
    written_whole = all(column_key(name) in rows.without_decimals for name in prices)
    # Billionths that passed through floats have gained a decimal point, and no price is that large.
    impossible_as_prices = bool((np.abs(given) >= _BEYOND_ANY_PRICE).any())
    raw_times = "tsevent" in rows.without_decimals
    if all_whole and written_whole and given.any() and not (impossible_as_prices or raw_times):
        raise InputError(
            f"{rows.source}: the prices are whole numbers such as {given[given != 0][0]:.0f}, which could be prices or "
            "billionths. Use the vendor's own DBN or CSV file, or write the prices with a decimal point"
        )
    in_billionths = all_whole and (written_whole or impossible_as_prices)
    return {name: pa.array(values / _UNITS_PER_PRICE if in_billionths else values) for name, values in prices.items()}
