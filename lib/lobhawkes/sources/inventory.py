"""From an index to the instruments and days that the input has, and those that it should have and cannot give."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Collection
from dataclasses import dataclass

from lobhawkes.base.text import abbreviate_list
from lobhawkes.output.records.input_index import DayPart, Failure, Index
from lobhawkes.readers.feed import UNNAMED, DayKey, Feed
from lobhawkes.readers.ticks import VENUE_MARK
from lobhawkes.sources.index import combined
from lobhawkes.sources.strays import stray_dates


@dataclass(frozen=True)
class InstrumentDay:
    """One instrument's day, and where its rows are."""

    instrument: str
    key: DayKey
    parts: dict[str, DayPart]
    """The day's parts are listed by unit."""
    digests: tuple[str, ...]

    @property
    def rows(self) -> int:
        return sum(part.rows for part in self.parts.values())

    @property
    def traded(self) -> float:
        return sum(part.traded or 0 for part in self.parts.values())


@dataclass(frozen=True)
class Inventory:
    days: dict[str, dict[str, InstrumentDay]]
    """The days are listed by instrument, and then by date."""
    labels: dict[str, tuple[str, ...]]
    failures: list[Failure]
    notes: list[str]
    why_empty: str
    """This is what to say if there are no days."""

    @property
    def instruments(self) -> set[str]:
        return {*self.days, *(failure.instrument for failure in self.failures if failure.instrument)}


def take_inventory(
    index: Index,
    previous: Index,
    feed: Feed,
    *,
    is_ordered: Callable[[str], bool],
    default_name: str | None = None,
    stored_names: Collection[str] = (),
) -> Inventory:
    """Sort the index into instruments and days. A day that an unreadable unit held, or names, is a failure.

    `default_name` names the instrument of an input that names none.
    """
    held: dict[DayKey, dict[str, DayPart]] = defaultdict(dict)
    for unit, entry in sorted(index.items()):
        for part in entry.parts if entry.error is None else ():
            held[part.instrument, part.day][unit] = part
    usable = {key for key, parts in held.items() if any(part.usable for part in parts.values())}
    rows_by_date: Counter[str] = Counter()
    for key in usable:
        rows_by_date[key[1]] += sum(part.rows for part in held[key].values())
    strays = stray_dates(rows_by_date)
    name_of = namer({raw for raw, day in usable if day not in strays}, stored_names, default_name)
    failures = _failures(index, previous, name_of, {name_of(raw) for raw, _ in held})
    spoiled = {(failure.instrument, failure.day) for failure in failures}

    days: dict[str, dict[str, InstrumentDay]] = defaultdict(dict)
    labels: dict[str, set[str]] = defaultdict(set)
    unusable: dict[str, list[str]] = defaultdict(list)
    sessions = feed.given.sessions
    for key, parts in sorted(held.items()):
        name = name_of(key[0])
        day = key[1]
        if (name, day) in spoiled or (None, day) in spoiled:
            continue
        if day in strays:
            unusable[f"{strays[day]}, so its rows are taken for strays"].append(f"{name} {day}")
            continue
        if key not in usable:
            unusable[(sessions and sessions.why_closed(day)) or _why_unusable(index, feed)].append(f"{name} {day}")
            continue
        digests = [part.digest for unit, part in parts.items() if is_ordered(unit)]
        if unordered := [part.digest for unit, part in parts.items() if not is_ordered(unit)]:
            digests.append(combined(unordered))
        days[name][day] = InstrumentDay(name, key, parts, tuple(sorted(digests)))
        labels[name].update(label for part in parts.values() for label in part.labels)

    not_ticks = [entry.not_ticks for _, entry in sorted(index.items()) if entry.not_ticks]
    notes = (
        [f"Skipped {len(not_ticks):,} file(s) that are not ticks. {abbreviate_list(not_ticks, '; ')}."]
        if not_ticks
        else []
    )
    notes += [f"Left out {abbreviate_list(its_days)}: {why}." for why, its_days in unusable.items()]
    numbered = [name for name, its_days in days.items() if name.partition("@")[0].isdigit() and len(its_days) > 1]
    if numbered and feed.mapping.numbers_are_daily_ids:
        notes.append(
            f"Instruments are named by their ids ({abbreviate_list(numbered)}), and an id holds for one day, so "
            "different securities may be pooled. Export the files with their symbols, or as DBN."
        )
    why_empty = "; ".join(unusable) or abbreviate_list(not_ticks, "; ") or "it has no rows"
    return Inventory(dict(days), {name: tuple(sorted(labels[name])) for name in days}, failures, notes, why_empty)


def _why_unusable(index: Index, feed: Feed) -> str:
    advice = "all the rows are outside the hours or set aside. Check --hours and --timezone"
    others = sorted({venue for entry in index.values() for venue in entry.other_venues})
    if not others:
        return advice
    kept = ",".join(feed.kept_venues)
    return f"only venue {kept} is kept, and the input has rows of {', '.join(others)}. Choose with --venue"


def _failures(index: Index, previous: Index, name_of: Callable[[str], str], names: set[str]) -> list[Failure]:
    failures: dict[object, Failure] = {}
    for unit, entry in sorted(index.items()):
        found = [
            bad_day.updated(instrument=bad_day.instrument and name_of(bad_day.instrument)) for bad_day in entry.bad_days
        ]
        if entry.error is not None:
            parts = entry.parts or (previous[unit].parts if unit in previous else ())
            spoiled: list[tuple[str | None, str | None]] = [(name_of(part.instrument), part.day) for part in parts]
            spoiled = spoiled or [_named_in(unit, names)]
            found += [Failure(instrument=name, day=day, error=entry.error) for name, day in spoiled]
        for failure in found:  # one for each day, and each of those that name no day
            failures.setdefault((failure.instrument, failure.day) if failure.day else failure, failure)
    return list(failures.values())


def namer(present: set[str], stored_names: Collection[str], default: str | None) -> Callable[[str], str]:
    """Return a function that names a series by its symbol alone, unless the input has or had it on several venues."""
    venues = defaultdict(set)
    for raw in present:
        venues[raw.partition(VENUE_MARK)[0]].add(raw)

    def name_of(raw: str) -> str:
        symbol = raw.partition(VENUE_MARK)[0]
        with_venue = raw.replace(VENUE_MARK, "@")
        if symbol == UNNAMED and default and set(venues) <= {UNNAMED}:
            return default
        return with_venue if len(venues.get(symbol, ())) > 1 or with_venue in stored_names else symbol

    return name_of


def dates_in(unit: str) -> list[str]:
    """Return the dates in the last parts of a unit's path."""
    found = re.findall(r"(?<!\d)((?:19|20)\d\d)-?([01]\d)-?([0-3]\d)(?!\d)", "/".join(unit.split("/")[-3:]))
    return ["-".join(parts) for parts in found]


def _named_in(unit: str, names: set[str]) -> tuple[str | None, str | None]:
    """Return the instrument and day that a unit's path suggests."""
    words = set(re.split(r"[/_=.\-]", unit.upper()))
    dates = dates_in(unit)
    named = {name for name in names if name.upper() in words}
    return named.pop() if len(named) == 1 else None, dates[-1] if dates else None
