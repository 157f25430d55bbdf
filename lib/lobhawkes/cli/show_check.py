"""This module prints the outcomes of `check` and `compare`."""

from collections import defaultdict
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa

from lobhawkes.cli.terminal import as_json_alone, say, table
from lobhawkes.errors import SettingsError
from lobhawkes.pipeline.results import Results

Row = dict[str, Any]
_LARGEST_SHOWN = 10
"""`compare` prints so many of the largest differences."""


def _by_fit(rows: list[Row]) -> dict[tuple[str, str], list[Row]]:
    grouped = defaultdict(list)
    for row in rows:
        grouped[row["instrument"], row["model"]].append(row)
    return grouped


def _gains(row: Row) -> tuple[float, float]:
    return row["contrast_poisson"] - row["contrast_hawkes"], row["contrast_poisson"] - row["contrast_no_size"]


def checked(outcome: Results, *, as_json: bool | None) -> None:
    rows = {
        name: outcome.table(f"check_{name}").drop_columns(["run_id", "version"]).to_pylist()
        for name in ("components", "types", "likelihood")
    }
    rows["forecasts"] = []
    with suppress(SettingsError):  # a process that is not stationary has none
        rows["forecasts"] = outcome.table("check_forecasts").drop_columns(["run_id", "version"]).to_pylist()
    if as_json:
        as_json_alone(rows)
        return
    types = _by_fit(rows["types"])
    likelihoods = _by_fit(rows["likelihood"])
    for key, components in _by_fit(rows["components"]).items():
        method = components[0]["method"]
        say(f"\n{key[0]}, {key[1]} model, by {method}, on {components[0]['days']} day(s)")
        table(
            ("component", "events", "distance", "Poisson's", "at the floor", "gain over Poisson", "without sizes"),
            (
                (
                    row["component"],
                    row["events"],
                    row["distance"],
                    row["distance_poisson"],
                    f"{row['floor_share']:.2%}",
                    *_gains(row),
                )
                for row in components
                if row["method"] == method
            ),
        )
        sized, plain = np.sum([_gains(row) for row in types[key] if row["method"] == method], axis=0)
        say(
            f"With each type's sizes pooled, the gain is {sized:.5g}, and {plain:.5g} without size bins. More is "
            "better.\n"
        )
        table(
            (
                "method",
                "rival",
                "log-likelihood per event",
                "over Poisson",
                "with 1% Poisson",
                "at zero intensity",
                "expected",
                "observed",
            ),
            map(_likelihood_row, likelihoods[key]),
        )
        say("\nThe share of the deviance of counts that forecasts explain")
        head = (
            "method",
            "horizon_s",
            "deviance_explained",
            "as_forecast",
            "by_the_last_five_minutes",
            "by_the_last_minute",
        )
        skills = ([row[name] for name in head] for row in _by_fit(rows["forecasts"])[key])
        table(
            (
                "method",
                "horizon (s)",
                "the fit",
                "as `forecast` writes it",
                "the last five minutes' rate",
                "the last minute's",
            ),
            skills,
        )
    say("\nA distance is Kolmogorov-Smirnov's, of the time-rescaled residuals from the unit exponential: 0 is perfect.")
    say("One event at zero intensity makes a log-likelihood minus infinity, shown as -.")


def _rounded_gain(gain: float | None) -> float | None:
    """Round a gain, so that Poisson's own shows as 0 and not as rounding noise or -0."""
    if gain is None:
        return None
    return round(gain, 6) or 0.0


def _likelihood_row(row: Row) -> tuple[object, ...]:
    known = row["expected_events"] is not None
    return (
        *(row[name] for name in ("method", "rival", "log_likelihood")),
        _rounded_gain(row["gain_over_poisson"]),
        _rounded_gain(row["mixed_gain_over_poisson"]),
        f"{row['zero_intensity_share']:.2%}" if known else None,
        f"{row['expected_events']:,.0f}" if known else None,
        f"{row['observed_events']:,}",
    )


def compared(differences: pa.Table, *, as_json: bool | None) -> None:
    rows = differences.to_pylist()
    if as_json:
        as_json_alone(rows)
        return
    for (instrument, model), pairs in _by_fit([row for row in rows if row["relative_difference"] is not None]).items():
        clear = [row for row in pairs if row["differs_from_zero"]] or pairs
        sizes = np.abs([row["relative_difference"] for row in clear])
        say(f"\n{instrument}, {model} model: over the {len(clear)} rescaled norms that differ from zero in A,")
        say(f"the relative difference has a median of {np.median(sizes):.1%} and a maximum of {sizes.max():.1%}.")
        largest = sorted(pairs, key=lambda row: -abs(row["rescaled_norm_a"]))[:_LARGEST_SHOWN]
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
