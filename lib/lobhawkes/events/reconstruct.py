"""Ticks to events (step 1 of the paper's algorithm): one implementation for every feed."""

from dataclasses import dataclass, replace

import numpy as np

from lobhawkes.base.intervals import clip, length_ns, observed_before, within
from lobhawkes.base.times import NS, detect_clock_ns
from lobhawkes.events import quality as checks
from lobhawkes.events import trades as matching
from lobhawkes.events.book import Changes, Scales, difference
from lobhawkes.events.events import CANCEL, LIMIT, TRADE, Day, Events
from lobhawkes.events.merging import merge
from lobhawkes.events.observed import observed_intervals
from lobhawkes.feeds.ticks import FIRST_EVENT, FIRST_SET_ASIDE, LAST_TRADING, Row, Ticks

_UNQUOTED_NS = 60 * NS
"""Trades that run this far beyond the quotes mean that the quotes cover only part of the day."""


@dataclass(frozen=True)
class Reconstruction:
    session_ns: tuple[int, int] | None = None
    tolerance_ns: int = 0
    keep_hidden: bool = False
    max_gap_ns: int | None = None
    by_sequence: bool = False
    book_before_trade: bool = False


def reconstruct(ticks: Ticks, rules: Reconstruction) -> Day:
    """Consumes `ticks`: its columns are released as soon as they have served."""
    quality = dict.fromkeys(checks.COLUMNS, 0.0)
    kinds = _tally_rows(ticks, rules, quality)
    _keep_and_order(ticks, rules)
    ts_ns, row = ticks["ts_ns"], ticks["row"]
    marked = bool(kinds[Row.OPEN] or kinds[Row.CLOSE])
    real = ts_ns[(row != Row.OPEN) & (row != Row.CLOSE)] if marked else ts_ns
    clock_ns = detect_clock_ns(real)
    from_ticks = not kinds[FIRST_EVENT:FIRST_SET_ASIDE].any()
    has_book = bool(kinds[Row.QUOTE] or kinds[Row.LIMIT_EVENT] or kinds[Row.CANCEL_EVENT])
    quoted_ns = _extent(ts_ns[row == Row.QUOTE])
    auctions = ts_ns[row == Row.AUCTION]
    del real

    events = _from_ticks(ticks, rules, quoted_ns, quality) if from_ticks else _from_events(ticks, quality)
    if rules.session_ns:
        span = rules.session_ns
        events = _keep(events, (events.ts_ns >= span[0]) & (events.ts_ns < span[1]))
    elif marked or not len(events):
        span = int(ts_ns.min(initial=2**62)), int(ts_ns.max(initial=0)) + 1
    else:
        span = int(events.ts_ns[0]), max(int(events.ts_ns[-1]), int(events.ts_ns[0]) + clock_ns)
    observed = observed_intervals(ts_ns, row, span, rules.max_gap_ns)
    seen = within(observed, events.ts_ns) & ~np.isin(events.ts_ns, auctions)
    quality["events_unobserved"] = len(events) - int(seen.sum())
    events = _keep(events, seen)
    if not len(events):
        observed = observed[:0]

    book_observed, warnings = observed if has_book else observed[:0], []
    if quoted_ns and len(events):
        starts_late = quoted_ns[0] - events.ts_ns[0] > _UNQUOTED_NS
        ends_early = events.ts_ns[-1] - quoted_ns[1] > _UNQUOTED_NS
        if starts_late or ends_early:
            book_observed = clip(observed, quoted_ns[0] if starts_late else 0, quoted_ns[1] if ends_early else span[1])
            warnings.append("Quotes cover only part of the day's trades, so the book is fitted on that part alone.")
    _describe(events, observed, clock_ns, quality)
    warnings += checks.day_warnings(quality, has_book=has_book, from_ticks=from_ticks)
    return Day(events, observed, book_observed, clock_ns, quality, warnings)


def _extent(ts_ns: np.ndarray) -> tuple[int, int] | None:
    return (int(ts_ns.min()), int(ts_ns.max())) if len(ts_ns) else None


