"""A fit is a Hawkes process, with what it was estimated from and how sure each number is."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property, partial
from operator import itemgetter
from typing import Any, TypeVar

import numpy as np
from scipy.special import ndtri

from lobhawkes.base.notices import Cause, Notice, ranked
from lobhawkes.base.text import percent
from lobhawkes.errors import SettingsError
from lobhawkes.hawkes import labelled
from lobhawkes.hawkes.laws import ConditionalLaws, LocalShare, SlowMemory, SupportCurve
from lobhawkes.hawkes.process import HawkesProcess, frozen, with_axes, with_profile
from lobhawkes.hawkes.smoothing import smoothed
from lobhawkes.hawkes.state import StateFactors
from lobhawkes.hawkes.uncertainty import StandardErrors, critical_value, radius_net_of_noise
from lobhawkes.settings import WIENER_HOPF

QUANTITIES = (
    "norms",
    "rescaled_norms",
    "total_effects",
    "baseline",
    "exogenous_ratio",
    "spectral_radius",
    "endogenous_share",
    "kernels",
    "cumulative_kernels",
    "conditional_laws",
)
Known = TypeVar("Known")


@dataclass(frozen=True)
class FittedData:
    """This describes the data that a fit was estimated from."""

    days: int
    events: list[int]
    rates: list[float]
    observed_s: float
    clock_ns: int
    resampled: str


@dataclass(frozen=True, eq=False)
class Counted:
    """This holds what the pair counts say, whichever method made the kernels."""

    laws: ConditionalLaws
    support_curve: SupportCurve | None
    slow_memory: SlowMemory | None = None
    local_share: LocalShare | None = None


@dataclass(frozen=True, eq=False)
class Details:
    """This holds what the estimator knows besides the process.

    What is slow to make is a function, called on first use.
    """

    method: str
    sample: FittedData
    notices: tuple[Notice, ...]
    find_counted: Callable[[], Counted]
    find_errors: Callable[[], StandardErrors]
    state: StateFactors | None = None
    tables: dict[str, dict[str, list[Any]]] = field(default_factory=dict)
    """These are the tables that a job made beside the fit, such as "leads" and "impact", each as its columns."""

    @cached_property
    def counted(self) -> Counted:
        return self.find_counted()

    @cached_property
    def errors(self) -> StandardErrors:
        return self.find_errors()


def constant(value: Known) -> Callable[[], Known]:
    """Wrap a value that has been made already, for `Details`.

    Unlike a lambda, the result can be sent to another process.
    """
    return partial(itemgetter(0), (value,))


class Fit(HawkesProcess):
    """A `HawkesProcess` with error bars, made by `fit`, `solve`, `load` and the jobs.

    Rows and columns of a component with no events are NaN.

    Attributes
    ----------
    method : str
        "wiener-hopf" or "likelihood".
    days : int
    events : ndarray, shape (component,)
    observed_s : float
    clock_ns : int
        The resolution of the times.
    warnings : tuple of str
        One for each cause, the gravest first.

    Examples
    --------
    >>> day = lobhawkes.HawkesProcess([1.0], [[[5.0]]], [0, 0.1]).simulate(20_000.0, seed=0)
    >>> fit = lobhawkes.fit([day.events], 20_000.0)
    >>> fit.norms.round(1), fit.warnings
    (array([[0.5]]), ())
    """

    def __init__(self, process: HawkesProcess, details: Details) -> None:
        super().__init__(process.baseline, process.kernels, process.edges_s, components=process.components)
        self.axes = process.axes
        self.profile = process.profile
        self.session_open = process.session_open
        self.details = details
        sample = details.sample
        self.method = details.method
        self.warnings = tuple(notice.text for notice in details.notices)
        self.days = sample.days
        self.observed_s = sample.observed_s
        self.clock_ns = sample.clock_ns
        self.events = np.array(sample.events, dtype=np.int64)

    @property
    def mean_intensity(self) -> np.ndarray:
        """Return the events per observed second. With bid/ask symmetry imposed, that is the mean of the two sides."""
        return frozen(self.details.sample.rates)

    @property
    def conditional_laws(self) -> ConditionalLaws:
        """Return the conditional laws: `lags_s`, `widths_s`, and `values[target, source, bin]` per second."""
        return self.details.counted.laws

    @property
    def support_curve(self) -> SupportCurve | None:
        """Return `spectral_radius` and `exogenous_share` at each of `supports_s`, and the laws' `tail_exponent`."""
        return self.details.counted.support_curve

    @property
    def slow_memory(self) -> SlowMemory | None:
        """Return `endogenous_share`, `low` and `high` with an intraday baseline and kernels out to `support_s`."""
        return self.details.counted.slow_memory

    @property
    def local_share(self) -> LocalShare | None:
        """Return the floor of the share of reaction: `endogenous_share`, `low` and `high`, on a moving baseline."""
        return self.details.counted.local_share

    @property
    def local_endogenous_share(self) -> float:
        """Return the `endogenous_share` of `local_share`, or NaN in a fit that has none."""
        return self.local_share.endogenous_share if self.local_share else np.nan

    def _value(self, quantity: str) -> np.ndarray:
        if quantity not in QUANTITIES:
            raise SettingsError(f"no standard error for {quantity!r}: choose from {', '.join(QUANTITIES)}")
        return self.conditional_laws.values if quantity == "conditional_laws" else getattr(self, quantity)

    def stderr(self, quantity: str = "norms") -> np.ndarray:
        """Return a standard error, computed on first use.

        Parameters
        ----------
        quantity : str
            "norms", "rescaled_norms", "total_effects", "baseline", "exogenous_ratio", "spectral_radius",
            "endogenous_share", "kernels", "cumulative_kernels" or "conditional_laws".

        Returns
        -------
        ndarray
            In the quantity's shape and unit. NaN where the data were too few to resample.

        Examples
        --------
        >>> example_fit.stderr("baseline").shape
        (2,)
        """
        unknown = np.full(np.shape(self._value(quantity)), np.nan)
        if quantity == "conditional_laws":
            return unknown if self.conditional_laws.stderr is None else self.conditional_laws.stderr
        errors = self.details.errors
        return np.maximum(errors.by_quantity.get(quantity, unknown), errors.by_chance(quantity))

    def interval(self, quantity: str = "norms", level: float = 0.95) -> tuple[np.ndarray, np.ndarray]:
        """Return a pointwise confidence interval. It covers sampling noise alone, and need not be symmetric.

        Parameters
        ----------
        quantity : str
            As for `stderr`.
        level : float
            Between 0 and 1.

        Returns
        -------
        low, high : ndarray
            In the quantity's shape and unit.

        Examples
        --------
        >>> low, high = example_fit.interval("norms")
        >>> bool((low < high).all())
        True
        """
        if not 0 < level < 1:
            raise SettingsError(f"level must be between 0 and 1, not {level}")
        errors = self.details.errors
        value = self._value(quantity)
        half = errors.by_quantity.get(quantity, self.stderr(quantity)) * critical_value(errors.groups, level)
        half = np.maximum(half, errors.by_chance(quantity) * ndtri((1 + level) / 2))
        # An estimate that was shrunk has its interval about the estimate with that undone, and never excludes itself.
        centre = value + errors.bias_correction.get(quantity, 0)
        low = np.minimum(centre - half, value)
        high = np.maximum(centre + half, value)
        if quantity == "spectral_radius":
            low = np.minimum(low, radius_net_of_noise(self.spectral_radius, errors))
        never_negative = quantity == "spectral_radius" or (self.is_never_negative and quantity != "conditional_laws")
        return np.maximum(low, 0) if never_negative else low, high

    @property
    def is_never_negative(self) -> bool:
        """Return whether the method holds every kernel at or above zero, and smooths them as it does."""
        return self.method != WIENER_HOPF

    @property
    def norms_stderr(self) -> np.ndarray:
        """Return the same as `stderr("norms")`."""
        return self.stderr("norms")

    def _labelled(self, quantity: str) -> labelled.Labelled:
        value = self._value(quantity)
        (low, high) = self.interval(quantity)
        axes: dict[str, Any] = {"component": self.components} if np.ndim(value) == 1 else {}
        if np.ndim(value) > 1:
            axes = {"target": self.components, "source": self.components}
        if np.ndim(value) == 3:
            axes["lag_s"] = self.lags_s if quantity == "kernels" else self.edges_s[1:]
        if quantity == "conditional_laws":
            axes["lag_s"] = self.conditional_laws.lags_s
        return labelled.Labelled(axes, {"value": value, "stderr": self.stderr(quantity), "low": low, "high": high})

    def to_frame(self, quantity: str = "norms") -> Any:
        """Return a long pandas frame, with 95% intervals.

        Parameters
        ----------
        quantity : str
            As for `stderr`.

        Returns
        -------
        pandas.DataFrame
            Its labels, then `value`, `stderr`, `low` and `high`.

        Examples
        --------
        >>> list(example_fit.to_frame("norms").columns)
        ['target', 'source', 'value', 'stderr', 'low', 'high']
        """
        return self._labelled(quantity).to_frame()

    def to_xarray(self) -> Any:
        """Return every quantity of `stderr` by dimension, each with its `_stderr`, `_low` and `_high`.

        This needs xarray.

        Returns
        -------
        xarray.Dataset

        Examples
        --------
        >>> example_fit.to_xarray().kernels.dims
        ('target', 'source', 'lag_s')
        """
        return labelled.to_dataset({quantity: self._labelled(quantity) for quantity in QUANTITIES})

    @property
    def state_factors(self) -> Any:
        """Return a pandas frame of each intensity's factor in each state of the book. None without a state."""
        state = self.details.state
        return state and labelled.data_frame(labelled.state_columns(self.components, state, self.details.errors.groups))

    @property
    def leads(self) -> Any:
        """Return a pandas frame like the table "leads". None unless a job fitted several instruments together."""
        return labelled.data_frame(self.details.tables["leads"]) if "leads" in self.details.tables else None

    @property
    def impact(self) -> Any:
        """Return a pandas frame like the table "impact". None unless a job measured it."""
        return labelled.data_frame(self.details.tables["impact"]) if "impact" in self.details.tables else None

    def smoothed(self) -> HawkesProcess:
        """Return the process with each kernel smoothed as far as its error bars allow.

        A likelihood fit is smooth already.

        Returns
        -------
        HawkesProcess
            With the same norms.

        Examples
        --------
        >>> bool(np.allclose(example_fit.smoothed().norms, example_fit.norms))
        True
        """
        plain = HawkesProcess(self.baseline, self.kernels, self.edges_s)
        smooth = plain if self.is_never_negative else smoothed(plain, self.stderr("kernels"))
        return with_profile(with_axes(smooth, self.axes), self.profile, self.session_open)

    def summary(self) -> str:
        """Return a table of the components, under the headline figures and above the warnings.

        Returns
        -------
        str

        Examples
        --------
        >>> "spectral radius" in example_fit.summary()
        True
        """
        width = max(len("component"), *map(len, self.components))
        lines = [
            (
                f"{self.events.sum():,} events in {self.days} day(s); spectral radius {self.spectral_radius:.3f} "
                f"(standard error {self.stderr('spectral_radius'):.3f})"
            ),
            *self._shares_in_words(),
            f"{'component':<{width}} {'events':>11} {'rate /s':>10} {'baseline':>10} {'exogenous':>9} {'self':>7}",
        ]
        columns = self.events, self.mean_intensity, self.baseline, self.exogenous_ratio, np.diag(self.norms)
        for name, events, rate, baseline, exogenous, own in zip(self.components, *columns, strict=True):
            lines.append(f"{name:<{width}} {events:>11,} {rate:>10.4g} {baseline:>10.4g} {exogenous:>9.1%} {own:>7.3f}")
        notices = (f"{'warning' if notice.needs_action else 'note'}: {notice.text}" for notice in self.details.notices)
        return "\n".join([*lines, *notices])

    def _shares_in_words(self) -> list[str]:
        low, high = self.interval("endogenous_share")
        lines = [f"endogenous share within {self.edges_s[-1]:g} s: {percent(self.endogenous_share, low, high)}"]
        if local := self.local_share:
            share = percent(local.endogenous_share, local.low, local.high)
            lines.append(f"at least, on a baseline that moves every {local.window_s:g} s: {share}")
        if slow := self.slow_memory:
            share = percent(slow.endogenous_share, slow.low, slow.high)
            is_a_ceiling = not local or slow.endogenous_share > local.endogenous_share
            bound = "at most, " if is_a_ceiling else ""
            lines.append(f"{bound}with an intraday baseline and slow memory, to {slow.support_s:g} s: {share}")
        return lines

    def _repr_html_(self) -> str:
        from lobhawkes.reporting.notebook import fit_html  # the one import upwards, which pyproject.toml declares

        return fit_html(self)

    def _stored(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        meta, arrays = super()._stored()
        details = self.details
        meta |= {"sample": asdict(details.sample), "method": self.method, "groups": self.details.errors.groups}
        meta["tables"] = details.tables
        meta["notices"] = [notice.as_json() for notice in details.notices]
        arrays |= {f"stderr/{name}": values for name, values in details.errors.as_arrays().items()}
        for folder, value in (
            ("laws", self.conditional_laws),
            ("support", self.support_curve),
            ("state", details.state),
        ):
            fields = {} if value is None else vars(value)
            arrays |= {
                f"{folder}/{name}": np.asarray(field_value)
                for name, field_value in fields.items()
                if field_value is not None and name != "bins"
            }
        if self.slow_memory:
            meta["slow_memory"] = asdict(self.slow_memory)
        if self.local_share:
            meta["local_share"] = asdict(self.local_share)
        if details.state:
            meta["state_bins"] = asdict(details.state.bins)
        return meta, arrays


def with_notices(fit: Fit, notices: Sequence[Notice], explained: Sequence[Cause] = ()) -> Fit:
    """Return a copy of a fit with more notices, and without those of its own whose causes are `explained`."""
    own = [notice for notice in fit.details.notices if notice.cause not in explained]
    noticed = copy.copy(fit)
    noticed.details = replace(fit.details, notices=tuple(ranked([*notices, *own])))
    noticed.warnings = tuple(notice.text for notice in noticed.details.notices)
    return noticed


def with_tables(fit: Fit, tables: dict[str, dict[str, list[Any]]]) -> Fit:
    holding = copy.copy(fit)
    holding.details = replace(fit.details, tables=tables)
    return holding
