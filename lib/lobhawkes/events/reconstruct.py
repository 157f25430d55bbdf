"""Ticks to events (step 1 of the paper's algorithm): one implementation for every feed."""

from dataclasses import replace

import numpy as np

from lobhawkes.base.intervals import clip, length_ns, observed_before, within, without
from lobhawkes.base.packed import Table, blocks_of, count_values, plain
from lobhawkes.base.resolution import Resolution, find_resolution
from lobhawkes.base.times import COARSE_CLOCK_NS, DAY_NS, NS, detect_clock_ns
from lobhawkes.events import checks, ordering, orders, sense
from lobhawkes.events.book import Scales
from lobhawkes.events.closures import find_closures
from lobhawkes.events.events import CANCEL, DETAILS, LIMIT, TRADE, Day, Events, MidPrices
from lobhawkes.events.from_ticks import UNQUOTED_NS, Reconstruction, events_from_ticks
from lobhawkes.events.merging import merge
from lobhawkes.events.observed import longer_silences, marked_stretches
from lobhawkes.events.odd_prices import clear_placeholders
from lobhawkes.events.quality import Quality
from lobhawkes.readers.ticks import FIRST_EVENT, FIRST_SET_ASIDE, LAST_TRADING, Row, Ticks

_LASTING_CROSS_NS = NS
"""A cross that lasts this long is an auction or lost data. Two sides that are updated in turn cross for an instant."""


def reconstruct(ticks: Ticks, rules: Reconstruction) -> Day:
    """Turn a day's ticks into events. This consumes `ticks`, whose columns are released as soon as they have served."""
    clear_placeholders(ticks)
    ordering.mark_repeated_ids(ticks)
    kinds = count_values(ticks["row"], len(Row))
    quality = _tally_rows(ticks, kinds.tolist(), rules)
    ordering.keep_and_order(ticks, by_sequence=rules.by_sequence)
    quality = replace(quality, rows_stale=ordering.drop_stale_volumes(ticks))
    quoted_ns = _extent(ticks["ts_ns"][ticks["row"] == Row.QUOTE])
    is_snapshots = "volume" in ticks.columns
    has_orders = "taker_order" in ticks.columns
    ordering.trades_from_volume(ticks)
    ts_ns = ticks["ts_ns"]
    row = ticks["row"]
    has_coverage = bool(kinds[Row.OPEN] or kinds[Row.CLOSE])
    clock_ns = detect_clock_ns(ts_ns[(row != Row.OPEN) & (row != Row.CLOSE)] if has_coverage else ts_ns)
    if rules.known_step_ns:
        clock_ns = rules.known_step_ns
        resolution = Resolution(rules.known_step_ns)
    else:
        resolution = _resolution(ts_ns, row, clock_ns, is_snapshots=is_snapshots)
    quality = replace(
        quality, resolution_ns=resolution.step_ns, period_ns=resolution.period_ns, least_gap_ns=resolution.least_gap_ns
    )
    from_ticks = not kinds[FIRST_EVENT:FIRST_SET_ASIDE].any()
    labels = ticks.labels if not from_ticks else ()
    has_book = bool(kinds[Row.QUOTE] or kinds[Row.LIMIT_EVENT] or kinds[Row.CANCEL_EVENT])

    if from_ticks:
        events, crossed_ns, mids, quality = events_from_ticks(ticks, rules, quoted_ns, resolution.step_ns, quality)
        crossed_ns = crossed_ns[np.diff(crossed_ns)[:, 0] >= _LASTING_CROSS_NS]
    else:
        mids = _given_mids(ticks) if rules.with_details else MidPrices()
        crossed_ns = np.zeros((0, 2), np.int64)
        given, merged = _from_events(ticks, rules, clock_ns)
        events = Table(dict(rules.kept_columns(given)))
        del given
        ticks.columns.clear()
        quality = replace(quality, events_merged=merged)
    events.keep(rules.in_hours(events["ts_ns"]))
    if rules.known_step_ns:
        observed = _as_it_happened(events, ts_ns, row, rules)
        return Day(_unpacked(events, labels, rules), observed, observed if has_book else observed[:0], 1, quality)
    span = _span(events, ts_ns, rules, has_coverage, clock_ns)
    hidden = [*marked_stretches(ts_ns, row, span[0]), *map(tuple, crossed_ns.tolist())]
    hidden += [rules.break_ns] if rules.break_ns else []
    in_hours = len(events)
    events.keep(within(without(span, hidden), events["ts_ns"]) & ~within(crossed_ns, events["ts_ns"]))
    _drop_auctions(events, ts_ns[row == Row.AUCTION], rules.tolerance_ns)

    if rules.max_gap_ns is None:
        del ts_ns, row  # a busy day has no room for them beside its events
        closures = find_closures(events["ts_ns"], without(span, hidden))
    else:
        closures = longer_silences(ts_ns[(ts_ns >= span[0]) & (ts_ns <= span[1])], span, rules.max_gap_ns)
        del ts_ns, row
    observed = without(span, hidden + closures)
    if closures:  # an event alone between two silences was seen for no time at all
        events.keep(within(observed, events["ts_ns"]))
    quality = replace(
        quality,
        events_unobserved=in_hours - len(events),
        closures=len(closures),
        closed_s=length_ns(np.reshape(closures, (-1, 2))) / NS,
        crossed_s=length_ns(crossed_ns) / NS,
    )
    if not len(events):
        observed = observed[:0]

    book_observed = observed if has_book else observed[:0]
    warnings = []
    if quoted_ns and len(events):
        first_ns, last_ns = _ends_ns(events)
        starts_late = quoted_ns[0] - first_ns > UNQUOTED_NS
        ends_early = last_ns - quoted_ns[1] > UNQUOTED_NS
        if starts_late or ends_early:
            book_observed = clip(observed, quoted_ns[0] if starts_late else 0, quoted_ns[1] if ends_early else span[1])
            warnings.append("Quotes cover only part of the day's trades, so the book is fitted on that part alone.")
    quality = _described(quality, events, observed, clock_ns)
    kept = _unpacked(events, labels, rules)
    # A feed in the exchange's own sequence gives all of an order's fills one time.
    fills_are_joined = has_orders or rules.by_sequence or rules.merge_trades_ns is not None
    if from_ticks and not (fills_are_joined or rules.consolidated):
        quality = replace(quality, split_order_share=sense.split_order_share(kept, clock_ns))
    warnings += checks.day_warnings(quality, has_book=has_book, from_ticks=from_ticks)
    return Day(
        kept, observed, book_observed, clock_ns, quality, warnings, tuple(closures), resolution=resolution, mids=mids
    )


