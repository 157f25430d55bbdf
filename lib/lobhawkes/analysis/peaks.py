"""The peaks of a curve."""

import numpy as np


def peaks_of(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return where the peaks are, and how far one must go down from each to reach higher ground or an end."""
    peaks = np.flatnonzero((values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:])) + 1

    def valley(path: np.ndarray) -> float:
        return float(path[np.maximum.accumulate(path) <= path[0]].min())

    return peaks, np.array([values[at] - max(valley(values[at::-1]), valley(values[at:])) for at in peaks])
