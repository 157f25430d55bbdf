"""Drawing a study's figures on several cores. matplotlib holds the GIL, so the other cores draw in helper processes.

The helpers are plain subprocesses: `multiprocessing` would fork a driver that has threads, or run the user's script
again. matplotlib is loaded only once there is something to draw.
"""

import os
import pickle
import subprocess
import sys
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from lobhawkes.study.study import Study

Helper = subprocess.Popen[bytes]
Files = dict[str, bytes]


@dataclass(frozen=True)
class Figures:
    files: Files
    captions: dict[str, dict[str, str]]
    """By section, then name: the figures that the page shows."""


def nothing_drawn() -> Figures:
    return Figures({}, {})


@contextmanager
def started(count: int) -> Iterator[list[Helper]]:
    """They take a second or two to start, so this is best entered before there is anything to draw."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"}
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with ExitStack() as running:
        helpers = []
        with suppress(OSError):  # where no process can be started, the caller draws alone
            for _ in range(count):
                helpers.append(
                    subprocess.Popen(
                        [sys.executable, "-P", "-m", "lobhawkes.reporting.drawing"], env=environment, **pipes
                    )
                )
                running.callback(_end, helpers[-1])
        yield helpers


def _end(helper: Helper) -> None:
    with suppress(BrokenPipeError), helper:
        helper.kill()


def start_drawing(study: Study, helpers: Sequence[Helper], until: ExitStack) -> Callable[[], Figures]:
    """The helpers start at once. The function joins them, and draws whatever they have not, or failed to."""
    from lobhawkes.reporting.catalogue import all_plots
    from lobhawkes.reporting.drawing import draw

    sections = all_plots(study)
    plots = [plot for section in sections.values() for plot in section]
    waiting, drawn = deque(range(len(plots))), dict[int, Files]()
    pool = until.enter_context(ThreadPoolExecutor(max(len(helpers), 1)))
    until.callback(waiting.clear)
    for helper in helpers:
        pool.submit(_use_helper, helper, pickle.dumps(plots), waiting, drawn)

    def finish() -> Figures:
        for index in _taken(waiting):
            drawn[index] = draw(plots[index])
        pool.shutdown()
        files = {
            name: file for index, plot in enumerate(plots) for name, file in (drawn.get(index) or draw(plot)).items()
        }
        return Figures(
            files,
            {name: {plot.name: plot.caption for plot in section if plot.in_page} for name, section in sections.items()},
        )

    return finish


def _taken(waiting: deque[int]) -> Iterator[int]:
    with suppress(IndexError):
        while True:
            yield waiting.pop()  # the book's large figures come last in the list, and are started first


def _use_helper(helper: Helper, plots: bytes, waiting: deque[int], drawn: dict[int, Files]) -> None:
    assert helper.stdin and helper.stdout
    helper.stdin.write(plots)
    for index in _taken(waiting):
        pickle.dump(index, helper.stdin)
        helper.stdin.flush()
        drawn[index] = pickle.load(helper.stdout)
