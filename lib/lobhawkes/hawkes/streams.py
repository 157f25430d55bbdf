"""This module validates event streams that are given as one array of seconds for each component."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from lobhawkes.base.limits import MAX_COMPONENTS, MAX_DURATION_S, MAX_ROWS_PER_DAY
from lobhawkes.base.times import NS, to_ns
from lobhawkes.errors import InputError, SettingsError


def merge_stream(day: Sequence[ArrayLike], duration_s: float | None) -> tuple[np.ndarray, np.ndarray, int]:
    """Return sorted nanoseconds, the component of each, and the duration, which by default runs to the last event."""
    if not 1 <= len(day) <= MAX_COMPONENTS:
        raise InputError(f"a day has {len(day):,} components: it needs at least 1 and the limit is {MAX_COMPONENTS}")
    arrays = [np.asarray(times) for times in day]
    if (events := sum(times.size for times in arrays)) > MAX_ROWS_PER_DAY:
        raise InputError(f"{events:,} events in one day: the limit is {MAX_ROWS_PER_DAY:,}")
    for index, times in enumerate(arrays):
        if times.ndim != 1 or times.dtype.kind not in "fiu":
            raise InputError(f"component {index} is not a one-dimensional array of seconds")
        if not np.isfinite(times).all():
            raise InputError(f"component {index}, event {np.argmin(np.isfinite(times))}: the time is not finite")
    if duration_s is None:
        duration_s = max(float(times.max(initial=0)) for times in arrays)
    check_duration(duration_s)
    for index, times in enumerate(arrays):
        if (outside := (times < 0) | (times > duration_s)).any():
            raise InputError(
                f"component {index}, event {np.argmax(outside)}: the time {times[np.argmax(outside)]:g} is outside "
                f"[0, {duration_s:g}]. Give seconds since the start of the day, or start="
            )
    ts_ns = to_ns(np.concatenate(arrays))
    component = np.repeat(np.arange(len(arrays), dtype=np.uint8), [len(times) for times in arrays])
    order = np.argsort(ts_ns, kind="stable")
    return ts_ns[order], component[order], round(duration_s * NS)


def split_stream(ts_ns: np.ndarray, component: np.ndarray, size: int) -> list[np.ndarray]:
    return [ts_ns[component == index] / NS for index in range(size)]


def check_duration(duration_s: float) -> None:
    if not 1e-6 <= duration_s <= MAX_DURATION_S:
        raise SettingsError(f"duration must be positive and at most {MAX_DURATION_S:g} seconds, not {duration_s:g}")


def component_names(components: Sequence[str] | None, size: int) -> tuple[str, ...]:
    names = tuple(map(str, range(size) if components is None else components))
    if len(names) != size or len(set(names)) != size:
        raise SettingsError(f"components must be {size} distinct names, not {list(names)}")
    return names
