"""Events to components (step 2 of the paper's algorithm). A component has three axes: instrument, type and size."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, reduce
from itertools import pairwise
from math import lcm

import numpy as np

from lobhawkes.base.intervals import intersect, within
from lobhawkes.base.jit import jit
from lobhawkes.events.events import ASK, BID, CANCEL, LIMIT, TRADE, Day

PAPER_MODELS = ("unsigned", "signed", "book")
MODELS = (*PAPER_MODELS, "price", "custom")
MODELS_OF_THE_BOOK = ("book", "price")
PAPER_BINS = {"unsigned": (1, 2, 3, 7, 20), "signed": (1, 3, 10), "book": (1, 3, 10)}
NEITHER = -1
"""This stands in place of a kind or a side that a type does not have."""


@dataclass(frozen=True)
class EventType:
    name: str
    words: str
    kind: int = NEITHER
    side: int = NEITHER
    direction: int = 0
    """It is +1 where the event pushes the price up, -1 where it pushes it down, and 0 where it has no direction."""


_LIMITS = (
    EventType("La", "limit orders at the ask", LIMIT, ASK, -1),
    EventType("Lb", "limit orders at the bid", LIMIT, BID, 1),
)
_CANCELS = EventType("Ca", "cancels at the ask", CANCEL, ASK, 1), EventType("Cb", "cancels at the bid", CANCEL, BID, -1)
_TRADES = EventType("Ta", "buy trades", TRADE, ASK, 1), EventType("Tb", "sell trades", TRADE, BID, -1)
_MOVES = (
    EventType("P+", "rises of the mid-price", NEITHER, ASK, 1),
    EventType("P-", "falls of the mid-price", NEITHER, BID, -1),
)
_TYPES = {
    "unsigned": (EventType("T", "trades", TRADE),),
    "signed": (EventType("S", "sell trades", TRADE, BID, -1), EventType("B", "buy trades", TRADE, ASK, 1)),
    "book": tuple(pair[side] for side in (ASK, BID) for pair in (_LIMITS, _CANCELS, _TRADES)),
    "price": (*_MOVES, *_TRADES, *_LIMITS, *_CANCELS),
}


@dataclass(frozen=True)
class Component:
    name: str
    instrument: str
    """The instrument's name is empty unless the fit is of several."""
    type: EventType
    size_bin: int = 0
    size_above: float = 0.0
    size_up_to: float | None = None

    @property
    def size_words(self) -> str:
        """Return words such as "100", "19–99" or "over 100". Sizes between two whole edges are taken to be whole."""
        above = self.size_above
        up_to = self.size_up_to
        if up_to is None:
            return f"over {above:.10g}" if above else "any"
        if not above:
            return f"up to {up_to:.10g}"
        if float(above).is_integer() and float(up_to).is_integer():
            return f"{up_to:.10g}" if up_to == above + 1 else f"{above + 1:.10g}–{up_to:.10g}"
        return f"{above:.10g}–{up_to:.10g}"

    @property
    def words(self) -> str:
        """Return words such as "buy trades of size over 100"."""
        sized = "" if self.size_words == "any" else f" of size {self.size_words}"
        return f"{self.instrument} {self.type.words}{sized}".strip()


def plain_components(names: Sequence[str]) -> tuple[Component, ...]:
    """Return components of which only the names are known, so that each is a type of its own."""
    return tuple(Component(name, "", EventType(name, name)) for name in names)


def type_index(components: Sequence[Component]) -> np.ndarray:
    """Return each component's number among the distinct (instrument, type) pairs, in order."""
    numbers: dict[tuple[str, str], int] = {}
    return np.array(
        [numbers.setdefault((component.instrument, component.type.name), len(numbers)) for component in components]
    )


def type_membership(components: Sequence[Component]) -> np.ndarray:
    """Return [component, type], which is 1 where the component is of that type."""
    type_of = type_index(components)
    return np.eye(type_of.max() + 1)[type_of]


