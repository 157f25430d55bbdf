"""Ticks to events (step 1 of the paper's algorithm): one implementation for every feed."""

from dataclasses import dataclass, replace

import numpy as np

from lobhawkes.counting.exposure import observed_before
from lobhawkes.counting.grid import NS, detect_clock_ns
from lobhawkes.events import quality as checks
from lobhawkes.events import trades as matching
from lobhawkes.events.book import Changes, Scales, difference
from lobhawkes.events.events import CANCEL, LIMIT, TRADE, Day, Events, within
from lobhawkes.events.observed import clip, length_ns, observed_intervals
from lobhawkes.feeds.ticks import FIRST_EVENT, FIRST_SET_ASIDE, LAST_TRADING, Row, Ticks
from lobhawkes.jit import jit

_UNQUOTED_NS = 60 * NS
"""Trades that run this far beyond the quotes mean that the quotes cover only part of the day."""


@dataclass(frozen=True)
class Rules:
    session_ns: tuple[int, int] | None = None
    tolerance_ns: int = 0
    keep_hidden: bool = False
    max_gap_ns: int | None = None
    by_sequence: bool = False
    book_before_trade: bool = False


def reconstruct(ticks: Ticks, rules: Rules) -> Day:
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
    quoted = ts_ns[row == Row.QUOTE]
    quoted_ns = (int(quoted.min()), int(quoted.max())) if len(quoted) else None
    auctions = ts_ns[row == Row.AUCTION]
    del real, quoted

    events = _from_ticks(ticks, rules, has_book, quality) if from_ticks else _from_events(ticks, quality)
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
            book_observed = clip(
                observed, quoted_ns[0] if starts_late else 0, quoted_ns[1] if ends_early else span[1]
            )
            warnings.append(
                "Quotes cover only part of the day's trades, so the book is fitted on that part alone."
            )
    _describe(events, observed, clock_ns, quality)
    warnings += checks.day_warnings(quality, has_book=has_book, from_ticks=from_ticks)
    return Day(events, observed, book_observed, clock_ns, quality, warnings)


def _keep(events: Events, mask: np.ndarray) -> Events:
    return events if mask.all() else events.take(np.flatnonzero(mask))


def _tally_rows(ticks: Ticks, rules: Rules, quality: dict[str, float]) -> np.ndarray:
    ts_ns, row = ticks["ts_ns"], ticks["row"]
    kinds = np.bincount(row, minlength=len(Row))
    quality["rows"] = len(row) - kinds[Row.OPEN] - kinds[Row.CLOSE]
    quality["quotes"], quality["halts"] = kinds[Row.QUOTE], kinds[Row.HALT]
    for kind in Row:
        if f"rows_{kind.name.lower()}" in quality:
            quality[f"rows_{kind.name.lower()}"] = kinds[kind]
    if rules.session_ns:
        outside = row[(ts_ns < rules.session_ns[0]) | (ts_ns >= rules.session_ns[1])]
        quality["rows_outside_hours"] = np.sum((outside <= LAST_TRADING) | (outside >= FIRST_EVENT)) - np.sum(
            outside >= FIRST_SET_ASIDE
        )
    return kinds


def _keep_and_order(ticks: Ticks, rules: Rules) -> None:
    """Drop the rows that were set aside and put the others in the book's order, a column at a time."""

    def rearrange(index: np.ndarray) -> None:
        for name in ticks.columns:
            ticks.columns[name] = ticks.columns[name][index]

    if (ticks["row"] >= FIRST_SET_ASIDE).any():
        rearrange(np.flatnonzero(ticks["row"] < FIRST_SET_ASIDE))
    ts_ns, seq = ticks["ts_ns"], ticks.columns.get("seq")
    later = np.diff(ts_ns)
    if rules.by_sequence:
        if seq is not None and (np.diff(seq) < 0).any():
            rearrange(np.argsort(seq, kind="stable"))
    elif (later < 0).any() or (seq is not None and ((later == 0) & (np.diff(seq) < 0)).any()):
        rearrange(np.argsort(ts_ns, kind="stable") if seq is None else np.lexsort((seq, ts_ns)))
    ticks.columns.pop("seq", None)


def _from_ticks(ticks: Ticks, rules: Rules, has_book: bool, quality: dict[str, float]) -> Events:
    scales, row = Scales.of(ticks), ticks["row"]
    book = difference(ticks, scales, book_before_trade=rules.book_before_trade)
    checks.check_spread(book.two_sided, book.crossed)
    quality.update(quotes_locked=book.locked, quotes_crossed=book.crossed, quotes_empty=book.empty)
    # Quotes seen only at trades (tbbo) tell sides, but their differences are not events.
    changes = book.changes if has_book else Changes(*(column[:0] for column in vars(book.changes).values()))

    index = np.flatnonzero((row >= Row.TRADE) & (row <= LAST_TRADING))
    order = np.argsort(ticks["ts_ns"][index], kind="stable")
    fills, quotes = ticks.take(index[order]), book.quotes_at_trades[order]
    quoted = ticks["ts_ns"][row == Row.QUOTE]
    covered = (fills["ts_ns"] >= quoted.min(initial=2**62)) & (
        fills["ts_ns"] <= quoted.max(initial=0) + rules.tolerance_ns
    )
    if has_book:
        quotes[fills["ts_ns"] > quoted.max() + _UNQUOTED_NS] = np.nan
    ticks.columns.clear()
    del quoted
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
    return _merge(changes, executed, scales, quality)


