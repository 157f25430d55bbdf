"""Each event moves the book. The moves are counted from real events, and arranged in cells to be drawn from."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lobhawkes.base.tallies import quantiles, tally
from lobhawkes.events.events import ASK, CANCEL, LIMIT, TRADE
from lobhawkes.market.path import BookPath, rounded, rounded_up

EFFECTS = ("joins", "improves", "locks", "shrinks", "clears", "sweeps", "prints")
JOINS, IMPROVES, LOCKS, SHRINKS, CLEARS, SWEEPS, PRINTS = range(len(EFFECTS))
"""A limit order joins the queue, improves the price, or locks a consolidated book until the other side gives way. A
cancel or a trade shrinks the queue or clears it. A trade may also sweep more than the queue, or print without touching
the book, as one on another venue does."""

MOVE = np.dtype(
    [
        ("kind", np.int8),
        ("size_bin", np.int8),
        ("spread_up_to", np.int32),
        ("queue_up_to", np.float64),
        ("effect", np.int8),
        ("size", np.float64),
        ("ticks", np.int32),
        ("uncovered", np.float64),
    ]
)
"""These fields of a move are counted. The two sides are counted together, so that a simulated price has no drift."""

_SIZE_DIGITS = 2
"""Sizes are counted to this many significant digits, so that the counts stay small and hold no vendor's row."""
_SAME_SIZE = 0.01
"""Queues are known to three digits, so sizes that differ by less than this share are taken to be equal."""
_FEWEST_IN_A_CELL = 5
"""A cell with fewer real events also draws from its neighbours."""
_SPREAD_QUANTILES = (0.01, 0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95, 0.99)
"""The spread's bins end at these quantiles."""
_QUEUE_QUANTILES = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
"""A queue's bins end at these. Bins are finer in the tails, since that is where the book is pulled back."""


def count_moves(path: BookPath, size_bin: np.ndarray) -> np.ndarray:
    """Tally what each event did to the book, leaving out those that met a locked or an unknown one."""
    event = np.arange(max(len(path.ts_ns) - 1, 0))
    kind = path.kind[event]
    size = path.size[event]
    moved = path.widening[event] != 0
    own_side = (path.side[event] != ASK).astype(int)
    spread = path.spread[event]
    queue = path.queues[event, own_side]
    queue_after = path.queues[event + 1, own_side]

    effect = np.select(
        [
            _locks_and_stays(path)[event],
            (kind == LIMIT) & moved,
            kind == LIMIT,
            (kind == TRADE) & moved & (size > queue * (1 + _SAME_SIZE)),
            moved,
            (kind == CANCEL) | (queue_after < queue),
        ],
        [LOCKS, IMPROVES, JOINS, SWEEPS, CLEARS, SHRINKS],
        PRINTS,
    )
    uncovered = np.where(moved & (kind != LIMIT), queue_after, 0)
    known = (spread > 0) & np.isfinite(path.spread[event + 1] + queue + queue_after) & (size > 0)

    rows = np.empty(known.sum(), MOVE)
    rows["kind"] = kind[known]
    rows["size_bin"] = size_bin[event][known]
    rows["spread_up_to"] = rounded_up(spread[known], _SIZE_DIGITS)
    rows["queue_up_to"] = rounded_up(queue[known], 1)
    rows["effect"] = effect[known]
    rows["size"] = rounded(size[known], _SIZE_DIGITS)
    rows["ticks"] = np.abs(path.widening[event][known])
    rows["uncovered"] = rounded(uncovered[known], _SIZE_DIGITS)
    return tally(rows)


def _locks_and_stays(path: BookPath) -> np.ndarray:
    """Tell for each event whether it is a limit order that locks the book, until the other side gives way."""
    is_locked = path.spread <= 0
    change = np.diff(is_locked.astype(int))
    unlocking = np.flatnonzero(change < 0)
    locking = np.flatnonzero(change > 0)
    locking = locking[locking < unlocking.max(initial=-1)]
    gives_way = path.side[unlocking[np.searchsorted(unlocking, locking)]]
    stays = np.zeros(len(is_locked), bool)
    stays[locking] = (path.kind[locking] == LIMIT) & (gives_way != path.side[locking])
    return stays


