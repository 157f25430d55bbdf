"""Which rows are trades, where a table has quotes too."""

import re
from functools import reduce
from operator import and_, or_

import numpy as np

from lobhawkes.readers.guessing.columns import NEARLY_ALL, Column, carried_forward
from lobhawkes.readers.guessing.guess import Guess
from lobhawkes.readers.guessing.roles import is_cumulative
from lobhawkes.readers.text.rows import code_key

_WORDS = {
    "bid": {"bid", "b"},
    "ask": {"ask", "offer", "a"},
    "trade": {"trade", "trades", "t", "last", "tr", "trd", "deal"},
    "quote": {"quote", "quotes", "q", "bbo"},
}
"""A code is of the first kind that one of its words belongs to, so QUOTE BID is a bid."""
_SIDE_NAME = "side|dir|aggress|maker|taker|askbid|bidask"
_REPEATED = 0.3
"""If this share of the trades is the row before's over again, the columns hold the last trade."""
_FEWEST_ROWS = 10
"""A code has to stand in this many rows before they show what it means."""


def find_row_types(guess: Guess) -> None:
    """Propose a column of row types: the words of its codes suggest their kinds, and the prices must bear them out."""
    if "price" not in guess.keys:
        return
    for column in guess.free(lambda column: column.has_few_values and column.numbers is None):
        types: dict[str, list[str]] = {}
        for cell in sorted(column.spellings.values()):
            types.setdefault(_kind_of(cell), []).append(cell)
        holds = (
            _quotes_beside_trades(guess, column, types) if guess.has_quotes else _one_side_a_row(guess, column, types)
        )
        if not holds:
            continue
        if guess.has_quotes:
            types["quote"] = [code for kind in ("quote", "bid", "ask") for code in types.pop(kind, [])]
        if "" in column.cells:
            types.setdefault("quote" if guess.has_quotes else "not_tick", []).append("")
        guess.keys |= {"type": column.name, "types": types}
        if "not_tick" in types:
            guess.unsure["types"] = "the codes under not_tick are set aside: move any that are quotes or trades"
        elif "trade" not in types:
            guess.unsure["types"] = "the rows are read as quotes: if they are trades, map this column as their side"
        return


def _kind_of(code: str) -> str:
    words = set(re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", code).lower()))
    kinds = [kind for kind, known in _WORDS.items() if words & known]
    return "trade" if "trade" in kinds else kinds[0] if kinds else "not_tick"  # TRADE AT BID is a trade


def _quotes_beside_trades(guess: Guess, column: Column, types: dict[str, list[str]]) -> bool:
    """The rows that are called trades must have a price, and the other rows must bring no new one."""
    price = guess.column("price")
    if price is None or "trade" not in types or not types.keys() & {"quote", "bid", "ask"}:
        return False
    is_trade = np.isin(column.cells, types["trade"])
    is_quote = ~is_trade & ~np.isin(column.cells, types.get("not_tick", []))
    is_new = np.nan_to_num(np.diff(carried_forward(price.values), prepend=np.nan)) != 0
    is_spelled_out = all(len(code) > 1 for code in types["trade"])
    trades_have_prices = np.mean(~np.isnan(price.values[is_trade])) >= NEARLY_ALL
    return bool(trades_have_prices and (is_spelled_out or is_new[is_quote].sum() <= 0.1 * is_new.sum()))


def _one_side_a_row(guess: Guess, column: Column, types: dict[str, list[str]]) -> bool:
    """The latest bid must lie below the latest ask. Venues that are called A, B and T do not do that."""
    price = guess.column("price")
    if price is None or not {"bid", "ask"} <= types.keys():
        return False
    is_spelled_out = all(len(code) > 1 for code in types["bid"])
    if "trade" not in types and (column.is_named(_SIDE_NAME) or not is_spelled_out):
        return False
    bid, ask = (
        carried_forward(np.where(np.isin(column.cells, types[side]), price.values, np.nan)) for side in ("bid", "ask")
    )
    below = np.count_nonzero(bid < ask)
    above = np.count_nonzero(bid > ask)
    return (is_spelled_out and "trade" in types) or bool(below > 3 * above and below > len(bid) / 2)


def find_last_trades(guess: Guess) -> None:
    """Notice a last trade that every quote repeats, and find what tells the rows that have a new one."""
    price = guess.column("price")
    size = guess.column("size")
    if not (guess.has_quotes and price and size) or guess.keys.keys() & {"type", "cumulative_size"}:
        return
    has_a_trade = ~np.isnan(size.values[1:])
    is_new = (np.diff(price.index) != 0) | (np.diff(size.index) != 0)
    if has_a_trade.sum() < _FEWEST_ROWS or np.mean(~is_new[has_a_trade]) < _REPEATED:
        return
    if totals := guess.free(lambda column: is_cumulative(guess, column) and _rises_by(column, size)):
        guess.ignored[size.name] = "the last trade's size, which the running total gives too"
        guess.keys |= {"size": totals[0].name, "cumulative_size": True}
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


def _rises_by(total: Column, size: Column) -> bool:
    """Return whether a running total rises by the last trade's size, or by more where snapshots hide some trades."""
    steps = np.diff(total.values)
    risen = steps > 0
    return bool(np.mean(np.isclose(steps[risen], size.values[1:][risen])) > _REPEATED)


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


def trade_rows(guess: Guess) -> np.ndarray:
    """Return the rows of the sample that the mapping so far reads as trades."""
    size = guess.column("size")
    is_trade = ~np.isnan(size.values) if size else np.zeros(len(guess.sample), bool)
    if column := guess.column("type"):
        is_trade &= np.isin(column.coded, [code_key(code) for code in guess.keys["types"].get("trade", [])])
    for mark in guess.keys.get("mark", [])[-1:]:
        flags = next(column for column in guess.sample.columns if column.name in mark["when"])
        is_trade &= np.nan_to_num(flags.values).astype(np.int64) & mark["when"][flags.name]["bits"] != 0
    return np.flatnonzero(is_trade)