@dataclass(frozen=True)
class Member:
    """One instrument's part of a model: types of event, each cut into size bins with inclusive upper edges."""

    scheme: str
    """This model gives the types. An instrument with trades alone joins a model of the book as "signed"."""
    size_edges: tuple[float, ...] = ()
    labels: tuple[str, ...] = ()
    """These are the types of the custom model."""
    instrument: str = ""

    @property
    def types(self) -> tuple[EventType, ...]:
        return (
            tuple(EventType(label, label) for label in self.labels) if self.scheme == "custom" else _TYPES[self.scheme]
        )

    @property
    def bins(self) -> int:
        return len(self.size_edges) + 1

    @property
    def size_labels(self) -> list[str]:
        if not self.size_edges:
            return ["any size"]
        edges = [f"{edge:.10g}" for edge in self.size_edges]
        inner = [f"({low}, {high}]" for low, high in pairwise(edges)]
        return [f"≤ {edges[0]}", *inner, f"> {edges[-1]}"]

    def type_name(self, event_type: EventType) -> str:
        return f"{self.instrument}:{event_type.name}" if self.instrument else event_type.name

    @cached_property
    def components(self) -> tuple[Component, ...]:
        separator = ":" if self.scheme == "custom" else ""
        components = []
        for event_type in self.types:
            for index, (above, up_to) in enumerate(zip((0.0, *self.size_edges), (*self.size_edges, None), strict=True)):
                size = f"{separator}{index + 1}" if self.size_edges else ""
                components.append(
                    Component(self.type_name(event_type) + size, self.instrument, event_type, index, above, up_to)
                )
        return tuple(components)

    def observed_ns(self, day: Day) -> np.ndarray:
        """Return the intervals in which these events could be seen.

        There are none if the day cannot serve the model.
        """
        if (day.events.label if self.scheme == "custom" else day.events.kind).max(initial=-1) < 0:
            return day.observed_ns[:0]
        if self.scheme == "price" and not day.events.move.any():
            return day.observed_ns[:0]
        if self.scheme == "book" and day.quality.quotes_without_sizes:
            return day.observed_ns[:0]
        return day.book_observed_ns if self.scheme in MODELS_OF_THE_BOOK else day.observed_ns

    def classify(self, day: Day) -> np.ndarray:
        """Return each event's component, or -1 for an event that the model does not hold."""
        events = day.events
        if self.scheme == "custom":
            known = {name: index for index, name in enumerate(self.labels)}
            types = np.array([*(known.get(name, -1) for name in events.labels), -1], np.int16)[events.label]
        else:
            by_kind_and_side = np.full((4, 3), -1, np.int16)
            for index, event_type in enumerate(self.types):
                if event_type.kind != NEITHER:
                    by_kind_and_side[
                        event_type.kind, slice(None) if event_type.side == NEITHER else event_type.side
                    ] = index
            types = _look_up(by_kind_and_side, events.kind, events.side)
        if self.scheme == "price":
            # Everything that moves the mid-price at one time is one event.
            moving = np.flatnonzero(events.move)
            types[moving] = events.move[moving] < 0
            repeated = (np.diff(events.ts_ns[moving]) == 0) & (np.diff(events.move[moving]) == 0)
            types[moving[1:][repeated]] = -1
        return _with_size_bins(types, events.size, np.array(self.size_edges, np.float64))


@jit
def _look_up(table: np.ndarray, kind: np.ndarray, side: np.ndarray) -> np.ndarray:
    types = np.empty(len(kind), table.dtype)
    for event in range(len(kind)):
        types[event] = table[kind[event], side[event]]
    return types


@jit
def _with_size_bins(types: np.ndarray, size: np.ndarray, size_edges: np.ndarray) -> np.ndarray:
    component = np.full(len(types), -1, np.int16)
    for event in range(len(types)):
        if types[event] >= 0:
            number = types[event] * (len(size_edges) + 1)
            for edge in size_edges:
                number += size[event] > edge
            component[event] = number
    return component


@dataclass(frozen=True, eq=False)
class Stream:
    """One day of one model's events."""

    ts_ns: np.ndarray
    component: np.ndarray
    observed_ns: np.ndarray
    clock_ns: int
    origins: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int64))
    """Each event's number among those of all its instruments' days, laid end to end. Only where it was asked for."""


