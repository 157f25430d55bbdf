"""`count`, `solve` and `fit` for event times held in memory."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from lobhawkes.base.times import detect_clock_ns, parse_window
from lobhawkes.counting.counts import PairCounts, count_day
from lobhawkes.counting.grid import DEFAULT_EXACT_LAG_S, PAPER_MAX_LAG_S, paper_grid
from lobhawkes.errors import InputError, SettingsError
from lobhawkes.hawkes.fit import Fit
from lobhawkes.hawkes.streams import component_names, merge_stream
from lobhawkes.hawkes.wiener_hopf.estimate import estimate
from lobhawkes.hawkes.wiener_hopf.sums import DaySums


def count(
    day: Sequence[ArrayLike],
    duration: float | None = None,
    *,
    components: Sequence[str] | None = None,
    max_lag: float = PAPER_MAX_LAG_S,
    support: float | None = None,
    exact_lag: float = DEFAULT_EXACT_LAG_S,
) -> PairCounts:
    """Count the pairs of one day, given as one array of seconds since its start per component.

    All lengths are in seconds. `duration` defaults to the last event, and `support`, the length of the
    kernels, to 0.5. Lags beyond `exact_lag` are counted on coarser clocks; `math.inf` makes all exact.
    """
    grid = paper_grid(max_lag, support, exact_lag)
    ts_ns, component, duration_ns = merge_stream(day, duration)
    names = component_names(components, len(day))
    counts = count_day(ts_ns, component, len(day), np.array([[0, duration_ns]]), grid, detect_clock_ns(ts_ns))
    return PairCounts([counts], names)


def solve(counts: PairCounts, *, baseline_window: str = "day") -> Fit:
    """Solve the Wiener-Hopf system. `baseline_window` is "day" or a length such as "15min" or "1h"."""
    if not isinstance(counts, PairCounts):
        raise InputError(f"solve takes the result of count, or a sum of them, not a {type(counts).__name__}")
    return _solve([counts], counts.days, baseline_window)


def fit(
    days: Sequence[Sequence[ArrayLike]],
    duration: float | Sequence[float] | None = None,
    *,
    components: Sequence[str] | None = None,
    baseline_window: str = "day",
    max_lag: float = PAPER_MAX_LAG_S,
    support: float | None = None,
    exact_lag: float = DEFAULT_EXACT_LAG_S,
) -> Fit:
    """`count` each day, then `solve`, holding one day's counts at a time. `duration` may be one per day."""
    days = list(days)
    given = np.array(duration)
    durations = given.ravel().tolist() if given.ndim else [given.item()] * len(days)
    if len(durations) != len(days):
        raise SettingsError(f"{len(durations)} durations for {len(days)} days")
    counted = (
        count(day, length, components=components, max_lag=max_lag, support=support, exact_lag=exact_lag)
        for day, length in zip(days, durations, strict=True)
    )
    return _solve(counted, len(days), baseline_window)


def _solve(parts: Iterable[PairCounts], days: int, baseline_window: str) -> Fit:
    window_s = parse_window(baseline_window)
    tally, names = None, None
    for part in parts:
        tally, names = tally or DaySums(part._days[0].grid, days, window_s), names or part.components
        if part.components != names:
            raise InputError(f"day {tally.days} has {len(part.components)} components and day 0 has {len(names)}")
        for day in part._days:
            tally.add(day)
    if tally is None or names is None:
        raise InputError("no days to fit")
    return estimate(tally, names)[0]
