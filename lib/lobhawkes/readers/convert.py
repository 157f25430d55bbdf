"""Raw columns to ticks, as a layout describes them."""

import re

import numpy as np
import pyarrow as pa

from lobhawkes.base.calendar import Calendar
from lobhawkes.base.limits import MAX_COMPONENTS
from lobhawkes.errors import InputError
from lobhawkes.readers.feed import UNNAMED, Feed
from lobhawkes.readers.mapping import Condition, Conditions, Layout
from lobhawkes.readers.text.rows import Rows, code_key
from lobhawkes.readers.text.times import read_time_column, read_times
from lobhawkes.readers.ticks import FIRST_EVENT, LAST_TRADING, LAST_WITH_BOOK, VENUE_MARK, Chunk, Row, Ticks

_ASK = 0
_BID = 1
_BAD = -2
"""This stands for a code that the mapping does not know."""
_NO_PRICE = 1e15
"""A quote at this price or above needs no size: it marks an empty side."""
_NONE = -1
"""Some feeds mark an empty side with this size, beside a price that is the same, zero or blank."""
_SCALES = ("price_scale", "quote_size_scale", "trade_size_scale")
Scales = dict[str, float | np.ndarray]
"""Each of _SCALES: one number, or one per row where the scale changes with the date."""


def convert(rows: Rows, layout: Layout, feed: Feed) -> Chunk:
    columns = {"ts_ns": read_times(rows, layout, feed.zone_of(layout, rows))}
    row = _row_kinds(rows, layout)
    other_venues = _keep_venues(rows, layout, feed, row)
    if layout.sequence and rows.has(layout.sequence):
        columns["seq"] = _sequence(rows, layout, layout.sequence, feed)
    scales = _scales(layout, columns["ts_ns"], feed.zone_of(layout, rows))
    columns |= _quotes(rows, layout, row, scales) | _trades(rows, layout, row, scales) | _annotations(rows, layout)
    labels: tuple[str, ...] = ()
    if layout.component and rows.has(layout.component):
        columns["label"], labels = _labels(rows, layout.component)
    ticks = Ticks({**columns, "row": row}, labels)
    instrument, instruments = name_instruments(rows, layout, feed)
    _refuse_mixed_books(rows, layout, feed, instrument, row == Row.QUOTE)
    if rows.skipped:
        # Lines without data have no time. They become copies of the first row, so that its day counts them.
        index = np.concatenate([np.arange(len(row)), np.zeros(rows.skipped, np.int64)])
        ticks = ticks.take(index)
        instrument = instrument[index]
        ticks["row"][len(row) :] = Row.NOT_DATA
    return Chunk(ticks, instrument, instruments, other_venues=other_venues)


def name_instruments(rows: Rows, layout: Layout, feed: Feed) -> tuple[np.ndarray, list[str]]:
    """Return each row's index among the names, which end in their venue where the feed has one."""
    parts = rows.path_parts
    if layout.instrument and rows.has(layout.instrument):
        index, names = rows.distinct(layout.instrument, are_names=True)
        rows.require(np.array(list(map(bool, names)))[index], layout.instrument, "every row needs an instrument")
    else:
        name = (parts.get("instrument") or parts.get("folder") or UNNAMED) + parts.get("expiry", "")
        index = np.zeros(len(rows), np.int32)
        names = [name.upper() if feed.mapping.upper_case_names else name]
    if layout.instrument_suffix and rows.has(layout.instrument_suffix):
        suffix, suffixes = rows.distinct(layout.instrument_suffix)
        index = index * len(suffixes) + suffix
        names = [f"{name}.{ending}" if ending else name for name in names for ending in suffixes]
    if layout.venue and rows.has(layout.venue):
        venue, venues = rows.distinct(layout.venue)
        index = index * len(venues) + venue
        names = [f"{name}{VENUE_MARK}{at}" for name in names for at in venues]
    elif named_venue := parts.get("venue") or layout.unnamed_venue:
        names = [f"{name}{VENUE_MARK}{named_venue.lower()}" for name in names]
    if len(set(names)) < len(names):  # names that differed only in padding
        distinct, same = np.unique(names, return_inverse=True)
        index = same[index]
        names = distinct.tolist()
    return index, names


def _keep_venues(rows: Rows, layout: Layout, feed: Feed, row: np.ndarray) -> frozenset[str]:
    """Set aside the rows of venues that are not kept, and name those venues. A halt holds for all venues."""
    name = layout.exchange or layout.venue
    if not (feed.kept_venues and name and rows.has(name)):
        return frozenset()
    index, venues = rows.distinct(name)
    kept = set(map(code_key, feed.kept_venues))
    elsewhere = np.array([code_key(venue) not in kept for venue in venues])[index]
    elsewhere &= (row != Row.HALT) & (row != Row.RESUME)
    row[elsewhere] = Row.FILTERED
    return frozenset(venues[at] for at in np.flatnonzero(np.bincount(index[elsewhere])))


