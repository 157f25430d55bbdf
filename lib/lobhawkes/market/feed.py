"""The loop's events become a feed of trades and quotes, from which reconstruction gives back exactly those events."""

import numpy as np

from lobhawkes.events.events import ASK, BID, CANCEL, TRADE
from lobhawkes.market.loop import ASK_PRICE, ASK_SIZE, KIND, SIDE, SIZE, TS_NS

_CLEAR_OF_A_CANCEL_NS = 1_100_000
"""The `ticks` format matches a trade with a decrease of the book up to 1 ms away. The rest is room for many prints."""


def with_prints_apart(rows: np.ndarray) -> np.ndarray:
    """Delay each trade that leaves the book alone until no cancel of its side is near.

    A reader would otherwise take that cancel for the trade's own effect on the book.
    """
    ts_ns = rows[:, TS_NS].copy()
    is_print = np.append(False, (rows[1:, ASK_PRICE:] == rows[:-1, ASK_PRICE:]).all(axis=1))
    for side in (ASK, BID):
        cancels_ns = ts_ns[(rows[:, KIND] == CANCEL) & (rows[:, SIDE] == side)]
        if not len(cancels_ns):
            continue
        ends_a_run = np.append(np.diff(cancels_ns) > 2 * _CLEAR_OF_A_CANCEL_NS, True)
        run_starts_ns = cancels_ns[np.roll(ends_a_run, 1)] - _CLEAR_OF_A_CANCEL_NS
        run_ends_ns = cancels_ns[ends_a_run] + _CLEAR_OF_A_CANCEL_NS
        prints = np.flatnonzero(is_print & (rows[:, SIDE] == side))
        run = np.searchsorted(run_starts_ns, ts_ns[prints]) - 1
        is_near = (run >= 0) & (ts_ns[prints] < run_ends_ns[run])
        run = run[is_near]
        place_in_run = np.arange(len(run)) - np.searchsorted(run, run)
        ts_ns[prints[is_near]] = run_ends_ns[run] + place_in_run

    order = np.argsort(ts_ns, kind="stable")
    apart = rows[order]
    apart[:, TS_NS] = ts_ns[order]
    latest_change = np.maximum.accumulate(np.where(is_print[order], 0, np.arange(len(rows))))
    apart[:, ASK_PRICE:] = apart[latest_change, ASK_PRICE:]
    return apart


def trades_and_quotes(rows: np.ndarray) -> np.ndarray:
    """Return the trades and quotes that show the loop's events, as `as_ticks` takes them.

    An event has up to four: its fill at the best price, the book that a sweep then meets, its fill there, and the book
    that it leaves.
    """
    before = rows[:-1]
    after = rows[1:]
    event = np.arange(len(after))
    side = after[:, SIDE]
    is_trade = after[:, KIND] == TRADE
    price_before = before[event, ASK_PRICE + side]
    price_after = after[event, ASK_PRICE + side]
    swept = np.where(is_trade & (price_after != price_before), after[:, SIZE] - before[event, ASK_SIZE + side], 0)

    quotes = rows.copy()
    quotes[:, 1:4] = -1, 0, 0
    met = quotes[1:].copy()
    met[event, ASK_SIZE + side] += swept
    no_book = np.zeros((len(after), 4), np.int64)
    first_fill = np.column_stack([after[:, TS_NS], side, price_before, after[:, SIZE] - swept, no_book])
    second_fill = np.column_stack([after[:, TS_NS], side, price_after, swept, no_book])
    changes_book = (after[:, ASK_PRICE:] != before[:, ASK_PRICE:]).any(axis=1)
    is_shown = np.column_stack([is_trade, swept > 0, swept > 0, changes_book])
    return np.concatenate([quotes[:1], np.stack([first_fill, met, second_fill, quotes[1:]], axis=1)[is_shown]])
