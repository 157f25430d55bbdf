"""Error bars of a likelihood fit: a jackknife over groups, each left out by one Newton step.

The step moves whole bands of lags, a decade each, which keeps the curvature small enough to hold and to invert.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lobhawkes.base.arrays import ratio
from lobhawkes.hawkes.likelihood.passes import by_band
from lobhawkes.hawkes.likelihood.shrinking import Strengths
from lobhawkes.hawkes.process import spectral_radius
from lobhawkes.hawkes.uncertainty import (
    MIN_GROUPS,
    RADIUS_OF_NOISE,
    StandardErrors,
    errors_of_norms,
    jackknife_stderr,
    radius_of_noise,
)

_FIRST_BAND_S = 1e-4
_LEVEL_STRENGTH = 0.1

# The margins below were set on simulations, so that intervals of 95% hold 90 to 98%.
_OF_THE_DOUBTFUL = 1 / 3
_CELLS_SHARING_EVIDENCE, _GAIN_OF_POOLING = 2.0, 1.5
_MOST_TRUSTED = Strengths(wide=10.0, narrow=20.0)
"""A far stronger prior may predict best on average, and still be wrong about the cells that hold few events."""
_PRIOR_OF_A_CUMULATIVE = 3.0
"""In events."""
_UNSEEN_IN_A_NORM, _UNSEEN_IN_A_CUMULATIVE, _UNSEEN_IN_A_CELL = 0.5, 0.3, 0.2
"""Offspring that might have gone unseen, even with no chance pairs to hide among."""
_HIDDEN_WITHIN_S = 0.5


def band_of_cell(edges_s: np.ndarray) -> np.ndarray:
    return np.unique(np.maximum(np.ceil(np.log10(edges_s[:-1].clip(1e-9) / _FIRST_BAND_S)), 0), return_inverse=True)[1]


def band_of_column(edges_s: np.ndarray, size: int) -> np.ndarray:
    return np.append(0, 1 + (band_of_cell(edges_s)[:, None] * size + np.arange(size)).ravel())


def as_kernels(weights: np.ndarray) -> np.ndarray:
    """[target, source, cell]"""
    return weights[:, 1:].reshape(len(weights), -1, len(weights)).transpose(0, 2, 1)


@dataclass(frozen=True, eq=False)
class Evidence:
    """At the fitted weights. Arrays by group are [group, target, ...]."""

    weights: np.ndarray
    edges_s: np.ndarray
    strengths: Strengths
    curvature: np.ndarray
    offspring: np.ndarray
    offspring_by_band: np.ndarray
    exposure_s: np.ndarray
    """[group, target, column], with any state factors in it."""
    observed_s: np.ndarray


def standard_errors(evidence: Evidence) -> StandardErrors:
    weights, widths_s, size = evidence.weights, np.diff(evidence.edges_s), len(evidence.weights)
    events = evidence.offspring_by_band.sum(axis=2)
    used = np.flatnonzero(events.sum(axis=1) > 0.5)
    if len(used) < MIN_GROUPS:
        return StandardErrors(0, {})
    shares = events[used].sum(axis=1) / events.sum()
    factors = 1 - _steps(evidence, used) / (1 - shares)[:, None, None]
    kernels, band = as_kernels(weights), band_of_cell(evidence.edges_s)
    of_kernels = factors[:, :, 1:].reshape(len(used), size, -1, size).transpose(0, 1, 3, 2)
    mass_by_band = (kernels * widths_s) @ np.eye(band.max() + 1)[band]
    rates = (events.sum(axis=0) - events[used]) / (evidence.observed_s.sum() - evidence.observed_s[used, None])
    errors = errors_of_norms((of_kernels * mass_by_band).sum(axis=-1), factors[:, :, 0] * weights[:, 0], rates, shares)

    band_widths_s, mean_rates = widths_s @ np.eye(band.max() + 1)[band], rates.mean(axis=0)
    by_chance = np.sqrt(ratio(mean_rates[:, None, None] * band_widths_s, events.sum(axis=0)[:, None]))
    doubt = ratio(by_chance**2, by_chance**2 + (mass_by_band / 2) ** 2)
    _allow_for_bias(errors, mass_by_band, doubt, mean_rates)

    errors["kernels"] = kernels * jackknife_stderr(of_kernels, shares)[..., band]
    by_target = [
        np.cumsum(of_kernels[:, target][..., band] * kernels[target] * widths_s, axis=-1) for target in range(size)
    ]
    errors["cumulative_kernels"] = np.array([jackknife_stderr(one, shares) for one in by_target])
    _allow_for_few_events(errors, evidence, mean_rates)
    _allow_for_hidden_kernels(errors, evidence, mean_rates)
    doubtful_kernels = _OF_THE_DOUBTFUL * kernels * doubt[..., band]
    errors["cumulative_kernels"] += np.cumsum(doubtful_kernels * widths_s, axis=-1)
    errors[RADIUS_OF_NOISE] = radius_of_noise(errors["norms"])
    return StandardErrors(len(used), errors)


def _allow_for_few_events(errors: dict[str, np.ndarray], evidence: Evidence, rates: np.ndarray) -> None:
    """The jackknife moves whole bands. A part of one is as sure as its own offspring, and the prior, make it."""
    kernels, offspring = as_kernels(evidence.weights), as_kernels(evidence.offspring)
    by_chance = as_kernels(evidence.exposure_s.sum(axis=0)) * rates[:, None, None]
    told_from_chance = offspring * ratio(offspring, offspring + by_chance)

    behind_cell = _CELLS_SHARING_EVIDENCE * told_from_chance + min(evidence.strengths.narrow, _MOST_TRUSTED.narrow)
    errors["kernels"] = np.sqrt(errors["kernels"] ** 2 + kernels**2 / behind_cell)

    cumulative = np.cumsum(kernels * np.diff(evidence.edges_s), axis=-1)
    behind_cumulative = _GAIN_OF_POOLING * np.cumsum(told_from_chance, axis=-1) + _PRIOR_OF_A_CUMULATIVE
    errors["cumulative_kernels"] = np.maximum(errors["cumulative_kernels"], cumulative / np.sqrt(behind_cumulative))


def _allow_for_hidden_kernels(errors: dict[str, np.ndarray], evidence: Evidence, rates: np.ndarray) -> None:
    """The other errors vanish with the estimate. But a kernel fitted as zero may be one that chance has hidden."""
    lags_s, events = evidence.edges_s[1:], evidence.offspring.sum(axis=1)
    # [target, source, cell]: the noise of the pairs that chance gives up to each lag, after pooling over all pairs.
    by_chance = rates[:, None, None] * events[:, None] * np.minimum(lags_s, _HIDDEN_WITHIN_S)
    noise = np.sqrt(by_chance) / len(rates)

    def hidden_mass(unseen_offspring: float) -> np.ndarray:
        return ratio(np.hypot(noise, unseen_offspring), events[:, None])

    hidden_norms = hidden_mass(_UNSEEN_IN_A_NORM)[..., -1]
    least = {
        "kernels": hidden_mass(_UNSEEN_IN_A_CELL) / lags_s,
        "cumulative_kernels": hidden_mass(_UNSEEN_IN_A_CUMULATIVE),
        "norms": hidden_norms,
        "total_effects": hidden_norms,
        "rescaled_norms": ratio(hidden_norms * rates, rates[:, None]),
    }
    for quantity, floor in least.items():
        errors[quantity] = np.maximum(errors[quantity], floor)


def _allow_for_bias(errors: dict[str, np.ndarray], mass: np.ndarray, doubt: np.ndarray, rates: np.ndarray) -> None:
    """A kernel cannot go below zero, so noise only adds to it. An interval must reach past what chance could give.

    `mass`, and the share of it that is in `doubt`, are [target, source, band].
    """
    norms, doubtful = mass.sum(axis=-1), (mass * doubt).sum(axis=-1)
    shifts = {
        "norms": doubtful,
        "total_effects": doubtful,
        "rescaled_norms": ratio(doubtful * rates, rates[:, None]),
        "baseline": doubtful @ rates,
        "exogenous_ratio": ratio(doubtful @ rates, rates),
        "spectral_radius": spectral_radius(norms) - spectral_radius(norms - doubtful),
    }
    for quantity, shift in shifts.items():
        errors[quantity] = errors[quantity] + shift * _OF_THE_DOUBTFUL


def _steps(evidence: Evidence, groups: np.ndarray) -> np.ndarray:
    """[group, target, band]: how far each group pulls the factor on each band."""
    weights, size = evidence.weights, len(evidence.weights)
    bands = band_of_column(evidence.edges_s, size)
    expected = np.array([by_band(weights * evidence.exposure_s[group], bands) for group in groups])
    gradients = evidence.offspring_by_band[groups] - expected
    offspring, random = evidence.offspring_by_band.sum(axis=0), np.random.default_rng(0)
    same_source = np.pad(np.tile(np.eye(size), ((bands.max()) // size,) * 2), ((1, 0), (1, 0)))
    steps, strength = np.zeros(gradients.shape), min(evidence.strengths.wide, _MOST_TRUSTED.wide)
    for target in np.flatnonzero(offspring.sum(axis=1) > 0):
        # An event's shares add to 1, so a row adds to the band's offspring. That fills in what the sample missed.
        curvature = evidence.curvature[target] + np.diag(
            np.maximum(offspring[target] - evidence.curvature[target].sum(axis=1), 0)
        )
        # The prior holds a pair's bands to one another, and leaves the pair's level free.
        departure = np.diag(same_source.any(axis=1).astype(float)) - ratio(
            same_source * offspring[target], (same_source @ offspring[target])[:, None]
        )
        prior = strength * departure.T @ departure
        # The prior may be wrong by as much as it allows, which is drawn as part of each group's pull.
        doubt = random.standard_normal(gradients[:, target].shape) @ departure * np.sqrt(strength / len(groups))
        pull = gradients[:, target] + doubt
        steps[:, target] = np.linalg.solve(
            curvature + prior + _LEVEL_STRENGTH * np.eye(len(prior)), (pull - pull.mean(axis=0)).T
        ).T
    return steps
