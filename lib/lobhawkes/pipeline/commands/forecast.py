"""`lobhawkes forecast`: a table of intensities and expected counts for each day of some ticks."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from lobhawkes.analysis.features import Scorer, feature_names
from lobhawkes.base.arrow import read_parquet
from lobhawkes.base.text import name_days
from lobhawkes.engines.base import Engine
from lobhawkes.errors import SettingsError
from lobhawkes.output.publish.output import Output
from lobhawkes.output.records.input_index import Failure
from lobhawkes.output.store import paths
from lobhawkes.output.store.base import Store
from lobhawkes.output.upgrades.revisions import REVISION
from lobhawkes.pipeline.forecasts import Batch, ForecastRequest, ForecastTask, ForecastWritten
from lobhawkes.pipeline.index import IndexedInput, Outcome, chosen_days, indexed_input, refuse_failures
from lobhawkes.pipeline.plan import FitPlan
from lobhawkes.pipeline.publishing import locked_output
from lobhawkes.pipeline.rereading import reading_settings
from lobhawkes.pipeline.results import StoredResult
from lobhawkes.settings import LIKELIHOOD, Settings, restated
from lobhawkes.sources.opening import open_source
from lobhawkes.sources.series import Series, choose_series

if TYPE_CHECKING:
    from pyspark.sql import DataFrame


@dataclass(frozen=True)
class Forecasts:
    """What `forecast` wrote.

    Attributes
    ----------
    folder : str
        Within the output. It has one Parquet file for each day.
    files : list of str
        Those of the days that were asked for.
    scored, reused : list of (str, str)
        The instrument and date of each day that was scored now, and of each that had been already.
    warnings : list of str

    Examples
    --------
    >>> lobhawkes.forecast(out="example", horizon=1, engine="local").folder
    'forecasts/signed_1s_1s'
    """

    folder: str
    files: list[str]
    scored: list[tuple[str, str]]
    reused: list[tuple[str, str]]
    warnings: list[str]
    store: Store = field(repr=False)

    def table(self) -> pa.Table:
        """The rows of the days that were asked for, in memory.

        Returns
        -------
        pyarrow.Table

        Examples
        --------
        >>> "expected_1s_B" in lobhawkes.forecast(out="example", horizon=1, engine="local").table().column_names
        True
        """
        return pa.concat_tables(read_parquet(blob) for _, blob in self.store.read(self.files))


def forecast(
    options: dict[str, Any], request: ForecastRequest, engine: Engine, output: Output, frames: Sequence[DataFrame]
) -> Forecasts:
    options, run_id, store = dict(options), paths.new_run_id(), output.store
    model, method = options.pop("model", None), options.pop("method", None)
    with locked_output(output, restated(output.require_manifest().result_settings, {"no_report": True}), run_id):
        manifest = output.require_manifest()
        output.refuse_taken_forecasts(manifest)
        stored = StoredResult(store, manifest)
        plans = {plan.series: plan for plan in stored.plans(manifest.result_settings)}
        names = _chosen_names(options.get("instrument"), plans)
        model = model or _main_model(stored, names[0])
        # Every instrument's table has the columns of all, so that they can be read as one.
        fitted = {
            name: _batch(stored, plan, model, method)
            for name, plan in plans.items()
            if name in names or stored.methods(name, model)
        }
        columns, folder = _columns(fitted.values(), request), f"{paths.FORECASTS}/{request.name(model)}"
        scoring = _Scoring(stored, engine, request, folder, columns, run_id)

        settings = reading_settings(manifest, options, replaces_input=bool(frames), keeps_range=False)
        source, known = open_source(settings, engine, frames), manifest.index if manifest.revision == REVISION else {}
        with indexed_input(source, engine, store, run_id, known, manifest.series) as indexed:
            every = choose_series(indexed.inventory, settings.model_copy(update={"instrument": names}), plans)
            every = [series for series in every if series.name in names]
            days, failures = chosen_days(every, indexed.inventory, settings)
            source.reader = replace(source.reader, known_steps_ns=_known_steps_ns(every, plans))
            batches = [replace(fitted[name], days=[day for day in days if day.series == name]) for name in names]
            batches = list(_walking_forward(batches)) if request.walk_forward else batches
            outcome = scoring.score_new_days(batches, indexed)

        failures += outcome.failures
        keys, present = scoring.keys(batches), store.keys(folder)
        current = {which: key for which, key in sorted(keys.items()) if key in present}
        _show(output, folder, present, set(current.values()))
        refuse_failures(failures, len(current), settings)
    scored = [(one.series, one.day) for one in outcome.done if one.rows]
    notes = [*source.notes, *indexed.inventory.notes, *(f"Skipped as unreadable: {one}" for one in failures)]
    notes += _notes(every, batches, [" ".join(which) for which in keys if which not in current])
    return Forecasts(
        folder, list(current.values()), scored, [one for one in current if one not in scored], notes, store
    )


@dataclass(frozen=True)
class _Scoring:
    """What all the batches of one call share."""

    stored: StoredResult
    engine: Engine
    request: ForecastRequest
    folder: str
    columns: tuple[str, ...]
    run_id: str

    def keys(self, batches: Sequence[Batch]) -> dict[tuple[str, str], str]:
        """Where the table of each instrument and day belongs. A batch without fitted days has none."""
        return {
            (day.series, day.day): batch.key(self.folder, day, self.columns)
            for batch in batches
            if batch.plan.days
            for day in batch.days
        }

    def score_new_days(self, batches: Sequence[Batch], indexed: IndexedInput) -> Outcome[ForecastWritten]:
        present = self.stored.store.keys(self.folder)
        done, failures = list[ForecastWritten](), list[Failure]()
        for batch in batches:
            keys = {day: key for (_, day), key in self.keys([batch]).items() if key not in present}
            if pending := [day for day in batch.days if day.day in keys]:
                title, task = f"Forecasting {batch.plan.series}", self._task(batch, keys)
                outcome = indexed.run_days(title, self.engine, pending, task, ForecastWritten, stores_files=True)
                done += outcome.done
                failures += outcome.failures
        return Outcome(done, failures)

    def _task(self, batch: Batch, keys: dict[str, str]) -> ForecastTask:
        if self.request.walk_forward:
            fit = batch.fitted_anew(self.stored.store, self.engine)
        else:
            fit = self.stored.fit(batch.plan.series, batch.model.name, batch.method)
        scorer, fitted_days = Scorer.of(fit, self.request.horizons_s), frozenset(batch.plan.days)
        return ForecastTask(
            batch.model, batch.method, scorer, self.request.every_s, fitted_days, keys, self.columns, self.run_id
        )


def _chosen_names(asked: Any, plans: dict[str, FitPlan]) -> tuple[str, ...]:
    names = restated(Settings(), {"instrument": asked}).instrument or tuple(plans)
    if absent := [name for name in names if name not in plans]:
        raise SettingsError(f"no fit of {absent[0]!r}: choose from {', '.join(plans)}")
    return names


def _columns(batches: Iterable[Batch], request: ForecastRequest) -> tuple[str, ...]:
    names = (name for batch in batches for name in feature_names(batch.model.components, request.horizons_s))
    return tuple(dict.fromkeys(names))


def _main_model(stored: StoredResult, series: str) -> str:
    models = [fit.model for fit in stored.manifest.summary if fit.instrument == series]
    return "book" if "book" in models else models[-1]


def _batch(stored: StoredResult, plan: FitPlan, model: str, method: str | None) -> Batch:
    """By likelihood where that was fitted, since it forecasts better."""
    methods = stored.methods(plan.series, model)
    if not methods or (method and method not in methods):
        raise SettingsError(
            f"{plan.series} has no {f'{method} ' if methods else ''}fit of the {model} model: run with it"
        )
    return Batch(
        plan, stored.model(plan.series, model), method or (LIKELIHOOD if LIKELIHOOD in methods else methods[0]), []
    )


def _walking_forward(batches: Sequence[Batch]) -> Iterator[Batch]:
    months = [month for batch in batches for month in batch.by_month()]
    if any(isinstance(batch.plan.settings.bins_of(batch.model.name), str) for batch in batches):
        raise SettingsError(
            "--walk-forward needs fixed size bins, since quantile bins were chosen from later days too. Run with "
            "--bins and edges, such as those that `inspect` suggests for the first month"
        )
    if not any(month.plan.days for month in months):
        raise SettingsError("--walk-forward scores a month with the fitted days before it, and no month has any")
    yield from months


def _known_steps_ns(every: Sequence[Series], plans: dict[str, FitPlan]) -> dict[str, int]:
    """Each instrument's resolution on the first fitted day that is busy enough to show it."""
    steps: dict[str, int] = {}
    for series in every:
        records = list(plans[series.name].days.values())
        record = next((one for one in records if one.events >= 100), records[0])
        for leg, coverage in zip(series.legs, record.coverage, strict=True):
            steps |= dict.fromkeys(leg.instruments, coverage.resolution_ns)
    return steps


def _show(output: Output, folder: str, present: set[str], current: set[str]) -> None:
    """A day keeps its latest table. That of a day which was not asked for stays, since its ticks may be gone."""
    days = {key.rpartition("_")[0] for key in current}
    replaced = [key for key in paths.ours(present - current) if key.rpartition("_")[0] in days]
    output.store.delete(replaced)
    if kept := paths.whole_files(present - set(replaced)):
        output.show_forecasts(output.require_manifest(), kept)


def _notes(every: Sequence[Series], batches: Sequence[Batch], empty: list[str]) -> Iterator[str]:
    if first_days := [day.day for batch in batches if not batch.plan.days for day in batch.days]:
        yield f"No earlier month was fitted, so these days have no forecasts: {name_days(first_days)}."
    if empty:
        yield f"These days have no events of the model, or could not be read, so they have no rows: {name_days(empty)}."
    if any(leg.is_chain for series in every for leg in series.legs):
        yield "A chain's contract is chosen by each day's whole volume, which is not known until that day's close."
