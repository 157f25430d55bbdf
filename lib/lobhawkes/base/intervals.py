"""Observed time is held as sorted and disjoint (start, end) rows of nanoseconds."""

import numpy as np


def observed_before(observed_ns: np.ndarray, ts_ns: np.ndarray) -> np.ndarray:
    """Return how many nanoseconds have been observed up to each time."""
    lengths = observed_ns[:, 1] - observed_ns[:, 0]
    interval = np.maximum(np.searchsorted(observed_ns[:, 0], ts_ns, side="right") - 1, 0)
    return (np.cumsum(lengths) - lengths)[interval] + np.clip(ts_ns - observed_ns[interval, 0], 0, lengths[interval])


def within(observed_ns: np.ndarray, ts_ns: np.ndarray) -> np.ndarray:
    """Return whether each time lies in an observed interval, both ends included."""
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


def without(span_ns: tuple[int, int], hidden: list[tuple[int, int]]) -> np.ndarray:
    """Return what is left of a span when some (start, end) stretches, which may overlap, are taken out."""
    intervals = []
    (start_ns, end_ns) = span_ns
    for low, high in [*sorted(stretch for stretch in hidden if stretch[1] > stretch[0]), (end_ns, end_ns)]:
        if min(low, end_ns) > start_ns:
            intervals.append((start_ns, min(low, end_ns)))
        start_ns = max(start_ns, high)
    return np.array(intervals, np.int64).reshape(-1, 2)


def intersect(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the intervals that lie in both sets of observed time."""
    return np.concatenate([first[:0], *(clip(first, start, end) for start, end in second.tolist())])
