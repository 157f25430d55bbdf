"""This module finds what the counts say at other supports: the fit at each, and the tail of the conditional laws."""

import numpy as np
from scipy import linalg

from lobhawkes.base.times import NS
from lobhawkes.hawkes.laws import SupportCurve
from lobhawkes.hawkes.process import spectral_radius
from lobhawkes.hawkes.uncertainty import critical_value
from lobhawkes.hawkes.wiener_hopf.moments import Moments
from lobhawkes.hawkes.wiener_hopf.system import Discretisation, as_kernels, assemble, symmetric

STEPS_S = np.outer(10.0 ** np.arange(-5, 6), [1, 3]).ravel()
"""The supports that are tried step by 1, 3, 10, 30, ..."""
_SHORTEST_SHOWN_S = 0.01
"""The curve starts at this support."""
_LONGEST_BY_DEFAULT_S = 100.0
"""The curve ends at this support, unless the fit's own or the days are very long."""
_TAIL_FROM_S = 0.01
"""The tail of the laws is fitted from this lag on, after the machines' reactions."""
_FEWEST_TAIL_BANDS = 6
"""No exponent is given for a tail of fewer bands than this."""
_CLEAR_OF_NOISE = 4.0
"""A band belongs to the tail while the law in it is so many standard errors."""
_TAIL_BANDS_PER_DECADE = 3
"""The tail is cut into so many bands to a decade."""
_MOST_NOISE_IN_A_SHARE = 0.1
"""The curve ends where the share's standard error reaches this."""
_LEAST_NOISE_THAT_MATTERS = 0.1
"""A radius of noise below this hides no radius."""


def curve_edges_s(support_s: float, day_s: float, longest_s: float) -> np.ndarray:
    """Return the curve's supports: out to 100 s, and further for a long support or long days, within `longest_s`."""
    wanted_s = min(max(_LONGEST_BY_DEFAULT_S, 20 * support_s, day_s / 500), longest_s)
    return np.union1d([0, support_s], STEPS_S[wanted_s >= STEPS_S])


def share_noise(exogenous_share: np.ndarray | float, support_s: np.ndarray | float, moments: Moments) -> np.ndarray:
    """Return the standard error that a Hawkes process itself gives this share.

    Chance pairs add S / T of its square, for a support S in a time T. The sizes of the clusters, whose law is Borel's
    with the mean offspring n, add (n + 1.5 n²) / events.
    """
    offspring = np.clip(1 - np.asarray(exogenous_share), 0, 1)
    of_chance = np.square(exogenous_share) * support_s / moments.observed_s
    return np.sqrt(of_chance + (offspring + 1.5 * offspring**2) / moments.events.sum())


def support_curve(moments: Moments, cells: Discretisation, support_s: float) -> SupportCurve:
    """Solve at each support. One at which the share is noise is left out, and a radius that is noise is NaN."""
    moments = moments.head(len(cells.lag_edges_ns)).take(np.flatnonzero(moments.events > 0))
    rates = moments.rates
    response = moments.response
    supports_s = cells.cell_edges_ns[1:] / NS
    shown = np.flatnonzero(supports_s >= min(_SHORTEST_SHOWN_S, support_s, supports_s[-1]))
    norms = _norms_by_support(rates, response, cells, shown + 1)
    supports_s = supports_s[shown]
    exogenous = 1 - (norms @ rates).sum(axis=1) / rates.sum()
    stderr = share_noise(exogenous, supports_s, moments)
    radius = np.array([spectral_radius(of_support) for of_support in norms])
    # Independent errors in the norms alone would give about this radius.
    of_noise = np.sqrt(len(rates) * supports_s / moments.observed_s)
    radius[(of_noise > _LEAST_NOISE_THAT_MATTERS) & (of_noise > np.minimum(radius, 1 - exogenous) / 2)] = np.nan
    is_known = np.logical_and.accumulate((stderr < _MOST_NOISE_IN_A_SHARE) | (supports_s <= support_s))
    tail = _tail(rates, response, cells, moments.observed_s)
    return SupportCurve(supports_s[is_known], radius[is_known], exogenous[is_known], stderr[is_known], *tail)


def _norms_by_support(
    rates: np.ndarray, response: np.ndarray, cells: Discretisation, cell_counts: np.ndarray
) -> np.ndarray:
    """Return the norms at each support.

    Unknowns are ordered by cell, so each support's system is a leading block, and one factor serves them all.
    """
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
    """Fit a line to the log of the pooled law against the log of the lag, as far as the law is clear of noise."""
    edges_s = cells.lag_edges_ns / NS
    rate = rates.sum()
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
    lags = np.sqrt(bounds_s[1:] * bounds_s[:-1])[:clear]
    law = (np.diff(up_to) / np.diff(bounds_s))[:clear]
    (slope, _), covariance = np.polyfit(np.log(lags), np.log(law), 1, cov=True)
    margin = critical_value(clear - 1, 0.95) * np.sqrt(covariance[0, 0])
    return -slope + np.array([0, -margin, margin]), bounds_s[[0, clear]]
