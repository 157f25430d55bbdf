"""Figures of several instruments together."""

from itertools import permutations

import numpy as np
from matplotlib.figure import Figure

from lobhawkes.analysis.influence import influence, instruments_of
from lobhawkes.hawkes.fit import Fit
from lobhawkes.reporting import canvas, curves

_MOST_PANELS = 6
"""This many of the strongest links between instruments are drawn."""
_MOST_ARROWS = 40
"""More arrows than this hide each other."""


def cross_kernels(fit: Fit) -> Figure:
    """Draw a panel for each of the strongest links from one instrument to another."""
    names, member = instruments_of(fit)
    shares = np.nan_to_num(influence(fit).direct.value[..., 0])
    panels = []
    for target, source in sorted(permutations(range(len(names)), 2), key=lambda link: -shares[link])[:_MOST_PANELS]:
        pairs = {
            f"{_short(fit, column, names[source])} → {_short(fit, row, names[target])}": (int(row), int(column))
            for row in np.flatnonzero(member[:, target])
            for column in np.flatnonzero(member[:, source])
        }
        panels.append(curves.strongest(fit, f"{canvas.text(names[source])} → {canvas.text(names[target])}", pairs))
    return curves.kernel_panels(fit, panels)


def _short(fit: Fit, component: np.integer, instrument: str) -> str:
    return fit.components[component][len(instrument) + 1 :]


def network(fit: Fit) -> Figure:
    names, _ = instruments_of(fit)
    direct = influence(fit).direct
    shares = np.where((direct.ends()[0][..., 0] > 0) & ~np.eye(len(names), dtype=bool), direct.value[..., 0], 0)
    angles = np.pi / 2 - 2 * np.pi * np.arange(len(names)) / len(names)
    places = np.column_stack([np.cos(angles), np.sin(angles)])
    figure, (axis,) = canvas.panels(1, 1, width=6.5, height=6.5, left=0.2, below=0.2)
    axis.plot(*places.T, "o", color=canvas.BLUE, markersize=11)
    for name, place in zip(names, places, strict=True):
        axis.text(1.2 * place[0], 1.14 * place[1], canvas.text(name), ha="center", va="center", fontsize=9)
    for flat in np.argsort(-shares, axis=None)[: min(_MOST_ARROWS, np.count_nonzero(shares))]:
        target, source = np.unravel_index(flat, shares.shape)
        arrow = {
            "arrowstyle": "-|>",
            "connectionstyle": "arc3,rad=0.12",
            "shrinkA": 9,
            "shrinkB": 9,
            "color": canvas.RED,
        }
        axis.annotate(
            "",
            tuple(places[target]),
            tuple(places[source]),
            arrowprops=arrow | {"linewidth": 0.4 + 5 * shares[target, source] / shares.max()},
        )
    axis.set(xlim=(-1.5, 1.5), ylim=(-1.3, 1.3), xticks=[], yticks=[])
    axis.spines[:].set_visible(False)
    return figure
