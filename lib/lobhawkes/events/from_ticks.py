"""Quotes and trades to limit orders, cancels and trades."""

from dataclasses import dataclass, replace

import numpy as np

from lobhawkes.base.times import COARSE_CLOCK_NS, NS
from lobhawkes.events import checks, orders, sense
from lobhawkes.events import trades as matching
from lobhawkes.events.book import Changes, Scales, difference
from lobhawkes.events.events import ASK, BID, TRADE, Events, MidPrices
from lobhawkes.events.merging import merge
from lobhawkes.events.quality import Quality
from lobhawkes.readers.mapping import QUOTE_FIELDS
from lobhawkes.readers.ticks import LAST_TRADING, Row, Ticks

UNQUOTED_NS = 60 * NS
"""Trades that run this far beyond the quotes mean that the quotes cover only part of the day."""


@dataclass(frozen=True)
class Reconstruction:
    """What the format and the settings say of how to reconstruct a day."""

    session_ns: tuple[int, int] | None = None
    session_is_assumed: bool = False
    """The hours only sort rows into days, and the observed time runs from the first event to the last."""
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
    """For forecasts: the feed's resolution on earlier days. Nothing is then decided from the day's later rows."""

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
) -> tuple[Events, np.ndarray, MidPrices, Quality]:
    """Return the events, the (start, end) of each crossed book, the mid-price, and `quality` with their figures.

    It consumes `ticks`. `step_ns` is the feed's resolution.
    """
    scales, row, has_book = Scales.of(ticks), ticks["row"], quoted_ns is not None
    rows_ns = ticks["ts_ns"]
    trade_rows = np.flatnonzero((row >= Row.TRADE) & (row <= LAST_TRADING))
    by_time = np.argsort(ticks["ts_ns"][trade_rows], kind="stable")
    of_trades = {name: column for name, column in ticks.columns.items() if name not in QUOTE_FIELDS}
    fills = Ticks(of_trades).take(trade_rows[by_time])
    del of_trades
    for name in ("price", "size", "taker_order"):
        ticks.columns.pop(name, None)
    book = difference(ticks, scales, book_before_trade=rules.book_before_trade, may_look_ahead=not rules.known_step_ns)
    ticks.columns.clear()
    checks.check_spread(book.two_sided, book.crossed)
    quality = replace(
        quality,
        quotes_locked=book.locked,
        quotes_crossed=book.crossed,
        quotes_empty=book.empty,
        quotes_incomplete=book.unknown,
        quotes_stub=book.stubs,
    )
    # Quotes seen only at trades (tbbo) tell sides, but their differences are not events.
    changes = book.changes if has_book else book.changes.take(slice(0, 0))
    quotes, queues = book.quotes_at_trades[by_time], book.queues_at_trades[by_time]
    covered = np.zeros(len(fills), bool)
    if quoted_ns:
        covered = (fills["ts_ns"] >= quoted_ns[0]) & (fills["ts_ns"] <= quoted_ns[1] + rules.tolerance_ns)
        quotes[fills["ts_ns"] > quoted_ns[1] + UNQUOTED_NS] = np.nan

    hidden = fills["row"] == Row.HIDDEN
    price = np.rint(fills["price"] * scales.price).astype(np.int64)
    size = np.rint(fills["size"] * scales.size).astype(np.int64)
    # A hidden execution's declared side cannot be trusted, and it takes nothing from the book.
    trades = matching.Trades(fills["ts_ns"], np.where(hidden, -1, fills["side"]), price, size, quotes)
    removals = matching.Removals.near(trades, changes, rules.tolerance_ns)
    by_quotes = matching.sides_by_quotes(trades, removals, rules.tolerance_ns)
    decided = (trades.side >= 0) & (by_quotes >= 0)
    agreeing = int(np.sum(decided & (trades.side == by_quotes)))
    contradicted_share = checks.check_sides(agreeing, int(decided.sum()) - agreeing)
    side, how = matching.infer_sides(trades, by_quotes)
    visible = replace(trades, side=np.where(hidden, -1, side))
    explained = matching.explain(visible, removals, changes, rows_ns, rules.tolerance_ns)
    unmatched = explained.unmatched
    if (trades.side >= 0).any():
        hidden |= (fills["row"] == Row.MAYBE_HIDDEN) & (unmatched == size)

    in_hours = rules.in_hours(fills["ts_ns"])
    wanted = in_hours & (rules.keep_hidden | ~hidden)
    kept = wanted & (side >= 0)
    executed = Changes(
        ts_ns=trades.ts_ns,
        kind=np.full(len(side), TRADE, np.int8),
        side=side,
        price=price,
        size=size * kept,
        move=explained.move,
        position=trade_rows[by_time].astype(np.int32),
        spread=((quotes[:, ASK] - quotes[:, BID]) / scales.price).astype(np.float32),
        imbalance=((queues[:, BID] - queues[:, ASK]) / queues.sum(axis=1)).astype(np.float32),
        own_move=explained.own_move,
        update_row=explained.update_row,
    )
    shares = np.bincount(how[wanted], minlength=4) / max(wanted.sum(), 1)
    queues_met = queues[np.flatnonzero(kept), side[kept]]
    matchable = kept & covered & ~hidden
    quality = replace(
        quality,
        executions=int(in_hours.sum()),
        side_contradicted_share=contradicted_share,
        trades_hidden_dropped=int(np.sum(in_hours & ~wanted)),
        trades_unsigned=int(np.sum(wanted & ~kept)),
        side_declared_share=shares[matching.DECLARED],
        side_by_quotes_share=shares[matching.BY_QUOTES],
        side_by_tick_test_share=shares[matching.BY_TICK_TEST],
        match_tolerance_s=rules.tolerance_ns / NS,
        unmatched_share=unmatched[matchable].sum(dtype=float) / max(size[matchable].sum(dtype=float), 1),
        median_queue=sense.median(queues_met) / scales.size,
        mean_queue=sense.mean(queues_met) / scales.size,
        smallest_queue=sense.smallest(queues_met) / scales.size,
        off_quotes_share=sense.off_quotes_share(price, quotes),
        mirrored_share=sense.mirrored_share(executed, unmatched, changes, rules.tolerance_ns),
    )
    new_orders = np.zeros(len(side), bool)
    new_orders[kept] = orders.order_starts(
        executed.take(kept), fills.take(kept), step_ns, rules.merge_trades_ns, consolidated=rules.consolidated
    )
    executed.ts_ns[kept] = orders.first_fill_ns(executed.ts_ns[kept], new_orders[kept])
    if has_book and not rules.quotes_have_sizes:
        quality = replace(quality, quotes_without_sizes=quality.quotes)
        changes = _moves_alone(changes)
    # On a fine clock one time is one order. On a coarse one each quote is an order of its own.
    apart = np.concatenate([new_orders, np.full(len(changes.size), step_ns >= COARSE_CLOCK_NS)])
    streams, crossed_ns, mids = [dict(vars(executed)), dict(vars(changes))], book.crossed_ns, book.mids
    del book, changes, executed, fills, trades, visible, removals, quotes, queues
    events, merged = merge(streams, apart, scales, rows_ns)
    return events, crossed_ns, mids if has_book else MidPrices(), replace(quality, events_merged=merged)


def _moves_alone(changes: Changes) -> Changes:
    """Quotes without sizes show only that the mid-price moved, which is one event at a time."""
    moves = changes.take(np.flatnonzero((changes.move != 0) & (changes.size > 0)))
    firsts = np.flatnonzero(np.diff(moves.ts_ns, prepend=-1))
    return replace(moves.take(firsts), own_move=np.add.reduceat(moves.own_move, firsts))
