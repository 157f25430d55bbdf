"""A likelihood fit's error bars are those of the one-step debiased estimator, by a jackknife over groups.

The fit is shrunk and cannot go below zero, so it is biased, and resampling it would not show that. One Newton step
on the plain likelihood undoes both. An interval is centred on where that step lands, and is as wide as the groups
disagree on it. The step moves whole bands of lags, a decade each, which keeps the curvature small enough to invert.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lobhawkes.base.arrays import ratio
from lobhawkes.hawkes.likelihood.passes import by_band
from lobhawkes.hawkes.likelihood.shrinking import Strengths
from lobhawkes.hawkes.process import spectral_radius
from lobhawkes.hawkes.resampling import MIN_GROUPS
from lobhawkes.hawkes.uncertainty import (
    StandardErrors,
    errors_of_norms,
    jackknife_stderr,
    radius_of_noise,
)

_FIRST_BAND_S = 1e-4
"""The first band of lags ends here, and each later one is a decade long."""


def band_of_cell(edges_s: np.ndarray) -> np.ndarray:
    return np.unique(np.maximum(np.ceil(np.log10(edges_s[:-1].clip(1e-9) / _FIRST_BAND_S)), 0), return_inverse=True)[1]


def band_of_column(edges_s: np.ndarray, size: int) -> np.ndarray:
    return np.append(0, 1 + (band_of_cell(edges_s)[:, None] * size + np.arange(size)).ravel())


def as_kernels(weights: np.ndarray) -> np.ndarray:
    """Return the kernels in some weights, by [target, source, cell]."""
    return weights[:, 1:].reshape(len(weights), -1, len(weights)).transpose(0, 2, 1)


@dataclass(frozen=True, eq=False)
class AtTheOptimum:
    """This holds what is known at the fitted weights. Arrays by group are [group, target, ...]."""

    weights: np.ndarray
    edges_s: np.ndarray
    strengths: Strengths
    curvature: np.ndarray
    offspring: np.ndarray
    offspring_by_band: np.ndarray
    exposure_s: np.ndarray
    """The axes are [group, target, column], and any state factors are included."""
    observed_s: np.ndarray
    sampled: np.ndarray
    """The curvature was found from this share of each target's events."""


def standard_errors(fit: AtTheOptimum) -> StandardErrors:
    events = fit.offspring_by_band.sum(axis=2)
    used = np.flatnonzero(events.sum(axis=1) > 0.5)
    if len(used) < MIN_GROUPS:
        return StandardErrors()
    shares = events[used].sum(axis=1) / events.sum()
    rates = (events.sum(axis=0) - events[used]) / (fit.observed_s.sum() - fit.observed_s[used, None])
    pulls, by_chance = _newton_steps(fit, used)
    debiasing = pulls.sum(axis=0)
    # Factors on each band's weights, with each group left out in turn.
    replicates = 1 - (pulls - shares[:, None, None] * debiasing) / (1 - shares)[:, None, None]

    kernels = as_kernels(fit.weights)
    band = band_of_cell(fit.edges_s)
    widths_s = np.diff(fit.edges_s)
    mass_by_band = (kernels * widths_s) @ np.eye(band.max() + 1)[band]
    of_kernels = np.array([as_kernels(replicate) for replicate in replicates])
    norms = (of_kernels * mass_by_band).sum(axis=-1)
    errors, replicated = errors_of_norms(norms, replicates[:, :, 0] * fit.weights[:, 0], rates, shares)
    errors["kernels"] = kernels * jackknife_stderr(of_kernels, shares)[..., band]
    by_target = zip(np.swapaxes(of_kernels, 0, 1), kernels * widths_s, strict=True)
    errors["cumulative_kernels"] = np.array(
        [jackknife_stderr(np.cumsum(factors[..., band] * mass, axis=-1), shares) for factors, mass in by_target]
    )
    mean_rates = events.sum(axis=0) / fit.observed_s.sum()
    _allow_for_few_events(errors, fit, mean_rates)
    _allow_for_smoothing(errors, fit)
    noise = radius_of_noise(errors["norms"])
    # Noise in the norms hides a smaller radius, and hardly moves a larger one.
    hiding_noise = noise * (spectral_radius(mass_by_band.sum(axis=-1)) <= noise)
    shifts = _shifts(fit, kernels * as_kernels(debiasing)[..., band], debiasing[:, 0] * fit.weights[:, 0], mean_rates)
    return StandardErrors(len(used), errors, shifts, by_chance, hiding_noise, replicated)


