"""These are the innermost steps of counting, in plain code.

Where it compiles and passes a trial, the vector code of vectors.py takes their place. That rests on numba's internals,
which may change with any release. LOBHAWKES_PLAIN_COUNTING=1 keeps to the plain code.
"""

import importlib
import logging
import os
from collections.abc import Callable
from functools import cache
from types import ModuleType
from typing import Any

import numpy as np
from numba.extending import overload

LANES = 8
"""The vector code compares so many times at once."""
STRIP = 128
"""One call of `add_strip` adds so many columns."""
BYTE_STRIP = 256
"""One call of `add_byte_strip` adds so many columns."""
FULL_BYTE = 255
"""A sum of bytes saturates at this value."""
_log = logging.getLogger(__name__)


def locate(found: Any, sources: Any, lag: Any, times: Any, cursor: Any) -> None:
    """Set `found[k]` to the number of `times` that are at most `sources[k] + lag`.

    `cursor` is a lower bound on them all. There is a multiple of eight sources, and `times` ends in sixteen sentinels.
    """
    for source in range(len(sources)):
        while times[cursor] <= sources[source] + lag:
            cursor += 1
        found[source] = cursor


def prefetch(array: Any, index: Any) -> None:
    """Hint that `array[index]` will soon be read."""


def sum_rows(total: Any, to: Any, rows: Any, found: Any, order: Any, start: Any, stop: Any, vectors: Any) -> None:
    """Set row `to` of `total` to the sum of the rows `found[order[k]]` of `rows`, for k in range(start, stop).

    Both are flat arrays of one unsigned type, in which the sum wraps, with rows eight times `len(vectors)` long.
    """
    width = LANES * len(vectors)
    total[to * width : (to + 1) * width] = 0
    for position in range(start, stop):
        row = found[order[position]]
        for column in range(width):
            total[to * width + column] += rows[row * width + column]


def add_strip(totals: Any, to: Any, dense: Any, at: Any, offsets: Any, weights: Any, start: Any, stop: Any) -> None:
    """Add `weights[k] * dense[at + offsets[k]:][:STRIP]` to `totals[to:][:STRIP]`, for k in range(start, stop).

    What one call adds must fit the type of `weights`, which is at least as wide as that of `dense`.
    """
    for source in range(start, stop):
        for column in range(STRIP):
            totals.flat[to + column] += weights.flat[source] * dense[at + offsets.flat[source] + column]


def add_byte_strip(totals: Any, to: Any, dense: Any, at: Any, offsets: Any, start: Any, stop: Any) -> bool:
    """Do as `add_strip` does with weights of one, for BYTE_STRIP bytes.

    If a sum would fill a byte, add nothing and return False.
    """
    sums = np.zeros(BYTE_STRIP, np.int64)
    for source in range(start, stop):
        for column in range(BYTE_STRIP):
            sums[column] += dense[at + offsets.flat[source] + column]
    if sums.max() >= FULL_BYTE:
        return False
    for column in range(BYTE_STRIP):
        totals.flat[to + column] += sums[column]
    return True


@cache
def vector_steps() -> ModuleType | None:
    """Return the vector code, or None if it cannot be used. This is asked only while a kernel is being compiled."""
    if os.environ.get("LOBHAWKES_PLAIN_COUNTING"):
        return None
    try:
        vectors = importlib.import_module("lobhawkes.counting.vectors")
        cause = None if vectors.passes_trial() else "a wrong result in its trial"
    except Exception as error:  # whatever numba or llvmlite has changed
        cause = type(error).__name__
    if cause:
        _log.warning("The vector code failed with this numba (%s), so counting is about 14 times slower.", cause)
    return None if cause else vectors


def _compile_with_vectors(plain: Callable[..., Any]) -> None:
    def choose(*types: Any) -> Callable[..., Any]:
        vectors = vector_steps()
        if vectors is None:
            return plain
        step = getattr(vectors, plain.__name__)
        return lambda *values: step(*values)

    overload(plain, strict=False)(choose)


for _step in (locate, prefetch, sum_rows, add_strip, add_byte_strip):
    _compile_with_vectors(_step)
