"""A fit: a Hawkes process, with what it was estimated from and how sure each number is."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lobhawkes.base import archive
from lobhawkes.errors import SettingsError
from lobhawkes.hawkes.laws import ConditionalLaws
from lobhawkes.hawkes.process import FORMAT, FORMAT_VERSION, HawkesProcess, frozen
from lobhawkes.hawkes.smoothing import smoothed
from lobhawkes.hawkes.uncertainty import critical_value

QUANTITIES = (
    "norms",
    "rescaled_norms",
    "total_effects",
    "baseline",
    "exogenous_ratio",
    "spectral_radius",
    "kernels",
    "cumulative_kernels",
)


@dataclass(frozen=True, eq=False)
class StandardErrors:
    groups: int
    """Zero where the data were too few to resample."""
    values: Mapping[str, np.ndarray]


@dataclass(frozen=True)
class Sample:
    """What a fit was estimated from."""

    days: int
    events: list[int]
    rates: list[float]
    observed_s: float
    clock_ns: int
    resampled: str


class Fit(HawkesProcess):
    """Made by `solve`, `fit` and `load`. Rows and columns of a component with no events are NaN."""

    def __init__(
        self,
        process: HawkesProcess,
        sample: Sample,
        laws: ConditionalLaws,
        errors: StandardErrors | Callable[[], StandardErrors],
        warnings: Sequence[str],
    ) -> None:
        super().__init__(process.baseline, process.kernels, process.edges_s, components=process.components)
        self._sample, self._error_source = sample, errors
        self.conditional_laws = laws
        self.warnings = tuple(warnings)
        self.days, self.observed_s, self.clock_ns = sample.days, sample.observed_s, sample.clock_ns
        self.events = np.array(sample.events, dtype=np.int64)

    @property
    def mean_intensity(self) -> np.ndarray:
        """Events per observed second; with bid/ask symmetry imposed, the mean of the two sides."""
        return frozen(self._sample.rates)

    @cached_property
    def _errors(self) -> StandardErrors:
        if callable(self._error_source):
            self._error_source = self._error_source()
        return self._error_source

    def stderr(self, quantity: str = "norms") -> np.ndarray:
        """The standard error of an attribute such as "norms", "baseline", "spectral_radius" or "kernels".

        Errors are computed on first use. They are NaN where the data were too few to resample.
        """
        if quantity not in QUANTITIES:
            raise SettingsError(f"no standard error for {quantity!r}: choose from {', '.join(QUANTITIES)}")
        return self._errors.values.get(quantity, np.full(np.shape(getattr(self, quantity)), np.nan))

    def interval(self, quantity: str = "norms", level: float = 0.95) -> tuple[np.ndarray, np.ndarray]:
        """Lower and upper ends of the pointwise confidence interval."""
        if not 0 < level < 1:
            raise SettingsError(f"level must be between 0 and 1, not {level}")
        half = self.stderr(quantity) * critical_value(max(self._errors.groups, 2), level)
        value = getattr(self, quantity)
        return value - half, value + half

    @property
    def norms_stderr(self) -> np.ndarray:
        return self.stderr("norms")

    def smoothed(self) -> HawkesProcess:
        """The process with each kernel smoothed as far as its error bars allow. Norms are unchanged."""
        return smoothed(self, self.stderr("kernels"))

    def summary(self) -> str:
        """A plain-text table of the components, under the headline figures and above the warnings."""
        width = max(len("component"), *map(len, self.components))
        lines = [
            (
                f"{self.events.sum():,} events in {self.days} day(s); spectral radius {self.spectral_radius:.3f} "
                f"(standard error {self.stderr('spectral_radius'):.3f})"
            ),
            f"{'component':<{width}} {'events':>11} {'rate /s':>10} {'baseline':>10} {'exogenous':>9} {'self':>7}",
        ]
        columns = self.events, self.mean_intensity, self.baseline, self.exogenous_ratio, np.diag(self.norms)
        for name, events, rate, baseline, exogenous, own in zip(self.components, *columns, strict=True):
            lines.append(f"{name:<{width}} {events:>11,} {rate:>10.4g} {baseline:>10.4g} {exogenous:>9.1%} {own:>7.3f}")
        return "\n".join([*lines, *(f"warning: {warning}" for warning in self.warnings)])

    def _repr_html_(self) -> str:
        from lobhawkes.reporting.notebook import fit_html  # drawing is loaded only when a notebook asks

        return fit_html(self)

    def _state(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        meta, arrays = super()._state()
        meta |= {"sample": asdict(self._sample), "warnings": self.warnings, "groups": self._errors.groups}
        arrays |= {f"stderr/{name}": np.asarray(value) for name, value in self._errors.values.items()}
        arrays |= {f"laws/{name}": value for name, value in vars(self.conditional_laws).items()}
        return meta, arrays


def process_from_bytes(blob: bytes, name: str) -> HawkesProcess:
    """A `Fit` if one was saved, or else the plain process."""
    meta, arrays = archive.unpack(blob, FORMAT, FORMAT_VERSION, name)
    process = HawkesProcess(arrays["baseline"], arrays["kernels"], arrays["edges_s"], components=meta["components"])
    if "sample" not in meta:
        return process

    def under(prefix: str) -> dict[str, np.ndarray]:
        return {key.removeprefix(prefix): value for key, value in arrays.items() if key.startswith(prefix)}

    errors = StandardErrors(meta["groups"], under("stderr/"))
    return Fit(process, Sample(**meta["sample"]), ConditionalLaws(**under("laws/")), errors, meta["warnings"])
