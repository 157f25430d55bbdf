"""Figures to PNG and PDF files. matplotlib holds the GIL, so further cores draw in helper processes.

The helpers are plain subprocesses: `multiprocessing` would fork a driver that has threads, or run the
user's script again.
"""

import gc
import io
import os
import pickle
import subprocess
import sys
import warnings
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from matplotlib import style
from matplotlib.figure import Figure

from lobhawkes.reporting.catalogue import Plot

Helper = subprocess.Popen[bytes]
_HELPER = "from lobhawkes.reporting.drawing import serve; serve()"


def saved(figure: Figure, kind: str) -> bytes:
    buffer = io.BytesIO()
    options: dict[str, Any] = {"dpi": 110, "pil_kwargs": {"compress_level": 2}} if kind == "png" else {}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the tables beside the figure have the name
        figure.savefig(buffer, format=kind, **options)
    return buffer.getvalue()


def _draw(plot: Plot) -> dict[str, bytes]:
    # The report looks the same whatever style the caller has set.
    with style.context(["default", {"pdf.compression": 1}]), _collecting_afterwards():
        figure = plot.draw()
        return {f"{plot.name}.{kind}": saved(figure, kind) for kind in ("png", "pdf")}


@contextmanager
def _collecting_afterwards() -> Iterator[None]:
    """A figure is very many small objects, which the collector would otherwise visit again and again."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


@contextmanager
def started_helpers(count: int) -> Iterator[list[Helper]]:
    """They take a second to start, so this is best entered before there is anything to draw."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"}
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with ExitStack() as running:
        helpers = []
        with suppress(OSError):  # where no process can be started, the caller draws alone
            for _ in range(count):
                helpers.append(subprocess.Popen([sys.executable, "-P", "-c", _HELPER], env=environment, **pipes))
                running.callback(_end, helpers[-1])
        yield helpers


def _end(helper: Helper) -> None:
    with suppress(BrokenPipeError), helper:
        helper.kill()


def draw_all(plots: Sequence[Plot], helpers: Sequence[Helper]) -> dict[str, bytes]:
    """Files by name. Whatever a helper fails to draw is drawn here."""
    waiting, drawn = deque(range(len(plots))), dict[int, dict[str, bytes]]()
    with ThreadPoolExecutor(max(len(helpers), 1)) as pool:
        for helper in helpers:
            pool.submit(_use_helper, helper, plots, waiting, drawn)
        try:
            for index in _taken(waiting):
                drawn[index] = _draw(plots[index])
        finally:
            waiting.clear()
    return {name: file for index, plot in enumerate(plots) for name, file in (drawn.get(index) or _draw(plot)).items()}


def _taken(waiting: deque[int]) -> Iterator[int]:
    with suppress(IndexError):
        while True:
            yield waiting.pop()  # the book's large figures come last in the list, and are started first


def _use_helper(helper: Helper, plots: Sequence[Plot], waiting: deque[int], drawn: dict[int, dict[str, bytes]]) -> None:
    assert helper.stdin and helper.stdout
    helper.stdin.write(pickle.dumps(plots))
    for index in _taken(waiting):
        pickle.dump(index, helper.stdin)
        helper.stdin.flush()
        drawn[index] = pickle.load(helper.stdout)


def serve() -> None:
    """The helper: reads the plots, then draws one for each index that it is sent."""
    plots = pickle.load(sys.stdin.buffer)
    gc.freeze()
    while True:
        pickle.dump(_draw(plots[pickle.load(sys.stdin.buffer)]), sys.stdout.buffer)
        sys.stdout.flush()
