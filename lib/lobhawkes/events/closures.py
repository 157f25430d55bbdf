"""Closed markets, found from the data: silences far too long for the activity around them."""

import numpy as np

from lobhawkes.base.jit import jit
from lobhawkes.base.searching import first_not_before

_SHORTEST_S = 30
"""A shorter silence is never taken for a closed market."""
_TIMES_THE_USUAL_WAIT = 25
"""A closure lasts this many usual waits.

In a Poisson stream, whose usual wait is 1.7 mean waits, one silence in 10^18 does.
"""
_FEWEST_EVENTS = 20
"""With fewer events than this near a silence, nothing can be said of the activity there."""


def find_closures(ts_ns: np.ndarray, observed_ns: np.ndarray) -> list[tuple[int, int]]:
    """Return the (start, end) of each closure, given the sorted times of the events in the observed intervals."""
    closures = []
    for start, end in observed_ns.tolist():
        inside = ts_ns[np.searchsorted(ts_ns, start) : np.searchsorted(ts_ns, end, side="right")]
        times = np.concatenate([[start], inside, [end]])
        for silence in np.flatnonzero(_are_closures(times)).tolist():
            closures.append((int(times[silence]), int(times[silence + 1])))
    return closures


@jit
def _are_closures(times: np.ndarray) -> np.ndarray:
    """Judge each wait by the time to each side of it, as far as it is long itself.

    It is a closure if far shorter waits fill most of that time. Each weighs its own length, so bursts do not count.
    """
    waits = len(times) - 1
    are_closures = np.zeros(waits, np.bool_)
    for silence in range(waits):
        length = times[silence + 1] - times[silence]
        if length < _SHORTEST_S * 10**9:
            continue
        near_from = times[silence] - length
        near_to = times[silence + 1] + length
        first = max(first_not_before(times, 0, len(times), near_from + 1) - 1, 0)
        stop = min(first_not_before(times, 0, len(times), near_to), waits)
        if stop - first < _FEWEST_EVENTS:
            continue
        in_all_waits = 0
        in_short_waits = 0
        for wait in range(first, stop):
            if wait != silence:
                covered = min(times[wait + 1], near_to) - max(times[wait], near_from)
                in_all_waits += covered
                if (times[wait + 1] - times[wait]) * float(_TIMES_THE_USUAL_WAIT) < length:
                    in_short_waits += covered
        are_closures[silence] = 2 * in_short_waits > in_all_waits
    return are_closures
