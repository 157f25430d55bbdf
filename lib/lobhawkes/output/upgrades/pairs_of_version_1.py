"""Counts of format version 1 store each row less the row before it, scaled by the ratio of their widths."""

from collections.abc import Mapping

import numpy as np

from lobhawkes.base.jit import jit
from lobhawkes.counting.grid import Grid
from lobhawkes.counting.packing import from_planes


def decode_pairs_and_seen(
    members: Mapping[str, bytes], grid: Grid, size: int, clock_ns: int
) -> tuple[np.ndarray, np.ndarray]:
    lower, upper = grid.snapped_ns(clock_ns)
    widths = upper - lower
    rows = len(grid.edges)
    ratios = np.zeros(rows)
    np.divide(widths[2:], widths[1:-1], out=ratios[2:], where=widths[1:-1] > 0)
    pairs = from_planes(members["pairs"]).reshape(rows, size, size)
    seen = from_planes(members["seen"]).reshape(rows, size)
    _restore(pairs.reshape(rows, -1), ratios)
    _restore(seen, np.ones(rows))
    return pairs, seen


@jit
def _restore(values: np.ndarray, ratios: np.ndarray) -> None:
    for row in range(len(values)):
        ratio = ratios[row] if row else 0.0
        earlier = values[max(row - 1, 0)]
        for column in range(values.shape[1]):
            folded = values[row, column]  # with the sign in the lowest bit
            values[row, column] = ((folded >> 1) ^ -(folded & 1)) + np.int64(np.rint(earlier[column] * ratio))
