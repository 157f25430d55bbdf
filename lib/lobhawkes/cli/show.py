"""What the commands print of their results."""

import json
from collections import defaultdict
from typing import Any

import numpy as np
import pyarrow as pa

from lobhawkes.base.times import duration
from lobhawkes.cli.terminal import as_json_alone, edges_text, say, table, warn
from lobhawkes.hawkes.fit import Fit
from lobhawkes.hawkes.process import HawkesProcess
from lobhawkes.pipeline.index import Failure
from lobhawkes.pipeline.results import Results
from lobhawkes.synthetic.market import Market

_DETAILED_FITS = 6


def results(outcome: Results, *, as_json: bool | None, brief: bool = False) -> None:
    summary, manifest = outcome.summary, outcome._manifest
    if as_json:
        as_json_alone(summary)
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
                    edges_text(one["bins"]),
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


def checked(outcome: Results, *, as_json: bool | None) -> None:
    components, types = (
        outcome.table(name).drop_columns(["run_id", "version"]).to_pylist()
        for name in ("check_components", "check_types")
    )
    if as_json:
        as_json_alone({"components": components, "types": types})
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
        as_json_alone(rows)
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
        as_json_alone(state)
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
                    edges_text(one["bins"][fit["model"]]),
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
        f"Size bins: {edges_text(market.model.size_edges)}. The intensity was at its floor of zero for"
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
