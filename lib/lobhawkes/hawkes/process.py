"""This module defines a Hawkes process with known coefficients. Presets, users' own kernels and fits are all such."""

from __future__ import annotations

import copy
import os
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from lobhawkes.base import archive
from lobhawkes.base.arrays import ratio
from lobhawkes.base.limits import MAX_COMPONENTS, MAX_DURATION_S
from lobhawkes.base.times import DAY_NS, NS, to_ns
from lobhawkes.errors import InputError, SettingsError
from lobhawkes.events.components import Component, Stream, plain_components
from lobhawkes.hawkes.forecasting import Forecaster, at_any_times
from lobhawkes.hawkes.online import OnlineScorer
from lobhawkes.hawkes.session_open import SessionOpen
from lobhawkes.hawkes.simulation import Past, Warp, simulate_stream
from lobhawkes.hawkes.streams import check_duration, component_names, merge_stream, split_stream
from lobhawkes.hawkes.walk import Coefficients, walk

FORMAT = "lobhawkes-process"
FORMAT_VERSION = 4


@dataclass(frozen=True, eq=False)
class Simulation:
    """One simulated day, made by `HawkesProcess.simulate`.

    Attributes
    ----------
    events : list of ndarray
        One array of seconds per component.
    duration_s : float
        The length of the day, in seconds.
    floor_share : ndarray, shape (component,)
        The share of 20,000 evenly spaced times at which the intensity was held at zero.

    Examples
    --------
    >>> len(lobhawkes.preset("bund").simulate(10.0, seed=0).events)
    24
    """

    events: list[np.ndarray]
    duration_s: float
    floor_share: np.ndarray


def spectral_radius(norms: np.ndarray) -> float:
    return float(np.abs(np.linalg.eigvals(np.nan_to_num(norms))).max())


def frozen(values: ArrayLike) -> np.ndarray:
    array = np.array(values, dtype=np.float64)
    array.flags.writeable = False
    return array


