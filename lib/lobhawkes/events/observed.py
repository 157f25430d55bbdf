"""Which stretches of a day were observed."""

import numpy as np

from lobhawkes.feeds.ticks import Row

_FOREVER = np.iinfo(np.int64).max // 2


def observed_intervals(
    ts_ns: np.ndarray, row: np.ndarray, span_ns: tuple[int, int], max_gap_ns: int | None
) -> np.ndarray:
    """(start, end) rows: the span, less halts, gaps, time outside the files, and silences that are too long.

    `ts_ns` and `row` hold the rows that were not set aside, in the book's order.
    """
    hidden: list[tuple[int, int]] = []
    marks = np.flatnonzero((row >= Row.HALT) & (row <= Row.CLOSE))
    for stop, start in ((Row.HALT, Row.RESUME), (Row.CLOSE, Row.OPEN)):
        since = -_FOREVER if start == Row.OPEN and (row[marks] == start).any() else None
        for time, what in zip(ts_ns[marks].tolist(), row[marks].tolist(), strict=True):
            if what == stop and since is None:
                since = time + (stop == Row.CLOSE)
            elif what == start and since is not None:
                hidden.append((since, time))
                since = None
        if since is not None:
            hidden.append((since, _FOREVER))
    gaps = np.flatnonzero(row == Row.GAP)
    earlier = np.where(gaps > 0, ts_ns[gaps - 1], span_ns[0])
    hidden += zip(earlier.tolist(), ts_ns[gaps].tolist(), strict=True)
    if max_gap_ns is not None:
        times = np.sort(np.concatenate([ts_ns, span_ns]))
        silent = np.flatnonzero(np.diff(times) > max_gap_ns)
        hidden += zip(times[silent].tolist(), times[silent + 1].tolist(), strict=True)
    intervals, start_ns = [], span_ns[0]
    for low, high in [*sorted(span for span in hidden if span[1] > span[0]), (_FOREVER, _FOREVER)]:
        if min(low, span_ns[1]) > start_ns:
            intervals.append((start_ns, min(low, span_ns[1])))
        start_ns = max(start_ns, high)
    return np.array(intervals, np.int64).reshape(-1, 2)
