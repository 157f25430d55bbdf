"""The figures that describe how well one instrument's day was read."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from lobhawkes.base.resolution import Resolution

SET_ASIDE = {
    "rows_not_data": "blank, title or footer lines",
    "rows_not_tick": "neither a quote nor a trade",
    "rows_duplicate": "given twice",
    "rows_filtered": "left out by a filter",
    "rows_off_book": "off-exchange or late trades",
    "rows_suspicious": "flagged by the vendor",
    "rows_zero_size": "size zero",
    "rows_stale": "snapshots whose volume steps back",
    "rows_outside_hours": "outside the hours",
    "rows_auction": "auctions",
    "rows_snapshot": "snapshots",
    "rows_gap": "after a gap",
    "trades_hidden_dropped": "hidden executions",
    "trades_unsigned": "trades whose side nothing tells",
    "events_unobserved": "events in a halt, an auction or a crossed book",
    "quotes_stub": "stub quotes, left out of the mid-price",
}
"""Each figure that counts what was set aside, with the reason in words."""


@dataclass(frozen=True)
class Quality:
    """A day's quality figures. Their names and their order are those of the `quality` table's columns."""

    rows: int = 0
    """This counts the rows of the input, with those that were set aside."""
    events: int = 0
    """This counts the events that were kept."""
    limits: int = 0
    """This counts the limit orders among the events."""
    cancels: int = 0
    """This counts the cancels among the events."""
    trades: int = 0
    """This counts the trades among the events. The fills of one order are one trade."""
    observed_s: float = 0.0
    """This is the time during which events could be seen."""
    unobserved_s: float = 0.0
    """This is the time between the first and the last observed instant during which they could not."""
    longest_silence_s: float = 0.0
    """This is the longest observed time without an event."""
    clock_ns: int = 0
    """This is the step of the feed's timestamps."""
    tie_share: float = 0.0
    """This is the share of events that have the same time as another."""
    executions: int = 0
    """This counts the fills within the hours, before those of one order are merged."""
    side_declared_share: float = 0.0
    """This is the share of executions whose side the feed gives."""
    side_by_quotes_share: float = 0.0
    """This is the share of executions whose side was inferred from the quotes."""
    side_by_tick_test_share: float = 0.0
    """This is the share of executions whose side was inferred from the last change of price."""
    side_contradicted_share: float = 0.0
    """This is the share of declared sides that the quotes contradict, where they decide."""
    match_tolerance_s: float = 0.0
    """This is how far apart a trade and its decrease of the book were allowed to be."""
    unmatched_share: float = 0.0
    """This is the share of the traded size that matches no decrease of the book."""
    quotes: int = 0
    """This counts the rows that are quotes."""
    quotes_locked: int = 0
    """This counts the quotes whose bid equals their ask."""
    quotes_crossed: int = 0
    """This counts the quotes whose bid is above their ask."""
    quotes_empty: int = 0
    """This counts the quotes with an empty side."""
    quotes_incomplete: int = 0
    """This counts the quotes that came before a side's price and size had both been given."""
    rows_out_of_order: int = 0
    """This counts the rows that were stamped earlier than the row before them."""
    events_merged: int = 0
    """This counts the changes that were merged into another event of the same time."""
    halts: int = 0
    """This counts the trading halts that the feed marks."""
    closures: int = 0
    """This counts the silences that were taken for a closed market."""
    closed_s: float = 0.0
    """This is the total length of those silences."""
    crossed_s: float = 0.0
    """This is the total length of the lasting crosses of the book."""
    median_price: float = 0.0
    """This is the median price of an event."""
    median_queue: float = 0.0
    """This is the median size of the queue that a trade meets."""
    median_trade_size: float = 0.0
    """This is the median size of a trade."""
    mirrored_share: float = 0.0
    """This is the share of executions whose effect on the book seems to be counted again as a cancel."""
    resolution_ns: int = 0
    """This is the step that the feed is read on: its clock, its period or its throttle."""
    period_ns: int = 0
    """This is the period of the feed's snapshots or batches, or zero if it has none."""
    least_gap_ns: int = 0
    """This is the least gap that a throttle leaves between updates, or zero if there is none."""
    buy_share: float = 0.0
    """This is the share of trades that are buys."""
    side_against_price_share: float = 0.0
    """This is the share of buys that lower the price and sells that raise it, where the side turns."""
    split_order_share: float = 0.0
    """This is the share of trades that look like further fills of the order before."""
    quotes_without_sizes: int = 0
    """This counts the quotes of a feed that gives only their prices."""
    rows_not_data: int = 0
    """This counts the blank, title and footer lines."""
    rows_not_tick: int = 0
    """This counts the rows of data that are neither a quote nor a trade."""
    rows_duplicate: int = 0
    """This counts the rows that were given twice, and used once."""
    rows_filtered: int = 0
    """This counts the rows that a filter left out."""
    rows_off_book: int = 0
    """This counts the off-exchange and late trades."""
    rows_suspicious: int = 0
    """This counts the rows that the vendor flags."""
    rows_zero_size: int = 0
    """This counts the trades of size zero."""
    rows_stale: int = 0
    """This counts the snapshots whose cumulative volume steps back."""
    rows_outside_hours: int = 0
    """This counts the quotes, trades and events outside the hours."""
    rows_auction: int = 0
    """This counts the rows of auctions."""
    rows_snapshot: int = 0
    """This counts the rows that restate the book."""
    rows_gap: int = 0
    """This counts the rows that follow lost data."""
    trades_hidden_dropped: int = 0
    """This counts the hidden executions that were left out."""
    trades_unsigned: int = 0
    """This counts the executions that were left out because nothing tells their side."""
    events_unobserved: int = 0
    """This counts the events that fell in a halt, an auction or a crossed book."""
    quotes_stub: int = 0
    """This counts the quotes with a side so far from the market that they are left out of the mid-price."""
    off_quotes_share: float = 0.0
    """This is the share of executions that are priced far above their quotes, or of those far below if that is larger.
    """
    mean_queue: float = 0.0
    """This is the mean size of the queue that a trade meets."""
    mean_trade_size: float = 0.0
    """This is the mean size of a trade."""
    smallest_queue: float = 0.0
    """This is the smallest queue that a trade meets."""
    smallest_trade_size: float = 0.0
    """This is the size of the smallest trade."""

    not_recorded: frozenset[str] = frozenset()
    """The release that stored this day did not have these figures. They read as zero, and are shown as null."""

    @staticmethod
    def from_figures(figures: Mapping[str, float]) -> Quality:
        """Read the figures that any release stored."""
        recorded: dict[str, Any] = {
            name: int(figures[name]) if name in WHOLE_NUMBERS else figures[name] for name in COLUMNS if name in figures
        }
        return Quality(**recorded, not_recorded=frozenset(COLUMNS) - set(recorded))

    def figures(self) -> dict[str, float]:
        """Return the recorded figures by name, as they are stored and printed."""
        return {name: float(getattr(self, name)) for name in COLUMNS if name not in self.not_recorded}

    @property
    def resolution(self) -> Resolution:
        """Return how finely the feed showed time on this day."""
        return Resolution(self.clock_ns, self.period_ns, self.least_gap_ns)


COLUMNS = tuple(field.name for field in fields(Quality) if field.name != "not_recorded")
"""These are the names of the figures, in the order of the `quality` table."""
WHOLE_NUMBERS = frozenset(field.name for field in fields(Quality) if field.type == "int")
"""These are the names of the figures that are counts or nanoseconds."""
