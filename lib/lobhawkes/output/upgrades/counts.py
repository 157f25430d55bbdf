"""This module opens a day's counts, whichever release stored them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lobhawkes.analysis.days import ReadingNotes
from lobhawkes.base import archive
from lobhawkes.counting import codec
from lobhawkes.counting.counts import DayCounts
from lobhawkes.counting.grid import Grid
from lobhawkes.events.quality import Quality
from lobhawkes.output.records.day_counts import FORMAT, FORMAT_VERSION, StoredCounts
from lobhawkes.output.upgrades.pairs_of_version_1 import decode_pairs_and_seen


def open_counts(key: str, blob: bytes | None) -> StoredCounts:
    """Check a day's file, and return it undecoded. Raise `DamagedFilesError` if it is damaged or absent."""
    meta, members = archive.unpack_named(key, blob, FORMAT, FORMAT_VERSION)
    return _BY_VERSION.get(meta["format_version"], StoredCounts)(meta, members)


class _Version3(StoredCounts):
    """Version 3 does not say when the day began, but it has the time of its first event."""

    def counts_of(self, model: str, grid: Grid) -> DayCounts:
        counts = super().counts_of(model, grid)
        firsts_ns = [leg["first_ns"] for leg in self.meta["record"]["coverage"]]
        if None in firsts_ns:
            return counts
        empty_slots = int(np.argmax(counts.slot_events.any(axis=1)))
        return replace(counts, start_ns=max(firsts_ns) - empty_slots * counts.slot_ns)


class _Version2(StoredCounts):
    """Version 2 does not describe itself, so its entry is kept among the labels."""

    @property
    def own_entry(self) -> None:
        return None


class _Version1(_Version2):
    """Version 1 has one instrument, and its pairs have an earlier coding."""

    def notes(self, series: str) -> list[ReadingNotes]:
        return [ReadingNotes(series, Quality.from_figures(self.meta["quality"]), self.meta["warnings"], [])]

    def counts_of(self, model: str, grid: Grid) -> DayCounts:
        head = self.meta["models"][model]
        members = archive.under(self.members, model)
        pairs, seen = decode_pairs_and_seen(members, grid, head["components"], head["clock_ns"])
        return codec.decode_around(pairs, seen, head | {"whole_blocks": True}, members, grid)


_BY_VERSION: dict[int, type[StoredCounts]] = {1: _Version1, 2: _Version2, 3: _Version3}