def _from_events(ticks: Ticks, quality: dict[str, float]) -> Events:
    row = ticks["row"]
    kind = np.where(row == Row.NAMED_EVENT, -1, row - FIRST_EVENT).astype(np.int8)
    events = Events(
        ticks["ts_ns"],
        kind,
        ticks["side"],
        ticks["size"],
        ticks["price"],
        ticks["move"],
        ticks["label"],
        ticks.labels,
    )
    if ticks.labels:  # named events are the user's own, and stay as they are
        return events
    scales = Scales.of(ticks)
    # The position stands in for the price, which may be missing.
    size, position = np.rint(events.size * scales.size).astype(np.int64), np.arange(len(events))
    changes = Changes(events.ts_ns.copy(), kind, events.side.copy(), position, size, events.move.copy())
    nothing = Changes(*(column[:0] for column in vars(changes).values()))
    merged = _merge(changes, nothing, replace(scales, price=1.0), quality)
    return replace(merged, price=events.price[merged.price.astype(np.int64)])


def _merge(changes: Changes, trades: Changes, scales: Scales, quality: dict[str, float]) -> Events:
    if (np.diff(changes.ts_ns) < 0).any():
        order = np.argsort(changes.ts_ns, kind="stable")
        changes = Changes(*(column[order] for column in vars(changes).values()))
    ts_ns, kind, side, price, size, move = _merge_simultaneous(
        tuple(vars(changes).values()), tuple(vars(trades).values())
    )
    quality["events_merged"] = np.count_nonzero(changes.size) + np.count_nonzero(trades.size) - len(ts_ns)
    price /= scales.price
    size /= scales.size
    return Events(ts_ns, kind, side, size, price, move, np.full(len(ts_ns), -1, np.int16))


@jit
def _merge_simultaneous(
    first: tuple[np.ndarray, ...], second: tuple[np.ndarray, ...]
) -> tuple[np.ndarray, ...]:
    """Two sorted streams as one. Events of one time, side and kind become one, with the first one's price."""
    room = len(first[0]) + len(second[0])
    times, prices, sizes = np.empty(room, np.int64), np.empty(room), np.empty(room)
    kinds, sides, moves = np.empty(room, np.int8), np.empty(room, np.int8), np.empty(room, np.int8)
    slot = np.full(6, -1)
    count = left = right = 0
    while left + right < room:
        if right == len(second[0]) or (left < len(first[0]) and first[0][left] < second[0][right]):
            time, kind, side = first[0][left], first[1][left], first[2][left]
            price, size, move = first[3][left], first[4][left], first[5][left]
            left += 1
        else:
            time, kind, side = second[0][right], second[1][right], second[2][right]
            price, size, move = second[3][right], second[4][right], second[5][right]
            right += 1
        if size == 0:
            continue
        at = slot[2 * kind + side]
        if at >= 0 and times[at] == time:
            sizes[at] += size
            moves[at] = moves[at] if moves[at] else move
        else:
            times[count], kinds[count], sides[count] = time, kind, side
            prices[count], sizes[count], moves[count] = price, size, move
            slot[2 * kind + side] = count
            count += 1
    return times[:count], kinds[:count], sides[:count], prices[:count], sizes[:count], moves[:count]


def _describe(events: Events, observed: np.ndarray, clock_ns: int, quality: dict[str, float]) -> None:
    quality.update(events=len(events), clock_ns=clock_ns, observed_s=length_ns(observed) / NS)
    for name, kind in (("limits", LIMIT), ("cancels", CANCEL), ("trades", TRADE)):
        quality[name] = np.count_nonzero(events.kind == kind)
    if len(events):
        quality["unobserved_s"] = (observed[-1, 1] - observed[0, 0] - length_ns(observed)) / NS
        elapsed = (
            events.ts_ns - observed[0, 0] if len(observed) == 1 else observed_before(observed, events.ts_ns)
        )
        waits = np.diff(elapsed, prepend=0, append=length_ns(observed))
        quality["longest_silence_s"] = waits.max() / NS
        tied = np.diff(events.ts_ns, prepend=-1, append=-1) == 0
        quality["tie_share"] = np.mean(tied[1:] | tied[:-1])
    quality.update({name: float(value) for name, value in quality.items()})
