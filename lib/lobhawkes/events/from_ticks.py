"""Quotes and trades to limit orders, cancels and trades."""

from dataclasses import dataclass, replace

import numpy as np

from lobhawkes.base.packed import Table
from lobhawkes.base.times import COARSE_CLOCK_NS, NS
from lobhawkes.events import orders, sense
from lobhawkes.events import trades as matching
from lobhawkes.events.book import BookFollower, Changes, Scales
from lobhawkes.events.events import ASK, BID, DETAILS, TRADE, Events, MidPrices
from lobhawkes.events.merging import merge
from lobhawkes.events.quality import Quality
from lobhawkes.events.stretches import find_stretches
from lobhawkes.events.trade_figures import TradeFigures
from lobhawkes.readers.mapping import QUOTE_FIELDS
from lobhawkes.readers.ticks import LAST_TRADING, Row, Ticks

UNQUOTED_NS = 60 * NS
"""Trades that run this far beyond the quotes mean that the quotes cover only part of the day."""


@dataclass(frozen=True)
class Reconstruction:
    """What the format and the settings say of how to reconstruct a day."""

    session_ns: tuple[int, int] | None = None
    session_is_assumed: bool = False
    """If this is set, the hours only sort rows into days, and the observed time runs from the first event to the last.
    """
    break_ns: tuple[int, int] | None = None
    tolerance_ns: int = 0
    keep_hidden: bool = False
    max_gap_ns: int | None = None
    by_sequence: bool = False
    book_before_trade: bool = False
    consolidated: bool = False
    merge_trades_ns: int | None = None
    quotes_have_sizes: bool = True
    known_step_ns: int | None = None
    """Forecasts give the feed's resolution on earlier days here. Nothing is then decided from the day's later rows."""
    with_details: bool = True
    """This tells whether the day keeps what counting does not need: the mid-price, and the DETAILS of each event."""

    @property
    def reach_ns(self) -> int:
        """Return how far from its stamp a trade bears on other rows.

        Its book update is sought a second time, further out.
        """
        return max(2 * self.tolerance_ns, self.merge_trades_ns or 0)

    def kept_columns(self, events: Events) -> dict[str, np.ndarray]:
        """Return the columns that are needed. The price always is, until the day's quality has been described."""
        left_out = ("labels",) if self.with_details else ("labels", *DETAILS)
        return {name: column for name, column in vars(events).items() if name == "price" or name not in left_out}

    def in_hours(self, ts_ns: np.ndarray) -> np.ndarray:
        if self.session_ns is None:
            return np.ones(len(ts_ns), bool)
        return (ts_ns >= self.session_ns[0]) & (ts_ns < self.session_ns[1])


def events_from_ticks(
    ticks: Ticks,
    rules: Reconstruction,
    quoted_ns: tuple[int, int] | None,
    step_ns: int,
    quality: Quality,
) -> tuple[Table, np.ndarray, MidPrices, Quality]:
    """Return the events, the (start, end) of each crossed book, the mid-price, and `quality` with their figures.

    It consumes `ticks`, a stretch of time after another. `step_ns` is the feed's resolution.
    """
    scales = Scales.of(ticks)
    stretches = find_stretches(ticks, rules.reach_ns)
    delay_ns: int | None = None
    if not (rules.with_details and rules.tolerance_ns):
        delay_ns = 0  # it decides only which row showed a trade
    elif len(stretches) > 1:
        delay_ns = _Pass(ticks, rules, scales, quoted_ns).typical_delay_ns(stretches)
    day = _Pass(ticks, rules, scales, quoted_ns)
    events = Table()
    for rows in stretches:
        events.append(**rules.kept_columns(day.events_of(rows, step_ns, delay_ns)))
    ticks.columns.clear()
    mids = day.book.mids() if quoted_ns and rules.with_details else MidPrices()
    return events, day.book.crossed_ns(), mids, day.judged(quality)


