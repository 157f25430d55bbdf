"""What `events` and `inspect` print of an input."""

from collections import defaultdict
from dataclasses import asdict
from typing import Any

import numpy as np

from lobhawkes.base.text import name_days
from lobhawkes.base.times import duration
from lobhawkes.cli.terminal import as_json_alone, edges_text, say, table, warn
from lobhawkes.events.quality import SET_ASIDE
from lobhawkes.pipeline.index import Failure
from lobhawkes.pipeline.inspection import Inspection

_LISTED_DAYS = 30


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
        as_json_alone(days)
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
        as_json_alone(asdict(found))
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
            ((name, *map(edges_text, bins.values())) for name, bins in found.suggested_bins.items()),
        )
    _day_warnings(found.days)
    warn(found.errors)
