"""A grid holds the lag bins of the conditional laws, the cells of the kernels, and the ladder of coarse clocks."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from lobhawkes.base.limits import MAX_LAG_BINS, MAX_LAG_S
from lobhawkes.base.times import NS, to_ns
from lobhawkes.errors import SettingsError

PAPER_MAX_LAG_S = 20_000.0
"""The paper's conditional laws reach this lag."""
PAPER_SUPPORT_S = 0.5
"""The paper's kernels reach this lag."""
SHORTEST_SUPPORT_S = 0.001
"""The paper's cells are linear up to a millisecond, so no support is shorter."""
DEFAULT_EXACT_LAG_S = 3.0
"""Lags up to this are counted exactly, and longer ones on coarse clocks."""
AUTO = "auto"
"""Given in place of a support, this lets the kernels reach as far as the data show anything."""
_CLOCKS_NS = np.array([step * 10**power for power in range(17) for step in (1, 2, 5)])
"""The coarse clocks step by 1, 2, 5, 10, ... nanoseconds."""


@dataclass(frozen=True)
class Grid:
    """A grid's edges are in nanoseconds, from zero. Its bins and cells are (a, b].

    Arrays over lags have one row per edge: row 0 is lag zero and row k is the bin that ends at edge k.
    """

    lag_edges_ns: tuple[int, ...]
    cell_edges_ns: tuple[int, ...]
    exact_lag_ns: int

    def __post_init__(self) -> None:
        if len(self.lag_edges_ns) - 1 > MAX_LAG_BINS:
            raise SettingsError(f"{len(self.lag_edges_ns) - 1:,} lag bins: the limit is {MAX_LAG_BINS:,}")
        if self.cell_edges_ns[-1] > self.lag_edges_ns[-1]:
            raise SettingsError("the kernel support is longer than the longest lag counted")

    def __hash__(self) -> int:
        """Hash a few edges, since a grid is looked up for every block of every day."""
        return hash((len(self.lag_edges_ns), self.lag_edges_ns[-1], self.cell_edges_ns[-1], self.exact_lag_ns))

    @cached_property
    def edges(self) -> np.ndarray:
        return np.array(self.lag_edges_ns, dtype=np.int64)

    @cached_property
    def short_rows(self) -> int:
        """Return the number of rows that the solver reads, which are those up to the kernels' support."""
        return int(np.searchsorted(self.edges, self.cell_edges_ns[-1])) + 1

    @cached_property
    def block_row_starts(self) -> np.ndarray:
        """Return the first row of each kernel cell. A day's blocks are stored with the rows of one cell joined."""
        edges = self.edges[: self.short_rows]
        nearest_edge = np.rint(np.interp(self.cell_edges_ns, edges, np.arange(len(edges)))).astype(np.int64)
        return np.union1d([0], nearest_edge[nearest_edge < len(edges) - 1] + 1)

    @cached_property
    def exact_rows(self) -> int:
        rows = int(np.searchsorted(self.edges, self.exact_lag_ns)) + 1
        return min(max(rows, self.short_rows), len(self.edges))

    @cached_property
    def ladder_ns(self) -> np.ndarray:
        """Return the clock on which each row is counted: the coarsest of 1, 2, 5, 10, ... ns that fits its bin."""
        widths = np.diff(self.edges, prepend=-1)
        ladder = _CLOCKS_NS[np.searchsorted(_CLOCKS_NS, widths, side="right") - 1]
        ladder[: self.exact_rows] = 1
        return ladder

    def snapped_ns(self, clock_ns: int) -> tuple[np.ndarray, np.ndarray]:
        """Return, for each row, the range of true lags that its whole clock ticks stand for. The range may be empty."""
        lower, upper = _snapped_ns(self, clock_ns)
        return lower.copy(), upper.copy()

    def widths_s(self, clock_ns: int) -> np.ndarray:
        lower, upper = self.snapped_ns(clock_ns)
        return (upper - lower) / NS


@lru_cache(maxsize=32)
def _snapped_ns(grid: Grid, clock_ns: int) -> tuple[np.ndarray, np.ndarray]:
    step = np.maximum(grid.ladder_ns, clock_ns)
    lower = np.concatenate([[-1], grid.edges[:-1]])
    return (lower // step + 0.5) * step, (grid.edges // step + 0.5) * step


@lru_cache(maxsize=32)
def paper_grid(
    max_lag_s: float = PAPER_MAX_LAG_S, support_s: float | None = None, exact_lag_s: float = DEFAULT_EXACT_LAG_S
) -> Grid:
    """Return the paper's grid: 50 + 1,500 bins, cut at or continued to `max_lag_s`, and 80 + 80 cells."""
    if not 0.002 <= max_lag_s <= MAX_LAG_S:
        raise SettingsError(f"max_lag must be between 0.002 and {MAX_LAG_S:,.0f} seconds, not {max_lag_s:g}")
    if support_s is None:
        support_s = min(PAPER_SUPPORT_S, max_lag_s)
    if not SHORTEST_SUPPORT_S <= support_s <= max_lag_s:
        raise SettingsError(f"support must be between 0.001 s and max_lag ({max_lag_s:g} s), not {support_s:g}")
    if not exact_lag_s > 0:
        raise SettingsError(f"exact_lag must be positive, not {exact_lag_s:g}")
    step = math.log(PAPER_MAX_LAG_S / 1e-3) / 1500
    steps = max(1, round(math.log(max_lag_s / 1e-3) / step))
    lags = np.concatenate([np.linspace(0, 1e-3, 51), 1e-3 * np.exp(step * np.arange(1, steps)), [max_lag_s]])
    cells = np.concatenate([np.linspace(0, 5e-4, 81), np.geomspace(5e-4, support_s, 81)[1:]])
    return Grid(edges_ns(lags), edges_ns(cells), round(min(exact_lag_s, max_lag_s) * NS))


def edges_ns(edges_s: np.ndarray) -> tuple[int, ...]:
    return tuple(np.unique(to_ns(edges_s)).tolist())
