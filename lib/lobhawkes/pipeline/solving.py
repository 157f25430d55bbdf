"""One instrument's task after counting: read its stored days once, analyse them, and make its result files."""

from __future__ import annotations

import importlib
import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain, pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from lobhawkes.base.arrays import plain
from lobhawkes.base.text import name_days, slug
from lobhawkes.components import Model
from lobhawkes.counting import codec
from lobhawkes.counting.counts import DayCounts, PairCounts, count_day
from lobhawkes.counting.grid import paper_grid
from lobhawkes.engines.base import Record
from lobhawkes.errors import DamagedError, InputError
from lobhawkes.hawkes.api import solve
from lobhawkes.hawkes.goodness import Score
from lobhawkes.pipeline.stored_day import StoredDay
from lobhawkes.settings import Settings
from lobhawkes.store.base import Blobs
from lobhawkes.study import tables
from lobhawkes.study.analyse import ModelAnalysis
from lobhawkes.study.descriptive import Descriptives, linear_step_ns
from lobhawkes.study.study import ModelStudy, Study
from lobhawkes.version import VERSION

if TYPE_CHECKING:
    from lobhawkes.reporting.drawing import Helper

_COARSE_CLOCK_NS = 100_000
_MANY_TIES = 0.2


@dataclass(frozen=True)
class Order:
    """What to solve for one instrument."""

    instrument: str
    days: dict[str, str]
    """The key of each day's counts, in order."""
    models: tuple[Model, ...]
    settings: Settings
    run_id: str
    notes: tuple[str, ...] = ()
    checks: dict[str, Any] = field(default_factory=dict)

    @property
    def keys(self) -> list[str]:
        return list(self.days.values())


def fit_key(run_id: str, instrument: str, name: str) -> str:
    return f"results/{run_id}/fits/{slug(instrument)}/{name}.zip"


def warm_up(settings: Settings) -> None:
    """Load the solver's kernels and the drawing code, which the driver can do while it waits for Spark."""
    grid, ts_ns = paper_grid(0.002), np.arange(1, 200) ** 3
    counts = count_day(ts_ns, np.zeros(len(ts_ns), np.uint8), 1, np.array([[0, ts_ns[-1]]]), grid, 1)
    solve(PairCounts([codec.decode(*codec.encode(counts), grid)], ["warm"]))
    if not settings.no_report:
        importlib.import_module("lobhawkes.reporting.instrument")


def solve_instrument(order: Order, blobs: Blobs, cores: int = 1) -> Iterator[Record]:
    """The last record is the instrument's outcome: `summary`, or else `damaged` keys or an `error`."""
    if order.settings.no_report:
        yield from _solve(order, blobs, ())
        return
    from lobhawkes.reporting.drawing import started_helpers  # matplotlib is loaded only for a report

    with started_helpers(min(cores - 1, len(order.models))) as helpers:
        yield from _solve(order, blobs, helpers)


def _solve(order: Order, blobs: Blobs, helpers: Sequence[Helper]) -> Iterator[Record]:
    outcome: dict[str, Any] = {"instrument": order.instrument}
    key = f"outcome/{slug(order.instrument)}"
    try:
        study, damaged = make_study(order, blobs)
    except InputError as error:
        yield Record(key, outcome | {"error": str(error)})
        return
    if study is None:
        yield Record(key, outcome | {"damaged": damaged})
        return
    yield from _files(order, study, helpers)
    yield Record(key, outcome | {"summary": [_summary(study, one) for one in study.models.values()]})


def make_study(order: Order, blobs: Blobs) -> tuple[Study | None, list[str]]:
    """The study, or else the keys of the days that are damaged."""
    settings = order.settings
    analyses = [
        ModelAnalysis(model, settings.grid, list(order.days), settings.baseline_window, settings.symmetric)
        for model in order.models
    ]
    quality, noticed, damaged = {}, defaultdict(list), []
    facts: dict[int, Descriptives] = {}
    for day, (key, stored, by_model) in zip(order.days, _one_ahead(partial(_decode, order), blobs), strict=True):
        if stored is None:
            damaged.append(key)
        if damaged or stored is None:
            continue
        quality[day] = stored.meta["quality"]
        for warning in stored.meta["warnings"]:
            noticed[warning].append(day)
        if day_facts := stored.facts:
            clock = stored.meta["clock_ns"]
            facts[clock] = facts[clock] + day_facts if clock in facts else day_facts
        for analysis, counts in zip(analyses, by_model, strict=True):
            if counts:
                analysis.add(day, counts)
    if damaged:
        return None, damaged

    warnings = [*order.notes, *(f"{text} ({name_days(days)})" for text, days in noticed.items())]
    models, refusals = _finish(order, analyses, [day for day, row in quality.items() if row["events"]], warnings)
    if not models:
        raise InputError(f"{order.instrument}: {(refusals or ['too few events to fit: there are none'])[0]}")
    warnings += [f"Not fitted: {refusal}." for refusal in refusals]
    clock_ns = max(one.fit.clock_ns for one in models.values())
    study = Study(
        order.instrument, models, quality, _pooled(facts, clock_ns), clock_ns, settings.baseline_window, warnings
    )
    if clock_ns >= _COARSE_CLOCK_NS or study.tie_share > _MANY_TIES:
        warnings.append(
            f"The feed's clock is {clock_ns / 1e9:g} s and {study.tie_share:.0%} of events share their time with "
            "another. These count as joint causes, never as each other's, so reactions faster than the clock are "
            "missing from the norms. --jitter spreads events within one clock step."
        )
    return study, []