def _newton_steps(fit: AtTheOptimum, groups: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each group's part of the Newton step, by [group, target, band], as a share of each band's weights.

    Also return the norms' errors by Fisher's information, by [target, source]. The groups may undercut those by luck.

    Also [target, source]: the norms' errors by Fisher's information, which the groups may undercut by luck.
    """
    bands = band_of_column(fit.edges_s, len(fit.weights))
    expected_by_group = np.array([by_band(fit.weights * fit.exposure_s[group], bands) for group in groups])
    gradients = fit.offspring_by_band[groups] - expected_by_group
    expected = expected_by_group.sum(axis=0)
    events = fit.offspring.sum(axis=1)
    by_chance = by_band(fit.exposure_s.sum(axis=0), bands) * (events / fit.observed_s.sum())[:, None]
    steps = np.zeros(gradients.shape)
    size = len(fit.weights)
    widths_s = np.append(0, np.repeat(np.diff(fit.edges_s), size))
    norm_by_band = by_band(fit.weights * widths_s, bands)
    errors = np.zeros((size, size))
    for target in np.flatnonzero(events > 0.5):
        # In offspring, a band's information does not vanish with its weights. One more pair stands in for those
        # that the sample lacks, so that a band without any has the variance of a Poisson count.
        live = np.flatnonzero(expected[target] > 1e-100)
        scale = expected[target, live]
        pairs = expected[target, live] + by_chance[target, live]
        information = fit.curvature[target][np.ix_(live, live)] / np.outer(scale, scale)
        information += np.diag(1 / (pairs + 1) / (pairs * fit.sampled[target] + 1))
        steps[:, target, live] = np.linalg.solve(information, (gradients[:, target, live] / scale).T).T / scale
        to_norms = (norm_by_band[target, live] / scale)[:, None] * np.eye(size)[(live - 1) % size]
        errors[target] = np.sqrt(np.abs(np.einsum("bs,bs->s", to_norms, np.linalg.solve(information, to_norms))))
    return steps, errors


def _allow_for_few_events(errors: dict[str, np.ndarray], fit: AtTheOptimum, rates: np.ndarray) -> None:
    """Widen the errors where offspring are few.

    A part of a band is no surer than the gamma posterior of its own offspring, with Jeffreys' half an event.
    """
    offspring = as_kernels(fit.offspring)
    sources = fit.offspring.sum(axis=1)[:, None]
    by_chance = as_kernels(fit.exposure_s.sum(axis=0)) * rates[:, None, None]
    told_from_chance = offspring * ratio(offspring, offspring + by_chance)
    within_band = as_kernels(fit.weights) ** 2 / (told_from_chance + fit.strengths.narrow)
    errors["kernels"] = np.sqrt(errors["kernels"] ** 2 + within_band)
    least = ratio(np.sqrt(np.cumsum(offspring, axis=-1) + 0.5), sources)
    errors["cumulative_kernels"] = np.maximum(errors["cumulative_kernels"], least)
    for quantity, unit in (("norms", 1), ("total_effects", 1), ("rescaled_norms", ratio(rates, rates[:, None]))):
        errors[quantity] = np.maximum(errors[quantity], least[..., -1] * unit)


def _allow_for_smoothing(errors: dict[str, np.ndarray], fit: AtTheOptimum) -> None:
    """Widen the kernels' errors by how far smoothing moved each cell. Moving whole bands cannot undo that bias."""
    blur = as_kernels(ratio(fit.offspring, fit.exposure_s.sum(axis=0)) - fit.weights)
    errors["kernels"] = np.hypot(errors["kernels"], blur)


def _shifts(
    fit: AtTheOptimum, of_kernels: np.ndarray, of_baseline: np.ndarray, rates: np.ndarray
) -> dict[str, np.ndarray]:
    """Return how the step moves each quantity, to first order."""
    widths_s = np.diff(fit.edges_s)
    norms = as_kernels(fit.weights) @ widths_s
    of_norms = of_kernels @ widths_s
    descendants = np.linalg.pinv(np.eye(len(norms)) - norms)
    small = 1e-6
    return {
        "kernels": of_kernels,
        "cumulative_kernels": np.cumsum(of_kernels * widths_s, axis=-1),
        "norms": of_norms,
        "rescaled_norms": ratio(of_norms * rates, rates[:, None]),
        "total_effects": descendants @ of_norms @ descendants,
        "baseline": of_baseline,
        "exogenous_ratio": ratio(of_baseline, rates),
        "endogenous_share": np.asarray(-of_baseline.sum() / rates.sum()),
        "spectral_radius": np.asarray((spectral_radius(norms + small * of_norms) - spectral_radius(norms)) / small),
    }
