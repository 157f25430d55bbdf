"""`PairCounts` holds days of pair counts for Python users."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

import numpy as np

from lobhawkes.base import archive
from lobhawkes.base.notices import Cause, Notice
from lobhawkes.counting import codec
from lobhawkes.counting.counts import DayCounts
from lobhawkes.counting.exposure import SEEN_UNIT
from lobhawkes.counting.grid import Grid
from lobhawkes.errors import SettingsError

FORMAT = "lobhawkes-pair-counts"
FORMAT_VERSION = 2


class PairCounts:
    """Pair counts of one or more days, made by `count`. They add with `+` or `sum`, and each day keeps its own rates.

    Attributes
    ----------
    components : tuple of str
        The components' names.

    Examples
    --------
    >>> counts = lobhawkes.count([[0.1, 0.2, 0.7]], 1.0, max_lag=0.5)
    >>> int((counts + counts).pairs.sum())
    4
    """

    def __init__(self, days: Sequence[DayCounts], components: Sequence[str], notices: Sequence[Notice] = ()) -> None:
        self._days = tuple(days)
        self._notices = tuple(notices)
        self.components = tuple(components)

    def __add__(self, other: PairCounts) -> PairCounts:
        if not isinstance(other, PairCounts):
            return NotImplemented
        if self.components != other.components:
            raise SettingsError(f"cannot add counts of components {self.components} and {other.components}")
        if self._days[0].grid != other._days[0].grid:
            raise SettingsError("cannot add counts made with different max_lag, support or exact_lag")
        return PairCounts(self._days + other._days, self.components, self._notices + other._notices)

    def __radd__(self, other: int) -> PairCounts:
        return self if other == 0 else NotImplemented

    def __repr__(self) -> str:
        return f"PairCounts({self.days} days, {len(self.components)} components, {self.events.sum():,} events)"

    @property
    def days(self) -> int:
        """The number of days."""
        return len(self._days)

    @property
    def edges_ns(self) -> np.ndarray:
        """Edges of the (a, b] lag bins."""
        return self._days[0].grid.edges.copy()

    @property
    def events(self) -> np.ndarray:
        """The number of events of each component."""
        return np.sum([day.events for day in self._days], axis=0)

    @property
    def observed_s(self) -> float:
        """The observed time of all days."""
        return sum(day.observed_s for day in self._days)

    @property
    def pairs(self) -> np.ndarray:
        """The number of pairs, by [target, source, bin]."""
        return np.transpose(sum(day.pairs[1:] for day in self._days))

    @property
    def ties(self) -> np.ndarray:
        """The ordered pairs of distinct events at lag zero, by [target, source]."""
        return np.transpose(sum(day.pairs[0] for day in self._days))

    @property
    def exposure_s(self) -> np.ndarray:
        """The observed seconds of each bin, summed over the sources, by [source, bin]."""
        total = sum(day.seen * day.grid.widths_s(day.clock_ns)[:, None] for day in self._days)
        return np.transpose(total)[:, 1:] / SEEN_UNIT

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a versioned zip, which `lobhawkes.load` reads.

        Parameters
        ----------
        path : str or path
            The file to write.

        Examples
        --------
        >>> lobhawkes.count([[0.1, 0.2]], 1.0, max_lag=0.5).save("counts.zip")
        >>> lobhawkes.load("counts.zip")
        PairCounts(1 days, 1 components, 2 events)
        """
        heads = []
        members: dict[str, bytes | np.ndarray] = {}
        for number, day in enumerate(self._days):
            head, parts = codec.encode(day, whole_blocks=True)
            heads.append(head)
            members |= {f"{number}/{name}": part for name, part in parts.items()}
        notices = [(notice.cause.name, notice.text) for notice in self._notices]
        meta = {"components": self.components, "grid": asdict(self._days[0].grid), "days": heads, "notices": notices}
        Path(path).write_bytes(archive.pack(FORMAT, FORMAT_VERSION, meta, members))


def days_of(counts: PairCounts) -> tuple[DayCounts, ...]:
    return counts._days


def notices_of(counts: PairCounts) -> tuple[Notice, ...]:
    return counts._notices


def pair_counts_from_bytes(blob: bytes, name: str) -> PairCounts:
    meta, members = archive.unpack(blob, FORMAT, FORMAT_VERSION, name)
    stored = meta["grid"]
    grid = Grid(tuple(stored["lag_edges_ns"]), tuple(stored["cell_edges_ns"]), stored["exact_lag_ns"])
    days = [codec.decode(head, archive.under(members, str(number)), grid) for number, head in enumerate(meta["days"])]
    return PairCounts(days, meta["components"], [Notice(Cause[cause], text) for cause, text in meta["notices"]])
