"""This is tick's `HawkesConditionalLaw`, over lobhawkes's counter and solver. See docs/from-tick.md."""

from __future__ import annotations

import importlib
import warnings
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from lobhawkes.base.arrays import ratio
from lobhawkes.base.limits import MAX_LAG_BINS
from lobhawkes.base.times import detect_clock_ns
from lobhawkes.counting.counts import DayCounts, check_size, count_day
from lobhawkes.counting.grid import Grid, edges_ns
from lobhawkes.engines.base import cores
from lobhawkes.errors import InputError, SettingsError
from lobhawkes.events.components import plain_components
from lobhawkes.hawkes.fit import Fit
from lobhawkes.hawkes.resampling import group_days
from lobhawkes.hawkes.streams import merge_stream
from lobhawkes.hawkes.wiener_hopf.estimate import estimate
from lobhawkes.hawkes.wiener_hopf.groups import Centring, Grouping
from lobhawkes.hawkes.wiener_hopf.moments import Moments
from lobhawkes.hawkes.wiener_hopf.sums import CountTotals

# tick.plot fails on a circular import unless tick.hawkes comes first, and the import that this module
# replaces is what saw to that. Without tick, nothing is lost.
with suppress(ImportError):
    importlib.import_module("tick.hawkes")

__all__ = ["HawkesConditionalLaw"]
_REFINED_UNKNOWNS = 4000
"""Cells are refined only while the system keeps to so many unknowns, which solve in about a second."""
_COUNTED_WITH = ("delta_lag", "min_lag", "max_lag", "claw_method", "marked_components", "delayed_component", "delay")


