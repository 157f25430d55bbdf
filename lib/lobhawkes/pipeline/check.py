"""Scoring a stored fit on held-out days, one task per day."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial, reduce
from operator import add
from typing import TYPE_CHECKING, Any

import numpy as np

from lobhawkes.components import Model
from lobhawkes.engines.base import Engine, Record
from lobhawkes.errors import InputError
from lobhawkes.events.events import Day
from lobhawkes.hawkes.goodness import Score, score_day
from lobhawkes.hawkes.process import HawkesProcess
from lobhawkes.pipeline import commit
from lobhawkes.pipeline.commit import Manifest
from lobhawkes.pipeline.days import choose, refuse_failures, run_days, surveyed
from lobhawkes.pipeline.index import SourceDay
from lobhawkes.pipeline.inputs import open_source
from lobhawkes.pipeline.resolve import fit_identity, make_order, restated, solve_again
from lobhawkes.pipeline.results import Results
from lobhawkes.pipeline.solving import Order
from lobhawkes.store.base import Store

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

Rivals = list[tuple[Model, HawkesProcess, HawkesProcess, np.ndarray]]


def check(
    options: dict[str, Any], engine: Engine, store: Store, frames: Sequence[DataFrame], in_sample: bool
) -> Manifest:
    """Days are read as the fit's were. The scores join the manifest, and the report is made again."""
    with store.lock():
        manifest = commit.require_manifest(store)
        presentation = {key: options.get(key) for key in ("engine", "master", "no_report", "report_to")}
        fitted = restated(manifest["result_settings"], presentation)
        unranged = manifest["result_settings"] | dict.fromkeys(("from", "to", "last", "input")[: 4 if frames else 3])
        settings = restated(unranged, options)
        source = open_source(settings, engine, frames)
        results = Results(store, manifest)
        orders = {name: make_order(manifest, name, fitted) for name in results.instruments}
        checks = {}
        with surveyed(source, engine, store, commit.new_run_id(), manifest["index"]) as (_, inventory):
            unseen = {
                name: {day: found for day, found in days.items() if in_sample or day not in orders[name].days}
                for name, days in inventory.days.items()
                if name in orders
            }
            if not any(unseen.values()) and not inventory.failures:
                raise InputError(
                    f"no held-out days of {', '.join(orders)} in the input. Fit with --to or --last and check the "
                    "rest, give other days as INPUT, or add --in-sample"
                )
            chosen, failures = choose(
                replace(inventory, days={name: days for name, days in unseen.items() if days}), settings
            )
            for name, days in chosen.items():
                function = partial(_score, _rivals(results, orders[name]))
                done, failed = run_days(f"Checking {name}", source, engine, None, days, function)
                failures += failed
                checks[name] = {"fit": fit_identity(orders[name]), "models": _totals(done)}
        refuse_failures(failures, sum(len(one["models"]) for one in checks.values()), settings)
        notes = [note for note in manifest["notes"] if not note.startswith("The check ")]
        notes += [f"The check skipped an unreadable day: {one}" for one in failures]
        notes += ["The check includes days that were fitted, so it flatters the fit."] * in_sample
        return solve_again(store, engine, manifest | {"checks": checks, "notes": notes}, fitted, "check")


def _rivals(results: Results, order: Order) -> Rivals:
    name = order.instrument
    return [
        (model, fit.smoothed(), results._process(name, f"{model.name}-no-size"), np.array(fit.mean_intensity))
        for model in order.models
        if (name, model.name) in results
        for fit in [results[name, model.name]]
    ]


def _score(rivals: Rivals, source: SourceDay, day: Day) -> Record:
    scores = {
        model.name: score_day(process, no_size, rates, *model.classify(day), observed_ns).to_lists()
        for model, process, no_size, rates in rivals
        if len(observed_ns := model.observed_ns(day))
    }
    return Record(f"scores/{source.day}", {"instrument": source.instrument, "day": source.day, "scores": scores})


def _totals(done: list[dict[str, Any]]) -> dict[str, Any]:
    totals = {}
    for model in {model for meta in done for model in meta["scores"]}:
        days = [meta for meta in done if model in meta["scores"]]
        total = reduce(add, (Score.from_lists(meta["scores"][model]) for meta in days))
        totals[model] = {"days": [meta["day"] for meta in days], "score": total.to_lists()}
    return totals
