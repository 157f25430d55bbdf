"""Which of an output's fits `forecast`, `simulate --from` and `check` use."""

from collections.abc import Callable

from lobhawkes.engines.base import Engine
from lobhawkes.errors import DamagedFilesError, SettingsError
from lobhawkes.events.components import Model
from lobhawkes.hawkes.best_fit import WITH_SLOW_MEMORY, ChosenFit, best_of, slow_process
from lobhawkes.hawkes.fit import Fit
from lobhawkes.hawkes.process import HawkesProcess
from lobhawkes.hawkes.wiener_hopf.sums import CountTotals
from lobhawkes.output.cache.upkeep import rebuilding_damaged
from lobhawkes.output.store import paths
from lobhawkes.output.store.base import Store
from lobhawkes.pipeline.plan import FitPlan
from lobhawkes.pipeline.results import StoredResult
from lobhawkes.pipeline.sums import build_sums, summing_of
from lobhawkes.settings import LIKELIHOOD, WIENER_HOPF


def stored_method(stored: StoredResult, series: str, model: str, asked: str | None) -> str:
    """Return the method of the stored fit to start from: the asked one, or else likelihood where it was fitted."""
    methods = stored.methods(series, model)
    wanted = WIENER_HOPF if asked == WITH_SLOW_MEMORY else asked
    if not methods or (wanted and wanted not in methods):
        raise SettingsError(f"{series} has no {f'{asked} ' if methods else ''}fit of the {model} model: run with it")
    return wanted or (LIKELIHOOD if LIKELIHOOD in methods else WIENER_HOPF)


def choose_fit(fit: Fit, asked: str | None, solve_slow: Callable[[], HawkesProcess | None]) -> ChosenFit:
    """Return the best that can be made of a fit, unless the plain Wiener-Hopf fit was asked for."""
    return ChosenFit(WIENER_HOPF, fit) if asked == WIENER_HOPF else best_of(fit, solve_slow)


def sums_of(store: Store, engine: Engine, plan: FitPlan, model: Model) -> CountTotals:
    """Return the sums of one model's counts over a plan's days."""

    def summed() -> CountTotals:
        summing = summing_of(plan, store.stamps(paths.COUNTS))
        build_sums(store, engine, [summing])
        return summing.totals(store.read(summing.keys)).models[model.name].sums

    return rebuilding_damaged(store, summed)


def slow_from_counts(
    store: Store, engine: Engine, plan: FitPlan | None, model: Model, fit: Fit
) -> HawkesProcess | None:
    """Return a fit with slow memory, or None if it is not stationary, or its counts are damaged or gone."""
    if plan is None or not plan.days_of(model):
        return None
    try:
        sums = sums_of(store, engine, plan, model)
    except DamagedFilesError:
        return None
    return slow_process(fit, sums, plan.fitting(model).mirror)
