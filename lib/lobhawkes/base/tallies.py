"""A tally counts the distinct rows of a structured array. Tallies add, like histograms whose cells are mostly empty."""

from collections.abc import Sequence

import numpy as np


def tally(rows: np.ndarray, counts: np.ndarray | None = None) -> np.ndarray:
    """Return the distinct rows of a structured array, with a further field, `count`, of how often each occurs."""
    names = [name for name in rows.dtype.names or () if name != "count"]
    order = np.lexsort([rows[name] for name in reversed(names)])
    is_first = np.zeros(len(rows), bool)
    is_first[:1] = True
    for name in names:
        is_first[1:] |= np.diff(rows[name][order]) != 0
    tallied = np.empty(is_first.sum(), [*((name, rows.dtype[name]) for name in names), ("count", np.float64)])
    for name in names:
        tallied[name] = rows[name][order[is_first]]
    tallied["count"] = np.bincount(np.cumsum(is_first) - 1, None if counts is None else counts[order])
    return tallied


def added(tallies: Sequence[np.ndarray]) -> np.ndarray:
    """Return the sum of some tallies."""
    rows = np.concatenate(tallies)
    return tally(rows, rows["count"])


def quantiles(values: np.ndarray, counts: np.ndarray, shares: Sequence[float]) -> np.ndarray:
    """Return the least values at or below which these shares of the counts lie."""
    order = np.argsort(values)
    reached = np.cumsum(counts[order])
    return values[order][np.searchsorted(reached, np.array(shares) * reached[-1])].astype(float)
