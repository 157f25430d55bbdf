"""The market's reaction time, as a peak in the kernels."""

import numpy as np

from lobhawkes.hawkes.fit import Fit


def reaction_peak_s(fit: Fit) -> float | None:
    """The lag of the most prominent peak of cross-excitation below 10 ms, or None if none stands out.

    Self-excitation is left out, since order splitting gives it a peak before anyone can have reacted.
    """
    size = len(fit.components)
    weights = np.nan_to_num(fit.mean_intensity) * (1 - np.eye(size) if size > 1 else 1)
    profile = np.nansum(fit.kernels * weights[..., None], axis=(0, 1))
    noise = np.sqrt(np.nansum((fit.stderr("kernels") * weights[..., None]) ** 2, axis=(0, 1)))
    if len(profile) < 8 or not noise.any():
        return None
    smooth = np.convolve(np.pad(profile, 2, mode="edge"), np.array([1, 2, 3, 2, 1]) / 9, mode="valid")
    best, best_prominence = None, 0.0
    for cell in np.flatnonzero((fit.lags_s < 0.01) & (fit.lags_s > 2 * fit.clock_ns * 1e-9)):
        higher = np.flatnonzero(smooth > smooth[cell])
        left, right = higher[higher < cell].max(initial=0), higher[higher > cell].min(initial=len(smooth))
        prominence = smooth[cell] - max(smooth[left : cell + 1].min(), smooth[cell:right].min())
        if prominence > max(best_prominence, 3 * noise[cell], 0.25 * smooth[cell]):
            best, best_prominence = float(fit.lags_s[cell]), prominence
    return best
