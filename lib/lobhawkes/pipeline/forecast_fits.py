"""The fit that scores a day: the output's own, or for walk-forward one of the days before that day's month."""

from __future__ import annotations

import hashlib
from dataclasses import asdict, dataclass

from lobhawkes.engines.base import Engine, Record
from lobhawkes.errors import DamagedFilesError, InputError, SettingsError
from lobhawkes.events.components import Model
from lobhawkes.hawkes.fit import Fit, with_tables
from lobhawkes.hawkes.fitting import make_fit
from lobhawkes.hawkes.process import HawkesProcess, coefficients, process_to_bytes
from lobhawkes.output.cache.keys import identity
from lobhawkes.output.cache.upkeep import rebuilding_damaged
from lobhawkes.output.store import paths
from lobhawkes.pipeline.fits import read_fit
from lobhawkes.pipeline.plan import FitPlan
from lobhawkes.pipeline.results import StoredResult
from lobhawkes.pipeline.solving import study_inputs
from lobhawkes.settings import LIKELIHOOD, WIENER_HOPF, Stage

_FITTED_DAYS = "fitted_days"
"""The table in which a month's stored fit lists its days."""


@dataclass(frozen=True, eq=False)
class ScoringFit:
    process: HawkesProcess
    days: frozenset[str]
    """Those that it was made from."""
    name: str
    """A digest that tells it from other fits. The months of one walk forward share theirs."""


def _digest_of(process: HawkesProcess) -> str:
    """Return a digest of all that decides a process's forecasts."""
    content = hashlib.sha256(repr([process.components, process.session_open]).encode())
    for values in vars(coefficients(process)).values():
        content.update(values.tobytes())
    return content.hexdigest()[:16]


@dataclass(frozen=True)
class SeriesFits:
    """The fits of one series that forecasts are made with."""

    stored: StoredResult
    series: str
    model: Model
    method: str

    @staticmethod
    def chosen(stored: StoredResult, series: str, model: str, method: str | None) -> SeriesFits:
        """Choose the likelihood fit where there is one, since it forecasts better."""
        methods = stored.methods(series, model)
        if not methods or (method and method not in methods):
            raise SettingsError(
                f"{series} has no {f'{method} ' if methods else ''}fit of the {model} model: run with it"
            )
        best = LIKELIHOOD if LIKELIHOOD in methods else methods[0]
        return SeriesFits(stored, series, stored.model(series, model), method or best)

    def current(self) -> ScoringFit:
        fit = self.stored.fit(self.series, self.model.name, self.method)
        return ScoringFit(fit, frozenset(self.stored.fitted_days(self.series, self.model.name)), _digest_of(fit))

    def before(self, month: str, plan: FitPlan | None, engine: Engine) -> ScoringFit | None:
        """Return the fit of the days before a month, or None if there are none.

        It is stored when it is first made, so the month's forecasts stay as they are when the window moves on.
        """
        store = self.stored.store
        key = paths.cached(paths.FORECAST_FITS, self.series, month, self.name_of_the_walk)
        try:
            fit = read_fit(key, store.get(key))
        except DamagedFilesError:
            days = [day for day in plan.days_of(self.model) if day < month] if plan else []
            if plan is None or not days:
                return None
            fit = with_tables(self._fitted(plan.part(days, [self.model]), engine), {_FITTED_DAYS: {"day": days}})
            store.put([Record(key, {}, process_to_bytes(fit))])
        return ScoringFit(fit, frozenset(fit.details.tables[_FITTED_DAYS]["day"]), self.name_of_the_walk)

    @property
    def name_of_the_walk(self) -> str:
        """A digest of all that decides a month's fit, besides its days."""
        manifest = self.stored.manifest
        settings = manifest.result_settings.model_copy(update={"method": (self.method,)})
        shifts_ns = manifest.series[self.series].recipe.shifts_ns
        return identity(
            Stage.FITS, settings, [asdict(self.model), manifest.counting.updated(bins={}).digest, shifts_ns]
        )

    def _fitted(self, plan: FitPlan, engine: Engine) -> Fit:
        store = self.stored.store

        def fitted() -> Fit:
            (inputs,) = study_inputs(store, engine, [plan])
            if self.method == WIENER_HOPF:
                totals = inputs.summing.totals(store.read(inputs.summing.keys))
                return make_fit(totals.models[self.model.name].sums, self.model.axes, plan.fitting(self.model)).fit
            key = inputs.fits.keys.get(self.model.name)
            if key is None:
                raise InputError(inputs.fits.notices[-1].text)
            return read_fit(key, store.get(key))

        return rebuilding_damaged(store, fitted)
