"""Observed time, as sorted and disjoint (start, end) rows of nanoseconds."""

import numpy as np


def observed_before(observed_ns: np.ndarray, ts_ns: np.ndarray) -> np.ndarray:
    """Observed nanoseconds up to each time, given sorted, disjoint (start, end) rows."""
    lengths = observed_ns[:, 1] - observed_ns[:, 0]
    interval = np.maximum(np.searchsorted(observed_ns[:, 0], ts_ns, side="right") - 1, 0)
    return (np.cumsum(lengths) - lengths)[interval] + np.clip(ts_ns - observed_ns[interval, 0], 0, lengths[interval])


def within(observed_ns: np.ndarray, ts_ns: np.ndarray) -> np.ndarray:
    """Whether each time lies in an observed interval, both ends included."""
    if len(observed_ns) == 0:
        return np.zeros(len(ts_ns), bool)
    if len(observed_ns) == 1:
        return (ts_ns >= observed_ns[0, 0]) & (ts_ns <= observed_ns[0, 1])
    interval = np.searchsorted(observed_ns[:, 0], ts_ns, side="right") - 1
    return (interval >= 0) & (ts_ns <= observed_ns[interval, 1])


def clip(observed_ns: np.ndarray, start_ns: int, end_ns: int) -> np.ndarray:
    clipped = np.clip(observed_ns, start_ns, end_ns)
    return clipped[clipped[:, 1] > clipped[:, 0]]


def length_ns(observed_ns: np.ndarray) -> int:
    return int(np.diff(observed_ns).sum())
