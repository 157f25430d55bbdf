"""What `lobhawkes inspect` does with a table in no known format: it drafts a mapping, and reads the input with it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np

from lobhawkes.base.text import abbreviate_list
from lobhawkes.base.validation import parse_toml, validate
from lobhawkes.errors import InputError, NotTicksError, SettingsError
from lobhawkes.events.assemble import FileRows
from lobhawkes.events.checks import CONFLATED
from lobhawkes.events.events import ASK, KINDS, SIDES, TRADE, Day
from lobhawkes.events.quality import SET_ASIDE
from lobhawkes.readers.feed import DayKey
from lobhawkes.readers.files import File
from lobhawkes.readers.guessing.proposal import BY_HAND, comment, draft_mapping
from lobhawkes.readers.mapping import Mapping
from lobhawkes.readers.ticks import VENUE_MARK, Ticks, concatenate
from lobhawkes.readers.units import FileUnit
from lobhawkes.settings import Settings
from lobhawkes.sources.reading import DayReader, make_feed
from lobhawkes.sources.scanning import read_chunks

_HELD_ROWS = 3_000_000
"""This many rows, shared among the files, are turned into events."""
_CHECKED_ROWS = 30_000_000
"""This many, shared among the files, are read to see that none is refused."""
_MOST_DAYS = 30
"""A proposal is tried on at most this many days."""
_FIRST_EVENTS = 5
"""This many events are shown, for the user to read against the file."""


@dataclass
class Trial:
    """What the sampled files give when they are read with the proposed mapping."""

    files: int
    is_partial: bool = False
    """This tells whether some rows of those files were left out of these figures."""
    instruments: list[str] = field(default_factory=list)
    days: int = 0
    quotes: int = 0
    trades: int = 0
    volume: float = 0.0
    bought: float = 0.0
    set_aside: dict[str, int] = field(default_factory=dict)
    first_events: list[dict[str, Any]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def add(self, day: Day) -> None:
        events = day.events
        is_trade = events.kind == TRADE
        self.days += 1
        self.quotes += day.quality.quotes
        self.trades += day.quality.trades
        self.volume += float(events.size[is_trade].sum())
        self.bought += float(events.size[is_trade & (events.side == ASK)].sum())
        for name, count in day.quality.figures().items():
            if name in SET_ASIDE and count:
                self.set_aside[name] = self.set_aside.get(name, 0) + int(count)
        self.warnings += [warning for warning in day.warnings if warning not in (*self.warnings, CONFLATED)]
        self.first_events = self.first_events or [
            {
                "ts_ns": int(events.ts_ns[number]),
                "kind": KINDS[events.kind[number]],
                "side": SIDES[events.side[number]],
                "size": float(events.size[number]),
                "price": float(events.price[number]),
            }
            for number in range(min(_FIRST_EVENTS, len(events)))
        ]


@dataclass(frozen=True)
class Proposal:
    columns: list[str]
    mapping: str
    """The mapping is TOML. Its comments account for each column, mark what is unsure, and show what the trial gave."""
    unsure: list[str]
    trial: Trial


def propose(files: Sequence[File], settings: Settings) -> Proposal:
    """Return a mapping that has read the input's rows, or raise an InputError that gives a way on."""
    draft = draft_mapping(files)
    try:
        mapping = validate(Mapping, parse_toml(draft.text.encode(), "the draft"), "the draft")
        trial = _try(DayReader(make_feed(mapping, settings), settings), draft.files)
    except (InputError, SettingsError) as error:
        raise InputError(
            f"no mapping is proposed, since a run would refuse it: {error}. Correct that, or leave the file out of the "
            f"input. If the columns were misread ({draft.roles_in_words}), {BY_HAND}"
        ) from None
    text = "\n".join([draft.text, "", *map(comment, _in_words(trial, len(files)))])
    return Proposal(draft.columns, text, [*draft.unsure, *trial.warnings], trial)


def _try(reader: DayReader, files: list[File]) -> Trial:
    trial = Trial(len(files))
    pieces: dict[DayKey, list[FileRows]] = defaultdict(list)
    for file in files:
        try:
            for key, ticks in _read(reader, file, trial).items():
                pieces[key].append(FileRows(file.name, ticks))
        except NotTicksError:
            continue  # a run skips it too
    trial.instruments = sorted({instrument.replace(VENUE_MARK, "@") for instrument, _ in pieces})
    trial.is_partial |= len(pieces) > _MOST_DAYS
    for key in islice(sorted(pieces), _MOST_DAYS):
        trial.add(reader.day(pieces.pop(key), key, key[0]))
    if not trial.first_events and not trial.quotes:
        raise InputError("it gives neither a quote nor a trade whose side can be told")
    return trial


def _read(reader: DayReader, file: File, trial: Trial) -> dict[DayKey, Ticks]:
    """Return a file's first rows by day, after checking many more."""
    held: dict[DayKey, list[Ticks]] = defaultdict(list)
    rows = 0
    for chunk in read_chunks(FileUnit(file), reader):
        if chunk.bad_days:
            raise InputError(chunk.bad_days[0].error)
        if rows < _HELD_ROWS / trial.files:
            for key, ticks in reader.feed.split(chunk):
                held[key].append(ticks)
        else:
            trial.is_partial = True
        rows += len(chunk.ticks)
        if rows > _CHECKED_ROWS / trial.files:
            break
    return {key: concatenate(parts) for key, parts in held.items()}


def _in_words(trial: Trial, files: int) -> Iterator[str]:
    extent = "the first rows of " if trial.is_partial else ""
    yield f"Read with this mapping, {extent}{trial.files:,} of {files:,} file(s) give:"
    yield f"  {trial.days:,} day(s) of {abbreviate_list(trial.instruments)}"
    yield f"  {trial.trades:,} trades, of volume {trial.volume:,.10g}, with {trial.bought:,.10g} bought"
    yield f"  {trial.quotes:,} quotes"
    yield from (f"  set aside, {SET_ASIDE[name]}: {count:,}" for name, count in trial.set_aside.items())
    if trial.first_events:
        yield "The first events, in UTC. A buy is a trade at the ask."
    for event in trial.first_events:
        time = np.datetime64(event["ts_ns"], "ns")
        yield f"  {time}  {event['kind']:<6}  {event['side']}  {event['size']:.10g} at {event['price']:.10g}"
    yield from (f"UNSURE: {warning}" for warning in trial.warnings)
