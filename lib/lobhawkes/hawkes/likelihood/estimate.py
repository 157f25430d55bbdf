"""The likelihood fit chooses its settings on a sample of the events, and then makes a few passes over all of them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lobhawkes.base.arrays import ratio
from lobhawkes.base.notices import ranked
from lobhawkes.base.times import NS
from lobhawkes.counting.grid import PAPER_SUPPORT_S
from lobhawkes.errors import InputError
from lobhawkes.events.components import Component
from lobhawkes.hawkes.assumptions import component_notices, slow_share_notices, support_notices
from lobhawkes.hawkes.fit import Details, Fit, constant
from lobhawkes.hawkes.likelihood import errors
from lobhawkes.hawkes.likelihood.features import DEFAULT_SUPPORT_S, cell_edges_ns
from lobhawkes.hawkes.likelihood.levels import BaselineLevels
from lobhawkes.hawkes.likelihood.passes import EventDays, Exposure, Pass, Totals, by_band
from lobhawkes.hawkes.likelihood.sample import CrossValidation, EventSample, iterate
from lobhawkes.hawkes.likelihood.shrinking import Strengths
from lobhawkes.hawkes.process import HawkesProcess, with_axes, with_profile
from lobhawkes.hawkes.resampling import Groups
from lobhawkes.hawkes.state import StateBins, StateFactors
from lobhawkes.hawkes.uncertainty import StandardErrors
from lobhawkes.hawkes.wiener_hopf.estimate import Constraint, curve_of, describe, symmetry
from lobhawkes.hawkes.wiener_hopf.sums import CountTotals
from lobhawkes.settings import LIKELIHOOD

_SHORTEST_SUPPORT_S = PAPER_SUPPORT_S
_MIDDLE_SUPPORT_S = 10.0
"""Cross-validation also tries this support, beside the one that the counts call for and the longest."""
_FEWEST_EVENTS = 50
"""A model with fewer events than this is not fitted."""
_STEPS_PER_PASS = 40
"""After each pass over all the events, EM takes so many steps on the sample."""
_MOST_PASSES = 4
"""No more passes than this are made, since each reads every day."""
_SETTLED = 2e-3
"""A fit has settled when a pass moves no row of the norms by more than this."""
_STATE_STRENGTH = 5.0
"""A prior worth so many events holds a rare state's factor near 1."""
_CLEAR_OF_NOISE = 3.0
"""A longer support is needed where it lowers the exogenous share by so many standard errors."""
_LEAST_FALL = 0.002
"""It must also lower that share by this much."""
_ROOM_FOR_THE_TAIL = 2.0
"""The support is so many times the last lag that shows excitation."""


@dataclass(frozen=True, eq=False)
class _Optimum:
    weights: np.ndarray
    factors: np.ndarray
    """The axes are [target, state]."""
    totals: Totals
    exposure: Exposure


def estimate(
    days: EventDays,
    axes: Sequence[Component],
    sums: CountTotals,
    *,
    support_s: float | None = None,
    mirror: np.ndarray | None = None,
    state_bins: StateBins | None = None,
) -> Fit:
    """Fit by maximum likelihood. Without a `support_s`, the kernels are zero past the last lag that shows anything.

    The pair counts in `sums` give the days' rates, their intraday profile and, where it is to be found, the support.
    """
    constrain = symmetry(mirror)
    sample_facts, counted = describe(sums, constrain)
    is_support_given = support_s is not None
    baseline_levels = BaselineLevels.of(sums)
    if sums.centring.finds_support:
        support_s = sums.slow_fit.support_s
    events = np.array(sample_facts.events)
    if events.sum() < _FEWEST_EVENTS:
        raise InputError(
            f"too few events for the likelihood method: {events.sum()}, where {_FEWEST_EVENTS} is the least"
        )
    all_edges_ns = cell_edges_ns(support_s or DEFAULT_SUPPORT_S, sample_facts.clock_ns)
    if len(all_edges_ns) < 2:
        raise InputError("the clock of the input is coarser than the kernel support: raise the support")
    candidates_s = [] if support_s else _candidate_supports_s(sums, constrain)
    candidates = [
        int(np.clip(np.searchsorted(all_edges_ns, candidate_s * NS), 1, len(all_edges_ns) - 1))
        for candidate_s in candidates_s
    ]

    sample = EventSample.drawn(days, axes, mirror, all_edges_ns, events, baseline_levels)
    validation = CrossValidation(sample)
    trial = validation.shortest_support([len(all_edges_ns) - 1, *candidates])
    if not sample.is_whole and trial.cells < len(all_edges_ns) - 1:  # shorter rows leave room for more events
        del validation, sample
        sample = EventSample.drawn(days, axes, mirror, all_edges_ns[: trial.cells + 1], events, baseline_levels)
        validation = CrossValidation(sample)
        trial = validation.trial(trial.cells, trial.strengths)
    trial, sample = validation.best_strengths(trial), sample.up_to(trial.cells)

    solver = _Solver(
        days, sample, trial.strengths, state_bins.count if state_bins else 1, baseline_levels, sums.grouping.groups
    )
    optimum = plain = solver.solve(
        sample.fitted(trial.strengths, trial.weights[0], _STEPS_PER_PASS), None, with_state=False
    )
    rates = np.array(sample_facts.rates)
    state = None
    if state_bins:
        optimum = solver.solve(plain.weights, plain.exposure, with_state=True)
        without = _process(_balanced(plain.weights, rates, sample.edges_ns), all_edges_ns, events)
        state = _state_factors(optimum, state_bins, without, rates)
    process = with_axes(_process(_balanced(optimum.weights, rates, sample.edges_ns), all_edges_ns, events), axes)
    process = with_profile(process, baseline_levels.profile, sums.session_open)
    notices = list(component_notices(process.components, sums.daily_events, sums.absent))
    if baseline_levels.profile is None:
        notices += slow_share_notices(process, rates)
    if support_s and is_support_given and counted.support_curve:
        notices += support_notices(counted.support_curve, support_s)
    return Fit(
        process,
        Details(
            LIKELIHOOD,
            sample_facts,
            tuple(ranked(notices)),
            constant(counted),
            constant(solver.errors(optimum, process)),
            state,
        ),
    )


