"""The market's reaction time, as a peak in the kernels."""

from dataclasses import dataclass

import numpy as np

from lobhawkes.analysis.peaks import peaks_of
from lobhawkes.hawkes.fit import Fit

_SLOWEST_REACTION_S = 0.01
"""A later peak than this is not taken for a machine's reaction time."""
_CLEAR_OF_NOISE = 3.0
"""A peak must stand this many standard errors above its surroundings."""
_SHARE_OF_ITS_HEIGHT = 0.25
"""A peak must also stand out by this share of its own height."""


@dataclass(frozen=True)
class ReactionTime:
    peak_s: float | None = None
    """This is None where no peak stands out."""
    is_faster_than_the_clock: bool = False
    """If this is set, excitation is highest at lags that the feed cannot resolve, so a later peak is only a side bump.
    """


def reaction_time(fit: Fit, resolution_ns: int) -> ReactionTime:
    """Find the most prominent peak of cross-excitation below 10 ms.

    Self-excitation is left out, since order splitting gives it a peak before anyone can have reacted.
    """
    size = len(fit.components)
    weights = np.nan_to_num(fit.mean_intensity) * (1 - np.eye(size) if size > 1 else 1)
    profile = np.nansum(fit.kernels * weights[..., None], axis=(0, 1))
    noise = np.sqrt(np.nansum((fit.stderr("kernels") * weights[..., None]) ** 2, axis=(0, 1)))
    if len(profile) < 8 or not noise.any():
        return ReactionTime()
    smooth = np.convolve(np.pad(profile, 2, mode="edge"), np.array([1, 2, 3, 2, 1]) / 9, mode="valid")
    peaks, prominences = peaks_of(smooth)
    clear = prominences > np.maximum(_CLEAR_OF_NOISE * noise[peaks], _SHARE_OF_ITS_HEIGHT * smooth[peaks])
    is_resolved = fit.lags_s > 2 * resolution_ns * 1e-9
    clear &= (fit.lags_s[peaks] < _SLOWEST_REACTION_S) & is_resolved[peaks]
    highest = int(np.argmax(profile - _CLEAR_OF_NOISE * noise))
    if not is_resolved[highest] and profile[highest] > _CLEAR_OF_NOISE * noise[highest]:
        return ReactionTime(is_faster_than_the_clock=True)
    return ReactionTime(float(fit.lags_s[peaks[np.argmax(prominences * clear)]]) if clear.any() else None)
