"""The fit that scores a day: the output's own, or for walk-forward one of the days before that day's month."""

from __future__ import annotations

import hashlib
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import partial

from lobhawkes.analysis.analyse import MIN_EVENTS
from lobhawkes.base.text import digest
from lobhawkes.engines.base import Engine, Record
from lobhawkes.errors import DamagedFilesError, InputError
from lobhawkes.events.components import Model
from lobhawkes.hawkes.best_fit import ChosenFit
from lobhawkes.hawkes.fit import Fit, with_tables
from lobhawkes.hawkes.fitting import make_fit
from lobhawkes.hawkes.process import HawkesProcess, coefficients, process_to_bytes
from lobhawkes.hawkes.wiener_hopf.sums import CountTotals
from lobhawkes.output.cache.keys import identity
from lobhawkes.output.cache.upkeep import rebuilding_damaged
from lobhawkes.output.store import paths
from lobhawkes.pipeline.best_fit import choose_fit, slow_from_counts, stored_method, sums_of
from lobhawkes.pipeline.fits import read_fit
from lobhawkes.pipeline.plan import FitPlan
from lobhawkes.pipeline.results import StoredResult
from lobhawkes.pipeline.solving import study_inputs
from lobhawkes.settings import WIENER_HOPF, Stage

_FITTED_DAYS = "fitted_days"
"""A month's stored fit lists its days in this table."""


@dataclass(frozen=True, eq=False)
class ScoringFit:
    chosen: ChosenFit
    days: frozenset[str]
    """The fit was made from these days."""
    name: str
    """This digest tells the fit from others. The months of one walk forward share theirs."""
    is_new: bool = False
    """If so, this is a month's fit that was not stored yet, or was damaged."""


def _digest_of(process: HawkesProcess) -> str:
    """Return a digest of all that decides a process's forecasts."""
    content = hashlib.sha256(repr([process.components, process.session_open]).encode())
    for values in vars(coefficients(process)).values():
        content.update(values.tobytes())
    return content.hexdigest()[:16]


def _name_of(chosen: ChosenFit, name_of_its_fit: str) -> str:
    return digest([name_of_its_fit, chosen.method, chosen.is_blended])


@dataclass(frozen=True)
class SeriesFits:
    """The fits of one series that forecasts are made with."""

    stored: StoredResult
    series: str
    model: Model
    method: str
    """This is the method of the stored fit."""
    asked: str | None
    """This is what --method names."""

    @staticmethod
    def chosen(stored: StoredResult, series: str, model: str, asked: str | None) -> SeriesFits:
        method = stored_method(stored, series, model, asked)
        return SeriesFits(stored, series, stored.model(series, model), method, asked)

    def current(self, plan: FitPlan | None, engine: Engine) -> ScoringFit:
        """Return the best of the output's own fit."""
        fit = self.stored.fit(self.series, self.model.name, self.method)
        chosen = choose_fit(
            fit, self.asked, partial(slow_from_counts, self.stored.store, engine, plan, self.model, fit)
        )
        days = frozenset(self.stored.fitted_days(self.series, self.model.name))
        return ScoringFit(chosen, days, _name_of(chosen, _digest_of(fit)))

    def before(self, month: str, plan: FitPlan | None, engine: Engine) -> ScoringFit | None:
        """Return the fit of the days before a month, or None if they have too few events for one.

        It is stored when it is first made, so the month's forecasts stay as they are when the window moves on.
        """
        store = self.stored.store
        key = paths.cached(paths.FORECAST_FITS, self.series, month, self.name_of_the_walk)
        is_new = False
        try:
            fit = read_fit(key, store.get(key))
        except DamagedFilesError:
            days = [day for day in plan.days_of(self.model) if day < month] if plan else []
            if plan is None or not days:
                return None
            earlier = plan.part(days, [self.model])
            sums = sums_of(store, engine, earlier, self.model)
            if sums.daily_events.sum() < MIN_EVENTS:
                return None
            fit = with_tables(self._fitted(earlier, sums, engine), {_FITTED_DAYS: {"day": days}})
            is_new = True
            store.put([Record(key, {}, process_to_bytes(fit))])
        chosen = choose_fit(fit, self.asked, partial(self._slow_before, month, fit, plan, engine))
        fitted_days = frozenset(fit.details.tables[_FITTED_DAYS]["day"])
        return ScoringFit(chosen, fitted_days, _name_of(chosen, self.name_of_the_walk), is_new)

    def _slow_before(self, month: str, fit: Fit, plan: FitPlan | None, engine: Engine) -> HawkesProcess | None:
        """Return a month's fit with slow memory. It is stored too, and made only while all its days are at hand."""
        store = self.stored.store
        key = paths.cached(paths.FORECAST_FITS, self.series, f"{month}-slow", self.name_of_the_walk)
        with suppress(DamagedFilesError):
            return read_fit(key, store.get(key))
        days = fit.details.tables[_FITTED_DAYS]["day"]
        if plan is None or not set(days) <= set(plan.days):
            return None
        process = slow_from_counts(store, engine, plan.part(days, [self.model]), self.model, fit)
        if process:
            store.put([Record(key, {}, process_to_bytes(process))])
        return process

    @property
    def name_of_the_walk(self) -> str:
        """Return a digest of all that decides a month's fit, besides its days."""
        manifest = self.stored.manifest
        settings = manifest.result_settings.model_copy(update={"method": (self.method,)})
        shifts_ns = manifest.series[self.series].recipe.shifts_ns
        return identity(
            Stage.FITS, settings, [asdict(self.model), manifest.counting.updated(bins={}).digest, shifts_ns]
        )

    def _fitted(self, plan: FitPlan, sums: CountTotals, engine: Engine) -> Fit:
        store = self.stored.store
        if self.method == WIENER_HOPF:
            return make_fit(sums, self.model.axes, plan.fitting(self.model)).fit

        def fitted() -> Fit:
            (inputs,) = study_inputs(store, engine, [plan])
            key = inputs.fits.keys.get(self.model.name)
            if key is None:
                raise InputError(inputs.fits.notices[-1].text)
            return read_fit(key, store.get(key))

        return rebuilding_damaged(store, fitted)
