"""Two fits, or two runs, side by side."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from lobhawkes.hawkes.fit import Fit
from lobhawkes.reporting import canvas, heatmaps


def norms_side_by_side(
    first: Fit,
    second: Fit,
    titles: Sequence[str] = ("A: rescaled norms", "B: rescaled norms"),
    quantity: str = "rescaled_norms",
) -> Figure:
    """Draw two fits' norms side by side, on one scale of colours."""
    names = first.components
    figure, axes = heatmaps.matrix_panels(2, names, names)
    limit = max(float(np.abs(np.nan_to_num(getattr(fit, quantity))).max(initial=1e-3)) for fit in (first, second))
    for axis, fit, title in zip(axes, (first, second), titles, strict=True):
        low, high = fit.interval(quantity)
        heatmaps.draw_matrix(axis, getattr(fit, quantity), (low <= 0) & (high >= 0), names, names, title, limit)
    return figure


def durations_before_and_after(first: list[dict[str, Any]], second: list[dict[str, Any]]) -> Figure:
    """Draw two runs' durations, from the rows of their `durations_log` tables."""
    kinds = [
        kind
        for kind in ("events", "trades")
        if any(row["count"] and row["above_s"] for row in first if row["between"] == kind)
    ]
    figure, axes = canvas.panels(1, len(kinds), width=4.4, legend=canvas.legend_width("AB"))
    for axis, kind in zip(axes, kinds, strict=True):
        used = []
        for rows, colour in ((first, canvas.BLUE), (second, canvas.RED)):
            chosen = [
                (row["above_s"], row["up_to_s"], row["count"])
                for row in rows
                if row["between"] == kind and row["above_s"]
            ]
            above, up_to, counts = np.transpose(chosen)
            axis.plot(
                up_to,
                counts / max(counts.sum(), 1) / np.log10(up_to / above),
                color=colour,
                drawstyle="steps-pre",
                linewidth=1,
            )
            used += up_to[counts > 0].tolist()
        canvas.lag_axis(axis, min(used), max(used))
        canvas.label(axis, f"Between {kind}", "duration", "share per decade")
    canvas.side_legend(figure, axes[0], "AB")
    return figure
