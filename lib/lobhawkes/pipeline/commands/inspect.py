"""`lobhawkes inspect`: what is understood of an input, from a bounded sample of it, with nothing written."""

from __future__ import annotations

from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np

from lobhawkes.base.times import NS, duration
from lobhawkes.engines.base import Engine
from lobhawkes.errors import InputError, NotTicksError, SettingsError, UnknownFormatError
from lobhawkes.events.assemble import FileRows
from lobhawkes.events.components import PAPER_MODELS
from lobhawkes.events.events import Day
from lobhawkes.hawkes.days import resolution_notices
from lobhawkes.output.records.day_counts import notes_of
from lobhawkes.pipeline.commands.events import DayRead, events_table
from lobhawkes.pipeline.commands.propose import Proposal, propose
from lobhawkes.pipeline.sampling import sample_of, suggested_edges
from lobhawkes.readers.feed import DayKey
from lobhawkes.readers.formats import ADVICE
from lobhawkes.readers.guessing.proposal import BY_HAND
from lobhawkes.readers.ticks import Ticks, concatenate
from lobhawkes.readers.units import Unit
from lobhawkes.settings import Settings
from lobhawkes.sources import contracts
from lobhawkes.sources.file_source import FileSource
from lobhawkes.sources.inventory import dates_in, namer
from lobhawkes.sources.opening import data_files, open_source
from lobhawkes.sources.reading import DayReader
from lobhawkes.sources.scanning import read_chunks

_SAMPLE_ROWS = 3_000_000
"""The sample ends with the first date that takes it beyond this many rows."""
_UNIT_ROWS = 1_500_000
"""About this many rows are read of any one file."""
_MAX_UNITS = 40
"""The sample has at most this many files."""
_MAX_DAYS = 30
"""At most this many of the sample's days are reconstructed."""
_FILES_FOR_ZONES = 4
"""The zone of the stamps is looked up in this many files."""
_FIRST_EVENTS = 8
"""This many events are shown, for the user to read against the file."""


@dataclass
class Inspection:
    format: str
    files: int
    files_read: int = 0
    cut_short: bool = False
    named_days: list[str] = field(default_factory=list)
    """These are the dates in the names of all the files, read or not."""
    instruments: list[str] = field(default_factory=list)
    days: list[DayRead] = field(default_factory=list)
    first_events: list[dict[str, Any]] = field(default_factory=list)
    time: dict[str, list[str]] = field(default_factory=dict)
    resolutions: list[str] = field(default_factory=list)
    suggested_bins: dict[str, dict[str, tuple[float, ...]]] = field(default_factory=dict)
    errors: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def inspect(settings: Settings, engine: Engine) -> Inspection | Proposal:
    """Describe what is understood of the input, or propose a mapping for a table in no known format."""
    try:
        source = open_source(settings, engine)
    except (UnknownFormatError, NotTicksError) as error:
        return _proposal(settings, error)
    if not isinstance(source, FileSource):
        raise SettingsError("inspect reads files and Delta tables by path, not tables through Spark")
    units = sorted(source.units.values(), key=lambda unit: (dates_in(unit.name)[-1:], unit.name))
    found = Inspection(source.reader.feed.mapping.name, len(units), notes=list(source.notes))
    found.named_days = sorted({day for unit in units for day in dates_in(unit.name)[-1:]})
    pieces = _sample(source.reader, units, found)
    name_of = namer({raw for raw, _ in pieces}, (), settings.instrument[0] if len(settings.instrument) == 1 else None)
    found.instruments = sorted({name_of(raw) for raw, _ in pieces})
    found.time = _time_rules(source.reader, units, sorted({raw for raw, _ in pieces}))
    if not settings.front:
        found.notes += contracts.chain_advice(found.instruments)
    wanted = (key for key in sorted(pieces) if not settings.instrument or name_of(key[0]) in settings.instrument)
    samples = defaultdict(list)
    for key in islice(wanted, _MAX_DAYS):
        name = name_of(key[0])
        date = key[1]
        try:
            day = source.reader.day(pieces.pop(key), key, name)
        except InputError as error:
            found.errors.append(f"{name} {date}: {error}")
            continue
        found.days.append(DayRead(series=name, day=date, notes=notes_of(name, day)))
        if not found.first_events:
            found.first_events = events_table(
                day.events.take(np.arange(min(_FIRST_EVENTS, len(day.events)))), day.mids
            ).to_pylist()
        samples[name].append(sample_of(name, date, day))
        found.notes += _resolution_notes(name, day, found)
    for name, its_samples in samples.items():
        found.suggested_bins[name] = {
            model: suggested_edges(its_samples, model, 6 if model == "unsigned" else 4) for model in PAPER_MODELS
        }
    found.notes = list(dict.fromkeys(found.notes))
    if not found.days:
        raise InputError("\n".join(found.errors or found.notes) or "no input: it has no rows of that instrument")
    return found


