"""This module counts one day's pairs, which is step 3 of the paper's algorithm before any division."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from lobhawkes.base.intervals import observed_before
from lobhawkes.base.jit import jit
from lobhawkes.base.limits import MAX_COMPONENTS, MAX_ROWS_PER_DAY, MAX_UNKNOWNS
from lobhawkes.base.times import NS
from lobhawkes.counting.coarse import count_coarse
from lobhawkes.counting.exact import count_exact
from lobhawkes.counting.exposure import sources_seeing
from lobhawkes.counting.grid import Grid
from lobhawkes.errors import InputError, SettingsError
from lobhawkes.events.components import Stream

BLOCKS = 8
"""A day's short lags are also kept in this many blocks, for error bars when days are few."""
_FEWEST_SLOTS = 64
"""A day is cut into at least so many slots, which gives each block several."""


@dataclass(frozen=True, eq=False)
class DayCounts:
    """This holds everything that the solver needs of one day. Its rows are those of the grid."""

    grid: Grid
    clock_ns: int
    pairs: np.ndarray
    """The axes are [row, source, target]. Row 0 holds ordered pairs of distinct simultaneous events."""
    seen: np.ndarray
    """This is the exposure over the row's width, by [row, source], in units of 1/SEEN_UNIT sources."""
    slot_ns: int
    """A slot lasts a minute, unless the day is too short to cut into blocks of whole minutes."""
    slot_events: np.ndarray
    slot_observed_ns: np.ndarray
    block_slots: np.ndarray
    """This holds the first slot of each block, and then the number of slots."""
    block_pairs: Callable[[], np.ndarray]
    """This returns pairs by [block, short row, source, target].

    It is a call, since most stored days never need them decoded.
    """
    start_ns: int | None = None
    """The first slot began at this time, on the clock of the events. Counts stored by earlier releases may not say."""

    @property
    def events(self) -> np.ndarray:
        return self.slot_events.sum(axis=0)

    @property
    def observed_s(self) -> float:
        return float(self.slot_observed_ns.sum()) / NS

    def among(self, places: np.ndarray, size: int) -> DayCounts:
        """Return the same day with `size` components. Its own take the given places, and the others have no events."""
        if len(places) == size:
            return self
        placed = np.eye(size, dtype=np.int64)[places]
        return replace(
            self,
            pairs=placed.T @ self.pairs @ placed,
            seen=self.seen @ placed,
            slot_events=self.slot_events @ placed,
            block_pairs=lambda: placed.T @ self.block_pairs() @ placed,
        )


def check_size(components: int, grid: Grid) -> None:
    if components > MAX_COMPONENTS:
        raise SettingsError(
            f"{components:,} components: the limit is {MAX_COMPONENTS}. Use fewer size bins, names or instruments"
        )
    unknowns = components * (len(grid.cell_edges_ns) - 1)
    if unknowns > MAX_UNKNOWNS:
        raise SettingsError(
            f"{unknowns:,} unknowns (components times kernel cells): the limit is {MAX_UNKNOWNS:,}. Use fewer size bins"
        )


def count_day(
    ts_ns: np.ndarray,
    component: np.ndarray,
    size: int,
    observed_ns: np.ndarray,
    grid: Grid,
    clock_ns: int,
    threads: int = 1,
) -> DayCounts:
    """Count a day of sorted times, which lie within the (start, end) rows of `observed_ns`."""
    check_size(size, grid)
    if len(ts_ns) > MAX_ROWS_PER_DAY:
        raise InputError(f"{len(ts_ns):,} events in one day: the limit is {MAX_ROWS_PER_DAY:,}")
    start_ns = int(observed_ns[0, 0])
    ts_ns = np.require(ts_ns, np.int64, ["C", "W"])
    component = np.ascontiguousarray(component, dtype=np.uint8)
    slot_ns, slot_edges, slot_first, block_slots = slots_and_blocks(ts_ns, int(observed_ns[-1, 1]) - start_ns, start_ns)
    slot_events = _events_by_slot(component, slot_first, size)
    pairs = np.zeros((len(grid.edges), size, size), np.int64)

    def count_block(sources: range) -> np.ndarray:
        own = np.zeros((max(grid.exact_rows, grid.short_rows), size, size), np.int64)
        count_exact(ts_ns, component, sources, grid, own)
        return own

    blocks = []
    spans = map(range, slot_first[block_slots[:-1]], slot_first[block_slots[1:]])
    with ThreadPoolExecutor(threads) as pool:
        for own in (pool.map if threads > 1 else map)(count_block, spans):
            pairs[: len(own)] += own
            short = own[: grid.short_rows]
            blocks.append(short.astype(np.min_scalar_type(int(short.max()))))
    block_pairs = np.stack(blocks)
    count_coarse(ts_ns, component, grid, pairs, start_ns)
    return DayCounts(
        grid=grid,
        clock_ns=clock_ns,
        pairs=pairs,
        seen=sources_seeing(ts_ns, component, size, observed_ns, grid, clock_ns),
        slot_ns=slot_ns,
        slot_events=slot_events,
        slot_observed_ns=np.diff(observed_before(observed_ns, start_ns + slot_edges)),
        block_slots=block_slots,
        block_pairs=partial(np.asarray, block_pairs),
        start_ns=start_ns,
    )


@jit
def _events_by_slot(component: np.ndarray, slot_first: np.ndarray, size: int) -> np.ndarray:
    """Return [slot, component], given each slot's first event."""
    events = np.zeros((len(slot_first) - 1, size), np.int64)
    for slot in range(len(events)):
        for event in range(slot_first[slot], slot_first[slot + 1]):
            events[slot, component[event]] += 1
    return events


def count_stream(stream: Stream, size: int, grid: Grid, threads: int = 1) -> DayCounts:
    """Count one model's day, which has `size` components."""
    return count_day(stream.ts_ns, stream.component, size, stream.observed_ns, grid, stream.clock_ns, threads)


def slots_and_blocks(
    ts_ns: np.ndarray, span_ns: int, start_ns: int = 0
) -> tuple[int, np.ndarray, np.ndarray, np.ndarray]:
    """Cut a day that opens at `start_ns` into slots and blocks, whose edges are times since then.

    Return a slot's length, the slots' edges, each slot's first event, and each block's first slot.
    """
    slot_ns = _slot_ns(span_ns)
    slot_edges = np.arange(-(-span_ns // slot_ns) + 1) * slot_ns
    slot_first = np.append(np.searchsorted(ts_ns, start_ns + slot_edges[:-1]), len(ts_ns))
    inner = np.searchsorted(slot_first, np.arange(1, BLOCKS) * len(ts_ns) / BLOCKS)
    return slot_ns, slot_edges, slot_first, np.unique(np.concatenate([[0], inner, [len(slot_edges) - 1]]))


def _slot_ns(span_ns: int) -> int:
    """Return the longest slot of which the day has enough: a minute, a second, or less."""
    for slot_ns in (60 * NS, NS):
        if span_ns >= _FEWEST_SLOTS * slot_ns:
            return slot_ns
    return max(span_ns // _FEWEST_SLOTS, 1)
