"""A simulated market is a process, with the sizes, clock and hours that turn its events into a vendor's rows."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from lobhawkes.base.calendar import Calendar
from lobhawkes.base.text import JOINT_MARK
from lobhawkes.base.times import NS
from lobhawkes.errors import SettingsError
from lobhawkes.events.components import Member, Model
from lobhawkes.events.events import KINDS, SIDES
from lobhawkes.hawkes.fit import Fit
from lobhawkes.hawkes.process import HawkesProcess, simulate_warped
from lobhawkes.hawkes.streams import merge_stream
from lobhawkes.market import presets
from lobhawkes.market.book import ticks_table
from lobhawkes.market.measures import BookSums
from lobhawkes.market.path import whole_scale

FIRST_DAY = "2024-01-02"
_LARGEST_SIZE = 1000
"""A preset's orders are at most this large."""
_ROLL_DAY_OF_MONTH = 5
"""A simulated chain rolls on this day of the month."""
_MONTHS_BEFORE_EXPIRY = 1
"""It rolls so many months before the front contract expires."""
_BACK_MONTH_ROWS = 0.03
"""The back month has this share of the front month's rows."""
_DAILY_SPREAD = 0.35
"""In an uneven market, the logarithm of a day's activity has this standard deviation."""


class SimulatedDay(NamedTuple):
    table: pa.Table
    floor_share: np.ndarray
    events: np.ndarray
    book: BookSums | None = None
    """Only a market that reacts measures its book."""


