"""A simulated market is compared with the real one on these figures. Both are measured by this code."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lobhawkes.base.arrays import ratio
from lobhawkes.base.intervals import observed_before
from lobhawkes.base.tallies import added, quantiles, tally
from lobhawkes.base.times import NS
from lobhawkes.events.events import ASK, TRADE, MidPrices
from lobhawkes.market.path import BookPath, rounded

_VOLATILITY_LAGS_S = (1, 60)
"""Volatility is measured over these lags."""
_QUANTILES = {"10": 0.1, "median": 0.5, "90": 0.9}
_TOTALS = ("seconds", "events", "limits", "cancels", "trades", "moving", "markout", "marked_trades")
_DIGITS = 3
"""Spreads and queues are tallied to this many significant digits."""


class Figure(NamedTuple):
    words: str
    lowest: float
    """A ratio of simulated to real below this is far off."""
    highest: float


FIGURES = {
    "events_per_s": Figure("events a second", 0.85, 1.15),
    "limits_per_s": Figure("limit orders a second", 0.75, 1.25),
    "cancels_per_s": Figure("cancels a second", 0.75, 1.25),
    "trades_per_s": Figure("trades a second", 0.75, 1.25),
    "spread_10": Figure("spread in ticks, 10% quantile", 0.5, 2),
    "spread_median": Figure("spread in ticks, median", 0.75, 1.25),
    "spread_90": Figure("spread in ticks, 90% quantile", 0.5, 2),
    "queue_10": Figure("queue, 10% quantile", 0.5, 2),
    "queue_median": Figure("queue, median", 0.5, 1.5),
    "queue_90": Figure("queue, 90% quantile", 0.5, 2),
    "moving_share": Figure("share of events that move the mid-price", 1 / 1.5, 1.5),
    "volatility_1s": Figure("volatility over 1 s, in ticks", 1 / 1.5, 1.5),
    "volatility_60s": Figure("volatility over 60 s, in ticks", 1 / 1.5, 1.5),
    "markout_1s": Figure("a trade's markout at 1 s, in ticks", 1 / 1.5, 1.5),
}


def far_off(simulated: dict[str, float], real: dict[str, float]) -> list[str]:
    """Return the names of the figures whose ratio is out of bounds. One that either side lacks is not judged."""
    names = []
    for name, figure in FIGURES.items():
        low, high = sorted([figure.lowest * real[name], figure.highest * real[name]])
        if simulated[name] < low or simulated[name] > high:
            names.append(name)
    return names


@dataclass(frozen=True, eq=False)
class BookSums:
    """These sums over some days add. Their prices are in ticks."""

    totals: np.ndarray
    """The totals are in the order of `_TOTALS`."""
    returns: np.ndarray
    """These are the mid-price's changes from every whole second, by [lag, (summed squares, count)]."""
    spreads: np.ndarray
    """This is a tally of the seconds spent at each `value`, as is `queues`."""
    queues: np.ndarray

    @staticmethod
    def of(path: BookPath, mids: MidPrices, observed_ns: np.ndarray) -> BookSums:
        """Measure one day. No change of the mid-price spans two observed windows."""
        returns = np.zeros((len(_VOLATILITY_LAGS_S), 2))
        markouts = np.zeros(2)
        for start_ns, end_ns in observed_ns.tolist():
            sampled = mids.at(np.arange(start_ns, end_ns, NS)) / path.tick
            for number, lag in enumerate(_VOLATILITY_LAGS_S):
                returns[number] += _sum_and_count((sampled[lag:] - sampled[:-lag]) ** 2)
            is_marked = (path.kind == TRADE) & (path.update_ns > start_ns) & (path.update_ns + NS <= end_ns)
            changes = (mids.at(path.update_ns[is_marked] + NS) - path.mid_before[is_marked]) / path.tick
            markouts += _sum_and_count(np.where(path.side[is_marked] == ASK, changes, -changes))
        observed_s = np.diff(observed_ns).sum() / NS
        by_kind = np.bincount(path.kind, minlength=3)
        totals = np.array([observed_s, len(path.kind), *by_kind, np.count_nonzero(path.widening), *markouts])
        held_s = np.diff(observed_before(observed_ns, path.ts_ns), prepend=0) / NS
        spreads = _seconds_at(path.spread, held_s)
        queues = _seconds_at(path.queues.ravel(), np.repeat(held_s, 2))
        return BookSums(totals, returns, spreads, queues)

    @staticmethod
    def summed(days: Sequence[BookSums]) -> BookSums:
        return BookSums(
            np.sum([day.totals for day in days], axis=0),
            np.sum([day.returns for day in days], axis=0),
            added([day.spreads for day in days]),
            added([day.queues for day in days]),
        )

    def figures(self) -> dict[str, float]:
        """Return each of `FIGURES` by its name. One that the days are too short for is NaN."""
        total = dict(zip(_TOTALS, self.totals, strict=True))
        figures = {f"{name}_per_s": total[name] / total["seconds"] for name in _TOTALS[1:5]}
        for name, seconds in (("spread", self.spreads), ("queue", self.queues)):
            for label, share in _QUANTILES.items():
                found = quantiles(seconds["value"], seconds["count"], [share])[0] if len(seconds) else np.nan
                figures[f"{name}_{label}"] = found
        figures["moving_share"] = ratio(total["moving"], total["events"], np.nan)
        for lag, (squares, count) in zip(_VOLATILITY_LAGS_S, self.returns, strict=True):
            figures[f"volatility_{lag}s"] = np.sqrt(ratio(squares, count, np.nan))
        figures["markout_1s"] = ratio(total["markout"], total["marked_trades"], np.nan)
        return {name: float(value) for name, value in figures.items()}


def _sum_and_count(values: np.ndarray) -> np.ndarray:
    return np.array([np.nansum(values), np.isfinite(values).sum()])


def _seconds_at(values: np.ndarray, held_s: np.ndarray) -> np.ndarray:
    known = np.isfinite(values)
    return tally(rounded(values[known], _DIGITS).view([("value", np.float64)]), held_s[known])