class HawkesProcess:
    """A process whose intensity is `max(0, baseline[target] + sum of kernels[target, source](lag))`, per second.

    Parameters
    ----------
    baseline : array, shape (target,)
        Events per second. A component whose baseline is NaN, as in a fit where it had no events, never fires.
    kernels : array, shape (target, source, cell)
        Per second, constant on each cell and zero beyond the last. They may be negative.
    edges_s : array, shape (cell + 1,)
        The edges of the cells (a, b], in seconds, from 0.
    components : sequence of str, optional
        Names. By default "0", "1" and so on.

    Examples
    --------
    >>> process = lobhawkes.HawkesProcess([1.0], [[[5.0]]], [0, 0.1])
    >>> process.norms, process.mean_intensity
    (array([[0.5]]), array([2.]))
    """

    def __init__(
        self, baseline: ArrayLike, kernels: ArrayLike, edges_s: ArrayLike, *, components: Sequence[str] | None = None
    ) -> None:
        self.baseline = frozen(baseline)
        self.kernels = frozen(kernels)
        self.edges_s = frozen(edges_s)
        size = self.baseline.size
        if self.baseline.ndim != 1 or not 1 <= size <= MAX_COMPONENTS:
            raise SettingsError(f"baseline must hold one rate for each of 1 to {MAX_COMPONENTS} components")
        edges = self.edges_s
        if edges.ndim != 1 or len(edges) < 2 or edges[0] != 0 or not np.isfinite(edges).all():
            raise SettingsError("edges_s must be finite seconds that start at 0")
        if (np.diff(to_ns(edges)) <= 0).any():
            raise SettingsError("edges_s must increase by at least a nanosecond")
        if self.kernels.shape != (shape := (size, size, len(edges) - 1)):
            raise SettingsError(f"kernels must be [target, source, cell] = {shape}, not {self.kernels.shape}")
        present = ~np.isnan(self.baseline)
        if not np.isfinite(self.kernels[present][:, present]).all() or np.isinf(self.baseline).any():
            raise SettingsError("baseline and kernels must be finite")
        self.components = component_names(components, size)
        self.profile: np.ndarray | None = None
        """An intraday fit has its baseline as a multiple of its mean, by [minute since the open, component]."""
        self.session_open: SessionOpen | None = None
        """The profile starts at this open. A fit of an earlier release has none, and takes each day's start for it."""
        self.axes = plain_components(self.components)
        """Each component has an instrument, a type and a size.

        Where only names were given, each is a type of its own.
        """

    @staticmethod
    def from_functions(
        baseline: ArrayLike,
        kernels: Sequence[Sequence[Callable[[np.ndarray], ArrayLike] | None]],
        edges_s: ArrayLike,
        *,
        components: Sequence[str] | None = None,
    ) -> HawkesProcess:
        """Average `kernels[target][source](lags_s)` over each cell.

        Parameters
        ----------
        baseline : array, shape (target,)
            Events per second.
        kernels : nested sequence of functions, shape (target, source)
            Each maps lags in seconds to a rate per second. None stands for no effect.
        edges_s : array, shape (cell + 1,)
            In seconds, from 0.
        components : sequence of str, optional
            Names.

        Returns
        -------
        HawkesProcess

        Examples
        --------
        >>> decay = lambda lags: 30 * np.exp(-100 * lags)
        >>> lobhawkes.HawkesProcess.from_functions([1.0], [[decay]], np.linspace(0, 0.2, 41)).norms.round(3)
        array([[0.3]])
        """
        edges = np.asarray(edges_s, dtype=np.float64)
        nodes, weights = np.polynomial.legendre.leggauss(8)
        lags = (edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2).ravel()
        values = [
            [np.broadcast_to(0.0 if kernel is None else kernel(lags), lags.shape).reshape(-1, 8) for kernel in row]
            for row in kernels
        ]
        return HawkesProcess(baseline, np.array(values) @ weights / 2, edges, components=components)

    def __repr__(self) -> str:
        name = type(self).__name__
        size = len(self.components)
        return f"{name}({size} components, support {self.edges_s[-1]:g} s, spectral radius {self.spectral_radius:.3f})"

    @property
    def lags_s(self) -> np.ndarray:
        """Return the middle of each cell."""
        return (self.edges_s[:-1] + self.edges_s[1:]) / 2

    @property
    def norms(self) -> np.ndarray:
        """Return the kernels' signed integrals by [target, source]: the targets that one source event triggers
        directly.
        """
        return self.kernels @ np.diff(self.edges_s)

    @property
    def cumulative_kernels(self) -> np.ndarray:
        """Return each kernel's integral from zero to the end of each cell, by [target, source, cell]."""
        return np.cumsum(self.kernels * np.diff(self.edges_s), axis=-1)

    @property
    def spectral_radius(self) -> float:
        """Return the spectral radius of the norms. The process is stationary where it is below 1."""
        return spectral_radius(self.norms)

    @property
    def total_effects(self) -> np.ndarray:
        """Return one source event's descendants over all generations, by [target, source].

        They are NaN if they diverge.
        """
        norms = self.norms
        if self.spectral_radius >= 1:
            return np.full_like(norms, np.nan)
        identity = np.eye(len(norms))
        return np.where(np.isnan(norms), np.nan, np.linalg.inv(identity - np.nan_to_num(norms)) - identity)

    @property
    def mean_intensity(self) -> np.ndarray:
        """Return the stationary rates of the linear process, which ignore the floor."""
        present = ~np.isnan(self.baseline)
        return self.baseline + self.total_effects[:, present] @ self.baseline[present]

    @property
    def rescaled_norms(self) -> np.ndarray:
        """Return the share of the target's events that the source triggers directly, by [target, source]."""
        rates = self.mean_intensity
        return ratio(self.norms * rates, rates[:, None], np.nan)

    @property
    def exogenous_ratio(self) -> np.ndarray:
        """Return each component's baseline over its mean intensity."""
        return ratio(self.baseline, self.mean_intensity, np.nan)

    @property
    def endogenous_share(self) -> float:
        """Return the share of all events that an earlier one triggered."""
        return float(1 - np.nansum(self.baseline) / np.nansum(self.mean_intensity))

    def intensity(self, events: Sequence[ArrayLike], at: ArrayLike) -> np.ndarray:
        """Return the floored intensity along a stream of events.

        Only strictly earlier events count, so at an event's own time this is the rate that predicted it.

        Parameters
        ----------
        events : sequence of arrays
            One array of seconds per component.
        at : array, shape (time,)
            Seconds.

        Returns
        -------
        ndarray, shape (time, component)
            Events per second.

        Examples
        --------
        >>> lobhawkes.HawkesProcess([1.0], [[[5.0]]], [0, 0.1]).intensity([[2.0]], [2.0, 2.05, 3.0]).ravel()
        array([1., 6., 1.])
        """
        ts_ns, component = self._stream(events)
        at_ns = to_ns(np.atleast_1d(np.asarray(at)))
        open_ns = self._open_among(ts_ns, at_ns)
        order = np.argsort(at_ns)
        out = np.empty((len(at_ns), len(self.components)))
        out[order] = coefficients(self).linear_intensity(ts_ns - open_ns, component, at_ns[order] - open_ns)
        return np.maximum(out, 0)

    def forecast(self, events: Sequence[ArrayLike], at: ArrayLike, horizon: float) -> np.ndarray:
        """Return the events expected in (at, at + horizon], over every generation of offspring.

        An intraday baseline is followed. State factors are taken at their mean of 1.
        Kernels below zero act linearly, as if there were no floor, and only the result is held at zero or above.

        Parameters
        ----------
        events : sequence of arrays
            One array of seconds per component. Each forecast uses those up to and including its own time.
        at : array, shape (time,)
            Seconds.
        horizon : float
            In seconds.

        Returns
        -------
        ndarray, shape (time, component)

        Examples
        --------
        >>> lobhawkes.HawkesProcess([1.0], [[[5.0]]], [0, 0.1]).forecast([[2.0]], [1.0, 2.0], 10.0).round(1).ravel()
        array([19.9, 20.9])
        """
        forecaster = Forecaster.of(coefficients(self), float(horizon))
        ts_ns, component = self._stream(events)
        at_s = np.atleast_1d(np.asarray(at, np.float64))
        if at_s.ndim != 1 or not np.isfinite(at_s).all():
            raise SettingsError("at must be finite seconds, one after another")
        open_ns = self._open_among(ts_ns, to_ns(at_s))
        return at_any_times(forecaster, ts_ns - open_ns, component, to_ns(at_s) - open_ns)

    def online(self) -> OnlineScorer:
        """Return a live scorer with no past, whose `update`, `intensity` and `expected` take constant time.

        Examples
        --------
        >>> lobhawkes.HawkesProcess([1.0], [[[5.0]]], [0, 0.1]).online().intensity(0.0)
        array([1.])
        """
        return OnlineScorer(coefficients(self), self.components, self.session_open)

    def residuals(self, events: Sequence[ArrayLike]) -> list[np.ndarray]:
        """Return the integrals of each component's intensity between its events: unit exponential if the process is
        true.

        Parameters
        ----------
        events : sequence of arrays
            One array of seconds per component.

        Returns
        -------
        list of ndarray
            One residual per event, by component.

        Examples
        --------
        >>> lobhawkes.HawkesProcess([2.0], [[[0.0]]], [0, 0.1]).residuals([[1.0, 1.5]])
        [array([2., 1.])]
        """
        ts_ns, component = self._stream(events)
        open_ns = self._open_among(ts_ns)
        span_ns = int(ts_ns.min(initial=open_ns)), int(ts_ns.max(initial=open_ns))
        rescaled = walk(coefficients(self), ts_ns, component, span_ns, opens_ns=open_ns).rescaled
        return [np.diff(rescaled[component == index], prepend=0) for index in range(len(self.components))]

    def log_likelihood(
        self, events: Sequence[ArrayLike], duration: float | None = None, *, start: float = 0.0
    ) -> float:
        """Return the log-likelihood of the events from `start` to `start + duration`. A state factor is not applied.

        Parameters
        ----------
        events : sequence of arrays
            One array of seconds per component. Those before `start` excite, and are not scored.
        duration : float, optional
            In seconds. By default, to the last event.
        start : float
            In seconds.

        Returns
        -------
        float
            In nats, over all the events. Minus infinity if one of them met an intensity of zero.

        Examples
        --------
        >>> poisson = lobhawkes.HawkesProcess([2.0], [[[0.0]]], [0, 0.1])
        >>> round(poisson.log_likelihood([[1.0, 1.5]], 3.0), 3)  # 2 log 2 - 6
        -4.614
        """
        self._require_all_components(events)
        ts_ns, component, end_ns = merge_stream(events, None if duration is None else start + duration)
        span_ns = round(start * NS), end_ns
        path = walk(coefficients(self), ts_ns, component, span_ns, opens_ns=self._open_among(ts_ns, np.array(span_ns)))
        with np.errstate(divide="ignore"):
            return float(np.log(path.own_intensity).sum() - path.expected.sum())

    def simulate(
        self,
        duration: float,
        *,
        seed: int | Sequence[int] | None = None,
        past: Sequence[ArrayLike] | None = None,
        start: float | None = None,
    ) -> Simulation:
        """Simulate exactly, with the intensity floored at zero: from an empty past, or on from a given one.

        Parameters
        ----------
        duration : float
            In seconds.
        seed : int or sequence of int, optional
            For numpy's generator.
        past : sequence of arrays, optional
            One array of seconds per component. Those up to `start` excite, and are not returned.
        start : float, optional
            The new events lie from here to `start + duration`. By default the past's last event, or 0.

        Returns
        -------
        Simulation

        Examples
        --------
        >>> day = lobhawkes.HawkesProcess([1.0], [[[5.0]]], [0, 0.1]).simulate(10_000.0, seed=0)
        >>> round(len(day.events[0]) / day.duration_s)
        2
        """
        if past is None and not start:
            return simulate_warped(self, duration, seed, None)
        ts_ns, component = self._stream([np.zeros(0)] * len(self.components) if past is None else past)
        start_ns = int(ts_ns.max(initial=0)) if start is None else round(start * NS)
        if start_ns < 0:
            raise SettingsError(f"start must not be negative, and is {start}")
        acts = (ts_ns <= start_ns) & (ts_ns >= start_ns - self.edges_s[-1] * NS)
        check_duration(duration)
        open_ns = self._open_among(ts_ns, np.array([start_ns, start_ns + round(duration * NS)]))
        since_open = Past(ts_ns[acts] - open_ns, component[acts], start_ns - open_ns)
        return simulate_warped(self, duration, seed, None, since_open, open_ns)

    def opening_at(self, open_s: float) -> Self:
        """Return the same process for times on a clock that shows `open_s` at the session's open.

        Without this, an intraday fit tells the clock from the times that it is given, which a long session may not do.

        Parameters
        ----------
        open_s : float
            This is 0 for seconds since the open, or 28800 for seconds since midnight where the session opens at 08:00.

        Returns
        -------
        HawkesProcess

        Examples
        --------
        >>> lobhawkes.HawkesProcess([1.0], [[[5.0]]], [0, 0.1]).opening_at(28800).intensity([[]], [28900.0])
        array([[1.]])
        """
        if not 0 <= open_s < np.inf:
            raise SettingsError(f"open_s must be a finite number of seconds, from 0, and is {open_s}")
        length_ns = self.session_open.length_ns if self.session_open else DAY_NS
        return with_profile(self, self.profile, SessionOpen(round(open_s * NS), length_ns, is_stated=True))

    def _open_among(self, *times_ns: np.ndarray) -> int:
        """Return the time at which the profile begins, on the clock of the times that a user has given."""
        every_ns = np.concatenate(times_ns)
        if self.session_open is None or not len(every_ns):
            return 0
        return self.session_open.open_among(int(every_ns.min()), int(every_ns.max()))

    def _require_all_components(self, events: Sequence[ArrayLike]) -> None:
        if len(events) != len(self.components):
            raise InputError(f"the process has {len(self.components)} components and the events have {len(events)}")

    def _stream(self, events: Sequence[ArrayLike]) -> tuple[np.ndarray, np.ndarray]:
        self._require_all_components(events)
        return merge_stream(events, MAX_DURATION_S)[:2]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a versioned zip of JSON and arrays, which `lobhawkes.load` reads.

        Parameters
        ----------
        path : str or path
            The file to write.

        Examples
        --------
        >>> lobhawkes.preset("dax").save("dax.zip")
        >>> len(lobhawkes.load("dax.zip").components)
        24
        """
        Path(path).write_bytes(process_to_bytes(self))

    def _stored(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """Return the meta and the arrays that are saved. Subclasses add to them."""
        arrays = {"baseline": self.baseline, "kernels": self.kernels, "edges_s": self.edges_s}
        arrays |= {} if self.profile is None else {"profile": self.profile}
        meta: dict[str, Any] = {"components": self.components, "axes": [asdict(component) for component in self.axes]}
        if self.session_open:
            meta["session_open"] = asdict(self.session_open)
        return meta, arrays


ProcessT = TypeVar("ProcessT", bound=HawkesProcess)


def with_axes(process: ProcessT, axes: Sequence[Component]) -> ProcessT:
    labelled = copy.copy(process)
    labelled.axes = tuple(axes)
    labelled.components = tuple(component.name for component in axes)
    return labelled


def with_profile(process: ProcessT, profile: np.ndarray | None, session_open: SessionOpen | None = None) -> ProcessT:
    seasonal = copy.copy(process)
    seasonal.profile = None if profile is None else frozen(profile)
    seasonal.session_open = None if profile is None else session_open
    return seasonal


def open_of_day(session_open: SessionOpen | None, stream: Stream) -> int:
    """Return the time at which a profile begins, on the day of this stream."""
    start_ns = int(stream.observed_ns[0, 0])
    return session_open.open_of(start_ns) if session_open else start_ns


def process_to_bytes(process: HawkesProcess) -> bytes:
    """Return a process's file. The laws are most of a fit, and those of thin days compress well."""
    return archive.pack(FORMAT, FORMAT_VERSION, *process._stored(), deflated=("laws/values", "laws/stderr"))


