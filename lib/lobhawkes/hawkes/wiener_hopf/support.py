"""What the counts say beyond the support: the fit at longer supports, and the tail of the conditional laws."""

import numpy as np
from scipy import linalg

from lobhawkes.base.times import NS, to_ns
from lobhawkes.hawkes.laws import SupportCurve
from lobhawkes.hawkes.process import spectral_radius
from lobhawkes.hawkes.uncertainty import critical_value
from lobhawkes.hawkes.wiener_hopf.moments import Moments
from lobhawkes.hawkes.wiener_hopf.sums import DaySums
from lobhawkes.hawkes.wiener_hopf.system import Discretisation, as_kernels, assemble, symmetric

_STEPS_S = np.outer(10.0 ** np.arange(-5, 6), [1, 3]).ravel()
_SHORTEST_SHOWN_S, _LONGEST_BY_DEFAULT_S = 0.01, 100.0
_ROWS_JOINED = 4
_TAIL_FROM_S, _FEWEST_TAIL_BANDS, _CLEAR_OF_NOISE = 0.01, 6, 4.0
_TAIL_BANDS_PER_DECADE = 3


def support_curve(sums: DaySums, total: Moments, support_s: float) -> SupportCurve:
    """Out to 100 s, and further for a long support or very long days. A lag needs a day several times as long."""
    moments, day_s = total.take(np.flatnonzero(total.events > 0)), total.observed_s / sums.days
    wanted_s = max(_LONGEST_BY_DEFAULT_S, 20 * support_s, day_s / 500)
    longest_s = max(min(wanted_s, day_s / 4, sums.grid.edges[-1] / NS), support_s)
    cells = sums.discretisation(to_ns(np.union1d([0, support_s], _STEPS_S[longest_s >= _STEPS_S])))
    # Rows are far finer than these cells need.
    ends = np.union1d(np.arange(0, len(cells.lag_edges_ns), _ROWS_JOINED), [len(cells.lag_edges_ns) - 1])
    response = np.add.reduceat(moments.head(ends[-1] + 1).response, np.append(0, ends[:-1] + 1))
    cells = Discretisation(cells.lag_edges_ns[ends], cells.cell_edges_ns, cells.clock_ns)

    rates, supports_s = moments.rates, cells.cell_edges_ns[1:] / NS
    shown = np.flatnonzero(supports_s >= min(_SHORTEST_SHOWN_S, support_s, supports_s[-1]))
    norms = _norms_by_support(rates, response, cells, shown + 1)
    exogenous = 1 - (norms @ rates).sum(axis=1) / rates.sum()
    return SupportCurve(
        supports_s[shown],
        np.array([spectral_radius(one) for one in norms]),
        exogenous,
        # Counts in windows of length S have a variance that is known to within sqrt(S / T); so has this share.
        np.abs(exogenous) * np.sqrt(supports_s[shown] / total.observed_s + 1 / total.events.sum()),
        *_tail(rates, response, cells, total.observed_s),
    )


def _norms_by_support(
    rates: np.ndarray, response: np.ndarray, cells: Discretisation, cell_counts: np.ndarray
) -> np.ndarray:
    """Unknowns are ordered by cell, so each support's system is a leading block, and one factor serves them all."""
    upper, right = assemble(rates, response, cells)
    matrix = symmetric(upper)
    matrix[np.diag_indices_from(matrix)] += 1e-8 * np.outer(cells.widths_s, rates).ravel()
    factor, failed_at = linalg.lapack.dpotrf(matrix, lower=1)
    norms = []
    for count in cell_counts:
        size = count * len(rates)
        if failed_at == 0:
            unknowns = linalg.cho_solve((factor[:size, :size], True), right[:size], check_finite=False)
        else:
            unknowns = np.linalg.solve(matrix[:size, :size], right[:size])
        norms.append(as_kernels(unknowns) @ cells.widths_s[:count])
    return np.array(norms)


def _tail(
    rates: np.ndarray, response: np.ndarray, cells: Discretisation, observed_s: float
) -> tuple[np.ndarray, np.ndarray]:
    """A line through the log of the pooled law against the log of the lag, as far as the law is clear of noise."""
    edges_s, rate = cells.lag_edges_ns / NS, rates.sum()
    excess = np.cumsum(response.sum(axis=2) @ rates / rate)
    first_s = max(_TAIL_FROM_S, 10 * cells.clock_ns / NS)
    bands = int(_TAIL_BANDS_PER_DECADE * np.log10(edges_s[-1] / first_s))
    bounds_s = first_s * 10 ** (np.arange(max(bands, 1) + 1) / _TAIL_BANDS_PER_DECADE)
    up_to = np.interp(bounds_s, edges_s, excess)
    # Clustering multiplies the noise of a Poisson count by the Fano factor at that scale.
    noise = np.maximum(1 + 2 * up_to[1:], 1) * np.sqrt(np.diff(bounds_s) / observed_s)
    clear = int(np.argmin(np.append(np.diff(up_to) > _CLEAR_OF_NOISE * noise, False)))
    if clear < _FEWEST_TAIL_BANDS:
        return np.full(3, np.nan), np.full(2, np.nan)
    lags, law = np.sqrt(bounds_s[1:] * bounds_s[:-1])[:clear], (np.diff(up_to) / np.diff(bounds_s))[:clear]
    (slope, _), covariance = np.polyfit(np.log(lags), np.log(law), 1, cov=True)
    margin = critical_value(clear - 1, 0.95) * np.sqrt(covariance[0, 0])
    return -slope + np.array([0, -margin, margin]), bounds_s[[0, clear]]
