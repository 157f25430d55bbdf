"""Moments are pair counts, centred on the rates that a baseline explains."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from lobhawkes.base.arrays import ratio
from lobhawkes.base.jit import jit
from lobhawkes.base.times import INTRADAY, NS, Window
from lobhawkes.counting.counts import DayCounts
from lobhawkes.counting.exposure import SEEN_UNIT
from lobhawkes.hawkes.intraday import Minutes, chance_pairs


@dataclass(frozen=True, eq=False)
class Moments:
    """Centred counts add over days. Their rows are those of the grid, or its first ones."""

    excess: np.ndarray
    """These are the pairs by [row, source, target], less those expected of independent events at the local rates."""
    seen: np.ndarray
    """This counts the sources for which each row was observed, by [row, source]."""
    observed_s: float
    absorbed: np.ndarray | None = None
    """An intraday mean took this weight of covariance with it, by [row, component]. `restored` puts it back."""
    unobserved: np.ndarray | None = None
    """On days that did not observe a target, each source had so many events. The last row has those days' seconds."""

    def __add__(self, other: Moments) -> Moments:
        return Moments(
            self.excess + other.excess,
            self.seen + other.seen,
            self.observed_s + other.observed_s,
            _sum(self.absorbed, other.absorbed),
            _sum(self.unobserved, other.unobserved),
        )

    def without(self, group: Moments) -> Moments:
        """Return the moments less a group.

        Rows that the group does not reach keep their law, as if it had been average there.
        """
        rows = len(group.seen)
        kept = 1 - ratio(group.events, self.events)
        excess = self.excess * kept[:, None]
        seen = self.seen * kept
        excess[:rows] = self.excess[:rows] - group.excess
        seen[:rows] = self.seen[:rows] - group.seen
        absorbed = _sum(self.absorbed, group.absorbed, -1)
        unobserved = _sum(self.unobserved, group.unobserved, -1)
        return Moments(excess, seen, self.observed_s - group.observed_s, absorbed, unobserved)

    @property
    def events(self) -> np.ndarray:
        return self.seen[0]

    @property
    def rates(self) -> np.ndarray:
        return ratio(self.events, self.observed_s - (0 if self.unobserved is None else self.unobserved[-1]))

    @property
    def response(self) -> np.ndarray:
        """Return the conditional law integrated over each row, by [row, source, target]."""
        response = self.excess * ratio(np.ones(1), np.where(self.seen > 1e-6, self.seen, 0))[:, :, None]
        if self.unobserved is None:
            return response
        sources = self.events[:, None] - self.unobserved[:-1]
        return response * ratio(self.events[:, None], np.where(sources > 0.25, sources, 0))

    def head(self, rows: int) -> Moments:
        absorbed = None if self.absorbed is None else self.absorbed[:rows]
        return replace(self, excess=self.excess[:rows], seen=self.seen[:rows], absorbed=absorbed)

    def joined(self, last_rows: np.ndarray) -> Moments:
        """Return the moments with neighbouring rows joined, given the last row of each new one."""
        starts = np.append(0, last_rows[:-1] + 1)
        whole = self.head(last_rows[-1] + 1)
        return replace(
            self,
            excess=np.add.reduceat(whole.excess, starts),
            seen=np.add.reduceat(whole.seen, starts) / (last_rows + 1 - starts)[:, None],
            absorbed=None if whole.absorbed is None else np.add.reduceat(whole.absorbed, starts),
        )

    def restored(self, descendants: np.ndarray) -> Moments:
        """Return the moments with the covariance that the intraday mean absorbed put back, given (I − norms)⁻¹."""
        if self.absorbed is None:
            return self
        covariance = (descendants * self.absorbed[:, None, :]) @ descendants.T
        return replace(self, excess=self.excess + covariance, absorbed=None)

    def take(self, components: np.ndarray) -> Moments:
        if np.array_equal(components, np.arange(self.seen.shape[1])):
            return self
        return Moments(
            self.excess[:, components][:, :, components],
            self.seen[:, components],
            self.observed_s,
            None if self.absorbed is None else self.absorbed[:, components],
            None if self.unobserved is None else self.unobserved[np.append(components, -1)][:, components],
        )

    def merged(self, membership: np.ndarray) -> Moments:
        """Return the moments of unions of components. `membership[component, union]` is 0 or 1."""
        return Moments(membership.T @ self.excess @ membership, self.seen @ membership, self.observed_s)

    def symmetrised(self, mirror: np.ndarray) -> Moments:
        both = self + self.take(mirror)
        unobserved = None if both.unobserved is None else both.unobserved / 2
        return Moments(both.excess / 2, both.seen / 2, self.observed_s, None, unobserved)


