"""This module prints the outcomes of `run`, `report`, `status` and `prune`."""

import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from lobhawkes.analysis.summary import FitSummary
from lobhawkes.analysis.universe import SeriesFigures, main_figures
from lobhawkes.base.text import abbreviate_list, percent
from lobhawkes.cli.terminal import as_json_alone, edges_text, say, table, warn
from lobhawkes.output.publish.manifest import Outcomes
from lobhawkes.output.records.input_index import Failure
from lobhawkes.pipeline.commands.forecast import Forecasts
from lobhawkes.pipeline.commands.prune import Pruned
from lobhawkes.pipeline.results import Results
from lobhawkes.reporting.universe import change_in_words, share_in_words, what_stands_out

_INSTRUMENTS_IN_WORDS = 2
"""The findings of up to so many instruments are printed in full. More get the universe's summary."""
_INSTRUMENTS_LISTED = 10
"""That summary lists so many series."""
_WARNINGS_SHOWN = 7
"""So many warnings fit on a screen beside the findings."""
_LISTED_FILES = 20
"""`prune` lists so many files."""


def results(outcome: Results, *, as_json: bool | None, verbose: bool | None = False) -> None:
    """Print one screen: the findings, and then where things are."""
    manifest = outcome.stored.manifest
    summary = manifest.summary
    where = outcome.stored.store.name
    if as_json:
        as_json_alone(outcome.summary)
    else:
        for fit in summary if verbose else ():
            _components(fit)
        if verbose or len(outcome.instruments) <= _INSTRUMENTS_IN_WORDS:
            _findings({fit.instrument: fit.findings if verbose else fit.answers for fit in summary})
        if verbose:
            _table_of_fits(summary)
        if len(outcome.instruments) > _INSTRUMENTS_IN_WORDS:
            _universe(main_figures(summary, manifest.main_models))
        say()
        if len(outcome.instruments) == 1 and not verbose:
            say(f"Size bins: {_bins(summary)}.")
        if manifest.command == "run" and manifest.days:
            say(f"Days: {_tallies(manifest.days)}.")
        say(f"Result {outcome.run_id} is in {where}." + ("" if verbose else " --verbose prints its tables."))
        if not manifest.result_settings.no_report and not where.startswith("catalog:"):
            say(f"Report: {where}/report.html")
        if unusual := _unusual_new_days(summary, manifest.days if manifest.command == "run" else None):
            say(f"Unusual new day(s), by their share of reaction: {abbreviate_list(unusual)}.")
    warnings = [*(f"Not fitted: {error}" for error in manifest.not_fitted.values()), *_warnings(manifest.warnings)]
    shown = warnings if verbose or as_json else warnings[:_WARNINGS_SHOWN]
    warn(shown)
    if len(shown) < len(warnings):
        warn([f"and {len(warnings) - len(shown):,} more, which the report and --verbose show."])


def _unusual_new_days(summary: Sequence[FitSummary], days: Outcomes | None) -> list[str]:
    """Name the days that this run counted, and that any model of their series finds unusual."""
    unusual = {(fit.instrument, day) for fit in summary for day in fit.unusual_days}
    latest_first = sorted(unusual.intersection(days.counted if days else ()), key=lambda new: new[::-1], reverse=True)
    return [f"{series} {day}" for series, day in latest_first]


def _bins(summary: Sequence[FitSummary]) -> str:
    return "; ".join(dict.fromkeys(f"{edges_text(fit.bins)} for {fit.model}" for fit in summary))


def _table_of_fits(summary: Sequence[FitSummary]) -> None:
    say()
    head = "instrument", "model", "method", "size bins", "days", "events", "endogenous", "spectral radius", "std. error"
    table(head, map(_headline, summary))


def _universe(universe: Sequence[SeriesFigures]) -> None:
    """Print what stands out across the series, and then those that changed and the busiest."""
    _findings({f"{len(universe):,} series": what_stands_out(universe)})
    ranked = sorted(universe, key=lambda series: (change_in_words(series) != "yes", -series.events_a_day))
    rows = [
        (
            series.label,
            series.fit.model,
            series.fit.days,
            f"{sum(series.fit.events):,}",
            share_in_words(series),
            change_in_words(series),
            series.fit.spectral_radius,
        )
        for series in ranked[:_INSTRUMENTS_LISTED]
    ]
    say()
    table(("instrument", "model", "days", "events", "reaction, at least", "has changed", "spectral radius"), rows)
    if len(rows) < len(universe):
        say(f"and {len(universe) - len(rows):,} more, which the report and --verbose list")


def _warnings(by_series: dict[str, list[str]]) -> list[str]:
    """Return the warnings of all series. A line that only some of them have is given their names."""
    series_of = defaultdict(list)
    for series, lines in by_series.items():
        for line in lines:
            series_of[line].append(series)
    return [
        line if len(names) == len(by_series) else f"{abbreviate_list(names)}: {line}"
        for line, names in series_of.items()
    ]


