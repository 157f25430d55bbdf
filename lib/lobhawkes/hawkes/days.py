"""This module validates days of events held in memory: arrays, Series, datetimes or a long DataFrame."""

from __future__ import annotations

import datetime
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lobhawkes.base.frames import is_frame
from lobhawkes.base.limits import MAX_COMPONENTS, MAX_DURATION_S
from lobhawkes.base.notices import Cause, Notice
from lobhawkes.base.resolution import SLOW_CLOCK_NS, Resolution
from lobhawkes.base.times import COARSE_CLOCK_NS, DAY_NS, NS, detect_clock_ns, duration, jittered_in_order, to_ns
from lobhawkes.errors import InputError, SettingsError
from lobhawkes.events.closures import find_closures
from lobhawkes.events.components import Stream
from lobhawkes.hawkes.frames import EventFrame, event_frame
from lobhawkes.hawkes.streams import check_duration, merge_stream

MANY_TIES = 0.2
"""Where more than this share of events is tied, a notice is given however fine the clock is."""
_TIES_WORTH_A_WORD = 0.01
"""Ties are mentioned only where more than this share of the events has one."""
_LATEST_EPOCH_S = 4_102_444_800
"""This is the start of the year 2100, in seconds since 1970."""


@dataclass(frozen=True, eq=False)
class GivenEvents:
    times: list[np.ndarray]
    """Each component has an array of seconds, or of datetime64."""
    rows: list[np.ndarray] | None = None
    """These are the events' rows in a DataFrame, which give the order of events that share a time."""
    date: datetime.date | None = None
    """This is the date that a DataFrame gives the day."""


def given_days(days: Any, components: Sequence[str] | None) -> tuple[list[GivenEvents], Sequence[str] | None]:
    """Return the days, and the components' names, which a DataFrame may supply."""
    days = [event_frame(day) if is_frame(day) else day for day in ([days] if is_frame(days) else days)]
    frames = [day for day in days if isinstance(day, EventFrame)]
    if frames and components is None:
        components = sorted({str(name) for frame in frames for name in np.unique(frame.components)})
    given: list[GivenEvents] = []
    for day in days:
        if isinstance(day, EventFrame):
            given += _days_of_frame(day, list(map(str, components or ())))
        else:
            given.append(GivenEvents(list(map(_as_array, day))))
    return given, components


def _as_array(times: Any) -> np.ndarray:
    """Return times as a plain array. A pandas object loses its index, its zone and its nullable type."""
    dtype = getattr(times, "dtype", None)
    if hasattr(times, "to_numpy") and getattr(dtype, "kind", "") in ("M", "f", "i", "u"):
        is_time = getattr(dtype, "kind", "") == "M"
        return times.to_numpy("datetime64[ns]") if is_time else times.to_numpy("float64", na_value=np.nan)
    array = np.asarray(times)
    return array / np.timedelta64(1, "s") if array.dtype.kind == "m" else array


def _days_of_frame(frame: EventFrame, names: list[str]) -> Iterator[GivenEvents]:
    labels, index = np.unique(frame.components, return_inverse=True)
    if unknown := sorted(set(labels.tolist()) - set(names)):
        raise InputError(f"the DataFrame has the component {unknown[0]!r}, which is not among {names}")
    if len(names) > MAX_COMPONENTS:
        raise InputError(f"{len(names):,} components: the limit is {MAX_COMPONENTS}")
    component = np.array([names.index(label) for label in labels], dtype=int)[index]
    labels_of_days, day_index = np.unique(frame.days, return_inverse=True)
    for day, label in enumerate(labels_of_days):
        rows = [np.flatnonzero((day_index == day) & (component == number)) for number in range(len(names))]
        date = label.astype("datetime64[D]").item() if isinstance(label, np.datetime64) else None
        yield GivenEvents([frame.times[which] for which in rows], rows, date)


def date_of(start_ns: int | None, length_s: float) -> datetime.date | None:
    """Return the date, in UTC, of the middle of a day whose times count from 1970. Any other day has none."""
    if start_ns is None or start_ns <= MAX_DURATION_S * NS:
        return None
    return datetime.datetime.fromtimestamp(start_ns / NS + length_s / 2, datetime.UTC).date()


def to_stream(day: GivenEvents, duration_s: float | None, start: Any) -> tuple[Stream, int]:
    """Return the day with its times counted from its start, and that start on the clock of the given times.

    Times that count from 1970 start at the first event, unless `start` is an instant or a time of day.
    """
    origin_ns = 0
    arrays = [times for times in day.times if times.size]
    from_1970 = any(
        times.dtype.kind == "M" or (times.dtype.kind in "fiu" and times.max() > MAX_DURATION_S) for times in arrays
    )
    if from_1970:
        instants = [_since_1970_ns(times, index) for index, times in enumerate(day.times)]
        origin_ns = _origin_ns(start, min(int(times.min()) for times in instants if times.size))
        seconds = [(times - origin_ns) / NS for times in instants]
    elif start:
        origin_ns = round(start * NS)
        seconds = [
            to_ns(times - start) / NS if times.dtype.kind in "fiu" and np.isfinite(times).all() else times
            for times in day.times
        ]
    else:
        seconds = day.times
    ts_ns, component, end_ns = merge_stream(seconds, duration_s)
    if day.rows is not None:
        order = np.lexsort((np.concatenate(day.rows), to_ns(np.concatenate(seconds))))
        component = np.repeat(np.arange(len(seconds), dtype=np.uint8), list(map(len, seconds)))[order]
    check_duration(end_ns / NS)
    return Stream(ts_ns, component, np.array([[0, end_ns]]), detect_clock_ns(ts_ns)), origin_ns


