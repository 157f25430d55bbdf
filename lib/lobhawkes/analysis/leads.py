"""Who leads, and by how long.

Let F(A→B) be the events per second of B that A triggers. If neither leads, the market looks the same with time
reversed, and F(A→B) = F(B→A) however much busier one of them is. So a lead is a difference of the two flows. They
come from a fit on the intraday mean, since a profile that two instruments share looks like a flow in both directions.

A lead says that one instrument's prints follow the other's, and not why. None is claimed that timers could explain.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from lobhawkes.analysis.clock_echoes import CrossPairs, period_that_explains
from lobhawkes.analysis.influence import Influence, influence, instruments_of
from lobhawkes.analysis.peaks import peaks_of
from lobhawkes.base.arrays import ratio
from lobhawkes.base.times import NS
from lobhawkes.hawkes.uncertainty import Interval
from lobhawkes.hawkes.wiener_hopf.estimate import Estimate, Problem
from lobhawkes.hawkes.wiener_hopf.system import Discretisation

_LEAST_LEAD = 0.002
"""A lead is claimed only from this share of the quieter instrument's events."""
_BAND_RATIO = 1.5
"""Each band of lags ends this many times later than it starts."""
_SHORTEST_BAND_S = 5e-5
"""The first band ends at this lag, or later on a coarse feed."""
_CLEAR_OF_NOISE = 4.0
"""A peak must stand this many standard errors above its surroundings, since many bands are searched."""
_LEAST_OF_THE_HIGHEST = 0.15
"""A peak must also stand out by this share of the highest band."""


@dataclass(frozen=True, eq=False)
class Lead:
    """Of two instruments, the first is the one that triggers more of the other's events per second."""

    first: str
    second: str
    flow: Interval
    """The first triggers this many of the second's events per second."""
    flow_back: Interval
    net_flow: Interval
    lead: Interval
    """This is the net flow, as a share of the second's events."""
    delay_s: Interval
    """This is the median lag of the first's effect on the second."""
    peaks_s: list[float]
    """That effect peaks at these lags, the highest first."""
    clock_s: float
    after_clock_shift: float
    """This is roughly what `lead` would be, were the first's times later by the feeds' resolution; and by the delay."""
    after_delay_shift: float
    is_clear: bool
    within_resolution: bool
    locked_period_s: float | None
    """This is the period of activity that is locked to the clock, where there is enough of it to explain the lead."""

    @property
    def is_claimed(self) -> bool:
        return self.is_clear and not self.within_resolution and self.locked_period_s is None


@dataclass(frozen=True, eq=False)
class LeadLag:
    instruments: list[str]
    leads: list[Lead]
    shares: Influence
    edges_s: np.ndarray
    flows: Interval
    """These are the events triggered per second between `edges_s`, as [target instrument, source instrument, band]."""
    exogenous_alone: np.ndarray
    exogenous_together: np.ndarray
    explained: Interval
    """For each instrument, the others explain this share of the flow that is exogenous when it is fitted alone."""
    longest_period_s: float
    """This is the longest period of a timer that the counted lags could show."""


def lead_lag(found: Estimate, coarse_cells: Discretisation, resolution_ns: int, cross_pairs: CrossPairs) -> LeadLag:
    names, member = instruments_of(found.fit)
    active = found.problem.active
    replicates = found.replicates
    kernels = [np.nan_to_num(found.fit.kernels)[np.ix_(active, active)], *(replicates.kernels if replicates else [])]
    rates = [found.fit.mean_intensity[active], *(replicates.rates if replicates else [])]
    shares = replicates.shares if replicates else np.zeros(0)
    widths_s = np.diff(found.fit.edges_s)
    own = member[active]
    by_cell = np.array(
        [
            np.einsum("ta,tsc,sb->abc", own, kernel * widths_s, own * rate[:, None], optimize=True)
            for kernel, rate in zip(kernels, rates, strict=True)
        ]
    )
    fast_cells = len(widths_s) - found.problem.cells.slow_cells
    flows = _Flows(
        reached=np.cumsum(np.pad(by_cell[..., :fast_cells], ((0, 0), (0, 0), (0, 0), (1, 0))), axis=-1),
        edges_s=found.fit.edges_s[: fast_cells + 1] + found.fit.clock_ns / (2 * NS),
        rates=np.array(rates) @ own,
        ties=member.T @ (found.problem.moments.response[0] * found.problem.moments.rates[:, None]) @ member,
        shares=shares,
        resolution_s=resolution_ns / NS,
        cross_pairs=cross_pairs,
    )
    pairs = list(combinations(range(len(names)), 2))
    leads = [flows.lead(pair, names, 1 - 0.05 / len(pairs)) for pair in pairs]
    together = 1 - ratio(by_cell.sum(axis=(2, 3)), flows.rates, np.nan)
    alone = np.transpose(
        [_exogenous_alone(found, np.flatnonzero(is_its_own), coarse_cells, len(by_cell)) for is_its_own in member.T]
    )
    explained = Interval.of(1 - ratio(together, alone, np.nan), shares)
    by_band = Interval.of(flows.by_band(flows.reached), shares)
    return LeadLag(
        names,
        leads,
        influence(found.fit),
        flows.band_edges_s,
        by_band,
        alone[0],
        together[0],
        explained,
        cross_pairs.longest_period_s,
    )


