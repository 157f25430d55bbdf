"""What one series' fit is made from: which records, with which settings."""

from __future__ import annotations

import datetime
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace

from lobhawkes.base.limits import MAX_ROWS_PER_DAY
from lobhawkes.base.notices import Notice, about_input
from lobhawkes.base.text import abbreviate_list
from lobhawkes.counting.grid import Grid
from lobhawkes.errors import InputError, StoreError
from lobhawkes.events.components import Model
from lobhawkes.hawkes.fitting import FitSettings, Outline, choose_grouping
from lobhawkes.hawkes.state import StateBins
from lobhawkes.hawkes.wiener_hopf.groups import Grouping
from lobhawkes.output.cache.keys import identity
from lobhawkes.output.publish.manifest import CheckedModel, Manifest, SeriesState
from lobhawkes.output.records.coverage import Coverage
from lobhawkes.output.records.index import DayRecord, Records
from lobhawkes.output.records.recipe import Recipe
from lobhawkes.output.upgrades.results import fit_identity_of_version_2
from lobhawkes.readers.formats import venue_of
from lobhawkes.settings import WIENER_HOPF, Settings, Stage
from lobhawkes.sources.strays import stray_dates


@dataclass(frozen=True)
class FitPlan:
    series: str
    days: dict[str, DayRecord]
    recipes: dict[str, Recipe]
    """These are the recipes of the days, by digest."""
    models: tuple[Model, ...]
    grid: Grid
    settings: Settings
    notices: tuple[Notice, ...] = ()
    checks: dict[str, CheckedModel] = field(default_factory=dict)
    state_bins: StateBins | None = None
    timezone: str = "UTC"
    venue: str | None = None

    def fitting(self, model: Model | None = None, method: str = WIENER_HOPF) -> FitSettings:
        """Return the settings of one model's fit. Without a model, they are those that all models are summed by."""
        # A state that never varies, as in a feed of trades, has one bin and so no factors.
        has_state = self.state_bins is not None and self.state_bins.count > 1
        return FitSettings(
            method=method,
            support=self.settings.support,
            baseline_window=self.settings.baseline_window,
            mirror=model.mirror if model and self.settings.symmetric else None,
            state_bins=self.state_bins if has_state else None,
            timezone=self.timezone,
        )

    def outlines(self, days: Sequence[str]) -> list[Outline]:
        """Return what the records say of these days."""
        return [outline_of(day, self.days[day].coverage) for day in days]

    def grouping(self, days: Sequence[str]) -> Grouping:
        """Return how these days are to be summed for a fit."""
        return choose_grouping(self.grid, self.outlines(days), self.fitting())

    @property
    def record_keys(self) -> list[str]:
        return [record.key for record in self.days.values()]

    @property
    def identity(self) -> str:
        """Return a digest that is equal for equal fits."""
        return identity(Stage.FITS, self.settings, self.record_keys)

    def days_of(self, model: Model) -> list[str]:
        return [day for day, record in self.days.items() if model.name not in record.unserved]

    def part(self, days: Sequence[str], models: Sequence[Model]) -> FitPlan:
        return replace(self, days={day: self.days[day] for day in days}, models=tuple(models), notices=(), checks={})


def outline_of(day: str, legs: Sequence[Coverage]) -> Outline:
    """Outline a day by its quietest instrument, on the coarsest of their resolutions."""
    resolution_ns = max((leg.resolution_ns for leg in legs), default=1)
    events = min((leg.events for leg in legs), default=0)
    return Outline(datetime.date.fromisoformat(day), events, resolution_ns)


@dataclass(frozen=True)
class Selection:
    """A selection tells which of a series' days the settings select."""

    window: list[str]
    missing: list[str]
    """The settings would select these stored days, but the input no longer has them whole."""

    @staticmethod
    def of(state: SeriesState, records: Records, settings: Settings) -> Selection:
        present = {*state.available, *state.failed_days}
        with_missing = settings.choose_days(list({*present, *_stored_days(state.recipe.series, records, present)}))
        window = with_missing if settings.missing_days == "keep" else settings.choose_days(list(present))
        return Selection(window, [day for day in with_missing if day not in present])


def _stored_days(series: str, records: Records, present: Collection[str]) -> set[str]:
    """Return a series' stored days, without those that an earlier release made of stray rows."""
    rows = {day: max(record.rows for record in records.of_day(series, day)) for day in records.days(series)}
    # A record that cannot be read does not tell its rows, and is given the benefit of the doubt.
    known = {day: count or MAX_ROWS_PER_DAY for day, count in rows.items()}
    return rows.keys() - stray_dates(known | dict.fromkeys(present, MAX_ROWS_PER_DAY)).keys()


