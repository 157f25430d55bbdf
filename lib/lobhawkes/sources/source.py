"""A source of days: what files and Spark's tables have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from lobhawkes.engines.base import OUT_OF_MEMORY, Engine, Job, Record
from lobhawkes.engines.messages import Message
from lobhawkes.errors import InputError
from lobhawkes.events.assemble import FileRows
from lobhawkes.events.events import Day
from lobhawkes.output.records.input_index import Index
from lobhawkes.output.store.base import SharedStore
from lobhawkes.sources.inventory import InstrumentDay
from lobhawkes.sources.reading import DayReader
from lobhawkes.sources.series import SeriesDay


class DayMessage(Message):
    series: str
    day: str


class DayFailed(DayMessage):
    error: str


DayFunction = Callable[[SeriesDay, list[Day]], tuple[DayMessage, dict[str, bytes]]]
"""A day function takes a day of each leg's events. It gives a message for the driver, and files to store by key."""


@runtime_checkable
class SparingFunction(Protocol):
    """A day function that can do without the events' details on some days. Any other is always given them."""

    def needs_details(self, day: SeriesDay) -> bool: ...


@dataclass(frozen=True)
class Staging:
    """In this scratch space a unit of many days is cut up once, instead of being read once for each day."""

    shared: SharedStore
    folder: str


class Source(ABC):
    def __init__(self, reader: DayReader, notes: list[str]) -> None:
        self.reader = reader
        self.notes = notes
        """These warnings are about the input as a whole."""

    @abstractmethod
    def index(self, known: Index, engine: Engine, staging: Staging | None) -> Index:
        """Find which days each unit holds. An entry of `known` whose stamp still holds is reused unread."""

    @abstractmethod
    def is_ordered(self, unit: str) -> bool:
        """Tell whether the unit's rows come in the same order at every reading."""

    @abstractmethod
    def job(self, engine: Engine, days: Sequence[SeriesDay], function: DayFunction, shared: SharedStore | None) -> Job:
        """Return a task for each day, or batch of thin days. A task that can reach the store writes its own files."""


def changed_since_indexing(name: str) -> InputError:
    return InputError(f"{name} changed while it was being read, so nothing was stored for this day: run again")


def day_records(
    reader: DayReader, function: DayFunction, day: SeriesDay, load: Callable[[InstrumentDay], list[FileRows]]
) -> Iterator[Record]:
    """Run a day function, for every engine and source. Bad input fails this day alone, and a bug fails the job."""
    message: DayMessage
    with_details = not isinstance(function, SparingFunction) or function.needs_details(day)
    try:
        legs = [reader.day(load(leg), leg.key, leg.instrument, with_details=with_details) for leg in day.legs]
        if day.shifts_ns:
            legs = [leg.shifted(shift_ns) for leg, shift_ns in zip(legs, day.shifts_ns, strict=True)]
        message, files = function(day, legs)
    except InputError as error:
        message = DayFailed(series=day.series, day=day.day, error=str(error))
        files = {}
    except MemoryError:
        message = DayFailed(series=day.series, day=day.day, error=OUT_OF_MEMORY)
        files = {}
    yield from (Record(key, {}, blob) for key, blob in files.items())
    yield message.record(f"{day.series}/{day.day}")
