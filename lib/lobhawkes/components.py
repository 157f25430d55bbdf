"""Events to components (step 2 of the paper's algorithm)."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from lobhawkes.base.intervals import within
from lobhawkes.events.events import ASK, BID, CANCEL, LIMIT, TRADE, Day, Events

PAPER_MODELS = ("unsigned", "signed", "book")
MODELS = (*PAPER_MODELS, "price", "custom")
PAPER_BINS = {"unsigned": (1, 2, 3, 7, 20), "signed": (1, 3, 10), "book": (1, 3, 10)}

# Per type of event: its name, kind and side, in the paper's order.
_TYPES = {
    "unsigned": [("T", TRADE, -1)],
    "signed": [("S", TRADE, BID), ("B", TRADE, ASK)],
    "book": [
        ("La", LIMIT, ASK),
        ("Ca", CANCEL, ASK),
        ("Ta", TRADE, ASK),
        ("Lb", LIMIT, BID),
        ("Cb", CANCEL, BID),
        ("Tb", TRADE, BID),
    ],
    "price": [
        ("P+", -1, ASK),
        ("P-", -1, BID),
        ("Ta", TRADE, ASK),
        ("Tb", TRADE, BID),
        ("La", LIMIT, ASK),
        ("Lb", LIMIT, BID),
        ("Ca", CANCEL, ASK),
        ("Cb", CANCEL, BID),
    ],
}


@dataclass(frozen=True)
class Model:
    """Components are types of event, each cut into size bins with inclusive upper edges."""

    name: str
    size_edges: tuple[float, ...] = ()
    labels: tuple[str, ...] = ()
    """The types of the custom model."""

    @property
    def types(self) -> tuple[str, ...]:
        return self.labels if self.name == "custom" else tuple(name for name, _, _ in _TYPES[self.name])

    @property
    def bins(self) -> int:
        return len(self.size_edges) + 1

    @cached_property
    def components(self) -> tuple[str, ...]:
        if not self.size_edges:
            return self.types
        joint = ":" if self.name == "custom" else ""
        return tuple(f"{name}{joint}{index + 1}" for name in self.types for index in range(self.bins))

    @property
    def size_labels(self) -> list[str]:
        if not self.size_edges:
            return ["any size"]
        edges = [f"{edge:.10g}" for edge in self.size_edges]
        inner = [f"({low}, {high}]" for low, high in pairwise(edges)]
        return [f"≤ {edges[0]}", *inner, f"> {edges[-1]}"]

    @property
    def membership(self) -> np.ndarray:
        """[component, type], 1 where the component is of that type."""
        return np.repeat(np.eye(len(self.types)), self.bins, axis=0)

    @property
    def kinds_and_sides(self) -> np.ndarray:
        """[component, (kind, side)]; -1 where a component has none."""
        pairs = [(kind, side) for _, kind, side in _TYPES.get(self.name, [])] or [(-1, -1)] * len(self.labels)
        return np.repeat(pairs, self.bins, axis=0)

    @property
    def mirror(self) -> np.ndarray | None:
        """Each component's counterpart on the other side of the book."""
        if self.name in ("unsigned", "custom"):
            return None
        index = np.arange(len(self.components))
        return index ^ 1 if self.name == "price" else np.roll(index, len(index) // 2)

    def observed_ns(self, day: Day) -> np.ndarray:
        """When this model's events could be seen. Empty if the day cannot serve the model."""
        if (day.events.label if self.name == "custom" else day.events.kind).max(initial=-1) < 0:
            return day.observed_ns[:0]
        if self.name == "price" and not day.events.move.any():
            return day.observed_ns[:0]
        return day.book_observed_ns if self.name in ("book", "price") else day.observed_ns

    def select(self, day: Day) -> tuple[Events, np.ndarray]:
        """The model's events, and the index of each one's type."""
        events = day.events
        if self.name == "custom":
            known = {name: index for index, name in enumerate(self.labels)}
            types = np.array([*(known.get(name, -1) for name in events.labels), -1])[events.label]
        else:
            table = np.full((4, 3), -1, np.int8)
            for index, (_, kind, side) in enumerate(_TYPES[self.name]):
                if kind >= 0:
                    table[kind, slice(None) if side < 0 else side] = index
            types = table[events.kind, events.side]
        keep = (types >= 0) & within(self.observed_ns(day), events.ts_ns)
        if self.name == "price":
            # Everything that moves the mid-price at one time is one event.
            moving = np.flatnonzero(events.move)
            types[moving] = events.move[moving] < 0
            repeated = (np.diff(events.ts_ns[moving]) == 0) & (np.diff(events.move[moving]) == 0)
            keep[moving[1:][repeated]] = False
        if keep.all():
            return events, types
        chosen = np.flatnonzero(keep)
        return events.take(chosen), types[chosen]

    def classify(self, day: Day) -> tuple[np.ndarray, np.ndarray]:
        """Times and components."""
        events, types = self.select(day)
        component = types.astype(np.uint8) * np.uint8(self.bins)
        for edge in self.size_edges:
            component += events.size > edge
        return events.ts_ns, component


def quantile_edges(sizes: np.ndarray, counts: np.ndarray, bins: int) -> tuple[float, ...]:
    """Edges that share out the events as evenly as ties allow, given sorted distinct sizes and their counts.

    Each edge aims at an equal share of what the earlier bins left, so a size that most events have (100
    shares, say) fills one bin and the others are still used.
    """
    reached = np.cumsum(counts)
    edges: list[float] = []
    start = 0
    while len(edges) < bins - 1 and start < len(sizes) - 1:
        done = reached[start - 1] if start else 0
        share = (reached[-1] - done) / (bins - len(edges))
        candidates = reached[start:-1]
        # No bin, the last included, is made for a handful of events.
        enough = (candidates - done >= share / 4) & (reached[-1] - candidates >= share / 4)
        if not enough.any():
            break
        start += int(np.argmin(np.where(enough, np.abs(candidates - done - share), np.inf))) + 1
        edges.append(float(sizes[start - 1]))
    return tuple(edges)
