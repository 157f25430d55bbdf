"""A committed result, as Python sees it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, cast

import pyarrow as pa

from lobhawkes.analysis.study import Study
from lobhawkes.analysis.summary import FitSummary
from lobhawkes.base.arrow import read_parquet
from lobhawkes.engines.base import Engine
from lobhawkes.errors import DamagedError, SettingsError, StoreError
from lobhawkes.events.components import Model
from lobhawkes.hawkes.fit import Fit
from lobhawkes.hawkes.process import HawkesProcess, with_axes
from lobhawkes.output.cache.upkeep import rebuilding_damaged
from lobhawkes.output.publish.listing import files_of
from lobhawkes.output.publish.manifest import Manifest
from lobhawkes.output.recovery import reviewed
from lobhawkes.output.saved import process_from_bytes
from lobhawkes.output.store.base import Store
from lobhawkes.output.store.paths import ResultPaths
from lobhawkes.output.upgrades.results import with_warnings_of_its_series
from lobhawkes.pipeline.plan import FitPlan, make_plans
from lobhawkes.pipeline.solving import study_inputs
from lobhawkes.pipeline.studies import make_study
from lobhawkes.settings import WIENER_HOPF, Settings, restated

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class StoredResult:
    """A committed result, as the package itself reads it."""

    store: Store
    manifest: Manifest

    @property
    def paths(self) -> ResultPaths:
        return ResultPaths(self.manifest.run_id)

    def model(self, series: str, name: str) -> Model:
        return next(model for model in self.manifest.series[series].recipe.models if model.name == name)

    def plans(self, settings: Settings) -> list[FitPlan]:
        """Return the plans of the series that have fits."""
        return make_plans(self.manifest, reviewed(self.store, self.manifest.records), self.series, settings)

    def methods(self, series: str, model: str) -> tuple[str, ...]:
        """Return the methods that have a fit, which are those that were asked for and Wiener-Hopf."""
        fits = self._summaries(series, model)
        return tuple(dict.fromkeys((*(fit.method for fit in fits), WIENER_HOPF))) if fits else ()

    def process(self, series: str, model: str, variant: str | None = None) -> HawkesProcess:
        key = self.paths.fit(series, model, variant)
        blob = self.store.get(key)
        if blob is None:
            raise DamagedError(f"{self.store.name}/{key} is gone: later runs have replaced it. Open the result again")
        return process_from_bytes(blob, f"{self.store.name}/{key}")

    def fitted_days(self, series: str, model: str | None = None) -> set[str]:
        """Return the days that a model's fit was made from, or any model's. Their records may have gone since."""
        key = self.paths.table("daily_events", series)
        try:
            rows = read_parquet(self.store.get(key)).select(["model", "day"]).to_pydict()
        except (pa.ArrowException, OSError):
            raise DamagedError(
                f"{self.store.name}/{key} is damaged or gone: `lobhawkes report` makes it again"
            ) from None
        return {day for its_model, day in zip(rows["model"], rows["day"], strict=True) if model in (None, its_model)}

    @property
    def series(self) -> list[str]:
        """Return the names of the series that have fits."""
        return list(dict.fromkeys(fit.instrument for fit in self.manifest.summary))

    def chosen_series(self, asked: Any) -> tuple[str, ...]:
        """Return the series that --instrument names, or else all. Raise `SettingsError` for one that has no fit."""
        names = restated(Settings(), {"instrument": asked}).instrument or tuple(self.series)
        if absent := [name for name in names if name not in self.series]:
            raise SettingsError(f"no fit of {absent[0]!r}: choose from {', '.join(self.series)}")
        return names

    def without_sizes(self, series: str, model: str) -> HawkesProcess | None:
        """Return the Wiener-Hopf fit of the types alone, unless it could not be made."""
        is_stored = self.paths.fit(series, model, "no-size") in files_of(self.store, self.paths)
        return self.process(series, model, "no-size") if is_stored else None

    def fit(self, series: str, model: str, method: str | None = None) -> Fit:
        stored = self.process(series, model, None if method in (None, self.methods(series, model)[0]) else method)
        fit = with_axes(cast(Fit, stored), self.model(series, model).axes)
        summary = next((one for one in self._summaries(series, model) if one.method == fit.method), None)
        return with_warnings_of_its_series(fit, summary) if summary else fit

    def _summaries(self, series: str, model: str) -> list[FitSummary]:
        return [fit for fit in self.manifest.summary if (fit.instrument, fit.model) == (series, model)]


class Results(Mapping[tuple[str, str], Fit]):
    """The fits of one run, read on demand.

    `results[instrument, model]` is the fit by the run's first method, and `results[instrument, model, method]` that
    by another. With one instrument, `results[model]` will do.

    Attributes
    ----------
    run_id : str
    summary : list of dict
        What `--json` prints.

    Examples
    --------
    >>> example_results["signed"].components
    ('S', 'B')
    """

    def __init__(self, store: Store, manifest: Manifest) -> None:
        self.stored = StoredResult(store, manifest)
        self.run_id: str = manifest.run_id
        self.summary: list[dict[str, Any]] = [fit.as_json() for fit in manifest.summary]

    @property
    def instruments(self) -> list[str]:
        """Return the names of what was fitted: instruments, chains such as "FGBL*", and groups such as "IBM+SPY"."""
        return list(dict.fromkeys(instrument for instrument, _ in self))

    def __iter__(self) -> Iterator[tuple[str, str]]:
        return iter(dict.fromkeys((fit.instrument, fit.model) for fit in self.stored.manifest.summary))

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def _full_key(self, key: object) -> tuple[Any, ...]:
        if isinstance(key, str) and len(self.instruments) == 1:
            return self.instruments[0], key
        return key if isinstance(key, tuple) else (key,)

    def __contains__(self, key: object) -> bool:
        full = self._full_key(key)
        methods = self.stored.methods(*full[:2]) if len(full) in (2, 3) else ()
        return bool(methods) and (len(full) == 2 or full[2] in methods)

    def __getitem__(self, key: str | tuple[str, str] | tuple[str, str, str]) -> Fit:
        if key not in self:
            raise KeyError(f"no fit {key!r}: choose from {list(self)[:12]}")
        return self.stored.fit(*self._full_key(key))

    def table(self, name: str) -> pa.Table:
        """Return a result table, for all instruments.

        Parameters
        ----------
        name : str
            Such as "norms", "components" or "kernels": see docs/output.md.

        Returns
        -------
        pyarrow.Table

        Examples
        --------
        >>> example_results.table("norms").num_rows
        4
        """
        store = self.stored.store
        result = self.stored.paths
        files = result.by_table(files_of(store, result))
        if name not in files:
            raise SettingsError(f"no table {name!r}: choose from {', '.join(sorted(files))}")
        return pa.concat_tables(read_parquet(blob) for _, blob in store.read(files[name]))

    def figures(self, instrument: str | None = None) -> dict[str, Figure]:
        """Return every static figure of the report. This solves again from the stored counts.

        Parameters
        ----------
        instrument : str, optional
            Needed where there are several.

        Returns
        -------
        dict of str to matplotlib.figure.Figure
            By file name.

        Examples
        --------
        >>> "signed-norms" in example_results.figures()
        True
        """
        from lobhawkes.reporting.catalogue import all_plots

        if instrument not in self.instruments and (instrument or len(self.instruments) > 1):
            raise SettingsError(f"name one of the instruments: {', '.join(self.instruments[:20])}")
        store = self.stored.store
        name = instrument or self.instruments[0]
        plans = [plan for plan in self.stored.plans(self.stored.manifest.result_settings) if plan.series == name]
        if not plans:
            raise StoreError(f"the days that {name} was fitted from have been pruned: run again")

        def solved() -> Study:
            (inputs,) = study_inputs(store, Engine(), plans)
            return make_study(inputs, store.read(inputs.keys))

        study = rebuilding_damaged(store, solved)
        return {plot.name: plot.draw() for plots in all_plots(study).values() for plot in plots}

    @property
    def report(self) -> str | None:
        """Return the report's HTML, unless the run made none."""
        page = self.stored.store.get(self.stored.paths.report)
        return None if page is None else page.decode()

    def __repr__(self) -> str:
        lines = [
            f"{fit.instrument} {fit.model}: {fit.days} day(s), {sum(fit.events):,} events, "
            f"spectral radius {fit.spectral_radius:.3f}, {len(fit.warnings)} warning(s)"
            for fit in self.stored.manifest.summary
        ]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        from lobhawkes.reporting.notebook import results_html

        return results_html(self.stored.manifest.summary, self.stored.manifest.warnings)
