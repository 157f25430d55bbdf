"""This is the Wiener-Hopf system, step 4 of the paper's algorithm, in Galerkin form.

With kernels constant on cells, the matrix is the covariance of the numbers of events in each (cell,
source) before a moment in time. It is symmetric and serves every target. Unknowns are ordered by cell,
then source; a solution has one column per target.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from lobhawkes.base.jit import jit
from lobhawkes.base.times import NS
from lobhawkes.errors import InputError


@dataclass(frozen=True, eq=False)
class Discretisation:
    """This holds the lag bins and the kernel cells, with their edges on whole ticks of the clock."""

    lag_edges_ns: np.ndarray
    cell_edges_ns: np.ndarray
    clock_ns: int
    slow_cells: int = 0
    """So many of the last cells hold slow memory, which is pooled over the pairs."""

    @property
    def widths_s(self) -> np.ndarray:
        return np.diff(self.cell_edges_ns) / NS

    def coarsened(self, cells: int) -> "Discretisation":
        """Return the same with neighbouring cells joined, down to about `cells`."""
        fast = self.cell_edges_ns[: len(self.cell_edges_ns) - self.slow_cells]
        stride = -(-(len(fast) - 1) // cells)
        return replace(self, cell_edges_ns=np.union1d(fast[::stride], self.cell_edges_ns[len(fast) - 1 :]))


def assemble(rates: np.ndarray, response: np.ndarray, cells: Discretisation) -> tuple[np.ndarray, np.ndarray]:
    """Return the upper triangle of the matrix, and the right-hand sides."""
    unknowns = len(rates) * len(cells.widths_s)
    matrix = np.zeros((unknowns, unknowns))
    nothing = np.zeros((0, 0))
    return matrix, _sweep(rates, response, cells, matrix, nothing, nothing)


def residual(rates: np.ndarray, response: np.ndarray, cells: Discretisation, unknowns: np.ndarray) -> np.ndarray:
    """Return the right-hand sides less the matrix times `unknowns`, without ever holding the matrix."""
    product = np.zeros(unknowns.shape)
    return _sweep(rates, response, cells, np.zeros((0, 0)), np.ascontiguousarray(unknowns), product) - product


def _sweep(
    rates: np.ndarray,
    response: np.ndarray,
    cells: Discretisation,
    matrix: np.ndarray,
    vectors: np.ndarray,
    product: np.ndarray,
) -> np.ndarray:
    """Fill `matrix`, or else add its product with `vectors` to `product`. Return the right-hand sides.

    `response[row, source, target]` is the conditional law integrated over each row. Row 0, simultaneous
    events, enters the matrix and not the right-hand side: they are joint causes, never each other's.
    """
    size = len(rates)
    edges = cells.lag_edges_ns
    mass = np.ascontiguousarray((response[: len(edges)] * rates[:, None]).transpose(0, 2, 1))
    at_zero = np.diag(rates) + (mass[0] + mass[0].T) / 2
    mass[0] = 0
    unknowns = size * len(cells.widths_s)
    row_of_lag = np.searchsorted(edges, np.maximum(cells.cell_edges_ns - cells.cell_edges_ns[:, None], 1))
    by_pair = mass.reshape(len(edges), -1)
    row_widths_s = np.diff(edges, prepend=edges[0])[:, None] / NS
    summed = np.cumsum(by_pair, axis=0)
    twice = np.cumsum((summed - by_pair) * row_widths_s + by_pair * (row_widths_s - cells.clock_ns / NS) / 2, axis=0)
    values = np.zeros((2, len(row_of_lag), size * size))
    room = np.empty(unknowns * size)
    on_the_diagonal = at_zero * cells.widths_s[:, None, None]
    for edge, rows in enumerate(row_of_lag):
        now = values[edge % 2]
        before = values[1 - edge % 2]
        _integrate_twice(by_pair, summed, twice, edges, cells.cell_edges_ns, edge, rows, cells.clock_ns, now)
        if edge == 0:
            continue
        first = (edge - 1) * size
        own = slice((edge - 1) * size, edge * size)
        lines = room[: (unknowns - first) * size].reshape(size, -1)
        _fill_lines(before, now, edge, on_the_diagonal[edge - 1], lines)
        if len(matrix):
            matrix[own, first:] = lines
        else:
            product[own] += lines @ vectors[first:]
            product[own.stop :] += lines[:, size:].T @ vectors[own]
    rows = row_of_lag[0]
    beyond = (edges[rows] - cells.cell_edges_ns) / (edges[rows] - edges[rows - 1])
    cumulative = summed[rows].reshape(-1, size, size) - beyond[:, None, None] * mass[rows]
    return np.diff(cumulative, axis=0).transpose(0, 2, 1).reshape(unknowns, size)


@jit
def _integrate_twice(
    mass: np.ndarray,
    summed: np.ndarray,
    twice: np.ndarray,
    edges: np.ndarray,
    cell_edges: np.ndarray,
    edge: int,
    rows: np.ndarray,
    clock: int,
    out: np.ndarray,
) -> None:
    """Compute F(u), the sum of mass(lag) * (u - lag) over lags below u, for u from one cell's edge to each later one.

    A row's mass lies evenly on its clock ticks, so F is exact for a histogram on any clock.
    """
    for other in range(edge, len(cell_edges)):
        row = rows[other]
        into = (cell_edges[other] - cell_edges[edge] - edges[row - 1]) / NS
        bend = into * (into - clock / NS) / (2 * (edges[row] - edges[row - 1]) / NS)
        for pair in range(mass.shape[1]):
            out[other, pair] = twice[row - 1, pair] + summed[row - 1, pair] * into + mass[row, pair] * bend


@jit
def _fill_lines(before: np.ndarray, now: np.ndarray, edge: int, at_zero: np.ndarray, lines: np.ndarray) -> None:
    """Fill the lines of the cell that ends at `edge`, from the diagonal on. They are second differences of F."""
    size = len(at_zero)
    for later in range(size):
        for earlier in range(size):
            both = before[edge, later * size + earlier] + before[edge, earlier * size + later]
            lines[later, earlier] = both + at_zero[later, earlier]
        for other in range(edge, len(now) - 1):
            to = np.uint64((other - edge + 1) * size)
            at = np.uint64(later * size)
            for source in range(np.uint64(size)):
                upper = before[other + 1, at + source] - before[other, at + source]
                lines[later, to + source] = upper - now[other + 1, at + source] + now[other, at + source]


def symmetric(matrix: np.ndarray) -> np.ndarray:
    """Mirror the upper triangle, in place."""
    for row in range(1, len(matrix)):
        matrix[row, :row] = matrix[:row, row]
    return matrix


@dataclass(frozen=True, eq=False)
class Solution:
    unknowns: np.ndarray
    """The axes are [cell * size + source, target]."""
    solve: Callable[[np.ndarray], np.ndarray]
    """This applies the inverse of the matrix to further right-hand sides."""
    positive_definite: bool


def solve_system(rates: np.ndarray, response: np.ndarray, cells: Discretisation) -> Solution:
    """Solve by one Cholesky factorisation, or by a pivoted LU where the matrix is not positive definite."""
    matrix, right = assemble(rates, response, cells)
    factor, info = linalg.lapack.dpotrf(matrix.T, lower=1, clean=0, overwrite_a=1)
    if info == 0:

        def solve(sides: np.ndarray) -> np.ndarray:
            return linalg.cho_solve((factor, True), sides, check_finite=False)

        # A pivot that all but vanishes means components that always fire together.
        variance = np.outer(cells.widths_s, rates).ravel()
        if np.min(np.diag(factor) ** 2 / variance) > 1e-9:
            return Solution(solve(right), solve, True)
    _sweep(rates, response, cells, matrix, np.zeros((0, 0)), np.zeros((0, 0)))
    matrix = symmetric(matrix)
    matrix[np.diag_indices_from(matrix)] += 1e-8 * np.outer(cells.widths_s, rates).ravel()
    factors = linalg.lu_factor(matrix.T, overwrite_a=True, check_finite=False)
    unknowns = linalg.lu_solve(factors, right, check_finite=False)
    if not np.isfinite(unknowns).all():
        raise InputError("the Wiener-Hopf system is singular: too few events for this many components")
    return Solution(unknowns, lambda sides: linalg.lu_solve(factors, sides, check_finite=False), False)


def as_kernels(unknowns: np.ndarray) -> np.ndarray:
    """Return a solution's kernels by [target, source, cell]."""
    size = unknowns.shape[1]
    return np.ascontiguousarray(unknowns.reshape(-1, size, size).T)
