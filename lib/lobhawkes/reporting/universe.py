"""The report of many series: what stands out in words, a chart of reaction against activity, and the tables."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from lobhawkes.analysis import universe as comparing
from lobhawkes.analysis.change import FALSE_ALARMS
from lobhawkes.analysis.universe import ByActivity, ByVenue, SeriesFigures
from lobhawkes.base.text import abbreviate_list, percent
from lobhawkes.reporting.questions.answer import CLAIMED_AT

TOO_THIN = "too thin to judge"
_COLOURS = ("#1f5fa8", "#c0392b", "#2e8b57", "#8e44ad", "#d98200", "#008b8b", "#7f5539", "#c2185b")
"""These are the colours of charts.js, in its order."""


@dataclass(frozen=True)
class Point:
    """A series in the chart. Its coordinates run from 0 to 1, from the lower left corner."""

    text: str
    colour: str
    x: float
    y: float
    low: float
    high: float


@dataclass(frozen=True)
class Scatter:
    """The share of reaction against the events of a day, on a logarithmic axis."""

    points: list[Point]
    ticks: dict[str, float]
    """This is the place of each power of ten, by its label."""
    colours: dict[str, str]
    """This is the colour of each venue, by its name."""


def share_in_words(series: SeriesFigures) -> str:
    """Return the floor of a series' share of reaction with its interval, unless the series is too thin for one."""
    return TOO_THIN if series.is_too_thin else percent(series.share, *series.fit.local_endogenous_share_interval)


def change_in_words(series: SeriesFigures) -> str:
    """Return whether a series' latest days differ from those before, or a dash if that cannot be told."""
    has_changed = None if series.is_too_thin else series.fit.has_changed
    return {True: "yes", False: "no", None: "–"}[has_changed]


def what_stands_out(universe: Sequence[SeriesFigures]) -> list[str]:
    """Return the findings across series, as sentences."""
    activity = comparing.by_activity(universe)
    venues = comparing.by_venue(universe)
    sentences = [
        _range(comparing.comparable(universe)),
        _activity(activity) if activity else "",
        _venues(venues) if venues else "",
        _changes(universe),
        _too_thin(universe),
    ]
    return [sentence for sentence in sentences if sentence]


def _range(judged: Sequence[SeriesFigures]) -> str:
    if len(judged) < 2:
        return ""
    in_order = sorted(judged, key=lambda series: series.share)
    lowest = in_order[0]
    highest = in_order[-1]
    return (
        f"The share of events that are surely reactions to others runs from {lowest.share:.0%} for {lowest.label} to "
        f"{highest.share:.0%} for {highest.label}, over {len(judged):,} series of the {lowest.fit.model} model."
    )


def _activity(found: ByActivity) -> str:
    figures = (
        f"the median share is {found.busier:.0%} in the busier half of {found.instruments:,} instruments, and "
        f"{found.quieter:.0%} in the quieter half (rank correlation {found.rank_correlation:.2f})"
    )
    if found.p_value > 1 - CLAIMED_AT:
        return f"No link between activity and reaction can be shown: {figures}."
    return f"Busier instruments react {'more' if found.rank_correlation > 0 else 'less'}: {figures}."


def _venues(found: ByVenue) -> str:
    highest_first = sorted(found.shares, key=lambda venue: -found.shares[venue])
    shares = ", ".join(f"{found.shares[venue]:.0%} on {venue}" for venue in highest_first)
    figures = f"over the {found.instruments:,} instrument(s) that they share, the median share is {shares}"
    if found.p_value is None:
        return f"The venues share too few instruments for a test: {figures}."
    if found.p_value > 1 - CLAIMED_AT:
        return f"No difference between the venues can be shown: {figures}."
    return f"The venues differ: {figures}."


def _changes(universe: Sequence[SeriesFigures]) -> str:
    tested = [series for series in universe if not series.is_too_thin and series.fit.has_changed is not None]
    changed = [series.label for series in tested if series.fit.has_changed]
    if not tested:
        return ""
    if not changed:
        return f"In none of {len(tested):,} series do the latest days differ from those before."
    return (
        f"The latest days differ from those before in {len(changed):,} of {len(tested):,} series, where chance would "
        f"mark about {FALSE_ALARMS * len(tested):.1f}: {abbreviate_list(changed)}."
    )


def _too_thin(universe: Sequence[SeriesFigures]) -> str:
    thin = [series.label for series in universe if series.is_too_thin]
    if not thin:
        return ""
    return f"Left out of these comparisons, as {TOO_THIN}, are {len(thin):,} series: {abbreviate_list(thin)}."


def venue_table(universe: Sequence[SeriesFigures]) -> tuple[list[str], dict[str, list[str]]]:
    """Return the venues, and the share on each for every instrument that has several."""
    cells: dict[str, dict[str, str]] = defaultdict(dict)
    for series in universe:
        if series.fit.venue:
            cells[series.instrument][series.fit.venue] = share_in_words(series)
    rows = {instrument: row for instrument, row in cells.items() if len(row) > 1}
    venues = sorted({venue for row in rows.values() for venue in row})
    return venues, {instrument: [row.get(venue, "–") for venue in venues] for instrument, row in rows.items()}


def scatter(universe: Sequence[SeriesFigures]) -> Scatter | None:
    """Lay out the chart of the series that can be compared, if there are several."""
    judged = comparing.comparable(universe)
    if len(judged) < 2:
        return None
    first_decade = math.floor(math.log10(min(series.events_a_day for series in judged)))
    last_decade = math.floor(math.log10(max(series.events_a_day for series in judged))) + 1
    venues = sorted({series.fit.venue or "" for series in judged})
    colours = {venue: _COLOURS[number % len(_COLOURS)] for number, venue in enumerate(venues)}

    def across(events: float) -> float:
        return (math.log10(events) - first_decade) / (last_decade - first_decade)

    def up(share: float | None) -> float:
        return min(max(share or 0, 0), 1)

    points = [
        Point(
            text=f"{series.label}: {share_in_words(series)}, {series.events_a_day:,.0f} events a day",
            colour=colours[series.fit.venue or ""],
            x=across(series.events_a_day),
            y=up(series.share),
            low=up(series.fit.local_endogenous_share_interval[0]),
            high=up(series.fit.local_endogenous_share_interval[1]),
        )
        for series in judged
    ]
    ticks = {f"{10**decade:,}": across(10**decade) for decade in range(first_decade, last_decade + 1)}
    return Scatter(points, ticks, {venue: colour for venue, colour in colours.items() if venue})
