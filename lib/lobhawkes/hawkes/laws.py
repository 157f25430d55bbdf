"""Besides its kernels, a fit holds the conditional laws, and what they say of lags beyond the support."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class ConditionalLaws:
    """This is the paper's g, per second, in `values[target, source, bin]`. It is NaN where a lag was never observed."""

    lags_s: np.ndarray
    """These are the middles of the bins. Bins that hold no tick of the feed's clock are left out."""
    widths_s: np.ndarray
    values: np.ndarray
    stderr: np.ndarray | None = None
    """This is the standard error of `values`. A fit of format version 1 has none."""


@dataclass(frozen=True, eq=False)
class SupportCurve:
    """This holds the Wiener-Hopf fit at several supports, on an intraday baseline, and the tail of the pooled law."""

    supports_s: np.ndarray
    spectral_radius: np.ndarray
    """The radius is NaN where it would be noise."""
    exogenous_share: np.ndarray
    """This is the share of all events that no earlier one triggered."""
    exogenous_share_stderr: np.ndarray
    tail_exponent: np.ndarray
    """This is (estimate, low, high) of β, where the law falls as lag^-β.

    It is NaN where no tail stands out from the noise.
    """
    tail_range_s: np.ndarray


@dataclass(frozen=True)
class SlowMemory:
    """This sums up the Wiener-Hopf fit with an intraday baseline, and kernels that reach as far as the data show
    anything.
    """

    support_s: float
    endogenous_share: float
    """This is the share of all events that an earlier one triggered."""
    stderr: float
    low: float
    """This is the lower end of the share's 95% interval."""
    high: float
    spectral_radius: float


@dataclass(frozen=True)
class LocalShare:
    """This is the share of events triggered within `support_s`, on a baseline that may move every `window_s`."""

    support_s: float
    window_s: float
    endogenous_share: float
    stderr: float
    low: float
    """This is the lower end of the share's 95% interval."""
    high: float
