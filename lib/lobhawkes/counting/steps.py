"""The innermost steps of counting, in plain code.

Where it compiles and passes a trial, the vector code of vectors.py takes their place. That rests on numba's internals,
which may change with any release. LOBHAWKES_PLAIN_COUNTING=1, with an empty NUMBA_CACHE_DIR, keeps to the plain code.
"""

import importlib
import os
from collections.abc import Callable
from functools import cache
from types import ModuleType
from typing import Any

import numpy as np
from numba.extending import overload

LANES, STRIP = 8, 64


def leading_zeros(value: Any) -> Any:
    """Of a positive 64-bit integer."""
    zeros = np.uint64(0)
    for shift in (32, 16, 8, 4, 2, 1):
        if value >> np.uint64(64 - shift) == 0:
            value <<= np.uint64(shift)
            zeros += np.uint64(shift)
    return zeros


def locate_eight(found: Any, sources: Any, at: Any, lag: Any, times: Any, cursor: Any) -> Any:
    """`found[at + k]` = how many `times` are at most `sources[at + k] + lag`, for k < 8. Returns the last.

    `cursor` is a lower bound on all eight, and `times` ends in sixteen sentinels.
    """
    for source in range(at, at + LANES):
        while times[cursor] <= sources[source] + lag:
            cursor += 1
        found[source] = cursor
    return cursor


def sum_rows(total: Any, to: Any, rows: Any, found: Any, order: Any, start: Any, stop: Any, vectors: Any) -> None:
    """Row `to` of `total` = the sum of rows `found[order[k]]` of `rows`, for k in range(start, stop).

    Both are flat arrays of uint32, with rows eight times `len(vectors)` long.
    """
    width = LANES * len(vectors)
    total[to * width : (to + 1) * width] = 0
    for position in range(start, stop):
        row = found[order[position]]
        for column in range(width):
            total[to * width + column] += rows[row * width + column]


def add_strip(totals: Any, to: Any, dense: Any, at: Any, offsets: Any, weights: Any, count: Any) -> None:
    """`totals.flat[to:][:STRIP] += weights[k] * dense[at + offsets[k]:][:STRIP]` for k < count."""
    for source in range(count):
        for column in range(STRIP):
            totals.flat[to + column] += weights[source] * dense[at + offsets[source] + column]


@cache
def vector_steps() -> ModuleType | None:
    """Asked only while a kernel is being compiled."""
    if os.environ.get("LOBHAWKES_PLAIN_COUNTING"):
        return None
    try:
        vectors = importlib.import_module("lobhawkes.counting.vectors")
        return vectors if vectors.passes_trial() else None
    except Exception:  # whatever numba or llvmlite has changed
        return None


def _compile_with_vectors(plain: Callable[..., Any]) -> None:
    def choose(*types: Any) -> Callable[..., Any]:
        vectors = vector_steps()
        if vectors is None:
            return plain
        step = getattr(vectors, plain.__name__)
        return lambda *values: step(*values)

    overload(plain, strict=False)(choose)


for _step in (leading_zeros, locate_eight, sum_rows, add_strip):
    _compile_with_vectors(_step)
