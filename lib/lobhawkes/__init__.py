"""Non-parametric Hawkes kernels of order book events.

From tick files or tables: `run`, then `report`, `check`, `forecast` and `open_results`.
From event times in memory: `fit`, or `count` and `solve`.
Known processes: `HawkesProcess`, `preset` and `simulate`.

The public interface is what this module exports, with `lobhawkes.spark`, `lobhawkes.plots` and
`lobhawkes.compat`. Every other module is internal.
"""

import importlib
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lobhawkes.base import archive
from lobhawkes.counting import pair_counts
from lobhawkes.counting.pair_counts import PairCounts
from lobhawkes.errors import BusyError, InputError, LobhawkesError, SettingsError, SetupError, StoreError
from lobhawkes.hawkes.api import count, fit, solve
from lobhawkes.hawkes.fit import Fit, notebook_views, process_from_bytes
from lobhawkes.hawkes.process import HawkesProcess, Simulation
from lobhawkes.synthetic.presets import preset
from lobhawkes.version import VERSION as __version__

if TYPE_CHECKING:
    from lobhawkes.api import Results, check, forecast, open_results, prune, report, run, simulate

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
    "forecast",
    "load",
    "open_results",
    "preset",
    "prune",
    "report",
    "run",
    "simulate",
    "solve",
]
_MODULES = ("spark", "plots", "compat")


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


def _explorer(fitted: Fit) -> str:
    return importlib.import_module("lobhawkes.reporting.notebook").fit_html(fitted)


notebook_views.append(_explorer)


def __getattr__(name: str) -> Any:
    """The jobs and the drawing load on first use, so that the mathematics alone imports quickly."""
    if name in _MODULES:
        return importlib.import_module(f"lobhawkes.{name}")
    if name in __all__:
        return getattr(importlib.import_module("lobhawkes.api"), name)
    raise AttributeError(f"module 'lobhawkes' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*__all__, *_MODULES})
