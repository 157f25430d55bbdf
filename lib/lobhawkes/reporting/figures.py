"""Sharing a study's figures between the driver and its helpers. matplotlib is loaded only once there is one to draw."""

from __future__ import annotations

import pickle
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING

from threadpoolctl import threadpool_limits

from lobhawkes.analysis.study import ModelStudy, Study
from lobhawkes.base.optional import LeftOut
from lobhawkes.engines.base import cores
from lobhawkes.reporting.helpers import Helper, Helpers

if TYPE_CHECKING:
    from lobhawkes.reporting.catalogue import Plot

Files = dict[str, bytes]


@dataclass(frozen=True)
class Figures:
    files: Files
    captions: dict[str, dict[str, str]]
    """The page shows these figures, by section and then by name."""


@dataclass(frozen=True)
class _Request:
    plot: Plot
    batch: bytes
    """These plots were offered with it, and are pickled by name. They share their fits, which so travel once."""


class Drawing:
    """The helpers draw each plot as soon as it is offered, while the caller goes on solving."""

    def __init__(self, helpers: list[Helper], pool: ThreadPoolExecutor) -> None:
        self._waiting: SimpleQueue[_Request | None] = SimpleQueue()
        self._offered: set[str] = set()
        self._drawn: dict[str, Files] = {}
        self._serving = [pool.submit(self._serve, helper) for helper in helpers]

    def offer_model(self, one: ModelStudy) -> None:
        """Offer the plots that need nothing of the other models."""
        if self._serving:
            from lobhawkes.reporting.catalogue import explored_plots

            self._offer(explored_plots(one))

    def offer_study(self, study: Study) -> None:
        from lobhawkes.reporting.catalogue import all_plots

        plots = [plot for section in all_plots(study).values() for plot in section]
        self._offer(reversed(plots))  # the book's large figures come last in the list, and are started first

    def finish(self, study: Study, left_out: LeftOut) -> Figures:
        """Wait for the helpers, and draw whatever they have not, or failed to."""
        from lobhawkes.reporting.catalogue import all_plots
        from lobhawkes.reporting.drawing import draw

        def drawn_here(plot: Plot) -> Files:
            return left_out.attempt(f"The figure {plot.name}", partial(draw, plot)) or {}

        for request in self._withdrawn():
            self._drawn[request.plot.name] = drawn_here(request.plot)
        self.stop()
        for serving in self._serving:
            serving.result()
        files: Files = {}
        captions: dict[str, dict[str, str]] = {}
        for name, plots in all_plots(study).items():
            captions[name] = {}
            for plot in plots:
                its_files = self._drawn[plot.name] if plot.name in self._drawn else drawn_here(plot)
                files |= its_files
                if its_files and plot.in_page:
                    captions[name][plot.name] = plot.caption
        return Figures(files, captions)

    def stop(self) -> None:
        """Tell each helper to end with the plot that it has."""
        list(self._withdrawn())
        for _ in self._serving:
            self._waiting.put(None)

    def _offer(self, plots: Iterable[Plot]) -> None:
        new = {plot.name: plot for plot in plots if plot.name not in self._offered}
        batch = pickle.dumps(new) if self._serving else b""
        self._offered |= new.keys()
        for plot in new.values():
            self._waiting.put(_Request(plot, batch))

    def _withdrawn(self) -> Iterator[_Request]:
        with suppress(Empty):
            while True:
                if request := self._waiting.get_nowait():
                    yield request

    def _serve(self, helper: Helper) -> None:
        assert helper.stdin and helper.stdout
        sent = None
        with suppress(OSError, EOFError, pickle.UnpicklingError):  # the helper has died
            while request := self._waiting.get():
                pickle.dump((request.plot.name, None if request.batch is sent else request.batch), helper.stdin)
                helper.stdin.flush()
                sent = request.batch
                self._drawn[request.plot.name] = pickle.load(helper.stdout)


@contextmanager
def drawing(helpers: Helpers) -> Iterator[Drawing]:
    running = helpers.start()
    with ExitStack() as stack:
        if running:  # BLAS waits for its threads by spinning, which would take the helpers' cores
            stack.enter_context(threadpool_limits(max(cores() - len(running), 1)))
        started = Drawing(running, stack.enter_context(ThreadPoolExecutor(max(len(running), 1))))
        stack.callback(started.stop)
        yield started
