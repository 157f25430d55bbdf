"""One day's pair counts (step 3 of the paper's algorithm, before any division), and sums of days."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from lobhawkes.base.intervals import observed_before
from lobhawkes.base.limits import MAX_COMPONENTS, MAX_ROWS_PER_DAY, MAX_UNKNOWNS
from lobhawkes.base.times import NS
from lobhawkes.counting.coarse import count_coarse
from lobhawkes.counting.exact import count_exact
from lobhawkes.counting.exposure import SEEN_UNIT, sources_seeing
from lobhawkes.counting.grid import Grid
from lobhawkes.errors import InputError, SettingsError

BLOCKS = 8
"""A day's short lags are also kept in this many blocks, for error bars when days are few."""


@dataclass(frozen=True, eq=False)
class DayCounts:
    """Everything that the solver needs of one day. Rows are those of the grid."""

    grid: Grid
    clock_ns: int
    pairs: np.ndarray
    """[row, source, target]. Row 0 holds ordered pairs of distinct simultaneous events."""
    seen: np.ndarray
    """[row, source]: exposure over width, in units of 1/SEEN_UNIT sources."""
    slot_ns: int
    """A minute, unless the day is too short to cut into blocks of whole minutes."""
    slot_events: np.ndarray
    slot_observed_ns: np.ndarray
    block_slots: np.ndarray
    """The first slot of each block, and the number of slots."""
    block_pairs: Callable[[], np.ndarray]
    """Gives [block, short row, source, target]. A call, since most stored days never need decoding."""

    @property
    def events(self) -> np.ndarray:
        return self.slot_events.sum(axis=0)

    @property
    def observed_s(self) -> float:
        return float(self.slot_observed_ns.sum()) / NS


def check_size(components: int, grid: Grid) -> None:
    if components > MAX_COMPONENTS:
        raise SettingsError(f"{components:,} components: the limit is {MAX_COMPONENTS}. Use fewer size bins or names")
    unknowns = components * (len(grid.cell_edges_ns) - 1)
    if unknowns > MAX_UNKNOWNS:
        raise SettingsError(f"{unknowns:,} unknowns (components times kernel cells): the limit is {MAX_UNKNOWNS:,}")


def count_day(
    ts_ns: np.ndarray, component: np.ndarray, size: int, observed_ns: np.ndarray, grid: Grid, clock_ns: int
) -> DayCounts:
    """Count a day of sorted times, which lie within the (start, end) rows of `observed_ns`."""
    check_size(size, grid)
    if len(ts_ns) > MAX_ROWS_PER_DAY:
        raise InputError(f"{len(ts_ns):,} events in one day: the limit is {MAX_ROWS_PER_DAY:,}")
    ts_ns, observed_ns = ts_ns - observed_ns[0, 0], observed_ns - observed_ns[0, 0]
    component = np.ascontiguousarray(component, dtype=np.uint8)
    span_ns = int(observed_ns[-1, 1])
    slot_ns = 60 * NS if span_ns >= 64 * 60 * NS else NS if span_ns >= 64 * NS else max(span_ns // 64, 1)
    slot_edges = np.arange(-(-span_ns // slot_ns) + 1) * slot_ns
    slot_first = np.append(np.searchsorted(ts_ns, slot_edges[:-1]), len(ts_ns))
    slots = len(slot_edges) - 1
    slot_of_event = np.repeat(np.arange(slots) * size, np.diff(slot_first))
    slot_events = np.bincount(slot_of_event + component, minlength=slots * size).reshape(slots, size)
    inner = np.searchsorted(slot_first, np.arange(1, BLOCKS) * len(ts_ns) / BLOCKS)
    block_slots = np.unique(np.concatenate([[0], inner, [slots]]))

    pairs = np.zeros((len(grid.edges), size, size), np.int64)
    short = pairs[: grid.short_rows]
    blocks = []
    for first, stop in zip(slot_first[block_slots[:-1]], slot_first[block_slots[1:]], strict=True):
        short[:] = 0
        count_exact(ts_ns, component, range(first, stop), grid, pairs)
        blocks.append(short.astype(np.min_scalar_type(int(short.max()))))
    block_pairs = np.stack(blocks)
    short[:] = block_pairs.sum(axis=0, dtype=np.int64)
    count_coarse(ts_ns, component, grid, pairs)
    return DayCounts(
        grid=grid,
        clock_ns=clock_ns,
        pairs=pairs,
        seen=sources_seeing(ts_ns, component, size, observed_ns, grid, clock_ns),
        slot_ns=slot_ns,
        slot_events=slot_events,
        slot_observed_ns=np.diff(observed_before(observed_ns, slot_edges)),
        block_slots=block_slots,
        block_pairs=partial(np.asarray, block_pairs),
    )


class PairCounts:
    """Pair counts of one or more days. They add with `+` or `sum`, and each day keeps its own rates."""

    def __init__(self, days: Sequence[DayCounts], components: Sequence[str]) -> None:
        self._days = tuple(days)
        self.components = tuple(components)

    def __add__(self, other: PairCounts) -> PairCounts:
        if not isinstance(other, PairCounts):
            return NotImplemented
        if self.components != other.components:
            raise SettingsError(f"cannot add counts of components {self.components} and {other.components}")
        if self._days[0].grid != other._days[0].grid:
            raise SettingsError("cannot add counts made with different max_lag, support or exact_lag")
        return PairCounts(self._days + other._days, self.components)

    def __radd__(self, other: int) -> PairCounts:
        return self if other == 0 else NotImplemented

    def __repr__(self) -> str:
        return f"PairCounts({self.days} days, {len(self.components)} components, {self.events.sum():,} events)"

    @property
    def days(self) -> int:
        return len(self._days)

    @property
    def edges_ns(self) -> np.ndarray:
        """Edges of the (a, b] lag bins."""
        return self._days[0].grid.edges.copy()

    @property
    def events(self) -> np.ndarray:
        return np.sum([day.events for day in self._days], axis=0)

    @property
    def observed_s(self) -> float:
        return sum(day.observed_s for day in self._days)

    @property
    def pairs(self) -> np.ndarray:
        """[target, source, bin]"""
        return np.transpose(sum(day.pairs[1:] for day in self._days))

    @property
    def ties(self) -> np.ndarray:
        """[target, source]: ordered pairs of distinct events at lag zero."""
        return np.transpose(sum(day.pairs[0] for day in self._days))

    @property
    def exposure_s(self) -> np.ndarray:
        """[source, bin]: summed over sources, the seconds of that bin that were observed."""
        total = sum(day.seen * day.grid.widths_s(day.clock_ns)[:, None] for day in self._days)
        return np.transpose(total)[:, 1:] / SEEN_UNIT
