"""This module stores a day's counts as bytes. Pairs, exposures and events are kept without loss.

The blocks of a day serve only for error bars, so they are kept by kernel cell and not by lag bin.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from lobhawkes.base.arrays import ratio
from lobhawkes.counting.counts import DayCounts
from lobhawkes.counting.grid import Grid
from lobhawkes.counting.packing import from_planes, from_rice, to_planes, to_rice


def encode(counts: DayCounts, *, whole_blocks: bool = False) -> tuple[dict[str, Any], dict[str, bytes]]:
    """Return the JSON head and the binary members of one model's day."""
    grid = counts.grid
    size = counts.pairs.shape[1]
    head = {
        "coding": 2,
        "whole_blocks": whole_blocks,
        "clock_ns": counts.clock_ns,
        "slot_ns": counts.slot_ns,
        "start_ns": counts.start_ns,
        "components": size,
        "block_slots": counts.block_slots.tolist(),
    }
    blocks = counts.block_pairs()[:-1]  # the last is the day less the others
    if whole_blocks:
        packed_blocks = to_planes(np.moveaxis(blocks, 0, 2))  # blocks vary fastest, since they are alike
    else:
        joined = _join_rows(counts.pairs[None, : grid.short_rows], grid.block_row_starts).ravel()
        by_cell = _join_rows(blocks, grid.block_row_starts).reshape(len(blocks), len(joined))
        packed_blocks = to_planes(_deviations(by_cell, joined, _order_of_coding(joined)))
    members = {
        "pairs": to_rice(counts.pairs, _exposure(counts.seen, grid, counts.clock_ns)),
        "seen": to_rice(counts.seen[:, None], np.ones((len(counts.seen), 1))),
        "slot_events": to_planes(counts.slot_events),
        "slot_observed_ns": to_planes(counts.slot_observed_ns),
        "block_pairs": packed_blocks,
    }
    return head, members


def decode(head: Mapping[str, Any], members: Mapping[str, bytes], grid: Grid) -> DayCounts:
    """Return the counts that `encode` was given."""
    size = head["components"]
    seen = from_rice(members["seen"], np.ones((len(grid.edges), 1)), size)[:, 0]
    pairs = from_rice(members["pairs"], _exposure(seen, grid, head["clock_ns"]), size)
    return decode_around(pairs, seen, head, members, grid)


def decode_around(
    pairs: np.ndarray, seen: np.ndarray, head: Mapping[str, Any], members: Mapping[str, bytes], grid: Grid
) -> DayCounts:
    """Decode the rest of a day whose pairs and exposures have been decoded."""
    size = head["components"]
    short = pairs[: grid.short_rows].copy()
    blocks: Callable[[], np.ndarray] = partial(_decode_blocks, members["block_pairs"], short)
    if not head["whole_blocks"]:
        blocks = partial(
            _spread_blocks, members["block_pairs"], short, grid.block_row_starts, len(head["block_slots"]) - 1
        )
    return DayCounts(
        grid=grid,
        clock_ns=head["clock_ns"],
        pairs=pairs,
        seen=seen,
        slot_ns=head["slot_ns"],
        slot_events=from_planes(members["slot_events"]).reshape(-1, size),
        slot_observed_ns=from_planes(members["slot_observed_ns"]),
        block_slots=np.array(head["block_slots"]),
        block_pairs=blocks,
        start_ns=head.get("start_ns"),
    )


def with_blocks_as_stored(counts: DayCounts) -> DayCounts:
    """Return the day with its blocks as storage gives them back, so that its error bars are the same either way."""
    whole = counts.pairs[: counts.grid.short_rows].copy()
    return replace(
        counts, block_pairs=partial(_blocks_by_cell, counts.block_pairs, whole, counts.grid.block_row_starts)
    )


def _blocks_by_cell(block_pairs: Callable[[], np.ndarray], whole: np.ndarray, starts: np.ndarray) -> np.ndarray:
    return _spread_over_rows(_join_rows(block_pairs(), starts), whole, starts)


def _spread_over_rows(by_cell: np.ndarray, whole: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Within a cell, give each block the same share of every row's pairs."""
    shares = ratio(by_cell, np.add.reduceat(whole, starts))
    return np.repeat(shares, np.diff(starts, append=len(whole)), axis=1) * whole


def _exposure(seen: np.ndarray, grid: Grid, clock_ns: int) -> np.ndarray:
    """Return the exposure by [row, source], to which the pairs are roughly proportional. Ties follow no such rule."""
    lower, upper = grid.snapped_ns(clock_ns)
    exposure = seen * (upper - lower)[:, None]
    exposure[0] = 0
    return exposure


def _decode_blocks(blob: bytes, whole: np.ndarray) -> np.ndarray:
    rows, size, _ = whole.shape
    values = from_planes(blob)
    blocks = np.moveaxis(values.reshape(rows, size, len(values) // whole.size, size), 2, 0)
    return np.concatenate([blocks, (whole - blocks.sum(axis=0))[None]])


def _order_of_coding(totals: np.ndarray) -> np.ndarray:
    """Return the cells in order of their totals, less the empty ones.

    Cells of like totals have like blocks, which compress well side by side.
    """
    order = np.argsort(np.minimum(totals, np.iinfo(np.uint16).max).astype(np.uint16), kind="stable")
    return order[totals[order] > 0]


def _join_rows(blocks: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Sum the rows of each kernel cell into [block, cell, source, target], given the first row of each cell."""
    return np.add.reduceat(blocks, starts, axis=1, dtype=np.result_type(blocks, np.int64))


def _deviations(by_cell: np.ndarray, totals: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Return each block's deviation from an even share of its cell's total, by [cell in order, block].

    The deviations 0, -1, 1, -2, ... are written as 0, 1, 2, 3, ...
    """
    deviations = (by_cell[:, order] - totals[order] // (len(by_cell) + 1)).T
    return (deviations << 1) ^ (deviations >> 63)


def _spread_blocks(blob: bytes, whole: np.ndarray, starts: np.ndarray, count: int) -> np.ndarray:
    """Decode blocks that were stored by kernel cell."""
    joined = np.add.reduceat(whole, starts)
    totals = joined.ravel()
    order = _order_of_coding(joined.ravel())
    coded = from_planes(blob).astype(np.int64).reshape(len(order), count - 1).T
    blocks = np.zeros((count, len(totals)), np.int64)
    blocks[:-1, order] = ((coded >> 1) ^ -(coded & 1)) + totals[order] // count
    blocks[-1] = totals - blocks.sum(axis=0)
    return _spread_over_rows(blocks.reshape(count, *joined.shape), whole, starts)
