"""The book's state as bins, and the factor by which each state multiplies each intensity."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from lobhawkes.events.components import quantile_edges

_BINS = 5
_RARE_BUT_TELLING = 0.002
"""A wider spread than the usual one gets a bin of its own from this share of the events up."""
IMBALANCE_STEPS = 100
"""Imbalances are stored in whole hundredths."""


@dataclass(frozen=True)
class StateBins:
    """Inclusive upper edges. No edges means that the variable is not used."""

    spread_edges: tuple[float, ...] = ()
    imbalance_edges: tuple[float, ...] = ()

    @staticmethod
    def chosen_from(
        spreads: np.ndarray, spread_counts: np.ndarray, imbalances: np.ndarray, imbalance_counts: np.ndarray
    ) -> StateBins:
        """From sorted distinct values at events. Edges lie between values, so that rounding moves no event."""
        edges = quantile_edges(spreads, spread_counts, _BINS)
        usual = int(np.argmax(spread_counts)) if len(spreads) else 0
        if spread_counts[usual + 1 :].sum() >= max(_RARE_BUT_TELLING * spread_counts.sum(), 1) and not any(
            edge >= spreads[usual] for edge in edges
        ):
            edges = (*edges, float(spreads[usual]))  # a large-tick book, whose spread is nearly always one tick
        return StateBins(
            _midway(edges, spreads), _midway(quantile_edges(imbalances, imbalance_counts, _BINS), imbalances)
        )

    def only(self, variables: tuple[str, ...]) -> StateBins:
        return StateBins(
            self.spread_edges if "spread" in variables else (), self.imbalance_edges if "imbalance" in variables else ()
        )

    @property
    def count(self) -> int:
        """With a last state for a book that is one-sided or not yet known."""
        return (len(self.spread_edges) + 1) * (len(self.imbalance_edges) + 1) + 1

    def labels(self) -> list[tuple[str, str]]:
        """Each state's spread and imbalance, in words."""
        known = [
            (spread, imbalance) for spread in _ranges(self.spread_edges) for imbalance in _ranges(self.imbalance_edges)
        ]
        return [*known, ("unknown", "unknown")]

    def classify(self, ts_ns: np.ndarray, spread: np.ndarray, imbalance: np.ndarray) -> np.ndarray:
        """Each event's state, which also holds since the event before. Events of one time have the first one's."""
        state = np.searchsorted(self.spread_edges, spread) * (len(self.imbalance_edges) + 1)
        state += np.searchsorted(self.imbalance_edges, imbalance)
        state[np.isnan(spread) | np.isnan(imbalance)] = self.count - 1
        first_of_its_time = np.maximum.accumulate(np.where(np.diff(ts_ns, prepend=-1) != 0, np.arange(len(ts_ns)), 0))
        return state[first_of_its_time].astype(np.uint8)


def _midway(edges: tuple[float, ...], values: np.ndarray) -> tuple[float, ...]:
    return tuple(float(f"{(edge + values[np.searchsorted(values, edge, side='right')]) / 2:.6g}") for edge in edges)


def _ranges(edges: tuple[float, ...]) -> list[str]:
    if not edges:
        return ["any"]
    return [f"≤ {edges[0]:g}", *(f"({low:g}, {high:g}]" for low, high in pairwise(edges)), f"> {edges[-1]:g}"]


@dataclass(frozen=True, eq=False)
class StatePath:
    """The state on each interval (ts_ns[k - 1], ts_ns[k]]. The last one holds to the end of the day."""

    ts_ns: np.ndarray
    state: np.ndarray

    def at(self, ts_ns: np.ndarray) -> np.ndarray:
        return self.state[np.minimum(np.searchsorted(self.ts_ns, ts_ns), len(self.state) - 1)]


@dataclass(frozen=True, eq=False)
class StateFactors:
    bins: StateBins
    factors: np.ndarray
    """[target, state], with a mean of 1 over the target's intensity."""
    stderr: np.ndarray
    events: np.ndarray
    """[target, state]"""
    radius_without_state: float
    endogenous_share_without_state: float
