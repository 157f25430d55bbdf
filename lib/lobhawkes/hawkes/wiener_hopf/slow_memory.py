"""This module finds slow memory beside a moving baseline: how far kernels reach, and how much flow they then explain.

The counts are centred on each day's intraday mean. That mean follows the clusters of events too, and takes some of
their covariance with it. How much follows from the norms, so it is put back, and the system is solved again.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lobhawkes.base.times import NS
from lobhawkes.errors import InputError
from lobhawkes.hawkes.laws import SlowMemory
from lobhawkes.hawkes.process import spectral_radius
from lobhawkes.hawkes.resampling import MIN_GROUPS
from lobhawkes.hawkes.uncertainty import critical_value, jackknife_stderr
from lobhawkes.hawkes.wiener_hopf.moments import Moments
from lobhawkes.hawkes.wiener_hopf.pooling import Pooling, Solved
from lobhawkes.hawkes.wiener_hopf.support import STEPS_S, share_noise
from lobhawkes.hawkes.wiener_hopf.system import Discretisation, solve_system

SLOW_MEMORY = "The fit with slow memory"
"""A notice calls the fit this where it is left out."""
LONGEST_SUPPORT_S = 125.0
"""No slow cell reaches further than this, since the intraday mean takes up what is slower."""
_GROWTH = 3
"""Each slow cell ends at so many times the lag of the one before."""
_MOST_ABSORBED = 0.5
"""The mean may take this share of the covariance within the support.

Beyond it, too little is left to tell what it took.
"""
_STRETCHES_PER_SOURCE = 5
"""The observed time must hold so many stretches as long as the support, for each source.

A slow cell is a regression on every source, with one observation in each stretch. Near one for each source the system
is singular, and noise passes for any amount of memory.
"""
_NEXT_CELL_SHOWS = 2.5
"""The next slow cell is added if the pooled flow in it is so many standard errors."""
_A_LATER_CELL_SHOWS = 4.0
"""A cell further out must show so many, since there are several chances for one to."""
_LARGEST_RADIUS = 0.99
"""Norms are damped to this radius before descendants are computed, which would diverge at 1."""
_SETTLED = 1e-4
"""The fit has settled when a round moves the share by less than this."""
_MOST_ROUNDS = 20
"""No more rounds than this are made."""
_ROUNDS_OF_A_REPLICATE = 3
"""A replicate starts from the full fit, so it needs few rounds."""

CellsOf = Callable[[np.ndarray], Discretisation]
"""This turns the edges of cells in seconds into the same on the data's clock, with the rows of the moments."""


def slow_edges_s(support_s: float, longest_s: float = LONGEST_SUPPORT_S) -> np.ndarray:
    edges_s = support_s * float(_GROWTH) ** np.arange(1, 13)
    return edges_s[edges_s <= min(longest_s, LONGEST_SUPPORT_S)]


@dataclass(frozen=True, eq=False)
class _CoarseFit:
    """This is a fit on coarse cells, over the components that have events."""

    cells: Discretisation
    pooling: Pooling | None
    kernels: np.ndarray
    rates: np.ndarray
    is_stable: bool
    """This says whether its system was positive definite, as that of a Hawkes process is."""

    @cached_property
    def norms(self) -> np.ndarray:
        return self.kernels @ self.cells.widths_s

    @property
    def flows(self) -> np.ndarray:
        """Return the share of all events that are triggered at the lags of each cell."""
        return np.einsum("tsc,s->c", self.kernels, self.rates) * self.cells.widths_s / self.rates.sum()

    @cached_property
    def descendants(self) -> np.ndarray:
        damped = self.norms * min(_LARGEST_RADIUS / max(spectral_radius(self.norms), 1e-9), 1)
        return np.linalg.inv(np.eye(len(damped)) - damped)


def _settled(
    moments: Moments, cells: Discretisation, start: np.ndarray, rounds: int, pooling: Pooling | None = None
) -> _CoarseFit:
    """Solve and restore in turn until the share settles.

    `start` is a first guess of (I − norms)⁻¹. Without a `pooling`, the first round estimates one.
    """
    moments = moments.head(len(cells.lag_edges_ns))
    descendants = start
    share = np.inf
    for _ in range(rounds):
        solution = solve_system(moments.rates, moments.restored(descendants).response, cells)
        if cells.slow_cells and pooling is None:
            pooling = Pooling.of(solution, cells, moments.rates, moments.observed_s)
        solved = _CoarseFit(
            cells, pooling, Solved(solution, pooling).kernels(), moments.rates, solution.positive_definite
        )
        if abs(solved.flows.sum() - share) < _SETTLED:
            break
        descendants = solved.descendants
        share = solved.flows.sum()
    return solved


