"""Which column is the time, and how to read it. Each candidate is tried with the reader itself."""

import re
from typing import Any

import numpy as np
import pyarrow as pa

from lobhawkes.base.times import DAY_NS, NS
from lobhawkes.errors import InputError
from lobhawkes.readers.guessing.columns import Column
from lobhawkes.readers.guessing.guess import Guess
from lobhawkes.readers.mapping import Layout, column_key
from lobhawkes.readers.text.rows import Rows
from lobhawkes.readers.text.times import read_times

DATE_IN_A_NAME = r"(?P<date>(?:19|20)\d\d-?\d\d-?\d\d)[^/]*$"
_TIME_NAME = "time|^ts|ts$|date|^t$|epoch|at$"
_OWN_TIME = "exch|particip|transact|trade|match|event|exec"
_LATER_TIME = "local|rec[ve]|sip|arriv|insert|trf|expir"
_MILLISECONDS = r"^((update)?milli(sec|second)s?|ms|msec)$"
_HOUR_NS = 3600 * NS
_A_NIGHT_NS = 6 * _HOUR_NS
"""A step back in time by this much, within one date, is from an evening to the next morning."""
_ANY_DATE = "2000-01-03"
"""A time of day is tried on this date if the file's name has to give the real one."""
_UNEVEN_STEPS = 10
"""A time after midnight rises by more than this many different amounts."""
_EXACT_FLOATS = 2**53
"""From here up, a float no longer holds every whole number."""


def find_time(guess: Guess) -> None:
    """Propose the time with all the keys that go with it, and put the sample in its order."""
    dates = guess.free(lambda column: column.is_date and (column.is_named("date|day|^column") or column.has_few_values))
    candidates = _candidates(guess, dates)
    if not candidates:
        return
    trials = (keys for time in candidates for keys in _ways_to_read(guess, time, dates))
    readable = next(((keys, ts_ns) for keys in trials if (ts_ns := _read(guess, keys)) is not None), None)
    keys, guess.ts_ns = readable or (_ways_to_read(guess, candidates[0], dates)[0], None)
    guess.keys |= keys
    time = next(column for column in candidates if column.name == keys["time"])
    _note_doubts(guess, time)
    _add_finer_times(guess, time, candidates)
    if time is not candidates[0] and "exchange_time" not in guess.keys:
        guess.unsure["time"] = f"{candidates[0].name} may be the better time, but some of its values cannot be read"
    if guess.ts_ns is not None:
        _put_oldest_first(guess, guess.ts_ns)
    if guess.ts_ns is not None:
        _find_night(guess, guess.ts_ns, time)


def _candidates(guess: Guess, dates: list[Column]) -> list[Column]:
    """Return the columns that may be the time, the best first."""

    def rank(column: Column) -> tuple[bool, ...]:
        return (
            len(column.codes) == 1,
            not column.is_named(_TIME_NAME),
            column.is_named(_LATER_TIME),
            not column.has_a_zone,
            not column.is_named(_OWN_TIME),
            column.matches(r"\d{10}|.*\d:\d\d:\d\d(Z|[+-][\d:]+)?"),  # whole seconds
        )

    def is_counted(column: Column) -> bool:
        if guess.sample.has_header:
            return column.is_named("time") and column.numbers is not None
        # Seconds or milliseconds after midnight rise by uneven steps, and an id by even ones.
        is_uneven = len(np.unique(np.diff(column.nonzero))) > _UNEVEN_STEPS
        return column.matches(r"\d{5}\.\d{3,}|\d{8}") and column.rises and is_uneven

    def has_lost_digits(column: Column) -> bool:
        return column.stored_as == "float" and column.nonzero.max(initial=0) >= _EXACT_FLOATS

    others = guess.free(lambda column: column not in dates and not column.is_named("id$"))
    times = [column for column in others if column.is_datetime or column.is_since_1970 or column.is_time_of_day]
    times.sort(key=lambda column: (has_lost_digits(column), rank(column)))
    return times or [column for column in others if is_counted(column)]


def _ways_to_read(guess: Guess, time: Column, dates: list[Column]) -> list[dict[str, Any]]:
    keys: dict[str, Any] = {"time": time.name}
    if not (time.is_datetime or time.is_since_1970):
        if not time.is_time_of_day:
            keys |= {"time_origin": "midnight", "time_unit": _unit_after_midnight(time)}
        if dates:
            keys["date"] = min(dates, key=lambda column: not column.is_named("trad")).name
        elif re.search(DATE_IN_A_NAME, guess.sample.files[0]):
            keys["file"] = DATE_IN_A_NAME
    return [keys, keys | {"date_order": "mdy"}]


