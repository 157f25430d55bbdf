"""Indexing one unit: from its name or its footer where they tell enough, and else by reading it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from lobhawkes.base.limits import MAX_ROWS_PER_DAY
from lobhawkes.base.text import digest
from lobhawkes.engines.base import OUT_OF_MEMORY, Record
from lobhawkes.engines.messages import Message
from lobhawkes.errors import InputError, NotTicksError, StoreError
from lobhawkes.output.records.input_index import DayPart, Failure, IndexEntry
from lobhawkes.readers.feed import UNNAMED, DayKey
from lobhawkes.readers.ticks import VENUE_MARK, Chunk, Ticks, concatenate
from lobhawkes.readers.units import Unit
from lobhawkes.settings import Settings
from lobhawkes.sources import contracts
from lobhawkes.sources.index import PartSummary, RowDigest
from lobhawkes.sources.reading import DayReader, check_rows
from lobhawkes.sources.source import Staging

_STAGE_ROWS = 250_000
"""Rows are written to scratch space once this many are held."""
_READ_AGAIN_UP_TO_DAYS = 2
"""A file of up to this many days is read again for each, which is cheaper than staging it."""


class Scanned(Message):
    unit: str
    entry: IndexEntry
    staged: list[tuple[DayKey, list[str]]]


def read_chunks(unit: Unit, reader: DayReader) -> Iterator[Chunk]:
    """Yield a unit's chunks. What Arrow cannot make of a column is the input's fault, and not a bug."""
    try:
        yield from unit.chunks(reader.feed)
    except pa.ArrowMemoryError:
        raise
    except pa.ArrowException as error:
        raise InputError(f"{unit.name}: a column has a type or a value that cannot be read ({error})") from None


def lacks_traded_size(part: DayPart, settings: Settings) -> bool:
    name = part.instrument.replace(VENUE_MARK, "@")
    return part.traded is None and any(contracts.matches(name, pattern) for pattern in settings.front)


def scan_units(reader: DayReader, staging: Staging | None, units: list[Unit]) -> Iterator[Record]:
    for unit in units:
        stage = _Stage(unit, staging, reader.settings)
        try:
            entry = _outline(reader, unit) or _scan(reader, unit, stage)
        except NotTicksError as error:
            entry = IndexEntry(stamp=unit.stamp, not_ticks=str(error))
        except InputError as error:
            entry = IndexEntry(stamp=None, error=str(error))
        except MemoryError:
            entry = IndexEntry(stamp=None, error=f"{unit.name}: {OUT_OF_MEMORY}")
        yield Scanned(unit=unit.name, entry=entry, staged=list(stage.keys.items())).record(unit.name)


def _outline(reader: DayReader, unit: Unit) -> IndexEntry | None:
    outline = unit.outline(reader.feed)
    if outline is None or outline.rows > MAX_ROWS_PER_DAY:
        return None  # a scan counts the rows in bounded memory, and refuses them if they really are too many
    calendar = reader.feed.calendar_of(outline.instrument)
    days, _ = calendar.days(np.array([outline.first_ns, outline.last_ns]))
    if len(days) > 1:
        return None
    opens, closes = calendar.session_ns(days[0]) or (0, 2**63)
    usable = outline.first_ns < closes and outline.last_ns >= opens
    part = DayPart(
        instrument=outline.instrument,
        day=days[0],
        digest=outline.digest,
        rows=outline.rows,
        usable=usable,
        from_outline=True,
    )
    if lacks_traded_size(part, reader.settings):
        scanned = _scan(reader, unit, _Stage(unit, None, reader.settings))
        return scanned.updated(parts=(part.updated(traded=sum(one.traded or 0 for one in scanned.parts)),))
    return IndexEntry(stamp=unit.stamp, parts=(part,))


def _scan(reader: DayReader, unit: Unit, stage: _Stage) -> IndexEntry:
    summaries: dict[DayKey, PartSummary] = defaultdict(lambda: PartSummary(RowDigest(unit.ordered)))
    bad_days: dict[object, Failure] = {}
    other_venues: set[str] = set()
    for chunk in read_chunks(unit, reader):
        other_venues |= chunk.other_venues
        for bad in chunk.bad_days:
            bad_days.setdefault((bad.instrument, bad.day), Failure(**vars(bad)))
        for key, ticks in reader.feed.split(chunk):
            summaries[key].add(ticks, key, reader.feed)
            check_rows(summaries[key].digest.rows, f"{unit.name}: {key[1]}")
            stage.hold(key, ticks)
    if stage.keys or len(summaries) > _READ_AGAIN_UP_TO_DAYS:
        stage.write()
    parts = tuple(summary.part(key) for key, summary in summaries.items())
    return IndexEntry(
        stamp=unit.stamp, parts=parts, bad_days=tuple(bad_days.values()), other_venues=tuple(sorted(other_venues))
    )


class _Stage:
    """A unit's rows by day, written to the scratch space whenever enough have gathered."""

    def __init__(self, unit: Unit, staging: Staging | None, settings: Settings) -> None:
        self._unit = unit
        self._staging = staging
        self._store = staging.shared.reach() if staging else None
        named = (*settings.instrument, *(name for group in settings.joint for name in group))
        self._symbols = {UNNAMED, *(name.partition("@")[0] for name in named)} if named and not settings.front else None
        self._held: dict[DayKey, list[Ticks]] = defaultdict(list)
        self._rows = 0
        self.keys: dict[DayKey, list[str]] = defaultdict(list)

    def hold(self, key: DayKey, ticks: Ticks) -> None:
        if self._store and (self._symbols is None or key[0].partition(VENUE_MARK)[0] in self._symbols):
            self._held[key].append(ticks)
            self._rows += len(ticks)
        if self._rows > _STAGE_ROWS:
            self.write()

    def write(self) -> None:
        while self._held and self._store and self._staging:
            key, parts = self._held.popitem()
            name = f"{self._staging.folder}/{digest([self._unit.name, key])}-{len(self.keys[key])}"
            try:
                self._store.put([Record(name, {}, concatenate(parts).to_bytes())])
                self.keys[key].append(name)
            except StoreError:  # an executor that may only read: each day then reads the unit for itself
                self._store = None
                self._held.clear()
                self.keys.clear()
        self._rows = 0