@dataclass(frozen=True)
class Model:
    """The components of one fit: those of each instrument, one after another."""

    name: str
    members: tuple[Member, ...]

    @staticmethod
    def of(name: str, size_edges: Sequence[float] = (), labels: Sequence[str] = ()) -> Model:
        """Return the model of one instrument."""
        return Model(name, (Member(name, tuple(size_edges), tuple(labels)),))

    @cached_property
    def axes(self) -> tuple[Component, ...]:
        return tuple(component for member in self.members for component in member.components)

    @property
    def components(self) -> tuple[str, ...]:
        return tuple(component.name for component in self.axes)

    def places_in(self, larger: Model) -> np.ndarray:
        """Return the number of each component in a model that has all of these, and perhaps more."""
        return np.array([larger.components.index(name) for name in self.components])

    @property
    def types(self) -> tuple[str, ...]:
        return tuple(member.type_name(event_type) for member in self.members for event_type in member.types)

    @cached_property
    def membership(self) -> np.ndarray:
        """Return a matrix of [component, type], which is 1 where the component is of that type."""
        return np.eye(len(self.types))[type_index(self.axes)]

    @property
    def sizes(self) -> Member | None:
        """Return the one set of size bins, where there is one instrument and it has any."""
        return self.members[0] if len(self.members) == 1 and self.members[0].size_edges else None

    @property
    def size_edges(self) -> list[float] | dict[str, list[float]]:
        """Return the size edges as JSON shows them, which is by instrument where there are several."""
        by_instrument = {member.instrument: list(member.size_edges) for member in self.members}
        return by_instrument if len(self.members) > 1 else list(self.members[0].size_edges)

    @property
    def mirror(self) -> np.ndarray | None:
        """Return each component's counterpart on the other side of its book."""
        if any(axis.type.side == NEITHER for axis in self.axes):
            return None
        place = {
            (axis.instrument, axis.type.kind, axis.type.side, axis.size_bin): at for at, axis in enumerate(self.axes)
        }
        return np.array(
            [place[axis.instrument, axis.type.kind, 1 - axis.type.side, axis.size_bin] for axis in self.axes]
        )

    def stream(self, days: Sequence[Day], *, with_origins: bool = False) -> Stream | None:
        """Merge the members' days over the time that all observed. Return None if the day cannot serve the model."""
        observed_ns = reduce(
            intersect, (member.observed_ns(day) for member, day in zip(self.members, days, strict=True))
        )
        if not len(observed_ns):
            return None
        times = []
        components = []
        origins = []
        offset = 0
        earlier_events = 0
        for member, day in zip(self.members, days, strict=True):
            component = member.classify(day)
            is_held = (component >= 0) & within(observed_ns, day.events.ts_ns)
            held = slice(None) if is_held.all() else is_held  # a slice spares a copy of the times
            times.append(day.resolution.on_steps(day.events.ts_ns[held]))
            components.append((component[held] + offset).astype(np.uint8))
            origins.append(np.flatnonzero(is_held) + earlier_events if with_origins else np.zeros(0, np.int64))
            earlier_events += len(day.events)
            offset += len(member.components)
        if len(days) == 1 and not days[0].resolution.is_sampled:
            return Stream(times[0], components[0], observed_ns, days[0].clock_ns, origins[0])
        # Lags between instruments mean nothing below the coarsest clock, so all are read on that one.
        clock_ns = lcm(*(day.step_ns for day in days))
        ts_ns = np.concatenate(times) // clock_ns * clock_ns
        observed_ns = observed_ns // clock_ns * clock_ns
        if any(day.resolution.is_sampled for day in days):
            observed_ns = observed_ns[observed_ns[:, 1] > observed_ns[:, 0]]
        order = np.argsort(ts_ns, kind="stable")
        order = order[within(observed_ns, ts_ns[order])]  # an event of a sampled feed can round to beyond an end
        in_order = np.concatenate(origins)[order] if with_origins else origins[0]
        stream = Stream(ts_ns[order], np.concatenate(components)[order], observed_ns, clock_ns, in_order)
        return stream if len(observed_ns) else None


def quantile_edges(sizes: np.ndarray, counts: np.ndarray, bins: int) -> tuple[float, ...]:
    """Return edges that share out the events as evenly as ties allow, given sorted distinct sizes and their counts.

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
