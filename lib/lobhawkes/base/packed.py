"""The long columns of a busy day, held compressed in memory. A short column stays a plain array."""

from __future__ import annotations

import mmap
from bisect import bisect_right
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

PLAIN_ROWS = 1 << 20
"""A column of up to this many rows takes too little memory to be worth the time of packing it."""
BLOCK_ROWS = 1 << 17
"""So many rows are packed, or worked on, at once. They take a megabyte."""
_SLAB_BYTES = 4 << 20
"""Blocks lie in memory maps of this size. The system gets those back at once, whereas the heap would keep them."""
_CODEC = "zstd"


def blocks_of(rows: int) -> Iterator[slice]:
    """Cut so many rows into blocks."""
    return (slice(start, start + BLOCK_ROWS) for start in range(0, rows, BLOCK_ROWS))


def by_blocks(function: Callable[[np.ndarray], np.ndarray], values: np.ndarray) -> np.ndarray:
    """Apply a function of each value a block at a time, so that what it makes on the way stays small."""
    if len(values) <= BLOCK_ROWS:
        return function(values)
    results = np.empty(values.shape, function(values[:1]).dtype)
    for rows in blocks_of(len(values)):
        results[rows] = function(values[rows])
    return results


def count_values(values: np.ndarray, size: int) -> np.ndarray:
    """Count each number below `size`. Over a whole column, numpy would first widen every value to eight bytes."""
    counts = np.zeros(size, np.int64)
    for rows in blocks_of(len(values)):
        counts += np.bincount(values[rows], minlength=size)
    return counts


class Packed:
    """A column in compressed blocks. Indexing it gives a plain array, and a run of rows unpacks only its own blocks."""

    def __init__(self, values: np.ndarray) -> None:
        self.dtype = values.dtype
        self._blocks: list[memoryview] = []
        self._room = memoryview(b"")
        self._bounds = [0]
        self.append(values)

    def __len__(self) -> int:
        return self._bounds[-1]

    def append(self, values: Column) -> None:
        for rows in blocks_of(len(values)):
            block = np.ascontiguousarray(values[rows], self.dtype)
            packed = pa.compress(block.data, _CODEC, asbytes=True)
            if len(packed) > len(self._room):
                self._room = memoryview(mmap.mmap(-1, _SLAB_BYTES, access=mmap.ACCESS_COPY))
            self._room[: len(packed)] = packed
            self._blocks.append(self._room[: len(packed)])
            self._room = self._room[len(packed) :]
            self._bounds.append(len(self) + len(block))

    def __getitem__(self, which: np.ndarray | slice) -> np.ndarray:
        if isinstance(which, slice) and which.step is None:
            return self._unpack(*which.indices(len(self))[:2])
        return np.ascontiguousarray(self._unpack(0, len(self))[which])

    def _unpack(self, start: int, stop: int) -> np.ndarray:
        values = np.empty(max(stop - start, 0), self.dtype)
        for number in range(bisect_right(self._bounds, start) - 1, len(self._blocks)):
            first, beyond = self._bounds[number : number + 2]
            if first >= stop:
                break
            content = pa.decompress(self._blocks[number], (beyond - first) * self.dtype.itemsize, _CODEC)
            wanted = np.frombuffer(content, self.dtype)[max(start - first, 0) : stop - first]
            place = max(first - start, 0)
            values[place : place + len(wanted)] = wanted
        return values


Column = np.ndarray | Packed


def plain(column: Column) -> np.ndarray:
    """Return a whole column as an array. That of a packed one is a copy, so writing to it changes nothing."""
    return column[:] if isinstance(column, Packed) else column


def packed_if_long(column: Column) -> Column:
    return Packed(column) if isinstance(column, np.ndarray) and len(column) > PLAIN_ROWS else column


def selected(column: Column, which: np.ndarray) -> Column:
    """Return the rows that a mask or an index names. A packed column stays packed."""
    if not isinstance(column, Packed):
        return column[which]
    chosen = Packed(column[:0])
    if which.dtype == bool:
        for rows in blocks_of(len(which)):
            chosen.append(column[rows][which[rows]])
        return chosen
    values = plain(column)
    for rows in blocks_of(len(which)):
        chosen.append(values[which[rows]])
    return chosen


@dataclass
class Table:
    """Columns of one length, which are packed once they have grown long."""

    columns: dict[str, Column] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def __getitem__(self, name: str) -> np.ndarray:
        return plain(self.columns[name])

    def append(self, **more: np.ndarray) -> None:
        """Add rows. The first ones are held as they are, with no copy."""
        for name, values in more.items():
            column = self.columns.get(name)
            if isinstance(column, Packed):
                column.append(values)
            else:
                self.columns[name] = values if column is None else packed_if_long(np.concatenate([column, values]))

    def keep(self, mask: np.ndarray) -> None:
        """Drop the other rows, a column at a time."""
        if not mask.all():
            for name in self.columns:
                self.columns[name] = selected(self.columns[name], mask)
