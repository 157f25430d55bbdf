"""Kernels and conditional laws against the lag."""

from collections.abc import Sequence

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from lobhawkes.base.times import duration
from lobhawkes.errors import SettingsError
from lobhawkes.hawkes.fit import Fit
from lobhawkes.hawkes.process import HawkesProcess
from lobhawkes.reporting import canvas
from lobhawkes.reporting.heatmaps import positions

Panel = tuple[str, list[int], list[int]]
"""A title, and the target and source of each curve."""
_POINTS_PER_DECADE, _PAIRS_PER_POINT = 45, 25


def _bins_of(process: HawkesProcess) -> int:
    """The number of sizes per type, from names such as La1, La2."""
    stems = [name.rstrip("0123456789") for name in process.components]
    return stems.count(stems[0]) if stems[0] and len(stems) % stems.count(stems[0]) == 0 else 1


def kernels(
    process: HawkesProcess,
    *,
    target: str | Sequence[str] | None = None,
    source: str | Sequence[str] | None = None,
    cumulative: bool = False,
    reaction_s: float | None = None,
) -> Figure:
    """A panel per target, or per source; by default every target. A fit's curves have 95% bands.

    For a source in the book model, targets on its own side are drawn beside those on the opposite side.
    """
    if target is not None and source is not None:
        raise SettingsError("give target or source, not both")
    names, every = process.components, list(range(len(process.components)))
    asked = source if source is not None else names if target is None else target
    chosen = positions(process, [asked] if isinstance(asked, str) else asked)
    half = len(names) // 2
    legend: Sequence[str] = names
    if source is None:
        panels = [(f"to {canvas.text(names[one])}, by source", [one] * len(names), every) for one in chosen]
    elif names[0].startswith("La") and names[half].startswith("Lb"):
        legend = [name[0] + name[2:] for name in names[:half]]
        panels = [
            (
                f"from {names[one]} to the {where} side",
                every[half:] if (one >= half) == same else every[:half],
                [one] * half,
            )
            for one in chosen
            for where, same in (("same", True), ("opposite", False))
        ]
    else:
        panels = [(f"from {canvas.text(names[one])}, by target", every, [one] * len(names)) for one in chosen]
    return _kernel_panels(process, panels, legend, cumulative, reaction_s)


def cumulative_kernels(process: HawkesProcess) -> Figure:
    """How the norms build up with the lag: on the diagonal, and from the source with the widest effect."""
    every = list(range(len(process.components)))
    widest = int(np.argmax(np.nansum(np.abs(process.norms), axis=0) * np.sqrt(np.nan_to_num(process.mean_intensity))))
    title = f"from {canvas.text(process.components[widest])}, by target"
    panels = [("each component to itself", every, every), (title, every, [widest] * len(every))]
    return _kernel_panels(process, panels, process.components, True, None)


