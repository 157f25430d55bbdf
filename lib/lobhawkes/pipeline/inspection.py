"""`lobhawkes inspect`: what is understood of an input, from a bounded sample of it, with nothing written."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np

from lobhawkes.components import PAPER_MODELS
from lobhawkes.engines.base import Engine, failure
from lobhawkes.errors import InputError, SettingsError
from lobhawkes.events.assemble import Piece
from lobhawkes.feeds.ticks import VENUE_MARK, Ticks, concatenate
from lobhawkes.feeds.units import Unit
from lobhawkes.pipeline.export import events_table
from lobhawkes.pipeline.index import dates_in
from lobhawkes.pipeline.inputs import open_source
from lobhawkes.pipeline.reading import Reading
from lobhawkes.pipeline.recipe import size_histograms, suggested_edges
from lobhawkes.pipeline.source import UnitSource
from lobhawkes.settings import Settings

_SAMPLE_ROWS = 3_000_000
_UNIT_ROWS = 1_500_000
_MAX_UNITS = 40
_MAX_DAYS = 30


@dataclass
class Inspection:
    format: str
    files: int
    files_read: int = 0
    cut_short: bool = False
    named_days: list[str] = field(default_factory=list)
    """The dates in the names of all the files, read or not."""
    instruments: list[str] = field(default_factory=list)
    days: list[dict[str, Any]] = field(default_factory=list)
    first_events: list[dict[str, Any]] = field(default_factory=list)
    suggested_bins: dict[str, dict[str, tuple[float, ...]]] = field(default_factory=dict)
    errors: list[str] = field(default_factory=list)


def inspect(settings: Settings, engine: Engine) -> Inspection:
    source = open_source(settings, engine)
    if not isinstance(source, UnitSource):
        raise SettingsError("inspect reads files and Delta tables by path, not tables through Spark")
    units = sorted(source.units.values(), key=lambda unit: (dates_in(unit.name)[-1:], unit.name))
    found = Inspection(source.reading.mapping.name, len(units))
    found.named_days = sorted({day for unit in units for day in dates_in(unit.name)[-1:]})
    pieces = _sample(source.reading, units, found)
    found.instruments = sorted({raw.partition(VENUE_MARK)[0] for raw, _ in pieces})
    wanted = (
        key
        for key in sorted(pieces)
        if not settings.instrument or key[0].partition(VENUE_MARK)[0] in settings.instrument
    )
    sizes = defaultdict(list)
    for raw, day in islice(wanted, _MAX_DAYS):
        name = raw.partition(VENUE_MARK)[0]
        try:
            result = source.reading.day(pieces.pop((raw, day)), name, day)
        except InputError as error:
            found.errors.append(f"{name} {day}: {error}")
            continue
        found.days.append({"instrument": name, "day": day, "quality": result.quality, "warnings": result.warnings})
        found.first_events = (
            found.first_events or events_table(result.events.take(np.arange(min(8, len(result.events))))).to_pylist()
        )
        sizes[name].append(size_histograms(result))
    for name, samples in sizes.items():
        found.suggested_bins[name] = {
            model: suggested_edges(samples, model, 6 if model == "unsigned" else 4) for model in PAPER_MODELS
        }
    if not found.days:
        raise InputError("\n".join(found.errors) or "no input: it has no rows of that instrument")
    return found


def _sample(reading: Reading, units: list[Unit], found: Inspection) -> dict[tuple[str, str], list[Piece]]:
    pieces, rows, latest = defaultdict(list), 0, None
    for unit in units:
        date = dates_in(unit.name)[-1:]
        # A day's files are read together, so that its quotes do not come without its trades.
        if (rows >= _SAMPLE_ROWS and (date != latest or not date)) or found.files_read >= _MAX_UNITS:
            break
        parts: dict[tuple[str, str], list[Ticks]] = defaultdict(list)
        latest, start = date, rows
        found.files_read += 1
        try:
            for chunk in unit.chunks(reading.feed):
                for key, ticks in reading.split(chunk):
                    parts[key].append(ticks)
                if (rows := rows + len(chunk.ticks)) - start >= _UNIT_ROWS:
                    found.cut_short = True
                    break
        except InputError as error:
            found.errors.append(failure(error))
            continue
        for key, held in parts.items():
            pieces[key].append(Piece(unit.name, concatenate(held)))
    return pieces
