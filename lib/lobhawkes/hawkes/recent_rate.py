"""The rate of the last few minutes serves as a rival of a fit's forecasts, and as a correction of them.

A real market's level, and its mix of events, drift for longer than a kernel reaches. So where a market has slow memory,
a forecast is a weighted mean of the process's own expectation and of the recent rate.
"""

import numpy as np

from lobhawkes.base.intervals import observed_before
from lobhawkes.base.times import MINUTE_NS, NS

FIVE_MINUTES_NS = 5 * MINUTE_NS
RECENT_WEIGHT = 0.3
"""The last five minutes have this weight. Fitted on each of seven real stocks' training hours, it is 0.1 to 0.6."""


def counts_up_to(times_ns: list[np.ndarray], at_ns: np.ndarray) -> np.ndarray:
    """Return [time, stream]: the events of each sorted stream up to and including each time."""
    return np.column_stack([np.searchsorted(times, at_ns, side="right") for times in times_ns])


def at_the_recent_rate(
    times_ns: list[np.ndarray],
    observed_ns: np.ndarray,
    at_ns: np.ndarray,
    horizon_s: float,
    otherwise: np.ndarray,
    window_ns: int = FIVE_MINUTES_NS,
) -> np.ndarray:
    """Return [time, stream]: the counts over a horizon, at the rate of the window that ends at each time.

    The counts `otherwise` stand in for the part of a window that was not observed, as after the open or a halt.
    """
    counts = counts_up_to(times_ns, at_ns) - counts_up_to(times_ns, at_ns - window_ns)
    seen_ns = observed_before(observed_ns, at_ns) - observed_before(observed_ns, at_ns - window_ns)
    unseen_share = 1 - seen_ns / window_ns
    return counts * (horizon_s * NS / window_ns) + unseen_share[:, None] * otherwise


def blended(
    expected: np.ndarray, times_ns: list[np.ndarray], observed_ns: np.ndarray, at_ns: np.ndarray, horizon_s: float
) -> np.ndarray:
    """Return a process's expected counts [time, stream], moved towards the rate of the last five minutes."""
    recent = at_the_recent_rate(times_ns, observed_ns, at_ns, horizon_s, otherwise=expected)
    return (1 - RECENT_WEIGHT) * expected + RECENT_WEIGHT * recent
