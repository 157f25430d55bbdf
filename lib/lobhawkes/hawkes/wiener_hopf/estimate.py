"""From a tally of days to a fit: kernels, then baselines (step 5 of the paper's algorithm), then errors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from lobhawkes.base.arrays import ratio
from lobhawkes.base.times import NS
from lobhawkes.errors import InputError
from lobhawkes.hawkes.fit import QUANTITIES, Fit, Sample, StandardErrors
from lobhawkes.hawkes.process import HawkesProcess
from lobhawkes.hawkes.wiener_hopf.jackknife import Replicates, jackknife
from lobhawkes.hawkes.wiener_hopf.moments import Moments, conditional_laws
from lobhawkes.hawkes.wiener_hopf.sums import DaySums
from lobhawkes.hawkes.wiener_hopf.system import Discretisation, Solution, as_kernels, solve_system

THIN_COMPONENT = 300
_FEW_PAIRS = 50


@dataclass(frozen=True, eq=False)
class Problem:
    """Moments to solve for. Components without events are left out, and come back as NaN."""

    moments: Moments
    cells: Discretisation
    components: Sequence[str] | None = None

    @property
    def active(self) -> np.ndarray:
        return np.flatnonzero(self.moments.events > 0)

    def reduced(self, moments: Moments) -> Moments:
        return moments.head(len(self.cells.lag_edges_ns)).take(self.active)

    def solve(self) -> Solution:
        moments = self.reduced(self.moments)
        return solve_system(moments.rates, moments.response, self.cells)

    def process(self, solution: Solution | None = None) -> HawkesProcess:
        kernels = as_kernels((solution or self.solve()).unknowns)
        return self.widened(kernels, self.moments.rates[self.active])

    def widened(self, kernels: np.ndarray, rates: np.ndarray) -> HawkesProcess:
        """The process with these kernels and rates among the active components."""
        size, active = len(self.moments.events), self.active
        baseline, full = np.full(size, np.nan), np.full((size, size, kernels.shape[-1]), np.nan)
        baseline[active] = rates - kernels @ self.cells.widths_s @ rates
        full[np.ix_(active, active)] = kernels
        return HawkesProcess(baseline, full, self.cells.cell_edges_ns / NS, components=self.components)

    def replicates(self, groups: Sequence[Moments], solution: Solution | None = None) -> Replicates | None:
        reduced = [self.reduced(group) for group in groups]
        return jackknife(self.reduced(self.moments), reduced, self.cells, solution or self.solve())

    def errors(self, replicates: Replicates | None) -> StandardErrors:
        if replicates is None:
            return StandardErrors(0, {})
        samples: dict[str, list[np.ndarray]] = {quantity: [] for quantity in QUANTITIES}
        for kernels, active_rates in zip(replicates.kernels, replicates.rates, strict=True):
            process = self.widened(kernels, active_rates)
            rates = np.zeros(len(process.baseline))
            rates[self.active] = active_rates
            observed = {
                "rescaled_norms": ratio(process.norms * rates, rates[:, None], np.nan),
                "exogenous_ratio": ratio(process.baseline, rates, np.nan),
            }
            for quantity, values in samples.items():
                values.append(observed[quantity] if quantity in observed else getattr(process, quantity))
        values_by_name = {quantity: replicates.stderr(np.array(values)) for quantity, values in samples.items()}
        # Where few pairs are expected none may occur in any group, and the groups would agree on an inhibition.
        events, rates = self.moments.events, self.moments.rates
        expected = np.outer(rates, events) * self.cells.widths_s.sum()
        least = np.where(expected < _FEW_PAIRS, ratio(np.sqrt(expected), events), 0)
        values_by_name["norms"] = np.maximum(values_by_name["norms"], least)
        rescaled = least * ratio(rates, rates[:, None])
        values_by_name["rescaled_norms"] = np.maximum(values_by_name["rescaled_norms"], rescaled)
        return StandardErrors(len(replicates.shares), values_by_name)


def _errors_on_demand(problem: Problem, groups: Sequence[Moments]) -> StandardErrors:
    return problem.errors(problem.replicates(groups))


def estimate(
    tally: DaySums,
    components: Sequence[str],
    *,
    constrain: Callable[[Moments], Moments] | None = None,
    resample_now: bool = False,
) -> tuple[Fit, Problem, Replicates | None]:
    """Solve. `constrain` imposes a symmetry. Replicates come only with `resample_now`, which reuses the factor."""
    total, groups = tally.total, list(tally.groups.values())
    events = np.rint(total.events).astype(np.int64)
    if events.sum() == 0:
        raise InputError("too few events to fit: there are none")
    if constrain:
        total, groups = constrain(total), list(map(constrain, groups))
    problem = Problem(total.head(tally.grid.short_rows), tally.discretisation, components)
    solution = problem.solve()
    process = problem.process(solution)
    replicates = problem.replicates(groups, solution) if resample_now else None
    errors = problem.errors(replicates) if resample_now else partial(_errors_on_demand, problem, groups)
    sample = Sample(tally.days, events.tolist(), total.rates.tolist(), total.observed_s, tally.clock_ns, tally.unit)
    laws = conditional_laws(total, tally.grid, tally.clock_ns)
    return (Fit(process, sample, laws, errors, _warnings(process, events, solution, tally)), problem, replicates)


def _warnings(process: HawkesProcess, events: np.ndarray, solution: Solution, tally: DaySums) -> list[str]:
    def named(mask: np.ndarray) -> str:
        return ", ".join(name for name, chosen in zip(process.components, mask, strict=True) if chosen)

    warnings = []
    if empty := named(np.isnan(process.baseline)):
        warnings.append(f"No events in {empty}: left out of the solve, with nulls in their place.")
    if thin := named((events > 0) & (events < THIN_COMPONENT)):
        warnings.append(
            f"Too few events (under {THIN_COMPONENT}) for reliable kernels in {thin}. "
            "Add days, or use fewer size bins or --bins quantile."
        )
    if not solution.positive_definite:
        warnings.append(
            "The Wiener-Hopf matrix is not positive definite, so it was solved by LU and the kernels may be "
            "unstable. Add days, use fewer size bins, or merge components that always fire together."
        )
    if process.spectral_radius >= 1:
        warnings.append(
            f"The spectral radius is {process.spectral_radius:.3f}, so the fitted process is not stationary. "
            "Try --baseline-window 15min, narrower --hours, fewer size bins or more days."
        )
    if negative := named(process.baseline < 0):
        warnings.append(
            f"Negative baseline for {negative}: the kernels explain more than all of these events. "
            "Try --baseline-window 15min, fewer size bins or more days."
        )
    if len(tally.clocks_ns) > 1 and tally.clock_ns > 1000:
        warnings.append(
            f"The days' clocks differ ({min(tally.clocks_ns):,} to {tally.clock_ns:,} ns) and the kernels follow "
            "the coarsest. Use --from and --to to fit each period alone."
        )
    return warnings
