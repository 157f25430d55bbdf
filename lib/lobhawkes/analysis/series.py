"""One series' whole analysis: every model, and what concerns them all."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from lobhawkes.analysis.days import SeriesNotes
from lobhawkes.analysis.descriptive import Descriptives, linear_step_ns
from lobhawkes.analysis.study import ModelStudy, Study, tie_share
from lobhawkes.base.notices import Cause, Notice, about_input
from lobhawkes.base.resolution import Resolution
from lobhawkes.base.text import abbreviate_list
from lobhawkes.errors import InputError
from lobhawkes.events.checks import CONFLATED
from lobhawkes.events.quality import Quality
from lobhawkes.events.sense import scale_warnings
from lobhawkes.hawkes.days import resolution_notices
from lobhawkes.hawkes.fit import with_notices
from lobhawkes.hawkes.fitting import EVENTS_THAT_TELL_THE_RESOLUTION
from lobhawkes.settings import Settings

_NEEDS = {"book": "quotes with sizes", "custom": "a component column", "price": "quotes, or a move column"}


class SeriesAnalysis:
    """This gathers the studies of a series' models, and the warnings that concern them all."""

    def __init__(self, name: str, series_notes: SeriesNotes, settings: Settings) -> None:
        self._name = name
        self._series_notes = series_notes
        self._settings = settings
        self._qualities = [leg.quality for legs in series_notes.notes.values() for leg in legs]
        self._busy_days = {day for day, legs in series_notes.notes.items() if all(leg.quality.events for leg in legs)}
        self._studies: dict[str, ModelStudy] = {}
        self._refusals: list[str] = []
        self._notices = list(self._day_warnings())
        self.resolution = _coarsest_resolution(self._qualities)

    def add(self, study: ModelStudy) -> None:
        name = study.model.name
        self._studies[name] = study
        if left_out := sorted(self._busy_days - set(study.days)):
            words = f"The {name} model leaves out days that have no quotes, or no time in common ({{days}})."
            self._notices.append(about_input(words, days=abbreviate_list(left_out)))

    def refuse(self, error: InputError) -> None:
        """Note why a model has no fit."""
        self._refusals.append(str(error))

    def note_unserved(self, model: str) -> None:
        """Note that no day has anything for a model. That is worth a word only if the user named the model."""
        if self._busy_days and self._settings.model:
            self._refusals.append(f"the {model} model needs {_NEEDS.get(model, 'quotes')}, which this input lacks")

    def finish(self, given: Sequence[Notice]) -> Study:
        """Return the study, with the series' warnings on every fit. Raise `InputError` if no model was fitted."""
        if not self._studies:
            raise InputError(f"{self._name}: {(self._refusals or ['too few events to fit: there are none'])[0]}")
        settings = self._settings
        notices = [*given, *self._notices, *(about_input(f"Not fitted: {refusal}.") for refusal in self._refusals)]
        if not settings.jitter or self.resolution.is_slow:
            remedy = "--jitter spreads events within one clock step, in the feed's order."
            notices += resolution_notices(self.resolution, tie_share(self._qualities), remedy)
        explained = [Cause.FLOOR] if self.resolution.is_sampled else []
        studies = {}
        for name, study in self._studies.items():
            fits = {method: with_notices(fit, notices, explained) for method, fit in study.fits.items()}
            studies[name] = replace(study, fits=fits)
        clock_ns = max(study.fit.clock_ns for study in studies.values())
        return Study(
            name=self._name,
            models=studies,
            methods=settings.methods,
            notes=self._series_notes.notes,
            descriptives=_pooled(self._series_notes.descriptives, clock_ns),
            clock_ns=clock_ns,
            baseline_window=settings.baseline_window,
            resolution=self.resolution,
        )

    def _day_warnings(self) -> Iterator[Notice]:
        notes = self._series_notes.notes
        days_by_warning = defaultdict(list)
        for day, legs in notes.items():
            for warning in dict.fromkeys(warning for leg in legs for warning in leg.warnings):
                days_by_warning[warning].append(day)
        for warning, days in days_by_warning.items():
            yield replace(
                about_input(f"{warning} ({{days}})", days=abbreviate_list(days)), is_usual=warning == CONFLATED
            )
        for leg in range(len(next(iter(notes.values())))):
            yield from map(about_input, scale_warnings({day: legs[leg].quality for day, legs in notes.items()}))


def _coarsest_resolution(qualities: Sequence[Quality]) -> Resolution:
    """Return the coarsest resolution among the days that are busy enough to tell, or else that of the busiest."""
    enough = min(EVENTS_THAT_TELL_THE_RESOLUTION, max(quality.events for quality in qualities))
    telling = [quality.resolution for quality in qualities if quality.events >= enough]
    return max(telling, key=lambda resolution: (resolution.step_ns, resolution.is_sampled))


def _pooled(by_clock: dict[int, Descriptives], clock_ns: int) -> Descriptives | None:
    """Add the days' descriptives. Linear histograms add only between days whose clocks give the same step."""
    total = None
    for clock, one in sorted(by_clock.items()):
        if linear_step_ns(clock) != linear_step_ns(clock_ns):
            one = replace(one, short_durations=0 * one.short_durations)
        total = one if total is None else total + one
    return total
