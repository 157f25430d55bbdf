"""This module gives a reacting market its instrument's prices and hours, writes its days, and tries added orders."""

from __future__ import annotations

import logging
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike

from lobhawkes.base.calendar import Calendar
from lobhawkes.base.times import NS, to_ns
from lobhawkes.errors import SettingsError
from lobhawkes.events.components import Model
from lobhawkes.events.events import TRADE, MidPrices
from lobhawkes.hawkes.process import HawkesProcess
from lobhawkes.hawkes.uncertainty import critical_value
from lobhawkes.market.book import as_ticks
from lobhawkes.market.feed import trades_and_quotes, with_prints_apart
from lobhawkes.market.loop import ASK_PRICE, ASK_SIZE, BID_PRICE, KIND, SIDE, SIZE, TS_NS
from lobhawkes.market.market import SimulatedDay, named
from lobhawkes.market.measures import BookSums
from lobhawkes.market.mechanics import Mechanics
from lobhawkes.market.path import BookPath
from lobhawkes.market.what_if import checked_orders, checked_times_s, paired_mids

_log = logging.getLogger(__name__)


class ReactingMarket:
    """A simulated level-I market, in which events move the book and the book moves the intensities.

    `open_market` makes one, from a run with `method="likelihood"` and `state="spread,queues"`.

    Attributes
    ----------
    price : float
        The bid from which every simulated day starts.
    tick : float

    Examples
    --------
    >>> lobhawkes.open_market(example_reacting).tick
    0.25
    """

    def __init__(self, days: ReactingDays) -> None:
        self._mechanics = days.mechanics
        self.price = days.price
        self.tick = days.tick

    def what_if(
        self, orders: Iterable[tuple[float, str, float]], at: ArrayLike, *, seeds: int = 1000, seed: int = 0
    ) -> pa.Table:
        """Simulate the mid-price with some added market orders and without them, and average over seeds.

        The model sees level I alone, and was checked on single trades of ordinary size. Large or long orders are beyond
        what was checked.

        Parameters
        ----------
        orders : sequence of (float, str, float)
            Each order's time in seconds, its side ("buy" or "sell") and its size. At time zero, each seed's market is
            at an ordinary moment.
        at : array, shape (time,)
            The seconds at which to read the mid-price. An order of that very time has been filled.
        seeds : int
            How many pairs of paths to average.
        seed : int
            Which ones.

        Returns
        -------
        pyarrow.Table
            `time_s`, then the means `mid_without`, `mid_with` and their difference `impact`, in the price's units. Each
            has a `_low` and a `_high`: its 95% interval, which covers the noise of the seeds and not the model's error.

        Examples
        --------
        >>> market = lobhawkes.open_market(example_reacting)
        >>> paths = market.what_if([(0.0, "buy", 50)], at=[0, 1, 10], seeds=20)
        >>> paths["impact"][0].as_py() > 0
        True
        """
        mechanics = self._mechanics
        at_s = checked_times_s(at)
        if not all(isinstance(number, int | np.integer) for number in (seeds, seed)) or seeds < 2 or seed < 0:
            raise SettingsError(f"seeds must be a whole number from 2 up, and seed from 0, not {seeds} and {seed}")
        if not mechanics.process.baseline.reshape(2, 3, -1)[:, TRADE].any():
            raise SettingsError("the fitted days have no trades, so nothing shows how this market reacts to one")
        checked = checked_orders(orders, mechanics)
        if sum(order.size for order in checked) > mechanics.moves.longest_queue:
            _log.warning(
                "These orders are far larger than the best queue, and so beyond what the model was checked on."
            )

        changes = np.array([paired_mids(mechanics, checked, to_ns(at_s), [seed, number]) for number in range(seeds)])
        without, with_orders = self.price + self.tick * changes.transpose(1, 0, 2)
        if self.price > 0 and (with_orders.mean(axis=0) <= 0).any():
            _log.warning("These orders drive the price to zero or below: the model takes the depth to be endless.")
        columns = {"time_s": at_s}
        for name, paths in (("mid_without", without), ("mid_with", with_orders), ("impact", with_orders - without)):
            mean = paths.mean(axis=0)
            half = critical_value(seeds, 0.95) * paths.std(axis=0, ddof=1) / np.sqrt(seeds)
            columns |= {name: mean, f"{name}_low": mean - half, f"{name}_high": mean + half}
        return pa.table(columns)


@dataclass(frozen=True, eq=False)
class ReactingDays:
    """`simulate` writes a reacting market's days from this."""

    name: str
    model: Model
    mechanics: Mechanics
    price: float
    tick: float
    calendar: Calendar
    duration_s: float
    real_days: int
    real: dict[str, float]
    """These are the `FIGURES` of the real days from which the moves were learnt."""

    @property
    def process(self) -> HawkesProcess:
        return self.mechanics.process

    @property
    def facts(self) -> dict[str, object]:
        """Return what the truth says of this market, besides its process."""
        hours = self.calendar.day_in_words
        return {
            "reacts": True,
            "price": self.price,
            "tick": self.tick,
            "hours": hours,
            "timezone": self.calendar.timezone,
        }

    def rows(self, day: str, seed: int) -> np.ndarray:
        """Return a day's events as the loop's rows, after one for the opening book. Prices are whole ticks."""
        random = np.random.default_rng([seed, int(np.datetime64(day).astype(np.int64))])
        duration_ns = round(self.duration_s * NS)
        rows = with_prints_apart(self.mechanics.run(self.mechanics.start(random), duration_ns, random))
        rows = rows[rows[:, TS_NS] < duration_ns]
        rows[:, TS_NS] += (self.calendar.session_ns(day) or (0, 0))[0]
        rows[:, [ASK_PRICE, BID_PRICE]] += round(self.price / self.tick)
        return rows

    def day(self, day: str, seed: int) -> SimulatedDay:
        rows = self.rows(day, seed)
        size_scale = self.mechanics.size_scale
        events = rows[1:]
        spreads = rows[:, ASK_PRICE] - rows[:, BID_PRICE]
        mids = MidPrices(rows[:, TS_NS], rows[:, BID_PRICE] + spreads / 2)
        path = BookPath(
            tick=1.0,
            ts_ns=events[:, TS_NS],
            kind=events[:, KIND],
            side=events[:, SIDE],
            size=events[:, SIZE] / size_scale,
            spread=spreads[:-1].astype(float),
            queues=rows[:-1, ASK_SIZE:] / size_scale,
            widening=np.diff(spreads),
            update_ns=events[:, TS_NS],
            mid_before=mids.values[:-1],
        )
        observed_ns = rows[0, TS_NS] + np.array([[0, round(self.duration_s * NS)]])
        member = self.model.members[0]
        component = (3 * path.side + path.kind) * member.bins + np.searchsorted(member.size_edges, path.size)
        return SimulatedDay(
            table=named(as_ticks(trades_and_quotes(rows), self.tick, size_scale), self.name),
            floor_share=np.zeros(len(member.components)),
            events=np.bincount(component, minlength=len(member.components)),
            book=BookSums.of(path, mids, observed_ns),
        )
