"""The index of an input: which instruments and days each unit holds, and a digest of their rows.

It is kept with the result, so a refresh reads only the units whose stamp has changed.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from lobhawkes.events.assemble import mix, row_hashes
from lobhawkes.output.records.input_index import DayPart
from lobhawkes.readers.feed import DayKey, Feed
from lobhawkes.readers.ticks import COLUMNS, FIRST_EVENT, FIRST_SET_ASIDE, LAST_TRADING, Row, Ticks


@dataclass
class RowDigest:
    """A digest of some rows does not depend on how they were cut into chunks."""

    ordered: bool
    rows: int = 0
    checksum: int = 0

    def add(self, ticks: Ticks) -> None:
        is_data = ticks["row"] != Row.NOT_DATA
        ticks = ticks if is_data.all() else ticks.take(is_data)
        hashes = row_hashes(ticks, [name for name in COLUMNS if name in ticks.columns])
        if self.ordered:
            hashes = mix(hashes + np.arange(self.rows, self.rows + len(ticks), dtype=np.uint64))
        self.checksum = (self.checksum + int(mix(hashes).sum())) % 2**64
        self.rows += len(ticks)

    def __str__(self) -> str:
        return f"{self.checksum:016x}:{self.rows}"


def combined(digests: Iterable[str]) -> str:
    """Return the digest of all the rows of several unordered digests, so that compacting a table changes nothing."""
    checksums, rows = zip(*(digest.split(":") for digest in digests), strict=True)
    return str(RowDigest(False, sum(map(int, rows)), sum(int(checksum, 16) for checksum in checksums) % 2**64))


@dataclass
class PartSummary:
    """A summary of one instrument's day in one unit is gathered chunk by chunk."""

    digest: RowDigest
    usable: int = 0
    traded: float = 0.0
    labels: set[str] = field(default_factory=set)

    def add(self, ticks: Ticks, key: DayKey, feed: Feed) -> None:
        self.digest.add(ticks)
        row = ticks["row"]
        usable = (row < Row.HALT) | ((row >= FIRST_EVENT) & (row < FIRST_SET_ASIDE))
        if session := feed.calendar_of(key[0]).session_ns(key[1]):
            usable &= (ticks["ts_ns"] >= session[0]) & (ticks["ts_ns"] < session[1])
        self.usable += int(usable.sum())
        trading = ((row >= Row.TRADE) & (row <= LAST_TRADING)) | (row == Row.TRADE_EVENT)
        self.traded += float(np.nansum(ticks["size"][usable & trading]))
        if "volume" in ticks.columns:
            self.traded += float(np.nansum(np.maximum(np.diff(ticks["volume"]), 0)))
        if ticks.labels:
            self.labels.update(ticks.labels[label] for label in np.unique(ticks["label"]))

    def part(self, key: DayKey) -> DayPart:
        return DayPart(
            instrument=key[0],
            day=key[1],
            digest=str(self.digest),
            rows=self.digest.rows,
            usable=self.usable > 0,
            labels=tuple(sorted(self.labels)),
            traded=self.traded,
        )
