"""One series' whole analysis: every model, and what concerns them all."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

from lobhawkes.analysis.analyse import ModelAnalysis
from lobhawkes.analysis.daily import Sums
from lobhawkes.analysis.days import CountedDay, DailyQuality, SummedDays
from lobhawkes.analysis.descriptive import Descriptives, linear_step_ns
from lobhawkes.analysis.study import ModelStudy, Study, tie_share
from lobhawkes.base.notices import Cause, Notice, about_input
from lobhawkes.base.text import name_days
from lobhawkes.errors import InputError
from lobhawkes.events.checks import CONFLATED
from lobhawkes.events.components import Model
from lobhawkes.events.sense import scale_warnings
from lobhawkes.hawkes.days import resolution_notices
from lobhawkes.hawkes.fit import Fit, with_notices
from lobhawkes.hawkes.wiener_hopf.groups import Centring
from lobhawkes.hawkes.wiener_hopf.sums import DaySums
from lobhawkes.settings import Settings

_NEEDS = {"book": "quotes with sizes", "custom": "a component column", "price": "quotes, or a move column"}


class SeriesAnalysis:
    def __init__(
        self,
        name: str,
        models: Sequence[Model],
        days_by_model: Mapping[str, Sequence[str]],
        centring: Centring,
        settings: Settings,
    ) -> None:
        self.name, self._settings, self.daily_quality = name, settings, DailyQuality()
        self.models = {
            model.name: ModelAnalysis(model, DaySums(centring), days_by_model[model.name], settings) for model in models
        }

    def add_day(self, day: CountedDay, *, with_quality: bool) -> None:
        if with_quality:
            self.daily_quality.add(DailyQuality.of(day))
        for name, counts in day.counts.items():
            self.models[name].add_day(day.day, counts)

    def add_group(self, summed: SummedDays, *, with_quality: bool) -> None:
        if with_quality:
            self.daily_quality.add(summed.daily_quality)
        for name, one in summed.models.items():
            self.models[name].add_group(one)

    def finish(
        self,
        given: Sequence[Notice],
        other_fits: Mapping[str, Fit],
        daily: Mapping[str, Mapping[str, Mapping[str, Sums]]],
        when_solved: Callable[[ModelStudy], None] | None = None,
    ) -> Study:
        """Once a model is solved, its sums are released and `when_solved` is given it.

        `other_fits` are by model, and were made from the days' events. `daily` is by model, analysis and day.
        """
        settings = self._settings
        notices = [*given, *self._day_warnings()]
        qualities = [one.quality for day in self.daily_quality.notes.values() for one in day]
        busy_days = {day for day, legs in self.daily_quality.notes.items() if all(one.quality.events for one in legs)}
        busiest = max(qualities, key=lambda quality: quality.events)
        telling = [quality for quality in qualities if quality.events >= 100 or quality is busiest]
        resolution = max((quality.resolution for quality in telling), key=lambda one: (one.step_ns, one.is_sampled))
        studies: dict[str, ModelStudy] = {}
        refusals = []
        for name in list(self.models):
            analysis = self.models.pop(name)
            if not analysis.days:
                if busy_days and settings.model:
                    refusals.append(f"the {name} model needs {_NEEDS.get(name, 'quotes')}, which this input lacks")
                continue
            if left_out := sorted(busy_days - set(analysis.days)):
                words = f"The {name} model leaves out days that have no quotes, or no time in common ({{days}})."
                notices.append(about_input(words, days=name_days(left_out)))
            try:
                study = analysis.finish(resolution.step_ns, daily.get(name, {}))
            except InputError as error:
                refusals.append(str(error))
                continue
            fits = study.fits | ({other_fits[name].method: other_fits[name]} if name in other_fits else {})
            studies[name] = replace(
                study, fits={method: fits[method] for method in (*settings.methods, *fits) if method in fits}
            )
            if when_solved:
                when_solved(studies[name])
        if not studies:
            raise InputError(f"{self.name}: {(refusals or ['too few events to fit: there are none'])[0]}")
        notices += [about_input(f"Not fitted: {refusal}.") for refusal in refusals]
        clock_ns = max(one.fit.clock_ns for one in studies.values())
        if not settings.jitter or resolution.is_slow:
            remedy = "--jitter spreads events within one clock step, in the feed's order."
            notices += resolution_notices(resolution, tie_share(qualities), remedy)
        explained = [Cause.FLOOR] if resolution.is_sampled else []
        descriptives = _pooled(self.daily_quality.descriptives, clock_ns)
        for name, one in studies.items():
            studies[name] = replace(
                one, fits={method: with_notices(fit, notices, explained) for method, fit in one.fits.items()}
            )
        return Study(
            self.name,
            studies,
            settings.methods,
            self.daily_quality.notes,
            descriptives,
            clock_ns,
            settings.baseline_window,
            resolution,
        )

    def _day_warnings(self) -> Iterator[Notice]:
        days_by_warning = defaultdict(list)
        for day, legs in self.daily_quality.notes.items():
            for warning in dict.fromkeys(warning for one in legs for warning in one.warnings):
                days_by_warning[warning].append(day)
        for warning, days in days_by_warning.items():
            yield replace(about_input(f"{warning} ({{days}})", days=name_days(days)), is_usual=warning == CONFLATED)
        for leg in range(len(next(iter(self.daily_quality.notes.values())))):
            yield from map(
                about_input, scale_warnings({day: legs[leg].quality for day, legs in self.daily_quality.notes.items()})
            )


def _pooled(by_clock: dict[int, Descriptives], clock_ns: int) -> Descriptives | None:
    """Linear histograms add only between days whose clocks give the same step."""
    total = None
    for clock, one in sorted(by_clock.items()):
        if linear_step_ns(clock) != linear_step_ns(clock_ns):
            one = replace(one, short_durations=0 * one.short_durations)
        total = one if total is None else total + one
    return total