@dataclass(frozen=True, eq=False)
class _Stretch:
    """One stretch's changes of the book, and its trades in order of time, before the two are matched."""

    rows_ns: np.ndarray
    changes: Changes
    removals: matching.Removals
    fills: Ticks
    fill_rows: np.ndarray
    trades: matching.Trades
    """These trades have the sides that the feed declares."""
    queues: np.ndarray
    by_quotes: np.ndarray
    side: np.ndarray
    how: np.ndarray

    @property
    def visible(self) -> matching.Trades:
        """Return the trades with the sides that were found.

        A hidden one has none, since it takes nothing from the book.
        """
        return replace(self.trades, side=np.where(self.fills["row"] == Row.HIDDEN, -1, self.side))


class _Pass:
    """One pass over a day's stretches, in order. It holds all that goes from one stretch to the next."""

    def __init__(self, ticks: Ticks, rules: Reconstruction, scales: Scales, quoted_ns: tuple[int, int] | None) -> None:
        self._ticks = ticks
        self._rules = rules
        self._scales = scales
        self._quoted_ns = quoted_ns
        may_declare = (ticks["row"] == Row.TRADE) | (ticks["row"] == Row.MAYBE_HIDDEN)
        self._declares_sides = bool((ticks["side"][may_declare] >= 0).any())
        self.book = BookFollower(
            ticks, scales, book_before_trade=rules.book_before_trade, may_look_ahead=not rules.known_step_ns
        )
        self._tick_test = matching.TickTest()
        self._figures = TradeFigures()
        self._mirrors = sense.Mirrors()
        self._merged = 0

    def typical_delay_ns(self, stretches: list[slice]) -> int:
        """Go through the day only to find how long after their book updates its trades are stamped."""
        delays = [
            matching.delays_ns(
                stretch.visible, stretch.removals, stretch.changes, stretch.rows_ns, self._rules.tolerance_ns
            )
            for stretch in map(self._read, stretches)
        ]
        return matching.typical_delay_ns(np.concatenate(delays))

    def events_of(self, rows: slice, step_ns: int, delay_ns: int | None) -> Events:
        """Reconstruct the next stretch. `delay_ns` is as `matching.explain` takes it."""
        rules = self._rules
        stretch = self._read(rows)
        executed, kept = self._executions(stretch, delay_ns)
        new_orders = np.zeros(len(kept), bool)
        new_orders[kept] = orders.order_starts(
            executed.take(kept),
            stretch.fills.take(kept),
            step_ns,
            rules.merge_trades_ns,
            consolidated=rules.consolidated,
        )
        executed.ts_ns[kept] = orders.first_fill_ns(executed.ts_ns[kept], new_orders[kept])
        changes = _moves_alone(stretch.changes) if self._lacks_sizes else stretch.changes
        # On a fine clock one time is one order. On a coarse one each quote is an order of its own.
        apart = np.concatenate([new_orders, np.full(len(changes.size), step_ns >= COARSE_CLOCK_NS)])
        streams = [dict(vars(executed)), dict(vars(changes))]
        rows_ns = stretch.rows_ns
        del stretch, changes, executed
        events, merged = merge(streams, apart, self._scales, rows_ns)
        self._merged += merged
        return replace(events, update_row=events.update_row + rows.start)

    def judged(self, quality: Quality) -> Quality:
        """Add the figures of the whole day, or refuse a day whose quotes or sides make no sense."""
        quality = self._figures.judged(self.book.judged(quality), self._scales.size)
        return replace(
            quality,
            match_tolerance_s=self._rules.tolerance_ns / NS,
            mirrored_share=self._mirrors.share(self._rules.tolerance_ns),
            quotes_without_sizes=quality.quotes if self._lacks_sizes else 0,
            events_merged=self._merged,
        )

    @property
    def _lacks_sizes(self) -> bool:
        return bool(self._quoted_ns) and not self._rules.quotes_have_sizes

    def _read(self, rows: slice) -> _Stretch:
        """Difference the next stretch's quotes, and find the sides of its trades."""
        ticks = self._ticks.take(rows)
        tolerance_ns = self._rules.tolerance_ns
        rows_ns = ticks["ts_ns"]
        row = ticks["row"]
        trade_rows = np.flatnonzero((row >= Row.TRADE) & (row <= LAST_TRADING))
        by_time = np.argsort(rows_ns[trade_rows], kind="stable")
        fill_rows = trade_rows[by_time]
        fills = Ticks({name: ticks[name][fill_rows] for name in ticks.columns if name not in QUOTE_FIELDS})
        book = self.book.follow(ticks)
        # Quotes seen only at trades (tbbo) tell sides, but their differences are not events.
        changes = book.changes if self._quoted_ns else book.changes.take(slice(0, 0))
        quotes = book.quotes_at_trades[by_time]
        queues = book.queues_at_trades[by_time]
        if self._quoted_ns:
            quotes[fills["ts_ns"] > self._quoted_ns[1] + UNQUOTED_NS] = np.nan
        price = np.rint(fills["price"] * self._scales.price).astype(np.int64)
        size = np.rint(fills["size"] * self._scales.size).astype(np.int64)
        # A hidden execution's declared side cannot be trusted.
        declared = np.where(fills["row"] == Row.HIDDEN, -1, fills["side"])
        trades = matching.Trades(fills["ts_ns"], declared, price, size, quotes)
        removals = matching.Removals.near(trades, changes, tolerance_ns)
        by_quotes = matching.sides_by_quotes(trades, removals, tolerance_ns)
        side, how = matching.infer_sides(trades, by_quotes, self._tick_test)
        return _Stretch(rows_ns, changes, removals, fills, fill_rows, trades, queues, by_quotes, side, how)

    def _executions(self, stretch: _Stretch, delay_ns: int | None) -> tuple[Changes, np.ndarray]:
        """Take the trades out of the stretch's removals. Return them, and which are kept: the others have no size."""
        rules = self._rules
        trades = stretch.trades
        queues = stretch.queues
        side = stretch.side
        explained = matching.explain(
            stretch.visible, stretch.removals, stretch.changes, stretch.rows_ns, rules.tolerance_ns, delay_ns
        )
        hidden = stretch.fills["row"] == Row.HIDDEN
        if self._declares_sides:
            hidden |= (stretch.fills["row"] == Row.MAYBE_HIDDEN) & (explained.unmatched == trades.size)
        in_hours = rules.in_hours(trades.ts_ns)
        wanted = in_hours & (rules.keep_hidden | ~hidden)
        kept = wanted & (side >= 0)
        executed = Changes(
            ts_ns=trades.ts_ns,
            kind=np.full(len(side), TRADE, np.int8),
            side=side,
            price=trades.price,
            size=trades.size * kept,
            move=explained.move,
            position=stretch.fill_rows.astype(np.int32),
            spread=((trades.quotes[:, ASK] - trades.quotes[:, BID]) / self._scales.price).astype(np.float32),
            imbalance=((queues[:, BID] - queues[:, ASK]) / queues.sum(axis=1)).astype(np.float32),
            own_move=explained.own_move,
            update_row=explained.update_row,
        )
        matchable = kept & ~hidden & self._are_covered(trades.ts_ns)
        self._figures.add_sides(trades, stretch.by_quotes, stretch.how[wanted], int(in_hours.sum()))
        self._figures.add_sizes(
            trades.size[matchable], explained.unmatched[matchable], queues[np.flatnonzero(kept), side[kept]]
        )
        self._mirrors.add(executed, explained.unmatched, stretch.changes)
        return executed, kept

    def _are_covered(self, ts_ns: np.ndarray) -> np.ndarray:
        """Return whether the quotes could show a trade at each of these times."""
        if not self._quoted_ns:
            return np.zeros(len(ts_ns), bool)
        return (ts_ns >= self._quoted_ns[0]) & (ts_ns <= self._quoted_ns[1] + self._rules.tolerance_ns)


def _moves_alone(changes: Changes) -> Changes:
    """Return one event for each time at which the mid-price moved, which is all that quotes without sizes show."""
    moves = changes.take(np.flatnonzero((changes.move != 0) & (changes.size > 0)))
    firsts = np.flatnonzero(np.diff(moves.ts_ns, prepend=-1))
    return replace(moves.take(firsts), own_move=np.add.reduceat(moves.own_move, firsts))
