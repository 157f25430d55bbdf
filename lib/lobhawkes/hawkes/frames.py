"""This module finds the times, components and days in a table of events. It never guesses where two could be meant."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from lobhawkes.base.frames import as_arrow
from lobhawkes.base.limits import MAX_DURATION_S
from lobhawkes.errors import InputError

if TYPE_CHECKING:
    import pyarrow as pa

_TIME_NAMES = ("ts_ns", "time", "timestamp", "ts", "t", "times", "datetime", "seconds")
_COMPONENT_NAMES = ("component", "type", "event", "label", "kind")
_DAY_NAMES = ("day", "date", "trading_day", "trade_date", "session")
_NOT_A_TIME = re.compile("pri|px|mid|bid|ask|size|vol|qty|quant|amount|last|close|value", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class EventFrame:
    """Each array has one entry for each row of the table."""

    times: np.ndarray
    """The times are seconds, or datetime64."""
    components: np.ndarray
    days: np.ndarray


@dataclass(frozen=True, eq=False)
class _Column:
    values: np.ndarray
    dates: np.ndarray | None = None
    """A column of datetimes has these dates, in its own zone."""
    is_time_of_day: bool = False

    @property
    def is_only_dates(self) -> bool:
        return (
            self.dates is not None
            and bool((self.values.astype("datetime64[m]") == self.values).all())
            and (len(np.unique(self.values)) == len(np.unique(self.dates)))
        )

    @property
    def is_a_time(self) -> bool:
        return self.is_time_of_day or (self.dates is not None and not self.is_only_dates)


def event_frame(frame: Any) -> EventFrame:
    table = as_arrow(frame)
    columns = {name: _column(table[name].combine_chunks()) for name in table.column_names}
    time = _time_name(columns)
    others = [name for name in columns if name != time]
    dated = [name for name in others if columns[name].is_only_dates] if columns[time].dates is None else []
    day = next(iter([*_named(others, _DAY_NAMES), *dated]), None)
    unused = [name for name in others if name != day]
    component = _named(others, _COMPONENT_NAMES)[:1] or [
        name for name in unused if columns[name].values.dtype.kind != "f"
    ]
    if len(component) != 1:
        raise InputError(f"a DataFrame needs the columns time and component, and perhaps day; it has {list(columns)}")
    if table[component[0]].null_count:
        row = int(np.argmax(table[component[0]].is_null().to_numpy()))
        raise InputError(f"the DataFrame, row {row}: {component[0]} is missing")
    times = columns[time]
    if time.lower() == "ts_ns" and times.values.dtype.kind in "iuf":
        instants = times.values.astype(np.int64).astype("datetime64[ns]")
        times = _Column(instants, instants.astype("datetime64[D]"))
    if times.values.dtype.kind not in "Miuf":
        raise InputError(f"the column {time!r} has {times.values[0]!r}: give datetimes, seconds, or ISO 8601 text")
    components = np.array(table[component[0]].to_pylist(), object).astype(str)
    return EventFrame(times.values, components, _days(times, columns[day] if day else None))


def _named(names: list[str], wanted: tuple[str, ...]) -> list[str]:
    return [name for key in wanted for name in names if name.lower() == key]


def _time_name(columns: dict[str, _Column]) -> str:
    """Choose the column of times: one named so, else the only datetime, else the only float that runs forward."""
    named = _named(list(columns), _TIME_NAMES)
    timed = [name for name, column in columns.items() if column.is_a_time]
    floats = [
        name for name, column in columns.items() if column.values.dtype.kind == "f" and name.lower() not in _DAY_NAMES
    ]
    if named and (len(named) == 1 or named[0].lower() in _TIME_NAMES[:2]):
        return named[0]
    if not named and len(timed) == 1:
        return timed[0]
    if not (named or timed) and len(floats) == 1 and not _NOT_A_TIME.search(floats[0]):
        steps = np.diff(columns[floats[0]].values)
        if len(steps) and np.mean(steps > 0) > 0.75:
            return floats[0]
    numbers = [name for name, column in columns.items() if column.values.dtype.kind in "iuf"]
    raise InputError(
        f"the DataFrame does not make plain which column is the time. The candidates are {named or timed or numbers}: "
        "name that one time, and the events' one component"
    )


def _days(times: _Column, day: _Column | None) -> np.ndarray:
    if day is not None:
        return day.values if day.dates is None else day.dates
    if times.dates is not None:
        return times.dates
    return np.where(times.values > MAX_DURATION_S, times.values // 86_400, 0)


def _column(values: pa.Array) -> _Column:
    import pyarrow as pa
    import pyarrow.compute as pc

    if pa.types.is_dictionary(values.type):
        values = values.dictionary_decode()
    if "string" in str(values.type):
        return _text_column(values.cast(pa.string()))
    if pa.types.is_date(values.type) or pa.types.is_timestamp(values.type):
        zone = getattr(values.type, "tz", None)
        instants = values.cast(pa.timestamp("ns", zone))
        local = (pc.local_timestamp(instants) if zone else instants).to_numpy(zero_copy_only=False)
        return _Column(instants.cast(pa.timestamp("ns")).to_numpy(zero_copy_only=False), local.astype("datetime64[D]"))
    if pa.types.is_time(values.type) or pa.types.is_duration(values.type):
        in_ns = values.cast(pa.time64("ns") if pa.types.is_time(values.type) else pa.duration("ns"))
        return _Column(in_ns.cast(pa.int64()).to_numpy(zero_copy_only=False) / 1e9, is_time_of_day=True)
    return _Column((values.cast(pa.float64()) if pa.types.is_decimal(values.type) else values).to_numpy(False))


def _text_column(text: pa.Array) -> _Column:
    """Read ISO 8601 datetimes and times of day from a column of text. Anything else stays text."""
    import pyarrow as pa
    import pyarrow.compute as pc

    first = (text[0].as_py() or "") if len(text) else ""
    is_time_of_day = re.match(r"\d\d:\d\d", first) is not None
    dated = pc.binary_join_element_wise("1970-01-01 ", text, "") if is_time_of_day else text
    for zone in (None, "UTC") if is_time_of_day or re.match(r"\d{4}-\d\d-\d\d", first) else ():
        try:
            instants = dated.cast(pa.timestamp("ns", zone)).cast(pa.timestamp("ns")).to_numpy(zero_copy_only=False)
        except pa.ArrowInvalid:
            continue
        if is_time_of_day:
            return _Column((instants - np.datetime64(0, "ns")) / np.timedelta64(1, "s"), is_time_of_day=True)
        return _Column(instants, pc.utf8_slice_codeunits(text, 0, 10).cast(pa.date32()).to_numpy(zero_copy_only=False))
    return _Column(text.to_numpy(zero_copy_only=False))
