"""Hawkes processes with the rates, size mix and exogenous ratios that the paper gives for Bund and DAX.

Their kernels are invented, in the spirit of its figures. They are not its results.
"""

from dataclasses import dataclass

import numpy as np

from lobhawkes.base.times import NS
from lobhawkes.components import Model
from lobhawkes.counting.grid import paper_grid
from lobhawkes.errors import SettingsError
from lobhawkes.hawkes.process import HawkesProcess

REACTION_S = 300e-6
DAY_S = 50_400.0
MODEL = Model("book", (1, 3, 10))
_TRADE = 2


@dataclass(frozen=True)
class _Market:
    days: int
    millions: tuple[float, ...]
    """Events in the paper's data, ask then bid: limit, cancel and trade, by size."""
    exogenous_percent: tuple[float, ...]
    """The paper's baseline over mean intensity, at the ask."""
    trade_edges: tuple[int, ...]
    trades_per_day: tuple[int, ...]


# fmt: off
_MARKETS = {
    "bund": _Market(
        348,
        (11.46, 15.24, 12.22, 4.41, 10.61, 13.33, 10.05, 3.66, 1.80, 1.24, 1.44, 1.53,
         11.49, 15.24, 12.19, 4.28, 10.64, 13.30, 9.92, 3.50, 1.88, 1.22, 1.43, 1.53),
        (20.6, 16.8, 13.0, 16.5, 9.0, 16.5, 13.3, 7.8, 27.3, 16.8, 17.4, 36.8),
        (1, 2, 3, 7, 20), (11049, 4979, 2169, 5571, 5619, 5876),
    ),
    "dax": _Market(
        363,
        (29.07, 3.84, 0.71, 0.05, 30.29, 2.45, 2.53, 0.76, 5.14, 1.82, 0.82, 0.13,
         28.88, 3.81, 0.71, 0.06, 29.95, 2.41, 2.51, 0.76, 5.12, 1.82, 0.83, 0.13),
        (19.9, 19.1, 33.7, 72.3, 10.7, 10.8, 16.4, 18.5, 27.2, 30.5, 44.8, 50.6),
        (1, 2, 3, 5, 10), (28140, 7308, 2753, 2959, 1700, 735),
    ),
}
# fmt: on


def preset(name: str) -> HawkesProcess:
    """The 24-component process "bund" or "dax"."""
    market = _market(name)
    rates = np.array(market.millions) * 1e6 / (market.days * DAY_S)
    side, kind, size = np.unravel_index(np.arange(24), (2, 3, 4))
    same_side, same_size = side[:, None] == side, size[:, None] == size
    # Affinity of [target kind, source kind], on the same side and across the spread.
    alike = np.array([[1.0, 0.5, 0.1], [0.6, 0.9, 0.5], [0.02, 0.02, 2.0]])[kind[:, None], kind]
    across = np.array([[0.0, 0.3, 0.6], [0.35, 0.0, 0.05], [0.05, 0.01, 0.1]])[kind[:, None], kind]
    large_trade = np.where(kind == _TRADE, 0.5 + 0.4 * size, 1.0)
    affinity = np.where(same_side, alike, across) * np.where(same_size, 1.0, 0.12) * large_trade
    affinity *= np.minimum(np.sqrt(rates[:, None] / rates), 1)

    # Limits inhibit limits, and cancels cancels, across the spread. They do so slowly and in proportion to
    # the target's baseline, so that the floor seldom binds and the norms stay the truth to be recovered.
    baseline = np.tile(market.exogenous_percent, 2) / 100 * rates
    opposed = ~same_side & (kind[:, None] == kind) & (kind != _TRADE)
    inhibition = np.where(opposed, np.minimum(baseline, 0.15)[:, None] * np.where(same_size, 0.1, 0.02), 0)
    norms = affinity * ((rates - baseline + inhibition @ rates) / (affinity @ rates))[:, None]

    edges = np.array(paper_grid().cell_edges_ns) / NS
    lags, widths = (edges[:-1] + edges[1:]) / 2, np.diff(edges)

    def density(values: np.ndarray) -> np.ndarray:
        return values / (values @ widths)

    def bump(at: float, spread: float) -> np.ndarray:
        return density(np.exp(-0.5 * (np.log(lags / at) / spread) ** 2))

    tail = density((1 - np.exp(-((lags / 4e-4) ** 4))) * (lags + 1e-3) ** -1.05)
    splitting = (np.eye(24) * (0.09 - 0.025 * size))[..., None]
    reaction = (0.2 + 0.03 * size)[None, :, None]
    shapes = splitting * bump(1e-4, 0.3) + reaction * bump(REACTION_S, 0.15) + (1 - splitting - reaction) * tail
    kernels = norms[..., None] * shapes - inhibition[..., None] * density(np.exp(-lags / 0.4))
    return HawkesProcess(baseline, kernels, edges, components=MODEL.components)


def trade_size_weights(name: str, largest: int) -> np.ndarray:
    """Relative frequency of each trade size from 1 to `largest`, true to the paper's six trade bins."""
    market = _market(name)
    sizes = np.arange(1, largest + 1)
    weights = sizes**-2.0 * np.where(sizes % 50 == 0, 12, np.where(sizes % 10 == 0, 3, 1))
    which = np.searchsorted(market.trade_edges, sizes)
    return weights * (np.array(market.trades_per_day) / np.bincount(which, weights))[which]


def _market(name: str) -> _Market:
    if name not in _MARKETS:
        raise SettingsError(f"unknown preset {name!r}: choose from {', '.join(_MARKETS)}")
    return _MARKETS[name]