@dataclass(frozen=True, eq=False)
class BookBins:
    """These are the inclusive upper edges of the spread, in ticks, and of a queue."""

    spread_edges: np.ndarray
    queue_edges: np.ndarray

    @staticmethod
    def of(moves: np.ndarray) -> BookBins:
        """Choose bins from a tally of moves. A spread of one tick has its own, since no order can improve on it."""
        spreads = quantiles(moves["spread_up_to"], moves["count"], _SPREAD_QUANTILES)
        queues = quantiles(moves["queue_up_to"], moves["count"], _QUEUE_QUANTILES)
        spread_edges = np.union1d(spreads, [1])
        return BookBins(
            spread_edges[spread_edges < moves["spread_up_to"].max()],
            np.unique(queues[queues < moves["queue_up_to"].max()]),
        )


class Cells(NamedTuple):
    """The moves are arranged here for drawing. A cell's moves are the rows from its `first` to its `stop`.

    A group is a kind of event and a size bin. One more group, the last, holds every move that uncovers a queue.
    """

    first: np.ndarray
    """The axes are [group, spread bin, own queue's bin], as are those of `stop`."""
    stop: np.ndarray
    reached: np.ndarray
    """Each entry sums the counts of the rows before it. There is one more entry than rows, for the total."""
    effect: np.ndarray
    size: np.ndarray
    ticks: np.ndarray
    uncovered: np.ndarray
    longest_queue: float
    """A longer queue is cleared rather than shrunk. Too few real ones are so long to show what pulls them back."""

    @staticmethod
    def of(moves: np.ndarray, size_bins: int, bins: BookBins, size_scale: float) -> Cells:
        """Arrange a tally of moves. Sizes become whole units of 1 / `size_scale`."""
        (long_queue,) = quantiles(moves["queue_up_to"], moves["count"], _QUEUE_QUANTILES[-1:])
        groups = [_group(moves, kind, size_bin) for kind in (LIMIT, CANCEL, TRADE) for size_bin in range(size_bins)]
        groups.append(moves[moves["uncovered"] > 0])
        shape = (len(groups), len(bins.spread_edges) + 1, len(bins.queue_edges) + 1)
        rows = np.concatenate(groups)
        group = np.repeat(np.arange(len(groups)), list(map(len, groups)))
        spread_bin = np.searchsorted(bins.spread_edges, rows["spread_up_to"])
        queue_bin = np.searchsorted(bins.queue_edges, rows["queue_up_to"])
        cell = np.ravel_multi_index((group, spread_bin, queue_bin), shape)
        rows = rows[np.argsort(cell, kind="stable")]
        row_of_cell = np.append(0, np.cumsum(np.bincount(cell, minlength=np.prod(shape))))
        reached = np.append(0, np.cumsum(rows["count"]))
        first_cell, stop_cell = _widened(reached[row_of_cell], shape)
        return Cells(
            first=row_of_cell[first_cell].reshape(shape),
            stop=row_of_cell[stop_cell].reshape(shape),
            reached=reached,
            effect=rows["effect"].astype(np.int64),
            size=np.maximum(np.rint(rows["size"] * size_scale), 1).astype(np.int64),
            ticks=rows["ticks"].astype(np.int64),
            uncovered=np.maximum(np.rint(rows["uncovered"] * size_scale), 1).astype(np.int64),
            longest_queue=float(2 * long_queue * size_scale),
        )


def _group(moves: np.ndarray, kind: int, size_bin: int) -> np.ndarray:
    """Return the moves of one kind and size bin, or of all sizes if that bin has none."""
    of_kind = moves[moves["kind"] == kind]
    of_size = of_kind[of_kind["size_bin"] == size_bin]
    return of_size if len(of_size) else of_kind


def _widened(events_before: np.ndarray, shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Return the run of cells that each cell draws from. A thin one takes in other queues, and then other spreads."""
    cell = np.arange(np.prod(shape))
    first = cell
    stop = cell + 1
    for reach in np.cumprod(shape[:0:-1]):
        lowest = cell // reach * reach
        for _ in range(reach):
            is_thin = events_before[stop] - events_before[first] < _FEWEST_IN_A_CELL
            first = np.where(is_thin, np.maximum(first - 1, lowest), first)
            stop = np.where(is_thin, np.minimum(stop + 1, lowest + reach), stop)
    return first, stop
