"""The index of an input: which instruments and days each unit holds, and a digest of their rows.

It is kept with the result, so a refresh reads only the units whose stamp has changed.
"""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lobhawkes.base.calendar import Calendar
from lobhawkes.events.assemble import mix, row_hashes
from lobhawkes.feeds.convert import UNNAMED
from lobhawkes.feeds.ticks import COLUMNS, FIRST_SET_ASIDE, VENUE_MARK, Row, Ticks

Index = dict[str, dict[str, Any]]
"""Per unit: its `stamp`, and either its `pieces` (see `Summary.piece`) or an `error`."""


@dataclass
class Summary:
    """Of one instrument's day in one unit. It does not depend on how the rows were cut into chunks."""

    rows: int = 0
    usable: int = 0
    checksum: int = 0
    labels: set[str] = field(default_factory=set)

    def add(self, ticks: Ticks, day: str, calendar: Calendar, *, ordered: bool) -> None:
        data = ticks["row"] != Row.NOT_DATA
        ticks = ticks if data.all() else ticks.take(data)
        hashes = row_hashes(ticks, [name for name in COLUMNS if name in ticks.columns])
        if ordered:
            hashes = mix(hashes + np.arange(self.rows, self.rows + len(ticks), dtype=np.uint64))
        self.checksum = (self.checksum + int(mix(hashes).sum())) % 2**64
        self.rows += len(ticks)
        usable = (ticks["row"] < FIRST_SET_ASIDE) & (ticks["row"] != Row.OPEN) & (ticks["row"] != Row.CLOSE)
        if session := calendar.session_ns(day):
            usable &= (ticks["ts_ns"] >= session[0]) & (ticks["ts_ns"] < session[1])
        self.usable += int(usable.sum())
        if ticks.labels:
            self.labels.update(ticks.labels[label] for label in np.unique(ticks["label"]))

    def piece(self, instrument: str, day: str) -> dict[str, Any]:
        digest = f"{self.checksum:016x}:{self.rows}"
        return piece_entry(instrument, day, digest, self.rows, self.usable > 0) | {"labels": sorted(self.labels)}


def piece_entry(instrument: str, day: str, digest: str, rows: int, usable: bool) -> dict[str, Any]:
    """`rows` is an estimate where the unit was not read."""
    return {"instrument": instrument, "day": day, "digest": digest, "rows": rows, "usable": usable}


@dataclass(frozen=True)
class SourceDay:
    """One instrument's day, and where its rows are."""

    instrument: str
    raw_instrument: str
    day: str
    units: tuple[str, ...]
    digests: tuple[str, ...]
    rows: int


@dataclass(frozen=True)
class Failure:
    """`instrument` and `day` are None where an unreadable unit does not tell them."""

    instrument: str | None
    day: str | None
    error: str

    def __str__(self) -> str:
        return f"{' '.join(filter(None, [self.instrument, self.day]))}: {self.error}".removeprefix(": ")


@dataclass(frozen=True)
class Inventory:
    days: dict[str, dict[str, SourceDay]]
    """By instrument, then day."""
    labels: dict[str, tuple[str, ...]]
    failures: list[Failure]
    unusable: list[str]
    """Days whose rows are all outside the hours or set aside."""


def take_inventory(index: Index, previous: Index, default_name: str | None) -> Inventory:
    """Days from the index. A day that an unreadable unit held, or names, is a failure and not a day.

    `default_name` names the instrument of an input that names none.
    """
    held = defaultdict(list)
    for unit, entry in sorted(index.items()):
        for piece in entry.get("pieces", []):
            held[piece["instrument"], piece["day"]].append((unit, piece))
    known = {raw for raw, _ in held} | {
        one["instrument"] for entry in previous.values() for one in entry.get("pieces", [])
    }
    names = _display_names({raw for raw, _ in held}, known, default_name)

    failures = []
    for unit, entry in sorted(index.items()):
        if "error" in entry:
            pieces = entry.get("held") or previous.get(unit, {}).get("pieces", [])
            spoiled = [(names.get(piece["instrument"]), piece["day"]) for piece in pieces]
            failures += [Failure(*one, entry["error"]) for one in spoiled or [_named_in(unit, names)]]
    bad = {(failure.instrument, failure.day) for failure in failures}

    days: dict[str, dict[str, SourceDay]] = defaultdict(dict)
    labels: dict[str, set[str]] = defaultdict(set)
    unusable = []
    for (raw, day), found in sorted(held.items()):
        name, pieces = names[raw], [piece for _, piece in found]
        if (name, day) in bad or (None, day) in bad:
            continue
        if not any(piece["usable"] for piece in pieces):
            unusable.append(f"{name} {day}")
            continue
        digests, rows = (tuple(sorted(piece["digest"] for piece in pieces)), sum(piece["rows"] for piece in pieces))
        days[name][day] = SourceDay(name, raw, day, tuple(unit for unit, _ in found), digests, rows)
        labels[name].update(label for piece in pieces for label in piece.get("labels", []))
    return Inventory(dict(days), {name: tuple(sorted(labels[name])) for name in days}, failures, unusable)


def _display_names(present: set[str], known: set[str], default: str | None) -> dict[str, str]:
    """A symbol alone, unless the input has it on several venues."""
    venues = defaultdict(set)
    for raw in present:
        venues[raw.partition(VENUE_MARK)[0]].add(raw)
    names = {}
    for raw in known:
        symbol = raw.partition(VENUE_MARK)[0]
        names[raw] = raw.replace(VENUE_MARK, "@") if len(venues[symbol]) > 1 else symbol
    return names | ({UNNAMED: default} if default and present == {UNNAMED} else {})


def dates_in(unit: str) -> list[str]:
    """The dates in the last parts of a unit's path."""
    found = re.findall(r"(?<!\d)((?:19|20)\d\d)-?([01]\d)-?([0-3]\d)(?!\d)", "/".join(unit.split("/")[-3:]))
    return ["-".join(parts) for parts in found]


def _named_in(unit: str, names: dict[str, str]) -> tuple[str | None, str | None]:
    """The instrument and day that a unit's path suggests."""
    words, dates = set(re.split(r"[/_=.\-]", unit.upper())), dates_in(unit)
    named = {name for name in names.values() if name.upper() in words}
    return named.pop() if len(named) == 1 else None, dates[-1] if dates else None
