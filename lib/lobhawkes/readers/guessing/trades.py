"""What else a table says of its trades: both legs of a fill, ids, orders and sides."""

from itertools import permutations

import numpy as np

from lobhawkes.readers.guessing.columns import NEARLY_ALL, Column, decides, is_a_tick_direction
from lobhawkes.readers.guessing.guess import Guess
from lobhawkes.readers.guessing.row_types import trade_rows

_BUY = {"buy", "b", "buyer", "bought", "1", "true", "bid"}
_SELL = {"sell", "s", "seller", "sold", "a", "ask", "false", "-1", "0", "2"}
_SPELLED_SIDES = {"buy", "sell", "b", "s"}
_NO_SIDE = {"n", "none", "u", "unknown", "-", "0"}
_SIDE_NAME = "side|dir|aggress|maker|taker|buy|sell|sign|^bs|askbid|^type$|^m$"
_TAKER_ORDER = r"^(taker|aggressor)(order)?(id|no|number)?$"
_SEQUENCE = r"^(seq(uence)?(no|num|number)?|updateid)$"
_TRADE_ID = r"^(trade|trd|fill|exec|execution|match|deal|t)?(id|no|number)$"
_YES = {"true", "1", "y", "yes", "t"}
_SIDE_NOT_GIVEN = "rows with these codes are taken for trades whose side is not given"
_ENOUGH_TURNS = 10
"""The side must turn with a change of price this many times before the prices tell which code is the buy."""
_AGREEING = 0.7
"""Codes name the taker's side if buys raise the price and sells lower it in more than this share of those turns."""
_MANY_VALUES = 0.2
"""An id has at least this many different values for each row."""
_FEWEST_ROWS = 10
"""Fewer trades than this show neither pairs nor ids."""


def find_legs(guess: Guess) -> None:
    """Keep the taker's row where each fill stands twice, for its maker and for its taker."""
    trades = trade_rows(guess)
    price = guess.column("price")
    size = guess.column("size")
    if len(trades) < _FEWEST_ROWS or not (price and size):
        return
    fills = np.unique([guess.instants, price.index, np.abs(np.nan_to_num(size.values))], axis=1, return_inverse=True)[1]
    halving = guess.free(lambda column: len(column.codes) == 2 and _halves(column.index[trades], fills.ravel()[trades]))
    if not halving:
        return
    flags = [column for column in halving if not column.codes <= _SPELLED_SIDES and not column.is_named("side")]
    column = (flags or halving)[0]
    code, doubt = _takers_code(column)
    if not flags:
        doubt = "each fill stands twice, as a buy and as a sell, so one row is kept and its side is inferred"
    others = [""] if "" in column.cells else []
    guess.propose("keep", {column.name: [column.spellings[code], *others]}, doubt)
    guess.take(np.flatnonzero(np.isin(column.coded, [code, ""])))


def _halves(codes: np.ndarray, fills: np.ndarray) -> bool:
    """Return whether nearly every fill has as many rows with one code as with the other."""
    balance = np.bincount(fills, np.where(codes == codes[0], 1, -1))
    return bool(np.mean(balance[fills] == 0) >= NEARLY_ALL)


def _takers_code(column: Column) -> tuple[str, str | None]:
    """Return the code of the taker's rows, with a doubt if neither the name nor the codes tell."""
    yes = column.codes & _YES
    if len(yes) == 1 and column.is_named("maker|passive"):
        return min(column.codes - yes), None
    if len(yes) == 1 and column.is_named("taker|aggress"):
        return min(yes), None
    if takers := [code for code in column.codes if code.startswith(("tak", "aggress", "remov")) or code == "t"]:
        return takers[0], None
    return min(column.codes), "each fill stands twice, so one row is kept: it must be the taker's"


def find_ids(guess: Guess) -> None:
    """Propose the taker's order, the sequence and the rows' own id. Each has many values."""
    trades = trade_rows(guess)

    def has_many_values(column: Column, rows: np.ndarray) -> bool:
        return len(set(column.index[rows])) > max(2, _MANY_VALUES * len(rows))

    for column in guess.free(lambda column: column.is_named(_TAKER_ORDER) and has_many_values(column, trades))[:1]:
        guess.keys["taker_order"] = column.name
    for column in guess.free(lambda column: column.is_named(_SEQUENCE) and column.rises)[:1]:
        guess.keys["sequence"] = column.name
    if len(trades) < _FEWEST_ROWS or guess.keys.get("cumulative_size"):
        return
    used = [found.index[trades] for role in ("time", "price", "size") if (found := guess.column(role))]
    content = np.unique(used, axis=1, return_inverse=True)[1].ravel()
    ids = guess.free(lambda column: not column.is_a_time and _identifies(column, trades, content))
    for column in sorted(ids, key=lambda column: not column.is_named(_TRADE_ID))[:1]:
        repeats = len(set(column.index[trades])) < len(trades)
        if column.is_named(_TRADE_ID):
            guess.keys["id"] = column.name
        elif repeats and column.is_named("order"):
            guess.suspects[column.name] = "some rows repeat with it: map it as id if they were given twice"
        elif repeats:
            guess.propose("id", column.name, "some rows repeat with one value here, and are used once")


def _identifies(column: Column, trades: np.ndarray, content: np.ndarray) -> bool:
    """Return whether rows with one value of the column are the same trade."""
    is_whole = column.numbers is None or column.matches(r"\d+")
    return is_whole and "" not in column.cells[trades] and decides(column.index[trades], content)


