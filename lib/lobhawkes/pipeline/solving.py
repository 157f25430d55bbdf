"""From stored counts to a result's files: sums, fits, then one task for each series."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial

from lobhawkes.base.progress import progress
from lobhawkes.engines.base import Engine, Record, cores
from lobhawkes.engines.messages import Message, parse
from lobhawkes.errors import DamagedFilesError, InputError
from lobhawkes.output.cache.upkeep import rebuilding_damaged
from lobhawkes.output.publish.listing import checksum, write_listing
from lobhawkes.output.store import paths
from lobhawkes.output.store.base import Blobs, Store
from lobhawkes.output.store.paths import ResultPaths
from lobhawkes.pipeline.damage import damage_record, raise_damage
from lobhawkes.pipeline.fits import build_fits
from lobhawkes.pipeline.plan import FitPlan
from lobhawkes.pipeline.series_files import SeriesSolved, draws_figures, report_files, series_files
from lobhawkes.pipeline.studies import StudyInputs, make_study, stored_daily_sums
from lobhawkes.pipeline.sums import build_sums, summing_of
from lobhawkes.pipeline.unchanged import UnchangedSeries, carry_over
from lobhawkes.reporting import figures
from lobhawkes.reporting.helpers import Helpers
from lobhawkes.settings import Settings

_UNKNOWNS_IN_A_TASK = 4000
"""A larger system is solved on the driver, since a serverless task has 1 GB."""
_MANY_SERIES = 8
"""From this many series, the local engine solves them in several processes."""
_MOST_HELPERS = 3
"""More helper processes than this would spend longer in starting than in drawing."""


class Refused(Message):
    series: str
    error: str


@dataclass(frozen=True)
class Solved:
    series: list[SeriesSolved]
    not_fitted: dict[str, str]
    caches: tuple[str, ...]


def drawing_helpers(settings: Settings) -> closing[Helpers]:
    return closing(Helpers(min(cores() - 1, _MOST_HELPERS) if draws_figures(settings) else 0))


def study_inputs(store: Store, engine: Engine, plans: Sequence[FitPlan]) -> list[StudyInputs]:
    """Return what each study is made from, after building whichever sums and fits are not stored."""
    stamps = store.stamps(paths.COUNTS)
    summings = [summing_of(plan, stamps) for plan in plans]
    build_sums(store, engine, summings)
    daily = store.keys(paths.DAILY)
    return [
        StudyInputs(summing, build_fits(store, engine, summing), stored_daily_sums(summing.plan, daily))
        for summing in summings
    ]


def solve_all(
    store: Store,
    engine: Engine,
    helpers: Helpers,
    plans: Sequence[FitPlan],
    run_id: str,
    unchanged: Sequence[UnchangedSeries] = (),
) -> Solved:
    """Write a result's files and their list. Raise `DamagedFilesError` for records that cannot be read."""
    return rebuilding_damaged(store, partial(_solve, store, engine, helpers, plans, ResultPaths(run_id), unchanged))


def _solve(
    store: Store,
    engine: Engine,
    helpers: Helpers,
    plans: Sequence[FitPlan],
    result: ResultPaths,
    unchanged: Sequence[UnchangedSeries],
) -> Solved:
    settings = plans[0].settings
    is_alone = len(plans) == 1
    carried = {series.solved.series for series in unchanged}
    changed = study_inputs(store, engine, [plan for plan in plans if plan.series not in carried])
    with progress("Solving" if settings.no_report else "Solving and reporting"):
        records = list(_run_tasks(store, engine, helpers, changed, result, is_alone=is_alone))
        raise_damage(records)
        records += carry_over(store, engine, unchanged, result)
        solved = {one.series: one for record in records if (one := parse(record.meta, SeriesSolved))}
        refused = {refusal.series: refusal.error for record in records if (refusal := parse(record.meta, Refused))}
        if not solved:
            raise InputError("\n".join(refused.values()))
        in_order = [solved[plan.series] for plan in plans if plan.series in solved]
        checksums = {key: value for inputs in in_order for key, value in inputs.checksums.items()}
        if not settings.no_report:
            files = report_files(store, result, in_order, refused, settings, is_alone=is_alone)
            store.put(files)
            checksums |= {file.key: checksum(file.blob) for file in files}
        write_listing(store, result, checksums)
    caches = [key for inputs in changed for key in inputs.caches]
    caches += [key for series in unchanged for key in series.caches]
    return Solved(in_order, refused, tuple(caches))


def solve_series(
    result: ResultPaths, is_alone: bool, helpers: Helpers, inputs: StudyInputs, blobs: Blobs
) -> Iterator[Record]:
    """Fit and analyse one series, and yield its files. The last record says what came of it."""
    series = inputs.plan.series
    with figures.drawing(helpers) as drawing:
        try:
            study = make_study(inputs, blobs, drawing.offer_model)
        except DamagedFilesError as error:
            yield damage_record(error)
        except InputError as error:
            yield Refused(series=series, error=str(error)).record(series)
        else:
            yield from series_files(result, study, inputs.plan.settings, drawing, is_alone=is_alone)


def _run_tasks(
    store: Store, engine: Engine, helpers: Helpers, every: Sequence[StudyInputs], result: ResultPaths, *, is_alone: bool
) -> Iterator[Record]:
    if len(every) >= _MANY_SERIES:
        engine = engine.for_many_small_tasks()

    def on_the_driver(inputs: StudyInputs) -> bool:
        unknowns = max(len(model.axes) for model in inputs.plan.models) * len(inputs.plan.grid.cell_edges_ns)
        return is_alone or type(engine) is Engine or unknowns > _UNKNOWNS_IN_A_TASK

    for inputs in filter(on_the_driver, every):
        yield from store.reduce_here(partial(solve_series, result, is_alone, helpers), [inputs])
    if elsewhere := [inputs for inputs in every if not on_the_driver(inputs)]:
        yield from store.reduce(engine, partial(solve_series, result, is_alone, Helpers(0)), elsewhere)
