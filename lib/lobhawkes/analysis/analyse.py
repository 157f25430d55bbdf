"""One model's analysis: groups of days go in one at a time, and everything that the report shows comes out."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from lobhawkes.analysis.analyses import DAILY_ANALYSES
from lobhawkes.analysis.daily import DailySums, Sums, by_group
from lobhawkes.analysis.days import SHORT_WINDOW_S, ModelSum, lead_centring
from lobhawkes.analysis.leads import LeadLag, lead_lag
from lobhawkes.analysis.reaction import reaction_peak_s
from lobhawkes.analysis.sizes import size_effects
from lobhawkes.analysis.study import ModelStudy, Period, Symmetry
from lobhawkes.base.notices import Cause, Notice
from lobhawkes.counting.counts import BLOCKS, DayCounts
from lobhawkes.errors import InputError
from lobhawkes.events.components import Model, plain_components
from lobhawkes.hawkes.assumptions import allows_window
from lobhawkes.hawkes.fit import Fit, with_notices
from lobhawkes.hawkes.process import HawkesProcess, with_axes
from lobhawkes.hawkes.smoothing import smoothed
from lobhawkes.hawkes.uncertainty import FEW_DAYS, critical_value
from lobhawkes.hawkes.wiener_hopf.estimate import Estimate, Problem, estimate, symmetry
from lobhawkes.hawkes.wiener_hopf.groups import add_into, day_groups
from lobhawkes.hawkes.wiener_hopf.moments import Moments
from lobhawkes.hawkes.wiener_hopf.size_effects import SizeTest, fit_factorised, size_test
from lobhawkes.hawkes.wiener_hopf.sums import DaySums
from lobhawkes.hawkes.wiener_hopf.system import Discretisation
from lobhawkes.settings import WIENER_HOPF, Settings

MIN_EVENTS = 50
_MATERIAL = 0.05
_MAX_PERIODS = 24
_SIDE_UNKNOWNS, _FEWEST_SIDE_CELLS = 960, 20
"""Every fit but the main one joins cells to stay this small, which hardly moves a norm."""
_CROWDED_BIN = 0.75


def period_names(days: Sequence[str]) -> dict[str, str]:
    """For each month of these days, itself; or its quarter or year where there would be too many months."""
    months = {day[:7]: day[:7] for day in days}
    quarters = {month: f"{month[:4]}-Q{(int(month[5:]) + 2) // 3}" for month in months}
    for names in (months, quarters):
        if len(set(names.values())) <= _MAX_PERIODS:
            return names
    return {month: month[:4] for month in months}


class ModelAnalysis:
    def __init__(self, model: Model, sums: DaySums, days: Sequence[str], settings: Settings) -> None:
        """`days` are those that serve this model."""
        self.model, self.sums, self.days = model, sums, list(days)
        self.mirror = model.mirror if settings.symmetric else None
        self._has_quantile_bins = isinstance(settings.bins_of(model.name), str)
        self._period_of = period_names(days)
        self._constrain = symmetry(self.mirror)
        self._last_days = {days[group[-1]] for group in day_groups(len(days))}
        self._unfinished: ModelSum | None = None
        self._by_period: dict[str, Moments] = {}
        self._other_window: Moments | None = None
        self._for_leads = DaySums(lead_centring(sums.centring))

    def add_day(self, day: str, counts: DayCounts) -> None:
        one = ModelSum.of(day, counts, self.sums.centring, has_leads=len(self.model.members) > 1)
        self._unfinished = self._unfinished + one if self._unfinished else one
        if day in self._last_days:
            self.add_group(self._unfinished, counts if len(self._unfinished.days) == 1 else None)
            self._unfinished = None

    def add_group(self, summed: ModelSum, only_day: DayCounts | None = None) -> None:
        self.sums.add_group(summed.group, only_day)
        if summed.for_leads:
            self._for_leads.add_group(summed.for_leads, only_day)
        self._other_window = add_into(self._other_window, summed.other_window)
        if len(set(self._period_of.values())) > 1:
            for month, moments in summed.by_month.items():
                period = self._period_of[month]
                self._by_period[period] = add_into(self._by_period.get(period), moments)

    def finish(self, resolution_ns: int, daily: Mapping[str, Mapping[str, Sums]]) -> ModelStudy:
        """`daily` has each further analysis's sums, by day."""
        model, daily_events = self.model, self.sums.daily_events
        if daily_events.sum() < MIN_EVENTS or self._other_window is None:
            raise InputError(
                f"too few events to fit the {model.name} model: {daily_events.sum()}, where {MIN_EVENTS} is the least"
            )
        small = self.sums.cells.coarsened(max(_SIDE_UNKNOWNS // len(model.axes), _FEWEST_SIDE_CELLS))
        periods = self._periods(small)
        found = estimate(self.sums, model.axes, constrain=self._constrain, resample_now=True)
        fit, sizes = found.fit, model.sizes
        other = self._with_other_window(found, small, self._other_window)
        return ModelStudy(
            model=model,
            fits={WIENER_HOPF: with_notices(fit, list(self._notices(found, other)))},
            days=self.days,
            daily_events=daily_events,
            other_window=other,
            periods=periods,
            reaction_s=reaction_peak_s(fit, max(resolution_ns, fit.clock_ns)),
            no_size=self._without_sizes(found) if len(model.types) < len(model.axes) else fit.smoothed(),
            factorised=fit_factorised(Problem(found.problem.moments, small), sizes.bins) if sizes else None,
            size_test=self._size_test(found, small) if sizes else None,
            symmetry=self._symmetry(found, small),
            lead_lag=self._lead_lag(found, small, resolution_ns) if len(model.members) > 1 else None,
            size_effects=size_effects(model, found),
            daily={name: self._finish_daily(name, by_day, found) for name, by_day in daily.items() if by_day},
        )

    def _finish_daily(self, name: str, by_day: Mapping[str, Sums], found: Estimate) -> Any:
        days = [self.days[group.start : group.stop] for group in day_groups(len(self.days))]
        groups = by_group(by_day, days, by_block=len(by_day) < FEW_DAYS)
        return DAILY_ANALYSES[name].finish(DailySums(self.model, found, groups))

    def _size_test(self, found: Estimate, cells: Discretisation) -> SizeTest | None:
        """Its sign flips need more groups than a few days are, so there they flip blocks."""
        assert self.model.sizes is not None
        if FEW_DAYS <= self.sums.days < BLOCKS and (blocks := self.sums.blocks()):
            problem = Problem(found.problem.moments, cells)
            solved = problem.solve()
            replicates = problem.replicates(list(map(self._constrain, blocks)), solved)
            return size_test(problem, problem.process(solved), replicates, self.model.sizes.bins)
        return size_test(found.problem, found.fit, found.replicates, self.model.sizes.bins)

    def _lead_lag(self, found: Estimate, cells: Discretisation, resolution_ns: int) -> LeadLag:
        if self._for_leads.days:
            found = estimate(self._for_leads, self.model.axes, constrain=self._constrain, resample_now=True)
            cells = found.problem.cells.coarsened(len(cells.widths_s))
        return lead_lag(found, cells, resolution_ns)

    def _with_other_window(self, found: Estimate, cells: Discretisation, moments: Moments) -> HawkesProcess:
        """The window changes only what is slow, so coarse cells show the change, which is added to the fit."""
        own, other = Problem(found.problem.moments, cells).process(), Problem(self._constrain(moments), cells).process()
        coarse_cell = np.searchsorted(cells.cell_edges_ns, found.problem.cells.cell_edges_ns[1:]) - 1
        kernels = found.fit.kernels + (other.kernels - own.kernels)[..., coarse_cell]
        return HawkesProcess(found.fit.baseline + other.baseline - own.baseline, kernels, found.fit.edges_s)

    def _periods(self, cells: Discretisation) -> list[Period]:
        """Each period's sum is released once it is solved."""
        days, periods = Counter(self._period_of[day[:7]] for day in self.days), []
        for name in days if len(days) > 1 else ():
            moments = self._constrain(self.sums.restored(self._by_period.pop(name)))
            if moments.events.sum() >= MIN_EVENTS:
                periods.append(Period(name, days[name], Problem(moments, cells).process(), moments.rates))
        return periods

    def _without_sizes(self, found: Estimate) -> HawkesProcess:
        """The rival that `check` scores, smoothed like the fit that it is compared with."""
        membership = self.model.membership
        pooled = Problem(found.problem.moments.merged(membership), found.problem.cells)
        solution, groups = pooled.solve(), [group.merged(membership) for group in found.groups]
        process = pooled.process(solution)
        errors = pooled.errors(process, pooled.replicates(groups, solution), len(groups[0].seen) if groups else 0)
        smooth = smoothed(process, errors.values.get("kernels", np.full_like(process.kernels, np.nan)))
        return with_axes(smooth, plain_components(self.model.types))

    def _symmetry(self, found: Estimate, cells: Discretisation) -> Symmetry | None:
        mirror = self.model.mirror
        if mirror is None:
            return None
        norms, problem, replicates = found.fit.norms, found.problem, found.replicates
        if self.mirror is not None:
            problem = Problem(self.sums.total, cells)
            norms, replicates = problem.process().norms, problem.replicates(self.sums.groups())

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

    def _notices(self, found: Estimate, other: HawkesProcess) -> Iterator[Notice]:
        fit, sizes = found.fit, self.model.sizes
        if self.sums.window is None and allows_window(SHORT_WINDOW_S, fit.edges_s[-1]) and _differs(fit, other):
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
        if found.replicates is None:
            yield Notice(Cause.NO_ERROR_BARS, "Too few events to resample, so there are no error bars.")


def _differs(fit: Fit, other: HawkesProcess) -> bool:
    """A rare source's norms move with noise alone, so the change is weighed by the sources' rates."""
    rates = fit.mean_intensity
    change = np.nansum(np.abs(fit.norms - other.norms) * rates) / rates.sum()
    return bool(max(abs(fit.spectral_radius - other.spectral_radius), change) > _MATERIAL)
