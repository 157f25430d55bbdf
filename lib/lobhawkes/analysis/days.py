"""A counted day as an analysis sees it, and what was noticed in reading the days of a series."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from lobhawkes.analysis.descriptive import Descriptives
from lobhawkes.counting.counts import DayCounts
from lobhawkes.events.quality import Quality


@dataclass(frozen=True)
class ReadingNotes:
    """What was noticed in reading one instrument's day."""

    instrument: str
    quality: Quality
    warnings: list[str]
    closures_ns: list[tuple[int, int]]

    @staticmethod
    def from_json(stored: Mapping[str, Any]) -> ReadingNotes:
        """Read the notes that `to_json` gave, in this release or an earlier one."""
        quality = Quality.from_figures(stored["quality"])
        return ReadingNotes(stored["instrument"], quality, stored["warnings"], stored["closures_ns"])

    def to_json(self) -> dict[str, Any]:
        """Return the notes as they are stored."""
        return vars(self) | {"quality": self.quality.figures()}


@dataclass(frozen=True, eq=False)
class CountedDay:
    day: str
    notes: list[ReadingNotes]
    """There is one set of notes for each instrument of the series."""
    clock_ns: int
    descriptives: Descriptives | None
    counts: dict[str, DayCounts]
    """The counts are listed by model. A model that the day cannot serve is absent."""


@dataclass
class SeriesNotes:
    """The notes and the descriptive statistics of some days."""

    notes: dict[str, list[ReadingNotes]] = field(default_factory=dict)
    descriptives: dict[int, Descriptives] = field(default_factory=dict)
    """They are listed by clock, since histograms add only between days of one clock."""

    @staticmethod
    def of(day: CountedDay) -> SeriesNotes:
        return SeriesNotes({day.day: day.notes}, {day.clock_ns: day.descriptives} if day.descriptives else {})

    def add(self, other: SeriesNotes) -> None:
        self.notes |= other.notes
        for clock_ns, of_clock in other.descriptives.items():
            self.descriptives[clock_ns] = (
                self.descriptives[clock_ns] + of_clock if clock_ns in self.descriptives else of_clock
            )
