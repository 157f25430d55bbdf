"""Inputs whose units are read by the tasks themselves: files, and Delta tables through deltalake."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import groupby

from lobhawkes.engines.base import Engine, Job, Record
from lobhawkes.engines.messages import parse
from lobhawkes.errors import InputError, StoreError
from lobhawkes.events.assemble import FileRows
from lobhawkes.output.records.input_index import DayPart, Index
from lobhawkes.output.store.base import SharedStore, storing
from lobhawkes.readers.feed import DayKey
from lobhawkes.readers.ticks import Ticks, concatenate
from lobhawkes.readers.units import Unit
from lobhawkes.sources.batches import in_batches
from lobhawkes.sources.index import RowDigest
from lobhawkes.sources.inventory import InstrumentDay
from lobhawkes.sources.reading import DayReader, check_rows
from lobhawkes.sources.scanning import Scanned, lacks_traded_size, read_chunks, scan_units
from lobhawkes.sources.series import SeriesDay
from lobhawkes.sources.source import DayFunction, Source, Staging, changed_since_indexing, day_records

_DRIVER_BYTES = 48 << 20
"""Up to this much changed input is indexed on the driver, which is quicker than starting tasks."""
_TASK_BYTES = 64 << 20
"""A task indexes files of about this size in all."""
_MANY_THIN_DAYS = 400
"""They take about twice as long as starting processes does."""


@dataclass(frozen=True)
class _DayTask:
    day: SeriesDay
    units: dict[str, Unit]
    staged: dict[tuple[str, DayKey], list[str]]


class FileSource(Source):
    def __init__(self, reader: DayReader, units: Sequence[Unit], notes: list[str]) -> None:
        super().__init__(reader, notes)
        self.units = {unit.name: unit for unit in units}
        self._staged: dict[tuple[str, DayKey], list[str]] = {}
        self._scratch: SharedStore | None = None

    def is_ordered(self, unit: str) -> bool:
        return self.units[unit].ordered

    def index(self, known: Index, engine: Engine, staging: Staging | None) -> Index:
        index = {}
        for name, unit in self.units.items():
            entry = known.get(name)
            if (
                entry
                and entry.holds_for(unit.stamp)
                and not any(lacks_traded_size(part, self.reader.settings) for part in entry.parts)
            ):
                index[name] = entry
        changed = sorted((unit for name, unit in self.units.items() if name not in index), key=lambda unit: -unit.size)
        batches: list[list[Unit]] = [[]]
        for unit in changed:
            if sum(one.size for one in batches[-1]) >= _TASK_BYTES:
                batches.append([])
            batches[-1].append(unit)
        self._scratch = staging.shared if staging else None
        large = sum(unit.size for unit in changed) > _DRIVER_BYTES
        runner = engine if large and not engine.shares_driver_disk else Engine()
        for record in runner.job(partial(scan_units, self.reader, staging), batches).records():
            if scanned := parse(record.meta, Scanned):
                index[scanned.unit] = scanned.entry
                self._staged |= {(scanned.unit, key): names for key, names in scanned.staged}
        return index

    def job(self, engine: Engine, days: Sequence[SeriesDay], function: DayFunction, shared: SharedStore | None) -> Job:
        tasks = []
        for day in days:
            places = [(unit, leg.key) for leg in day.legs for unit in leg.parts]
            staged = {place: self._staged[place] for place in places if place in self._staged}
            tasks.append(_DayTask(day, {unit: self.units[unit] for unit, _ in places}, staged))
        batches = [[tasks[number] for number in batch] for batch in in_batches(days)]
        if sum(len(batch) for batch in batches if len(batch) > 1) >= _MANY_THIN_DAYS:
            engine = engine.for_many_small_tasks()
        return engine.job(storing(partial(_run_days, self.reader, function, self._scratch), shared), batches)


def _run_days(
    reader: DayReader, function: DayFunction, scratch: SharedStore | None, batch: list[_DayTask]
) -> Iterator[Record]:
    for task in batch:
        yield from _run_day(reader, function, scratch, task)


def _run_day(reader: DayReader, function: DayFunction, scratch: SharedStore | None, task: _DayTask) -> Iterator[Record]:
    def load(leg: InstrumentDay) -> list[FileRows]:
        rows = 0

        def within_limit(units: Iterator[Unit]) -> Iterator[Ticks]:
            nonlocal rows
            for unit in units:
                staged = task.staged.get((unit.name, leg.key))
                for ticks in _rows_of(unit, leg.parts[unit.name], reader, scratch, staged):
                    rows += len(ticks)
                    check_rows(rows, f"{unit.name}: {task.day.day}")
                    yield ticks

        wholes = groupby((task.units[name] for name in leg.parts), key=lambda unit: (unit.piece_name, unit.ordered))
        pieces = [FileRows(name, concatenate(within_limit(units)), not ordered) for (name, ordered), units in wholes]
        if not any(len(piece.ticks) for piece in pieces):
            raise InputError(f"{pieces[0].source}: no rows of data")
        return [piece for piece in pieces if len(piece.ticks)]

    return day_records(reader, function, task.day, load)


def _rows_of(
    unit: Unit, part: DayPart, reader: DayReader, scratch: SharedStore | None, staged: list[str] | None
) -> Iterator[Ticks]:
    """Yield the rows that were indexed, or else raise: what is stored under a key must be what the key names."""
    if staged and scratch and (store := scratch.reach()):
        for name, blob in store.read(staged):
            if blob is None:
                raise StoreError(f"{store.name}/{name} was removed while the run needed it: run again")
            yield Ticks.from_bytes(blob)
        return
    key = (part.instrument, part.day)
    stamp = unit.stamp_now()
    digest = RowDigest(unit.ordered)
    for chunk in read_chunks(unit, reader):
        for bad in chunk.bad_days:
            if part.from_outline or (bad.day == part.day and bad.instrument in (part.instrument, None)):
                raise InputError(bad.error)
        for ticks in (ticks for its_key, ticks in reader.feed.split(chunk) if its_key == key):
            if not part.from_outline:
                digest.add(ticks)
            yield ticks
    read = unit.content_digest() if part.from_outline else str(digest)
    if read != part.digest or (part.from_outline and unit.stamp_now() != stamp):
        raise changed_since_indexing(unit.name)
