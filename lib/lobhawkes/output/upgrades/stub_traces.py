"""This module tells whether a stub quote may have entered what an earlier release stored beside a day's counts.

Those releases did not count stubs, but the spreads and the moves of the mid-price that they stored show them.
"""

from typing import Any

import numpy as np

from lobhawkes.base import archive
from lobhawkes.counting.packing import from_planes
from lobhawkes.errors import DamagedFilesError
from lobhawkes.events.odd_prices import STUB_SHARE_OF_THE_PRICE, STUB_SPREADS
from lobhawkes.events.quality import Quality
from lobhawkes.events.sense import median
from lobhawkes.output.records import day_events, day_sums
from lobhawkes.output.store import paths
from lobhawkes.output.store.base import Store

_MARGIN = 0.5
"""Half of a stub's least width counts as one, since the price and the spread here are those of the whole day."""


def shows_stubs(store: Store, counts_key: str, quality: Quality) -> bool:
    """Return whether the day's stored events or impact sums, where it has any, show a stub quote."""
    events_key = paths.day_stream(counts_key)
    impact_key = paths.day_statistic("impact", counts_key)
    blobs = dict(store.read([events_key, impact_key]))
    spreads = _members(events_key, blobs.get(events_key), day_events.FORMAT, day_events.FORMAT_VERSION).get("spread")
    if spreads is not None:
        widths = np.abs(from_planes(spreads).astype(np.uint32).view(np.float32))
        if (widths > _least_width(quality.median_price, median(widths))).any():
            return True
    sums = _members(impact_key, blobs.get(impact_key), day_sums.FORMAT, day_sums.FORMAT_VERSION)
    # The book model has the stub's own event, so its immediate moves tell. Others meet it at some later lag.
    if "book/moves" in sums:
        return _has_a_leap(archive.under(sums, "book"), lags=slice(0, 1))
    models = [name.removesuffix("/moves") for name in sums if name.endswith("/moves")]
    return any(_has_a_leap(archive.under(sums, model), lags=slice(None)) for model in models)


def _members(key: str, blob: bytes | None, kind: str, version: int) -> dict[str, Any]:
    try:
        return archive.unpack_named(key, blob, kind, version)[1]
    except DamagedFilesError:
        return {}  # what is missing or damaged is made anew by the run that needs it


def _least_width(price: float, spread: float) -> float:
    return _MARGIN * max(STUB_SPREADS * spread, STUB_SHARE_OF_THE_PRICE * abs(price))


def _has_a_leap(sums: dict[str, np.ndarray], lags: slice) -> bool:
    """Return whether the mid-price leapt as a stub would move it.

    The arrays are [block, component, instrument, lag].
    """
    for leg in range(sums["moves"].shape[2]):
        if seen := sums["seen"][:, :, leg, 0].sum():
            width = _least_width(sums["mids"][:, :, leg].sum() / seen, sums["spreads"][:, :, leg].sum() / seen)
            if np.abs(sums["moves"][:, :, leg, lags]).max() > width / 2:
                return True
    return False