def _since_1970_ns(times: np.ndarray, index: int) -> np.ndarray:
    if times.dtype.kind == "M":
        if np.isnat(times).any():
            raise InputError(f"component {index}, event {np.argmax(np.isnat(times))}: the time is missing")
        return times.astype("datetime64[ns]").astype(np.int64)
    if not (times < _LATEST_EPOCH_S).all():
        bad = int(np.argmin(times < _LATEST_EPOCH_S))
        raise InputError(
            f"component {index}, event {bad}: {times[bad]:g} is not a time in seconds. Convert it, or give datetime64"
        )
    return np.rint(times * 1e6).astype(np.int64) * 1000  # a float of that size holds no more than microseconds


def _origin_ns(start: Any, first_ns: int) -> int:
    if start is None:
        return first_ns
    if not isinstance(start, int | float | np.integer | np.floating):
        return int(getattr(start, "value", None) or np.datetime64(start, "ns").astype(np.int64))
    midnight_ns = first_ns // DAY_NS * DAY_NS if start < 86_400 else 0
    return midnight_ns + round(float(start) * 1e6) * 1000


def per_day(value: Any, days: int, name: str) -> list[Any]:
    values = list(value) if np.ndim(value) else [value] * days
    if len(values) != days:
        raise SettingsError(f"{len(values)} {name} for {days} days")
    return values


def jittered(stream: Stream, knows_order: bool, random: np.random.Generator) -> Stream:
    """Spread a stream's events within the steps of its clock.

    Arrays by component do not say which of two simultaneous events came first, so that is drawn.
    """
    order = slice(None) if knows_order else np.lexsort((random.random(len(stream.ts_ns)), stream.ts_ns))
    ts_ns = np.minimum(jittered_in_order(stream.ts_ns, stream.clock_ns, random), stream.observed_ns[-1, 1])
    return replace(stream, ts_ns=ts_ns, component=stream.component[order], clock_ns=1)


def resolution_notices(resolution: Resolution, tie_share: float, remedy: str) -> Iterator[Notice]:
    """Yield notices of a sampled feed or a coarse clock.

    `remedy` is advised only where the clock alone hides the order.
    """
    step = duration(resolution.step_ns / NS)
    if resolution.is_sampled:
        yield Notice(
            Cause.SAMPLED_FEED,
            f"The feed is {resolution.words}, so it does not show every event, and is read in steps of {step}. It can "
            "show how activity persists over many steps. It cannot show a reaction time, inhibition, a lead within a "
            "step, or single orders' sizes, and its norms lack all faster reaction. Those need a tick-by-tick feed.",
        )
    elif resolution.clock_ns >= COARSE_CLOCK_NS or tie_share > MANY_TIES:
        advice = f" {remedy}" if 1 < resolution.clock_ns < SLOW_CLOCK_NS else ""
        yield Notice(
            Cause.COARSE_CLOCK,
            f"The feed's clock is {resolution.clock_ns / NS:g} s and {tie_share:.0%} of events share their time with "
            "another. These count as joint causes, never as each other's, so reactions faster than the clock are "
            f"missing from the norms.{advice}",
        )


def on_its_resolution(stream: Stream, resolution: Resolution) -> Stream | None:
    """Return a sampled stream on its own steps, and None for any other."""
    if not resolution.is_sampled:
        return None
    ts_ns = resolution.on_steps(stream.ts_ns)
    observed_ns = np.array([[0, max(int(stream.observed_ns[-1, 1]), int(ts_ns[-1]))]])
    return Stream(ts_ns, stream.component, observed_ns, resolution.step_ns)


def stream_notices(stream: Stream, resolution: Resolution, *, jitter: bool, knows_order: bool) -> Iterator[Notice]:
    """Yield the notices of a day as it was given: a late start, long silences, and its resolution."""
    ts_ns = stream.ts_ns
    end_ns = int(stream.observed_ns[-1, 1])
    for start, end in find_closures(ts_ns, stream.observed_ns):
        length = duration((end - start) / NS)
        consequence = "That counts as observed time, and looks like excitation"
        if start == 0:
            yield Notice(
                Cause.LATE_START,
                f"The first event comes {length} after the start of the day. {consequence}: give start=.",
            )
        else:
            remedy = "give a shorter duration" if end == end_ns else "if the market was shut, split the day there"
            yield Notice(
                Cause.SILENCE, f"There is a silence of {length} from {start / NS:,.0f} s on. {consequence}: {remedy}."
            )
    tied = np.diff(ts_ns, prepend=-1, append=-1) == 0
    tie_share = float(np.mean(tied[1:] | tied[:-1])) if len(ts_ns) else 0.0
    if resolution.is_sampled or (not jitter and tie_share > _TIES_WORTH_A_WORD):
        remedy = "jitter=True spreads them within one clock step, in the order of a DataFrame's rows."
        yield from resolution_notices(resolution, tie_share, remedy)
    if jitter and not knows_order and ((np.diff(ts_ns) == 0) & (np.diff(stream.component) != 0)).any():
        yield Notice(
            Cause.COARSE_CLOCK,
            "Arrays by component do not give the order of events that share a time, so jitter drew it at random, which "
            "can invent effects in both directions. Give a DataFrame with its rows in the feed's order.",
        )
