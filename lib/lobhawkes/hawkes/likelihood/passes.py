"""A pass reads all the days. What it gathers adds over days, so its memory does not grow with them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from lobhawkes.base.arrays import ratio
from lobhawkes.base.intervals import clip
from lobhawkes.events.components import Stream
from lobhawkes.hawkes.likelihood.features import exposure_s, features_of
from lobhawkes.hawkes.likelihood.levels import BaselineLevels, Levels
from lobhawkes.hawkes.resampling import MAX_GROUPS, Groups, block_bounds, group_of_block, resamples_blocks
from lobhawkes.hawkes.state import StatePath

Arrays = dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class EventDay:
    stream: Stream
    path: StatePath | None = None


class EventDays(Protocol):
    """This gives one model's days of events, wherever they are kept."""

    def __len__(self) -> int: ...

    def read(self, numbers: Sequence[int]) -> Iterable[EventDay]: ...

    def sum(self, function: Callable[[int, EventDay], Arrays], batches: list[list[int]]) -> Iterable[Arrays]:
        """Yield, for each batch of days in order, the sum of the function over its days."""


def summed(parts: Iterable[Arrays]) -> Arrays:
    total: Arrays = {}
    for part in parts:
        for name, values in part.items():
            total[name] = total[name] + values if name in total else values
    return total


@dataclass(frozen=True)
class StreamsInMemory:
    days: Sequence[EventDay]

    def __len__(self) -> int:
        return len(self.days)

    def read(self, numbers: Sequence[int]) -> Iterable[EventDay]:
        return [self.days[number] for number in numbers]

    def sum(self, function: Callable[[int, EventDay], Arrays], batches: list[list[int]]) -> Iterable[Arrays]:
        return (summed(function(number, self.days[number]) for number in batch) for batch in batches)


@dataclass(frozen=True, eq=False)
class Exposure:
    """This holds each feature's integral over the observed time, in seconds."""

    shared: np.ndarray
    """The axes are [group, state, column]."""
    own: np.ndarray
    """This is by [group, target, column], over the days that observed the target, and with its baseline's levels."""
    of_baseline: np.ndarray
    """The axes are [target, state]."""

    @cached_property
    def by_state(self) -> np.ndarray:
        """Return the exposure by [target, state, column]."""
        shared = self.shared.sum(axis=0)
        exposure = shared * ratio(self.own.sum(axis=0), shared.sum(axis=0))[:, None]
        exposure[:, :, 0] = self.of_baseline
        return exposure

    def by_group(self, factors: np.ndarray) -> np.ndarray:
        """Return the exposure by [group, target, column], multiplied by the `factors[target, state]`."""
        return self.own * ratio(factors @ self.shared, self.shared.sum(axis=1, keepdims=True))


@dataclass(frozen=True, eq=False)
class Totals:
    """This is what one pass gathers. The groups are those of `hawkes.resampling`."""

    offspring: np.ndarray
    """The axes are [target, column]."""
    offspring_by_band: np.ndarray
    """The axes are [group, target, band]."""
    events: np.ndarray
    """The axes are [group, target, state]."""
    exposure: Exposure | None
    """The exposure does not depend on the weights, so only the first pass gathers it."""


@dataclass(frozen=True, eq=False)
class Pass:
    groups: Groups
    weights: np.ndarray
    edges_ns: np.ndarray
    band_of_column: np.ndarray
    states: int
    with_exposure: bool
    baseline_levels: BaselineLevels

    def over(self, days: EventDays) -> Totals:
        total = summed(days.sum(self.of_day, list(map(list, self.groups))))
        most_groups = max(len(self.groups), MAX_GROUPS)

        def by_group(name: str) -> np.ndarray:
            return np.array([total[f"{name} {group}"] for group in range(most_groups) if f"{name} {group}" in total])

        return Totals(
            total["offspring"],
            by_group("bands"),
            by_group("events"),
            Exposure(by_group("exposure"), by_group("own exposure"), total["baseline"]) if self.with_exposure else None,
        )

    def of_day(self, number: int, day: EventDay) -> Arrays:
        levels = self.baseline_levels.of_day(number, day.stream)
        return summed(
            self._of_block(day, levels, group, events, windows)
            for group, events, windows in self._blocks(number, day.stream)
        )

    def _blocks(self, number: int, stream: Stream) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """Yield the group, the events and the observed windows of each part of a day that is resampled alone."""
        days = self.groups[-1].stop
        if not resamples_blocks(days):
            group = next(at for at, its_days in enumerate(self.groups) if number in its_days)
            yield group, np.arange(len(stream.ts_ns)), stream.observed_ns
            return
        edges_ns, first_events = block_bounds(stream)
        for block in range(len(edges_ns) - 1):
            events = np.arange(first_events[block], first_events[block + 1])
            windows_ns = clip(stream.observed_ns, edges_ns[block], edges_ns[block + 1])
            yield group_of_block(number, block, days), events, windows_ns

    def _of_block(
        self, day: EventDay, levels: Levels, group: int, events: np.ndarray, windows_ns: np.ndarray
    ) -> Arrays:
        stream = day.stream
        size = len(self.weights)
        offspring = sum(
            (part.offspring(self.weights) for part in features_of(stream, events, self.edges_ns, levels)),
            np.zeros(self.weights.shape),
        )
        state = day.path.at(stream.ts_ns[events]) if day.path else 0
        by_state = np.bincount(stream.component[events].astype(int) * self.states + state, minlength=size * self.states)
        gathered = {
            "offspring": offspring,
            f"bands {group}": by_band(offspring, self.band_of_column),
            f"events {group}": by_state.reshape(size, self.states),
        }
        if self.with_exposure:
            shared_s = exposure_s(stream, windows_ns, day.path, self.states, self.edges_ns, size)
            gathered[f"exposure {group}"] = shared_s
            gathered[f"own exposure {group}"] = levels.own_exposure_s(shared_s.sum(axis=0), windows_ns)
            gathered["baseline"] = levels.by_state_s(shared_s[:, 0], windows_ns, day.path)
        return gathered


def by_band(values: np.ndarray, band_of_column: np.ndarray) -> np.ndarray:
    """Sum values by [target, column] into [target, band]."""
    return np.array([np.bincount(band_of_column, row) for row in values])
