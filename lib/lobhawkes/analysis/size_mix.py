"""What a fit would show if no order bore on the size of the next, and only the mix of sizes drifted.

While small orders happen to be common, a small one is followed by small ones, and the fit takes that for a preference.
So each event's followers keep their types and lags, take their sizes from the mix of their minute, and are fitted
again. That gives in closed form roughly what shuffling the sizes within minutes would. The method is ours.
"""

from dataclasses import replace

import numpy as np

from lobhawkes.base.arrays import ratio
from lobhawkes.base.times import MINUTE_NS, NS
from lobhawkes.counting.counts import DayCounts
from lobhawkes.hawkes.wiener_hopf.estimate import Problem

_WINDOW_NS = MINUTE_NS
"""The mix of sizes is held constant for this long, as the rates are for the floor of the share of reaction."""


def neighbours_of(day: DayCounts) -> np.ndarray:
    """Return the pairs of a day's events that share a window, by [component, component]. They show the local mix."""
    window_of_slot = np.arange(len(day.slot_events)) * day.slot_ns // _WINDOW_NS
    first_slots = np.flatnonzero(np.diff(window_of_slot, prepend=-1))
    events = np.add.reduceat(day.slot_events, first_slots).astype(np.float64)
    return events.T @ events - np.diag(events.sum(axis=0))


def norms_by_drift(problem: Problem, neighbours: np.ndarray, membership: np.ndarray) -> np.ndarray:
    """Return the norms by [target, source] once sizes follow the local mix. `membership` is by [component, type]."""
    moments = problem.moments.head(len(problem.cells.lag_edges_ns))
    same_type = membership @ membership.T
    local_mix = ratio(neighbours, neighbours @ same_type)
    widths_s = np.diff(problem.cells.lag_edges_ns, prepend=0) / NS
    by_chance = (widths_s[:, None] * moments.seen)[:, :, None] * moments.rates
    followers_of_each_type = (moments.excess + by_chance) @ same_type
    drifting = replace(moments, excess=followers_of_each_type * local_mix - by_chance)
    return Problem(drifting, problem.cells).process().norms
