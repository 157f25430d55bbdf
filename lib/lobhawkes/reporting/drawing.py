"""Figures to PNG and PDF files. Run as a program, this is the helper process that draws for another."""

import gc
import io
import pickle
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from matplotlib import style
from matplotlib.figure import Figure

from lobhawkes.reporting.catalogue import Plot


def saved(figure: Figure, kind: str) -> bytes:
    buffer = io.BytesIO()
    options: dict[str, Any] = {"dpi": 100, "pil_kwargs": {"compress_level": 2}} if kind == "png" else {}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the tables beside the figure have the name
        figure.savefig(buffer, format=kind, **options)
    return buffer.getvalue()


def draw(plot: Plot) -> dict[str, bytes]:
    """Return a plot's files, by name. They look the same whatever style the caller has set."""
    with style.context(["default", {"pdf.compression": 1}]), _collecting_afterwards():
        figure = plot.draw()
        return {f"{plot.name}.{kind}": saved(figure, kind) for kind in ("png", "pdf")}


@contextmanager
def _collecting_afterwards() -> Iterator[None]:
    """Pause the garbage collector, which would otherwise visit a figure's many small objects again and again."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def _serve() -> None:
    """Draw the plot of each name that is sent. A name comes with its batch of plots, unless that came before."""
    warm = Figure()
    warm.add_subplot().set_title("Loads the fonts and both backends while the caller is still solving")
    for kind in ("png", "pdf"):
        saved(warm, kind)
    gc.freeze()
    plots: dict[str, Plot] = {}
    while True:
        name, batch = pickle.load(sys.stdin.buffer)
        if batch:
            plots = pickle.loads(batch)
        pickle.dump(draw(plots[name]), sys.stdout.buffer)
        sys.stdout.flush()


if __name__ == "__main__":
    _serve()