def _proposal(settings: Settings, refusal: InputError) -> Proposal:
    """Propose a mapping for an input that was refused. Its columns may be unknown, or misleading as a bar's are."""
    files = [] if any(name.startswith(("catalog:", "delta:")) for name in settings.input) else data_files(settings)
    if not files:
        raise type(refusal)(str(refusal).replace(ADVICE, f"Name a few exported rows in its place, or {BY_HAND}"))
    try:
        return propose(files, settings)
    except InputError:
        if isinstance(refusal, NotTicksError):
            raise refusal from None
        raise


def _time_rules(reader: DayReader, units: list[Unit], instruments: list[str]) -> dict[str, list[str]]:
    """Describe each rule of time that the input is read by, with where it came from."""
    stamps = []
    for unit in units[:_FILES_FOR_ZONES]:
        with suppress(InputError):
            stamps.append(unit.stamp_zone(reader.feed))
    calendars = list(map(reader.feed.calendar_of, instruments))
    rules = {
        "zone_of_the_stamps": stamps,
        "zone_of_the_hours": [(calendar.timezone, calendar.zone_from) for calendar in calendars],
        "trading_day": [(calendar.day_in_words, calendar.day_from) for calendar in calendars],
    }
    return {name: [f"{what}, from {origin}" for what, origin in dict.fromkeys(found)] for name, found in rules.items()}


def _resolution_notes(name: str, day: Day, found: Inspection) -> list[str]:
    said = f"{name} is {day.resolution.words}"
    if said not in found.resolutions:
        found.resolutions.append(said)
    if day.resolution.is_sampled:
        return [notice.text for notice in resolution_notices(day.resolution, 0, "")]
    if not day.resolution.is_slow:
        return []
    return [
        f"The clock ticks only every {duration(day.resolution.clock_ns / NS)}, so nothing faster can be measured. "
        "Where the default support is too short for it, `run` chooses a longer one; --support sets your own. Each row "
        "is taken as an order of its own, unless the mapping has taker_order."
    ]


def _sample(reader: DayReader, units: list[Unit], found: Inspection) -> dict[DayKey, list[FileRows]]:
    pieces = defaultdict(list)
    rows = 0
    latest = None
    for unit in units:
        date = dates_in(unit.name)[-1:]
        # A day's files are read together, so that its quotes do not come without its trades.
        if (rows >= _SAMPLE_ROWS and (date != latest or not date)) or found.files_read >= _MAX_UNITS:
            break
        parts: dict[DayKey, list[Ticks]] = defaultdict(list)
        latest = date
        start = rows
        found.files_read += 1
        try:
            for chunk in read_chunks(unit, reader):
                found.errors += [bad.error for bad in chunk.bad_days]
                for key, ticks in reader.feed.split(chunk):
                    parts[key].append(ticks)
                rows += len(chunk.ticks)
                if rows - start >= _UNIT_ROWS:
                    found.cut_short = True
                    break
        except NotTicksError as error:
            found.notes.append(f"Not ticks: {error}")
            continue
        except InputError as error:
            found.errors.append(str(error))
            continue
        for key, held in parts.items():
            pieces[key].append(FileRows(unit.name, concatenate(held)))
    return pieces