def refuse_lost_days(wanted: Recipe, state: SeriesState, records: Records, settings: Settings) -> None:
    """Refuse to fit without a stored day, under `--missing-days keep` or `fail`."""
    missing = Selection.of(state, records, settings).missing
    if missing and settings.missing_days == "fail":
        raise InputError(
            f"{len(missing):,} stored day(s) of {wanted.series} are missing from the input "
            f"({_with_reasons(missing, state)}). Bring them back, or use --missing-days keep or drop"
        )
    if settings.missing_days == "keep" and (lost := [day for day in missing if not records.best(wanted, day)]):
        raise StoreError(
            f"{len(lost):,} day(s) of {wanted.series} would be lost from the fit ({abbreviate_list(lost)}): their "
            "ticks are gone or cut short, and their records were counted with other models or settings, or do not say "
            "with which. Bring the ticks back, keep the earlier settings, use another --out, or go on without them by "
            "--missing-days drop"
        )


def make_plans(manifest: Manifest, records: Records, names: Sequence[str], settings: Settings) -> list[FitPlan]:
    """Plan the fit of each series. One that is left with no day has no plan, so the others say what became of it."""
    plans = [_plan(manifest, records, name, settings) for name in names]
    shared = list(map(about_input, manifest.notes))
    for plan in plans:
        if not plan.days:
            words = "{series} has no stored day that these settings select, so it has no fit."
            shared += plan.notices or [about_input(words, plan.series, series=plan.series)]
    return [replace(plan, notices=(*shared, *plan.notices)) for plan in plans if plan.days]


def _plan(manifest: Manifest, records: Records, name: str, settings: Settings) -> FitPlan:
    state = manifest.series[name]
    wanted = state.recipe.with_only(settings.model or manifest.models)
    choice = Selection.of(state, records, settings)
    days = {}
    for day in choice.window:
        if day in state.available:
            record = next((one for one in records.serving(wanted, day) if one.source == state.delivered.get(day)), None)
        else:
            record = records.best(wanted, day) if settings.missing_days == "keep" else None
        if record:
            days[day] = record
    plan = FitPlan(
        series=name,
        days=days,
        recipes={record.recipe: records.recipes[record.recipe] for record in days.values()},
        models=wanted.models,
        grid=manifest.counting.grid,
        settings=settings,
        notices=tuple(_notices(state, choice, days, settings)),
        state_bins=state.state_bins.only(settings.state) if state.state_bins and settings.state else None,
        timezone=manifest.counting.timezone,
        venue=venue_of(name, manifest.counting.format) if len(state.recipe.legs) <= 1 else None,
    )
    earlier_identity = fit_identity_of_version_2(plan.record_keys, settings, manifest.counting.support)
    check = manifest.checks.get(name)
    return replace(plan, checks=check.models) if check and check.fit in (plan.identity, earlier_identity) else plan


def _with_reasons(days: Sequence[str], state: SeriesState) -> str:
    """List missing days with their reasons. Remnants come first, since an operator will not expect them."""
    remnants = [f"{day} with {state.remnants[day]}" for day in days if day in state.remnants]
    return abbreviate_list([*remnants, *(day for day in days if day not in state.remnants)], "; " if remnants else ", ")


def _notices(state: SeriesState, choice: Selection, days: dict[str, DayRecord], settings: Settings) -> Iterator[Notice]:
    series = state.recipe.series
    if choice.missing:
        words = "Stored days of {series} are missing from the input ({count:,}: {days})"
        if settings.missing_days == "keep":
            words += ". They are fitted from their stored counts."
        else:
            words += ", and are left out of the fit. Their counts are kept: --missing-days keep fits them."
        if state.remnants.keys() & set(choice.missing):
            words += " If a cut delivery is the right one, --recount with the same settings accepts it."
        named = _with_reasons(choice.missing, state)
        yield about_input(words, series, series=series, count=len(choice.missing), days=named)
    yield from map(about_input, state.notes)
    if skipped := [str(failure) for failure in state.failures if failure.day in (*choice.window, None)]:
        kept = " Their stored counts are fitted." if state.failed_days & days.keys() else ""
        yield about_input(f"Skipped as unreadable: {abbreviate_list(skipped, '; ')}{kept}")
    if uncounted := [day for day in choice.window if day not in days and day not in state.failed_days]:
        words = "Days of {series} are left out, since no run has counted them as they are now: {days}."
        yield about_input(words, series, series=series, days=abbreviate_list(uncounted))
    if uncorrected := {day: record.corrections for day, record in days.items() if record.corrections}:
        yield about_input(
            "Some days are kept as an earlier release counted them ({days}), without later corrections ({corrections})."
            " A run counts them again where it has their ticks.",
            series,
            days=abbreviate_list(list(uncorrected)),
            corrections="; ".join(dict.fromkeys(words for correction in uncorrected.values() for words in correction)),
        )