@dataclass(frozen=True, eq=False)
class Market:
    instruments: tuple[str, ...]
    """There is an instrument for each member of the model."""
    process: HawkesProcess
    model: Model
    duration_s: float
    sizes: np.ndarray
    size_weights: tuple[np.ndarray, ...]
    """Each member has its own weights. Within a size bin, every kind of event draws from the sizes of trades."""
    clock_ns: int
    calendar: Calendar
    is_uneven: bool = False
    """An uneven market is busy at the open and the close, and busier on some days than on others."""
    is_chain: bool = False
    """A chain has quarterly contracts, with a thin back month beside the front one."""
    imitates: Fit | None = None
    facts: dict[str, Any] = field(default_factory=dict)
    """These further facts are written into the truth."""

    @property
    def name(self) -> str:
        return JOINT_MARK.join(self.instruments)

    def day(self, day: str, seed: int) -> SimulatedDay:
        """Simulate a day, in the `ticks` format for the book model and in the `events` format for any other."""
        number = int(np.datetime64(day).astype(np.int64))
        process = self._process_of_day(np.random.default_rng([seed, number, 2]))
        simulation = simulate_warped(
            process, self.duration_s, [seed, number], _busy_at_both_ends if self.is_uneven else None
        )
        ts_ns, component, _ = merge_stream(simulation.events, self.duration_s)
        random = np.random.default_rng([seed, number, 1])
        opens_ns = (self.calendar.session_ns(day) or (0, 0))[0]
        tables = []
        first = 0
        for name, member, weights in zip(self.instruments, self.model.members, self.size_weights, strict=True):
            own = (component >= first) & (component < first + len(member.components))
            rows = self._rows(member, weights, opens_ns, ts_ns[own], component[own] - first, random)
            first += len(member.components)
            tables.append(named(rows, f"{name}{_contract(day, 0)}" if self.is_chain else name))
            if self.is_chain:
                tables.append(
                    named(rows.slice(0, int(_BACK_MONTH_ROWS * rows.num_rows) + 1), f"{name}{_contract(day, 1)}")
                )
        table = pa.concat_tables(tables, promote_options="default")
        return SimulatedDay(table, simulation.floor_share, np.bincount(component, minlength=first))

    def _process_of_day(self, random: np.random.Generator) -> HawkesProcess:
        if not self.is_uneven:
            return self.process
        activity = np.exp(_DAILY_SPREAD * random.standard_normal() - _DAILY_SPREAD**2 / 2)
        return HawkesProcess(self.process.baseline * activity, self.process.kernels, self.process.edges_s)

    def _rows(
        self,
        member: Member,
        weights: np.ndarray,
        opens_ns: int,
        ts_ns: np.ndarray,
        component: np.ndarray,
        random: np.random.Generator,
    ) -> pa.Table:
        # Events that share a clock tick are moved to the next, since a feed would merge them.
        order = np.arange(len(ts_ns))
        ticks = np.maximum.accumulate(np.maximum(ts_ns // self.clock_ns, 1) - order) + order
        inside = ticks * self.clock_ns < self.duration_s * NS
        ts_ns = opens_ns + ticks[inside] * self.clock_ns
        event_type = component[inside] // member.bins
        size = self._draw_sizes(member, weights, component[inside] % member.bins, random)
        kind, side = (
            np.array([getattr(one, axis) for one in member.types], np.int8)[event_type] for axis in ("kind", "side")
        )
        if all(one.scheme == "book" for one in self.model.members):
            scale = whole_scale(self.sizes)
            return ticks_table(opens_ns, ts_ns, kind, side, np.rint(size * scale).astype(np.int64), scale, random)
        if all(one.scheme in ("book", "signed") for one in self.model.members):
            return pa.table(
                {"ts_ns": ts_ns, "kind": np.array(KINDS)[kind], "side": np.array(SIDES)[side], "size": size}
            )
        return pa.table(
            {"ts_ns": ts_ns, "component": np.array([one.name for one in member.types])[event_type], "size": size}
        )

    def _draw_sizes(
        self, member: Member, weights: np.ndarray, size_bin: np.ndarray, random: np.random.Generator
    ) -> np.ndarray:
        sizes = np.empty(len(size_bin))
        for index in range(member.bins):
            possible = np.searchsorted(member.size_edges, self.sizes) == index
            wanted = size_bin == index
            sizes[wanted] = random.choice(
                self.sizes[possible], wanted.sum(), p=weights[possible] / weights[possible].sum()
            )
        return sizes


def named(rows: pa.Table, instrument: str) -> pa.Table:
    return rows.add_column(
        0, "instrument", pa.DictionaryArray.from_arrays(np.zeros(rows.num_rows, np.int8), [instrument])
    )


def _contract(day: str, ahead: int) -> str:
    """Return the year and month of the front contract's expiry, or of a later one's.

    The first roll is on 5 February.
    """
    month = (np.datetime64(day) - np.timedelta64(_ROLL_DAY_OF_MONTH - 1, "D")).astype("datetime64[M]").astype(int)
    expiry = (int(month) + _MONTHS_BEFORE_EXPIRY + 1) // 3 * 3 + 2 + 3 * ahead
    return str(np.datetime64(expiry, "M")).replace("-", "")


def _busy_at_both_ends(shares: np.ndarray) -> np.ndarray:
    """Warp a day so that the open and the close have three times the rate of midday."""
    clock = np.linspace(0, 1, 2001)
    reached = clock + ((2 * clock - 1) ** 3 + 1) / 3
    return np.interp(shares, reached / reached[-1], clock)


def preset_market(name: str, duration_s: float | None = None, *, chain: bool = False) -> Market:
    process = presets.preset(name)
    calendar = Calendar((8 * 3600, 22 * 3600), "Europe/Berlin")
    books = ("bund", "dax") if name == "bund-dax" else ("dax",) if name == "dax" else ("bund",)
    weights = tuple(presets.trade_size_weights(book, _LARGEST_SIZE) for book in books)
    sizes = np.arange(1.0, _LARGEST_SIZE + 1)
    instruments = (f"SIMULATED-{name.upper()}",)
    market = Market(
        instruments,
        process,
        presets.MODEL,
        duration_s or presets.DAY_S,
        sizes,
        weights,
        1000,
        calendar,
        name == "rough",
        chain,
    )
    if name != "bund-dax":
        return market
    pair = tuple(member.instrument for member in presets.PAIR_MODEL.members)
    facts = {"leader": pair[0], "delay_s": presets.PAIR_DELAY_S, "shares_of_trades": presets.PAIR_SHARES}
    return replace(market, instruments=pair, model=presets.PAIR_MODEL, facts=facts)


def business_days(count: int, first: str = FIRST_DAY) -> list[str]:
    if count < 1:
        raise SettingsError(f"days must be at least 1, not {count}")
    return [str(day) for day in np.busday_offset(first, np.arange(count), roll="forward")]
