"""What a fit holds besides its kernels: the conditional laws, and what they say of lags beyond the support."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class ConditionalLaws:
    """The paper's g, per second: `values[target, source, bin]`, NaN where a lag was never observed."""

    lags_s: np.ndarray
    """The middle of each bin. Bins that hold no tick of the feed's clock are left out."""
    widths_s: np.ndarray
    values: np.ndarray
    stderr: np.ndarray | None = None
    """Of `values`. None in a fit of format version 1."""


@dataclass(frozen=True, eq=False)
class SupportCurve:
    """The Wiener-Hopf fit at several supports, on an intraday baseline; and the tail of the pooled conditional law."""

    supports_s: np.ndarray
    spectral_radius: np.ndarray
    """NaN where it would be noise."""
    exogenous_share: np.ndarray
    """Of all events."""
    exogenous_share_stderr: np.ndarray
    tail_exponent: np.ndarray
    """(estimate, low, high) of β, where the law falls as lag^-β. NaN where no tail stands out from the noise."""
    tail_range_s: np.ndarray


@dataclass(frozen=True)
class SlowMemory:
    """The Wiener-Hopf fit with an intraday baseline, and kernels that reach as far as the data show anything."""

    support_s: float
    endogenous_share: float
    """Of all events, those that an earlier one triggered."""
    stderr: float
    low: float
    """Of its 95% interval."""
    high: float
    spectral_radius: float


@dataclass(frozen=True)
class LocalShare:
    """The share of events that are triggered within `support_s`, on a baseline that may move every `window_s`."""

    support_s: float
    window_s: float
    endogenous_share: float
    stderr: float
    low: float
    """The lower end of its 95% interval."""
    high: float