def coefficients(process: HawkesProcess) -> Coefficients:
    kernels = np.nan_to_num(process.kernels)
    cells = int(np.flatnonzero(kernels.any(axis=(0, 1))).max(initial=0)) + 1
    by_source = np.ascontiguousarray(kernels[..., :cells].transpose(1, 2, 0))
    levels = np.ones((1, len(kernels)))
    if process.profile is not None:
        levels = np.vstack([process.profile, levels])
    return Coefficients(levels * np.nan_to_num(process.baseline), by_source, to_ns(process.edges_s[: cells + 1]))


def simulate_warped(
    process: HawkesProcess,
    duration_s: float,
    seed: int | Sequence[int] | None,
    warp: Warp | None,
    past: Past | None = None,
    open_ns: int = 0,
) -> Simulation:
    """Simulate in times since the open, and return the events on a clock that shows `open_ns` at the open."""
    check_duration(duration_s)
    if process.spectral_radius >= 1:
        raise SettingsError(f"cannot simulate: the spectral radius is {process.spectral_radius:.3f}, not below 1")
    rate = max(np.nansum(np.maximum(process.mean_intensity, 0)), np.nansum(np.maximum(process.baseline, 0)))
    random = np.random.default_rng(seed)
    ts_ns, component, floor_share = simulate_stream(
        coefficients(process), float(rate) * duration_s, duration_s, random, warp, past
    )
    return Simulation(split_stream(ts_ns + open_ns, component, len(process.components)), duration_s, floor_share)
