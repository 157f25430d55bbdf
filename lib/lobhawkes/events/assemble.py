"""The pieces of one instrument's day, from several files, as one stream of ticks."""

import zlib
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from lobhawkes.base.packed import blocks_of
from lobhawkes.errors import InputError
from lobhawkes.readers.ticks import FIRST_EVENT, FIRST_SET_ASIDE, LAST_TRADING, Row, Ticks, concatenate

VALUE_COLUMNS = ("ts_ns", "row", "price", "size", "side", "label", "bid_price", "bid_size", "ask_price", "ask_size")
_FEWEST_IN_A_STRETCH = 30
"""Within a longer day, this many different rows in turn must each stand twice."""
_FEWEST_IN_A_DAY = 3
"""A short day was loaded twice if this many different rows in turn each stand twice. Markets do not do that."""


@dataclass(frozen=True, eq=False)
class FileRows:
    source: str
    ticks: Ticks
    is_table: bool = False


def _streams(row: np.ndarray) -> dict[str, np.ndarray]:
    return {
        "quotes": row == Row.QUOTE,
        "trades": (row >= Row.TRADE) & (row <= LAST_TRADING),
        "events": (row >= FIRST_EVENT) & (row < FIRST_SET_ASIDE),
    }


def out_of_order(ticks: Ticks) -> int:
    """Count the rows that are stamped earlier than the row before them."""
    row = ticks["row"]
    used = (row < FIRST_SET_ASIDE) & (row != Row.OPEN) & (row != Row.CLOSE)
    ts_ns = ticks["ts_ns"] if used.all() else ticks["ts_ns"][used]
    return int(np.count_nonzero(ts_ns[1:] < ts_ns[:-1]))


def is_one_stream(pieces: list[FileRows], *, interleaved: bool) -> bool:
    """Tell whether the order of a trade and a quote of one time is the feed's, and not that of two files."""
    if interleaved and all("seq" in piece.ticks.columns for piece in pieces):
        return True
    held = [_streams(piece.ticks["row"]) for piece in pieces]
    trades_alone = any(kinds["trades"].any() and not kinds["quotes"].any() for kinds in held)
    return not (trades_alone and any(kinds["quotes"].any() for kinds in held))


def assemble(pieces: list[FileRows], *, interleaved: bool) -> Ticks:
    """Join the pieces, emptying the list. Rows that two files both hold are used once.

    Identical trades within one file are real, so rows are only ever compared between files.
    """
    if len(pieces) == 1:
        return pieces.pop().ticks
    quoting = {id(piece): bool((piece.ticks["row"] == Row.QUOTE).any()) for piece in pieces}
    pieces.sort(key=lambda piece: (not quoting[id(piece)], int(piece.ticks["ts_ns"].min()), piece.source))
    if not interleaved or _share_rows(pieces):
        for pair in combinations(pieces, 2):
            _mark_repeats(*pair, interleaved)
        del pair
    # At one time, a trade comes before the quote that shows its effect. Separate tables' own sequence
    # numbers say nothing about that, so the trades' are moved below the quotes'.
    pieces.sort(key=lambda piece: quoting[id(piece)])
    shift = (
        not interleaved
        and any(quoting.values())
        and any("seq" in piece.ticks.columns for piece in pieces)
        and not any(quoting[id(piece)] and _streams(piece.ticks["row"])["trades"].any() for piece in pieces)
    )
    for piece in pieces:
        if shift and not quoting[id(piece)]:
            piece.ticks.put("seq", piece.ticks["seq"] - 2**62)
    return concatenate((pieces.pop(0).ticks for _ in range(len(pieces))), consume=True)


def _share_rows(pieces: list[FileRows]) -> bool:
    """Tell whether any row stands in two pieces. This spares the many parts of one table a comparison of every two."""
    return _has_repeats(np.concatenate([_distinct(row_hashes(piece.ticks, VALUE_COLUMNS)) for piece in pieces]))


def _distinct(hashes: np.ndarray) -> np.ndarray:
    """Sort the hashes in place, and return each once."""
    hashes.sort()
    return hashes[np.append(True, hashes[1:] != hashes[:-1])[: len(hashes)]]


def _has_repeats(hashes: np.ndarray) -> bool:
    """Sort the hashes in place, and return whether any stands twice."""
    hashes.sort()
    return bool((hashes[1:] == hashes[:-1]).any())


