"""Pair counts to conditional laws (step 3 of the paper's algorithm)."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from lobhawkes.base.arrays import ratio
from lobhawkes.base.jit import jit
from lobhawkes.base.times import NS
from lobhawkes.counting.counts import DayCounts
from lobhawkes.counting.exposure import SEEN_UNIT
from lobhawkes.counting.grid import Grid
from lobhawkes.hawkes.laws import ConditionalLaws

_FEW_PAIRS, _NEIGHBOURING_BINS = 50, 15


@dataclass(frozen=True, eq=False)
class Moments:
    """Centred counts, which add over days. Rows are those of the grid, or its first ones."""

    excess: np.ndarray
    """[row, source, target]: pairs, less those expected of independent events at the local rates."""
    seen: np.ndarray
    """[row, source]: sources for which that row was observed."""
    observed_s: float

    def __add__(self, other: Moments) -> Moments:
        return Moments(self.excess + other.excess, self.seen + other.seen, self.observed_s + other.observed_s)

    def without(self, group: Moments) -> Moments:
        """The rows that the group does not reach keep their law, as if it had been average there."""
        rows = len(group.seen)
        kept = 1 - ratio(group.events, self.events)
        excess, seen = self.excess * kept[:, None], self.seen * kept
        excess[:rows], seen[:rows] = self.excess[:rows] - group.excess, self.seen[:rows] - group.seen
        return Moments(excess, seen, self.observed_s - group.observed_s)

    @property
    def events(self) -> np.ndarray:
        return self.seen[0]

    @property
    def rates(self) -> np.ndarray:
        return self.events / self.observed_s

    @property
    def response(self) -> np.ndarray:
        """[row, source, target]: the conditional law integrated over each row."""
        return self.excess * ratio(np.ones(1), np.where(self.seen > 1e-6, self.seen, 0))[:, :, None]

    def head(self, rows: int) -> Moments:
        return Moments(self.excess[:rows], self.seen[:rows], self.observed_s)

    def take(self, components: np.ndarray) -> Moments:
        if np.array_equal(components, np.arange(self.seen.shape[1])):
            return self
        return Moments(self.excess[:, components][:, :, components], self.seen[:, components], self.observed_s)

    def merged(self, membership: np.ndarray) -> Moments:
        """The moments of unions of components; `membership[component, union]` is 0 or 1."""
        return Moments(membership.T @ self.excess @ membership, self.seen @ membership, self.observed_s)

    def symmetrised(self, mirror: np.ndarray) -> Moments:
        both = self + self.take(mirror)
        return Moments(both.excess / 2, both.seen / 2, self.observed_s)


def centre(day: DayCounts, window_s: float | None, rows: int | None = None) -> Moments:
    """Centre a day on its own rates, taken per window, or over the whole day if that is None."""
    grid = day.grid
    seen = day.seen[:rows] / SEEN_UNIT
    exposure_s = seen * grid.widths_s(day.clock_ns)[:rows, None]
    met, position = _rates_met(day, window_s, grid.edges[:rows] / NS)
    return Moments(_less_expected(day.pairs[:rows], exposure_s, met, position), seen, day.observed_s)


@jit
def _less_expected(pairs: np.ndarray, exposure_s: np.ndarray, met: np.ndarray, position: np.ndarray) -> np.ndarray:
    excess = np.empty(pairs.shape)
    for row in range(len(pairs)):
        lower = min(int(position[row]), len(met) - 2)
        beyond, near, far = position[row] - lower, met[lower], met[lower + 1]
        for source in range(pairs.shape[1]):
            for target in range(pairs.shape[2]):
                rate = near[source, target] + beyond * (far[source, target] - near[source, target])
                excess[row, source, target] = pairs[row, source, target] - exposure_s[row, source] * rate
    return excess


def centre_blocks(day: DayCounts, window_s: float | None, whole: Moments) -> Iterator[Moments]:
    """Split a centred day's short rows among its blocks.

    A block is centred on both its sources and its targets. Over a whole day the second centring adds to
    nothing, but without it a block that is busy by chance would look like excitation.
    """
    window = _window_of_slot(day, window_s)
    rates = ratio(*_per_window(day, window))[window]
    observed_s = day.slot_observed_ns / NS
    spans = [slice(*span) for span in zip(day.block_slots[:-1], day.block_slots[1:], strict=True)]
    chance = []
    for span in spans:
        crossed = day.slot_events[span].T @ rates[span]
        chance.append(crossed + crossed.T - (rates[span].T * observed_s[span]) @ rates[span])
    widths_s = day.grid.widths_s(day.clock_ns)[: len(whole.seen), None, None]
    remainder = whole.excess - day.pairs[: len(whole.seen)] + widths_s * sum(chance)
    for span, pairs, expected in zip(spans, day.block_pairs()[:, : len(whole.seen)], chance, strict=True):
        share = ratio(day.slot_events[span].sum(axis=0), day.events)
        excess = pairs - widths_s * expected + remainder * share[:, None]
        yield Moments(excess, whole.seen * share, float(observed_s[span].sum()))


def _window_of_slot(day: DayCounts, window_s: float | None) -> np.ndarray:
    slots = np.arange(len(day.slot_events))
    return slots * 0 if window_s is None else slots * day.slot_ns // round(window_s * NS)


def _per_window(day: DayCounts, window: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Events `[window, component]` and observed seconds `[window, 1]`."""
    first = np.flatnonzero(np.diff(window, prepend=-1))
    events = np.add.reduceat(day.slot_events, first).astype(np.float64)
    return events, np.add.reduceat(day.slot_observed_ns, first)[:, None] / NS


