"""Figures that question a fit: baselines, symmetry, seasonality, size, stability and residuals."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lobhawkes.analysis.study import ModelStudy
from lobhawkes.base.arrays import ratio
from lobhawkes.events.components import type_index
from lobhawkes.hawkes.fit import Fit
from lobhawkes.hawkes.goodness import Score
from lobhawkes.hawkes.laws import SupportCurve
from lobhawkes.hawkes.process import HawkesProcess
from lobhawkes.hawkes.state import StateFactors
from lobhawkes.hawkes.wiener_hopf.size_effects import Factorised
from lobhawkes.reporting import canvas, heatmaps

_MOST_PANELS = 12
"""More panels than this are too small to read."""


def exogenous_ratios(fit: Fit, difference: np.ndarray | None = None) -> Figure:
    """Draw each component's baseline over its mean intensity, with 95% intervals.

    Parameters
    ----------
    fit : Fit
    difference : ndarray, shape (component,), optional
        From the same shares in another model, drawn beside them.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> len(lobhawkes.plots.exogenous_ratios(example_fit).axes)
    1
    """
    names = fit.components
    width = 4.4 if difference is not None else float(np.clip(0.33 * len(names), 4.4, 9.5))
    figure, axes = canvas.panels(1, 1 + (difference is not None), width=width, height=2.3, below=canvas.room_for(names))
    margin = fit.interval("exogenous_ratio")[1] - fit.exogenous_ratio
    axes[0].bar(range(len(names)), 100 * fit.exogenous_ratio, color=canvas.BLUE)
    axes[0].vlines(
        range(len(names)), 100 * (fit.exogenous_ratio - margin), 100 * (fit.exogenous_ratio + margin), color="black"
    )
    canvas.label(axes[0], "Exogenous share, μ/Λ", "", "%")
    if difference is not None:
        axes[1].bar(range(len(names)), 100 * difference, color=canvas.RED)
        canvas.label(axes[1], "This model's μ/Λ less the book model's", "", "percentage points")
    for axis in axes:
        axis.axhline(0, color="black", linewidth=0.6)
        canvas.name_ticks(axis, names)
    return figure


def _against(axis: Axes, x: np.ndarray, y: np.ndarray) -> None:
    axis.plot(x.ravel(), y.ravel(), ".", color=canvas.BLUE, markersize=4)
    axis.axline((0, 0), slope=1, color=canvas.GREY, linewidth=0.7)
    axis.locator_params(nbins=5)


def robustness(one: ModelStudy, baseline_window: str) -> Figure:
    assert one.other_window is not None
    mirror = one.model.mirror
    figure, axes = canvas.panels(1, 1 + (one.symmetry is not None), width=3.4, height=3.0)
    _against(axes[0], one.wiener_hopf.norms, one.other_window.norms)
    other = "15min" if baseline_window == "day" else "day"
    canvas.label(
        axes[0], "Intraday seasonality", f"norm, baseline per {baseline_window}", f"norm, baseline per {other}"
    )
    if one.symmetry and mirror is not None:
        first = np.arange(len(mirror)) < mirror
        _against(axes[1], one.symmetry.norms[first], one.symmetry.norms[np.ix_(mirror, mirror)][first])
        canvas.label(axes[1], "Bid/ask symmetry", "norm", "norm with the sides swapped")
    return figure


def factorised(one: ModelStudy, fitted: Factorised) -> Figure:
    """Draw each type's effect on itself under the factorised model, and what the sizes' own kernels look like."""
    model = one.model
    fit = one.wiener_hopf
    sizes = one.model.members[0]
    figure, axes = canvas.panels(
        1, 3, width=2.7, below=canvas.room_for(sizes.size_labels), legend=canvas.legend_width(model.types)
    )
    lags = (fitted.edges_s[1:] + fitted.edges_s[:-1] + fit.clock_ns / 1e9) / 2
    own = np.arange(len(model.types))
    for index, colour in zip(own, canvas.colours(len(own)), strict=True):
        axes[0].plot(fitted.factors[index, index], color=colour, marker="o", markersize=3)
        axes[1].plot(lags, fitted.kernels[index, index], color=colour, linewidth=1)
    canvas.name_ticks(axes[0], sizes.size_labels, most=16)
    axes[0].axhline(0, color="black", linewidth=0.6)
    canvas.label(axes[0], "Size factor, f(v)", "size", "f")
    curves = fitted.kernels[own, own]
    canvas.lag_axis(axes[1], lags[0], lags[-1], most=3)
    canvas.signed_axis(axes[1], curves.min(), curves.max(), curves.max() / 30)
    canvas.label(axes[1], "Common kernel", "lag", "φ (per s)")
    canvas.side_legend(figure, axes[0], model.types)

    busiest = int(np.argmax(fit.events @ model.membership))
    block = slice(busiest * sizes.bins, (busiest + 1) * sizes.bins)
    built = np.nansum(fit.cumulative_kernels[block, block], axis=0)
    for curve, name, colour in zip(built, sizes.size_labels, canvas.colours(sizes.bins, sizes.bins), strict=True):
        axes[2].plot(fit.edges_s[1:], ratio(curve, curve[-1], np.nan), color=colour, linewidth=1.1, label=name)
    axes[2].legend(fontsize=7.5, frameon=False, loc="lower right", ncols=1 + sizes.bins // 9, handlelength=1)
    canvas.lag_axis(axes[2], fit.edges_s[1], fit.edges_s[-1], most=3)
    axes[2].set_ylim(-0.1, 1.2)
    canvas.label(
        axes[2], f"Free shapes, from {canvas.text(model.types[busiest])} by size", "lag", "share of the norm reached"
    )
    return figure


def support(curve: SupportCurve, support_s: float) -> Figure:
    figure, axes = canvas.panels(1, 2, width=3.9, height=2.3)
    shown = (curve.spectral_radius, "Spectral radius"), (100 * curve.exogenous_share, "Exogenous share (%)")
    for axis, (values, title) in zip(axes, shown, strict=True):
        axis.plot(curve.supports_s, values, color=canvas.BLUE, marker=".")
        axis.axvline(support_s, color=canvas.GREY, linewidth=0.8, linestyle="--")
        canvas.lag_axis(axis, curve.supports_s[0] / 1.3, curve.supports_s[-1] * 1.3)
        axis.set_ylim(np.nan_to_num(values).min(initial=0), 1.1 * np.nan_to_num(values).max(initial=0.01))
        canvas.label(axis, title, "support")
    return figure


def state_factors(fit: Fit, state: StateFactors) -> Figure:
    """Draw each target's factor against each variable, averaged over the others by the events in each state."""
    all_ranges = state.bins.ranges()
    shape = len(fit.components), *map(len, all_ranges.values())
    events, expected = (values[:, :-1].reshape(shape) for values in (state.events, ratio(state.events, state.factors)))
    variables = [
        (name.replace("_", " "), tuple(axis for axis in range(1, len(shape)) if axis != own), ranges)
        for own, (name, ranges) in enumerate(all_ranges.items(), 1)
        if len(ranges) > 1
    ]
    membership = np.eye(type_index(fit.axes).max() + 1)[type_index(fit.axes)]
    types = list(dict.fromkeys(one.type.name for one in fit.axes))
    figure, axes = canvas.panels(1, len(variables), below=1.7, legend=canvas.legend_width(types))
    for axis, (name, other, ranges) in zip(axes, variables, strict=True):
        factors = ratio(membership.T @ events.sum(axis=other), membership.T @ expected.sum(axis=other), np.nan)
        for curve, colour in zip(factors, canvas.colours(len(types)), strict=True):
            axis.plot(curve, color=colour, marker=".")
        axis.axhline(1, color="black", linewidth=0.6)
        canvas.name_ticks(axis, ranges)
        canvas.label(axis, f"By {name}", "", "factor")
    canvas.side_legend(figure, axes[0], types)
    return figure