def _mark_repeats(earlier: FileRows, piece: FileRows, interleaved: bool) -> None:
    theirs = _streams(earlier.ticks["row"])
    ours = _streams(piece.ticks["row"])
    for stream in ours:
        if not (theirs[stream].any() and ours[stream].any()):
            continue
        sides = [(earlier.ticks, np.flatnonzero(theirs[stream])), (piece.ticks, np.flatnonzero(ours[stream]))]
        times = [ticks["ts_ns"][index] for ticks, index in sides]
        start = max(stamps.min() for stamps in times)
        end = min(stamps.max() for stamps in times)
        whole = np.array_equal(times[0], times[1])
        if start > end or (start == end and not whole):
            continue  # files that merely meet at one timestamp
        shared = [index[(stamps >= start) & (stamps <= end)] for (_, index), stamps in zip(sides, times, strict=True)]
        names = [name for name in VALUE_COLUMNS if stream != "trades" or name[:4] not in ("bid_", "ask_")]
        if interleaved and "seq" in earlier.ticks.columns and "seq" in piece.ticks.columns:
            names.append("seq")
        their_rows, our_rows = (
            row_hashes(ticks.take(index), names) for (ticks, _), index in zip(sides, shared, strict=True)
        )
        repeated = np.isin(our_rows, their_rows)
        inner = (piece.ticks["ts_ns"][shared[1]] > start) & (piece.ticks["ts_ns"][shared[1]] < end)
        if repeated.any() and repeated[inner].all() and (inner.any() or repeated.all()):
            piece.ticks["row"][shared[1][repeated]] = Row.DUPLICATE
        elif len(repeated) and (not interleaved or repeated.mean() > 0.5):
            raise InputError(
                f"{earlier.source} and {piece.source} hold different {stream} for the same instrument and time. "
                "They may be two versions or depths of one day: give only one of them"
            )


def row_hashes(ticks: Ticks, names: tuple[str, ...] | list[str]) -> np.ndarray:
    """Return a 64-bit hash of each row's values."""
    hashes = np.empty(len(ticks), np.uint64)
    for rows in blocks_of(len(ticks)):
        hashes[rows] = _block_hashes(ticks.take(rows), names)
    return hashes


def _block_hashes(ticks: Ticks, names: tuple[str, ...] | list[str]) -> np.ndarray:
    hashes = np.zeros(len(ticks), np.uint64)
    for name in names:
        column = ticks[name]
        if name == "label":
            column = np.array([*(zlib.crc32(label.encode()) for label in ticks.labels), -1])[column]
        if column.dtype.kind == "f":
            column = np.where(np.isnan(column), np.inf, column).astype(np.float64, copy=False).view(np.int64)
        hashes = mix(hashes ^ column.astype(np.int64, copy=False).view(np.uint64))
    return hashes


def mix(values: np.ndarray) -> np.ndarray:
    values = (values + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    return values ^ (values >> np.uint64(29))


def mark_rows_loaded_again(ticks: Ticks) -> None:
    """Set aside the copies in a long stretch of a table in which every row stands several times, as after a retried
    load.

    A table's files may have been compacted since, so they cannot be compared as a folder's are.
    """
    row = ticks["row"]
    names = [name for name in (*VALUE_COLUMNS, "seq") if name in ticks.columns]
    if not _has_repeats(row_hashes(ticks, names)):
        return
    hashes = row_hashes(ticks, names)
    for stream in (row < FIRST_SET_ASIDE, *_streams(row).values()):
        rows = np.flatnonzero(stream & (row < FIRST_SET_ASIDE))
        row[rows[_copies(hashes[rows], ticks["ts_ns"][rows])]] = Row.DUPLICATE


def _copies(hashes: np.ndarray, ts_ns: np.ndarray) -> np.ndarray:
    """Return which rows to set aside.

    A row that the market itself gave twice stands twice in each load, and stays so.
    """
    _, first, which, times = np.unique(hashes, return_index=True, return_inverse=True, return_counts=True)
    by_time = np.argsort(ts_ns[first], kind="stable")
    loads = np.ones(len(first), np.int64)
    stretches = np.flatnonzero(np.diff(times[by_time] > 1, prepend=False, append=False)).reshape(-1, 2)
    shortest = np.clip(len(first), _FEWEST_IN_A_DAY, _FEWEST_IN_A_STRETCH)
    for start, stop in stretches[np.diff(stretches)[:, 0] >= shortest]:
        loads[by_time[start:stop]] = np.gcd.reduce(times[by_time[start:stop]])
    by_row = np.argsort(which, kind="stable")
    occurrence = np.empty(len(hashes), np.int64)
    occurrence[by_row] = np.arange(len(hashes)) - np.repeat(np.cumsum(times) - times, times)
    return occurrence >= (times // loads)[which]
