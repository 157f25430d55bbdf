"""The stretches of a day that the feed itself says were not observed."""

import numpy as np

from lobhawkes.readers.ticks import Row

_FOREVER = np.iinfo(np.int64).max // 2
Stretches = list[tuple[int, int]]


def marked_stretches(ts_ns: np.ndarray, row: np.ndarray, start_ns: int) -> Stretches:
    """Return the halts, the gaps and the time outside the files.

    The rows are those not set aside, in the book's order.
    """
    marks = np.flatnonzero((row >= Row.AUCTION) & (row <= Row.CLOSE))
    times = ts_ns[marks].tolist()
    kinds = row[marks].tolist()
    gaps = np.flatnonzero(row == Row.GAP)
    before_gaps = np.where(gaps > 0, ts_ns[gaps - 1], start_ns)
    return [
        *_halts(times, kinds),
        *_outside_files(times, kinds),
        *zip(before_gaps.tolist(), ts_ns[gaps].tolist(), strict=True),
    ]


def _halts(times: list[int], kinds: list[int]) -> Stretches:
    """Return the halts. One ends when trading resumes, or with an auction, since some feeds mark only that."""
    stretches = []
    since = None
    for time, kind in zip(times, kinds, strict=True):
        if kind == Row.HALT and since is None:
            since = time
        elif kind in (Row.RESUME, Row.AUCTION) and since is not None:
            stretches.append((since, time))
            since = None
    return stretches if since is None else [*stretches, (since, _FOREVER)]


def _outside_files(times: list[int], kinds: list[int]) -> Stretches:
    stretches = []
    since = -_FOREVER if Row.OPEN in kinds else None
    for time, kind in zip(times, kinds, strict=True):
        if kind == Row.CLOSE and since is None:
            since = time + 1
        elif kind == Row.OPEN and since is not None:
            stretches.append((since, time))
            since = None
    return stretches if since is None else [*stretches, (since, _FOREVER)]


def longer_silences(ts_ns: np.ndarray, span_ns: tuple[int, int], max_gap_ns: int) -> Stretches:
    times = np.sort(np.concatenate([ts_ns, span_ns]))
    silent = np.flatnonzero(np.diff(times) > max_gap_ns)
    return list(zip(times[silent].tolist(), times[silent + 1].tolist(), strict=True))
