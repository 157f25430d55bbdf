"""Solving again from what a manifest lists, without reading a tick."""

from __future__ import annotations

from typing import Any

from lobhawkes.base.text import name_days
from lobhawkes.counting.counts import check_size
from lobhawkes.counting.grid import paper_grid
from lobhawkes.engines.base import Engine
from lobhawkes.errors import DamagedError, InputError, SettingsError
from lobhawkes.pipeline import result as finishing
from lobhawkes.pipeline.plan import FitPlan, days_in_window, make_plan
from lobhawkes.pipeline.solving import drawing_helpers
from lobhawkes.publish.manifest import DayOutcomes, Manifest
from lobhawkes.publish.output import Output
from lobhawkes.records.day_counts import DamagedFilesError
from lobhawkes.settings import Settings, restated
from lobhawkes.store import paths
from lobhawkes.version import VERSION


def report(options: dict[str, Any], engine: Engine, output: Output) -> Manifest:
    with finishing.holding(output, restated(output.require_manifest().settings, options)):
        manifest = output.require_manifest()
        return solve_again(output, engine, manifest, restated(manifest.settings, options), "report")


def solve_again(output: Output, engine: Engine, previous: Manifest, settings: Settings, command: str) -> Manifest:
    """The caller holds the output."""
    plans = _plans(previous, settings, output.name)
    manifest = previous.updated(
        run_id=paths.new_run_id(),
        previous_run_id=previous.run_id,
        command=command,
        version=VERSION,
        result_settings=settings,
        days=DayOutcomes(reused=tuple((plan.series, day) for plan in plans for day in plan.days)),
        has_delta_tables=previous.has_delta_tables or output.wants_delta_tables,
    )
    try:
        with drawing_helpers(settings) as helpers:
            return finishing.finish(output, engine, helpers, manifest, previous, plans)
    except DamagedFilesError as error:
        if all(key.startswith(paths.STREAMS) for key in error.keys):
            raise SettingsError(
                f"the likelihood method needs each day's events, which {output.name} lacks for {len(error.keys):,} "
                "day(s): `lobhawkes run --method likelihood` stores them"
            ) from None
        raise DamagedError(
            f"damaged or missing in {output.name}: {name_days(error.keys)}. `lobhawkes run` will recount them"
        ) from None


def _plans(manifest: Manifest, settings: Settings, where: str) -> list[FitPlan]:
    if absent := [model for model in settings.model if model not in manifest.counting.bins]:
        raise SettingsError(f"{where} has no counts of the {absent[0]} model: run with --model and --recount")
    names = manifest.fitted if settings.instrument == manifest.settings.instrument else settings.instrument
    if absent := [name for name in names if name not in manifest.series]:
        raise SettingsError(f"{where} has no instrument {absent[0]!r}")
    if settings.missing_days == "fail":
        for name in names:
            stored = manifest.series[name]
            if missing := days_in_window(stored, {one.day for one in stored.failures if one.day}, settings)[1]:
                raise InputError(f"stored days of {name} are missing from the input ({name_days(missing)})")
    plans = [plan for name in names if (plan := make_plan(manifest, name, settings)).days]
    if not plans:
        every = sorted(day for one in manifest.series.values() for day in one.days)
        raise InputError(f"no stored days in that range: {where} has counts from {every[0]} to {every[-1]}")
    grid = paper_grid(
        manifest.counting.max_lag, settings.support or manifest.counting.support, manifest.counting.exact_lag
    )
    check_size(max(len(model.axes) for plan in plans for model in plan.models), grid)
    return plans
