"""One model's analysis: its fit and its sums go in, and everything that the report shows comes out."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from lobhawkes.analysis.analyses import DAILY_ANALYSES
from lobhawkes.analysis.change import DailyShares, daily_shares
from lobhawkes.analysis.clock_echoes import CrossPairs
from lobhawkes.analysis.daily import DailySums, Sums
from lobhawkes.analysis.influence import instruments_of
from lobhawkes.analysis.leads import LeadLag, lead_lag
from lobhawkes.analysis.paper_findings import PaperFinding, paper_findings
from lobhawkes.analysis.reaction import ReactionTime, reaction_time
from lobhawkes.analysis.size_mix import norms_by_drift
from lobhawkes.analysis.sizes import SizeEffect, size_effects
from lobhawkes.analysis.study import ModelStudy, Period, Symmetry
from lobhawkes.analysis.sums import SHORT_WINDOW_S, ModelTotals
from lobhawkes.base.notices import Cause, Notice
from lobhawkes.base.optional import LeftOut
from lobhawkes.counting.counts import BLOCKS
from lobhawkes.errors import InputError
from lobhawkes.events.components import plain_components
from lobhawkes.hawkes.assumptions import allows_window
from lobhawkes.hawkes.fit import Fit, with_notices
from lobhawkes.hawkes.fitting import FitSettings, make_fit
from lobhawkes.hawkes.process import HawkesProcess, with_axes
from lobhawkes.hawkes.resampling import FEW_DAYS, resamples_blocks
from lobhawkes.hawkes.smoothing import smoothed
from lobhawkes.hawkes.uncertainty import critical_value
from lobhawkes.hawkes.wiener_hopf.estimate import Estimate, Problem, symmetry
from lobhawkes.hawkes.wiener_hopf.size_effects import Factorised, SizeTest, fit_factorised, size_test
from lobhawkes.settings import WIENER_HOPF, Settings

MIN_EVENTS = 50
"""A model with fewer events than this is not fitted."""
_MATERIAL = 0.05
"""Two fits differ if their radius, or their norms on average, differ by more than this."""
_SIDE_UNKNOWNS = 960
"""A fit that only serves a comparison is solved on coarser cells, with about this many unknowns, to be quick."""
_FEWEST_SIDE_CELLS = 20
"""Every fit but the main one joins cells to stay this small, which hardly moves a norm."""
_CROWDED_BIN = 0.75
"""Size bins tell little if one of them holds more than this share of the events."""


def refuse_too_few_events(totals: ModelTotals) -> None:
    """Raise `InputError` for a model that has too few events to be fitted."""
    events = totals.sums.daily_events.sum()
    if events < MIN_EVENTS:
        raise InputError(
            f"too few events to fit the {totals.model.name} model: {events}, where {MIN_EVENTS} is the least"
        )


class ModelAnalysis:
    """This gathers everything that the report shows of one model, beside its Wiener-Hopf fit."""

    def __init__(self, totals: ModelTotals, found: Estimate, settings: Settings, fitting: FitSettings) -> None:
        self.model = totals.model
        self.sums = totals.sums
        self._totals = totals
        self._found = found
        self._fitting = fitting
        self._constrain = symmetry(fitting.mirror)
        self._has_quantile_bins = isinstance(settings.bins_of(self.model.name), str)
        self._coarse_cells = self.sums.cells.coarsened(max(_SIDE_UNKNOWNS // len(self.model.axes), _FEWEST_SIDE_CELLS))

    def study(self, resolution_ns: int, daily: Mapping[str, Mapping[str, Sums]]) -> ModelStudy:
        """Make each analysis, and name those that cannot be made. `daily` has the further analyses' sums, by day."""
        model = self.model
        found = self._found
        fit = found.fit
        left_out = LeftOut()
        attempt = left_out.attempt
        other_window = attempt("The fit with another baseline window", self._with_other_window)
        factorised = attempt("The fit with one shape for all sizes", self._factorised) if model.sizes else None
        is_joint = len(model.members) > 1
        daily_findings = {
            name: attempt(f"The {name}", partial(self._finish_daily, name, by_day))
            for name, by_day in daily.items()
            if by_day
        }
        step_ns = max(resolution_ns, fit.clock_ns)
        effects = attempt("The effect of size", partial(size_effects, model, found)) or []
        test_the_paper = partial(self._paper_findings, effects, step_ns)
        study = ModelStudy(
            model=model,
            fits={},
            days=self._totals.days,
            daily_events=self.sums.daily_events,
            other_window=other_window,
            periods=attempt("The fit of each month", self._periods) or [],
            reaction=attempt("The reaction time", partial(reaction_time, fit, step_ns)) or ReactionTime(),
            no_size=attempt("The fit without sizes", self._without_sizes),
            factorised=factorised,
            size_test=attempt("The test of sizes", self._size_test) if model.sizes else None,
            symmetry=attempt("The comparison of bid and ask", self._symmetry),
            lead_lag=attempt("The test of who leads", partial(self._lead_lag, resolution_ns)) if is_joint else None,
            size_effects=effects,
            paper_findings=attempt("The test of the paper's findings", test_the_paper) or [],
            daily={name: finding for name, finding in daily_findings.items() if finding is not None},
            daily_shares=attempt("The test of change", self._daily_shares),
        )
        notices = [*self._notices(other_window), *left_out.notices]
        return replace(study, fits={WIENER_HOPF: with_notices(fit, notices)})

    def _finish_daily(self, name: str, by_day: Mapping[str, Sums]) -> Any:
        days = [self._totals.days[group.start : group.stop] for group in self.sums.grouping.groups]
        given = DailySums(self.model, self._found, by_day, days, resamples_blocks(len(by_day)))
        return DAILY_ANALYSES[name].finish(given)

    def _paper_findings(self, effects: list[SizeEffect], step_ns: int) -> list[PaperFinding]:
        by_drift = None
        if self.model.sizes:
            coarse = Problem(self._found.problem.moments, self._coarse_cells)
            by_drift = norms_by_drift(coarse, self._totals.neighbours, self.model.membership)
        return paper_findings(self.model, self._found, effects, step_ns, by_drift)

    def _daily_shares(self) -> DailyShares:
        events = self.sums.daily_events.sum(axis=1)
        return daily_shares(self._totals.days, events, self.sums.daily_shares)

    def _factorised(self) -> Factorised | None:
        assert self.model.sizes is not None
        return fit_factorised(Problem(self._found.problem.moments, self._coarse_cells), self.model.sizes.bins)

    def _size_test(self) -> SizeTest | None:
        """Test whether size matters. The sign flips need more groups than a few days are, so there they flip blocks."""
        assert self.model.sizes is not None
        found = self._found
        if FEW_DAYS <= self.sums.days < BLOCKS and (blocks := self.sums.blocks()):
            problem = Problem(found.problem.moments, self._coarse_cells)
            solved = problem.solve()
            replicates = problem.replicates(list(map(self._constrain, blocks)), solved)
            return size_test(problem, problem.process(solved), replicates, self.model.sizes.bins)
        return size_test(found.problem, found.fit, found.replicates, self.model.sizes.bins)

    def _lead_lag(self, resolution_ns: int) -> LeadLag:
        membership = instruments_of(self._found.fit)[1]
        pairs = CrossPairs.of(self.sums.total, membership, self.sums.grid, self.sums.clock_ns)
        if not self._totals.for_leads.days:
            return lead_lag(self._found, self._coarse_cells, resolution_ns, pairs)
        intraday = make_fit(self._totals.for_leads, self.model.axes, self._fitting)
        cells = intraday.problem.cells.coarsened(len(self._coarse_cells.widths_s))
        return lead_lag(intraday, cells, resolution_ns, pairs)

    def _with_other_window(self) -> HawkesProcess:
        """Solve with the other baseline window. It changes only what is slow, so coarse cells show the change."""
        assert self._totals.other_window is not None
        found = self._found
        cells = self._coarse_cells
        own = Problem(found.problem.moments, cells).process()
        other = Problem(self._constrain(self._totals.other_window), cells).process()
        coarse_cell = np.searchsorted(cells.cell_edges_ns, found.problem.cells.cell_edges_ns[1:]) - 1
        kernels = found.fit.kernels + (other.kernels - own.kernels)[..., coarse_cell]
        return HawkesProcess(found.fit.baseline + other.baseline - own.baseline, kernels, found.fit.edges_s)

    def _periods(self) -> list[Period]:
        """Solve each period, and release its sum once that is done."""
        days = Counter(self._totals.period_of[day[:7]] for day in self._totals.days)
        periods = []
        for name in days if len(days) > 1 else ():
            moments = self._constrain(self.sums.restored(self._totals.by_period.pop(name)))
            if moments.events.sum() >= MIN_EVENTS:
                periods.append(Period(name, days[name], Problem(moments, self._coarse_cells).process(), moments.rates))
        return periods

    def _without_sizes(self) -> HawkesProcess:
        """Return the rival that `check` scores, smoothed like the fit that it is compared with."""
        found = self._found
        if len(self.model.types) == len(self.model.axes):
            return found.fit.smoothed()
        membership = self.model.membership
        pooled = Problem(found.problem.moments.merged(membership), found.problem.cells)
        solution = pooled.solve()
        groups = [group.merged(membership) for group in found.groups]
        process = pooled.process(solution)
        errors = pooled.errors(process, pooled.replicates(groups, solution), len(groups[0].seen) if groups else 0)
        smooth = smoothed(process, errors.by_quantity.get("kernels", np.full_like(process.kernels, np.nan)))
        return with_axes(smooth, plain_components(self.model.types))

    def _symmetry(self) -> Symmetry | None:
        mirror = self.model.mirror
        if mirror is None:
            return None
        norms = self._found.fit.norms
        problem = self._found.problem
        replicates = self._found.replicates
        if self._fitting.mirror is not None:
            problem = Problem(self.sums.total, self._coarse_cells)
            norms = problem.process().norms
            replicates = problem.replicates(self.sums.groups())

        def asymmetry(values: np.ndarray) -> np.ndarray:
            return values - values[..., mirror, :][..., mirror]

        difference = asymmetry(norms)
        known = ~np.isnan(difference)
        if not known.any():
            return None
        share = np.nan
        if replicates is not None:
            stderr = replicates.stderr(asymmetry(problem.replicated_norms(replicates)))
            share = np.mean(np.abs(difference[known]) > critical_value(len(replicates.shares), 0.95) * stderr[known])
        return Symmetry(norms, float(np.linalg.norm(difference[known]) / np.linalg.norm(norms[known])), float(share))

    def _notices(self, other: HawkesProcess | None) -> Iterator[Notice]:
        fit = self._found.fit
        sizes = self.model.sizes
        can_compare = self.sums.window is None and allows_window(SHORT_WINDOW_S, fit.edges_s[-1])
        if other and can_compare and _differs(fit, other):
            yield Notice(
                Cause.SEASONALITY,
                "Intraday seasonality matters here: with 15-minute baselines the spectral radius is "
                f"{other.spectral_radius:.3f}, not {fit.spectral_radius:.3f}. A rate that varies through the day "
                "looks like excitation; try --baseline-window intraday.",
            )
        if sizes and sizes.bins > 2 and not self._has_quantile_bins:
            by_size = fit.events.reshape(-1, sizes.bins).sum(axis=0) / fit.events.sum()
            if by_size.max() > _CROWDED_BIN:
                label = sizes.size_labels[int(by_size.argmax())]
                yield Notice(
                    Cause.SIZE_BINS,
                    f"{by_size.max():.0%} of events fall in one size bin ({label}): try --bins quantile.",
                )
        if self._found.replicates is None:
            yield Notice(Cause.NO_ERROR_BARS, "Too few events to resample, so there are no error bars.")


def _differs(fit: Fit, other: HawkesProcess) -> bool:
    """Tell whether two fits differ. A rare source's norms move with noise alone, so they are weighed by the rates."""
    rates = fit.mean_intensity
    change = np.nansum(np.abs(fit.norms - other.norms) * rates) / rates.sum()
    return bool(max(abs(fit.spectral_radius - other.spectral_radius), change) > _MATERIAL)
