"""One model's analysis: days go in one at a time, and everything that the report shows comes out."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np

from lobhawkes.base.times import parse_window
from lobhawkes.components import Model
from lobhawkes.counting.counts import DayCounts
from lobhawkes.counting.grid import Grid
from lobhawkes.errors import InputError
from lobhawkes.hawkes.fit import Fit
from lobhawkes.hawkes.process import HawkesProcess
from lobhawkes.hawkes.smoothing import smoothed
from lobhawkes.hawkes.uncertainty import critical_value
from lobhawkes.hawkes.wiener_hopf.estimate import Problem, estimate
from lobhawkes.hawkes.wiener_hopf.jackknife import Replicates
from lobhawkes.hawkes.wiener_hopf.moments import Moments, centre
from lobhawkes.hawkes.wiener_hopf.size_effects import fit_factorised, size_test
from lobhawkes.hawkes.wiener_hopf.sums import DaySums, accumulate
from lobhawkes.hawkes.wiener_hopf.system import Discretisation
from lobhawkes.study.reaction import reaction_peak_s
from lobhawkes.study.study import ModelStudy, Period, Symmetry

MIN_EVENTS = 50
_INTRADAY_S = 900.0
_MATERIAL = 0.05
_MAX_PERIODS = 24
_SIDE_UNKNOWNS = 960
"""Monthly and factorised fits join cells to stay this small, which hardly moves a norm."""


def period_names(days: Sequence[str]) -> dict[str, str]:
    """Each day's month; its quarter or year where there would be too many months."""
    for name in (lambda day: day[:7], lambda day: f"{day[:4]}-Q{(int(day[5:7]) + 2) // 3}", lambda day: day[:4]):
        names = {day: name(day) for day in days}
        if len(set(names.values())) <= _MAX_PERIODS:
            break
    return names


class ModelAnalysis:
    def __init__(self, model: Model, grid: Grid, days: Sequence[str], baseline_window: str, symmetric: bool) -> None:
        self.model, self._period_of = model, period_names(days)
        self._mirror = model.mirror if symmetric else None
        self._tally = DaySums(grid, len(days), parse_window(baseline_window))
        self._other_window_s = None if self._tally.window_s else _INTRADAY_S
        self._sums: dict[str | None, Moments] = {}
        self.days: list[str] = []
        self._events: list[np.ndarray] = []

    def add(self, day: str, counts: DayCounts) -> None:
        short = self._tally.add(counts)
        accumulate(self._sums, self._period_of[day], short)
        accumulate(self._sums, None, centre(counts, self._other_window_s, len(short.seen)))
        self.days.append(day)
        self._events.append(counts.events)

    def finish(self) -> ModelStudy:
        model, events = self.model, int(np.sum(self._events))
        if events < MIN_EVENTS:
            raise InputError(f"too few events to fit the {model.name} model: {events}, where {MIN_EVENTS} is the least")
        fit, problem, replicates = estimate(self._tally, model.components, constrain=self._constrain, resample_now=True)
        small = problem.cells.coarsened(max(_SIDE_UNKNOWNS // len(model.components), 20))
        other = self._problem(self._sums.pop(None), problem.cells).process()
        sized = model.bins > 1
        return ModelStudy(
            model=model,
            fit=fit,
            days=self.days,
            daily_events=np.array(self._events),
            other_window=other,
            periods=self._periods(small),
            reaction_s=reaction_peak_s(fit),
            no_size=self._without_sizes(problem) if sized else fit.smoothed(),
            factorised=fit_factorised(Problem(problem.moments, small), model.bins) if sized else None,
            size_test=size_test(problem, fit, replicates, model.bins),
            symmetry=self._symmetry(fit, problem, replicates, small),
            warnings=[*fit.warnings, *self._warnings(fit, other, replicates)],
        )

    def _problem(self, moments: Moments, cells: Discretisation) -> Problem:
        return Problem(self._constrain(moments), cells, self.model.components)

    def _constrain(self, moments: Moments) -> Moments:
        return moments if self._mirror is None else moments.symmetrised(self._mirror)

    def _periods(self, cells: Discretisation) -> list[Period]:
        days = Counter(self._period_of[day] for day in self.days)
        problems = {name: self._problem(self._sums[name], cells) for name in days if len(days) > 1}
        return [
            Period(name, days[name], problem.process(), problem.moments.rates)
            for name, problem in problems.items()
            if problem.moments.events.sum() >= MIN_EVENTS
        ]

    def _without_sizes(self, problem: Problem) -> HawkesProcess:
        """The rival that `check` scores, smoothed like the fit that it is compared with."""
        membership = self.model.membership
        pooled = Problem(problem.moments.merged(membership), problem.cells, self.model.types)
        solution = pooled.solve()
        errors = pooled.errors(
            pooled.replicates([one.merged(membership) for one in self._tally.groups.values()], solution)
        )
        process = pooled.process(solution)
        return smoothed(process, errors.values.get("kernels", np.full_like(process.kernels, np.nan)))

    def _symmetry(
        self, fit: Fit, problem: Problem, replicates: Replicates | None, cells: Discretisation
    ) -> Symmetry | None:
        mirror = self.model.mirror
        if mirror is None:
            return None
        free: HawkesProcess = fit
        if self._mirror is not None:
            problem = Problem(self._tally.total, cells)
            free, replicates = problem.process(), problem.replicates(list(self._tally.groups.values()))

        def asymmetry(norms: np.ndarray) -> np.ndarray:
            return norms - norms[np.ix_(mirror, mirror)]

        difference = asymmetry(free.norms)
        known = ~np.isnan(difference)
        if not known.any():
            return None
        share = np.nan
        if replicates is not None:
            stderr = replicates.stderr(
                np.array(
                    [
                        asymmetry(problem.widened(*one).norms)
                        for one in zip(replicates.kernels, replicates.rates, strict=True)
                    ]
                )
            )
            share = np.mean(np.abs(difference[known]) > critical_value(len(replicates.shares), 0.95) * stderr[known])
        relative = np.linalg.norm(difference[known]) / np.linalg.norm(free.norms[known])
        return Symmetry(free.norms, float(relative), float(share))

    def _warnings(self, fit: Fit, other: HawkesProcess, replicates: Replicates | None) -> list[str]:
        warnings = []
        rates = fit.mean_intensity
        # A rare source's norms move with noise alone, so the change is weighed by the sources' rates.
        change = np.nansum(np.abs(fit.norms - other.norms) * rates) / rates.sum()
        if self._other_window_s and max(abs(fit.spectral_radius - other.spectral_radius), change) > _MATERIAL:
            warnings.append(
                "Intraday seasonality matters here: with 15-minute baselines the spectral radius is "
                f"{other.spectral_radius:.3f}, not {fit.spectral_radius:.3f}. A rate that varies through the day looks "
                "like excitation; try --baseline-window 15min."
            )
        by_size = fit.events.reshape(-1, self.model.bins).sum(axis=0)
        if self.model.bins > 2 and by_size.max() > 0.75 * by_size.sum():
            warnings.append(
                f"{by_size.max() / by_size.sum():.0%} of events fall in one size bin "
                f"({self.model.size_labels[int(by_size.argmax())]}): try --bins quantile."
            )
        if replicates is None:
            warnings.append("Too few events to resample, so there are no error bars.")
        return warnings
