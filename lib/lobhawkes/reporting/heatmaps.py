"""Matrices of norms as annotated heat maps."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PathCollection
from matplotlib.colors import FuncNorm
from matplotlib.figure import Figure
from matplotlib.path import Path
from matplotlib.textpath import TextPath
from matplotlib.transforms import IdentityTransform

from lobhawkes.errors import SettingsError
from lobhawkes.hawkes.fit import Fit
from lobhawkes.hawkes.process import HawkesProcess
from lobhawkes.reporting import canvas

_TITLES = {"norms": "Norms", "rescaled_norms": "Rescaled norms", "total_effects": "Total effects"}
_BAR_COLOURS = 33
"""With fifty colours or more, matplotlib would draw a PDF's bar a second time, as an image."""
_UNSURE = (0.86, 0.86, 0.86, 1.0)


def norms(
    process: HawkesProcess,
    quantities: str | Sequence[str] = "norms",
    *,
    sources: Sequence[str] | None = None,
    targets: Sequence[str] | None = None,
) -> Figure:
    """Draw heat maps of a process's norms. For a fit, what may be zero is grey.

    Parameters
    ----------
    process : HawkesProcess
    quantities : str or sequence of str
        "norms", "rescaled_norms" or "total_effects": a panel for each.
    sources, targets : sequence of str, optional
        The columns and the rows. By default, all components.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> lobhawkes.plots.norms(example_fit).savefig("norms.png")
    """
    quantities = [quantities] if isinstance(quantities, str) else quantities
    if unknown := [quantity for quantity in quantities if quantity not in _TITLES]:
        raise SettingsError(f"cannot draw {unknown[0]!r}: choose from {', '.join(_TITLES)}")
    sources = sources or process.components
    targets = targets or process.components
    chosen = np.ix_(positions(process, targets), positions(process, sources))
    figure, axes = matrix_panels(len(quantities), sources, targets)
    for axis, quantity in zip(axes, quantities, strict=True):
        values = getattr(process, quantity)[chosen]
        unsure = np.zeros(values.shape, bool)
        if isinstance(process, Fit):
            low, high = process.interval(quantity)
            unsure = ((low <= 0) & (high >= 0))[chosen]
        draw_matrix(axis, values, unsure, sources, targets, _TITLES[quantity])
        for names, line in ((sources, axis.axvline), (targets, axis.axhline)):
            instruments = np.array([process.axes[at].instrument for at in positions(process, names)])
            for boundary in np.flatnonzero(instruments[1:] != instruments[:-1]):
                line(boundary + 0.5, color="black", linewidth=0.8)
    return figure


def positions(process: HawkesProcess, names: Sequence[str]) -> list[int]:
    if unknown := [name for name in names if name not in process.components]:
        raise SettingsError(f"no component {unknown[0]!r}: choose from {', '.join(process.components)}")
    return [process.components.index(name) for name in names]


def matrix_panels(count: int, sources: Sequence[str], targets: Sequence[str]) -> tuple[Figure, list[Axes]]:
    side = float(np.clip(0.36 * max(len(sources), len(targets)), 3.3, 14))
    return canvas.panels(
        1, count, width=side, height=side, left=canvas.room_for(targets), right=0.85, below=canvas.room_for(sources)
    )


def draw_matrix(
    axis: Axes,
    values: np.ndarray,
    unsure: np.ndarray,
    sources: Sequence[str],
    targets: Sequence[str],
    title: str,
    limit: float | None = None,
) -> None:
    """Draw a matrix. Colour follows the signed square root, so that weak inhibition shows beside strong excitation."""
    known = ~np.isnan(values)
    shown = known & ~unsure
    limit = limit or float(np.abs(values[shown if shown.any() else known]).max(initial=1e-3))
    shade = np.clip(_signed_root(values / limit), -1, 1)
    palette = colormaps["RdBu_r"]
    colours = palette(np.nan_to_num(shade) / 2 + 0.5)
    colours[unsure] = _UNSURE
    colours[~known] = 1.0
    rows, columns = values.shape
    axis.imshow(colours, aspect="auto", interpolation="none")
    canvas.name_ticks(axis, sources, most=96)
    axis.set_yticks(range(rows), list(map(canvas.text, targets)))
    axis.tick_params(length=0)
    axis.spines[:].set_visible(False)
    canvas.label(axis, title, "source", "target")

    box = axis.get_position()
    figure_width = axis.figure.bbox.width / axis.figure.dpi
    points = min(box.width * figure_width * 72 / max(rows, columns) / 3.5, 9.5)
    if points >= 4:
        ink = np.where(unsure | ~known, 0.45, np.abs(np.nan_to_num(shade)) > 0.65).ravel()
        # One collection of outlines draws many times faster than one Text per cell.
        notes = PathCollection(
            [_outline(_note(value, points > 8.5)) for value in values.ravel()],
            sizes=[points**2],
            offsets=np.indices(values.shape).reshape(2, -1)[::-1].T,
            offset_transform=axis.transData,
            facecolors=np.repeat(ink[:, None], 3, axis=1),
            linewidths=0,
        )
        notes.set_transform(IdentityTransform())
        axis.add_collection(notes, autolim=False)

    scale = FuncNorm((_signed_root, lambda root: root * np.abs(root)), -limit, limit)
    place = axis.figure.add_axes((box.x1 + 0.1 / figure_width, box.y0, 0.13 / figure_width, box.height))
    marks = limit * np.array([-1, -0.25, 0, 0.25, 1])
    bar = axis.figure.colorbar(ScalarMappable(scale, palette.resampled(_BAR_COLOURS)), cax=place)
    bar.set_ticks(marks.tolist(), labels=[f"{mark:.2g}".replace("-", "−") for mark in marks], fontsize=8)


def _signed_root(values: np.ndarray) -> np.ndarray:
    return np.sign(values) * np.sqrt(np.abs(values))


def _note(value: float, roomy: bool) -> str:
    if np.isnan(value):
        return "–"
    digits = 0 if abs(value) >= 10 else 1 if abs(value) >= 1 else 3 if roomy else 2
    written = f"{value:.{digits}f}"
    return (
        (written if float(written) else written.lstrip("-")).replace("0.", ".", int(abs(value) < 1)).replace("-", "−")
    )


@lru_cache(maxsize=4096)
def _outline(note: str) -> Path:
    """Return the outline of some text, centred and at a font size of one."""
    path = TextPath((0, 0), note, size=1)
    middle = (path.vertices[:, 0].min() + path.vertices[:, 0].max()) / 2  # type: ignore[index,call-overload]
    return Path(path.vertices - np.array([middle, 0.36]), path.codes)
