"""What stands out across many series: reaction against activity, venues side by side, and which series changed.

Series of one instrument on several venues share their news, so each test takes the instruments as its sample.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from statistics import median

import numpy as np

from lobhawkes.analysis.summary import FitSummary

WIDEST_INTERVAL = 0.3
"""A share whose 95% interval is wider than this could be that of almost any series."""
FEWEST_INSTRUMENTS = 6
"""Fewer instruments than this can hardly be put in an order that chance gives less than once in a hundred."""
_SHUFFLES = 2000
"""So many shuffles tell a p-value of 0.01 to within a quarter of itself."""


@dataclass(frozen=True)
class SeriesFigures:
    """The headline figures of one series, which are those of its main model."""

    fit: FitSummary

    @property
    def name(self) -> str:
        return self.fit.instrument

    @property
    def instrument(self) -> str:
        """Return the series' name without its venue."""
        return self.name.rpartition("@")[0] if self.fit.venue else self.name

    @property
    def label(self) -> str:
        return with_venue(self.name, self.fit.venue)

    @property
    def events_a_day(self) -> float:
        return sum(self.fit.events) / self.fit.days

    @property
    def share(self) -> float:
        """Return the floor of the share of reaction, or NaN where it could not be estimated."""
        floor = self.fit.local_endogenous_share
        return np.nan if floor is None else floor

    @property
    def is_too_thin(self) -> bool:
        """Tell whether the share is too uncertain to be compared with another."""
        low, high = self.fit.local_endogenous_share_interval
        return low is None or high is None or high - low > WIDEST_INTERVAL


@dataclass(frozen=True)
class ByActivity:
    """The median share of the quieter half of the instruments, and of the busier half."""

    instruments: int
    quieter: float
    busier: float
    rank_correlation: float
    p_value: float


@dataclass(frozen=True)
class ByVenue:
    """The median share on each venue, over the instruments that can be judged on all of them."""

    instruments: int
    shares: dict[str, float]
    p_value: float | None
    """It is None where the instruments are too few for a test."""


def with_venue(name: str, venue: str | None) -> str:
    """Return a series' own name, followed by its venue's where the feed gives only a number."""
    return name if venue is None or name.endswith(f"@{venue}") else f"{name} ({venue})"


def main_figures(summary: Iterable[FitSummary], main_models: Mapping[str, str]) -> list[SeriesFigures]:
    """Return each series' figures, by the first method of its main model."""
    chosen: dict[str, FitSummary] = {}
    for fit in summary:
        if main_models.get(fit.instrument, fit.model) == fit.model:
            chosen.setdefault(fit.instrument, fit)
    return [SeriesFigures(fit) for fit in chosen.values()]


def comparable(universe: Sequence[SeriesFigures]) -> list[SeriesFigures]:
    """Return the series that can be judged, of the commonest model. Shares of different models do not compare."""
    judged = [series for series in universe if not series.is_too_thin]
    models = Counter(series.fit.model for series in judged)
    return [series for series in judged if series.fit.model == models.most_common(1)[0][0]]


def by_activity(universe: Sequence[SeriesFigures]) -> ByActivity | None:
    """Test whether busier instruments react more, by Spearman's correlation against shuffled shares."""
    of_instrument = defaultdict(list)
    for series in comparable(universe):
        of_instrument[series.instrument].append(series)
    if len(of_instrument) < FEWEST_INSTRUMENTS:
        return None
    activity = np.array([median(series.events_a_day for series in venues) for venues in of_instrument.values()])
    shares = np.array([median(series.share for series in venues) for venues in of_instrument.values()])
    activity_ranks = _centred_ranks(activity)
    share_ranks = _centred_ranks(shares)
    scale = np.linalg.norm(activity_ranks) * np.linalg.norm(share_ranks)
    if not scale:
        return None
    observed = share_ranks @ activity_ranks
    by_chance = _shuffled(share_ranks) @ activity_ranks
    quieter, busier = np.array_split(shares[np.argsort(activity)], 2)
    return ByActivity(
        instruments=len(shares),
        quieter=float(np.median(quieter)),
        busier=float(np.median(busier)),
        rank_correlation=float(observed / scale),
        p_value=_p_value(abs(observed), np.abs(by_chance)),
    )


def by_venue(universe: Sequence[SeriesFigures]) -> ByVenue | None:
    """Test whether venues differ, by Friedman's statistic against venues shuffled within each instrument."""
    table = shares_by_venue(comparable(universe))
    listed = Counter(venue for row in table.values() if len(row) > 1 for venue in row)
    # A venue with few of the instruments would leave few that all the venues have.
    venues = sorted(venue for venue, count in listed.items() if 2 * count > max(listed.values()))
    shares = np.array([[row[venue] for venue in venues] for row in table.values() if row.keys() >= set(venues)])
    if len(venues) < 2 or not len(shares):
        return None
    medians = dict(zip(venues, np.median(shares, axis=0).tolist(), strict=True))
    if len(shares) < FEWEST_INSTRUMENTS:
        return ByVenue(len(shares), medians, None)
    ranks = np.array([_centred_ranks(row) for row in shares])
    observed = np.square(ranks.sum(axis=0)).sum()
    by_chance = np.square(_shuffled(ranks).sum(axis=1)).sum(axis=1)
    return ByVenue(len(shares), medians, _p_value(observed, by_chance))


def shares_by_venue(universe: Sequence[SeriesFigures]) -> dict[str, dict[str, float]]:
    """Return the shares of the series that name a venue, by instrument and then by venue."""
    table: dict[str, dict[str, float]] = defaultdict(dict)
    for series in universe:
        if series.fit.venue:
            table[series.instrument][series.fit.venue] = series.share
    return dict(table)


def _centred_ranks(values: np.ndarray) -> np.ndarray:
    """Return each value's rank less the mean rank. Equal values have equal ranks."""
    return np.asarray(np.sign(values[:, None] - values[None, :]).sum(axis=1) / 2)


def _shuffled(values: np.ndarray) -> np.ndarray:
    """Return many copies of an array, each with its last axis shuffled. A report made twice says the same."""
    copies = np.broadcast_to(values, (_SHUFFLES, *values.shape))
    return np.random.default_rng(0).permuted(copies, axis=-1)


def _p_value(observed: float, by_chance: np.ndarray) -> float:
    return float((1 + np.count_nonzero(by_chance >= observed)) / (1 + len(by_chance)))