def periods(one: ModelStudy) -> Figure:
    names = [period.name for period in one.periods]
    membership = one.model.membership
    figure, axes = canvas.panels(1, 3, width=2.7, below=0.85, legend=canvas.legend_width(one.model.types))
    axes[0].plot([period.process.spectral_radius for period in one.periods], color="black", marker=".")
    own = []
    exogenous = []
    for period in one.periods:
        rates = period.rates @ membership
        triggered = membership.T @ np.nan_to_num(period.process.norms * period.rates) @ membership
        own.append(ratio(np.diag(triggered), rates, np.nan))
        exogenous.append(100 * ratio(np.nan_to_num(period.process.baseline) @ membership, rates, np.nan))
    for axis, values in ((axes[1], own), (axes[2], exogenous)):
        for curve, colour in zip(np.transpose(values), canvas.colours(len(one.model.types)), strict=True):
            axis.plot(curve, color=colour, marker=".", linewidth=1)
    for axis, title in zip(axes, ("Spectral radius", "Each type's norm on itself", "Exogenous share (%)"), strict=True):
        axis.set_ylim(min(0, axis.get_ylim()[0]), 1.15 * axis.get_ylim()[1])
        canvas.name_ticks(axis, names, most=12)
        canvas.label(axis, title)
    canvas.side_legend(figure, axes[1], one.model.types)
    return figure