def _components(fit: FitSummary) -> None:
    say(f"\n{fit.instrument}, {fit.model} model, by {fit.method}")
    rates = fit.mean_intensity
    baselines = fit.baseline
    exogenous = [
        None if baseline is None or not rate else f"{baseline / rate:.1%}"
        for baseline, rate in zip(baselines, rates, strict=True)
    ]
    own = [row[index] for index, row in enumerate(fit.norms)]
    head = "component", "events", "rate /s", "baseline", "exogenous", "norm on itself"
    table(head, zip(fit.components, fit.events, rates, baselines, exogenous, own, strict=True))


def _findings(by_instrument: dict[str, list[str]]) -> None:
    for instrument, sentences in by_instrument.items():
        say(f"\n{instrument}")
        for sentence in sentences:
            say(f"  {sentence}")


def _headline(fit: FitSummary) -> tuple[object, ...]:
    names = fit.instrument, fit.model, fit.method, edges_text(fit.bins)
    share = percent(*np.array([fit.endogenous_share, *fit.endogenous_share_interval], float))
    return *names, fit.days, f"{sum(fit.events):,}", share, fit.spectral_radius, fit.spectral_radius_stderr


def _tallies(days: Outcomes) -> str:
    counts = {what: len(getattr(days, what)) for what in Outcomes.model_fields}
    return ", ".join(f"{count} {what}" for what, count in counts.items() if count or what in ("counted", "reused"))


def status(state: dict[str, Any], *, as_json: bool | None) -> None:
    if as_json:
        as_json_alone(state)
        return
    result = f"result {state['run_id']}" if state["run_id"] else "no complete result yet"
    say(f"{state['out']}: {state['stored_days']:,} stored day(s); {result}")
    if state["run_id"]:
        say(f"Input: {', '.join(state['input']) or 'a DataFrame'}\nCounted with: {json.dumps(state['counted_with'])}\n")
        head = (
            "instrument",
            "model",
            "size bins",
            "in source",
            "stored",
            "fitted",
            "from",
            "to",
            "spectral radius",
            "warnings",
        )
        table(head, (_fit_status(fit, state["instruments"][fit["instrument"]]) for fit in state["fits"]))
    say("\nLatest runs")
    runs = (
        (run["run_id"], run["command"], run["outcome"], run["seconds"], _tallies(Outcomes(**run)))
        for run in state["runs"]
    )
    table(("run", "command", "outcome", "seconds", "days"), runs)
    for failure in state["runs"][-1]["failed"][:10] if state["runs"] else []:
        say(f"Failed: {Failure(**failure)}")


def _fit_status(fit: dict[str, Any], series: dict[str, Any]) -> tuple[object, ...]:
    days = len(series["days_in_source"]), len(series["days_stored"]), fit["days"], fit["first_day"], fit["last_day"]
    return (
        fit["instrument"],
        fit["model"],
        edges_text(series["bins"][fit["model"]]),
        *days,
        fit["spectral_radius"],
        len(fit["warnings"]),
    )


def pruned(outcome: Pruned, *, as_json: bool | None) -> None:
    warn(outcome.warnings)
    if as_json:
        as_json_alone(asdict(outcome))
        return
    verb = "Would delete" if outcome.dry_run else "Deleted"
    say(f"{verb} {len(outcome.files):,} stored file(s), and {outcome.delta_files:,} that Delta tables no longer need.")
    if outcome.missing_days:
        days = [" ".join(day) for day in outcome.missing_days]
        say(f"Among them are the counts of {len(days):,} day(s) whose ticks are gone: {abbreviate_list(days)}.")
    if outcome.kept_days:
        days = [" ".join(day) for day in outcome.kept_days]
        say(f"Kept the records of {len(days):,} day(s) that the input no longer has whole: {abbreviate_list(days)}.")
        say("They cannot be made again. --delete-missing deletes them.")
    if outcome.superseded_kept:
        say(f"Kept {outcome.superseded_kept:,} superseded record(s). --delete-superseded deletes them.")
    for key in outcome.files[:_LISTED_FILES]:
        say(f"  {key}")
    if len(outcome.files) > _LISTED_FILES:
        say(f"  and {len(outcome.files) - _LISTED_FILES:,} more, which --json lists")


def forecasts(written: Forecasts, *, as_json: bool | None) -> None:
    if as_json:
        as_json_alone({name: value for name, value in vars(written).items() if name != "store"})
    else:
        store = written.store.name
        where = (
            f"the table {store.removeprefix('catalog:')}_forecasts"
            if store.startswith("catalog:")
            else f"{store}/{written.folder}"
        )
        say(f"Days: {len(written.scored):,} scored, {len(written.reused):,} reused. The forecasts are in {where}.")
        for words in dict.fromkeys(written.fits.values()):
            names = [series for series, its_words in written.fits.items() if its_words == words]
            say(f"{abbreviate_list(names)}: scored by {words}.")
    warn(written.warnings)
