"""`lobhawkes inspect`: what is understood of an input, from a bounded sample of it, with nothing written."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np

from lobhawkes.commands.events import DayRead, events_table
from lobhawkes.components import PAPER_MODELS
from lobhawkes.engines.base import Engine
from lobhawkes.errors import InputError, NotTicksError, SettingsError
from lobhawkes.events.assemble import FileRows
from lobhawkes.feeds.feed import DayKey
from lobhawkes.feeds.ticks import VENUE_MARK, Ticks, concatenate
from lobhawkes.feeds.units import Unit
from lobhawkes.inputs import contracts
from lobhawkes.inputs.file_source import FileSource
from lobhawkes.inputs.inventory import dates_in
from lobhawkes.inputs.opening import open_source
from lobhawkes.inputs.reading import DayReader
from lobhawkes.inputs.scanning import read_chunks
from lobhawkes.pipeline.sampling import sample_of, suggested_edges
from lobhawkes.records.day_counts import notes_of
from lobhawkes.settings import Settings

_SAMPLE_ROWS = 3_000_000
_UNIT_ROWS = 1_500_000
_MAX_UNITS = 40
_MAX_DAYS = 30
_FIRST_EVENTS = 8


@dataclass
class Inspection:
    format: str
    files: int
    files_read: int = 0
    cut_short: bool = False
    named_days: list[str] = field(default_factory=list)
    """The dates in the names of all the files, read or not."""
    instruments: list[str] = field(default_factory=list)
    days: list[DayRead] = field(default_factory=list)
    first_events: list[dict[str, Any]] = field(default_factory=list)
    suggested_bins: dict[str, dict[str, tuple[float, ...]]] = field(default_factory=dict)
    errors: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def inspect(settings: Settings, engine: Engine) -> Inspection:
    source = open_source(settings, engine)
    if not isinstance(source, FileSource):
        raise SettingsError("inspect reads files and Delta tables by path, not tables through Spark")
    units = sorted(source.units.values(), key=lambda unit: (dates_in(unit.name)[-1:], unit.name))
    found = Inspection(source.reader.feed.mapping.name, len(units), notes=list(source.notes))
    found.named_days = sorted({day for unit in units for day in dates_in(unit.name)[-1:]})
    pieces = _sample(source.reader, units, found)
    found.instruments = sorted({_symbol(key) for key in pieces})
    if not settings.front:
        found.notes += contracts.chain_advice(found.instruments)
    wanted = (key for key in sorted(pieces) if not settings.instrument or _symbol(key) in settings.instrument)
    samples = defaultdict(list)
    for key in islice(wanted, _MAX_DAYS):
        name, date = _symbol(key), key[1]
        try:
            day = source.reader.day(pieces.pop(key), key, name)
        except InputError as error:
            found.errors.append(f"{name} {date}: {error}")
            continue
        found.days.append(DayRead(series=name, day=date, notes=notes_of(name, day)))
        if not found.first_events:
            found.first_events = events_table(
                day.events.take(np.arange(min(_FIRST_EVENTS, len(day.events))))
            ).to_pylist()
        samples[name].append(sample_of(name, date, day))
    for name, its_samples in samples.items():
        found.suggested_bins[name] = {
            model: suggested_edges(its_samples, model, 6 if model == "unsigned" else 4) for model in PAPER_MODELS
        }
    if not found.days:
        raise InputError("\n".join(found.errors or found.notes) or "no input: it has no rows of that instrument")
    return found


def _symbol(key: DayKey) -> str:
    return key[0].partition(VENUE_MARK)[0]


def _sample(reader: DayReader, units: list[Unit], found: Inspection) -> dict[DayKey, list[FileRows]]:
    pieces, rows, latest = defaultdict(list), 0, None
    for unit in units:
        date = dates_in(unit.name)[-1:]
        # A day's files are read together, so that its quotes do not come without its trades.
        if (rows >= _SAMPLE_ROWS and (date != latest or not date)) or found.files_read >= _MAX_UNITS:
            break
        parts: dict[DayKey, list[Ticks]] = defaultdict(list)
        latest, start = date, rows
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
