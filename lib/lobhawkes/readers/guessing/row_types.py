"""Which rows are trades, where a table has quotes too."""

import re

import numpy as np

from lobhawkes.readers.guessing.columns import NEARLY_ALL, Column, carried_forward
from lobhawkes.readers.guessing.guess import Guess
from lobhawkes.readers.text.rows import code_key

_WORDS = {
    "bid": {"bid", "b"},
    "ask": {"ask", "offer", "a"},
    "trade": {"trade", "trades", "t", "last", "tr", "trd", "deal"},
    "quote": {"quote", "quotes", "q", "bbo"},
}
"""A code is of the first kind that one of its words belongs to, so QUOTE BID is a bid."""
_SIDE_NAME = "side|dir|aggress|maker|taker|askbid|bidask"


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
    """Tell whether the rows that are called trades have a price, while the other rows bring no new one."""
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
    """Tell whether the latest bid lies below the latest ask. Venues that are called A, B and T do not do that."""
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