def residuals(one: ModelStudy, score: Score) -> Figure:
    """Draw QQ plots of the time-rescaled residuals, with a panel for each type and a curve for each size."""
    model = one.model
    probabilities = 1 - np.geomspace(0.995, 1e-3, 60)
    expected = -np.log1p(-probabilities)
    quantiles = score.quantiles(probabilities)
    types = np.flatnonzero(score.events @ model.membership)[:_MOST_PANELS]
    sizes = max(model.members, key=lambda member: member.bins)
    colours = canvas.colours(sizes.bins, sizes.bins)
    columns = min(len(types), 3)
    legend = [*(sizes.size_labels if model.sizes or sizes.bins == 1 else map(str, range(1, sizes.bins + 1))), "Poisson"]
    figure, axes = canvas.panels(
        -(-len(types) // columns), columns, width=2.5, height=2.3, legend=canvas.legend_width(legend), count=len(types)
    )
    for axis, index in zip(axes, types, strict=True):
        block = np.flatnonzero(model.membership[:, index])
        for curve, colour in zip(quantiles[0, block], colours, strict=False):
            axis.plot(expected, curve, color=colour, linewidth=1.2)
        axis.plot(expected, quantiles[1, block].T, color=canvas.GREY, linewidth=0.7, linestyle=":")
        axis.axline((0, 0), slope=1, color="black", linewidth=0.6)
        axis.set(xlim=(0, 7), ylim=(0, 14))
        canvas.label(axis, canvas.text(model.types[index]), "unit exponential", "residual")
    canvas.side_legend(figure, axes[0], legend)
    return figure


def against_truth(fit: Fit, truth: HawkesProcess) -> Figure:
    """Draw a quarter of a simulation's norms beside the truth, and three kernels over it."""
    names = fit.components[: len(fit.components) // 2]
    block = slice(0, len(names))
    figure, axes = canvas.panels(1, 3, width=3.9, height=3.9, left=0.75, right=0.75, below=0.65)
    low, high = fit.interval("norms")
    limit = float(np.abs(truth.norms).max())
    unsure = ((low <= 0) & (high >= 0))[block, block]
    heatmaps.draw_matrix(
        axes[0], truth.norms[block, block], unsure & False, names, names, "True norms (simulated)", limit
    )
    heatmaps.draw_matrix(axes[1], fit.norms[block, block], unsure, names, names, "Estimated from the ticks", limit)
    low, high = fit.interval("kernels")
    for (target, source), colour in zip(((0, 0), (4, 0), (7, 11)), canvas.colours(3), strict=True):
        axes[2].plot(
            fit.lags_s,
            fit.kernels[target, source],
            color=colour,
            linewidth=1.2,
            label=f"{names[source]} to {names[target]}",
        )
        axes[2].fill_between(
            fit.lags_s, low[target, source], high[target, source], color=colour, alpha=0.25, linewidth=0
        )
        axes[2].plot(truth.lags_s, truth.kernels[target, source], color="black", linewidth=0.7, linestyle="--")
    axes[2].axhline(0, color="black", linewidth=0.6)
    axes[2].legend(fontsize=9, frameon=False)
    canvas.lag_axis(axes[2], 2e-5, 0.02)
    canvas.label(axes[2], "Kernels with 95% bands; truth dashed", "lag", "φ (per s)")
    return figure
