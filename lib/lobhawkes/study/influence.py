"""In a fit of several instruments: how much of each one's flow the others trigger, which leads, and by how long."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from lobhawkes.base.arrays import ratio
from lobhawkes.base.times import NS
from lobhawkes.hawkes.fit import Fit
from lobhawkes.hawkes.uncertainty import (
    GROUP_SHARES,
    REPLICATED_NORMS,
    REPLICATED_RATES,
    critical_value,
    jackknife_stderr,
)
from lobhawkes.hawkes.wiener_hopf.estimate import Estimate, Problem
from lobhawkes.hawkes.wiener_hopf.system import Discretisation

DIRECTIONS = ("any", "same", "opposite")
_LEAST_LEAD = 0.002


@dataclass(frozen=True, eq=False)
class Interval:
    value: np.ndarray
    stderr: np.ndarray
    groups: int

    def ends(self, level: float = 0.95) -> tuple[np.ndarray, np.ndarray]:
        half = self.stderr * critical_value(self.groups, level)
        return self.value - half, self.value + half


def _interval(values: np.ndarray, shares: np.ndarray) -> Interval:
    """From the estimate, followed by its replicates."""
    stderr = jackknife_stderr(values[1:], shares) if len(shares) else np.full(values.shape[1:], np.nan)
    return Interval(values[0], stderr, len(shares))


@dataclass(frozen=True, eq=False)
class Influence:
    """[target instrument, source instrument, direction]: shares of the target's events."""

    direct: Interval
    """Those whose parent is an event of the source."""
    total: Interval
    """Those whose first ancestor is, through any number of generations and instruments."""


@dataclass(frozen=True, eq=False)
class Lead:
    """Of two instruments, the one that triggers the larger share of the other's events, and the other."""

    first: str
    second: str
    lead: Interval
    """The difference of the two shares, net of what a common profile of activity adds at every lag."""
    delay_s: Interval
    """The median lag of the first's effect on the second."""
    clock_s: float
    after_clock_shift: float
    """Roughly what `lead` would be, were the first's times later by one step of the clock; and by the delay."""
    after_delay_shift: float
    is_clear: bool
    within_resolution: bool

    @property
    def is_claimed(self) -> bool:
        return self.is_clear and not self.within_resolution


@dataclass(frozen=True, eq=False)
class LeadLag:
    instruments: list[str]
    leads: list[Lead]
    exogenous_alone: np.ndarray
    exogenous_together: np.ndarray
    explained: Interval
    """[instrument]: of the flow that is exogenous when it is fitted alone, the share that the others explain."""


def instruments_of(fit: Fit) -> tuple[list[str], np.ndarray]:
    """Their names, and [component, instrument] with 1 where the component is that instrument's."""
    names = list(dict.fromkeys(one.instrument for one in fit.axes))
    return names, np.eye(len(names))[[names.index(one.instrument) for one in fit.axes]]


def influence(fit: Fit) -> Influence:
    _, member = instruments_of(fit)
    errors, size = fit.details.errors.values, len(member)
    norms = np.concatenate([np.nan_to_num(fit.norms)[None], errors.get(REPLICATED_NORMS, np.zeros((0, size, size)))])
    rates = np.vstack([fit.mean_intensity, errors.get(REPLICATED_RATES, np.zeros((0, size)))])
    direction = np.array([one.type.direction for one in fit.axes])
    agreement = np.outer(direction, direction)
    masks = np.stack([np.ones((size, size)), agreement > 0, agreement < 0])

    def shares(flow: np.ndarray) -> Interval:
        triggered = member.T @ (flow[:, None] * masks) @ member
        values = np.moveaxis(ratio(triggered, (rates @ member)[:, None, :, None], np.nan), 1, -1)
        return _interval(values, errors.get(GROUP_SHARES, np.zeros(0)))

    baselines = rates - np.einsum("gts,gs->gt", norms, rates)
    descendants = (
        np.linalg.pinv(np.eye(size) - norms) - np.eye(size) if fit.spectral_radius < 1 else np.full(norms.shape, np.nan)
    )
    return Influence(shares(norms * rates[:, None]), shares(descendants * baselines[:, None]))


