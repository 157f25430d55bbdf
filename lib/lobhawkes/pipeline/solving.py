"""From stored counts to a result's files: monthly sums, likelihood fits, then one task for each series."""

from __future__ import annotations

import importlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from lobhawkes.base.progress import progress
from lobhawkes.counting import codec
from lobhawkes.counting.counts import count_day
from lobhawkes.counting.grid import paper_grid
from lobhawkes.counting.pair_counts import PairCounts
from lobhawkes.engines.base import Engine, Record, cores
from lobhawkes.engines.messages import parse
from lobhawkes.errors import InputError
from lobhawkes.hawkes.api import solve
from lobhawkes.pipeline import fits as likelihood
from lobhawkes.pipeline import sums as months
from lobhawkes.pipeline.damage import raise_damage
from lobhawkes.pipeline.plan import FitPlan, wants_likelihood
from lobhawkes.pipeline.series_files import NeedsDays, Refused, SeriesSolved, draws_figures, solve_series, write_report
from lobhawkes.records.day_counts import DamagedFilesError
from lobhawkes.reporting.helpers import Helpers
from lobhawkes.settings import Settings
from lobhawkes.store import paths
from lobhawkes.store.base import Store
from lobhawkes.store.paths import ResultPaths

_UNKNOWNS_IN_A_TASK = 4000
"""A larger system is solved on the driver, since a serverless task has 1 GB."""
_MOST_HELPERS = 3
"""More would spend longer in starting than in drawing."""


@dataclass(frozen=True)
class Solved:
    summary: list[dict[str, Any]]
    not_fitted: dict[str, str]
    derived: tuple[str, ...]
    files: int


def warm_up(settings: Settings) -> None:
    """Load the solver's kernels and the drawing code, which the driver can do while days are counted."""
    grid, ts_ns = paper_grid(0.002), np.arange(1, 200) ** 3
    counts = count_day(ts_ns, np.zeros(len(ts_ns), np.uint8), 1, np.array([[0, ts_ns[-1]]]), grid, 1)
    solve(PairCounts([codec.decode(*codec.encode(counts), grid)], ["warm"]))
    importlib.import_module("scipy.signal")
    if draws_figures(settings):
        importlib.import_module("lobhawkes.reporting.catalogue")


def drawing_helpers(settings: Settings) -> closing[Helpers]:
    return closing(Helpers(min(cores() - 1, _MOST_HELPERS) if draws_figures(settings) else 0))


def solve_all(
    store: Store, engine: Engine, helpers: Helpers, plans: Sequence[FitPlan], run_id: str, stamps: Mapping[str, str]
) -> Solved:
    """Raises `DamagedFilesError` for stored days. What was derived from days is simply made again."""
    plans = [plan.with_month_sums(stamps) for plan in plans]
    try:
        return _solve(store, engine, helpers, plans, run_id)
    except DamagedFilesError as error:
        derived = [key for key in error.keys if key.startswith((paths.SUMS, paths.LIKELIHOOD))]
        if not derived:
            raise
        store.delete(derived)
        return _solve(store, engine, helpers, plans, run_id)


def _solve(store: Store, engine: Engine, helpers: Helpers, plans: Sequence[FitPlan], run_id: str) -> Solved:
    settings, result = plans[0].settings, ResultPaths(run_id)
    months.sum_months(store, engine, plans)
    if wants_likelihood(settings):
        plans = [likelihood.with_fits(store, engine, plan) for plan in plans]
    with progress("Solving" if settings.no_report else "Solving and reporting"):
        records = list(_run_tasks(store, engine, helpers, plans, result, is_alone=len(plans) == 1))
        by_day = {message.series for record in records if (message := parse(record.meta, NeedsDays))}
        again = [replace(plan, month_sums={}) for plan in plans if plan.series in by_day]
        records += _run_tasks(store, engine, helpers, again, result, is_alone=len(plans) == 1)
        raise_damage(records)
        solved = {one.series: one for record in records if (one := parse(record.meta, SeriesSolved))}
        refused = {refusal.series: refusal.error for record in records if (refusal := parse(record.meta, Refused))}
        if not solved:
            raise InputError("\n".join(refused.values()))
        in_order = [solved[plan.series] for plan in plans if plan.series in solved]
        if not settings.no_report:
            write_report(store, result, in_order, refused, settings, is_alone=len(plans) == 1)
    return Solved(
        summary=[summary for one in in_order for summary in one.summary],
        not_fitted=refused,
        derived=tuple(key for plan in plans for key in (*plan.month_sums.values(), *plan.likelihood_fits.values())),
        files=len(paths.ours(store.keys(result.root))),
    )


def _run_tasks(
    store: Store, engine: Engine, helpers: Helpers, plans: Sequence[FitPlan], result: ResultPaths, *, is_alone: bool
) -> Iterator[Record]:
    def on_the_driver(plan: FitPlan) -> bool:
        unknowns = max(len(model.axes) for model in plan.models) * len(plan.cell_edges_ns)
        return len(plans) == 1 or type(engine) is Engine or unknowns > _UNKNOWNS_IN_A_TASK

    here: Iterable[FitPlan] = filter(on_the_driver, plans)
    for plan in here:
        yield from store.reduce_here(partial(solve_series, result, is_alone, helpers), [plan])
    if elsewhere := [plan for plan in plans if not on_the_driver(plan)]:
        yield from store.reduce(engine, partial(solve_series, result, is_alone, Helpers(0)), elsewhere)
