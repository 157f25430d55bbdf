"""Observed time is held as sorted and disjoint (start, end) rows of nanoseconds."""

import numpy as np

from lobhawkes.base.packed import by_blocks


def observed_before(observed_ns: np.ndarray, ts_ns: np.ndarray) -> np.ndarray:
    """Return how many nanoseconds have been observed up to each time."""
    lengths = observed_ns[:, 1] - observed_ns[:, 0]
    before = np.cumsum(lengths) - lengths

    def up_to(times: np.ndarray) -> np.ndarray:
        interval = np.maximum(np.searchsorted(observed_ns[:, 0], times, side="right") - 1, 0)
        return np.asarray(before[interval] + np.clip(times - observed_ns[interval, 0], 0, lengths[interval]))

    return by_blocks(up_to, ts_ns)


def within(observed_ns: np.ndarray, ts_ns: np.ndarray) -> np.ndarray:
    """Return whether each time lies in an observed interval, both ends included."""
    if len(observed_ns) == 0:
        return np.zeros(len(ts_ns), bool)
    if len(observed_ns) == 1:
        return (ts_ns >= observed_ns[0, 0]) & (ts_ns <= observed_ns[0, 1])

    def are_inside(times: np.ndarray) -> np.ndarray:
        interval = np.searchsorted(observed_ns[:, 0], times, side="right") - 1
        return np.asarray((interval >= 0) & (times <= observed_ns[interval, 1]))

    return by_blocks(are_inside, ts_ns)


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
