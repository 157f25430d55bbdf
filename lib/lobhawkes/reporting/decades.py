"""Kernels and laws on a logarithmic axis of lags, as the figures and the explorer draw them."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from lobhawkes.base.arrays import ratio
from lobhawkes.base.times import NS
from lobhawkes.hawkes.fit import Fit
from lobhawkes.hawkes.process import HawkesProcess
from lobhawkes.hawkes.uncertainty import critical_value
from lobhawkes.settings import LIKELIHOOD

_SMOOTHING_DECADES = (0.4, 0.2, 0.1, 0.06)
_CLEAR_OF_ITS_BAND = 3.0
"""A curve is taken for noise if its mean square is under this many times that of its margins."""
_SHARED_ERRORS_FROM_S = 1.0
"""Beyond this lag the errors of neighbouring bins move together, so they add in full."""


@dataclass(frozen=True, eq=False)
class Curves:
    lags_s: np.ndarray
    values: np.ndarray
    """The values are [target, source, lag]."""
    margins: np.ndarray
    """A margin is half the width of the 95% band, or NaN where there is none."""


def _margins(process: HawkesProcess, quantity: str, like: np.ndarray) -> np.ndarray:
    if not isinstance(process, Fit):
        return np.full(like.shape, np.nan)
    return process.stderr(quantity) * critical_value(process.details.errors.groups, 0.95)


def _log_edges(process: HawkesProcess) -> np.ndarray:
    """Return the logarithms of the cells' edges. A cell of a coarse clock starts one step after its lower edge."""
    edges_s = process.edges_s + (process.clock_ns / NS / 2 if isinstance(process, Fit) else 0)
    return np.log10(np.append(max(edges_s[0], edges_s[1] / 4), edges_s[1:]))


def raw_kernels(process: HawkesProcess) -> Curves:
    shift_s = process.clock_ns / NS / 2 if isinstance(process, Fit) else 0
    return Curves(process.lags_s + shift_s, process.kernels, _margins(process, "kernels", process.kernels))


def mass_per_decade(process: HawkesProcess, points_per_decade: int = 12) -> Curves:
    """Return kernels as mass per decade.

    Each is smoothed until it stands out from its band, and its area stays the norm.
    """
    widest, *narrower = (_smoothed(process, points_per_decade, width) for width in _SMOOTHING_DECADES)
    values = widest.values
    margins = widest.margins
    for curves in narrower:
        is_noise = (curves.values**2).sum(axis=-1, keepdims=True) < _CLEAR_OF_ITS_BAND * (curves.margins**2).sum(
            axis=-1, keepdims=True
        )
        values = np.where(is_noise, values, curves.values)
        margins = np.where(is_noise, margins, curves.margins)
    return Curves(widest.lags_s, values, margins)


def _smoothed(process: HawkesProcess, points_per_decade: int, decades: float) -> Curves:
    cells = _log_edges(process)
    widths_s = np.diff(process.edges_s)
    edges = np.linspace(cells[0], cells[-1], max(round((cells[-1] - cells[0]) * points_per_decade), 2) + 1)
    spread = np.hypot(decades, np.diff(cells) / 2)
    shares = np.diff(ndtr((edges[:, None] - (cells[1:] + cells[:-1]) / 2) / spread), axis=0)
    weights = (shares / shares.sum(axis=0) * widths_s).T / np.diff(edges)
    margins = _margins(process, "kernels", process.kernels)
    # Wiener-Hopf cells err nearly independently; the cells of a likelihood fit are smoothed, and err together.
    together = isinstance(process, Fit) and process.method == LIKELIHOOD
    margins = margins @ weights if together else np.sqrt(margins**2 @ weights**2)
    return Curves(10 ** ((edges[1:] + edges[:-1]) / 2), process.kernels @ weights, margins)


def cumulative(process: HawkesProcess, points_per_decade: int = 12) -> Curves:
    """Return the cumulative kernels, each of which ends at its norm."""
    steps = np.floor(np.log10(process.edges_s[1:]) * points_per_decade)
    kept = np.flatnonzero(np.diff(steps, append=np.inf))
    values = process.cumulative_kernels
    return Curves(
        process.edges_s[1:][kept], values[..., kept], _margins(process, "cumulative_kernels", values)[..., kept]
    )


def conditional_laws(fit: Fit, points_per_decade: int = 6) -> Curves:
    laws = fit.conditional_laws
    starts = np.flatnonzero(np.diff(np.floor(np.log10(laws.lags_s) * points_per_decade), prepend=-np.inf))
    widths_s = np.where(np.isnan(laws.values), 0, laws.widths_s)

    def joined(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, starts, axis=-1)

    seen_s = joined(widths_s)
    margins = np.nan_to_num(_margins(fit, "conditional_laws", laws.values)) * widths_s
    # Where a bin holds many pairs its error is that of the day's activity, which its neighbours share.
    margins = np.where(laws.lags_s[starts] > _SHARED_ERRORS_FROM_S, joined(margins), np.sqrt(joined(margins**2)))
    observed = seen_s.any(axis=(0, 1))
    lags_s = joined(laws.lags_s * laws.widths_s) / joined(laws.widths_s)
    values = ratio(joined(np.nan_to_num(laws.values) * widths_s), seen_s, np.nan)
    return Curves(lags_s[observed], values[..., observed], ratio(margins, seen_s, np.nan)[..., observed])