def find_side(guess: Guess) -> None:
    """Propose the column of sides. The prices tell whether its codes name the taker, as they must."""
    price = guess.column("price")
    trades = trade_rows(guess)
    if price is None or not len(trades) or "signed_size" in guess.keys:
        return
    known = guess.free(lambda column: _has_known_sides(guess, column, trades))
    if known:
        side = min(known, key=lambda column: not column.codes & _SPELLED_SIDES)
        _propose_side(guess, side, trades, _BUY & set(side.coded[trades]))
        return
    for side in guess.free(lambda column: len(set(column.coded[trades])) in (2, 3)):
        if found := _sides_by_price(price, side, trades):
            buy, sell = found
            guess.keys["side"] = side.name
            doubt = "from the prices alone: rows with this code raise the price, as a taker's buys do"
            guess.propose("buy", [side.spellings[buy]], doubt)
            guess.keys["sell"] = [side.spellings[sell]]
            if unknown := sorted(set(side.coded[trades]) - {buy, sell, ""}):
                guess.propose("unknown", unknown, _SIDE_NOT_GIVEN)
            return
    if guess.free(lambda column: column.is_named("side|aggress|maker")):
        guess.unsure["side"] = "a column seems to hold sides in other codes: name it, with buy and sell"


def _sides_by_price(price: Column, side: Column, trades: np.ndarray) -> tuple[str, str] | None:
    """Return the codes of the buys and of the sells, if the prices show them. A third code may stand for no side."""
    changes = np.sign(np.diff(price.values[trades]))
    is_a_tick_test = decides(changes[changes != 0], side.index[trades][1:][changes != 0])
    if (is_a_tick_test or is_a_tick_direction(side, price)) and not side.is_named(_SIDE_NAME):
        return None
    codes = set(side.coded[trades]) - {""}
    if len(codes) > 2:
        # Trades of no side lie between the others, so they would pass for the opposite of a rare side.
        codes = {code for code in codes - _NO_SIDE if np.mean(side.coded[trades] == code) > 1 - NEARLY_ALL}
    agreeing = {
        (buy, sell): _agreement(price, side, trades[np.isin(side.coded[trades], [buy, sell])], {buy})
        for buy, sell in permutations(sorted(codes), 2)
    }
    best = max(agreeing, key=lambda pair: agreeing[pair], default=None)
    return best if best and agreeing[best] > NEARLY_ALL else None


def _codes_of_no_side(column: Column, trades: np.ndarray) -> set[str]:
    """Return the codes beyond a buy and a sell: the usual words for none, and strays in a few rows."""
    coded = column.coded[trades]
    codes = set(coded) - {""}
    if len(codes) <= 2 or not column.has_few_values:
        return set()
    strays = codes - _BUY - _SELL - _NO_SIDE
    are_rare = np.isin(coded, list(strays)).mean() < 1 - NEARLY_ALL
    return codes & _NO_SIDE | (strays if are_rare else set())


def _has_known_sides(guess: Guess, column: Column, trades: np.ndarray) -> bool:
    sides = set(column.coded[trades]) - {""} - _codes_of_no_side(column, trades)
    if sides and sides <= _SPELLED_SIDES:
        return len(sides) > 1 or column.is_named(_SIDE_NAME)
    is_named = column.is_named(_SIDE_NAME) or not guess.sample.has_header
    return is_named and len(sides) == 2 and len(sides & _BUY) == 1 and sides <= _BUY | _SELL


def _agreement(price: Column, side: Column, trades: np.ndarray, buy: set[str]) -> float:
    """Return the share of the turns of side in which a buy raises the price or a sell lowers it."""
    is_buy = np.isin(side.coded[trades], list(buy))
    change = np.nan_to_num(np.diff(price.values[trades]))
    turns = (change != 0) & (is_buy[1:] != is_buy[:-1])
    return float(np.mean((change > 0)[turns] == is_buy[1:][turns])) if turns.sum() >= _ENOUGH_TURNS else 0.5


def _propose_side(guess: Guess, side: Column, trades: np.ndarray, buy: set[str]) -> None:
    price = guess.column("price")
    assert price is not None
    codes = set(side.coded[trades]) - {""}
    unknown = _codes_of_no_side(side, trades)
    agreeing = _agreement(price, side, trades[~np.isin(side.coded[trades], [*unknown, ""])], buy)
    names_the_maker = side.is_named("maker|^m$")
    is_flipped = agreeing < 1 - _AGREEING or (names_the_maker and agreeing <= _AGREEING)
    buys = [side.spellings[code] for code in sorted(buy)] or ["buy"]
    sells = [side.spellings[code] for code in sorted(codes - buy - unknown)] or ["sell"]
    guess.keys |= {"side": side.name, "buy": sells if is_flipped else buys, "sell": buys if is_flipped else sells}
    if unknown:
        guess.propose("unknown", sorted(unknown), _SIDE_NOT_GIVEN)
    if 1 - _AGREEING <= agreeing <= _AGREEING:
        guess.unsure["buy"] = "the prices do not show whether these codes name the taker's side, as they must"
    elif is_flipped and not names_the_maker:
        guess.unsure["buy"] = "the prices show that the column names the maker's side, so the codes are swapped"