def _decode(order: Order, file: tuple[str, bytes | None]) -> tuple[str, StoredDay | None, list[DayCounts | None]]:
    try:
        stored = StoredDay.read(*file)
    except DamagedError:
        return file[0], None, []
    return file[0], stored, [stored.counts(model.name, order.settings.grid) for model in order.models]


def _one_ahead(function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
    """`map`, working on the next item while the caller has this one."""
    with ThreadPoolExecutor(1) as pool:
        futures = (pool.submit(function, item) for item in items)
        for future, _ in pairwise(chain(futures, [None])):
            yield future.result()  # type: ignore[union-attr]


def _finish(
    order: Order, analyses: list[ModelAnalysis], busy_days: list[str], warnings: list[str]
) -> tuple[dict[str, ModelStudy], list[str]]:
    models, refusals = {}, []
    while analyses:
        analysis = analyses.pop(0)
        name = analysis.model.name
        if not analysis.days:
            lacks = {"custom": "a component column", "price": "quotes, or a move column"}.get(name, "quotes")
            if busy_days and order.settings.model:
                refusals.append(f"the {name} model needs {lacks}, which this input lacks")
            continue
        if left_out := sorted(set(busy_days) - set(analysis.days)):
            warnings.append(f"The {name} model leaves out days that have no quotes ({name_days(left_out)}).")
        try:
            models[name] = analysis.finish()
        except InputError as error:
            refusals.append(str(error))
            continue
        if check := order.checks.get(name):
            score = Score.from_lists(check["score"])
            models[name] = replace(models[name], check=score, check_days=len(check["days"]))
    return models, refusals


def _pooled(facts: dict[int, Descriptives], clock_ns: int) -> Descriptives | None:
    """Linear histograms add only between days whose clocks give the same step."""
    total = None
    for clock, one in sorted(facts.items()):
        if linear_step_ns(clock) != linear_step_ns(clock_ns):
            one = replace(one, short_durations=0 * one.short_durations)
        total = one if total is None else total + one
    return total


def _files(order: Order, study: Study, helpers: Sequence[Helper]) -> Iterator[Record]:
    root, name = f"results/{order.run_id}", slug(order.instrument)
    settings_json = json.dumps(order.settings.record())
    for model, one in study.models.items():
        yield Record(fit_key(order.run_id, order.instrument, model), {}, one.fit._to_bytes())
        yield Record(fit_key(order.run_id, order.instrument, f"{model}-no-size"), {}, one.no_size._to_bytes())
    made = tables.study_tables(study, settings_json)
    for table, rows in made.items():
        stamped = tables.labelled(rows, run_id=order.run_id, version=VERSION)
        yield Record(
            f"{root}/tables/{table}/{name}.parquet", {}, tables.to_parquet(stamped, {"settings": settings_json})
        )
    if order.settings.no_report:
        return
    del made["conditional_laws"]
    made |= {f"conditional_laws_{model}": tables.wide_laws(one.fit) for model, one in study.models.items()}
    for table, rows in made.items():
        yield Record(f"{root}/csv/{name}/{table}.csv", {}, tables.to_csv(rows))

    from lobhawkes.reporting.instrument import render_instrument

    files, findings, page = render_instrument(study, order.settings, order.run_id, helpers)
    for file, content in files.items():
        yield Record(f"{root}/figures/{name}/{file}", {}, content)
    yield Record(f"{root}/pages/{name}.html", {"instrument": order.instrument, "findings": findings}, page.encode())


def _summary(study: Study, one: ModelStudy) -> dict[str, Any]:
    fit = one.fit
    return {
        "instrument": study.instrument,
        "model": one.model.name,
        "components": list(fit.components),
        "bins": list(one.model.size_edges),
        "days": fit.days,
        "first_day": one.days[0],
        "last_day": one.days[-1],
        "events": fit.events.tolist(),
        **{name: plain(getattr(fit, name)) for name in ("mean_intensity", "baseline", "norms", "spectral_radius")},
        **{f"{name}_stderr": plain(fit.stderr(name)) for name in ("baseline", "norms", "spectral_radius")},
        "reaction_time_s": one.reaction_s,
        "size_test_p_value": one.size_test and one.size_test.p_value,
        "warnings": [*study.warnings, *one.warnings],
    }
