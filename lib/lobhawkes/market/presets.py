"""The presets have the rates, size mix and exogenous ratios that the paper gives for Bund and DAX.

Their kernels are invented, in the spirit of its figures. They are not its results.
"""

from dataclasses import dataclass

import numpy as np

from lobhawkes.base.arrays import ratio
from lobhawkes.base.times import NS
from lobhawkes.counting.grid import paper_grid
from lobhawkes.errors import SettingsError
from lobhawkes.events.components import Member, Model
from lobhawkes.hawkes.process import HawkesProcess, with_axes

REACTION_S = 300e-6
"""The paper finds that the market reacts after this long."""
DAY_S = 50_400.0
"""The paper's trading day runs from 08:00 to 22:00."""
MODEL = Model.of("book", (1, 3, 10))
"""These are the paper's size bins for the whole book."""
PAIR_MODEL = Model(
    "book", tuple(Member("book", (1, 3, 10), instrument=f"SIMULATED-{name}") for name in ("BUND", "DAX"))
)
PAIR_DELAY_S = 2e-3
"""In the pair, each market follows the other by this median delay."""
PAIR_SHARES = (0.2, 0.01)
"""The Bund's trades trigger the first share of the DAX's, and the DAX's trades trigger the second of the Bund's."""
NAMES = ("bund", "dax", "rough", "bund-dax")
_ROUGH_SUPPORT_S = 100.0
"""The rough preset's kernels reach this far, well beyond the default support."""
_ROUGH_TAIL_EXPONENT = 1.15
"""They fall as the lag to minus this power."""
_TRADE = 2


@dataclass(frozen=True)
class _Market:
    days: int
    millions: tuple[float, ...]
    """The paper's data has so many millions of events, at the ask and then the bid: limit, cancel and trade, by
    size.
    """
    exogenous_percent: tuple[float, ...]
    """This is the paper's baseline over mean intensity, at the ask."""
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
    """Return a process with invented kernels, at the rates that the paper gives.

    Parameters
    ----------
    name : {"bund", "dax", "rough", "bund-dax"}
        The first two have 24 components, on the estimator's own cells. "rough" is the Bund on other cells, with
        power-law tails out to 100 s and no inhibition. "bund-dax" has both books, and the Bund leads.

    Returns
    -------
    HawkesProcess

    Examples
    --------
    >>> lobhawkes.preset("bund").components[:5]
    ('La1', 'La2', 'La3', 'La4', 'Ca1')
    """
    if name not in NAMES:
        raise SettingsError(f"unknown preset {name!r}: choose from {', '.join(NAMES)}")
    if name == "bund-dax":
        return _pair()
    if name == "rough":
        return _book(
            _MARKETS["bund"], np.append(0, np.geomspace(3e-6, _ROUGH_SUPPORT_S, 333)), _ROUGH_TAIL_EXPONENT, 0.0
        )
    return _book(_MARKETS[name], np.array(paper_grid().cell_edges_ns) / NS, 1.05, 1.0)


def _pair() -> HawkesProcess:
    """Return the two books as one process.

    Each keeps its rates: what the other triggers is taken from its baselines.
    """
    books = preset("bund"), preset("dax")
    lags = books[0].lags_s
    widths = np.diff(books[0].edges_s)
    delay = np.exp(-0.5 * (np.log(lags / PAIR_DELAY_S) / 0.25) ** 2) / lags  # log-normal, so that is its median
    direction = np.array([axis.type.direction * (axis.type.kind == _TRADE) for axis in MODEL.axes])
    same_way = np.outer(direction, direction) > 0
    kernels = np.zeros((2, 24, 2, 24, len(lags)))
    baseline = np.array([book.baseline for book in books])
    for target, share in zip((1, 0), PAIR_SHARES, strict=True):
        rates = books[target].mean_intensity
        source_rates = books[1 - target].mean_intensity
        norms = ratio(share * rates, same_way @ source_rates)[:, None] * same_way
        kernels[target, :, target] = books[target].kernels
        kernels[target, :, 1 - target] = norms[..., None] * delay / (delay @ widths)
        baseline[target] -= norms @ source_rates
    return with_axes(HawkesProcess(baseline.ravel(), kernels.reshape(48, 48, -1), books[0].edges_s), PAIR_MODEL.axes)


def _book(market: _Market, edges: np.ndarray, tail_exponent: float, inhibiting: float) -> HawkesProcess:
    rates = np.array(market.millions) * 1e6 / (market.days * DAY_S)
    side, kind, size = np.unravel_index(np.arange(24), (2, 3, 4))
    same_side = side[:, None] == side
    same_size = size[:, None] == size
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
    inhibition = inhibiting * np.where(opposed, np.minimum(baseline, 0.15)[:, None] * np.where(same_size, 0.1, 0.02), 0)
    norms = affinity * ((rates - baseline + inhibition @ rates) / (affinity @ rates))[:, None]

    lags = (edges[:-1] + edges[1:]) / 2
    widths = np.diff(edges)

    def density(values: np.ndarray) -> np.ndarray:
        return values / (values @ widths)

    def bump(at: float, spread: float) -> np.ndarray:
        return density(np.exp(-0.5 * (np.log(lags / at) / spread) ** 2))

    tail = density((1 - np.exp(-((lags / 4e-4) ** 4))) * (lags + 1e-3) ** -tail_exponent)
    splitting = (np.eye(24) * (0.09 - 0.025 * size))[..., None]
    reaction = (0.2 + 0.03 * size)[None, :, None]
    shapes = splitting * bump(1e-4, 0.3) + reaction * bump(REACTION_S, 0.15) + (1 - splitting - reaction) * tail
    kernels = norms[..., None] * shapes - inhibition[..., None] * density(np.exp(-lags / 0.4))
    return with_axes(HawkesProcess(baseline, kernels, edges), MODEL.axes)


def trade_size_weights(name: str, largest: int) -> np.ndarray:
    """Return the relative frequency of each trade size from 1 to `largest`, true to the paper's six trade bins."""
    market = _MARKETS[name]
    sizes = np.arange(1, largest + 1)
    weights = sizes**-2.0 * np.where(sizes % 50 == 0, 12, np.where(sizes % 10 == 0, 3, 1))
    which = np.searchsorted(market.trade_edges, sizes)
    return weights * (np.array(market.trades_per_day) / np.bincount(which, weights))[which]