def _unit_after_midnight(time: Column) -> str:
    if time.matches(r"[0-2]?\d[0-5]\d[0-5]\d(\d{3}){0,3}(\.\d+)?") and not _is_within_a_minute(time):
        return "hhmmss"
    largest = time.nonzero.max(initial=0)
    return next((unit for unit, per_s in (("s", 1), ("ms", 1e3), ("us", 1e6)) if largest < 86_400 * per_s), "ns")


def _is_within_a_minute(time: Column) -> bool:
    """Tell whether the times are so short a stretch of seconds after midnight that they may spell HHMMSS by chance."""
    return time.matches(r"\d{5}\.\d+") and float(np.ptp(time.nonzero)) < 60


def _read(guess: Guess, keys: dict[str, Any]) -> np.ndarray | None:
    """Return the sample's times as the reader gives them under these keys, or None if it refuses one."""
    used = [column for column in guess.sample.columns if column.name in keys.values()]
    columns = {
        column_key(column.name): pa.array([cell or None for cell in column.cells], pa.string()) for column in used
    }
    has_commas = any(column.matches(r"\d+(,\d+)?") and "," in "".join(column.given) for column in used)
    rows = Rows("", columns, None, {"date": _ANY_DATE}, decimal_comma=has_commas)
    try:
        return read_times(rows, Layout.model_construct(**keys), "UTC")
    except (InputError, pa.ArrowException):
        return None


def _note_doubts(guess: Guess, time: Column) -> None:
    if "time_unit" in guess.keys:
        guess.unsure["time_unit"] = "it may be s, ms, us or ns after midnight, or hhmmss"
    if "date_order" in guess.keys:
        guess.unsure["date_order"] = 'the dates read both ways: write "dmy" if the day comes first'
    if time.is_named("gmt|utc") and not time.has_a_zone:
        guess.keys["timezone"] = "UTC"
    elif not time.has_a_zone:
        guess.unsure["timezone"] = "the times carry no zone, and are read as UTC unless this or --timezone names one"


def _add_finer_times(guess: Guess, time: Column, candidates: list[Column]) -> None:
    """Add a column of milliseconds, and an exchange's own time that some rows lack."""
    for column in guess.free(lambda column: column.is_named(_MILLISECONDS) and column.numbers is not None):
        if column.nonzero.max(initial=0) < 1000:
            guess.keys["milliseconds"] = column.name
    for better in candidates[: candidates.index(time)]:
        keys = guess.keys | {"exchange_time": better.name}
        if better.is_named(_OWN_TIME) and better.has_a_zone == time.has_a_zone and _read(guess, keys) is not None:
            guess.keys = keys
            break
    if guess.ts_ns is not None:
        guess.ts_ns = _read(guess, guess.keys)


def _put_oldest_first(guess: Guess, ts_ns: np.ndarray) -> None:
    order = np.arange(len(ts_ns))
    for file in range(len(guess.sample.files)):
        rows = np.flatnonzero(guess.sample.file_of_row == file)
        if np.sign(np.diff(ts_ns[rows])).sum() < 0:
            order[rows] = rows[::-1]
    guess.take(order)


def _find_night(guess: Guess, ts_ns: np.ndarray, time: Column) -> None:
    """Notice a file that runs from an evening into a morning under one date."""
    in_one_file = np.diff(guess.sample.file_of_row) == 0
    steps_back = in_one_file & (np.diff(ts_ns // DAY_NS) == 0) & (np.diff(ts_ns) < -_A_NIGHT_NS)
    of_day_ns = ts_ns % DAY_NS
    wraps = np.flatnonzero(steps_back)
    if not len(wraps):
        return
    starts = np.flatnonzero(np.concatenate([[True], ~in_one_file | (np.diff(ts_ns // DAY_NS) != 0)]))
    start = starts[starts <= wraps[0]][-1]
    end = np.append(starts, len(ts_ns))[np.searchsorted(starts, wraps[0], side="right")]
    evening_ns = of_day_ns[start : wraps[0] + 1].min()
    daytime_ns = of_day_ns[wraps[0] + 1 : end].max()
    if daytime_ns >= evening_ns:
        return  # the two stretches overlap, as two instruments' do
    if time.is_datetime or time.is_since_1970:
        guess.unsure["time"] = (
            "it steps back from an evening to the morning of that date: the date may be a trading day"
        )
        return
    # Another day's night may open a little earlier, so an hour is allowed for where the daytime leaves room.
    hour_ns = (evening_ns // _HOUR_NS - 1) * _HOUR_NS
    minute = int(hour_ns if hour_ns > daytime_ns else evening_ns) // (60 * NS)
    doubt = "the times step back from an evening to a morning, so the evening is put on the day before the date"
    guess.propose("night_from", f"{minute // 60:02}:{minute % 60:02}", doubt)
