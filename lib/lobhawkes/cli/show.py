"""What the commands print. Results go to standard output and warnings to standard error."""

import json
import re
import sys
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pyarrow as pa
from rich.console import Console
from rich.table import Table

from lobhawkes.events.quality import SET_ASIDE
from lobhawkes.hawkes.fit import Fit
from lobhawkes.hawkes.process import HawkesProcess
from lobhawkes.pipeline.index import Failure
from lobhawkes.pipeline.inspection import Inspection
from lobhawkes.pipeline.results import Results
from lobhawkes.pipeline.solving import name_days
from lobhawkes.reporting.words import duration
from lobhawkes.synthetic.market import Market

_DETAILED_FITS = 6
_LISTED_DAYS = 30


def _printable(text: object) -> str:
    """A name cannot carry terminal control codes."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", str(text))


def say(text: str = "") -> None:
    encoding = sys.stdout.encoding or "utf-8"
    print(_printable(text).encode(encoding, "replace").decode(encoding))


def note(text: str) -> None:
    print(_printable(text), file=sys.stderr)


def warn(warnings: Iterable[str]) -> None:
    for warning in dict.fromkeys(warnings):
        note(f"warning: {warning}")


def table(head: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    grid = Table(box=None, pad_edge=False, header_style=None)
    for position, name in enumerate(head):
        grid.add_column(name, justify="right" if position else "left")
    for row in rows:
        grid.add_row(
            *("-" if cell is None else f"{cell:.4g}" if isinstance(cell, float) else _printable(cell) for cell in row)
        )
    console = Console(markup=False, emoji=False, highlight=False, width=200, color_system=None)
    with console.capture() as captured:
        console.print(grid)
    say(captured.get().rstrip("\n"))


def _json(values: Any) -> None:
    print(json.dumps(values, allow_nan=False))


def _edges(edges: Sequence[float]) -> str:
    return ",".join(f"{edge:.10g}" for edge in edges) or "none"


def results(outcome: Results, *, as_json: bool | None, brief: bool = False) -> None:
    summary, manifest = outcome.summary, outcome._manifest
    if as_json:
        _json(summary)
    else:
        for one in summary if len(summary) <= _DETAILED_FITS and not brief else []:
            say(f"\n{one['instrument']}, {one['model']} model")
            rates, baselines = one["mean_intensity"], one["baseline"]
            exogenous = [
                None if baseline is None else f"{baseline / rate:.1%}"
                for baseline, rate in zip(baselines, rates, strict=True)
            ]
            own = [row[index] for index, row in enumerate(one["norms"])]
            head = "component", "events", "rate /s", "baseline", "exogenous", "norm on itself"
            table(head, zip(one["components"], one["events"], rates, baselines, exogenous, own, strict=True))
        say()
        table(
            ("instrument", "model", "size bins", "days", "events", "spectral radius", "std. error"),
            (
                (
                    one["instrument"],
                    one["model"],
                    _edges(one["bins"]),
                    one["days"],
                    f"{sum(one['events']):,}",
                    one["spectral_radius"],
                    one["spectral_radius_stderr"],
                )
                for one in summary
            ),
        )
        if days := manifest["days"]:
            say(f"\nDays: {_tallies(days)}.")
        say(f"Result {outcome.run_id} is in {outcome._store.name}.")
        if not manifest["result_settings"]["no_report"] and not outcome._store.name.startswith("catalog:"):
            say(f"Report: {outcome._store.name}/report.html")
    models = defaultdict(list)
    for one in summary:
        for warning in one["warnings"]:
            models[one["instrument"], warning].append(one["model"])
    warn(f"{name} ({', '.join(which)}): {warning}" for (name, warning), which in models.items())


def _tallies(days: dict[str, Any]) -> str:
    return ", ".join(
        f"{len(days[what])} {what}"
        for what in ("counted", "reused", "withdrawn", "failed", "damaged")
        if days.get(what) or what in ("counted", "reused")
    )


def _quality(days: list[dict[str, Any]]) -> None:
    counts, shares = (
        ("rows", "limits", "cancels", "trades"),
        ("tie", "side_declared", "side_by_quotes", "side_by_tick_test", "unmatched"),
    )
    table(
        (
            "instrument",
            "day",
            *counts,
            "clock",
            "ties",
            "side given",
            "by quotes",
            "by tick test",
            "unmatched",
            "tolerance",
        ),
        (
            (
                one["instrument"],
                one["day"],
                *(f"{quality[name]:,.0f}" for name in counts),
                duration(quality["clock_ns"] / 1e9),
                *(f"{quality[f'{name}_share']:.1%}" for name in shares),
                duration(quality["match_tolerance_s"]),
            )
            for one in days[:_LISTED_DAYS]
            for quality in [one["quality"]]
        ),
    )
    if len(days) > _LISTED_DAYS:
        say(f"and {len(days) - _LISTED_DAYS:,} more days")
    totals = {name: int(sum(one["quality"][name] for one in days)) for name in (*SET_ASIDE, "rows_out_of_order")}
    say(
        "Set aside: "
        + ("; ".join(f"{why}: {totals[name]:,}" for name, why in SET_ASIDE.items() if totals[name]) or "nothing")
    )
    if totals["rows_out_of_order"]:
        say(f"Rows out of order, put in order: {totals['rows_out_of_order']:,}")


def _day_warnings(days: list[dict[str, Any]]) -> None:
    grouped = defaultdict(list)
    for one in days:
        for warning in one["warnings"]:
            grouped[warning].append(f"{one['instrument']} {one['day']}")
    warn(f"{warning} ({name_days(names)})" for warning, names in grouped.items())


def exported(days: list[dict[str, Any]], skipped: list[Failure], out: str, *, as_json: bool) -> None:
    if as_json:
        _json(days)
    else:
        _quality(days)
        say(
            f"{sum(one['quality']['events'] for one in days):,.0f} events are in {out}/events, and each day's figures"
            " in quality.csv."
        )
    _day_warnings(days)
    warn(f"Skipped as unreadable: {one}" for one in skipped)


def inspected(found: Inspection, *, as_json: bool) -> None:
    if as_json:
        _json(asdict(found))
    else:
        partly = "; the longest only in part" if found.cut_short else ""
        say(f"Format: {found.format}. Read {found.files_read:,} of {found.files:,} file(s) or pair(s){partly}.")
        say(
            f"Instruments seen: {', '.join(found.instruments[:20])}"
            + (f" and {len(found.instruments) - 20:,} more" * (len(found.instruments) > 20))
        )
        if found.named_days:
            say(
                f"Dates in the file names: {len(found.named_days):,}, from {found.named_days[0]} to"
                f" {found.named_days[-1]}"
            )
        say()
        _quality(found.days)
        if found.first_events:
            say("\nFirst events")
            names = [name for name in found.first_events[0] if name != "ts_ns"]
            table(
                ("time (UTC)", *names),
                (
                    (np.datetime64(row["ts_ns"], "ns"), *(str(row[name]) for name in names))
                    for row in found.first_events
                ),
            )
        say("\nSuggested size bins (what --bins quantile would choose from these days)")
        table(
            ("instrument", "unsigned", "signed", "book"),
            ((name, *map(_edges, bins.values())) for name, bins in found.suggested_bins.items()),
        )
    _day_warnings(found.days)
    warn(found.errors)


def checked(outcome: Results, *, as_json: bool | None) -> None:
    components, types = (
        outcome.table(name).drop_columns(["run_id", "version"]).to_pylist()
        for name in ("check_components", "check_types")
    )
    if as_json:
        _json({"components": components, "types": types})
        return

    def gains(row: dict[str, Any]) -> tuple[float, float]:
        return row["contrast_poisson"] - row["contrast_hawkes"], row["contrast_poisson"] - row["contrast_no_size"]

    for key in outcome:
        rows, pooled = (
            [row for row in rows if (row["instrument"], row["model"]) == key] for rows in (components, types)
        )
        if rows:
            say(f"\n{key[0]}, {key[1]} model, on {rows[0]['days']} day(s)")
            head = (
                "component",
                "events",
                "distance",
                "Poisson's",
                "at the floor",
                "gain over Poisson",
                "without sizes",
            )
            table(
                head,
                (
                    (
                        row["component"],
                        row["events"],
                        row["distance"],
                        row["distance_poisson"],
                        f"{row['floor_share']:.2%}",
                        *gains(row),
                    )
                    for row in rows
                ),
            )
            sized, plain = np.sum([gains(row) for row in pooled], axis=0)
            say(
                f"With each type's sizes pooled, the gain is {sized:.5g}, and {plain:.5g} without size bins. More is"
                " better."
            )
    say("\nA distance is Kolmogorov-Smirnov's, of the time-rescaled residuals from the unit exponential: 0 is perfect.")


def compared(differences: pa.Table, *, as_json: bool | None) -> None:
    rows = differences.to_pylist()
    if as_json:
        _json(rows)
        return
    fits = defaultdict(list)
    for row in rows:
        if row["relative_difference"] is not None:
            fits[row["instrument"], row["model"]].append(row)
    for (instrument, model), pairs in fits.items():
        clear = [row for row in pairs if row["differs_from_zero"]] or pairs
        sizes = np.abs([row["relative_difference"] for row in clear])
        say(
            f"\n{instrument}, {model} model: over the {len(clear)} rescaled norms that differ from zero in A, the"
            " relative"
        )
        say(f"difference has a median of {np.median(sizes):.1%} and a maximum of {sizes.max():.1%}. The largest norms:")
        largest = sorted(pairs, key=lambda row: -abs(row["rescaled_norm_a"]))[:10]
        table(
            ("source", "target", "A", "B", "(A - B) / A"),
            (
                (
                    row["source"],
                    row["target"],
                    row["rescaled_norm_a"],
                    row["rescaled_norm_b"],
                    f"{row['relative_difference']:+.1%}",
                )
                for row in largest
            ),
        )


def status(state: dict[str, Any], *, as_json: bool | None) -> None:
    if as_json:
        _json(state)
        return
    say(
        f"{state['out']}: {state['stored_days']:,} stored day(s); "
        + (f"result {state['run_id']}" if state["run_id"] else "no complete result yet")
    )
    if state["run_id"]:
        say(f"Input: {', '.join(state['input']) or 'a DataFrame'}\nCounted with: {json.dumps(state['counted_with'])}\n")
        table(
            (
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
            ),
            (
                (
                    fit["instrument"],
                    fit["model"],
                    _edges(one["bins"][fit["model"]]),
                    len(one["days_in_source"]),
                    len(one["days_stored"]),
                    fit["days"],
                    fit["first_day"],
                    fit["last_day"],
                    fit["spectral_radius"],
                    len(fit["warnings"]),
                )
                for fit in state["fits"]
                for one in [state["instruments"][fit["instrument"]]]
            ),
        )
    say("\nLatest runs")
    table(
        ("run", "command", "outcome", "seconds", "days"),
        ((run["run_id"], run["command"], run["outcome"], run["seconds"], _tallies(run)) for run in state["runs"]),
    )
    for failure in state["runs"][-1]["failed"][:10] if state["runs"] else []:
        say(f"Failed: {Failure(**failure)}")


def simulated(market: Market, days: int, floor_share: np.ndarray, out: str) -> None:
    form = "ticks" if market.model.name == "book" else "events"
    say(
        f"{days} simulated day(s) of {market.instrument}, in the {form} format, are in {out}; the truth is in"
        " _truth.json and _truth.zip."
    )
    say(
        f"Size bins: {_edges(market.model.size_edges)}. The intensity was at its floor of zero for"
        f" {floor_share.mean():.2%} of the time"
    )
    say(f"(most for {market.process.components[int(floor_share.argmax())]}: {floor_share.max():.2%}).")


def beside_truth(fit: Fit, truth: HawkesProcess, reaction_s: float | None, out: str) -> None:
    low, high = fit.interval("norms")
    errors, order = np.abs(fit.norms - truth.norms), np.argsort(truth.norms, axis=None)
    say("\nThe book model beside the simulated truth: its largest norms, and its strongest inhibitions")
    table(
        ("source", "target", "truth", "estimate", "95% interval"),
        (
            (
                fit.components[pair[1]],
                fit.components[pair[0]],
                f"{truth.norms[pair]:.3f}",
                f"{fit.norms[pair]:.3f}",
                f"{low[pair]:.3f} to {high[pair]:.3f}",
            )
            for pair in zip(*np.unravel_index([*order[::-1][:6], *order[:3]], errors.shape), strict=True)
        ),
    )
    covered = np.mean((low <= truth.norms) & (truth.norms <= high))
    say(
        f"All {errors.size} norms: mean error {errors.mean():.4f}, worst {errors.max():.4f}; {covered:.0%} of the"
        " intervals hold the truth."
    )
    say(
        f"Spectral radius {fit.spectral_radius:.3f} (truth {truth.spectral_radius:.3f}). Reaction time"
        f" {duration(reaction_s or np.nan)} (truth 300 µs)."
    )
    say(f"Picture: {out}/truth.png")