def _unpacked(events: Table, labels: tuple[str, ...], rules: Reconstruction) -> Events:
    """Return the events with the columns that are needed, and empty the table."""
    columns = {} if rules.with_details else dict.fromkeys(DETAILS, np.zeros(0))
    for name in [name for name in events.columns if name not in columns]:
        columns[name] = plain(events.columns.pop(name))
    events.columns.clear()
    return Events(**columns, labels=labels)


def _as_it_happened(events: Table, ts_ns: np.ndarray, row: np.ndarray, rules: Reconstruction) -> np.ndarray:
    """Return the observed time, and keep the events within it.

    Only what the feed itself marks is unobserved. A silence, or a crossed book, is known to last only afterwards.
    """
    opens_ns = _span(events, ts_ns, rules, bool((row == Row.OPEN).any()), 1)[0]
    span = opens_ns, rules.session_ns[1] if rules.session_ns else opens_ns + 2 * DAY_NS
    observed = without(span, [*marked_stretches(ts_ns, row, opens_ns), *filter(None, [rules.break_ns])])
    events.keep(within(observed, events["ts_ns"]))
    _drop_auctions(events, ts_ns[row == Row.AUCTION], rules.tolerance_ns)
    return observed


def _given_mids(ticks: Ticks) -> MidPrices:
    if "mid" not in ticks.columns or np.isnan(ticks["mid"]).all():
        return MidPrices()
    changed = np.flatnonzero(np.diff(ticks["mid"], prepend=np.nan) != 0)
    return MidPrices(ticks["ts_ns"][changed], ticks["mid"][changed], changed)


def _resolution(ts_ns: np.ndarray, row: np.ndarray, clock_ns: int, *, is_snapshots: bool) -> Resolution:
    """Find the feed's resolution.

    Quotes are often sampled where trades are not, and rows with a running volume all are.
    """
    quotes = ts_ns[row <= Row.TRADE] if is_snapshots else ts_ns[row == Row.QUOTE]
    if len(quotes):
        found = find_resolution(quotes, detect_clock_ns(quotes), are_quotes=True)
        return replace(found, clock_ns=clock_ns)
    return find_resolution(ts_ns[(row <= LAST_TRADING) | (row >= FIRST_EVENT)], clock_ns, are_quotes=False)


def _span(
    events: Table, ts_ns: np.ndarray, rules: Reconstruction, has_coverage: bool, clock_ns: int
) -> tuple[int, int]:
    """Return the hours, or else what the files' names say they cover, or else the first event to the last."""
    if rules.session_ns and not rules.session_is_assumed:
        return rules.session_ns
    if has_coverage or not len(events):
        return int(ts_ns.min(initial=2**62)), int(ts_ns.max(initial=0)) + 1
    first, last = _ends_ns(events)
    return first, max(last, first + clock_ns)


def _ends_ns(events: Table) -> tuple[int, int]:
    ts_ns = events.columns["ts_ns"]
    return int(ts_ns[:1][0]), int(ts_ns[-1:][0])


def _drop_auctions(events: Table, auctions_ns: np.ndarray, tolerance_ns: int) -> None:
    """Drop whatever has an auction's time, and the removals that may be its book update stamped apart."""
    if not len(auctions_ns):
        return
    instants = np.sort(auctions_ns)[:, None]
    at_one = within(instants + np.array([0, 0]), events["ts_ns"])
    near_one = within(instants + np.array([-tolerance_ns, tolerance_ns]), events["ts_ns"])
    events.keep(~(at_one | (near_one & (events["kind"] == CANCEL))))