def _kernel_panels(
    process: HawkesProcess, panels: list[Panel], legend: Sequence[str], cumulative: bool, reaction_s: float | None
) -> Figure:
    quantity = "cumulative_kernels" if cumulative else "kernels"
    values = getattr(process, quantity)
    margin = process.interval(quantity)[1] - values if isinstance(process, Fit) else np.full_like(values, np.nan)
    clock_s = process.clock_ns / 1e9 if isinstance(process, Fit) else 0.0
    # A cell of a coarse clock stands for its ticks, the first of which is one step after its lower edge.
    lags = process.edges_s[1:] if cumulative else process.lags_s + clock_s / 2
    drawn = [panel for panel in panels if not np.isnan(values[panel[1], panel[2]]).all()] or panels[:1]
    columns = min(len(drawn), 2)
    rows = -(-len(drawn) // columns)
    figure, axes = canvas.panels(
        rows, columns, height=2.6 if rows == 1 else 1.9, legend=canvas.legend_width(legend, 13 * rows), count=len(drawn)
    )
    colours = canvas.colours(len(legend), _bins_of(process))
    for axis, (title, targets, sources) in zip(axes, drawn, strict=True):
        curves, margins = values[targets, sources], margin[targets, sources]
        axis.set_autoscale_on(False)
        for curve, colour in zip(curves, colours, strict=True):
            axis.plot(lags, curve, color=colour, linewidth=1, marker="." if len(lags) < 3 else "")
        bands = [
            np.column_stack([np.r_[lags, lags[::-1]], np.r_[one + wide, (one - wide)[::-1]]])
            for one, wide in zip(curves, margins, strict=True)
        ]
        axis.add_collection(PolyCollection(bands, facecolors=colours, alpha=0.14, linewidths=0), autolim=False)
        low, high = np.nan_to_num(curves).min(), np.nan_to_num(curves).max()
        noise = np.median(np.nan_to_num(margins).max(axis=1))
        canvas.lag_axis(axis, lags[0], lags[-1])
        canvas.signed_axis(axis, low, high, max(high, -low) if cumulative else max(3 * noise, high / 30))
        canvas.label(axis, title, "lag", "events per source event" if cumulative else "φ (per s)")
        if reaction_s:
            axis.axvline(reaction_s, color=canvas.GREY, linewidth=0.8, linestyle="--")
            axis.text(
                1,
                1.03,
                f"dashed: {duration(reaction_s)}",
                transform=axis.transAxes,
                ha="right",
                fontsize=8,
                color=canvas.GREY,
            )
    canvas.side_legend(figure, axes[0], legend)
    return figure


def conditional_laws(fit: Fit, target: str | None = None) -> Figure:
    """The diagonal, beside one target's row (by default the last with events), over all observed lags."""
    laws, every = fit.conditional_laws, list(range(len(fit.components)))
    row = positions(fit, [target])[0] if target else int(np.flatnonzero(fit.events)[-1])
    observed = laws.lags_s[~np.isnan(laws.values).all(axis=(0, 1))]
    figure, axes = canvas.panels(1, 2, height=2.9, legend=canvas.legend_width(fit.components))
    titles = "each component on itself", f"{canvas.text(fit.components[row])}, after each source"
    for axis, title, targets in zip(axes, titles, (every, [row] * len(every)), strict=True):
        curves = [_pooled_law(fit, *pair) for pair in zip(targets, every, strict=True)]
        axis.set_autoscale_on(False)
        for (lags, values), colour in zip(curves, canvas.colours(len(every), _bins_of(fit)), strict=True):
            axis.plot(lags, values, color=colour, linewidth=1)
        canvas.lag_axis(axis, observed[0], observed[-1], most=5)
        shown, rates = np.concatenate([[0], *(values for _, values in curves)]), fit.mean_intensity[targets]
        canvas.signed_axis(axis, shown.min(), shown.max(), np.median(rates[rates > 0]) / 3 if rates.any() else 1)
        canvas.label(axis, title, "lag", "g (per s)")
    canvas.side_legend(figure, axes[0], fit.components)
    return figure


def _pooled_law(fit: Fit, target: int, source: int) -> tuple[np.ndarray, np.ndarray]:
    """Lags and values, with bins joined until they are about a pixel wide and hold enough pairs to show."""
    laws = fit.conditional_laws
    known = ~np.isnan(laws.values[target, source])
    lags, widths, values = laws.lags_s[known], laws.widths_s[known], laws.values[target, source, known]
    if not known.any():
        return lags, values
    pairs = np.maximum(values + fit.mean_intensity[target], 0) * widths * fit.events[source]
    pixels = np.flatnonzero(np.diff(np.floor(np.log10(lags) * _POINTS_PER_DECADE), prepend=-np.inf))
    starts = pixels[np.diff((np.cumsum(pairs) - pairs)[pixels] // _PAIRS_PER_POINT, prepend=-1) > 0]
    joined = np.add.reduceat(widths, starts)
    return np.add.reduceat(lags * widths, starts) / joined, np.add.reduceat(values * widths, starts) / joined