def _rates_met(day: DayCounts, window_s: float | None, lags_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The target's windowed rate that a source meets on average, `[shift, source, target]`, a whole number of
    windows later; and each lag's position among those shifts, between which the rate is linear."""
    events, observed_s = _per_window(day, _window_of_slot(day, window_s))
    rates = ratio(events, observed_s)
    if window_s is None or len(events) == 1:
        return np.tile(rates, (2, rates.shape[1], 1)), np.zeros(len(lags_s))
    position = np.minimum(lags_s / window_s, len(events) - 1)
    met = []
    for shift in range(min(int(position[-1]) + 2, len(events))):
        sources = events[: len(events) - shift].T
        met.append(ratio(sources @ rates[shift:], sources @ (observed_s[shift:] > 0)))
    return np.stack(met), position


def conditional_laws(moments: Moments, groups: Sequence[Moments], grid: Grid, clock_ns: int) -> ConditionalLaws:
    lower, upper = grid.snapped_ns(clock_ns)
    rows = np.flatnonzero(upper > lower)[1:]
    widths_s = (upper - lower)[rows] / NS
    # Days on a finer clock have pairs in the bins left out: those join the next bin.
    starts = np.concatenate([[1], rows[:-1] + 1])
    values = np.add.reduceat(moments.response[: rows[-1] + 1], starts) / widths_s[:, None, None]
    exposure_s = (moments.seen[rows] * widths_s[:, None])[:, :, None]
    variance = _law_variance(values, exposure_s, moments.rates)
    if groups:
        resampled = int(np.searchsorted(rows, len(groups[0].seen)))
        between = np.add.reduceat(_variance_between(moments, groups)[: rows[resampled - 1] + 1], starts[:resampled])
        variance[:resampled] = np.where(
            (values[:resampled] + moments.rates) * exposure_s[:resampled] < _FEW_PAIRS,
            variance[:resampled],
            between / widths_s[:resampled, None, None] ** 2,
        )
    stderr = np.sqrt(variance, dtype=np.float32)
    for array in (values, stderr):
        array[moments.seen[rows] < 0.5] = np.nan
        array[:, :, moments.events == 0] = np.nan
    return ConditionalLaws(
        (lower + upper)[rows] / (2 * NS), widths_s, np.ascontiguousarray(values.T), np.ascontiguousarray(stderr.T)
    )


def _law_variance(values: np.ndarray, exposure_s: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """That of a Poisson count, or what the scatter among neighbouring bins shows if that is more."""
    nearby = uniform_filter1d(values, _NEIGHBOURING_BINS, axis=0, mode="nearest")
    poisson = ratio(rates + np.maximum(nearby, 0), exposure_s)
    scatter = uniform_filter1d(ratio((values - nearby) ** 2, poisson), 4 * _NEIGHBOURING_BINS, axis=0, mode="nearest")
    return poisson * np.maximum(scatter, 1)


def _variance_between(total: Moments, groups: Sequence[Moments]) -> np.ndarray:
    """Of the response in the rows that the groups have, from how far each departs from its share."""
    short = total.head(len(groups[0].seen))
    response, squares = short.response, np.zeros(short.excess.shape)
    for group in groups:
        squares += (group.excess - response * group.seen[:, :, None]) ** 2
    return ratio(squares, short.seen[:, :, None] ** 2) * len(groups) / (len(groups) - 1)