class HawkesConditionalLaw:
    """Non-parametric estimation of a (marked) Hawkes process, with tick's arguments, methods and attributes.

    Parameters
    ----------
    delta_lag, min_lag, max_lag : float
        The lag bins, in seconds. The laws are taken as zero past `max_lag`.
    n_quad : int
        The number of points at which `kernels` is given.
    max_support, min_support : float
        The kernels' length, and the end of their linear part, in seconds.
    quad_method : {"gauss", "gauss-", "lin", "log"}
    marked_components : dict, optional
        The bounds of the mark intervals, by component.
    delayed_component : sequence of int, optional
        Components whose times are moved on by `delay` seconds.
    delay : float
    model : optional
        As for `set_model`.
    n_threads : int
    claw_method : {"lin", "log"}

    Attributes
    ----------
    result : lobhawkes.Fit
        With error bars, conditional laws and simulation. Each mark interval is a component of it.

    Examples
    --------
    >>> day = lobhawkes.HawkesProcess([1.0], [[[5.0]]], [0, 0.1]).simulate(20_000.0, seed=0)
    >>> learner = lobhawkes.compat.HawkesConditionalLaw(delta_lag=0.01, max_lag=1, max_support=0.5)
    >>> learner.fit(day.events).get_kernel_norms().round(1)
    array([[0.5]])
    """

    def __init__(
        self,
        delta_lag: float = 0.1,
        min_lag: float = 1e-4,
        max_lag: float = 40,
        n_quad: int = 50,
        max_support: float = 40,
        min_support: float = 1e-4,
        quad_method: str = "gauss",
        marked_components: Mapping[int, Sequence[float]] | None = None,
        delayed_component: Sequence[int] | None = None,
        delay: float = 0.00001,
        model: Any = None,
        n_threads: int = 1,
        claw_method: str = "lin",
    ) -> None:
        self.delta_lag = delta_lag
        self.min_lag = min_lag
        self.max_lag = max_lag
        self.claw_method = claw_method
        self.n_quad = n_quad
        self.min_support = min_support
        self.max_support = max_support
        self.quad_method = quad_method
        self.marked_components = dict(marked_components or {})
        self.delay = delay
        self.n_threads = n_threads if n_threads > 0 else cores()
        self.set_model(delayed_component=delayed_component)
        if model:
            self.set_model(
                **{
                    "delayed_component": delayed_component,
                    **(model if isinstance(model, Mapping) else {"symmetries1d": model}),
                }
            )
        self.n_nodes = self.n_realizations = 0
        self.kernels: Any = None
        self.kernels_norms: Any = None
        self.baseline: Any = None
        self.mean_intensity: Any = None
        self.mark_functions: Any = None
        self.result: Fit | None = None
        self._days: list[DayCounts] = []
        self._mark_ranges: dict[int, tuple[float, float]] = {}
        self._counted_with = ""
        self._quadrature()
        for unused, why in (
            (claw_method == "lin" and min_lag != 1e-4, "min_lag has no effect unless claw_method is 'log'"),
            (quad_method != "log" and min_support != 1e-4, "min_support has no effect unless quad_method is 'log'"),
            (quad_method == "gauss-", "'gauss-' is solved as 'gauss': cells need no correction at the singularity"),
        ):
            if unused:
                warnings.warn(why, stacklevel=2)

    def set_model(
        self,
        symmetries1d: Sequence[Sequence[int]] = (),
        symmetries2d: Sequence[Sequence[Sequence[int]]] = (),
        delayed_component: Sequence[int] | None = None,
    ) -> None:
        """Declare components that share a mean intensity, kernels that share a conditional law, and delayed
        components.
        """
        self.symmetries1d = list(symmetries1d)
        self.symmetries2d = list(symmetries2d)
        self.delayed_component = [] if delayed_component is None else np.ravel(delayed_component).tolist()

    def fit(self, events: Sequence[Any], T: float | Sequence[float] | None = None) -> HawkesConditionalLaw:
        """Add one realization, or a list of them, to any that came before, and compute."""
        events = list(events)
        if not events or (not len(events[0]) and not hasattr(events[0], "dtype")):
            raise InputError("no events were given")
        first = next(iter(events[0]), 0.0)  # by position, since a Series is indexed by label
        flat = np.isscalar(first)
        marked = bool(self.marked_components) and isinstance(events[0], tuple) and not flat
        realizations = [events] if flat or marked else events
        self._add(realizations, np.broadcast_to(np.array(T), len(realizations)).tolist())
        self.compute()
        return self

    def incremental_fit(self, realization: Sequence[Any], T: float | None = None, compute: bool = True) -> None:
        """Add a realization: per component, its times, or its times and the running sum of its marks."""
        self._add([realization], [T])
        if compute:
            self.compute()

    def compute(self) -> None:
        """Solve with all the realizations so far."""
        if not self._days:
            raise InputError("no realization has been given")
        self._check_unchanged()
        points, cells = self._quadrature()
        node = self._node_of_component
        grid = replace(
            self._days[0].grid, cell_edges_ns=edges_ns(_refined(cells, self._lag_edges(), self.max_lag, len(node)))
        )
        check_size(len(node), grid)
        # tick's class solves on cells of its own, so it takes only the groups from the common road.
        grouping = Grouping(Centring.of(grid), group_days([None] * len(self._days)))
        membership = np.eye(self.n_nodes)[node]
        sums = CountTotals(grouping, membership).add_days(replace(day, grid=grid) for day in self._days)
        if len(empty := np.flatnonzero(sums.total.events @ membership == 0)):
            raise InputError(f"Cannot run estimation: no events for components {empty.tolist()}")
        names = [
            f"{of_component}:{index - np.argmax(node == of_component)}"
            if of_component in self.marked_components
            else str(of_component)
            for index, of_component in enumerate(node)
        ]
        with threadpool_limits(self.n_threads):
            self.result = fit = estimate(
                sums, plain_components(names), constrain=self._constrain, resample_now=True
            ).fit
        for warning in fit.warnings:
            warnings.warn(warning, stacklevel=2)

        rates = fit.mean_intensity @ membership
        mix = membership * ratio(fit.mean_intensity, rates[node])[:, None]
        by_mark = membership.T @ np.nan_to_num(fit.norms)
        self.kernels_norms = by_mark @ mix
        self.mean_intensity = rates.tolist()
        self.baseline = np.nan_to_num(fit.baseline) @ membership
        self._values = np.einsum(
            "ti,tsc,sj->ijc", membership, np.nan_to_num(fit.smoothed().kernels), mix, optimize=True
        )
        self._lags = fit.lags_s + fit.clock_ns / 2e9
        self._support = float(fit.edges_s[-1])
        nodes = range(self.n_nodes)
        self.kernels = [[np.array([points, self.get_kernel_values(i, j, points)]) for j in nodes] for i in nodes]
        self.mark_functions = [
            [self._mark_function(j, by_mark[i, node == j] / self.kernels_norms[i, j]) for j in nodes] for i in nodes
        ]

    def get_kernel_supports(self) -> np.ndarray:
        self._require_computed()
        return np.full((self.n_nodes, self.n_nodes), self._support)

    def get_kernel_values(self, i: int, j: int, abscissa_array: np.ndarray) -> np.ndarray:
        """Return the kernel from source `j` to target `i`.

        It is linear between cells' middles, and zero off the support.
        """
        self._require_computed()
        lags = np.asarray(abscissa_array, dtype=np.float64)
        known = self._values[i, j]
        slope = (known[1] - known[0]) / (self._lags[1] - self._lags[0]) if len(known) > 1 else 0.0
        values = np.interp(lags, self._lags, known) + slope * np.minimum(lags - self._lags[0], 0)
        return np.where((lags >= 0) & (lags <= self._support), values, 0.0)

    def get_kernel_norms(self) -> np.ndarray:
        self._require_computed()
        return np.array(self.kernels_norms)

    def _require_computed(self) -> None:
        if self.result is None:
            raise SettingsError("nothing is computed yet: call fit or compute")

    @property
    def _node_of_component(self) -> np.ndarray:
        return np.repeat(
            np.arange(self.n_nodes), [len(self.marked_components.get(node, ())) + 1 for node in range(self.n_nodes)]
        )

    def _lag_edges(self) -> np.ndarray:
        """Return the edges of the lag bins.

        Past max_lag the laws are taken as zero, so one more bin reaches the support.
        """
        reach = self.max_lag
        if self.claw_method not in ("lin", "log") or not (self.delta_lag > 0 and self.min_lag > 0):
            raise SettingsError("claw_method must be 'lin' or 'log', and delta_lag and min_lag positive")
        linear = self.claw_method == "lin"
        if (bins := (reach if linear else 1 + np.log(reach / self.min_lag)) / self.delta_lag) > MAX_LAG_BINS:
            raise SettingsError(f"{bins:,.0f} lag bins: the limit is {MAX_LAG_BINS:,}. Raise delta_lag")
        edges = np.arange(0, reach, self.delta_lag) if linear else _linear_then_log(self.min_lag, reach, self.delta_lag)
        edges = _ending_at(edges, reach)
        return _ending_at(edges, self.max_support) if self.max_support > reach else edges

    def _quadrature(self) -> tuple[np.ndarray, np.ndarray]:
        """Return tick's quadrature points, and the edges of the cells that stand in for them."""
        support = self.max_support
        if not (self.n_quad >= 1 and support > 0) or (self.quad_method == "log" and not 0 < self.min_support < support):
            raise SettingsError("n_quad and max_support must be positive, and min_support between 0 and max_support")
        if self.quad_method in ("gauss", "gauss-"):
            nodes, weights = np.polynomial.legendre.leggauss(self.n_quad)
            return support * (nodes + 1) / 2, _ending_at(support / 2 * (np.cumsum(weights) - weights), support)
        if self.quad_method == "lin":
            points = np.arange(self.n_quad) * support / self.n_quad
        elif self.quad_method == "log":
            points = _linear_then_log(self.min_support, support, (np.log(support / self.min_support) + 1) / self.n_quad)
        else:
            raise SettingsError(f"quad_method must be 'gauss', 'gauss-', 'lin' or 'log', not {self.quad_method!r}")
        return points, _ending_at(points, support)

    def _check_unchanged(self) -> None:
        now = repr([getattr(self, name) for name in _COUNTED_WITH])
        if self._days and now != self._counted_with:
            raise SettingsError(f"{', '.join(_COUNTED_WITH)} cannot change once a realization has been counted")
        self._counted_with = now

    def _add(self, realizations: Sequence[Sequence[Any]], durations: list[float | None]) -> None:
        self._check_unchanged()
        self.n_nodes = self.n_nodes or len(realizations[0])
        named = [
            *self.marked_components,
            *self.delayed_component,
            *np.ravel(self.symmetries1d),
            *np.ravel(self.symmetries2d),
        ]
        if unknown := [node for node in named if node not in range(self.n_nodes)]:
            raise SettingsError(f"the model names component {unknown[0]}, and there are {self.n_nodes}")
        if self.delay != 0.00001 and not self.delayed_component:
            warnings.warn("delay has no effect without delayed_component", stacklevel=3)
        edges = edges_ns(self._lag_edges())
        grid = Grid(edges, (0, edges[-1]), edges[-1])
        days = [
            (day, duration)
            for realization, duration in zip(realizations, durations, strict=True)
            if (day := self._split(realization))
        ]

        def count(day: list[np.ndarray], duration: float | None) -> DayCounts:
            delayed_past = (
                duration
                and self.delayed_component
                and max(times.max(initial=0) for times in day) <= duration + self.delay
            )
            ts_ns, component, end_ns = merge_stream(
                day, duration + self.delay if duration and delayed_past else duration
            )
            return count_day(ts_ns, component, len(day), np.array([[0, end_ns]]), grid, detect_clock_ns(ts_ns))

        with ThreadPoolExecutor(self.n_threads) as pool:
            self._days += list(pool.map(lambda pair: count(*pair), days))
        self.n_realizations = len(self._days)

    def _split(self, realization: Sequence[Any]) -> list[np.ndarray]:
        """Return one array of times for each mark interval of each node, or none for a realization without events."""
        if len(realization) != self.n_nodes:
            raise InputError(f"Bad dimension for realization, should be {self.n_nodes} instead of {len(realization)}")
        day = []
        for node, given in enumerate(realization):
            has_marks = isinstance(given, list | tuple) and len(given) == 2 and np.ndim(given[0]) == 1
            times = np.asarray(given[0] if has_marks else given, dtype=np.float64) + self.delay * (
                node in self.delayed_component
            )
            marks = np.diff(given[1], prepend=0) if has_marks else np.ones(len(times))
            bounds = self.marked_components.get(node, [])
            if len(marks) != len(times) or (len(bounds) and not has_marks) or (np.diff(bounds) <= 0).any():
                raise InputError(
                    f"component {node} needs increasing mark bounds and a pair (times, cumulative marks) of equal"
                    " lengths"
                )
            if not self.marked_components and np.ptp(np.append(marks, 1)):
                warnings.warn("marks have no effect without marked_components", stacklevel=4)
            low, high = self._mark_ranges.get(node, (np.inf, -np.inf))
            self._mark_ranges[node] = marks.min(initial=low), marks.max(initial=high)
            interval = np.searchsorted(bounds, marks, side="right")
            day += [times[interval == index] for index in range(len(bounds) + 1)]
        if any(map(len, day)):
            return day
        warnings.warn("An empty realization was passed, and is not counted.", stacklevel=4)
        return []

    def _constrain(self, moments: Moments) -> Moments:
        """Impose the symmetries, and set the laws to zero past max_lag, where they would be mostly noise."""
        node = self._node_of_component
        response = moments.response
        seen = moments.seen.copy()
        if self.max_support > self.max_lag:
            response[len(self._lag_edges()) - 1 :] = 0

        def alike(nodes: Sequence[int]) -> list[np.ndarray]:
            if len({tuple(self.marked_components.get(one, ())) for one in nodes}) > 1:
                raise SettingsError(f"components {list(nodes)} are symmetric, so they need the same mark intervals")
            return [np.flatnonzero(node == one) for one in nodes]

        for nodes in self.symmetries1d:
            seen[:, alike(nodes)] = seen[:, alike(nodes)].mean(axis=1, keepdims=True)
        for pairs in self.symmetries2d:
            targets, sources = (np.array(alike(nodes)) for nodes in zip(*pairs, strict=True))
            blocks = (slice(None), sources[:, :, None], targets[:, None, :])
            response[blocks] = response[blocks].mean(axis=1, keepdims=True)
        return Moments(response * seen[:, :, None], seen, moments.observed_s)

    def _mark_function(self, node: int, factors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if node not in self.marked_components:
            return np.array([1]), np.array([1])
        bounds = [self._mark_ranges[node][0], *self.marked_components[node], self._mark_ranges[node][1]]
        return np.linspace(bounds[:-1], bounds[1:], 100).T.ravel(), np.repeat(factors, 100)


def _refined(cells: np.ndarray, lag_edges: np.ndarray, max_lag: float, components: int) -> np.ndarray:
    """Cut each cell in up to four, on edges of lag bins, since a step resolves less than a quadrature point does."""
    parts = int(np.clip(_REFINED_UNKNOWNS // (components * len(cells)), 1, 4))
    wanted = np.linspace(cells[:-1], cells[1:], parts, endpoint=False).ravel()
    nearest = np.unique(np.rint(np.interp(wanted, lag_edges, np.arange(len(lag_edges)))).astype(int))
    starts = np.union1d(lag_edges[nearest], cells[cells > max_lag])
    return _ending_at(starts[starts < cells[-1]], cells[-1])


def _linear_then_log(bend: float, end: float, step: float) -> np.ndarray:
    return np.concatenate([np.arange(0, bend, bend * step), np.exp(np.arange(np.log(bend), np.log(end), step))])


def _ending_at(starts: np.ndarray, end: float) -> np.ndarray:
    """Return edges from the starts of bins, without the slivers that rounding leaves."""
    edges = np.append(starts, end)
    return edges[np.r_[True, edges[1:-1] < edges[2:] * (1 - 2e-5), True]]