class SlowFit:
    """This is the fit on coarse cells, with as many slow ones beyond `support_s` as the data show."""

    def __init__(
        self, total: Moments, groups: Sequence[Moments], cells_of: CellsOf, support_s: float, longest_s: float
    ) -> None:
        self._active = np.flatnonzero(total.events > 0)
        self._size = len(total.events)
        self._total, self._groups = total.take(self._active), [group.take(self._active) for group in groups]
        fast_s = np.union1d([0, support_s], STEPS_S[support_s > 1.5 * STEPS_S])
        candidates_s = slow_edges_s(support_s, longest_s)

        def solved_with(count: int, start: np.ndarray, rounds: int) -> _CoarseFit:
            cells = cells_of(np.append(fast_s, candidates_s[:count]))
            return _settled(self._total, replace(cells, slow_cells=count), start, rounds)

        best = trial = solved_with(0, np.eye(len(self._active)), _ROUNDS_OF_A_REPLICATE)
        for count in range(1, len(candidates_s) + 1):
            trial = solved_with(count, trial.descendants, _ROUNDS_OF_A_REPLICATE)
            noise = abs(1 - trial.flows.sum()) * np.sqrt(trial.cells.widths_s[-1] / self._total.observed_s)
            needed = _NEXT_CELL_SHOWS if count == best.cells.slow_cells + 1 else _A_LATER_CELL_SHOWS
            if trial.flows[-1] > needed * noise / (1 - self._absorbed_within(candidates_s[count - 1], trial.cells)):
                best = trial
        # A tail does not end where it sinks into the noise, so one more cell is kept than shows.
        kept = best.cells.slow_cells + 1 if best.cells.slow_cells else 0
        self.slow_edges_s = candidates_s[:kept]
        self._ends_in_noise = 0 < kept < len(candidates_s)
        self.reach_s = float(slow_edges_s(support_s)[:kept].max(initial=0))
        """Slow memory reaches this far, even where its last cell is too long for this fit to solve.

        It is zero for none.
        """
        self._solved = solved_with(len(self.slow_edges_s), best.descendants, _MOST_ROUNDS)
        self.support_s = float(self._solved.cells.cell_edges_ns[-1] / NS)

    def _absorbed_within(self, support_s: float, cells: Discretisation) -> float:
        return min(support_s * absorbed_per_second(self._total, cells), _MOST_ABSORBED)

    def _widened(self, descendants: np.ndarray) -> np.ndarray:
        whole = np.eye(self._size)
        whole[np.ix_(self._active, self._active)] = descendants
        return whole

    @property
    def descendants(self) -> np.ndarray:
        """Return (I − norms)⁻¹, over all components."""
        return self._widened(self._solved.descendants)

    @cached_property
    def _replicates(self) -> list[_CoarseFit]:
        """Return the fit with each group left out in turn.

        A group that holds all of a component's events leaves it as it is.
        """
        return [self._solved_again(self._total.without(group)) for group in self._groups]

    def _solved_again(self, rest: Moments) -> _CoarseFit:
        solved = self._solved
        if (rest.events > 0.5).all():
            with suppress(np.linalg.LinAlgError):  # the rest cannot be solved without that group
                return _settled(rest, solved.cells, solved.descendants, _ROUNDS_OF_A_REPLICATE, solved.pooling)
        return solved

    def descendants_without(self, group: int) -> np.ndarray:
        return self._widened(self._replicates[group].descendants)

    def summary(self) -> SlowMemory:
        """Return the share with its interval.

        With too few days to resample, the error is that which the process itself gives.
        """
        share = float(self._solved.flows.sum())
        cells = self._solved.cells
        if not self._solved.is_stable and not 0 <= share <= 1:
            raise InputError("its system is unstable, as where events keep a regular beat or are very few")
        stderr = float(share_noise(1 - share, self.support_s, self._total))
        stderr /= 1 - self._absorbed_within(self.support_s, cells)
        half = stderr * critical_value(10**6, 0.95)
        if len(self._groups) >= MIN_GROUPS:
            shares = np.array([group.events.sum() for group in self._groups]) / self._total.events.sum()
            stderr = float(
                jackknife_stderr(np.array([replicate.flows.sum() for replicate in self._replicates]), shares)
            )
            half = stderr * critical_value(len(shares), 0.95)
        high = share + half + self._unseen_tail()
        return SlowMemory(self.support_s, share, stderr, share - half, high, spectral_radius(self._solved.norms))

    def _unseen_tail(self) -> float:
        """Return the share that may lie beyond the support: as much again as in the last cell that showed.

        The cells end where one is low, and that is often chance. Then both that cell and the tail are missing.
        """
        return max(float(self._solved.flows[-2]), 0.0) if self._ends_in_noise else 0.0


@dataclass(frozen=True)
class NoSlowFit:
    """This stands in where the fit with slow memory cannot be solved.

    It adds no slow cell, and puts back no cluster.
    """

    components: int
    support_s: float
    reach_s: float = 0.0

    @property
    def slow_edges_s(self) -> np.ndarray:
        return np.zeros(0)

    @property
    def descendants(self) -> np.ndarray:
        return np.eye(self.components)

    def descendants_without(self, group: int) -> np.ndarray:
        return self.descendants

    def summary(self) -> None:
        return None


def absorbed_per_second(moments: Moments, cells: Discretisation) -> float:
    """Return the share of the covariance that the intraday mean takes, for each second of support."""
    assert moments.absorbed is not None
    rows = min(len(cells.lag_edges_ns), len(moments.absorbed))
    lags_s = (cells.lag_edges_ns[rows - 1] + cells.clock_ns / 2) / NS
    return float(2 * moments.absorbed[:rows].sum() / lags_s / moments.events.sum())


def longest_support_s(moments: Moments, cells: Discretisation) -> float:
    """Return the longest support that can be identified, in seconds."""
    by_the_mean = _MOST_ABSORBED / max(absorbed_per_second(moments, cells), 1e-12)
    return min(by_the_mean, moments.observed_s / (_STRETCHES_PER_SOURCE * np.count_nonzero(moments.events)))
