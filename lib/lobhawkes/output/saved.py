"""This module reads a stored process, fit or set of counts."""

import os
from pathlib import Path
from typing import Any

from lobhawkes.base import archive
from lobhawkes.base.notices import Notice
from lobhawkes.counting import pair_counts
from lobhawkes.errors import InputError
from lobhawkes.events.components import Component, EventType
from lobhawkes.hawkes.fit import Counted, Details, Fit, FittedData, constant
from lobhawkes.hawkes.laws import ConditionalLaws, LocalShare, SlowMemory, SupportCurve
from lobhawkes.hawkes.process import FORMAT, FORMAT_VERSION, HawkesProcess, with_axes, with_profile
from lobhawkes.hawkes.session_open import SessionOpen
from lobhawkes.hawkes.state import StateBins, StateFactors
from lobhawkes.hawkes.uncertainty import StandardErrors
from lobhawkes.output.upgrades.fits import current_process_meta


def process_from_bytes(blob: bytes, name: str) -> HawkesProcess:
    """Return a `Fit` if one was saved, or else the plain process."""
    meta, arrays = archive.unpack(blob, FORMAT, FORMAT_VERSION, name)
    meta = current_process_meta(meta)
    process = HawkesProcess(arrays["baseline"], arrays["kernels"], arrays["edges_s"], components=meta["components"])
    process = with_axes(process, [Component(**axis | {"type": EventType(**axis["type"])}) for axis in meta["axes"]])
    session_open = SessionOpen(**meta["session_open"]) if "session_open" in meta else None
    process = with_profile(process, arrays.get("profile"), session_open)
    if "sample" not in meta:
        return process
    curve = archive.under(arrays, "support")
    state = None
    if "state_bins" in meta:
        bins = StateBins(**{name: tuple(edges or ()) for name, edges in meta["state_bins"].items()})
        state = StateFactors(bins, **archive.under(arrays, "state"))
    slow = SlowMemory(**meta["slow_memory"]) if "slow_memory" in meta else None
    local = LocalShare(**meta["local_share"]) if "local_share" in meta else None
    laws = ConditionalLaws(**archive.under(arrays, "laws"))
    details = Details(
        method=meta["method"],
        sample=FittedData(**meta["sample"]),
        notices=tuple(map(Notice.from_json, meta["notices"])),
        find_counted=constant(Counted(laws, SupportCurve(**curve) if curve else None, slow, local)),
        find_errors=constant(StandardErrors.from_arrays(meta["groups"], archive.under(arrays, "stderr"))),
        state=state,
        tables=meta["tables"],
    )
    return Fit(process, details)


def load(path: str | os.PathLike[str]) -> Any:
    """Read what a `save` method wrote.

    Parameters
    ----------
    path : str or path
        The file.

    Returns
    -------
    Fit, HawkesProcess or PairCounts
        Whichever was saved.

    Examples
    --------
    >>> example_fit.save("fit.zip")
    >>> lobhawkes.load("fit.zip").days
    1
    """
    try:
        blob = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {os.fspath(path)}: {error.strerror}") from None
    is_counts = archive.format_of(blob) == pair_counts.FORMAT
    return (pair_counts.pair_counts_from_bytes if is_counts else process_from_bytes)(blob, os.fspath(path))
