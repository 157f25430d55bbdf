"""The market's reaction time, as a peak in the kernels."""

import numpy as np

from lobhawkes.hawkes.fit import Fit

_SLOWEST_REACTION_S, _CLEAR_OF_NOISE, _SHARE_OF_ITS_HEIGHT = 0.01, 3.0, 0.25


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
    peaks = np.flatnonzero((smooth[1:-1] > smooth[:-2]) & (smooth[1:-1] >= smooth[2:])) + 1
    peaks = peaks[(fit.lags_s[peaks] < _SLOWEST_REACTION_S) & (fit.lags_s[peaks] > 2 * fit.clock_ns * 1e-9)]
    if not len(peaks):
        return None
    from scipy.signal import peak_prominences  # slow to import, and most commands never need it

    prominences = peak_prominences(smooth, peaks)[0]
    clear = prominences > np.maximum(_CLEAR_OF_NOISE * noise[peaks], _SHARE_OF_ITS_HEIGHT * smooth[peaks])
    return float(fit.lags_s[peaks[np.argmax(prominences * clear)]]) if clear.any() else None
