"""lobhawkes fits non-parametric Hawkes kernels to order book events.

From tick files or tables: `run`, then `report`, `check`, `forecast` and `open_results`.
From event times in memory: `fit`, or `count` and `solve`.
Known processes: `HawkesProcess`, `preset` and `simulate`.
Live: `HawkesProcess.online`. What if I trade: `open_market`.

The public interface is what this module exports, with `lobhawkes.spark`, `lobhawkes.plots` and
`lobhawkes.compat`. Every other module is internal.
"""

import importlib
from typing import TYPE_CHECKING, Any

from lobhawkes.errors import BusyError, InputError, LobhawkesError, SettingsError, SetupError, StoreError
from lobhawkes.version import VERSION as __version__

if TYPE_CHECKING:
    from lobhawkes.api import Results, check, forecast, open_market, open_results, prune, report, run, simulate
    from lobhawkes.counting.pair_counts import PairCounts
    from lobhawkes.hawkes.api import count, fit, solve
    from lobhawkes.hawkes.fit import Fit
    from lobhawkes.hawkes.online import OnlineScorer
    from lobhawkes.hawkes.process import HawkesProcess, Simulation
    from lobhawkes.market.presets import preset
    from lobhawkes.market.reacting import ReactingMarket
    from lobhawkes.output.saved import load

__all__ = [
    "BusyError",
    "Fit",
    "HawkesProcess",
    "InputError",
    "LobhawkesError",
    "OnlineScorer",
    "PairCounts",
    "ReactingMarket",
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
    "open_market",
    "open_results",
    "preset",
    "prune",
    "report",
    "run",
    "simulate",
    "solve",
]
_MODULES = ("spark", "plots", "compat")
_HOMES = {
    **dict.fromkeys(("count", "fit", "solve"), "hawkes.api"),
    **dict.fromkeys(("HawkesProcess", "Simulation"), "hawkes.process"),
    "Fit": "hawkes.fit",
    "OnlineScorer": "hawkes.online",
    "PairCounts": "counting.pair_counts",
    "load": "output.saved",
    "preset": "market.presets",
}


def __getattr__(name: str) -> Any:
    """Load a public name on first use, so that the command line starts at once and the mathematics needs no job."""
    if name in _MODULES:
        return importlib.import_module(f"lobhawkes.{name}")
    if name in __all__:
        return getattr(importlib.import_module(f"lobhawkes.{_HOMES.get(name, 'api')}"), name)
    raise AttributeError(f"module 'lobhawkes' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*__all__, *_MODULES})
