"""Raw columns to ticks, as a layout describes them."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from lobhawkes.base.limits import MAX_COMPONENTS
from lobhawkes.errors import InputError
from lobhawkes.feeds.mapping import Condition, Conditions, Layout, Mapping
from lobhawkes.feeds.text.rows import Rows, code_key
from lobhawkes.feeds.text.times import read_times
from lobhawkes.feeds.ticks import FIRST_EVENT, LAST_TRADING, LAST_WITH_BOOK, VENUE_MARK, Chunk, Row, Ticks

UNNAMED = "unnamed"
_ASK, _BID, _BAD = 0, 1, -2


@dataclass(frozen=True)
class Feed:
    """A mapping, with what the settings add to it."""

    mapping: Mapping
    timezone: str
    """Of times that carry no zone."""
    instrument: str = UNNAMED
    """For rows that name none."""


def convert(rows: Rows, layout: Layout, feed: Feed) -> Chunk:
    columns = {"ts_ns": read_times(rows, layout, feed.timezone)}
    row = _row_kinds(rows, layout)
    if layout.sequence and rows.has(layout.sequence):
        columns["seq"] = _sequence(rows, layout, layout.sequence, feed)
    columns |= _quotes(rows, layout, row) | _trades(rows, layout, row)
    labels: tuple[str, ...] = ()
    if layout.component and rows.has(layout.component):
        columns["label"], labels = _labels(rows, layout.component)
    if layout.move and rows.has(layout.move):
        columns["move"] = np.sign(np.nan_to_num(rows.floats(layout.move))).astype(np.int8)
    ticks = Ticks(columns | {"row": row}, labels)
    instrument, instruments = name_instruments(rows, layout, feed)
    if rows.skipped:  # they ride with the first row, so that its day's quality table counts them
        index = np.concatenate([np.arange(len(row)), np.zeros(rows.skipped, np.int64)])
        ticks, instrument = ticks.take(index), instrument[index]
        ticks["row"][len(row) :] = Row.NOT_DATA
    return Chunk(ticks, instrument, instruments)


def name_instruments(rows: Rows, layout: Layout, feed: Feed) -> tuple[np.ndarray, list[str]]:
    if layout.instrument and rows.has(layout.instrument):
        index, names = rows.distinct(layout.instrument)
        rows.require(np.array(list(map(bool, names)))[index], layout.instrument, "every row needs an instrument")
    else:
        name = rows.path_parts.get("instrument") or rows.path_parts.get("folder") or feed.instrument
        index, names = np.zeros(len(rows), np.int32), [name.upper() if feed.mapping.name == "lean" else name]
    if layout.venue and rows.has(layout.venue):
        venue, venues = rows.distinct(layout.venue)
        index, names = (index * len(venues) + venue, [f"{name}{VENUE_MARK}{at}" for name in names for at in venues])
    if len(set(names)) < len(names):  # names that differed only in padding
        distinct, same = np.unique(names, return_inverse=True)
        index, names = same[index], distinct.tolist()
    return index, names


def _decode(rows: Rows, name: str, meanings: dict[str, int]) -> np.ndarray:
    index, texts = rows.distinct(name)
    known = {code_key(code): meaning for code, meaning in meanings.items()}
    return np.array([known.get(code_key(text), _BAD) for text in texts], np.int8)[index]


def _row_kinds(rows: Rows, layout: Layout) -> np.ndarray:
    if layout.type:
        meanings = {code: int(Row[kind.upper()]) for kind, codes in layout.types.items() for code in codes}
        row = _decode(rows, layout.type, meanings)
    elif layout.component:
        row = np.full(len(rows), Row.NAMED_EVENT, np.int8)
    elif layout.size and layout.bid_price and rows.has(layout.size):
        row = np.where(np.nan_to_num(rows.floats(layout.size)) != 0, Row.TRADE, Row.QUOTE).astype(np.int8)
    else:
        row = np.full(len(rows), Row.QUOTE if layout.bid_price else Row.TRADE, np.int8)
    for mark in layout.mark:
        if all(map(rows.has, mark.when)):
            row[_meets(rows, mark.when)] = Row[mark.kind.upper()]
    if layout.keep:
        row[~_meets(rows, layout.keep)] = Row.FILTERED
    if layout.type:
        rows.require(row != _BAD, layout.type, f"expected one of {', '.join(meanings)}")
    return row


def _meets(rows: Rows, conditions: Conditions) -> np.ndarray:
    met = np.ones(len(rows), bool)
    for name, condition in conditions.items():
        if met.any() and rows.has(name) and condition.pattern != "":
            index, texts = rows.distinct(name)
            verdicts = np.array([_holds(condition, text) for text in texts], np.int8)[index]
            rows.require(verdicts != _BAD, name, "not a number of bit flags")
            met &= verdicts == 1
    return met


def _holds(condition: Condition, text: str) -> int:
    if code_key(text) in map(code_key, condition.values) or (condition.pattern and re.search(condition.pattern, text)):
        return 1
    try:
        return bool(condition.bits and int(code_key(text) or "0", condition.base) & condition.bits)
    except ValueError:
        return _BAD


def _sequence(rows: Rows, layout: Layout, name: str, feed: Feed) -> np.ndarray:
    column = rows[name]
    if pa.types.is_timestamp(column.type) or ":" in str(column[0]):
        return read_times(rows, layout, feed.timezone, name)
    try:
        return column.cast(pa.int64()).fill_null(0).to_numpy()
    except pa.ArrowInvalid:
        return np.nan_to_num(rows.floats(name)).astype(np.int64)


def _scaled(values: np.ndarray, scale: float) -> np.ndarray:
    """Dividing by 10,000 gives the float nearest the decimal price; multiplying by 0.0001 does not."""
    if scale == 1:
        return values
    return values / round(1 / scale) if abs(round(1 / scale) * scale - 1) < 1e-12 else values * scale


def _quotes(rows: Rows, layout: Layout, row: np.ndarray) -> dict[str, np.ndarray]:
    quoting, columns = row == Row.QUOTE, {}
    for side in ("bid", "ask"):
        price_name, size_name = getattr(layout, f"{side}_price"), getattr(layout, f"{side}_size")
        for name in (price_name, size_name):
            if not rows.has(name):
                rows.require(~quoting, name or f"{side}_price", "")
        if not (rows.has(price_name) and rows.has(size_name)):
            continue
        price, size = rows.floats(price_name), rows.floats(size_name)
        no_price, no_size, used = np.isnan(price), np.isnan(size), row <= LAST_WITH_BOOK
        rows.require(~(used & (size < 0)), size_name, "a size cannot be negative")
        if layout.blank == "empty":
            rows.require(~(used & no_price & (size > 0)), price_name, f"{size_name} is given, so a price is needed")
            rows.require(
                ~(used & no_size & ~no_price & (price != 0)), size_name, f"{price_name} is given, so it is needed"
            )
            if (absent := no_size & (quoting | (row == Row.SNAPSHOT))).any():
                size = np.where(absent, 0.0, size)
        if (zero := (price == 0) & ~(size > 0)).any():
            # Zeros on a trade's row are padding, not an emptied book.
            unchanged = zero if layout.zero == "unchanged" else zero & ~quoting & (row != Row.SNAPSHOT)
            price, size = (np.where(zero, np.nan, price), np.where(unchanged, np.nan, np.where(zero, 0.0, size)))
        columns[f"{side}_price"] = _scaled(price, layout.price_scale)
        columns[f"{side}_size"] = _scaled(size, layout.quote_size_scale)
    return columns


def _trades(rows: Rows, layout: Layout, row: np.ndarray) -> dict[str, np.ndarray]:
    """Price, size and side of trades and of classified events. Trades of size zero are set aside in `row`."""
    trading = (row >= Row.TRADE) & (row <= LAST_TRADING)
    classified = (row >= FIRST_EVENT) & (row < Row.NAMED_EVENT)
    columns = {}
    for field, scale, needed in (
        ("price", layout.price_scale, trading),
        ("size", layout.trade_size_scale, trading | classified | ((row == Row.NAMED_EVENT) & rows.has(layout.size))),
    ):
        name = getattr(layout, field)
        if rows.has(name):
            columns[field] = _scaled(rows.floats(name), scale)
        rows.require(~needed | ~np.isnan(columns.get(field, np.nan)), name or field, f"this row needs a {field}")
    if layout.size and "size" in columns:
        rows.require(~((trading | classified) & (columns["size"] < 0)), layout.size, "a size cannot be negative")
        row[(trading | classified) & (columns["size"] == 0)] = Row.ZERO_SIZE
    if layout.side and rows.has(layout.side):
        codes = (
            dict.fromkeys(("", *layout.unknown), -1)
            | dict.fromkeys(layout.buy, _ASK)
            | dict.fromkeys(layout.sell, _BID)
        )
        side = _decode(rows, layout.side, codes)
        good = np.where(classified, side >= 0, (side != _BAD) | ~trading)
        rows.require(good, layout.side, f"expected one of {', '.join(code for code in codes if code)}")
        columns["side"] = np.maximum(side, -1)
    return columns


def _labels(rows: Rows, name: str) -> tuple[np.ndarray, tuple[str, ...]]:
    index, texts = rows.distinct(name)
    rows.require(np.array(list(map(bool, texts)))[index], name, "every row needs a component")
    labels = sorted({texts[position] for position in np.flatnonzero(np.bincount(index))})
    if len(labels) > MAX_COMPONENTS:
        raise InputError(f"{rows.source}: {len(labels):,} components: the limit is {MAX_COMPONENTS}")
    return np.array([labels.index(text) if text in labels else -1 for text in texts], np.int16)[index], tuple(labels)