def _candidate_supports_s(sums: CountTotals, constrain: Constraint) -> list[float]:
    """Return the supports to try. None is shorter than the lags at which the pair counts still show excitation."""
    curve = curve_of(sums, constrain(sums.total.joined(sums.centring.joined_rows)))
    needed_s = 0.0
    share = curve.exogenous_share
    noise = curve.exogenous_share_stderr
    for at in range(len(share)):
        needed_s = float(curve.supports_s[at])
        if not (share[at] - share[at:] > np.maximum(_CLEAR_OF_NOISE * noise[at:], _LEAST_FALL)).any():
            break
    needed_s = max(_ROOM_FOR_THE_TAIL * needed_s, _SHORTEST_SUPPORT_S, sums.slow_fit.reach_s)
    return [needed_s, max(needed_s, _MIDDLE_SUPPORT_S)]


@dataclass(frozen=True, eq=False)
class _Solver:
    days: EventDays
    sample: EventSample
    strengths: Strengths
    states: int
    baseline_levels: BaselineLevels
    groups: Groups

    @property
    def _bands(self) -> np.ndarray:
        return errors.band_of_column(self.sample.edges_ns / NS, len(self.sample.axes))

    def solve(self, weights: np.ndarray, exposure: Exposure | None, *, with_state: bool) -> _Optimum:
        """Climb to the optimum.

        Each pass gives the offspring of all events at the current weights. The sample tells how they would move.
        """
        for _ in range(_MOST_PASSES):
            totals = Pass(
                self.groups,
                weights,
                self.sample.edges_ns,
                self._bands,
                self.states,
                exposure is None,
                self.baseline_levels,
            ).over(self.days)
            exposure = exposure or totals.exposure
            assert exposure is not None
            at_pass = weights
            weights, factors = self._climb(weights, totals, exposure.by_state, with_state)
            widths_s = np.diff(self.sample.edges_ns) / NS
            if np.abs((errors.as_kernels(weights - at_pass) @ widths_s).sum(axis=1)).max() < _SETTLED:
                break
        assert exposure is not None
        return _Optimum(
            weights,
            factors,
            replace(totals, offspring_by_band=totals.offspring_by_band * self._moved(at_pass, weights)),
            exposure,
        )

    def _moved(self, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        """Return the factor by which the last climb changed each band's offspring, by [target, band]."""
        sampled = [by_band(self.sample.features.offspring(weights), self._bands) + 1e-9 for weights in (before, after)]
        return sampled[1] / sampled[0]

    def _climb(
        self, weights: np.ndarray, totals: Totals, exposure_s: np.ndarray, with_state: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        features = self.sample.features
        shrinker = self.sample.shrinker()
        events = totals.events.sum(axis=0)
        # One more pair of events stands in for those that the sample lacks. In a slow cell it is worth little.
        rates = events.sum(axis=1) / np.maximum(exposure_s[:, :, 0].sum(axis=1), 1e-9)
        cushion = (self.sample.shares < 1)[:, None] * ratio(weights, weights + rates[:, None]) + 1e-12
        scale = totals.offspring / (features.offspring(weights) + cushion)
        present = events.any(axis=1)[:, None]

        def factors_at(weights: np.ndarray) -> np.ndarray:
            if not with_state:
                return np.ones(events.shape)
            expected = np.einsum("tc,tsc->ts", weights, exposure_s)
            factors = (events + _STATE_STRENGTH) / (expected + _STATE_STRENGTH)
            return factors * ratio(expected.sum(axis=1), (factors * expected).sum(axis=1), 1.0)[:, None]

        def step(weights: np.ndarray) -> np.ndarray:
            offspring = scale * (features.offspring(weights) + cushion)
            exposure = np.einsum("ts,tsc->tc", present * factors_at(weights), exposure_s)
            return shrinker.weights(offspring, exposure, self.strengths)

        weights = iterate(step, weights, _STEPS_PER_PASS)
        return weights, factors_at(weights)

    def errors(self, optimum: _Optimum, process: HawkesProcess) -> StandardErrors:
        curvature = self.sample.features.curvature(optimum.weights, self._bands)
        found = errors.standard_errors(
            errors.AtTheOptimum(
                weights=optimum.weights,
                edges_s=self.sample.edges_ns / NS,
                strengths=self.strengths,
                curvature=ratio(curvature, self.sample.shares[:, None, None]),
                offspring=optimum.totals.offspring,
                offspring_by_band=optimum.totals.offspring_by_band,
                exposure_s=optimum.exposure.by_group(optimum.factors),
                observed_s=optimum.exposure.shared[:, :, 0].sum(axis=1),
                sampled=self.sample.shares,
            )
        )
        if not found.groups:
            return found
        more_cells = len(process.edges_s) - len(self.sample.edges_ns)
        by_quantity = {
            name: np.where(np.isnan(getattr(process, name)), np.nan, values)
            for name, values in _with_more_cells(found.by_quantity, more_cells).items()
        }
        bias_correction = _with_more_cells(found.bias_correction, more_cells)
        return replace(found, by_quantity=by_quantity, bias_correction=bias_correction)


def _with_more_cells(by_quantity: Mapping[str, np.ndarray], cells: int) -> dict[str, np.ndarray]:
    """Extend the kernels' values over the cells beyond the fitted ones, where the kernels are zero."""
    beyond = ((0, 0), (0, 0), (0, cells))
    return {
        **by_quantity,
        "kernels": np.pad(by_quantity["kernels"], beyond),
        "cumulative_kernels": np.pad(by_quantity["cumulative_kernels"], beyond, "edge"),
    }


def _balanced(weights: np.ndarray, rates: np.ndarray, edges_ns: np.ndarray) -> np.ndarray:
    """Scale each target's weights so that the stationary rates are the observed ones.

    Near a radius of 1, small gaps grow.
    """
    expected = weights[:, 0] + errors.as_kernels(weights) @ (np.diff(edges_ns) / NS) @ rates
    return weights * ratio(rates, expected)[:, None]


def _process(weights: np.ndarray, edges_ns: np.ndarray, events: np.ndarray) -> HawkesProcess:
    kernels = errors.as_kernels(weights)
    kernels = np.pad(kernels, ((0, 0), (0, 0), (0, len(edges_ns) - 1 - kernels.shape[-1])))
    kernels[events == 0] = kernels[:, events == 0] = np.nan
    return HawkesProcess(np.where(events > 0, weights[:, 0], np.nan), kernels, edges_ns / NS)


def _state_factors(optimum: _Optimum, bins: StateBins, without: HawkesProcess, rates: np.ndarray) -> StateFactors:
    """Return the state factors.

    A factor's error is from how the groups disagree, and is at least that of a Poisson count.
    """
    expected = np.swapaxes(optimum.exposure.shared @ optimum.weights.T, 1, 2)
    events = optimum.totals.events
    groups = len(expected)
    # A group that is busy in every state says nothing against the factors.
    level = ratio(events.sum(axis=2), (optimum.factors * expected).sum(axis=2))[..., None]
    scatter = ((events - level * optimum.factors * expected) ** 2).sum(axis=0) * groups / max(groups - 1, 1)
    total = expected.sum(axis=0) + _STATE_STRENGTH
    stderr = np.sqrt(np.maximum(scatter, optimum.factors * total)) / total
    endogenous = 1 - np.nansum(without.baseline) / rates.sum()
    return StateFactors(bins, optimum.factors, stderr, events.sum(axis=0), without.spectral_radius, float(endogenous))
