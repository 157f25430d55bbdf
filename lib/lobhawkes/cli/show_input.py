"""This module prints what `events` and `inspect` found in an input."""

from collections import defaultdict
from dataclasses import asdict
from typing import Any

import numpy as np

from lobhawkes.base.text import abbreviate_list
from lobhawkes.base.times import NS, duration
from lobhawkes.cli.terminal import as_json_alone, edges_text, say, table, warn
from lobhawkes.events.checks import CONFLATED
from lobhawkes.events.quality import SET_ASIDE, Quality
from lobhawkes.events.sense import scale_warnings
from lobhawkes.pipeline.commands.events import DayRead, Exported
from lobhawkes.pipeline.commands.inspect import Inspection
from lobhawkes.pipeline.commands.propose import Proposal

_LISTED_DAYS = 30
"""The table of days has at most so many rows."""
_LISTED_INSTRUMENTS = 20
"""At most so many instruments are listed."""
_COUNTS = ("rows", "limits", "cancels", "trades", "closures")
_SHARES = {
    "tie_share": "ties",
    "side_declared_share": "side given",
    "side_by_quotes_share": "by quotes",
    "side_by_tick_test_share": "by tick test",
    "unmatched_share": "unmatched",
    "mirrored_share": "mirrored",
}


def _as_json(day: DayRead) -> dict[str, Any]:
    notes = day.notes
    return {
        "instrument": day.series,
        "day": day.day,
        "quality": notes.quality.figures(),
        "warnings": notes.warnings,
        "closures_ns": notes.closures_ns,
    }


def _quality_row(day: DayRead) -> tuple[str, ...]:
    quality = day.notes.quality
    figures = quality.figures()
    counts = (f"{figures[name]:,.0f}" for name in _COUNTS)
    shares = (f"{figures[name]:.1%}" for name in _SHARES)
    return (
        day.series,
        day.day,
        *counts,
        duration(quality.clock_ns / NS),
        *shares,
        duration(quality.match_tolerance_s),
    )


def _quality(days: list[DayRead]) -> None:
    table(
        ("instrument", "day", *_COUNTS, "clock", *_SHARES.values(), "tolerance"), map(_quality_row, days[:_LISTED_DAYS])
    )
    if len(days) > _LISTED_DAYS:
        say(f"and {len(days) - _LISTED_DAYS:,} more days")
    figures = [day.notes.quality.figures() for day in days]
    totals = {name: int(sum(day[name] for day in figures)) for name in (*SET_ASIDE, "rows_out_of_order")}
    set_aside = "; ".join(f"{why}: {totals[name]:,}" for name, why in SET_ASIDE.items() if totals[name])
    say(f"Set aside: {set_aside or 'nothing'}")
    if any(CONFLATED in day.notes.warnings for day in days):
        say(CONFLATED)
    if totals["rows_out_of_order"]:
        say(f"Rows out of order, put in order: {totals['rows_out_of_order']:,}")


def _day_warnings(days: list[DayRead]) -> list[str]:
    grouped = defaultdict(list)
    qualities = defaultdict[str, dict[str, Quality]](dict)
    for day in days:
        qualities[day.series][day.day] = day.notes.quality
        for warning in (warning for warning in day.notes.warnings if warning != CONFLATED):
            grouped[warning].append(f"{day.series} {day.day}")
    of_scale = [f"{name}: {warning}" for name, by_day in qualities.items() for warning in scale_warnings(by_day)]
    return [*(f"{warning} ({abbreviate_list(names)})" for warning, names in grouped.items()), *of_scale]


def exported(outcome: Exported, *, as_json: bool) -> None:
    if as_json:
        as_json_alone(list(map(_as_json, outcome.days)))
    else:
        _quality(outcome.days)
        events = sum(day.notes.quality.events for day in outcome.days)
        say(f"{events:,.0f} events are in {outcome.out}/events, and each day's figures in quality.csv.")
    warn([*_day_warnings(outcome.days), *outcome.notes])


def _proposed(proposal: Proposal, *, as_json: bool) -> None:
    """Print a proposal. Standard output is the mapping's file, so that it can be saved as it is."""
    if as_json:
        as_json_alone({"format": None, **asdict(proposal)})
    else:
        say(proposal.mapping)
    doubts = f"its {len(proposal.unsure):,} UNSURE line(s), and " if proposal.unsure else ""
    warn([f"The input fits no known format, so a mapping is proposed. Check {doubts}what it gives. Then save it."])


def inspected(found: Inspection | Proposal, *, as_json: bool) -> None:
    if isinstance(found, Proposal):
        _proposed(found, as_json=as_json)
        return
    if as_json:
        as_json_alone(vars(found) | {"days": list(map(_as_json, found.days))})
    else:
        _inspection(found)
    warn([*_day_warnings(found.days), *found.errors, *found.notes])


def _inspection(found: Inspection) -> None:
    partly = "; the longest only in part" if found.cut_short else ""
    say(f"Format: {found.format}. Read {found.files_read:,} of {found.files:,} file(s) or pair(s){partly}.")
    unlisted = len(found.instruments) - _LISTED_INSTRUMENTS
    say(
        f"Instruments seen: {', '.join(found.instruments[:_LISTED_INSTRUMENTS])}"
        + (f" and {unlisted:,} more" if unlisted > 0 else "")
    )
    if days := found.named_days:
        say(f"Dates in the file names: {len(days):,}, from {days[0]} to {days[-1]}")
    for name, rules in found.time.items():
        say(f"{name.replace('_', ' ').capitalize()}: {'; '.join(rules)}")
    say(f"Resolution: {abbreviate_list(found.resolutions, '; ')}")
    say()
    _quality(found.days)
    if found.first_events:
        say("\nFirst events")
        names = [name for name in found.first_events[0] if name not in ("ts_ns", "spread", "imbalance", "mid")]
        rows = ((np.datetime64(row["ts_ns"], "ns"), *(str(row[name]) for name in names)) for row in found.first_events)
        table(("time (UTC)", *names), rows)
    say("\nSuggested size bins (what --bins quantile would choose from these days)")
    table(
        ("instrument", "unsigned", "signed", "book"),
        ((name, *map(edges_text, bins.values())) for name, bins in found.suggested_bins.items()),
    )
