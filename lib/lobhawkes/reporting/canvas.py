"""Panels, scales and colours that all figures share.

Layout is in inches and ticks are placed by hand, since automatic layout would draw every figure twice.
"""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator, NullLocator

from lobhawkes.base.times import duration

BLUE = "#1f5fa8"
RED = "#c0392b"
GREY = "#777777"
_FAMILIES = ("Blues", "Oranges", "Greens", "Purples", "Greys", "RdPu")
Colour = tuple[float, float, float, float]


def panels(
    rows: int,
    columns: int,
    *,
    width: float = 3.9,
    height: float = 2.6,
    left: float = 0.85,
    right: float = 0.25,
    below: float = 0.55,
    legend: float = 0.0,
    count: int | None = None,
) -> tuple[Figure, list[Axes]]:
    """Make a grid of axes, with room around each for its labels and on the right for one legend."""
    above = 0.38
    cell_width = left + width + right
    cell_height = below + height + above
    total_width = columns * cell_width + legend
    total_height = rows * cell_height
    figure = Figure(figsize=(total_width, total_height), dpi=100)
    axes = []
    for row, column in list(np.ndindex(rows, columns))[:count]:
        x = column * cell_width + left
        y = (rows - 1 - row) * cell_height + below
        axis = figure.add_axes((x / total_width, y / total_height, width / total_width, height / total_height))
        axis.locator_params(nbins=4)
        axis.spines[["top", "right"]].set_visible(False)
        axis.tick_params(labelsize=8.5)
        axis.xaxis.set_label_coords(0.5, (0.24 - below) / height)
        axis.yaxis.set_label_coords((0.22 - left) / width, 0.5)
        axes.append(axis)
    return figure, axes


def label(axis: Axes, title: str = "", x: str = "", y: str = "") -> None:
    axis.set_title(title, fontsize=10, loc="left", y=1.0)
    axis.set_xlabel(x, fontsize=9)
    axis.set_ylabel(y, fontsize=9)


def text(name: str) -> str:
    """Return a user's name so that it is short enough to fit, and is never read as mathematics."""
    return (name if len(name) <= 16 else f"{name[:8]}…{name[-7:]}").replace("$", r"\$")


def colours(count: int, family_size: int = 0) -> list[Colour]:
    """Choose one hue for each type and a darker shade for each larger size, or else evenly spread hues."""
    if family_size > 1 and 1 < count // family_size <= len(_FAMILIES):
        shades = np.linspace(0.42, 0.95, family_size)
        return [colormaps[family](shade) for family in _FAMILIES[: count // family_size] for shade in shades]
    if family_size == count > 1:
        return [colormaps["viridis"](shade) for shade in np.linspace(0.88, 0, count)]
    return [colormaps["tab10"](index) if count <= 10 else colormaps["turbo"](index / count) for index in range(count)]


def side_legend(figure: Figure, axis: Axes, names: Sequence[str]) -> None:
    rows = max(int(figure.get_figheight() / 0.2) - 1, 1)
    handles = axis.get_lines()[: len(names)]
    figure.legend(
        handles,
        list(map(text, names)),
        loc="center right",
        fontsize=8.5,
        frameon=False,
        ncols=-(-len(names) // rows),
        columnspacing=0.8,
        handlelength=1.4,
    )


def legend_width(names: Sequence[str], rows: int = 16) -> float:
    return 0.15 + -(-len(names) // rows) * (0.48 + 0.075 * max(len(text(name)) for name in names))


def lag_axis(axis: Axes, low_s: float, high_s: float, most: int = 6) -> None:
    log_axis(axis, "x", low_s, high_s, most)
    axis.xaxis.set_major_formatter(FuncFormatter(lambda value, _: duration(value)))


def log_axis(axis: Axes, which: str, low: float, high: float, most: int = 6) -> None:
    low, high = (low, high) if high > low else (low / 2, low * 2)
    getattr(axis, f"set_{which}scale")("log")
    getattr(axis, f"set_{which}lim")(low, high)
    decades = 10.0 ** np.arange(np.ceil(np.log10(low)), np.floor(np.log10(high)) + 1)
    if len(decades) < 2:
        steps = np.outer(10.0 ** (np.floor(np.log10(low)) + np.arange(3)), [1, 2, 5]).ravel()
        decades = steps[(steps >= low) & (steps <= high)]
    _place(getattr(axis, f"{which}axis"), decades[:: max(-(-len(decades) // most), 1)])


def signed_axis(axis: Axes, low: float, high: float, linear: float) -> None:
    """Make the y axis linear within ±`linear` and logarithmic beyond, with a line at zero."""
    axis.axhline(0, color="black", linewidth=0.6)
    largest = max(high, -low, 1e-12)
    linear = max(linear, largest * 1e-7)
    if largest < 10 * linear:
        axis.set_ylim(min(low, 0) - 0.05 * largest, max(high, 0) + 0.05 * largest)
        axis.yaxis.set_major_locator(MaxNLocator(3))
        axis.yaxis.set_major_formatter(FuncFormatter(_short))
        return
    axis.set_yscale("symlog", linthresh=linear)
    low = min(low * 1.3, -0.5 * linear)
    high = max(high * 1.3, linear)
    axis.set_ylim(low, high)
    decades = 10.0 ** (np.ceil(np.log10(0.4 * linear)) + np.arange(9))
    stride = 1 + (np.sum(decades <= high) + np.sum(decades <= -low)) // 9
    decades = decades[stride - 1 :: stride]
    _place(axis.yaxis, np.concatenate([-decades[decades <= -low], [0], decades[decades <= high]]))


def _place(ruler: Axis, ticks: np.ndarray) -> None:
    ruler.set_major_locator(FixedLocator(ticks.tolist()))
    ruler.set_minor_locator(NullLocator())
    ruler.set_major_formatter(FuncFormatter(_short))


def _short(value: float, _: object = None) -> str:
    return (
        (f"{value:.1e}".replace(".0e", "e") if 0 < abs(value) < 0.001 else f"{value:.4g}")
        .replace("e+0", "e")
        .replace("e-0", "e-")
        .replace("-", "−")
    )


def name_ticks(axis: Axes, names: Sequence[str], most: int = 48) -> None:
    """Put names along the x axis, upright if they fit."""
    stride = -(-len(names) // most)
    shown = list(map(text, names))[::stride]
    inches = axis.get_position().width * axis.figure.bbox.width / axis.figure.dpi
    upright = max(map(len, shown)) * 0.085 + 0.06 < inches / len(shown)
    axis.set_xticks(range(0, len(names), stride), shown, rotation=0 if upright else 90)


def room_for(names: Sequence[str]) -> float:
    """Return the inches that the longest name and the axis label need beside an axis."""
    return 0.42 + 0.078 * max(len(text(name)) for name in names)
