"""Solving again from what a manifest lists, without reading a tick."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from lobhawkes.base.text import abbreviate_list
from lobhawkes.counting.counts import check_size
from lobhawkes.engines.base import Engine
from lobhawkes.errors import DamagedError, DamagedFilesError, InputError, SettingsError
from lobhawkes.output.publish.manifest import Manifest, Outcomes
from lobhawkes.output.publish.output import Output
from lobhawkes.output.records.index import Records
from lobhawkes.output.recovery import reviewed
from lobhawkes.output.store import paths
from lobhawkes.pipeline.plan import FitPlan, make_plans, refuse_lost_days
from lobhawkes.pipeline.publishing import commit_result, fingerprinted, locked_output
from lobhawkes.pipeline.solving import drawing_helpers, solve_all
from lobhawkes.settings import Settings, restated
from lobhawkes.version import VERSION


def report(options: dict[str, Any], engine: Engine, output: Output) -> Manifest:
    run_id = paths.new_run_id()
    with locked_output(output, restated(output.require_manifest().settings, options), run_id):
        manifest = output.require_manifest()
        return solve_again(output, engine, manifest, restated(manifest.settings, options), "report", run_id)


def solve_again(
    output: Output, engine: Engine, previous: Manifest, settings: Settings, command: str, run_id: str
) -> Manifest:
    """Solve again from the stored days, and publish the result. The caller holds the output."""
    records = reviewed(output.store, previous.records)
    plans = _plans(previous, records, settings, output.name)
    manifest = previous.updated(
        run_id=run_id,
        previous_run_id=previous.run_id,
        command=command,
        version=VERSION,
        result_settings=settings,
        records=records.as_index(),
        days=Outcomes(reused=tuple((plan.series, day) for plan in plans for day in plan.days)),
        has_delta_tables=previous.has_delta_tables or output.wants_delta_tables,
    )
    try:
        with drawing_helpers(settings) as helpers:
            manifest = fingerprinted(output.store, manifest, plans)
            solved = solve_all(output.store, engine, helpers, plans, run_id)
            return commit_result(output, manifest, solved)
    except DamagedFilesError as error:
        if all(key.startswith(paths.STREAMS) for key in error.keys):
            method = settings.methods_of_events[0]
            raise SettingsError(
                f"the {method} method needs each day's events, which {output.name} lacks for {len(error.keys):,} "
                f"day(s): `lobhawkes run --method {method}` stores them"
            ) from None
        raise DamagedError(
            f"damaged or missing in {output.name}: {abbreviate_list(error.keys)}. `lobhawkes run` will recount them"
        ) from None


def _plans(manifest: Manifest, records: Records, settings: Settings, where: str) -> list[FitPlan]:
    if absent := [model for model in settings.model if model not in manifest.counting.bins]:
        raise SettingsError(
            f"{where} has no counts of the {absent[0]} model: run with --model and --recount, which needs the ticks"
        )
    names = manifest.fitted if settings.instrument == manifest.settings.instrument else settings.instrument
    if absent := [name for name in names if name not in manifest.series]:
        raise SettingsError(f"{where} has no instrument {absent[0]!r}")
    for state in (manifest.series[name] for name in names):
        refuse_lost_days(state.recipe.with_only(settings.model or manifest.models), state, records, settings)
    plans = make_plans(manifest, records, names, settings)
    if not plans:
        every = sorted(record.day for record in records)
        raise InputError(
            f"no stored days in that range, of the ticks as they now are: {where} has counts from "
            f"{min(every, default='no day')} to {max(every, default='none')}. `lobhawkes run` counts the others"
        )
    for plan in plans:
        for model in plan.models:
            check_size(
                len(model.axes), replace(plan.grid, cell_edges_ns=plan.grouping(list(plan.days)).centring.cell_edges_ns)
            )
    return plans
