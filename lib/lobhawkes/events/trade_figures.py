"""The quality figures of a day's trades, gathered a stretch at a time."""

from dataclasses import replace

import numpy as np

from lobhawkes.base.packed import Table
from lobhawkes.events import checks, sense
from lobhawkes.events.quality import Quality
from lobhawkes.events.trades import BY_QUOTES, BY_TICK_TEST, DECLARED, UNSIGNED, Trades


class TradeFigures:
    def __init__(self) -> None:
        self._executions = 0
        self._agreeing = 0
        self._contradicting = 0
        self._by_method = np.zeros(UNSIGNED + 1, np.int64)
        self._off_quotes = np.zeros(3, np.int64)
        self._matchable = Table()
        """Sizes are summed at the end, so that the rounding does not depend on where the day was cut."""
        self._met = Table()

    def add_sides(self, trades: Trades, by_quotes: np.ndarray, how: np.ndarray, in_hours: int) -> None:
        """Tally how sides were found. `trades` has the declared sides, and `how` is of the trades that are wanted."""
        decided = (trades.side >= 0) & (by_quotes >= 0)
        self._executions += in_hours
        self._agreeing += int(np.count_nonzero(decided & (trades.side == by_quotes)))
        self._contradicting += int(np.count_nonzero(decided & (trades.side != by_quotes)))
        self._by_method += np.bincount(how, minlength=len(self._by_method))
        self._off_quotes += sense.off_quotes(trades.price, trades.quotes)

    def add_sizes(self, size: np.ndarray, unmatched: np.ndarray, queue: np.ndarray) -> None:
        """Note the sizes of the trades that the book could show, and the queue that each kept trade met."""
        self._matchable.append(size=size, unmatched=unmatched)
        self._met.append(queue=queue)

    def judged(self, quality: Quality, size_scale: float) -> Quality:
        """Add the figures, or refuse a day whose declared sides mostly contradict its quotes."""
        wanted = int(self._by_method.sum())
        shares = self._by_method / max(wanted, 1)
        matchable = self._matchable
        queues_met = self._met["queue"]
        return replace(
            quality,
            executions=self._executions,
            side_contradicted_share=checks.check_sides(self._agreeing, self._contradicting),
            trades_hidden_dropped=self._executions - wanted,
            trades_unsigned=int(self._by_method[UNSIGNED]),
            side_declared_share=shares[DECLARED],
            side_by_quotes_share=shares[BY_QUOTES],
            side_by_tick_test_share=shares[BY_TICK_TEST],
            unmatched_share=matchable["unmatched"].sum(dtype=float) / max(matchable["size"].sum(dtype=float), 1),
            median_queue=sense.median(queues_met) / size_scale,
            mean_queue=sense.mean(queues_met) / size_scale,
            smallest_queue=sense.smallest(queues_met) / size_scale,
            off_quotes_share=sense.off_quotes_share(*self._off_quotes.tolist()),
        )
