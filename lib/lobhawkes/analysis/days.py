"""What a study is made from: counted days, or their sums by group."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from lobhawkes.analysis.descriptive import Descriptives
from lobhawkes.base.times import INTRADAY, Window
from lobhawkes.counting.counts import DayCounts
from lobhawkes.events.quality import Quality
from lobhawkes.hawkes.wiener_hopf.groups import Centring, GroupSum
from lobhawkes.hawkes.wiener_hopf.moments import Moments, centre

SHORT_WINDOW_S = 900.0


def other_window_of(window: Window) -> Window:
    """Every fit is also solved with the other of two baseline windows, to see whether that matters."""
    return None if window else SHORT_WINDOW_S


def lead_centring(centring: Centring) -> Centring:
    return replace(centring, window=INTRADAY, finds_support=False)


@dataclass(frozen=True)
class DayNotes:
    """What was noticed in reading one instrument's day."""

    instrument: str
    quality: Quality
    warnings: list[str]
    closures_ns: list[tuple[int, int]]

    @staticmethod
    def from_json(stored: Mapping[str, Any]) -> DayNotes:
        """Read the notes that `to_json` gave, in this release or an earlier one."""
        quality = Quality.from_figures(stored["quality"])
        return DayNotes(stored["instrument"], quality, stored["warnings"], stored["closures_ns"])

    def to_json(self) -> dict[str, Any]:
        """Return the notes as they are stored."""
        return vars(self) | {"quality": self.quality.figures()}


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
class DailyQuality:
    """The notes and the descriptive statistics of some days."""

    notes: dict[str, list[DayNotes]] = field(default_factory=dict)
    descriptives: dict[int, Descriptives] = field(default_factory=dict)
    """By clock, since histograms add only between days of one clock."""

    @staticmethod
    def of(day: CountedDay) -> DailyQuality:
        return DailyQuality({day.day: day.notes}, {day.clock_ns: day.descriptives} if day.descriptives else {})

    def add(self, other: DailyQuality) -> None:
        self.notes |= other.notes
        for clock_ns, one in other.descriptives.items():
            self.descriptives[clock_ns] = self.descriptives[clock_ns] + one if clock_ns in self.descriptives else one


@dataclass(frozen=True, eq=False)
class ModelSum:
    """One model's sum over a group of days."""

    days: list[str]
    group: GroupSum
    other_window: Moments
    """Within the support, as is `by_month`."""
    by_month: dict[str, Moments]
    for_leads: GroupSum | None = None
    """Of several instruments, where the fit's own baseline is not the intraday one that leads are measured on."""

    @staticmethod
    def of(day: str, counts: DayCounts, centring: Centring, *, has_leads: bool) -> ModelSum:
        group, rows = GroupSum.of(counts, centring), centring.rows
        other_window = centre(counts, other_window_of(centring.window), rows)
        for_leads = GroupSum.of(counts, lead_centring(centring)) if has_leads and centring.window != INTRADAY else None
        return ModelSum([day], group, other_window, {day[:7]: group.moments.head(rows)}, for_leads)

    def __add__(self, later: ModelSum) -> ModelSum:
        by_month = self.by_month | {
            month: self.by_month[month] + moments if month in self.by_month else moments
            for month, moments in later.by_month.items()
        }
        other_window = self.other_window + later.other_window
        for_leads = self.for_leads + later.for_leads if self.for_leads and later.for_leads else None
        return ModelSum(self.days + later.days, self.group + later.group, other_window, by_month, for_leads)


@dataclass(frozen=True, eq=False)
class SummedDays:
    """A group of days: the sums of the models that share that group."""

    daily_quality: DailyQuality
    models: dict[str, ModelSum]

    @staticmethod
    def of(days: Iterable[CountedDay], centring: Centring, joint_models: Collection[str]) -> SummedDays:
        total = SummedDays(DailyQuality(), {})
        for day in days:
            total.daily_quality.add(DailyQuality.of(day))
            for name, counts in day.counts.items():
                one = ModelSum.of(day.day, counts, centring, has_leads=name in joint_models)
                total.models[name] = total.models[name] + one if name in total.models else one
        return total
