"""Inputs whose units are read by the tasks themselves: files, and Delta tables through deltalake."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from lobhawkes.base.limits import MAX_ROWS_PER_DAY
from lobhawkes.base.text import digest
from lobhawkes.engines.base import Engine, Job, Record, failure
from lobhawkes.errors import InputError
from lobhawkes.events.assemble import Piece
from lobhawkes.events.events import Day
from lobhawkes.feeds.ticks import Ticks, concatenate
from lobhawkes.feeds.units import Unit
from lobhawkes.pipeline.index import Index, SourceDay, Summary, piece_entry
from lobhawkes.pipeline.reading import Reading, check_rows
from lobhawkes.store.base import Store, storing

DayFunction = Callable[[SourceDay, Day], Record]
"""What to do with a day's events. It gives one record, with `instrument` and `day` in its meta."""

_DRIVER_BYTES = 48 << 20
"""Up to this much changed input is indexed on the driver, which is quicker than starting tasks."""
_TASK_BYTES = 64 << 20
_STAGE_ROWS = 2_000_000


class Source(ABC):
    reading: Reading
    notes: list[str]
    """Warnings about the input as a whole."""
    has_staged = False

    @abstractmethod
    def index(self, known: Index, engine: Engine, staging: Staging | None) -> Index:
        """Entries of `known` whose stamp still holds are reused unread."""

    @abstractmethod
    def job(self, engine: Engine, days: Sequence[SourceDay], function: DayFunction, store: Store | None) -> Job:
        """One task per day. It writes its files to `store`, if there is one."""


@dataclass(frozen=True)
class Staging:
    """Scratch space where a unit of many days is cut up once, instead of being read once per day."""

    store: Callable[[], Store | None]
    folder: str


def day_records(
    reading: Reading, function: DayFunction, source: SourceDay, load: Callable[[], list[Piece]]
) -> list[Record]:
    """The day function, as every engine and source runs it."""
    try:
        return [function(source, reading.day(load(), source.instrument, source.day))]
    except Exception as error:
        meta = {"instrument": source.instrument, "day": source.day, "error": failure(error)}
        return [Record(f"failed/{source.instrument}/{source.day}", meta)]


@dataclass
class UnitSource(Source):
    reading: Reading
    units: dict[str, Unit]
    notes: list[str] = field(default_factory=list)
    _staged: dict[tuple[str, str, str], list[str]] = field(default_factory=dict)
    _scratch: Store | None = None

    def index(self, known: Index, engine: Engine, staging: Staging | None) -> Index:
        index = {
            name: entry
            for name, unit in self.units.items()
            if "pieces" in (entry := known.get(name, {})) and unit.stamp and entry["stamp"] == unit.stamp
        }
        changed = sorted((unit for name, unit in self.units.items() if name not in index), key=lambda unit: -unit.size)
        batches: list[list[Unit]] = [[]]
        for unit in changed:
            if sum(one.size for one in batches[-1]) >= _TASK_BYTES:
                batches.append([])
            batches[-1].append(unit)
        self._scratch = staging.store() if staging and changed else None
        self.has_staged = self._scratch is not None
        scan = partial(_scan_units, self.reading, self._scratch, staging.folder if staging else "")
        large = sum(unit.size for unit in changed) > _DRIVER_BYTES
        runner = engine if large and not engine.shares_driver_disk else Engine()
        for name, entry, _ in runner.job(scan, batches).records():
            for piece in entry.get("pieces", []):
                self._staged[name, piece["instrument"], piece["day"]] = piece.pop("staged", [])
            index[name] = entry
        return index

    def job(self, engine: Engine, days: Sequence[SourceDay], function: DayFunction, store: Store | None) -> Job:
        items = [
            (day, [(self.units[name], self._staged.get((name, day.raw_instrument, day.day))) for name in day.units])
            for day in days
        ]
        return engine.job(storing(partial(_run_day, self.reading, function, self._scratch), store), items)


def _scan_units(reading: Reading, scratch: Store | None, folder: str, units: list[Unit]) -> Iterator[Record]:
    for unit in units:
        try:
            found: dict[str, Any] = {"pieces": _outline(reading, unit) or _scan(reading, unit, scratch, folder)}
        except Exception as error:
            message = failure(error)
            found = {"error": message if isinstance(error, InputError) else f"{unit.name}: {message}"}
        yield Record(unit.name, {"stamp": unit.stamp, **found})


def _outline(reading: Reading, unit: Unit) -> list[dict[str, Any]] | None:
    outline = unit.outline(reading.feed)
    if outline is None:
        return None
    days, _ = reading.calendar.days(np.array([outline.first_ns, outline.last_ns]))
    if len(days) > 1:
        return None
    if outline.rows > MAX_ROWS_PER_DAY:
        return None  # a scan counts the rows in bounded memory, and refuses them if they really are too many
    opens, closes = reading.calendar.session_ns(days[0]) or (0, 2**63)
    usable = outline.first_ns < closes and outline.last_ns >= opens
    return [piece_entry(outline.instrument, days[0], outline.digest, outline.rows, usable)]


def _scan(reading: Reading, unit: Unit, scratch: Store | None, folder: str) -> list[dict[str, Any]]:
    summaries: dict[tuple[str, str], Summary] = defaultdict(Summary)
    held: dict[tuple[str, str], list[Ticks]] = defaultdict(list)
    staged: dict[tuple[str, str], list[str]] = defaultdict(list)
    calendar, wanted, rows = reading.calendar, reading.settings.instrument, 0

    def stage(store: Store) -> None:
        while held:
            key, parts = held.popitem()
            staged[key].append(f"{folder}/{digest([unit.name, key])}-{len(staged[key])}")
            store.put([Record(staged[key][-1], {}, concatenate(parts).to_bytes())])

    for chunk in unit.chunks(reading.feed):
        for key, ticks in reading.split(chunk):
            summaries[key].add(ticks, key[1], calendar, ordered=unit.ordered)
            check_rows(summaries[key].rows, f"{unit.name}: {key[1]}")
            if scratch and (not wanted or any(key[0].startswith(name.partition("@")[0]) for name in wanted)):
                held[key].append(ticks)
                rows += len(ticks)
        if scratch and rows > _STAGE_ROWS:
            stage(scratch)
            rows = 0
    if scratch and (staged or len(summaries) > 2):
        stage(scratch)
    return [summary.piece(*key) | {"staged": staged[key]} for key, summary in summaries.items()]


def _run_day(
    reading: Reading,
    function: DayFunction,
    scratch: Store | None,
    item: tuple[SourceDay, list[tuple[Unit, list[str] | None]]],
) -> list[Record]:
    source, units = item

    def parts_of(unit: Unit, staged: list[str] | None) -> Iterator[Ticks]:
        if scratch and staged:
            yield from (Ticks.from_bytes(blob or b"") for _, blob in scratch.read(staged))
            return
        for chunk in unit.chunks(reading.feed):
            yield from (ticks for key, ticks in reading.split(chunk) if key == (source.raw_instrument, source.day))

    def load() -> list[Piece]:
        rows = 0

        def within_limit(unit: Unit, staged: list[str] | None) -> Iterator[Ticks]:
            nonlocal rows
            for ticks in parts_of(unit, staged):
                rows += len(ticks)
                check_rows(rows, f"{unit.name}: {source.day}")
                yield ticks

        pieces = [Piece(unit.name, concatenate(within_limit(unit, staged))) for unit, staged in units]
        pieces = [piece for piece in pieces if len(piece.ticks)]
        if not pieces:
            raise InputError(f"{units[0][0].name}: no rows of data")
        return pieces

    return day_records(reading, function, source, load)