def _keep(events: Events, mask: np.ndarray) -> Events:
    return events if mask.all() else events.take(np.flatnonzero(mask))


def _tally_rows(ticks: Ticks, rules: Reconstruction, quality: dict[str, float]) -> np.ndarray:
    ts_ns, row = ticks["ts_ns"], ticks["row"]
    kinds = np.array([np.count_nonzero(row == kind) for kind in range(len(Row))])
    quality["rows"] = len(row) - kinds[Row.OPEN] - kinds[Row.CLOSE]
    quality["quotes"], quality["halts"] = kinds[Row.QUOTE], kinds[Row.HALT]
    for kind in Row:
        if f"rows_{kind.name.lower()}" in quality:
            quality[f"rows_{kind.name.lower()}"] = kinds[kind]
    if rules.session_ns:
        outside = row[(ts_ns < rules.session_ns[0]) | (ts_ns >= rules.session_ns[1])]
        used = (outside <= LAST_TRADING) | ((outside >= FIRST_EVENT) & (outside < FIRST_SET_ASIDE))
        quality["rows_outside_hours"] = int(used.sum())
    return kinds


def _keep_and_order(ticks: Ticks, rules: Reconstruction) -> None:
    """Drop the rows that were set aside and put the others in the book's order, a column at a time."""

    def rearrange(index: np.ndarray) -> None:
        for name in ticks.columns:
            ticks.columns[name] = ticks.columns[name][index]

    if (ticks["row"] >= FIRST_SET_ASIDE).any():
        rearrange(np.flatnonzero(ticks["row"] < FIRST_SET_ASIDE))
    ts_ns, seq = ticks["ts_ns"], ticks.columns.get("seq")
    unsequenced = seq is not None and seq[1:] < seq[:-1]
    if rules.by_sequence:
        if np.any(unsequenced):
            rearrange(np.argsort(ticks["seq"], kind="stable"))
    elif (ts_ns[1:] < ts_ns[:-1]).any() or ((ts_ns[1:] == ts_ns[:-1]) & unsequenced).any():
        rearrange(np.argsort(ts_ns, kind="stable") if seq is None else np.lexsort((seq, ts_ns)))
    ticks.columns.pop("seq", None)


