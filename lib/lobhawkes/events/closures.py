"""Closed markets, found from the data: silences far too long for the activity around them."""

import numpy as np

_SHORTEST_S = 30
_TIMES_THE_USUAL_WAIT = 25
"""Of a Poisson stream, whose usual wait is 1.7 mean waits, one silence in 10^18 is this long."""
_FEWEST_EVENTS = 20
"""With fewer nearby, nothing can be said of the activity."""


def find_closures(ts_ns: np.ndarray, observed_ns: np.ndarray) -> list[tuple[int, int]]:
    """(start, end) of each closure, given the sorted times of the events in the observed intervals."""
    closures = []
    for start, end in observed_ns.tolist():
        inside = ts_ns[np.searchsorted(ts_ns, start) : np.searchsorted(ts_ns, end, side="right")]
        times = np.concatenate([[start], inside, [end]])
        waits = np.diff(times)
        for silence in np.flatnonzero(waits >= _SHORTEST_S * 10**9).tolist():
            if _is_closure(times, waits, silence):
                closures.append((int(times[silence]), int(times[silence + 1])))
    return closures


def _is_closure(times: np.ndarray, waits: np.ndarray, silence: int) -> bool:
    """Looks as far to each side as the silence is long. Each wait weighs its own length, so bursts do not count."""
    length = waits[silence]
    near_from, near_to = times[silence] - length, times[silence + 1] + length
    first = max(int(np.searchsorted(times, near_from, side="right")) - 1, 0)
    stop = min(int(np.searchsorted(times, near_to)), len(waits))
    if stop - first < _FEWEST_EVENTS:
        return False
    time_covered = np.diff(np.clip(times[first : stop + 1], near_from, near_to)).astype(np.float64)
    time_covered[silence - first] = 0
    short = waits[first:stop] * float(_TIMES_THE_USUAL_WAIT) < length
    return bool(time_covered[short].sum() > time_covered.sum() / 2)
