"""From sums of days to a fit: kernels, then baselines (step 5 of the paper's algorithm), then errors."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from lobhawkes.base.arrays import ratio
from lobhawkes.base.notices import Cause, Notice, ranked
from lobhawkes.base.times import NS
from lobhawkes.components import Component
from lobhawkes.errors import InputError
from lobhawkes.hawkes import assumptions
from lobhawkes.hawkes.fit import Counted, Details, Fit, FittedData, known
from lobhawkes.hawkes.laws import SupportCurve
from lobhawkes.hawkes.process import HawkesProcess, with_axes
from lobhawkes.hawkes.uncertainty import (
    RADIUS_OF_NOISE,
    StandardErrors,
    errors_of_norms,
    radius_of_noise,
    widened_near_one,
)
from lobhawkes.hawkes.wiener_hopf.floor import floor_notices
from lobhawkes.hawkes.wiener_hopf.jackknife import FEW_PAIRS, Replicates, jackknife, poisson_errors, usable_groups
from lobhawkes.hawkes.wiener_hopf.moments import Moments, conditional_laws
from lobhawkes.hawkes.wiener_hopf.sums import DaySums
from lobhawkes.hawkes.wiener_hopf.support import support_curve
from lobhawkes.hawkes.wiener_hopf.system import Discretisation, Solution, as_kernels, solve_system
from lobhawkes.settings import WIENER_HOPF

Constraint = Callable[[Moments], Moments]


@dataclass(frozen=True, eq=False)
class Problem:
    """Moments to solve for. Components without events are left out, and come back as NaN."""

    moments: Moments
    cells: Discretisation

    @property
    def active(self) -> np.ndarray:
        return np.flatnonzero(self.moments.events > 0)

    def reduced(self, moments: Moments) -> Moments:
        return moments.head(len(self.cells.lag_edges_ns)).take(self.active)

    def solve(self) -> Solution:
        moments = self.reduced(self.moments)
        return solve_system(moments.rates, moments.response, self.cells)

    def process(self, solution: Solution | None = None) -> HawkesProcess:
        kernels, rates = as_kernels((solution or self.solve()).unknowns), self.moments.rates[self.active]
        baseline = rates - kernels @ self.cells.widths_s @ rates
        return HawkesProcess(self.widened(baseline, 1), self.widened(kernels, 2), self.cells.cell_edges_ns / NS)

    def widened(self, values: np.ndarray, axes: int) -> np.ndarray:
        """Values whose first `axes` axes run over the active components, with NaN for the others."""
        full = np.full((len(self.moments.events),) * axes + values.shape[axes:], np.nan)
        full[np.ix_(*[self.active] * axes)] = values
        return full

    def replicates(self, groups: Sequence[Moments], solution: Solution | None = None) -> Replicates | None:
        reduced = [self.reduced(group) for group in groups]
        return jackknife(self.reduced(self.moments), reduced, self.cells, solution or self.solve())

    def replicated_norms(self, replicates: Replicates) -> np.ndarray:
        """[group, target, source]"""
        return np.array([self.widened(norms, 2) for norms in replicates.kernels @ self.cells.widths_s])

    def errors(self, process: HawkesProcess, replicates: Replicates | None, resampled_rows: int) -> StandardErrors:
        """Beyond the rows that the groups reach, the errors are those of Poisson counts."""
        if replicates is None:
            return StandardErrors(0, {})
        events, rates, widths_s = self.moments.events, self.moments.rates, self.cells.widths_s
        norms = self.replicated_norms(replicates)
        all_rates = np.nan_to_num([self.widened(one, 1) for one in replicates.rates])
        baselines = np.where(events > 0, all_rates - np.einsum("gts,gs->gt", np.nan_to_num(norms), all_rates), np.nan)
        errors = errors_of_norms(norms, baselines, all_rates, replicates.shares)

        resampled_ns = int(self.cells.lag_edges_ns[min(resampled_rows, len(self.cells.lag_edges_ns)) - 1])
        least_of_cell, least_of_cumulative = poisson_errors(process.kernels, self.moments, self.cells, resampled_ns)
        by_target = np.swapaxes(replicates.kernels, 0, 1)  # one at a time, to spare memory
        of_cells = np.array([replicates.stderr(one) for one in by_target])
        of_cumulative = np.array([replicates.stderr(np.cumsum(one * widths_s, axis=-1)) for one in by_target])
        beyond_s = np.maximum(self.cells.cell_edges_ns[1:] - resampled_ns, 0) / NS
        not_resampled = ratio(rates[:, None, None] * beyond_s, events[:, None])
        errors["kernels"] = np.maximum(self.widened(of_cells, 2), least_of_cell)
        errors["cumulative_kernels"] = np.maximum(
            np.sqrt(self.widened(of_cumulative, 2) ** 2 + not_resampled), least_of_cumulative
        )

        expected_pairs = np.outer(rates, events) * widths_s.sum()
        least = np.where(expected_pairs < FEW_PAIRS, ratio(np.sqrt(expected_pairs), events), 0)
        more, to_rescaled = np.sqrt(not_resampled[..., -1]), ratio(rates, rates[:, None])
        errors["norms"] = np.maximum(np.hypot(errors["norms"], more), least)
        errors["rescaled_norms"] = np.maximum(
            np.hypot(errors["rescaled_norms"], more * to_rescaled), least * to_rescaled
        )
        errors["total_effects"] = np.maximum(errors["total_effects"], errors["norms"] * ((least > 0) | (more > 0)))
        of_baseline = np.linalg.norm(more * rates, axis=1)
        errors["baseline"] = np.hypot(errors["baseline"], of_baseline)
        errors["exogenous_ratio"] = np.hypot(errors["exogenous_ratio"], ratio(of_baseline, rates))
        errors["spectral_radius"] = np.hypot(errors["spectral_radius"], np.sqrt(beyond_s[-1] / self.moments.observed_s))
        errors[RADIUS_OF_NOISE] = radius_of_noise(errors["norms"])
        return StandardErrors(len(replicates.shares), errors | widened_near_one(errors, process.norms, events.sum()))


@dataclass(frozen=True, eq=False)
class Estimate:
    """A fit, with what further analyses of the same counts need."""

    fit: Fit
    problem: Problem
    groups: list[Moments]
    replicates: Replicates | None


def symmetry(mirror: np.ndarray | None) -> Constraint:
    return partial(_symmetrised, mirror)


def _symmetrised(mirror: np.ndarray | None, moments: Moments) -> Moments:
    return moments if mirror is None else moments.symmetrised(mirror)


def _sample(sums: DaySums, total: Moments) -> FittedData:
    events = np.rint(sums.total.events).astype(np.int64)
    if events.sum() == 0:
        raise InputError("too few events to fit: there are none")
    return FittedData(sums.days, events.tolist(), total.rates.tolist(), total.observed_s, sums.clock_ns, sums.unit)


def describe(sums: DaySums, constrain: Constraint) -> tuple[FittedData, Counted]:
    """What the counts say without the main solve."""
    total = constrain(sums.total)
    sample, groups = _sample(sums, total), usable_groups(total, list(map(constrain, sums.groups())))
    curve = support_curve(sums, total, float(sums.discretisation().cell_edges_ns[-1]) / NS)
    return sample, Counted(conditional_laws(total, groups, sums.grid, sums.clock_ns), curve)


def estimate(
    sums: DaySums, axes: Sequence[Component], *, constrain: Constraint | None = None, resample_now: bool = False
) -> Estimate:
    """Solve. `constrain` imposes a symmetry. Replicates come only with `resample_now`, which reuses the factor."""
    constrain = constrain or symmetry(None)
    total = constrain(sums.total)
    sample = _sample(sums, total)
    problem = Problem(total.head(sums.rows), sums.discretisation())
    solution = problem.solve()
    process = with_axes(problem.process(solution), axes)
    support_s = float(process.edges_s[-1])
    curve = support_curve(sums, total, support_s)
    notices = ranked(_notices(process, np.array(sample.events), total, curve, solution, sums))
    later = _OnFirstUse(sums, problem, process, total, constrain, curve)
    if not resample_now:
        return Estimate(
            Fit(process, Details(WIENER_HOPF, sample, tuple(notices), later.counted, later.errors)), problem, [], None
        )
    groups = later.groups()
    replicates = problem.replicates(groups, solution)
    del solution
    errors = problem.errors(process, replicates, len(groups[0].seen) if groups else 0)
    details = Details(WIENER_HOPF, sample, tuple(notices), known(later.counted(groups)), known(errors))
    return Estimate(Fit(process, details), problem, groups, replicates)


@dataclass(frozen=True, eq=False)
class _OnFirstUse:
    """What a fit computes on first use."""

    sums: DaySums
    problem: Problem
    process: HawkesProcess
    total: Moments
    constrain: Constraint
    curve: SupportCurve

    def groups(self) -> list[Moments]:
        return usable_groups(self.total, list(map(self.constrain, self.sums.groups())))

    def counted(self, groups: list[Moments] | None = None) -> Counted:
        groups = self.groups() if groups is None else groups
        return Counted(conditional_laws(self.total, groups, self.sums.grid, self.sums.clock_ns), self.curve)

    def errors(self) -> StandardErrors:
        groups = self.groups()
        return self.problem.errors(self.process, self.problem.replicates(groups), len(groups[0].seen) if groups else 0)


def _notices(
    process: HawkesProcess, events: np.ndarray, total: Moments, curve: SupportCurve, solution: Solution, sums: DaySums
) -> Iterator[Notice]:
    yield from assumptions.component_notices(process.components, events)
    yield from assumptions.process_notices(process, sums.window_s, total.observed_s / sums.days)
    yield from assumptions.support_notices(curve, float(process.edges_s[-1]))
    yield from floor_notices(process, total.head(sums.rows), sums.discretisation().lag_edges_ns / NS)
    if not solution.positive_definite:
        yield Notice(
            Cause.UNSTABLE_SOLVE,
            "The Wiener-Hopf matrix is not positive definite, so it was solved by LU and the kernels may be "
            "unstable. Add days, use fewer size bins, or merge components that always fire together.",
        )
    if len(sums.clocks_ns) > 1 and sums.clock_ns > 1000:
        yield Notice(
            Cause.MIXED_CLOCKS,
            f"The days' clocks differ ({min(sums.clocks_ns):,} to {sums.clock_ns:,} ns) and the kernels follow "
            "the coarsest. Use --from and --to to fit each period alone.",
        )
    if sums.unit != "days" and sums.rows > sums.grid.short_rows:
        yield Notice(
            Cause.APPROXIMATE_ERROR_BARS,
            f"The days are few and were counted for a support of {sums.grid.cell_edges_ns[-1] / NS:g} s, so beyond "
            "that the error bars are those of Poisson counts, and too narrow for bursty events. For full ones, run "
            "with this --support and --recount.",
        )
