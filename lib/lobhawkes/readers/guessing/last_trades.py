"""Snapshots that repeat the last trade in every row, and what tells the rows that bring a new one."""

from functools import reduce
from operator import and_, or_

import numpy as np

from lobhawkes.readers.guessing.columns import Column
from lobhawkes.readers.guessing.guess import Guess
from lobhawkes.readers.guessing.roles import is_cumulative

_REPEATED = 0.3
"""If this share of the trades is the row before's over again, the columns hold the last trade."""
_FEWEST_ROWS = 10
"""Fewer trades than this do not show whether they repeat."""


def find_last_trades(guess: Guess) -> None:
    """Notice a last trade that later rows repeat, and find what tells the rows that have a new one."""
    price = guess.column("price")
    size = guess.column("size")
    if not (price and size) or guess.keys.keys() & {"type", "cumulative_size"}:
        return
    has_a_trade = ~np.isnan(size.values[1:])
    is_new = (np.diff(price.index) != 0) | (np.diff(size.index) != 0)
    if has_a_trade.sum() < _FEWEST_ROWS or np.mean(~is_new[has_a_trade]) < _REPEATED:
        return
    if totals := guess.free(lambda column: is_cumulative(guess, column) and _rises_by(column, size)):
        guess.ignored[size.name] = "the last trade's size, which the running total gives too"
        guess.keys |= {"size": totals[0].name, "cumulative_size": True}
        return
    if not guess.has_quotes:
        _doubt_repeated_trades(guess, size, is_new)
        return
    for column in guess.free(lambda column: column.has_few_values):
        if trade_codes := _codes_of_new_trades(column, is_new & has_a_trade):
            _propose_flags(guess, column, trade_codes)
            return
    for column in (price, size):
        guess.ignored[column.name] = "the last trade, which is repeated beside later quotes"
    guess.drop("price", "size")
    guess.unsure["price"] = (
        f"{price.name} and {size.name} repeat unchanged from row to row, and no column tells which rows are trades. "
        "Only the quotes are read. If every row is a trade, map price and size"
    )


def _doubt_repeated_trades(guess: Guess, size: Column, is_new: np.ndarray) -> None:
    """Mark trades that stand again at later times, far more often than the usual sizes would by chance."""
    is_later = (np.diff(guess.instants) > 0) & ~np.isnan(size.values[1:])
    chance = np.sum((np.bincount(size.index) / len(size.index)) ** 2)
    if is_later.sum() >= _FEWEST_ROWS and np.mean(~is_new[is_later]) > chance + _REPEATED:
        guess.unsure["size"] = (
            "many rows repeat the price and size of the row before. If they are snapshots of the last trade, "
            "each trade is counted many times: map a running volume with cumulative_size, or choose rows with keep"
        )


def _rises_by(total: Column, size: Column) -> bool:
    """Return whether a running total rises by the last trade's size, or by more where snapshots hide some trades.

    It must also stand still in some rows. An id rises in every row, and by as much as a size of 1.
    """
    steps = np.diff(total.values)
    risen = steps > 0
    stands_still = np.mean(steps == 0) > _REPEATED / 2
    return bool(stands_still and np.mean(np.isclose(steps[risen], size.values[1:][risen])) > _REPEATED)


def _codes_of_new_trades(column: Column, is_new: np.ndarray) -> list[str]:
    """Return the codes whose rows mostly bring a new trade, if the other codes' rows hardly ever do."""
    coded = column.coded[1:]
    shares = {code: is_new[coded == code].mean() for code in set(coded)}
    trade_codes = sorted(code for code, share in shares.items() if share > 0.5)
    others = ~np.isin(coded, trade_codes)
    # The few exceptions are where two stretches of the sample meet.
    return trade_codes if others.any() and is_new[others].mean() < 0.01 else []


def _propose_flags(guess: Guess, column: Column, trade_codes: list[str]) -> None:
    """Choose by a bit where one marks the trades, since later rows may combine the bits in other ways."""
    quote_codes = sorted(set(column.coded) - set(trade_codes))
    doubt = "the last trade is repeated beside later quotes, and changes only in the rows that are marked so"
    if all(code.isdigit() for code in trade_codes + quote_codes):
        bits = reduce(and_, map(int, trade_codes)) & ~reduce(or_, map(int, quote_codes))
        if bits:
            every_row = {"when": {column.name: {"pattern": ""}}, "kind": "quote"}
            trades = {"when": {column.name: {"bits": bits & -bits}}, "kind": "trade"}
            guess.propose("mark", [every_row, trades], doubt)
            return
    guess.keys["type"] = column.name
    guess.propose("types", {"trade": trade_codes, "quote": quote_codes}, doubt)
