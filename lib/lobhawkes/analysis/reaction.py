"""The market's reaction time, as a peak in the kernels."""

import numpy as np

from lobhawkes.analysis.peaks import peaks_of
from lobhawkes.hawkes.fit import Fit

_SLOWEST_REACTION_S, _CLEAR_OF_NOISE, _SHARE_OF_ITS_HEIGHT = 0.01, 3.0, 0.25


def reaction_peak_s(fit: Fit, resolution_ns: int) -> float | None:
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
    peaks, prominences = peaks_of(smooth)
    clear = prominences > np.maximum(_CLEAR_OF_NOISE * noise[peaks], _SHARE_OF_ITS_HEIGHT * smooth[peaks])
    clear &= (fit.lags_s[peaks] < _SLOWEST_REACTION_S) & (fit.lags_s[peaks] > 2 * resolution_ns * 1e-9)
    return float(fit.lags_s[peaks[np.argmax(prominences * clear)]]) if clear.any() else None
