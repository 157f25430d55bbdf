"""This module learns the loop's rules from a fit and from real days, and runs the loop."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lobhawkes.base.arrays import ratio
from lobhawkes.base.tallies import quantiles
from lobhawkes.base.times import NS
from lobhawkes.errors import InputError, SettingsError
from lobhawkes.events.components import Model
from lobhawkes.events.events import KINDS
from lobhawkes.hawkes.exponentials import Exponentials
from lobhawkes.hawkes.process import HawkesProcess, coefficients, with_axes, with_profile
from lobhawkes.market import loop
from lobhawkes.market.factors import LAST_MOVE_EDGES, SPREAD, STATES, BookDay, fit_factors
from lobhawkes.market.moves import BookBins, Cells
from lobhawkes.market.path import whole_scale

_WARM_UP_NS = 300 * NS
"""A run starts from an average past and a median book this long before time zero, and forgets them meanwhile."""
_ROWS_AT_A_TIME = 1 << 14
"""The loop hands back its events this many at a time, so that a market that runs away is seen early."""
_MOST_TIMES_THE_RATE = 20
"""A run is stopped once it has drawn this many times the events that are expected, beyond its first rows."""
_TRIALS = 5
"""The spread's factors are balanced in so many trial runs."""
_TRIAL_EVENTS = 200_000
"""A trial run draws about this many events, or ten times the real ones if that is fewer."""
_LARGEST_CORRECTION = 2.0
"""One trial changes a factor by at most this ratio. On a coarse clock, a brief state can seem to last for no time."""


