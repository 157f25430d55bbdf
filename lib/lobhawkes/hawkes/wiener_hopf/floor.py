"""The linear fit leaves out the intensity's floor of zero. This module finds where that understates inhibition."""

from collections.abc import Iterator

import numpy as np

from lobhawkes.base.arrays import ratio
from lobhawkes.base.notices import Cause, Notice
from lobhawkes.hawkes.process import HawkesProcess
from lobhawkes.hawkes.wiener_hopf.moments import Moments

_NEAR_THE_FLOOR = 0.55
"""A law is near the floor where it takes away this share of the target's rate at rest."""
_MATERIAL_INHIBITION = 0.05
"""A notice is given where the norm at such lags is below minus this."""
_ENOUGH_PAIRS = 100
"""A band tells of silence only if chance would have put so many pairs in it."""
_FLOOR_BANDS = 24
"""The lags are cut into about so many bands."""
_CLEAR_OF_NOISE = 4.0
"""The law must also be so many standard errors below zero."""


def floor_notices(process: HawkesProcess, moments: Moments, lag_edges_s: np.ndarray) -> Iterator[Notice]:
    """Yield a notice of the kernels that come near silencing their target, since a linear fit understates those.

    The conditional law must show the silence. A negative kernel may only offset others, while the target is busy.
    """
    rates = moments.rates
    ends = np.unique(np.geomspace(1, len(lag_edges_s) - 1, _FLOOR_BANDS).round().astype(int))
    laws = np.diff(np.cumsum(moments.response, axis=0)[np.append(0, ends)], axis=0).T
    by_chance = rates[:, None, None] * np.diff(lag_edges_s[np.append(0, ends)])
    # Between its own bursts, a target has only its baseline to lose.
    at_rest = np.clip(ratio(np.nan_to_num(process.baseline), rates), 0.5, 1)[:, None, None] * by_chance
    pairs = by_chance * moments.events[:, None]
    # Bursts of the source and of the target each multiply the noise of a count of pairs.
    bursts = np.sqrt(np.maximum(1 + 2 * np.diag(moments.response.sum(axis=0)), 1))
    noise = np.outer(bursts, bursts)[..., None] * ratio(np.sqrt(pairs), moments.events[:, None])
    binding = (laws < -np.maximum(_NEAR_THE_FLOOR * at_rest, _CLEAR_OF_NOISE * noise)) & (pairs > _ENOUGH_PAIRS)
    lost = -np.where(binding.any(axis=-1), process.norms, 0)
    if lost.max() > _MATERIAL_INHIBITION:
        target, source = np.unravel_index(np.argmax(lost), lost.shape)
        yield Notice(
            Cause.FLOOR,
            f"{process.components[source]} all but silences {process.components[target]}, so the intensity is at its "
            f"floor of zero and the norm of {process.norms[target, source]:.2f} understates the inhibition, perhaps "
            "several times over.",
        )
