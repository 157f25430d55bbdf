"""The jobs, from Python. Keyword settings are the command line's options, with underscores."""

from __future__ import annotations

import os
import tempfile
import weakref
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from lobhawkes.engines.base import Engine
from lobhawkes.errors import SettingsError
from lobhawkes.hawkes.process import HawkesProcess
from lobhawkes.pipeline import check as checking
from lobhawkes.pipeline.commit import require_manifest
from lobhawkes.pipeline.days import open_engine
from lobhawkes.pipeline.refresh import refresh
from lobhawkes.pipeline.resolve import restated, solve_again
from lobhawkes.pipeline.results import Results
from lobhawkes.settings import Settings, make_settings
from lobhawkes.store.folder import FolderStore
from lobhawkes.store.opening import open_store
from lobhawkes.synthetic.market import business_days, preset_market, write_market

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

Location = str | os.PathLike[str]
_REPORT_SETTINGS = {"from", "to", "last", "baseline_window", "symmetric", "model", "instrument", "report_to"}
_CHECK_SETTINGS = {"from", "to", "last", "instrument", "skip_bad_days", "report_to", "input"}
_ENGINE_SETTINGS = {"engine", "master", "no_report", "json"}


def run(source: Any = None, *, out: Location | None = None, config: Location | None = None, **settings: Any) -> Results:
    """The main job, and its refresh. `source` is one or more paths, URIs, `catalog:` names or DataFrames.

    A SparkSession that is already running is used, and is neither stopped nor reconfigured. Without `out`
    the result lives in a temporary folder for as long as the returned object does.
    """
    names, frames, spark = _inputs(source)
    chosen = make_settings(config, **{"input": names or None, "out": out, **settings})
    if frames and chosen.engine != "spark":
        raise SettingsError("a DataFrame needs the spark engine")
    scratch = None if chosen.out else tempfile.TemporaryDirectory(prefix="lobhawkes-")
    with open_engine(chosen, spark) as engine:
        store = FolderStore(scratch.name) if scratch else open_store(chosen.out, engine)
        results = Results(store, refresh(chosen, engine, store, frames))
    if scratch:
        weakref.finalize(results, scratch.cleanup)
    return results


def report(out: Location, **settings: Any) -> Results:
    """Solve and report again from stored counts, with another `baseline_window`, range of days or symmetry."""
    _only(settings, _REPORT_SETTINGS, "report")
    with open_engine(_engine_settings(out, settings, "local")) as engine:
        store = open_store(os.fspath(out), engine)
        with store.lock():
            manifest = require_manifest(store)
            return Results(
                store, solve_again(store, engine, manifest, restated(manifest["settings"], settings), "report")
            )


def check(source: Any = None, *, out: Location, in_sample: bool = False, **settings: Any) -> Results:
    """Score the fit in `out` on days that it has not seen: those of `source`, or else of its own input."""
    names, frames, spark = _inputs(source)
    _only(settings, _CHECK_SETTINGS, "check")
    options = {"input": names or None, **settings}
    with open_engine(_engine_settings(out, options, "spark"), spark) as engine:
        store = open_store(os.fspath(out), engine)
        return Results(store, checking.check(options, engine, store, frames, in_sample))


def simulate(
    out: Location, *, preset: str = "bund", days: int = 5, seed: int = 0, duration: float | None = None
) -> HawkesProcess:
    """Write simulated level-I ticks of a preset, one Parquet file per day, and return the true process."""
    market = preset_market(preset, duration)
    write_market(market, business_days(days), seed, os.fspath(out))
    return market.process


def open_results(out: Location) -> Results:
    """The last complete result of an output."""
    with open_engine(_engine_settings(out, {}, "local")) as engine:
        return results_on(engine, os.fspath(out))


def results_on(engine: Engine, out: str) -> Results:
    store = open_store(out.removeprefix("delta:"), engine)  # reading needs only the folder
    return Results(store, require_manifest(store))


def _engine_settings(out: Location, options: dict[str, Any], default: str) -> Settings:
    engine = options.get("engine") or ("spark" if os.fspath(out).startswith("catalog:") else default)
    return make_settings(out=out, input=options.get("input"), engine=engine, master=options.get("master"))


def _only(settings: dict[str, Any], allowed: set[str], job: str) -> None:
    given = make_settings(**settings).model_dump(by_alias=True, exclude_unset=True)
    if others := sorted(given.keys() - allowed - _ENGINE_SETTINGS):
        raise SettingsError(f"{job} takes {others[0]} from the stored run: to change it, run again")


def _inputs(source: Any) -> tuple[list[Location], list[DataFrame], SparkSession | None]:
    parts = (
        source if isinstance(source, Sequence) and not isinstance(source, str) else [] if source is None else [source]
    )
    frames = [part for part in parts if not isinstance(part, str | os.PathLike)]
    if wrong := [type(frame).__name__ for frame in frames if not hasattr(frame, "mapInArrow")]:
        raise SettingsError(f"the source must be paths or Spark DataFrames, not a {wrong[0]}")
    return (
        [part for part in parts if isinstance(part, str | os.PathLike)],
        frames,
        frames[0].sparkSession if frames else None,
    )
