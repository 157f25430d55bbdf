"""The paper's descriptive statistics of a day, as sums that add over days."""

from dataclasses import dataclass

import numpy as np

from lobhawkes.base.intervals import length_ns, observed_before
from lobhawkes.base.jit import jit
from lobhawkes.base.times import NS
from lobhawkes.counting.lookup import histogram
from lobhawkes.events.events import ASK, TRADE, Day

LOG_EDGES_NS = np.unique(np.rint(10 ** np.linspace(0, 13, 13 * 20 + 1)).astype(np.int64))
LINEAR_STEP_NS = 10_000
"""The linear histogram of waits has this step, so that it shows a machine's reaction."""
LINEAR_BINS = 100
"""The linear histogram has this many bins. On a clock coarser than its step, the step is the clock."""
ACF_LAGS = 100
"""Autocorrelations are measured up to this many steps."""
CLOCK_TIME_STEP_S = 1
"""Autocorrelations in clock time are of the trades in steps of this length."""
_MAX_DISTINCT_SIZES = 5000
"""With more distinct sizes than this they are rounded, so that a day's record stays small."""


@dataclass(frozen=True, eq=False)
class Descriptives:
    durations: np.ndarray
    """This counts waits in (a, b] between LOG_EDGES_NS, after a first bin up to 1 ns, as [(all events, trades), bin].
    """
    short_durations: np.ndarray
    """This counts the positive waits in the linear bins, as [(all events, trades), bin]."""
    signed_sizes: np.ndarray
    """These are the distinct trade sizes, with buys positive. Where they are many, they are rounded to three digits."""
    signed_size_counts: np.ndarray
    autocovariance: np.ndarray
    """These are summed products about the mean, as [(size in trade time, volume per second, trades per second), lag].
    """

    @property
    def autocorrelation(self) -> np.ndarray:
        variance = self.autocovariance[:, :1]
        return self.autocovariance / np.where(variance > 0, variance, np.nan)

    def __add__(self, other: "Descriptives") -> "Descriptives":
        sizes, counts = _distinct(
            np.concatenate([self.signed_sizes, other.signed_sizes]),
            np.concatenate([self.signed_size_counts, other.signed_size_counts]),
        )
        return Descriptives(
            self.durations + other.durations,
            self.short_durations + other.short_durations,
            sizes,
            counts,
            self.autocovariance + other.autocovariance,
        )


def linear_step_ns(clock_ns: int) -> int:
    return max(LINEAR_STEP_NS, clock_ns)


def gather(day: Day) -> Descriptives:
    events = day.events
    trades = events.take(np.flatnonzero(events.kind == TRADE))
    step = linear_step_ns(day.clock_ns)
    logs = []
    linears = []
    for ts_ns in (events.ts_ns, trades.ts_ns):
        waits = np.diff(ts_ns)
        if len(day.observed_ns) > 1:  # a wait across a halt is not a duration
            waits = waits[np.diff(observed_before(day.observed_ns, ts_ns)) == waits]
        logs.append(histogram(waits, LOG_EDGES_NS))
        linears.append(histogram(waits, np.arange(1, LINEAR_BINS + 1) * step))
    second = observed_before(day.observed_ns, trades.ts_ns) // (CLOCK_TIME_STEP_S * NS)
    seconds = length_ns(day.observed_ns) // (CLOCK_TIME_STEP_S * NS) + 1
    series = trades.size, np.bincount(second, trades.size, seconds), np.bincount(second, minlength=seconds)
    signed = np.where(trades.side == ASK, trades.size, -trades.size)
    sizes, counts = _distinct(signed, np.ones(len(signed), np.int64))
    return Descriptives(
        np.array(logs), np.array(linears), sizes, counts, np.array([_products(values) for values in series])
    )


def _products(series: np.ndarray) -> np.ndarray:
    """Return, for each lag, the sum of the products of a series' departures from its mean."""
    if not len(series):
        return np.zeros(ACF_LAGS + 1)
    # Most seconds of a thin day have no trade. Such a series is left about zero, so that its zeros can be skipped.
    is_sparse = 2 * np.count_nonzero(series) < len(series)
    values = series.astype(np.float64) if is_sparse else series - series.mean()
    mean = values.mean()
    pairs = np.maximum(len(values) - np.arange(ACF_LAGS + 1), 0)
    running = np.append(0, np.cumsum(values))
    earlier_and_later = running[pairs] + running[-1] - running[len(values) - pairs]
    return _lagged_products(values) - mean * earlier_and_later + pairs * mean**2


@jit
def _lagged_products(values: np.ndarray) -> np.ndarray:
    products = np.zeros(ACF_LAGS + 1)
    for earlier in range(len(values)):
        if values[earlier]:
            later = values[earlier : earlier + ACF_LAGS + 1]
            for lag in range(len(later)):
                products[lag] += values[earlier] * later[lag]
    return products


def _distinct(values: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    distinct, index = np.unique(values, return_inverse=True)
    if len(distinct) > _MAX_DISTINCT_SIZES:
        unit = 10 ** (np.floor(np.log10(np.abs(values))) - 2)
        distinct, index = np.unique(np.rint(values / unit) * unit, return_inverse=True)
    return distinct, np.bincount(index, counts, len(distinct)).astype(np.int64)
