"""The sums that a series is analysed from. Days, or kept sums of groups of days, are added to them one at a time."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from lobhawkes.analysis.days import CountedDay, SeriesNotes
from lobhawkes.analysis.size_mix import neighbours_of
from lobhawkes.base.times import INTRADAY, Window
from lobhawkes.counting.counts import DayCounts
from lobhawkes.events.components import Model
from lobhawkes.hawkes.wiener_hopf.groups import Centring, Grouping, GroupSum, add_into
from lobhawkes.hawkes.wiener_hopf.moments import Moments, centre
from lobhawkes.hawkes.wiener_hopf.sums import CountTotals

_MAX_PERIODS = 24
"""A longer study is shown by quarters or years, and not by months."""
SHORT_WINDOW_S = 900.0
"""A fit on daily baselines is compared with one whose baselines last this long."""


def other_window_of(window: Window) -> Window:
    """Return the other of two baseline windows. Every fit is also solved with it, to see whether the choice matters."""
    return None if window else SHORT_WINDOW_S


def lead_centring(centring: Centring) -> Centring:
    return replace(centring, window=INTRADAY, finds_support=False)


def period_names(days: Sequence[str]) -> dict[str, str]:
    """Return each month's period: the month itself, or its quarter or year where there would be too many months."""
    months = {day[:7]: day[:7] for day in days}
    quarters = {month: f"{month[:4]}-Q{(int(month[5:]) + 2) // 3}" for month in months}
    for names in (months, quarters):
        if len(set(names.values())) <= _MAX_PERIODS:
            return names
    return {month: month[:4] for month in months}


@dataclass(frozen=True, eq=False)
class ModelSum:
    """One model's sum over a group of days."""

    days: list[str]
    group: GroupSum
    other_window: Moments
    """These moments reach only as far as the support, as do those of `by_month`."""
    by_month: dict[str, Moments]
    neighbours: np.ndarray
    """These are the pairs of events within the same minute, by [component, component]."""
    for_leads: GroupSum | None = None
    """This is kept for several instruments, where the fit's baseline is not the intraday one that leads are measured
    on.
    """

    @staticmethod
    def of(day: str, counts: DayCounts, centring: Centring, model: Model) -> ModelSum:
        has_leads = len(model.members) > 1
        group = GroupSum.of(counts, centring, model.membership)
        rows = centring.rows
        other_window = centre(counts, other_window_of(centring.window), rows)
        for_leads = None
        if has_leads and centring.window != INTRADAY:
            for_leads = GroupSum.of(counts, lead_centring(centring), model.membership)
        by_month = {day[:7]: group.moments.head(rows)}
        return ModelSum([day], group, other_window, by_month, neighbours_of(counts), for_leads)

    def __add__(self, later: ModelSum) -> ModelSum:
        by_month = self.by_month | {
            month: self.by_month[month] + moments if month in self.by_month else moments
            for month, moments in later.by_month.items()
        }
        other_window = self.other_window + later.other_window
        for_leads = self.for_leads + later.for_leads if self.for_leads and later.for_leads else None
        neighbours = self.neighbours + later.neighbours
        return ModelSum(self.days + later.days, self.group + later.group, other_window, by_month, neighbours, for_leads)


@dataclass(frozen=True, eq=False)
class SeriesSum:
    """A group of days: the sums of the models that share that group."""

    series_notes: SeriesNotes
    models: dict[str, ModelSum]

    @staticmethod
    def of(days: Iterable[CountedDay], centring: Centring, models: Sequence[Model]) -> SeriesSum:
        by_name = {model.name: model for model in models}
        total = SeriesSum(SeriesNotes(), {})
        for day in days:
            total.series_notes.add(SeriesNotes.of(day))
            for name, counts in day.counts.items():
                one = ModelSum.of(day.day, counts, centring, by_name[name])
                total.models[name] = total.models[name] + one if name in total.models else one
        return total


class ModelTotals:
    """One model's sums over all its days: those of the fit, and those of the analyses beside it."""

    def __init__(self, model: Model, days: Sequence[str], grouping: Grouping) -> None:
        self.model = model
        self.days = list(days)
        self.period_of = period_names(days)
        self.sums = CountTotals(grouping, model.membership)
        lead_grouping = replace(grouping, centring=lead_centring(grouping.centring), notices=())
        self.for_leads = CountTotals(lead_grouping, model.membership)
        self.by_period: dict[str, Moments] = {}
        self.other_window: Moments | None = None
        self.neighbours = np.zeros((len(model.axes), len(model.axes)))
        self._last_days = {days[group[-1]] for group in grouping.groups}
        self._unfinished: ModelSum | None = None

    def add_day(self, day: str, counts: DayCounts) -> None:
        summed = ModelSum.of(day, counts, self.sums.centring, self.model)
        self._unfinished = self._unfinished + summed if self._unfinished else summed
        if day in self._last_days:
            self.add_group(self._unfinished, counts if len(self._unfinished.days) == 1 else None)
            self._unfinished = None

    def add_group(self, summed: ModelSum, only_day: DayCounts | None = None) -> None:
        self.sums.add_group(summed.group, only_day)
        self.neighbours += summed.neighbours
        if summed.for_leads:
            self.for_leads.add_group(summed.for_leads, only_day)
        self.other_window = add_into(self.other_window, summed.other_window)
        if len(set(self.period_of.values())) > 1:
            for month, moments in summed.by_month.items():
                period = self.period_of[month]
                self.by_period[period] = add_into(self.by_period.get(period), moments)


@dataclass
class SeriesTotals:
    """The totals of each model of a series, and the notes of all its days."""

    models: dict[str, ModelTotals]
    series_notes: SeriesNotes = field(default_factory=SeriesNotes)

    def add_day(self, day: CountedDay, *, with_quality: bool) -> None:
        if with_quality:
            self.series_notes.add(SeriesNotes.of(day))
        for name, counts in day.counts.items():
            self.models[name].add_day(day.day, counts)

    def add_group(self, summed: SeriesSum, *, with_quality: bool) -> None:
        if with_quality:
            self.series_notes.add(summed.series_notes)
        for name, group in summed.models.items():
            self.models[name].add_group(group)