def _from_ticks(
    ticks: Ticks, rules: Reconstruction, quoted_ns: tuple[int, int] | None, quality: dict[str, float]
) -> Events:
    scales, row, has_book = Scales.of(ticks), ticks["row"], quoted_ns is not None
    index = np.flatnonzero((row >= Row.TRADE) & (row <= LAST_TRADING))
    order = np.argsort(ticks["ts_ns"][index], kind="stable")
    fills = ticks.take(index[order])
    for name in ("price", "size"):
        ticks.columns.pop(name, None)
    book = difference(ticks, scales, book_before_trade=rules.book_before_trade)
    ticks.columns.clear()
    checks.check_spread(book.two_sided, book.crossed)
    quality.update(
        quotes_locked=book.locked, quotes_crossed=book.crossed, quotes_empty=book.empty, quotes_incomplete=book.unknown
    )
    # Quotes seen only at trades (tbbo) tell sides, but their differences are not events.
    changes, quotes = book.changes if has_book else book.changes.none(), book.quotes_at_trades[order]
    covered = np.zeros(len(fills), bool)
    if quoted_ns:
        covered = (fills["ts_ns"] >= quoted_ns[0]) & (fills["ts_ns"] <= quoted_ns[1] + rules.tolerance_ns)
        quotes[fills["ts_ns"] > quoted_ns[1] + _UNQUOTED_NS] = np.nan
    in_hours = np.ones(len(fills), bool)
    if rules.session_ns:
        in_hours = (fills["ts_ns"] >= rules.session_ns[0]) & (fills["ts_ns"] < rules.session_ns[1])

    hidden = fills["row"] == Row.HIDDEN
    price = np.rint(fills["price"] * scales.price).astype(np.int64)
    size = np.rint(fills["size"] * scales.size).astype(np.int64)
    # A hidden execution's declared side cannot be trusted, and it takes nothing from the book.
    trades = matching.Trades(fills["ts_ns"], np.where(hidden, -1, fills["side"]), price, size, quotes)
    removals = matching.Removals.near(trades, changes, rules.tolerance_ns)
    by_quotes = matching.sides_by_quotes(trades, removals, rules.tolerance_ns)
    decided = (trades.side >= 0) & (by_quotes >= 0)
    agreeing = int(np.sum(decided & (trades.side == by_quotes)))
    quality["side_contradicted_share"] = checks.check_sides(agreeing, int(decided.sum()) - agreeing)
    side, how = matching.infer_sides(trades, by_quotes)
    visible = replace(trades, side=np.where(hidden, -1, side))
    unmatched, move = matching.explain(visible, removals, changes, rules.tolerance_ns)
    if has_book and (trades.side >= 0).any():
        hidden |= (fills["row"] == Row.MAYBE_HIDDEN) & (unmatched == size)

    wanted = in_hours & (rules.keep_hidden | ~hidden)
    kept = wanted & (side >= 0)
    shares = np.bincount(how[wanted], minlength=4) / max(wanted.sum(), 1)
    matchable = kept & covered & ~hidden
    quality.update(
        executions=in_hours.sum(),
        trades_hidden_dropped=np.sum(in_hours & ~wanted),
        trades_unsigned=np.sum(wanted & ~kept),
        side_declared_share=shares[matching.DECLARED],
        side_by_quotes_share=shares[matching.BY_QUOTES],
        side_by_tick_test_share=shares[matching.BY_TICK_TEST],
        match_tolerance_s=rules.tolerance_ns / NS,
        unmatched_share=unmatched[matchable].sum(dtype=float) / max(size[matchable].sum(dtype=float), 1),
    )
    executed = Changes(trades.ts_ns, np.full(len(side), TRADE, np.int8), side, price, size * kept, move)
    events, quality["events_merged"] = merge(changes, executed, scales)
    return events


def _from_events(ticks: Ticks, quality: dict[str, float]) -> Events:
    row = ticks["row"]
    kind = np.where(row == Row.NAMED_EVENT, -1, row - FIRST_EVENT).astype(np.int8)
    events = Events(
        ticks["ts_ns"], kind, ticks["side"], ticks["size"], ticks["price"], ticks["move"], ticks["label"], ticks.labels
    )
    if ticks.labels:  # named events are the user's own, and stay as they are
        return events
    scales = Scales.of(ticks)
    # The position stands in for the price, which may be missing.
    size, position = np.rint(events.size * scales.size).astype(np.int64), np.arange(len(events))
    changes = Changes(events.ts_ns.copy(), kind, events.side.copy(), position, size, events.move.copy())
    merged, quality["events_merged"] = merge(changes, changes.none(), replace(scales, price=1.0))
    return replace(merged, price=events.price[merged.price.astype(np.int64)])


def _describe(events: Events, observed: np.ndarray, clock_ns: int, quality: dict[str, float]) -> None:
    quality.update(events=len(events), clock_ns=clock_ns, observed_s=length_ns(observed) / NS)
    for name, kind in (("limits", LIMIT), ("cancels", CANCEL), ("trades", TRADE)):
        quality[name] = int(np.count_nonzero(events.kind == kind))
    if len(events):
        quality["unobserved_s"] = (observed[-1, 1] - observed[0, 0] - length_ns(observed)) / NS
        elapsed = events.ts_ns - observed[0, 0] if len(observed) == 1 else observed_before(observed, events.ts_ns)
        waits = np.diff(elapsed, prepend=0, append=length_ns(observed))
        quality["longest_silence_s"] = waits.max() / NS
        tied = np.diff(events.ts_ns, prepend=-1, append=-1) == 0
        quality["tie_share"] = np.mean(tied[1:] | tied[:-1])
    quality.update({name: float(value) for name, value in quality.items()})
