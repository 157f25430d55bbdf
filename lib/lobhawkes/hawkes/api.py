"""`count`, `solve` and `fit` work on event times that are held in memory."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lobhawkes.base.notices import Cause, Notice, ranked
from lobhawkes.base.resolution import find_resolution
from lobhawkes.base.times import NS
from lobhawkes.counting.counts import DayCounts, count_stream
from lobhawkes.counting.grid import DEFAULT_EXACT_LAG_S, PAPER_MAX_LAG_S, PAPER_SUPPORT_S, paper_grid
from lobhawkes.counting.pair_counts import PairCounts, days_of, notices_of
from lobhawkes.errors import InputError, SettingsError
from lobhawkes.events.components import Stream, plain_components
from lobhawkes.hawkes import days as given_events
from lobhawkes.hawkes.fit import Fit, with_notices
from lobhawkes.hawkes.fitting import ESTIMATORS, FitSettings, Outline, Unsummed, make_fit
from lobhawkes.hawkes.likelihood.passes import EventDay, StreamsInMemory
from lobhawkes.hawkes.streams import component_names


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
    grid = paper_grid(max_lag, support, exact_lag)
    notices = list[Notice]()
    given, components = given_events.given_days([day], components)
    names = component_names(components, len(given[0].times) if given else 0)
    counted = [
        count_stream(day.stream, len(names), grid) for day in _read(given, duration, start, jitter, seed, notices)
    ]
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
    days = days_of(counts)
    grid = days[0].grid
    counted_support_s = grid.cell_edges_ns[-1] / NS
    if support is None and counted_support_s != min(PAPER_SUPPORT_S, grid.lag_edges_ns[-1] / NS):
        support = counted_support_s  # it was given to `count`
    outlines = list(map(_outline_of_counts, days))
    settings = FitSettings(support=support, baseline_window=baseline_window)
    found = make_fit(Unsummed(grid, outlines, days), plain_components(counts.components), settings)
    return _with_input_notices(found.fit, notices_of(counts))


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
        The length of the kernels, in seconds. By default 0.5 for Wiener-Hopf, or ten steps of a clock that is too
        coarse for that; and as far as the data show anything, up to 120, for the likelihood method. "auto" adds slow
        cells while the pair counts show anything.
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
    names = component_names(components, len(given[0].times))
    notices = list[Notice]()
    for number, day in enumerate(given):
        if len(day.times) != len(names):
            raise InputError(f"day {number} has {len(day.times)} components and day 0 has {len(names)}")
    settings = FitSettings(method, support, baseline_window)
    grid = paper_grid(max_lag, settings.counted_support_s(max_lag), exact_lag)
    read = list(_read(given, duration, start, jitter, seed, notices))
    counts = (count_stream(day.stream, len(names), grid) for day in read)
    events = StreamsInMemory([EventDay(day.stream) for day in read])
    found = make_fit(Unsummed(grid, [day.outline for day in read], counts), plain_components(names), settings, events)
    return _with_input_notices(found.fit, notices)


class _Read(NamedTuple):
    stream: Stream
    outline: Outline


def _read(
    days: list[given_events.GivenEvents], duration: Any, start: Any, jitter: bool, seed: int, notices: list[Notice]
) -> Iterator[_Read]:
    """Yield each day as a stream on the clock of its own times. What is noticed on the way is added to `notices`."""
    durations = given_events.per_day(duration, len(days), "durations")
    starts = given_events.per_day(start, len(days), "starts")
    for number, day in enumerate(days):
        stream, start_ns = given_events.to_stream(day, durations[number], starts[number])
        knows_order = day.rows is not None
        resolution = find_resolution(stream.ts_ns, stream.clock_ns, are_quotes=False)
        notices += given_events.stream_notices(stream, resolution, jitter=jitter, knows_order=knows_order)
        sampled = given_events.on_its_resolution(stream, resolution)
        stream = sampled or stream
        date = day.date or given_events.date_of(start_ns, stream.observed_ns[-1, 1] / NS)
        outline = Outline(date, len(stream.ts_ns), stream.clock_ns)
        if jitter and not sampled:
            stream = given_events.jittered(stream, knows_order, np.random.default_rng([seed, number]))
        yield _Read(replace(stream, ts_ns=stream.ts_ns + start_ns, observed_ns=stream.observed_ns + start_ns), outline)


def _outline_of_counts(day: DayCounts) -> Outline:
    return Outline(given_events.date_of(day.start_ns, day.observed_s), int(day.events.sum()), day.clock_ns)


def _with_input_notices(fitted: Fit, notices: Sequence[Notice]) -> Fit:
    """Add the input's notices to a fit.

    Time that was not really observed makes every number wrong, so that is also raised as a Python warning.
    """
    unobserved = [notice for notice in ranked(notices) if notice.cause in (Cause.LATE_START, Cause.SILENCE)]
    for notice in unobserved:
        warnings.warn(notice.text, stacklevel=3)
    return with_notices(fitted, notices, explained=[Cause.SUPPORT] if unobserved else [])
