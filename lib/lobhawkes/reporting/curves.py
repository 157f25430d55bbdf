"""Kernels and conditional laws against the lag, a few to a panel."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from lobhawkes.errors import SettingsError
from lobhawkes.hawkes.fit import Fit
from lobhawkes.hawkes.process import HawkesProcess
from lobhawkes.reporting import canvas, decades
from lobhawkes.reporting.decades import Curves
from lobhawkes.reporting.heatmaps import positions

CURVES_PER_PANEL = 3
"""More curves than this hide each other's bands."""
_SMALL_NORM = 0.02
"""This is added to each error when norms are ranked, so that a tiny but precise one does not come first."""
_MOST_COLUMNS = 4
Pair = tuple[int, int]
"""A pair is a target and a source."""


@dataclass(frozen=True)
class Panel:
    title: str
    pairs: dict[str, Pair]
    """The pairs are listed by label."""


def strongest(process: HawkesProcess, title: str, pairs: dict[str, Pair]) -> Panel:
    """Make a panel of the few pairs whose norms are the surest, of either sign."""
    sizes = np.abs(process.norms)
    if isinstance(process, Fit):
        sizes = sizes / (np.nan_to_num(process.stderr("norms")) + _SMALL_NORM)
    known = [label for label, pair in pairs.items() if not np.isnan(sizes[pair])]
    chosen = sorted(known, key=lambda label: -sizes[pairs[label]])[:CURVES_PER_PANEL]
    return Panel(title, {label: pairs[label] for label in chosen})


def _into(process: HawkesProcess, target: int) -> Panel:
    pairs = {name: (target, source) for source, name in enumerate(process.components)}
    return strongest(process, f"to {canvas.text(process.components[target])}, from", pairs)


def _out_of(process: HawkesProcess, source: int) -> Panel:
    pairs = {name: (target, source) for target, name in enumerate(process.components)}
    return strongest(process, f"from {canvas.text(process.components[source])}, to", pairs)


def _diagonal(process: HawkesProcess) -> Panel:
    return strongest(process, "on itself", {name: (at, at) for at, name in enumerate(process.components)})


def kernels(
    process: HawkesProcess,
    *,
    target: str | Sequence[str] | None = None,
    source: str | Sequence[str] | None = None,
    cumulative: bool = False,
    reaction_s: float | None = None,
) -> Figure:
    """Draw a panel for each target or source, with its strongest kernels as mass per decade, so that area is norm.

    Parameters
    ----------
    process : HawkesProcess
        A fit's curves have 95% bands.
    target, source : str or sequence of str, optional
        One of the two. By default, every target.
    cumulative : bool
        Draw the kernels integrated up to each lag.
    reaction_s : float, optional
        A lag to mark, in seconds.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> len(lobhawkes.plots.kernels(example_fit).axes)
    2
    """
    if target is not None and source is not None:
        raise SettingsError("give target or source, not both")
    asked = source if source is not None else process.components if target is None else target
    chosen = positions(process, [asked] if isinstance(asked, str) else asked)
    panels = [_into(process, number) if source is None else _out_of(process, number) for number in chosen]
    return kernel_panels(process, panels, cumulative=cumulative, reaction_s=reaction_s)


def cumulative_kernels(process: HawkesProcess) -> Figure:
    """Draw how the norms build up with the lag: on the diagonal, and from the source with the widest effect.

    Parameters
    ----------
    process : HawkesProcess

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> len(lobhawkes.plots.cumulative_kernels(example_fit).axes)
    2
    """
    effect = np.nansum(np.abs(process.norms), axis=0) * np.sqrt(np.abs(np.nan_to_num(process.mean_intensity)))
    return kernel_panels(process, [_diagonal(process), _out_of(process, int(np.argmax(effect)))], cumulative=True)


def kernel_panels(
    process: HawkesProcess, panels: list[Panel], *, cumulative: bool = False, reaction_s: float | None = None
) -> Figure:
    curves = decades.cumulative(process) if cumulative else decades.mass_per_decade(process)
    panels = [panel for panel in panels if panel.pairs] or panels[:1]
    figure, axes = _grid(panels)
    for number, (axis, panel) in enumerate(zip(axes, panels, strict=True)):
        low, high = _draw_curves(axis, curves, panel)
        canvas.signed_axis(axis, low, high, max(high, -low))
        is_first_in_row = number % _columns(len(panels)) == 0
        canvas.label(
            axis,
            panel.title,
            "",
            ("norm up to the lag" if cumulative else "norm per decade") if is_first_in_row else "",
        )
        if reaction_s:
            axis.axvline(reaction_s, color=canvas.GREY, linewidth=0.8, linestyle="--")
    return figure


def conditional_laws(fit: Fit, target: str | None = None) -> Figure:
    """Draw the strongest laws on the diagonal, and of one target, over all observed lags, with 95% bands.

    Parameters
    ----------
    fit : Fit
    target : str, optional
        By default, the last component that has events.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> len(lobhawkes.plots.conditional_laws(example_fit).axes)
    2
    """
    row = positions(fit, [target])[0] if target else int(np.flatnonzero(fit.events)[-1])
    panels = [_diagonal(fit), _into(fit, row)]
    curves = decades.conditional_laws(fit)
    figure, axes = _grid(panels)
    for axis, panel in zip(axes, panels, strict=True):
        low, high = _draw_curves(axis, curves, panel)
        rates = [fit.mean_intensity[target] for target, _ in panel.pairs.values()]
        canvas.signed_axis(axis, low, high, float(np.median(rates)) / 3 if rates else 1)
        canvas.label(axis, panel.title, "", "g (per s)")
    return figure


def _columns(count: int) -> int:
    return count if count <= 3 else 3 if count in (5, 6, 9) else _MOST_COLUMNS if count > 4 else 2


def _grid(panels: list[Panel]) -> tuple[Figure, list[Axes]]:
    columns = _columns(len(panels))
    labels = [label for panel in panels for label in panel.pairs]
    width = 3.9 if columns <= 2 else 2.5
    right = canvas.room_for(labels or [""]) - 0.2
    return canvas.panels(
        -(-len(panels) // columns), columns, width=width, height=2.1, right=right, below=0.4, count=len(panels)
    )


def _draw_curves(axis: Axes, curves: Curves, panel: Panel) -> tuple[float, float]:
    """Draw curves with their names at the right, and return the least and the greatest value."""
    lags = curves.lags_s
    colours = canvas.colours(len(panel.pairs))
    bands = []
    shown = [np.zeros(1)]
    axis.set_autoscale_on(False)
    for line, ((label, pair), colour) in enumerate(zip(panel.pairs.items(), colours, strict=True)):
        values = curves.values[pair]
        margins = curves.margins[pair]
        axis.plot(lags, values, color=colour, linewidth=1.3, marker="." if len(lags) < 3 else "")
        axis.text(
            1.02, 0.95 - 0.1 * line, canvas.text(label), color=colour, fontsize=8.5, va="top", transform=axis.transAxes
        )
        known = ~np.isnan(values + margins)
        upper = np.column_stack([lags, values + margins])[known]
        lower = np.column_stack([lags, values - margins])[known]
        bands.append(np.vstack([upper, lower[::-1]]))
        shown.append(np.nan_to_num(values))
    axis.add_collection(PolyCollection(bands, facecolors=colours, alpha=0.16, linewidths=0), autolim=False)
    canvas.lag_axis(axis, lags[0], lags[-1], most=4)
    return float(np.concatenate(shown).min()), float(np.concatenate(shown).max())
