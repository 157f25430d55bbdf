"""`count`, `solve` and `fit` for event times held in memory."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from lobhawkes.base.notices import Cause, Notice, ranked
from lobhawkes.counting.counts import DayCounts, count_day
from lobhawkes.counting.grid import DEFAULT_EXACT_LAG_S, PAPER_MAX_LAG_S, Grid, paper_grid
from lobhawkes.counting.pair_counts import PairCounts, days_of, notices_of
from lobhawkes.errors import InputError, SettingsError
from lobhawkes.events.components import Stream, plain_components
from lobhawkes.hawkes import days as given_events
from lobhawkes.hawkes.estimators import ESTIMATORS, EstimatorInput
from lobhawkes.hawkes.fit import Fit, with_notices
from lobhawkes.hawkes.likelihood.passes import DaysInMemory, EventDay
from lobhawkes.hawkes.streams import component_names
from lobhawkes.hawkes.wiener_hopf.groups import Centring
from lobhawkes.hawkes.wiener_hopf.sums import DaySums
from lobhawkes.settings import LIKELIHOOD, WIENER_HOPF


def count(
    day: Sequence[ArrayLike] | Any,
    duration: float | None = None,
    *,
    components: Sequence[str] | None = None,
    max_lag: float = PAPER_MAX_LAG_S,
    support: float | None = None,
    exact_lag: float = DEFAULT_EXACT_LAG_S,
    start: Any = None,
    jitter: bool = False,
    seed: int = 0,
) -> PairCounts:
    """Count the pairs of events of one day.

    Parameters
    ----------
    day : sequence of arrays, or DataFrame
        As one day of `fit`.
    duration, components, max_lag, support, exact_lag, start, jitter, seed
        As for `fit`.

    Returns
    -------
    PairCounts
        To add to other days' and to `solve`.

    Examples
    --------
    >>> lobhawkes.count([[0.1, 0.2, 0.7], [0.15]], 1.0)
    PairCounts(1 days, 2 components, 4 events)
    """
    grid, notices = paper_grid(max_lag, support, exact_lag), list[Notice]()
    given, components = given_events.given_days([day], components)
    names = component_names(components, len(given[0].times) if given else 0)
    counted = [_count(stream, len(names), grid) for stream in _streams(given, duration, start, jitter, seed, notices)]
    return PairCounts(counted, names, ranked(notices))


def solve(counts: PairCounts, *, baseline_window: str = "day", support: float | str | None = None) -> Fit:
    """Solve the Wiener-Hopf system.

    Parameters
    ----------
    counts : PairCounts
        From `count`, or a sum of several.
    baseline_window : str
        Over which rates are taken as constant: "day", or a length such as "15min". Or "intraday", a smooth mean.
    support : float or "auto", optional
        The length of the kernels in seconds, if not the one that the days were counted for. "auto" adds slow cells
        for as long as the data show anything in them.

    Returns
    -------
    Fit

    Examples
    --------
    >>> day = lobhawkes.HawkesProcess([1.0], [[[5.0]]], [0, 0.1]).simulate(20_000.0, seed=0)
    >>> lobhawkes.solve(lobhawkes.count(day.events, 20_000.0), support=0.2).norms.round(1)
    array([[0.5]])
    """
    if not isinstance(counts, PairCounts):
        raise InputError(f"solve takes the result of count, or a sum of them, not a {type(counts).__name__}")
    grid = days_of(counts)[0].grid
    sums = DaySums(Centring.of(grid, baseline_window, support)).add_days(days_of(counts), counts.days)
    return _with_input_notices(
        ESTIMATORS[WIENER_HOPF](EstimatorInput(plain_components(counts.components), sums)), notices_of(counts)
    )


def fit(
    days: Sequence[Sequence[ArrayLike]] | Any,
    duration: float | Sequence[float] | None = None,
    *,
    components: Sequence[str] | None = None,
    baseline_window: str = "day",
    max_lag: float = PAPER_MAX_LAG_S,
    support: float | str | None = None,
    exact_lag: float = DEFAULT_EXACT_LAG_S,
    method: Literal["wiener-hopf", "likelihood"] = "wiener-hopf",
    start: Any = None,
    jitter: bool = False,
    seed: int = 0,
) -> Fit:
    """Fit a Hawkes process to days of event times.

    Parameters
    ----------
    days : sequence of days, or DataFrame
        A day is one array or Series per component, of seconds, seconds since 1970 or datetime64. A pandas, polars
        or Arrow table has a row per event, with `time` (a column or the index) and `component`. It is split by its
        `day` or `date` column, or else by the date of its times.
    duration : float or one per day, optional
        The observed seconds from `start`. By default, to the last event.
    components : sequence of str, optional
        Names. For a DataFrame, also their order.
    baseline_window : str
        Over which the Wiener-Hopf method takes rates as constant: "day", or a length such as "15min". With
        "intraday", either method has a baseline that moves through the day, and the fit keeps its `profile`.
    max_lag : float
        The longest lag counted, in seconds.
    support : float or "auto", optional
        The length of the kernels, in seconds. By default 0.5 for Wiener-Hopf, and as far as the data show
        anything, up to 120, for the likelihood method. "auto" adds slow cells while the pair counts show anything.
    exact_lag : float
        Lags beyond this many seconds are counted on coarser clocks. `math.inf` makes all exact.
    method : {"wiener-hopf", "likelihood"}
        The first can show inhibition. The second predicts and simulates better.
    start : float, datetime or one per day, optional
        When observation began. By default 0, or the first event where times count from 1970; there, a number below
        86,400 is a time of day in UTC.
    jitter : bool
        Spread events within one step of their clock, keeping the order of a DataFrame's rows.
    seed : int
        Of the jitter.

    Returns
    -------
    Fit

    Examples
    --------
    >>> day = lobhawkes.HawkesProcess([1.0], [[[5.0]]], [0, 0.1]).simulate(20_000.0, seed=0)
    >>> since_midnight = [times + 34_200 for times in day.events]
    >>> lobhawkes.fit([since_midnight], 20_000.0, start=34_200.0).norms.round(1)
    array([[0.5]])
    """
    if method not in ESTIMATORS:
        raise SettingsError(f"method must be one of {', '.join(ESTIMATORS)}, not {method!r}")
    given, components = given_events.given_days(days, components)
    if not given:
        raise InputError("no days to fit")
    names, notices = component_names(components, len(given[0].times)), list[Notice]()
    for number, day in enumerate(given):
        if len(day.times) != len(names):
            raise InputError(f"day {number} has {len(day.times)} components and day 0 has {len(names)}")
    streams: Iterable[Stream] = _streams(given, duration, start, jitter, seed, notices)
    events = None
    if method == LIKELIHOOD:
        streams = list(streams)
        events = DaysInMemory([EventDay(stream) for stream in streams])
    support_s = None if isinstance(support, str) else support
    grid = paper_grid(max_lag, None if method == LIKELIHOOD else support_s, exact_lag)
    centring = Centring.of(grid, baseline_window, support if isinstance(support, str) else None)
    counted = (_count(stream, len(names), grid) for stream in streams)
    sums = DaySums(centring).add_days(counted, len(given))
    return _with_input_notices(
        ESTIMATORS[method](EstimatorInput(plain_components(names), sums, events, support_s)), notices
    )


def _streams(
    days: list[given_events.GivenDay], duration: Any, start: Any, jitter: bool, seed: int, notices: list[Notice]
) -> Iterator[Stream]:
    """One day at a time. What is noticed on the way is added to `notices`."""
    spans = zip(
        given_events.per_day(duration, len(days), "durations"),
        given_events.per_day(start, len(days), "starts"),
        strict=True,
    )
    for number, (day, span) in enumerate(zip(days, spans, strict=True)):
        stream, knows_order = given_events.to_stream(day, *span), day.rows is not None
        notices += given_events.stream_notices(stream, jitter=jitter, knows_order=knows_order)
        sampled = given_events.on_its_resolution(stream)
        if jitter and not sampled:
            stream = given_events.jittered(stream, knows_order, np.random.default_rng([seed, number]))
        yield sampled or stream


def _count(stream: Stream, size: int, grid: Grid) -> DayCounts:
    return count_day(stream.ts_ns, stream.component, size, stream.observed_ns, grid, stream.clock_ns)


def _with_input_notices(fitted: Fit, notices: Sequence[Notice]) -> Fit:
    """Time that was not really observed makes every number wrong, so that is also raised as a Python warning."""
    unobserved = [notice for notice in ranked(notices) if notice.cause in (Cause.LATE_START, Cause.SILENCE)]
    for notice in unobserved:
        warnings.warn(notice.text, stacklevel=3)
    return with_notices(fitted, notices, explained=[Cause.SUPPORT] if unobserved else [])
