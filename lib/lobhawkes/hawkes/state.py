"""The book's state is cut into bins, and each state multiplies each intensity by a factor."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from itertools import pairwise, product

import numpy as np

from lobhawkes.events.components import quantile_edges

_BINS = 5
"""The spread and the imbalance have at most so many bins each."""
_QUEUE_BINS = 3
"""Each queue has few bins, since every combination of the variables' bins is a state with factors of its own."""
_RARE_BUT_TELLING = 0.002
"""A wider spread than the usual one gets a bin of its own from this share of the events up."""
IMBALANCE_STEPS = 100
"""Imbalances are stored in whole hundredths."""


@dataclass(frozen=True)
class StateBins:
    """These are the bins' inclusive upper edges. A variable with no edges is not used."""

    spread_edges: tuple[float, ...] = ()
    imbalance_edges: tuple[float, ...] = ()
    queue_edges: tuple[float, ...] | None = None
    """These edges serve both queues.

    They are None where an earlier release chose the bins, and did not see the queues.
    """

    @staticmethod
    def chosen_from(
        spreads: np.ndarray, spread_counts: np.ndarray, imbalances: np.ndarray, imbalance_counts: np.ndarray
    ) -> StateBins:
        """Choose bins from the sorted distinct values at events.

        Edges lie between values, so that rounding moves no event.
        """
        edges = quantile_edges(spreads, spread_counts, _BINS)
        usual = int(np.argmax(spread_counts)) if len(spreads) else 0
        if spread_counts[usual + 1 :].sum() >= max(_RARE_BUT_TELLING * spread_counts.sum(), 1) and not any(
            edge >= spreads[usual] for edge in edges
        ):
            edges = (*edges, float(spreads[usual]))  # a large-tick book, whose spread is nearly always one tick
        return StateBins(
            _midway(edges, spreads), _midway(quantile_edges(imbalances, imbalance_counts, _BINS), imbalances)
        )

    def with_queues(self, queues: np.ndarray, counts: np.ndarray) -> StateBins:
        """Return these bins, with edges of the queues that are chosen from their sorted distinct sizes at events."""
        return replace(self, queue_edges=_midway(quantile_edges(queues, counts, _QUEUE_BINS), queues))

    def only(self, variables: tuple[str, ...]) -> StateBins:
        return StateBins(
            self.spread_edges if "spread" in variables else (),
            self.imbalance_edges if "imbalance" in variables else (),
            self.queue_edges if "queues" in variables else (),
        )

    def ranges(self) -> dict[str, list[str]]:
        """Return each variable's bins in words. States count through the last variable first."""
        ranges = {"spread": _ranges(self.spread_edges), "imbalance": _ranges(self.imbalance_edges)}
        queue = _ranges(self.queue_edges or ())
        return ranges | {"ask_queue": queue, "bid_queue": queue}

    @property
    def count(self) -> int:
        """Return the number of states. The last is for a book that is one-sided or not yet known."""
        return math.prod(map(len, self.ranges().values())) + 1

    def labels(self) -> dict[str, tuple[str, ...]]:
        """Return each variable's bin in every state, in words."""
        ranges = self.ranges()
        states = [*product(*ranges.values()), ("unknown",) * len(ranges)]
        return dict(zip(ranges, zip(*states, strict=True), strict=True))

    def classify(
        self, ts_ns: np.ndarray, spread: np.ndarray, imbalance: np.ndarray, queues: np.ndarray | None = None
    ) -> np.ndarray:
        """Return each event's state, which also holds since the event before.

        Events of one time have the first one's.
        """
        variables = [(self.spread_edges, spread), (self.imbalance_edges, imbalance)]
        if self.queue_edges:
            known_queues = np.full((len(ts_ns), 2), np.nan) if queues is None else queues
            variables += [(self.queue_edges, queue) for queue in known_queues.T]
        state = np.zeros(len(ts_ns), np.int64)
        is_unknown = np.zeros(len(ts_ns), bool)
        for edges, values in variables:
            state = state * (len(edges) + 1) + np.searchsorted(edges, values)
            is_unknown |= np.isnan(values)
        state[is_unknown] = self.count - 1
        first_of_its_time = np.maximum.accumulate(np.where(np.diff(ts_ns, prepend=-1) != 0, np.arange(len(ts_ns)), 0))
        return state[first_of_its_time].astype(np.min_scalar_type(self.count))


def _midway(edges: tuple[float, ...], values: np.ndarray) -> tuple[float, ...]:
    return tuple(float(f"{(edge + values[np.searchsorted(values, edge, side='right')]) / 2:.6g}") for edge in edges)


def _ranges(edges: tuple[float, ...]) -> list[str]:
    if not edges:
        return ["any"]
    return [f"≤ {edges[0]:g}", *(f"({low:g}, {high:g}]" for low, high in pairwise(edges)), f"> {edges[-1]:g}"]


@dataclass(frozen=True, eq=False)
class StatePath:
    """A path gives the state on each interval (ts_ns[k - 1], ts_ns[k]]. The last one holds to the end of the day."""

    ts_ns: np.ndarray
    state: np.ndarray

    def at(self, ts_ns: np.ndarray) -> np.ndarray:
        return self.state[np.minimum(np.searchsorted(self.ts_ns, ts_ns), len(self.state) - 1)]


@dataclass(frozen=True, eq=False)
class StateFactors:
    bins: StateBins
    factors: np.ndarray
    """These are by [target, state], with a mean of 1 over the target's intensity."""
    stderr: np.ndarray
    events: np.ndarray
    """The axes are [target, state]."""
    radius_without_state: float
    endogenous_share_without_state: float
