"""These small helpers work on arrays that may hold zeros or NaN."""

from typing import Any

import numpy as np


def ratio(numerator: np.ndarray, denominator: np.ndarray | float, otherwise: float = 0.0) -> np.ndarray:
    """Divide element by element, and give `otherwise` where the denominator is not positive."""
    shape = np.broadcast_shapes(np.shape(numerator), np.shape(denominator))
    return np.divide(numerator, denominator, out=np.full(shape, otherwise), where=np.greater(denominator, 0))


def plain(values: Any) -> Any:
    """Return an array as nested lists with None for NaN, which JSON can hold."""
    array = np.asarray(values)
    return np.where(np.isfinite(array), array.astype(object), np.array(None)).tolist()
