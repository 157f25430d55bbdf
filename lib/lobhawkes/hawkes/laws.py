"""The conditional laws, as a fit holds them."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class ConditionalLaws:
    """The paper's g, per second: `values[target, source, bin]`, NaN where a lag was never observed."""

    lags_s: np.ndarray
    """The middle of each bin. Bins that hold no tick of the feed's clock are left out."""
    widths_s: np.ndarray
    values: np.ndarray