@dataclass(frozen=True, eq=False)
class Mechanics:
    """In the mechanics, prices are whole ticks from the first bid, and sizes are whole units of 1 / `size_scale`."""

    process: HawkesProcess
    """This is the Hawkes process before the factors."""
    rules: loop.Rules
    moves: Cells
    size_scale: float
    rate: float
    """This is the mean number of events a second."""
    average: loop.State
    """Every run warms up from this average past and median book."""

    @staticmethod
    def learnt(fit: HawkesProcess, model: Model, moves: np.ndarray, days: Sequence[BookDay]) -> Mechanics:
        """Learn from a likelihood fit of the book model, a tally of its events' moves, and some of its days."""
        assert model.mirror is not None
        member = model.members[0]
        process = _symmetric(fit, model.mirror)
        if not process.spectral_radius < 1:
            raise SettingsError(f"cannot simulate: the spectral radius is {process.spectral_radius:.3f}, not below 1")
        rates = process.mean_intensity
        _refuse_too_few(moves, rates.reshape(2, len(KINDS), member.bins).sum(axis=(0, 2)))

        full_kernels = coefficients(process)
        kernels = Exponentials.of(full_kernels)
        bins = BookBins.of(moves)
        size_scale = whole_scale(np.union1d(moves["size"], moves["uncovered"]))
        rules = loop.Rules(
            baselines=full_kernels.baselines,
            decays=kernels.decays,
            weights=kernels.weights,
            descendants=np.maximum(process.total_effects.sum(axis=0), 0),
            factors=fit_factors(days, full_kernels, kernels, bins, model.mirror),
            spread_edges=bins.spread_edges,
            queue_edges=bins.queue_edges * size_scale,
            move_edges=LAST_MOVE_EDGES,
            size_edges=np.array(member.size_edges, float) * size_scale,
        )
        (spread,) = quantiles(moves["spread_up_to"], moves["count"], [0.5])
        (queue,) = quantiles(moves["queue_up_to"], moves["count"], [0.5])
        average = loop.State.of(rules, kernels.mean_sums(rates), int(spread), max(round(queue * size_scale), 1))
        cells = Cells.of(moves, member.bins, bins, size_scale)
        return Mechanics(process, rules, cells, size_scale, float(rates.sum()), average)._balanced(days)

    def start(self, random: np.random.Generator) -> loop.State:
        """Return a market at time zero, whose bid is at zero."""
        state = self.average.copy()
        state.now_ns[0] = -_WARM_UP_NS
        self.run(state, 0, random)
        state.prices[:] -= state.prices.min()
        state.now_ns[0] = 0
        state.unfactored[0] = 0
        return state

    def run(self, state: loop.State, until_ns: int, random: np.random.Generator) -> np.ndarray:
        """Move a market on to a time. Return its events as the loop's rows, after one row for the book at the start."""
        busiest = self.rules.baselines.sum(axis=1).max() / self.process.baseline.sum()
        most_events = _MOST_TIMES_THE_RATE * busiest * self.rate * (until_ns - state.now_ns[0]) / NS
        parts = [np.array([[state.now_ns[0], -1, -1, 0, *state.prices, *state.queues]])]
        while state.now_ns[0] < until_ns:
            if (len(parts) - 3) * _ROWS_AT_A_TIME > most_events:
                raise SettingsError(
                    f"cannot simulate: the market ran away, to over {_MOST_TIMES_THE_RATE} times its real rate. Fit "
                    "more days, or leave out the open and the close with --hours"
                )
            rows = np.empty((_ROWS_AT_A_TIME, loop.COLUMNS), np.int64)
            parts.append(rows[: loop.advance(self.rules, self.moves, state, until_ns, rows, random)])
        return np.concatenate(parts)

    def _balanced(self, days: Sequence[BookDay]) -> Mechanics:
        """Scale the spread's factors, in short trial runs, until each spread has its real rate of events.

        A real spread is narrow mostly within bursts, which the factors cannot tell. Left alone, a simulated one stays
        narrow for too long.
        """
        events, seconds = np.sum([self._by_spread(day.spread, day.waits_s) for day in days], axis=0)
        real_rates = ratio(events, seconds) * self.rate / (events.sum() / seconds.sum())
        trial_ns = round(min(_TRIAL_EVENTS, 10 * events.sum()) / self.rate * NS)
        balanced = self
        for trial in range(_TRIALS):
            random = np.random.default_rng(trial)
            state = balanced.start(random)
            rows = balanced.run(state, trial_ns, random)
            spreads = rows[:-1, loop.ASK_PRICE] - rows[:-1, loop.BID_PRICE]
            events, seconds = self._by_spread(spreads, np.diff(rows[:, loop.TS_NS]) / NS)
            # A trial can be busy or quiet as a whole by chance. That is known, and is no fault of the factors.
            luck = state.unfactored[0] / (self.rate * trial_ns / NS)
            shortfall = np.where(events * real_rates > 0, ratio(real_rates * seconds * luck, events), 1)
            factors = balanced.rules.factors.copy()
            # Half steps, since a faster state is also left sooner, and whole ones would overshoot.
            factors[SPREAD] *= np.clip(np.sqrt(shortfall), 1 / _LARGEST_CORRECTION, _LARGEST_CORRECTION)[:, None]
            balanced = replace(self, rules=self.rules._replace(factors=factors))
        return balanced

    def _by_spread(self, spread: np.ndarray, waits_s: np.ndarray) -> np.ndarray:
        """Return [(events, seconds), spread bin], from the spread during the wait for each event."""
        known = spread > 0
        spread_bin = np.searchsorted(self.rules.spread_edges, spread[known])
        return np.array([np.bincount(spread_bin, None, STATES), np.bincount(spread_bin, waits_s[known], STATES)])


def _symmetric(fit: HawkesProcess, mirror: np.ndarray) -> HawkesProcess:
    """Average a fit with its mirror image, so that the trend of the fitted days is not repeated on every simulated one.

    What is averaged is each flow of offspring, which keeps the mean rate of each kind of event.
    """
    rates = np.nan_to_num(fit.mean_intensity)
    flows = np.nan_to_num(fit.kernels) * rates[:, None]
    kernels = ratio(flows + flows[mirror][:, mirror], (rates + rates[mirror])[:, None])
    baseline = np.nan_to_num(fit.baseline)
    process = with_axes(HawkesProcess((baseline + baseline[mirror]) / 2, kernels, fit.edges_s), fit.axes)
    if fit.profile is None:
        return process
    by_minute = fit.profile * baseline
    return with_profile(process, ratio(by_minute + by_minute[:, mirror], 2 * process.baseline, 1.0))


def _refuse_too_few(moves: np.ndarray, rates_by_kind: np.ndarray) -> None:
    if not (moves["uncovered"] > 0).any():
        raise InputError("cannot simulate a market that reacts: no event of the fitted days cleared a queue")
    for kind, name in enumerate(KINDS):
        if rates_by_kind[kind] > 0 and kind not in moves["kind"]:
            raise InputError(f"cannot simulate a market that reacts: no {name} of the fitted days met a known book")