def _refuse_mixed_books(rows: Rows, layout: Layout, feed: Feed, instrument: np.ndarray, quoting: np.ndarray) -> None:
    """Refuse quotes of several venues in one book, since the differences between them are not events."""
    if feed.kept_venues or feed.mapping.consolidated or layout.venue or not rows.has(layout.exchange):
        return
    index, venues = rows.distinct(layout.exchange or "")
    pairs = np.unique((instrument.astype(np.int64) * len(venues) + index)[quoting])
    named = pairs[[bool(venues[pair % len(venues)]) for pair in pairs]] if len(pairs) else pairs
    if (np.diff(named // len(venues)) == 0).any():
        raise InputError(
            f"{rows.source}: it has the quotes of several venues ({', '.join(sorted(filter(None, venues))[:10])}), "
            f'which are different books. Choose one with --venue, or map venue = "{layout.exchange}" to fit each. '
            "If the rows are one consolidated book, add consolidated = true to the mapping"
        )


def _annotations(rows: Rows, layout: Layout) -> dict[str, np.ndarray]:
    columns = {}
    for field in ("id", "contract", "taker_order"):
        if rows.has(getattr(layout, field)):
            columns[field] = rows.identities(getattr(layout, field))
    for field in ("spread", "imbalance"):
        if rows.has(getattr(layout, field)):
            columns[field] = rows.floats(getattr(layout, field)).astype(np.float32)
    if layout.mid and rows.has(layout.mid):
        columns["mid"] = rows.floats(layout.mid)
    if layout.move and rows.has(layout.move):
        columns["move"] = np.sign(np.nan_to_num(rows.floats(layout.move))).astype(np.int8)
    if layout.aggregated:
        columns["aggregated"] = np.ones(len(rows), np.int8)
    return columns


def _scales(layout: Layout, ts_ns: np.ndarray, timezone: str) -> Scales:
    scales: Scales = {name: getattr(layout, name) for name in _SCALES}
    for change in sorted(layout.scale_changes, key=lambda change: change.since):
        since_ns = Calendar(None, timezone).midnight_ns(change.since)
        for name in _SCALES:
            if getattr(change, name) is not None and ts_ns.max() >= since_ns:
                scales[name] = np.where(ts_ns >= since_ns, getattr(change, name), scales[name])
    return scales


def _row_of(name: str) -> int:
    """Return the kind of row that a mapping names. A row with one side of the book is a quote."""
    return int(Row.QUOTE if name in ("bid", "ask") else Row[name.upper()])


def _decode(rows: Rows, name: str, meanings: dict[str, int]) -> np.ndarray:
    index, texts = rows.distinct(name)
    known = {code_key(code): meaning for code, meaning in meanings.items()}
    return np.array([known.get(code_key(text), _BAD) for text in texts], np.int8)[index]


def _row_kinds(rows: Rows, layout: Layout) -> np.ndarray:
    if layout.type:
        meanings = {code: _row_of(kind) for kind, codes in layout.types.items() for code in codes}
        row = _decode(rows, layout.type, meanings)
    elif layout.component:
        row = np.full(len(rows), Row.NAMED_EVENT, np.int8)
    elif layout.size and layout.bid_price and rows.has(layout.size) and not layout.cumulative_size:
        row = np.where(np.nan_to_num(rows.floats(layout.size)) != 0, Row.TRADE, Row.QUOTE).astype(np.int8)
    else:
        row = np.full(len(rows), Row.QUOTE if layout.bid_price else Row.TRADE, np.int8)
    for mark in layout.mark:
        if all(map(rows.has, mark.when)):
            row[_meets(rows, mark.when)] = _row_of(mark.kind)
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
        return read_time_column(rows, layout, feed.zone_of(layout, rows), name)
    try:
        return column.cast(pa.int64()).fill_null(0).to_numpy()
    except pa.ArrowInvalid:
        return np.nan_to_num(rows.floats(name)).astype(np.int64)


def _scaled(values: np.ndarray, scale: float | np.ndarray) -> np.ndarray:
    """Scale the values.

    Dividing by 10,000 gives the float nearest the decimal price; multiplying by 0.0001 does not.
    """
    if isinstance(scale, np.ndarray):
        distinct = np.unique(scale).tolist()
        return np.select([scale == pair for pair in distinct], [_scaled(values, pair) for pair in distinct])
    if scale == 1:
        return values
    return values / round(1 / scale) if abs(round(1 / scale) * scale - 1) < 1e-12 else values * scale


def _quotes(rows: Rows, layout: Layout, row: np.ndarray, scales: Scales) -> dict[str, np.ndarray]:
    quoting = row == Row.QUOTE
    columns = {}
    for side in ("bid", "ask"):
        price_name = getattr(layout, f"{side}_price")
        size_name = getattr(layout, f"{side}_size")
        needed = [price_name or f"{side}_price", *filter(None, [size_name])]
        for name in needed:
            if not rows.has(name):
                rows.require(~quoting, name, "")
        if not (price_name and all(map(rows.has, needed))):
            continue
        price = rows.floats(price_name, may_be_infinite=True)
        # Without sizes, each quoted side holds one unit.
        size = rows.floats(size_name) if size_name else np.where(np.isnan(price), np.nan, price != 0)
        if (is_huge := np.abs(price) >= _NO_PRICE).any():
            rows.require(~(np.isinf(price) & (size > 0) & bool(size_name)), price_name, "not a finite number")
            size = np.where(is_huge & (np.isnan(size) | np.isinf(price)), 0.0, size)
            price = np.where(np.isinf(price), np.nan, price)
        if (is_none := (size == _NONE) & ((price == _NONE) | (price == 0) | np.isnan(price))).any():
            size = np.where(is_none, 0.0, size)
        used = row <= LAST_WITH_BOOK
        if layout.type and {"bid", "ask"} <= set(layout.types):
            on_side = _decode(rows, layout.type, dict.fromkeys(layout.types["bid" if side == "bid" else "ask"], 1)) == 1
            price = np.where(on_side, price, np.nan)
            size = np.where(on_side, size, np.nan)
            used &= on_side
        no_price = np.isnan(price)
        no_size = np.isnan(size)
        rows.require(~(used & (size < 0)), size_name, "a size cannot be negative")
        if layout.blank == "empty":
            rows.require(~(used & no_price & (size > 0)), price_name, f"{size_name} is given, so a price is needed")
            rows.require(
                ~(used & no_size & ~no_price & (price != 0)), size_name, f"{price_name} is given, so it is needed"
            )
            if (absent := used & no_size & (quoting | (row == Row.SNAPSHOT))).any():
                size = np.where(absent, 0.0, size)
        if (zero := (price == 0) & ~(size > 0)).any():
            # Zeros on a trade's row are padding, not an emptied book.
            unchanged = zero if layout.zero == "unchanged" else zero & ~quoting & (row != Row.SNAPSHOT)
            price = np.where(zero, np.nan, price)
            size = np.where(unchanged, np.nan, np.where(zero, 0.0, size))
        columns[f"{side}_price"] = _scaled(price, scales["price_scale"])
        columns[f"{side}_size"] = _scaled(size, scales["quote_size_scale"])
    return columns


def _trades(rows: Rows, layout: Layout, row: np.ndarray, scales: Scales) -> dict[str, np.ndarray]:
    """Return the price, size and side of trades and of classified events.

    Trades of size zero are set aside in `row`.
    """
    trading = (row >= Row.TRADE) & (row <= LAST_TRADING)
    if layout.incomplete_trades == "set_aside":
        for name in filter(None, (layout.price, layout.size)):
            incomplete = trading & (np.isnan(rows.floats(name)) if rows.has(name) else False)
            row[incomplete] = Row.NOT_TICK
            trading &= ~incomplete
    classified = (row >= FIRST_EVENT) & (row < Row.NAMED_EVENT)
    columns = {}
    for field, scale, needed in (
        ("price", scales["price_scale"], trading),
        ("size", scales["trade_size_scale"], trading | classified | ((row == Row.NAMED_EVENT) & rows.has(layout.size))),
    ):
        name = getattr(layout, field)
        if rows.has(name):
            columns[field] = _scaled(rows.floats(name), scale)
        rows.require(~needed | ~np.isnan(columns.get(field, np.nan)), name or field, f"this row needs a {field}")
    if layout.signed_size and "size" in columns:
        columns["side"] = np.where(columns["size"] < 0, _BID, _ASK).astype(np.int8)
        columns["size"] = np.abs(columns["size"])
    if layout.cumulative_size and "size" in columns:
        columns["volume"] = columns.pop("size")
    elif layout.size and "size" in columns:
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
    index, texts = rows.distinct(name, are_names=True)
    rows.require(np.array(list(map(bool, texts)))[index], name, "every row needs a component")
    labels = sorted({texts[position] for position in np.flatnonzero(np.bincount(index))})
    if len(labels) > MAX_COMPONENTS:
        raise InputError(f"{rows.source}: {len(labels):,} components: the limit is {MAX_COMPONENTS}")
    return np.array([labels.index(text) if text in labels else -1 for text in texts], np.int16)[index], tuple(labels)