def lead_lag(found: Estimate, coarse_cells: Discretisation, feed_clock_ns: int) -> LeadLag:
    names, member = instruments_of(found.fit)
    active, replicates = found.problem.active, found.replicates
    kernels = [np.nan_to_num(found.fit.kernels)[np.ix_(active, active)], *(replicates.kernels if replicates else [])]
    rates = [found.fit.mean_intensity[active], *(replicates.rates if replicates else [])]
    shares = replicates.shares if replicates else np.zeros(0)
    widths_s, own = np.diff(found.fit.edges_s), member[active]
    # [replicate, target instrument, source instrument, cell]: events triggered per second.
    flows = np.array(
        [
            np.einsum("ta,tsc,sb->abc", own, one * widths_s, own * rate[:, None], optimize=True)
            for one, rate in zip(kernels, rates, strict=True)
        ]
    )
    ties = member.T @ (found.problem.moments.response[0] * found.problem.moments.rates[:, None]) @ member
    pairs = list(combinations(range(len(names)), 2))
    together = _Flows(flows, np.array(rates) @ own, ties, found.fit.edges_s + found.fit.clock_ns / (2 * NS), shares)
    leads = [together.lead(pair, names, feed_clock_ns / NS, 1 - 0.05 / len(pairs)) for pair in pairs]

    exogenous_together = 1 - ratio(flows.sum(axis=(2, 3)), together.rates, np.nan)
    exogenous_alone = np.transpose(
        [_exogenous_alone(found, np.flatnonzero(column), coarse_cells, len(flows)) for column in member.T]
    )
    explained = _interval(1 - ratio(exogenous_together, exogenous_alone, np.nan), shares)
    return LeadLag(names, leads, exogenous_alone[0], exogenous_together[0], explained)


def _exogenous_alone(
    found: Estimate, components: np.ndarray, cells: Discretisation, replicates_and_one: int
) -> np.ndarray:
    """The estimate and its replicates, from the same counts and the same observed time."""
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
    flows: np.ndarray
    rates: np.ndarray
    ties: np.ndarray
    edges_s: np.ndarray
    shares: np.ndarray

    def reached(self, target: int, source: int) -> np.ndarray:
        """[replicate, edge]: the flow up to each lag, less the level of the second half of the support."""
        flow, widths_s = self.flows[:, target, source], np.diff(self.edges_s)
        late = self.edges_s[1:] > self.edges_s[-1] / 2
        level = flow[:, late].sum(axis=1, keepdims=True) / widths_s[late].sum()
        return np.cumsum(np.pad(flow - level * widths_s, ((0, 0), (1, 0))), axis=1)

    def lead(self, pair: tuple[int, int], names: list[str], clock_s: float, level: float) -> Lead:
        def difference(first: int, second: int) -> np.ndarray:
            forward = ratio(self.reached(second, first)[:, -1], self.rates[:, second], np.nan)
            return forward - ratio(self.reached(first, second)[:, -1], self.rates[:, first], np.nan)

        first, second = pair if difference(*pair)[0] >= 0 else pair[::-1]
        lead, forward = _interval(difference(first, second), self.shares), self.reached(second, first)
        delay = _interval(
            np.array([np.interp(one[-1] / 2, np.maximum.accumulate(one), self.edges_s) for one in forward]), self.shares
        )

        def after_shift(shift_s: float) -> float:
            """What followed within the shift no longer does, and what came with it or sooner now comes before."""
            lost, sooner = np.interp([shift_s + clock_s / 2, shift_s - clock_s / 2], self.edges_s, forward[0])
            reversed_flow = sooner + self.ties[first, second]
            return float(lead.value - ratio(lost, self.rates[0, second]) - ratio(reversed_flow, self.rates[0, first]))

        after_clock = after_shift(clock_s)
        is_clear = bool(lead.ends(level)[0] > 0 and lead.value > _LEAST_LEAD)
        margin = np.nan_to_num(lead.value - lead.ends(level)[0])
        within_resolution = bool(delay.value <= clock_s or after_clock <= margin)
        return Lead(
            names[first],
            names[second],
            lead,
            delay,
            clock_s,
            after_clock,
            after_shift(float(delay.value)),
            is_clear,
            within_resolution,
        )
