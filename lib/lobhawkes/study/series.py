"""One series' whole analysis: every model, and what concerns them all."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

from lobhawkes.base.notices import Cause, Notice
from lobhawkes.base.text import name_days
from lobhawkes.base.times import parse_window
from lobhawkes.components import Model
from lobhawkes.counting.grid import Grid
from lobhawkes.errors import InputError
from lobhawkes.events.sense import scale_warnings
from lobhawkes.hawkes.days import clock_notice
from lobhawkes.hawkes.fit import Fit
from lobhawkes.hawkes.wiener_hopf.sums import DaySums
from lobhawkes.settings import LIKELIHOOD, Settings
from lobhawkes.study.analyse import ModelAnalysis
from lobhawkes.study.days import CountedDay, Diary, MonthSum
from lobhawkes.study.descriptive import Descriptives, linear_step_ns
from lobhawkes.study.study import ModelStudy, Study, tie_share

_NEEDS = {"custom": "a component column", "price": "quotes, or a move column"}


class SeriesAnalysis:
    def __init__(
        self,
        name: str,
        models: Sequence[Model],
        days: Sequence[str],
        grid: Grid,
        cell_edges_ns: tuple[int, ...],
        settings: Settings,
    ) -> None:
        self.name, self._settings, self.diary = name, settings, Diary()
        window_s = parse_window(settings.baseline_window)
        self.models = {
            model.name: ModelAnalysis(model, DaySums(grid, window_s, cell_edges_ns), days, settings.symmetric)
            for model in models
        }

    def add_day(self, day: CountedDay) -> None:
        self.diary.add(Diary.of(day))
        for name, counts in day.counts.items():
            self.models[name].add_day(day.day, counts)

    def add_month(self, month: MonthSum) -> None:
        self.diary.add(month.diary)
        for name, sums in month.models.items():
            self.models[name].add_month(sums)

    def finish(
        self,
        notes: Sequence[str],
        likelihood_fits: Mapping[str, Fit],
        when_solved: Callable[[ModelStudy], None] | None = None,
    ) -> Study:
        """Once a model is solved, its sums are released and `when_solved` is given it."""
        settings, texts = self._settings, [*notes, *self._day_warnings()]
        qualities = [one.quality for day in self.diary.notes.values() for one in day]
        busy_days = {day for day, legs in self.diary.notes.items() if all(one.quality["events"] for one in legs)}
        busiest = max(qualities, key=lambda quality: quality["events"])
        feed_clock_ns = int(
            max(quality["clock_ns"] for quality in qualities if quality["events"] >= 100 or quality is busiest)
        )
        studies: dict[str, ModelStudy] = {}
        refusals = []
        for name in list(self.models):
            analysis = self.models.pop(name)
            if not analysis.events:
                if busy_days and settings.model:
                    refusals.append(f"the {name} model needs {_NEEDS.get(name, 'quotes')}, which this input lacks")
                continue
            if left_out := sorted(busy_days - set(analysis.events)):
                texts.append(
                    f"The {name} model leaves out days that have no quotes, or no time in common "
                    f"({name_days(left_out)})."
                )
            try:
                study = analysis.finish(feed_clock_ns)
            except InputError as error:
                refusals.append(str(error))
                continue
            fits = study.fits | ({LIKELIHOOD: likelihood_fits[name]} if name in likelihood_fits else {})
            studies[name] = replace(
                study, fits={method: fits[method] for method in (*settings.methods, *fits) if method in fits}
            )
            if when_solved:
                when_solved(studies[name])
        if not studies:
            raise InputError(f"{self.name}: {(refusals or ['too few events to fit: there are none'])[0]}")
        notices = [Notice(Cause.INPUT, text) for text in (*texts, *(f"Not fitted: {refusal}." for refusal in refusals))]
        clock_ns = max(one.fit.clock_ns for one in studies.values())
        if not settings.jitter:
            notices += clock_notice(
                feed_clock_ns if settings.randomize else clock_ns,
                tie_share(qualities),
                "--jitter spreads events within one clock step, in the feed's order.",
            )
        descriptives = _pooled(self.diary.descriptives, clock_ns)
        return Study(
            self.name,
            studies,
            settings.methods,
            self.diary.notes,
            descriptives,
            clock_ns,
            settings.baseline_window,
            notices,
        )

    def _day_warnings(self) -> Iterator[str]:
        days_by_warning = defaultdict(list)
        for day, legs in self.diary.notes.items():
            for warning in dict.fromkeys(warning for one in legs for warning in one.warnings):
                days_by_warning[warning].append(day)
        yield from (f"{warning} ({name_days(days)})" for warning, days in days_by_warning.items())
        for leg in range(len(next(iter(self.diary.notes.values())))):
            yield from scale_warnings({day: legs[leg].quality for day, legs in self.diary.notes.items()})


def _pooled(by_clock: dict[int, Descriptives], clock_ns: int) -> Descriptives | None:
    """Linear histograms add only between days whose clocks give the same step."""
    total = None
    for clock, one in sorted(by_clock.items()):
        if linear_step_ns(clock) != linear_step_ns(clock_ns):
            one = replace(one, short_durations=0 * one.short_durations)
        total = one if total is None else total + one
    return total
