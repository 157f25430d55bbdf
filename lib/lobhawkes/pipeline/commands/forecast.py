"""`lobhawkes forecast`: a table of intensities and expected counts for each day of some ticks."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from lobhawkes.base.arrow import read_parquet
from lobhawkes.base.times import NS
from lobhawkes.engines.base import Engine
from lobhawkes.errors import SettingsError
from lobhawkes.hawkes.best_fit import ChosenFit
from lobhawkes.hawkes.fitting import EVENTS_THAT_TELL_THE_RESOLUTION
from lobhawkes.output.publish.output import Output
from lobhawkes.output.records.forecast_tables import ForecastFolder
from lobhawkes.output.store import paths
from lobhawkes.output.store.base import Store
from lobhawkes.pipeline.forecast_fits import SeriesFits
from lobhawkes.pipeline.forecasts import ForecastRequest
from lobhawkes.pipeline.index import refuse_failures
from lobhawkes.pipeline.plan import FitPlan
from lobhawkes.pipeline.publishing import locked_output
from lobhawkes.pipeline.rereading import Rereading, reread
from lobhawkes.pipeline.results import StoredResult
from lobhawkes.pipeline.scoring import Scoring
from lobhawkes.settings import restated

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
    fits : dict of str to str
        For each instrument, the fit that scored its latest days, in words.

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
    fits: dict[str, str] = field(default_factory=dict)

    def table(self) -> pa.Table:
        """Read the rows of the days that were asked for, in memory.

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
    """Score the chosen days that have no table of this fit and these ticks yet."""
    options = dict(options)
    model = options.pop("model", None)
    method = options.pop("method", None)
    run_id = paths.new_run_id()
    with locked_output(output, restated(output.require_manifest().result_settings, {"no_report": True}), run_id):
        stored = StoredResult(output.store, output.require_manifest())
        output.refuse_taken_forecasts(stored.manifest)
        names = stored.chosen_series(options.get("instrument"))
        model = model or _main_model(stored, names[0])
        if request.walk_forward:
            _refuse_bins_from_later_days(stored, model)
        fits = {
            name: SeriesFits.chosen(stored, name, model, method)
            for name in stored.series
            if name in names or stored.methods(name, model)
        }
        plans = {plan.series: plan for plan in stored.plans(stored.manifest.result_settings)}
        with reread(stored, options, engine, frames, run_id) as rereading:
            chosen = rereading.choose_days(rereading.series)
            source = rereading.indexed.source
            source.reader = replace(source.reader, known_steps_ns=_known_steps_ns(rereading, plans))
            folder = ForecastFolder(output.store, request.folder(model, output.store), run_id)
            scoring = Scoring(rereading, request, folder, fits, plans, run_id)
            scoring.score(chosen.days)

        if folder.tables:
            output.show_forecasts(stored.manifest, sorted(table.key for table in folder.tables.values()))
        asked = sorted((day.series, day.day) for day in chosen.days)
        current = [which for which in asked if which in folder.tables]
        failures = [*chosen.failures, *scoring.failures]
        refuse_failures(failures, len(current), rereading.settings)
    skipped = (f"Skipped as unreadable: {failure}" for failure in failures)
    return Forecasts(
        folder=folder.name,
        files=[folder.tables[which].key for which in current],
        scored=scoring.scored,
        reused=[which for which in current if which not in scoring.scored],
        warnings=[*_input_notes(rereading), *chosen.notes, *skipped, *scoring.notes],
        store=output.store,
        fits={series: _in_words(fit.chosen) for series, fit in scoring.latest_fits.items()},
    )


def _in_words(chosen: ChosenFit) -> str:
    return f"{chosen.words}, blended with the last five minutes' rate" if chosen.is_blended else chosen.words


def _main_model(stored: StoredResult, series: str) -> str:
    models = [fit.model for fit in stored.manifest.summary if fit.instrument == series]
    return "book" if "book" in models else models[-1]


def _refuse_bins_from_later_days(stored: StoredResult, model: str) -> None:
    if isinstance(stored.manifest.result_settings.bins_of(model), str):
        raise SettingsError(
            "--walk-forward needs fixed size bins, since quantile bins were chosen from later days too. Run with "
            "--bins and edges, such as those that `inspect` suggests for the first month"
        )


def _known_steps_ns(rereading: Rereading, plans: dict[str, FitPlan]) -> dict[str, int]:
    """Return each instrument's resolution on the first fitted day that is busy enough to show it."""
    of_fits = {fit.instrument: round((fit.resolution_s or 0) * NS) or 1 for fit in rereading.manifest.summary}
    steps: dict[str, int] = {}
    for series in rereading.series:
        records = list(plans[series.name].days.values()) if series.name in plans else []
        busy = [record for record in records if record.events >= EVENTS_THAT_TELL_THE_RESOLUTION] or records
        for place, leg in enumerate(series.legs):
            step_ns = busy[0].coverage[place].resolution_ns if busy else of_fits[series.name]
            steps |= dict.fromkeys(leg.instruments, step_ns)
    return steps


def _input_notes(rereading: Rereading) -> Iterator[str]:
    yield from rereading.indexed.source.notes
    yield from rereading.indexed.inventory.notes
    if any(leg.is_chain for series in rereading.series for leg in series.legs):
        yield "A chain's contract is chosen by each day's whole volume, which is not known until that day's close."