def _extent(ts_ns: np.ndarray) -> tuple[int, int] | None:
    return (int(ts_ns.min()), int(ts_ns.max())) if len(ts_ns) else None


def _tally_rows(ticks: Ticks, kinds: list[int], rules: Reconstruction) -> Quality:
    """Start a day's figures from `kinds`, which is the number of rows of each kind."""
    outside = ticks["row"][~rules.in_hours(ticks["ts_ns"])]
    used = (outside <= LAST_TRADING) | ((outside >= FIRST_EVENT) & (outside < FIRST_SET_ASIDE))
    return Quality(
        rows=len(ticks) - kinds[Row.OPEN] - kinds[Row.CLOSE],
        quotes=kinds[Row.QUOTE],
        halts=kinds[Row.HALT],
        rows_not_data=kinds[Row.NOT_DATA],
        rows_not_tick=kinds[Row.NOT_TICK],
        rows_duplicate=kinds[Row.DUPLICATE],
        rows_filtered=kinds[Row.FILTERED],
        rows_off_book=kinds[Row.OFF_BOOK],
        rows_suspicious=kinds[Row.SUSPICIOUS],
        rows_zero_size=kinds[Row.ZERO_SIZE],
        rows_auction=kinds[Row.AUCTION],
        rows_snapshot=kinds[Row.SNAPSHOT],
        rows_gap=kinds[Row.GAP],
        rows_outside_hours=int(used.sum()),
    )


def _from_events(ticks: Ticks, rules: Reconstruction, clock_ns: int) -> tuple[Events, int]:
    """Return the events of a feed that gives them as they are, and how many were merged into another."""
    row = ticks["row"]
    kind = np.where(row == Row.NAMED_EVENT, -1, row - FIRST_EVENT).astype(np.int8)
    given = ("ts_ns", "side", "size", "price", "move", "label", "spread", "imbalance")
    position = np.arange(len(row), dtype=np.int32)
    events = Events(
        kind=kind,
        own_move=np.diff(ticks["mid"], prepend=np.nan).astype(np.float32),
        update_row=position,
        update_delay_ns=np.zeros(len(row), np.int64),
        labels=ticks.labels,
        **{name: ticks[name] for name in given},
    )
    each_row_is_an_event = clock_ns >= COARSE_CLOCK_NS
    if ticks.labels or (each_row_is_an_event and rules.merge_trades_ns is None):
        return events, 0
    ts_ns = events.ts_ns
    apart = np.full(len(events), each_row_is_an_event)
    if rules.merge_trades_ns is not None:
        ts_ns = ts_ns.copy()
        trades = np.flatnonzero(kind == TRADE)
        apart[trades] = ~orders.follows_closely(ts_ns[trades], events.side[trades], rules.merge_trades_ns)
        ts_ns[trades] = orders.first_fill_ns(ts_ns[trades], apart[trades])
    scales = Scales.of(ticks)
    # The position stands in for the price, which may be missing.
    size = np.rint(events.size * scales.size).astype(np.int64)
    changes = {name: getattr(events, name) for name in ("side", "move", "spread", "imbalance", "own_move")}
    changes |= {"ts_ns": ts_ns, "kind": kind, "size": size}
    changes |= dict.fromkeys(("price", "position", "update_row"), position)
    merged, merged_away = merge([changes], apart, replace(scales, price=1.0), events.ts_ns)
    return replace(merged, price=events.price[merged.price.astype(np.int64)]), merged_away


def _described(quality: Quality, events: Table, observed: np.ndarray, clock_ns: int) -> Quality:
    """Add the figures that describe the events that were kept."""
    quality = replace(
        sense.with_typical_values(quality, events),
        events=len(events),
        limits=int(np.count_nonzero(events["kind"] == LIMIT)),
        cancels=int(np.count_nonzero(events["kind"] == CANCEL)),
        trades=int(np.count_nonzero(events["kind"] == TRADE)),
        clock_ns=clock_ns,
        observed_s=length_ns(observed) / NS,
    )
    if not len(events):
        return quality
    ts_ns = events["ts_ns"]
    tied = np.pad(ts_ns[1:] == ts_ns[:-1], 1)
    return replace(
        quality,
        unobserved_s=float(observed[-1, 1] - observed[0, 0] - length_ns(observed)) / NS,
        longest_silence_s=_longest_silence_ns(ts_ns, observed) / NS,
        tie_share=float(np.mean(tied[1:] | tied[:-1])),
    )


def _longest_silence_ns(ts_ns: np.ndarray, observed: np.ndarray) -> int:
    """Return the longest silence in observed time, counting the waits for the first event and for the close."""
    before_first, before_last = observed_before(observed, ts_ns[[0, -1]])
    times = ts_ns if len(observed) == 1 else observed_before(observed, ts_ns)
    between = (np.diff(times[rows.start : rows.stop + 1]).max(initial=0) for rows in blocks_of(len(times)))
    return int(max(before_first, *between, length_ns(observed) - before_last))