def _exogenous_alone(
    found: Estimate, components: np.ndarray, cells: Discretisation, replicates_and_one: int
) -> np.ndarray:
    """Return an instrument's exogenous share when fitted alone, and its replicates, from the same counts and time."""
    total = found.problem.moments.take(components)
    if not total.events.any():
        return np.full(replicates_and_one, np.nan)
    problem = Problem(total, cells)
    solution = problem.solve()
    share = np.nansum(problem.process(solution).baseline) / total.rates.sum()
    replicates = problem.replicates([group.take(components) for group in found.groups], solution)
    if replicates is None or len(replicates.shares) + 1 != replicates_and_one:
        return np.full(replicates_and_one, share)
    triggered = np.einsum("gts,gs->g", replicates.kernels @ cells.widths_s, replicates.rates)
    return np.append(share, 1 - triggered / replicates.rates.sum(axis=1))


@dataclass(frozen=True, eq=False)
class _Flows:
    reached: np.ndarray
    """These are events per second up to each lag, as [estimate and replicates, target instrument, source instrument,
    edge].
    """
    edges_s: np.ndarray
    rates: np.ndarray
    ties: np.ndarray
    shares: np.ndarray
    resolution_s: float
    cross_pairs: CrossPairs

    @property
    def band_edges_s(self) -> np.ndarray:
        """Return bands of equal width in the logarithm of the lag. Nothing is shown below the feeds' resolution."""
        first_s = min(max(_SHORTEST_BAND_S, self.resolution_s / 2), self.edges_s[-1] / 2)
        return np.geomspace(
            first_s, self.edges_s[-1], int(np.log(self.edges_s[-1] / first_s) / np.log(_BAND_RATIO)) + 1
        )

    def by_band(self, reached: np.ndarray) -> np.ndarray:
        return np.diff(np.apply_along_axis(lambda one: np.interp(self.band_edges_s, self.edges_s, one), -1, reached))

    def lead(self, pair: tuple[int, int], names: list[str], level: float) -> Lead:
        whole = self.reached[0, :, :, -1]
        first, second = pair if whole[pair[::-1]] >= whole[pair] else pair[::-1]
        forward = self.reached[:, second, first]
        back = self.reached[:, first, second]
        net = forward[:, -1] - back[:, -1]
        net_flow = Interval.of(net, self.shares)
        delay = self._delay(forward)

        def after_shift(shift_s: float) -> float:
            """Return the net flow after a shift.

            What followed within it no longer does, and what came sooner now comes before.
            """
            half_step_s = self.resolution_s / 2
            lost, sooner = np.interp([shift_s + half_step_s, shift_s - half_step_s], self.edges_s, forward[0])
            return float(net[0] - lost - sooner - self.ties[first, second])

        least = float(net_flow.ends(level)[0])
        rate = self.rates[0, second] or np.nan
        is_lost_in_a_shift = after_shift(self.resolution_s) <= np.nan_to_num(net[0] - least)
        echoes = self.cross_pairs.echoes(first, second, float(self.edges_s[-1]))
        return Lead(
            first=names[first],
            second=names[second],
            flow=Interval.of(forward[:, -1], self.shares),
            flow_back=Interval.of(back[:, -1], self.shares),
            net_flow=net_flow,
            lead=Interval.of(net / rate, self.shares),
            delay_s=delay,
            peaks_s=self._peaks_s(forward),
            clock_s=self.resolution_s,
            after_clock_shift=after_shift(self.resolution_s) / rate,
            after_delay_shift=after_shift(float(delay.value)) / rate,
            is_clear=bool(least > 0 and net[0] > _LEAST_LEAD * self.rates[0, list(pair)].min()),
            within_resolution=bool(delay.value <= self.resolution_s or is_lost_in_a_shift),
            locked_period_s=period_that_explains(echoes, least) if least > 0 else None,
        )

    def _delay(self, forward: np.ndarray) -> Interval:
        """Return the median lag.

        The kernels do not say where in a cell it lies, so its error is at least a uniform draw's.
        """
        medians = [
            np.interp(replicate[-1] / 2, np.maximum.accumulate(replicate), self.edges_s) for replicate in forward
        ]
        delay = Interval.of(np.array(medians), self.shares)
        widths_s = np.diff(self.edges_s)
        width_s = widths_s[min(int(np.searchsorted(self.edges_s[1:], medians[0])), len(widths_s) - 1)]
        return replace(delay, stderr=np.hypot(delay.stderr, width_s / np.sqrt(12)))

    def _peaks_s(self, forward: np.ndarray) -> list[float]:
        flow = Interval.of(self.by_band(forward), self.shares)
        edges_s = self.band_edges_s
        peaks, prominences = peaks_of(np.pad(flow.value, 1))
        peaks = peaks - 1
        clear = prominences > np.maximum(_CLEAR_OF_NOISE * flow.stderr[peaks], _LEAST_OF_THE_HIGHEST * flow.value.max())
        highest_first = peaks[clear][np.argsort(-flow.value[peaks[clear]])]
        return np.sqrt(edges_s[highest_first] * edges_s[highest_first + 1]).tolist()
