"""Both estimators make their standard errors and intervals from replicates, with these functions."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy.special import stdtrit

from lobhawkes.base.archive import under
from lobhawkes.base.arrays import ratio
from lobhawkes.hawkes.process import spectral_radius

_NOISE_DRAWS = 60
"""The radius of noise is found from so many random matrices."""
_NOISE_MARGIN = 1.3
"""The margin is for the slight negative bias of thin data, which adds to the radius. It was set on Poisson streams."""
_CRITICAL_ERROR = 2.0
"""Near a radius of 1, the error is at least this over the square root of the events."""
_MANY_CASCADES = 100
"""That least error fades once there are so many cascades. This was set on simulations with norms of 0.9 to 0.99."""


@dataclass(frozen=True, eq=False)
class Replicated:
    """This is the estimate with each group left out in turn.

    It is kept for the errors of other functions of the norms.
    """

    norms: np.ndarray
    """The axes are [group, target, source]."""
    rates: np.ndarray
    """The axes are [group, component]."""
    shares: np.ndarray
    """Each group has this share of the events."""


@dataclass(frozen=True, eq=False)
class StandardErrors:
    """This says how sure each number of a fit is."""

    groups: int = 0
    """So many groups were resampled. It is zero where the data were too few."""
    by_quantity: Mapping[str, np.ndarray] = field(default_factory=dict)
    """Each quantity of `Fit.stderr` has a standard error here, in its own shape."""
    bias_correction: Mapping[str, np.ndarray] = field(default_factory=dict)
    """Undoing the estimator's shrinkage would add this to each quantity."""
    norms_by_chance: np.ndarray | None = None
    """This least error of the norms is known exactly, and so needs no Student's t."""
    radius_of_noise: float = 0.0
    """Errors in the norms would give this spectral radius by themselves."""
    replicated: Replicated | None = None

    def by_chance(self, quantity: str) -> np.ndarray | float:
        """Return the least error of a quantity that is known exactly, or zero."""
        return self.norms_by_chance if quantity == "norms" and self.norms_by_chance is not None else 0.0

    def as_arrays(self) -> dict[str, np.ndarray]:
        """Return the arrays of a saved fit, by name."""
        arrays = {name: np.asarray(values) for name, values in self.by_quantity.items()}
        arrays |= {f"debiasing/{name}": np.asarray(values) for name, values in self.bias_correction.items()}
        arrays["radius_of_noise"] = np.asarray(self.radius_of_noise)
        if self.norms_by_chance is not None:
            arrays["by_chance/norms"] = self.norms_by_chance
        if self.replicated:
            arrays["replicated_norms"] = self.replicated.norms
            arrays["replicated_rates"] = self.replicated.rates
            arrays["group_shares"] = self.replicated.shares
        return arrays

    @staticmethod
    def from_arrays(groups: int, arrays: Mapping[str, np.ndarray]) -> "StandardErrors":
        """Read what `as_arrays` gave."""
        rest = dict(arrays)
        replicated = None
        if "replicated_norms" in rest:
            replicated = Replicated(
                rest.pop("replicated_norms"), rest.pop("replicated_rates"), rest.pop("group_shares")
            )
        norms_by_chance = rest.pop("by_chance/norms", None)
        radius = float(rest.pop("radius_of_noise", 0.0))
        by_quantity = {name: values for name, values in rest.items() if "/" not in name}
        return StandardErrors(groups, by_quantity, under(rest, "debiasing"), norms_by_chance, radius, replicated)


CLAIMED_AT = 0.99
"""A report makes several claims, so each must be clearer than one 95% interval."""


def critical_value(groups: int, level: float) -> float:
    """Return the half-width of an interval in standard errors.

    It is Student's t, since the variance rests on few groups.
    """
    return float(stdtrit(max(groups, 2) - 1, (1 + level) / 2))


def jackknife_stderr(values: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Return the jackknife's standard error of a statistic.

    `values` has the statistic with each group left out in turn, along its first axis. `shares` are the groups' shares
    of the events.
    """
    kept = (1 - shares).reshape(-1, *[1] * (values.ndim - 1))
    centre = (kept * values).sum(axis=0) / kept.sum()
    return np.sqrt((kept * (values - centre) ** 2).sum(axis=0))


def errors_of_norms(
    norms: np.ndarray, baselines: np.ndarray, rates: np.ndarray, shares: np.ndarray
) -> tuple[dict[str, np.ndarray], Replicated]:
    """Return the errors of everything that follows from the norms. Each argument has a row per replicate."""
    known = np.nan_to_num(norms)
    identity = np.eye(norms.shape[1])
    radii = np.array([spectral_radius(values) for values in known])
    totals = np.full(norms.shape, np.nan)
    totals[radii < 1] = np.linalg.inv(identity - known[radii < 1]) - identity
    samples = {
        "norms": norms,
        "rescaled_norms": ratio(norms * rates[:, None], rates[:, :, None], np.nan),
        "total_effects": np.where(np.isnan(norms), np.nan, totals),
        "baseline": baselines,
        "exogenous_ratio": ratio(baselines, rates, np.nan),
        "spectral_radius": radii,
        "endogenous_share": 1 - np.nansum(baselines, axis=1) / rates.sum(axis=1),
    }
    errors = {quantity: jackknife_stderr(values, shares) for quantity, values in samples.items()}
    return errors, Replicated(known.astype(np.float32), rates, shares)


def radius_of_noise(norms_stderr: np.ndarray) -> float:
    """Return the spectral radius that the errors of the norms would stay under, were every true norm zero."""
    draws = np.random.default_rng(0).standard_normal((_NOISE_DRAWS, *norms_stderr.shape)) * np.nan_to_num(norms_stderr)
    return float(_NOISE_MARGIN * np.quantile(np.abs(np.linalg.eigvals(draws)).max(axis=1), 0.975))


def widened_near_one(errors: Mapping[str, np.ndarray], norms: np.ndarray, events: float) -> dict[str, np.ndarray]:
    """Widen the errors near a radius of 1.

    There a few huge cascades hold most events, and resampling misses the larger ones that were not seen.
    """
    radius = spectral_radius(np.nan_to_num(norms))
    cascades = events * max(1 - radius, 0) ** 2
    least = _CRITICAL_ERROR * min(radius, 1) ** 2 / np.sqrt(events * (1 + cascades / _MANY_CASCADES))
    return {
        "spectral_radius": np.maximum(errors["spectral_radius"], least),
        "endogenous_share": np.maximum(errors["endogenous_share"], least),
        "norms": np.maximum(errors["norms"], least * np.abs(norms) / max(radius, 1e-9)),
    }


def radius_net_of_noise(radius: float, errors: StandardErrors) -> float:
    """Return the radius less that of noise alone. The two add in squares."""
    return float(np.sqrt(max(radius**2 - errors.radius_of_noise**2, 0)))


@dataclass(frozen=True, eq=False)
class Interval:
    """This is an estimate with its standard error, which came from so many groups."""

    value: np.ndarray
    stderr: np.ndarray
    groups: int

    def ends(self, level: float = 0.95) -> tuple[np.ndarray, np.ndarray]:
        half = self.stderr * critical_value(self.groups, level)
        return self.value - half, self.value + half

    @staticmethod
    def of(values: np.ndarray, shares: np.ndarray) -> "Interval":
        """Make an interval from the estimate, followed by its replicates along the first axis."""
        stderr = jackknife_stderr(values[1:], shares) if len(shares) else np.full(values.shape[1:], np.nan)
        return Interval(values[0], stderr, len(shares))
