"""Non-parametric Hawkes kernels of order book events.

The public interface is what this module exports, with `lobhawkes.spark`, `lobhawkes.plots` and
`lobhawkes.compat`. Every other module is internal.
"""

import importlib
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lobhawkes.counting.counts import PairCounts
from lobhawkes.errors import BusyError, InputError, LobhawkesError, SettingsError, SetupError, StoreError
from lobhawkes.hawkes.api import count, fit, solve
from lobhawkes.hawkes.fit import Fit, process_from_bytes
from lobhawkes.hawkes.process import HawkesProcess, Simulation
from lobhawkes.synthetic.presets import preset
from lobhawkes.version import VERSION as __version__

if TYPE_CHECKING:
    from lobhawkes.api import check, open_results, report, run, simulate
    from lobhawkes.pipeline.results import Results

__all__ = [
    "BusyError",
    "Fit",
    "HawkesProcess",
    "InputError",
    "LobhawkesError",
    "PairCounts",
    "Results",
    "SettingsError",
    "SetupError",
    "Simulation",
    "StoreError",
    "__version__",
    "check",
    "count",
    "fit",
    "load",
    "open_results",
    "preset",
    "report",
    "run",
    "simulate",
    "solve",
]


def load(path: str | os.PathLike[str]) -> HawkesProcess:
    """Read what `save` wrote: a `Fit`, or a plain `HawkesProcess`."""
    try:
        return process_from_bytes(Path(path).read_bytes(), os.fspath(path))
    except OSError as error:
        raise InputError(f"cannot read {os.fspath(path)}: {error.strerror}") from None


def __getattr__(name: str) -> Any:
    """The jobs and the drawing load on first use, so that the mathematics alone imports quickly."""
    if name in ("spark", "plots", "compat"):
        return importlib.import_module(f"lobhawkes.{name}")
    if name in __all__:
        return getattr(importlib.import_module("lobhawkes.api"), name)
    raise AttributeError(f"module 'lobhawkes' has no attribute {name!r}")
