"""On a first run, a second process compiles the later stages' kernels while this one compiles and runs the first."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

import numpy as np

from lobhawkes.base import compiled
from lobhawkes.base.children import start_module
from lobhawkes.base.times import NS
from lobhawkes.counting import coarse, packing
from lobhawkes.counting.grid import paper_grid
from lobhawkes.engines.base import cores
from lobhawkes.hawkes.wiener_hopf.system import Discretisation, solve_system


@contextmanager
def compiling_ahead() -> Iterator[None]:
    """Compile the later stages' kernels in a helper process. Should it fail or lag, this process compiles its own."""
    with ExitStack() as stack:
        if cores() > 1 and compiled.writable_folder() and not compiled.has_any(packing.__name__):
            with suppress(OSError):
                helper = start_module(__name__)
                stack.enter_context(helper)
                stack.callback(helper.kill)
        yield


def _compile_the_later_stages() -> None:
    """Compile the later stages' kernels, in the order that a run needs them."""
    grid = paper_grid()
    events = 10_000
    pairs = np.zeros((len(grid.edges), 1, 1), np.int64)
    coarse.count_coarse(np.arange(events) * NS // 2, np.zeros(events, np.uint8), grid, pairs)
    packing.to_rice(pairs, np.ones((len(pairs), 1)))
    edges_ns = np.array([0, NS])
    solve_system(np.ones(1), np.zeros((2, 1, 1)), Discretisation(edges_ns, edges_ns, 1))


if __name__ == "__main__":
    _compile_the_later_stages()