def _sum(first: np.ndarray | None, second: np.ndarray | None, sign: int = 1) -> np.ndarray | None:
    if second is None:
        return first
    return sign * second if first is None else first + sign * second


def centre(day: DayCounts, window: Window, rows: int | None = None) -> Moments:
    """Centre a day on its own rates: those of the whole day, of each window, or of its intraday mean."""
    grid = day.grid
    seen = day.seen[:rows] / SEEN_UNIT
    widths_s = grid.widths_s(day.clock_ns)[:rows, None]
    lags_s = grid.edges[:rows] / NS
    absorbed = None
    if window == INTRADAY:
        minutes = Minutes.of_counts(day)
        position = lags_s / (minutes.step_ns / NS)
        met, by_shift = chance_pairs(minutes, int(position[-1]) + 2)
        position = np.minimum(position, len(met) - 1)
        absorbed = widths_s * np.transpose(
            [np.interp(position, np.arange(len(met)), of_shift) for of_shift in by_shift.T]
        )
    else:
        met, position = _rates_met(day, window, lags_s)
    return Moments(_less_expected(day.pairs[:rows], seen * widths_s, met, position), seen, day.observed_s, absorbed)


@jit
def _less_expected(pairs: np.ndarray, exposure_s: np.ndarray, met: np.ndarray, position: np.ndarray) -> np.ndarray:
    excess = np.empty(pairs.shape)
    for row in range(len(pairs)):
        lower = min(int(position[row]), len(met) - 2)
        beyond = position[row] - lower
        near = met[lower]
        far = met[lower + 1]
        for source in range(pairs.shape[1]):
            for target in range(pairs.shape[2]):
                rate = near[source, target] + beyond * (far[source, target] - near[source, target])
                excess[row, source, target] = pairs[row, source, target] - exposure_s[row, source] * rate
    return excess


def centre_blocks(day: DayCounts, window: Window, whole: Moments) -> Iterator[Moments]:
    """Split a centred day's short rows among its blocks.

    A block is centred on both its sources and its targets. Over a whole day the second centring adds to
    nothing, but without it a block that is busy by chance would look like excitation.
    """
    rates = _slot_rates(day, window)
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


def _slot_rates(day: DayCounts, window: Window) -> np.ndarray:
    """Return the rates that the day is centred on, by [slot, component]."""
    if window == INTRADAY:
        minutes = Minutes.of_counts(day)
        return minutes.mean[np.arange(len(day.slot_events)) * day.slot_ns // minutes.step_ns]
    of_slot = _window_of_slot(day, window)
    return ratio(*_per_window(day, of_slot))[of_slot]


def _window_of_slot(day: DayCounts, window_s: float | None) -> np.ndarray:
    slots = np.arange(len(day.slot_events))
    return slots * 0 if window_s is None else slots * day.slot_ns // round(window_s * NS)


def _per_window(day: DayCounts, window: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the events by [window, component], and the observed seconds by [window, 1]."""
    first = np.flatnonzero(np.diff(window, prepend=-1))
    events = np.add.reduceat(day.slot_events, first).astype(np.float64)
    return events, np.add.reduceat(day.slot_observed_ns, first)[:, None] / NS


def _rates_met(day: DayCounts, window_s: float | None, lags_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the target's windowed rate that a source meets on average, a whole number of windows later.

    The rates are by [shift, source, target]. Also return each lag's position among those shifts, between which the rate
    is linear.
    """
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
