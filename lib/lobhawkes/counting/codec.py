"""A day's counts as bytes, without loss.

A row of pair counts is close to the row before it, scaled by the ratio of their widths. What is left is
small, so it is stored as byte planes under zstd.
"""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from lobhawkes.base.jit import jit
from lobhawkes.counting.counts import DayCounts
from lobhawkes.counting.grid import Grid


def encode(counts: DayCounts) -> tuple[dict[str, Any], dict[str, bytes]]:
    """The JSON head and the binary members of one model's day."""
    blocks = counts.block_pairs()
    head = {
        "clock_ns": counts.clock_ns,
        "slot_ns": counts.slot_ns,
        "components": counts.pairs.shape[1],
        "block_slots": counts.block_slots.tolist(),
    }
    rows = len(counts.pairs)
    members = {
        "pairs": _squeeze(_residuals(counts.pairs.reshape(rows, -1), _ratios(counts.grid, counts.clock_ns))),
        "seen": _squeeze(_residuals(counts.seen, np.ones(rows))),
        "slot_events": _squeeze(counts.slot_events),
        "slot_observed_ns": _squeeze(counts.slot_observed_ns),
        # The last block is the day less the others. Blocks vary fastest, since they are alike.
        "block_pairs": _squeeze(np.moveaxis(blocks[:-1], 0, 2)),
    }
    return head, members


def decode(head: Mapping[str, Any], members: Mapping[str, bytes], grid: Grid) -> DayCounts:
    size, rows = head["components"], len(grid.edges)
    pairs = _expand(members["pairs"]).reshape(rows, size, size)
    _restore(pairs.reshape(rows, -1), _ratios(grid, head["clock_ns"]))
    seen = _expand(members["seen"]).reshape(rows, size)
    _restore(seen, np.ones(rows))
    return DayCounts(
        grid=grid,
        clock_ns=head["clock_ns"],
        pairs=pairs,
        seen=seen,
        slot_ns=head["slot_ns"],
        slot_events=_expand(members["slot_events"]).reshape(-1, size),
        slot_observed_ns=_expand(members["slot_observed_ns"]),
        block_slots=np.array(head["block_slots"]),
        block_pairs=partial(_decode_blocks, members["block_pairs"], pairs[: grid.short_rows]),
    )


def _decode_blocks(blob: bytes, whole: np.ndarray) -> np.ndarray:
    rows, size, _ = whole.shape
    values = _expand(blob)
    blocks = np.moveaxis(values.reshape(rows, size, len(values) // whole.size, size), 2, 0)
    return np.concatenate([blocks, (whole - blocks.sum(axis=0))[None]])


def _ratios(grid: Grid, clock_ns: int) -> np.ndarray:
    """Each row's width over the previous row's. IEEE division and rounding make it the same everywhere."""
    lower, upper = grid.snapped_ns(clock_ns)
    widths = upper - lower
    ratios = np.zeros(len(widths))
    np.divide(widths[2:], widths[1:-1], out=ratios[2:], where=widths[1:-1] > 0)
    return ratios


@jit
def _residuals(values: np.ndarray, ratios: np.ndarray) -> np.ndarray:
    """Each row less its prediction, with the sign folded into the lowest bit."""
    out = np.empty_like(values)
    for row in range(len(values)):
        ratio = ratios[row] if row else 0.0
        earlier = values[max(row - 1, 0)]
        for column in range(values.shape[1]):
            residual = values[row, column] - np.int64(np.rint(earlier[column] * ratio))
            out[row, column] = (residual << 1) ^ (residual >> 63)
    return out


@jit
def _restore(values: np.ndarray, ratios: np.ndarray) -> None:
    for row in range(len(values)):
        ratio = ratios[row] if row else 0.0
        earlier = values[max(row - 1, 0)]
        for column in range(values.shape[1]):
            folded = values[row, column]
            values[row, column] = ((folded >> 1) ^ -(folded & 1)) + np.int64(np.rint(earlier[column] * ratio))


def _squeeze(values: np.ndarray) -> bytes:
    """Non-negative integers as: their width in bytes, their number, and the compressed byte planes."""
    narrow = values.astype(np.min_scalar_type(int(values.max(initial=0))).newbyteorder("<"), order="C")
    planes = np.ascontiguousarray(narrow.reshape(-1).view(np.uint8).reshape(-1, narrow.itemsize).T)
    packed = pa.Codec("zstd", compression_level=1).compress(planes.tobytes(), asbytes=True)
    return bytes([narrow.itemsize]) + values.size.to_bytes(8, "little") + packed


def _expand(blob: bytes) -> np.ndarray:
    width, number = blob[0], int.from_bytes(blob[1:9], "little")
    planes = pa.Codec("zstd").decompress(blob[9:], decompressed_size=width * number)
    return _join_planes(np.frombuffer(planes, np.uint8).reshape(width, number))


@jit
def _join_planes(planes: np.ndarray) -> np.ndarray:
    values = np.zeros(planes.shape[1], np.int64)
    for plane in range(len(planes)):
        for index in range(len(values)):
            values[index] |= np.int64(planes[plane, index]) << (8 * plane)
    return values
