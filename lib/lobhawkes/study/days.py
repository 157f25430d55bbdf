"""What a study is made from: counted days, or their sums by month."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from lobhawkes.counting.counts import DayCounts
from lobhawkes.hawkes.wiener_hopf.moments import Moments, centre
from lobhawkes.hawkes.wiener_hopf.sums import Clocks, add_clocks, add_into, clocks_of
from lobhawkes.study.descriptive import Descriptives

INTRADAY_WINDOW_S = 900.0


def other_window_s(window_s: float | None) -> float | None:
    """Every fit is also solved with the other of two baseline windows, to see whether that matters."""
    return None if window_s else INTRADAY_WINDOW_S


@dataclass(frozen=True)
class DayNotes:
    """What was noticed in reading one instrument's day."""

    instrument: str
    quality: dict[str, float]
    warnings: list[str]
    closures_ns: list[tuple[int, int]]


@dataclass(frozen=True, eq=False)
class CountedDay:
    day: str
    notes: list[DayNotes]
    """One for each instrument of the series."""
    clock_ns: int
    descriptives: Descriptives | None
    counts: dict[str, DayCounts]
    """By model. A model that the day cannot serve is absent."""


@dataclass
class Diary:
    """The notes and the descriptive statistics of some days."""

    notes: dict[str, list[DayNotes]] = field(default_factory=dict)
    descriptives: dict[int, Descriptives] = field(default_factory=dict)
    """By clock, since histograms add only between days of one clock."""

    @staticmethod
    def of(day: CountedDay) -> Diary:
        return Diary({day.day: day.notes}, {day.clock_ns: day.descriptives} if day.descriptives else {})

    def add(self, other: Diary) -> None:
        self.notes |= other.notes
        for clock_ns, one in other.descriptives.items():
            self.descriptives[clock_ns] = self.descriptives[clock_ns] + one if clock_ns in self.descriptives else one


@dataclass(frozen=True, eq=False)
class ModelSum:
    moments: Moments
    other_window: Moments
    """Within the support."""
    clocks: Clocks
    events: dict[str, np.ndarray]
    """By day."""


@dataclass(frozen=True, eq=False)
class MonthSum:
    diary: Diary
    models: dict[str, ModelSum]

    @staticmethod
    def of(days: Iterable[CountedDay], window_s: float | None, rows: int) -> MonthSum:
        month = MonthSum(Diary(), {})
        for day in days:
            month.diary.add(Diary.of(day))
            for name, counts in day.counts.items():
                so_far = month.models.get(name)
                month.models[name] = ModelSum(
                    add_into(so_far.moments if so_far else None, centre(counts, window_s)),
                    add_into(so_far.other_window if so_far else None, centre(counts, other_window_s(window_s), rows)),
                    add_clocks(so_far.clocks if so_far else {}, clocks_of(counts)),
                    (so_far.events if so_far else {}) | {day.day: counts.events},
                )
        return month
