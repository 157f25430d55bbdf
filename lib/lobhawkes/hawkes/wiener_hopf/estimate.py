"""Sums of days become a fit here: kernels, then baselines (step 5 of the paper's algorithm), then errors."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from lobhawkes.base.arrays import ratio
from lobhawkes.base.notices import Cause, Notice
from lobhawkes.base.times import NS
from lobhawkes.errors import InputError
from lobhawkes.events.components import Component
from lobhawkes.hawkes import assumptions
from lobhawkes.hawkes.fit import Counted, Details, Fit, FittedData, constant, with_notices
from lobhawkes.hawkes.laws import SupportCurve
from lobhawkes.hawkes.process import HawkesProcess, with_axes, with_profile
from lobhawkes.hawkes.resampling import resampled_unit, resamples_blocks
from lobhawkes.hawkes.uncertainty import (
    StandardErrors,
    errors_of_norms,
    radius_of_noise,
    widened_near_one,
)
from lobhawkes.hawkes.wiener_hopf.conditional_laws import conditional_laws
from lobhawkes.hawkes.wiener_hopf.floor import floor_notices
from lobhawkes.hawkes.wiener_hopf.jackknife import FEW_PAIRS, Replicates, jackknife, poisson_errors, usable_groups
from lobhawkes.hawkes.wiener_hopf.local_share import LOCAL_SHARE
from lobhawkes.hawkes.wiener_hopf.moments import Moments
from lobhawkes.hawkes.wiener_hopf.pooling import Pooling, Solved
from lobhawkes.hawkes.wiener_hopf.slow_memory import SLOW_MEMORY
from lobhawkes.hawkes.wiener_hopf.sums import CountTotals
from lobhawkes.hawkes.wiener_hopf.support import curve_edges_s, support_curve
from lobhawkes.hawkes.wiener_hopf.system import Discretisation, solve_system
from lobhawkes.settings import WIENER_HOPF

Constraint = Callable[[Moments], Moments]


@dataclass(frozen=True, eq=False)
class Problem:
    """A problem is the moments to solve for. Components without events are left out, and come back as NaN."""

    moments: Moments
    cells: Discretisation

    @property
    def active(self) -> np.ndarray:
        return np.flatnonzero(self.moments.events > 0)

    def reduced(self, moments: Moments) -> Moments:
        return moments.head(len(self.cells.lag_edges_ns)).take(self.active)

    def solve(self) -> Solved:
        moments = self.reduced(self.moments)
        solution = solve_system(moments.rates, moments.response, self.cells)
        pooling = Pooling.of(solution, self.cells, moments.rates, moments.observed_s) if self.cells.slow_cells else None
        return Solved(solution, pooling)

    def process(self, solution: Solved | None = None) -> HawkesProcess:
        kernels = (solution or self.solve()).kernels()
        rates = self.moments.rates[self.active]
        baseline = rates - kernels @ self.cells.widths_s @ rates
        return HawkesProcess(self.widened(baseline, 1), self.widened(kernels, 2), self.cells.cell_edges_ns / NS)

    def widened(self, values: np.ndarray, axes: int) -> np.ndarray:
        """Widen values whose first `axes` axes run over the active components, with NaN for the others."""
        full = np.full((len(self.moments.events),) * axes + values.shape[axes:], np.nan)
        full[np.ix_(*[self.active] * axes)] = values
        return full

    def replicates(self, groups: Sequence[Moments], solution: Solved | None = None) -> Replicates | None:
        reduced = [self.reduced(group) for group in groups]
        return jackknife(self.reduced(self.moments), reduced, self.cells, solution or self.solve())

    def replicated_norms(self, replicates: Replicates) -> np.ndarray:
        """Return the norms with each group left out, by [group, target, source]."""
        return np.array([self.widened(norms, 2) for norms in replicates.kernels @ self.cells.widths_s])

    def errors(self, process: HawkesProcess, replicates: Replicates | None, resampled_rows: int) -> StandardErrors:
        """Return the standard errors. Beyond the rows that the groups reach, they are those of Poisson counts."""
        if replicates is None:
            return StandardErrors()
        events = self.moments.events
        rates = self.moments.rates
        widths_s = self.cells.widths_s
        norms = self.replicated_norms(replicates)
        all_rates = np.nan_to_num([self.widened(of_replicate, 1) for of_replicate in replicates.rates])
        baselines = np.where(events > 0, all_rates - np.einsum("gts,gs->gt", np.nan_to_num(norms), all_rates), np.nan)
        errors, replicated = errors_of_norms(norms, baselines, all_rates, replicates.shares)

        resampled_ns = int(self.cells.lag_edges_ns[min(resampled_rows, len(self.cells.lag_edges_ns)) - 1])
        least_of_cell, least_of_cumulative = poisson_errors(process.kernels, self.moments, self.cells, resampled_ns)
        by_target = np.swapaxes(replicates.kernels, 0, 1)  # one at a time, to spare memory
        of_cells = np.array([replicates.stderr(of_target) for of_target in by_target])
        of_cumulative = np.array(
            [replicates.stderr(np.cumsum(of_target * widths_s, axis=-1)) for of_target in by_target]
        )
        beyond_s = np.maximum(self.cells.cell_edges_ns[1:] - resampled_ns, 0) / NS
        not_resampled = ratio(rates[:, None, None] * beyond_s, events[:, None])
        errors["kernels"] = np.maximum(self.widened(of_cells, 2), least_of_cell)
        errors["cumulative_kernels"] = np.maximum(
            np.sqrt(self.widened(of_cumulative, 2) ** 2 + not_resampled), least_of_cumulative
        )

        expected_pairs = np.outer(rates, events) * widths_s.sum()
        least = np.where(expected_pairs < FEW_PAIRS, ratio(np.sqrt(expected_pairs), events), 0)
        more = np.sqrt(not_resampled[..., -1])
        to_rescaled = ratio(rates, rates[:, None])
        if pooling := replicates.pooling:  # its posterior variance takes the place of the Poisson one
            more = self.widened(np.sqrt(pooling.bias_variance + pooling.sampling_variance * (beyond_s[-1] > 0)), 2)
            least = 0 * least
        errors["norms"] = np.maximum(np.hypot(errors["norms"], more), least)
        errors["rescaled_norms"] = np.maximum(
            np.hypot(errors["rescaled_norms"], more * to_rescaled), least * to_rescaled
        )
        errors["total_effects"] = np.maximum(errors["total_effects"], errors["norms"] * ((least > 0) | (more > 0)))
        of_baseline = np.linalg.norm(np.nan_to_num(more) * rates, axis=1)
        errors["baseline"] = np.hypot(errors["baseline"], of_baseline)
        errors["exogenous_ratio"] = np.hypot(errors["exogenous_ratio"], ratio(of_baseline, rates))
        # An intraday mean at most doubles the noise of the lags that were not resampled.
        of_share = np.sqrt(beyond_s[-1] / self.moments.observed_s) * min(2 * abs(1 - process.spectral_radius), 1)
        for quantity in ("spectral_radius", "endogenous_share"):
            errors[quantity] = np.hypot(errors[quantity], of_share)
        return StandardErrors(
            groups=len(replicates.shares),
            by_quantity=errors | widened_near_one(errors, process.norms, events.sum()),
            norms_by_chance=None if replicates.by_chance is None else self.widened(replicates.by_chance, 2),
            radius_of_noise=radius_of_noise(errors["norms"]),
            replicated=replicated,
        )


@dataclass(frozen=True, eq=False)
class Estimate:
    """An estimate is a fit, with what further analyses of the same counts need."""

    fit: Fit
    problem: Problem
    groups: list[Moments]
    replicates: Replicates | None


def symmetry(mirror: np.ndarray | None) -> Constraint:
    return partial(_symmetrised, mirror)


def _symmetrised(mirror: np.ndarray | None, moments: Moments) -> Moments:
    return moments if mirror is None else moments.symmetrised(mirror)


def _fitted_data(sums: CountTotals, total: Moments) -> FittedData:
    events = np.rint(sums.total.events).astype(np.int64)
    if events.sum() == 0:
        raise InputError("too few events to fit: there are none")
    return FittedData(
        sums.days, events.tolist(), total.rates.tolist(), total.observed_s, sums.clock_ns, resampled_unit(sums.days)
    )


def curve_of(sums: CountTotals, joined: Moments) -> SupportCurve:
    """Return the fit at several supports, given the total in joined rows."""
    support_s = float(sums.cells.cell_edges_ns[-1 - sums.cells.slow_cells]) / NS
    edges_s = curve_edges_s(support_s, joined.observed_s / sums.days, sums.longest_support_s)
    return support_curve(joined, sums.joined_cells(edges_s), support_s)


def describe(sums: CountTotals, constrain: Constraint) -> tuple[FittedData, Counted]:
    """Return what the counts say without the main solve."""
    total = constrain(sums.total)
    data = _fitted_data(sums, total)
    groups = usable_groups(total, list(map(constrain, sums.groups())))
    return data, _counted(sums, total, groups, _intraday_curve(sums, constrain))


def _intraday_curve(sums: CountTotals, constrain: Constraint) -> SupportCurve | None:
    intraday = constrain(sums.intraday)
    return sums.left_out.attempt("The fit at other supports", partial(curve_of, sums, intraday))


def _counted(sums: CountTotals, total: Moments, groups: list[Moments], curve: SupportCurve | None) -> Counted:
    slow_memory = sums.left_out.attempt(SLOW_MEMORY, sums.slow_fit.summary)
    laws = conditional_laws(total, groups, sums.grid, sums.clock_ns, are_blocks=resamples_blocks(sums.days))
    local_share = sums.left_out.attempt(LOCAL_SHARE, sums.local_share)
    return Counted(laws, curve, slow_memory, local_share)


def estimate(
    sums: CountTotals, axes: Sequence[Component], *, constrain: Constraint | None = None, resample_now: bool = False
) -> Estimate:
    """Solve for a fit.

    `constrain` imposes a symmetry. Replicates come only with `resample_now`, which reuses the factor.
    """
    constrain = constrain or symmetry(None)
    total = constrain(sums.total)
    data = _fitted_data(sums, total)
    problem = Problem(total.head(sums.rows), sums.cells)
    solved = problem.solve()
    process = with_profile(with_axes(problem.process(solved), axes), sums.profile, sums.session_open)
    later = _OnFirstUse(sums, problem, process, total, constrain, _intraday_curve(sums, constrain))
    notices = list(_notices(process, later, is_stable=solved.solution.positive_definite))
    groups: list[Moments] = []
    replicates = None
    details = Details(WIENER_HOPF, data, (), later.counted, later.errors)
    if resample_now:
        groups = later.groups()
        replicates = problem.replicates(groups, solved)
        del solved
        errors = problem.errors(process, replicates, len(groups[0].seen) if groups else 0)
        counted = _counted(sums, total, groups, later.curve)
        details = Details(WIENER_HOPF, data, (), constant(counted), constant(errors))
    fit = Fit(process, details)
    return Estimate(with_notices(fit, [*notices, *assumptions.baseline_notices(fit)]), problem, groups, replicates)


@dataclass(frozen=True, eq=False)
class _OnFirstUse:
    """This holds what a fit computes only when it is asked for."""

    sums: CountTotals
    problem: Problem
    process: HawkesProcess
    total: Moments
    constrain: Constraint
    curve: SupportCurve | None

    def groups(self) -> list[Moments]:
        return usable_groups(self.total, list(map(self.constrain, self.sums.groups())))

    def counted(self) -> Counted:
        return _counted(self.sums, self.total, self.groups(), self.curve)

    def errors(self) -> StandardErrors:
        groups = self.groups()
        return self.problem.errors(self.process, self.problem.replicates(groups), len(groups[0].seen) if groups else 0)


def _notices(process: HawkesProcess, found: _OnFirstUse, *, is_stable: bool) -> Iterator[Notice]:
    sums = found.sums
    total = found.total
    yield from assumptions.component_notices(process.components, sums.daily_events, sums.absent)
    yield from assumptions.process_notices(process, sums.window, total.observed_s / sums.days)
    if found.curve and not sums.centring.finds_support:
        yield from assumptions.support_notices(found.curve, float(process.edges_s[-1]))
    yield from floor_notices(process, total.head(sums.rows), sums.cells.lag_edges_ns / NS)
    if not is_stable:
        yield Notice(
            Cause.UNSTABLE_SOLVE,
            "The Wiener-Hopf matrix is not positive definite, so it was solved by LU and the kernels may be "
            "unstable. Add days, use fewer size bins, or merge components that always fire together.",
        )
    if len(sums.clocks_ns) > 1 and sums.clock_ns > 1000:
        yield Notice(
            Cause.MIXED_CLOCKS,
            "The days' clocks differ ({finest:,} to {coarsest:,} ns) and the kernels follow the coarsest. Use --from "
            "and --to to fit each period alone.",
            {"finest": min(sums.clocks_ns), "coarsest": sums.clock_ns},
        )
    if resamples_blocks(sums.days) and sums.rows > sums.grid.short_rows:
        yield Notice(
            Cause.APPROXIMATE_ERROR_BARS,
            "The days are few and were counted for a support of {counted:g} s, so beyond that the error bars are "
            "those of Poisson counts, and too narrow for bursty events. From three days up, days are resampled.",
            {"counted": sums.grid.cell_edges_ns[-1] / NS},
        )
