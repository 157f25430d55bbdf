"""Which column has which role. Names propose and values confirm; what neither settles is marked as unsure."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lobhawkes.readers.guessing.columns import Column, TableHead
from lobhawkes.readers.text.rows import BLANKS

_BEST = r"(best|b|l1|level1|top)?"
_FIRST = r"(0*[01])?"
_QUANTITY = r"(size|siz|sz|qty|quantity|volume|vol|amount|lots?)"
_PRICE = r"(price|prc|px|rate)"
_ASK = "(ask|offer|ofr|sell)"
_NAMES = {
    "bid_price": (rf"{_BEST}(bid|buy){_FIRST}{_PRICE}?{_FIRST}", r"bp1?|b1p?"),
    "ask_price": (rf"{_BEST}{_ASK}{_FIRST}{_PRICE}?{_FIRST}", r"[as]p1?|a1p?"),
    "bid_size": (rf"{_BEST}(bid|buy){_FIRST}{_QUANTITY}{_FIRST}", r"b(s|v|q|sz|size)1?|b1v"),
    "ask_size": (rf"{_BEST}{_ASK}{_FIRST}{_QUANTITY}{_FIRST}", r"a(s|v|q|sz|size)1?|a1v|sv1"),
    "price": (rf"(trade|traded|last|deal|exec|execution|fill)?{_PRICE}", r"last|p|value"),
    "size": (rf"(trade|traded|last|deal|exec|execution|fill|base)?{_QUANTITY}(base)?", r"shares|contracts|[qsv]"),
    "instrument": (
        r"(event)?symbol|sym|ticker|instrument(name|id)?|instid|product(id)?|pair|ric|security(id)?|code|market",
    ),
    "taker_order": (r"(taker|aggressor)(order)?(id|no|number)?",),
    "milliseconds": (r"(update)?milli(sec|second)s?|ms|msec",),
    "sequence": (r"seq(uence)?(no|num|number)?|updateid",),
}
"""For each role, patterns of a column's key, the surest first."""
_OWN_TIME, _LATER_TIME = "exch|particip|transact|trade|match|event|exec", "local|rec[ve]|sip|arriv|insert|trf|expir"
_BUY, _SELL = {"buy", "b", "buyer", "bought", "1", "true", "bid"}, {"sell", "s", "seller", "sold", "a", "ask", "false"}
_SIDE_NAME = "side|dir|aggress|maker|taker|buy|sell|sign|^bs|askbid|^type$|^m$"
_ROW_TYPES = {
    "trade": r"trades?|t|last",
    "bid": r"(best_?)?bid|b",
    "ask": r"(best_?)?(ask|offer)|a",
    "quote": "quotes?|q",
}
_DATE_IN_A_NAME = r"(?P<date>(?:19|20)\d\d-?\d\d-?\d\d)[^/]*$"
_STEADY, _ENOUGH_TURNS, _SURELY_CUMULATIVE = 0.1, 10, 8


@dataclass
class Guess:
    """The keys of one [[table]]."""

    head: TableHead
    keys: dict[str, Any] = field(default_factory=dict)
    unsure: dict[str, str] = field(default_factory=dict)
    """Why, by key. A key that is here alone could not be proposed at all."""

    def column(self, key: str) -> Column | None:
        return next((column for column in self.head.columns if column.name == self.keys.get(key)), None)

    def free(self, suits: Callable[[Column], bool]) -> list[Column]:
        taken = [value for value in self.keys.values() if isinstance(value, str)]
        return [column for column in self.head.columns if column.name not in taken and suits(column)]


def guess_roles(head: TableHead) -> Guess:
    guess = Guess(head, {} if head.has_header else {"columns": [column.name for column in head.columns]})
    for step in (_times, _by_name, _row_types, _by_value, _quotes, _sides, _sizes):
        step(guess)
    if "time" not in guess.keys:
        guess.unsure["time"] = "no column looks like a time"
    if not ({"price", "size"} <= guess.keys.keys() or "bid_price" in guess.keys):
        guess.unsure["price"] = "a table needs price and size, or bid_price and ask_price"
    return guess


def _times(guess: Guess) -> None:
    def best_first(columns: list[Column]) -> list[Column]:
        def rank(column: Column) -> tuple[bool, ...]:
            named = re.search("time|^ts|ts$|date|^t$|epoch|at$", column.key)
            is_later, is_own = re.search(_LATER_TIME, column.key), re.search(_OWN_TIME, column.key)
            return not named, bool(is_later), not column.has_a_zone, not is_own, column.matches(r"\d{10}")

        return sorted(columns, key=rank)

    dates = guess.free(lambda column: column.is_date and bool(re.search("date|day|^column", column.key)))
    clocks = best_first(guess.free(lambda column: column.is_time_of_day))
    whole = guess.free(
        lambda one: (one.is_datetime or one.is_since_1970) and one not in dates and "id" not in one.key[-2:]
    )
    counted = guess.free(lambda column: column.numbers is not None and "time" in column.key and column not in dates)
    time = next(iter([*best_first(whole), *clocks, *counted]), None)
    if time is None:
        return
    guess.keys["time"] = time.name
    if time not in whole:
        _time_of_day(guess, time, dates)
    if re.search("gmt|utc", time.key) and not time.has_a_zone:
        guess.keys["timezone"] = "UTC"
    elif not time.has_a_zone:
        guess.unsure["timezone"] = "the times carry no zone, and are read as UTC unless this or --timezone names one"


def _time_of_day(guess: Guess, time: Column, dates: list[Column]) -> None:
    if not time.is_time_of_day:
        guess.keys["time_origin"] = "midnight"
        is_packed = time.matches(r"[0-2]?\d[0-5]\d[0-5]\d(\d{3}){0,3}")
        largest = time.positive.max(initial=0)
        unit = next((unit for unit, per_s in (("s", 1), ("ms", 1e3), ("us", 1e6)) if largest < 86_400 * per_s), "ns")
        guess.keys["time_unit"] = "hhmmss" if is_packed else unit
        guess.unsure["time_unit"] = "it may be s, ms, us or ns after midnight, or hhmmss"
    if dates:
        guess.keys["date"] = min(dates, key=lambda column: "trad" not in column.key).name
    elif re.search(_DATE_IN_A_NAME, guess.head.name):
        guess.keys["file"] = _DATE_IN_A_NAME
    else:
        guess.unsure["date"] = "a time of day needs a date column, or a date in the file's name"


def _by_name(guess: Guess) -> None:
    for role, patterns in _NAMES.items():
        is_text = role in ("instrument", "taker_order")
        candidates = guess.free(lambda column: bool(column.given))
        candidates = [one for one in candidates if is_text or one.numbers is not None]
        matching = (one for pattern in patterns for one in candidates if re.fullmatch(pattern, one.key))
        if column := next(matching, None):
            guess.keys[role] = column.name


def _row_types(guess: Guess) -> None:
    for column in guess.free(lambda one: one.numbers is None and 1 < len(one.codes) <= 12):
        types = {
            kind: codes
            for kind, pattern in _ROW_TYPES.items()
            if (codes := sorted({cell for cell in column.given if re.fullmatch(pattern, cell, re.IGNORECASE)}))
        }
        if "trade" in types and len(types) > 1:
            others = sorted(set(column.given) - {code for codes in types.values() for code in codes})
            guess.keys |= {"type": column.name, "types": types | ({"not_tick": others} if others else {})}
            if others:
                guess.unsure["types"] = "the other codes are set aside, and later rows may have more"
            return


def _by_value(guess: Guess) -> None:
    """Where names tell nothing: a price hardly moves, a size does, and an id only rises."""
    if "price" in guess.keys or "bid_price" in guess.keys:
        return
    numbers = guess.free(lambda one: len(one.positive) > 0 and not (one.never_falls and one.matches(r"\d{4,}")))
    steady = [one for one in numbers if one.positive.std() < _STEADY * one.positive.mean() and len(one.codes) > 1]
    sizes = [one for one in numbers if one not in steady and len(one.positive) > len(one.cells) / 2]
    roles = {"price": steady[:1], "size": sizes[:1]}
    if len(steady) > 2 and len(sizes) == 1:  # a trade, with the quotes that it met
        roles |= {"bid_price": steady[1:2], "ask_price": steady[2:3]}
    elif len(steady) > 1 and abs(steady[0].positive.mean() / steady[1].positive.mean() - 1) < _STEADY:
        order = 1 if steady[0].positive.mean() < steady[1].positive.mean() else -1
        roles = dict(zip(("bid_price", "ask_price")[::order], ([one] for one in steady), strict=False))
        roles |= dict(zip(("bid_size", "ask_size")[::order], ([one] for one in sizes), strict=False))
    for role, columns in roles.items():
        if columns:
            guess.keys[role], guess.unsure[role] = columns[0].name, "from its values alone"


def _quotes(guess: Guess) -> None:
    for pair in (("bid_price", "ask_price"), ("bid_size", "ask_size")):
        columns = [guess.column(key) for key in (*pair, "bid_price")]
        if not all(column and len(column.positive) for column in columns):
            for key in pair:
                guess.keys.pop(key, None)
    bid, ask = guess.column("bid_price"), guess.column("ask_price")
    if not (bid and ask):
        return
    if any((one in BLANKS) != (other in BLANKS) for one, other in zip(bid.cells, ask.cells, strict=True)):
        guess.keys["blank"] = "unchanged"
    price, size = guess.column("price"), guess.column("size")
    if not (price and size and len(price.positive) and len(size.positive)):
        guess.keys.pop("price", None)
        guess.keys.pop("size", None)
    for venue in guess.free(lambda one: bool(re.fullmatch("ex|exch(ange)?|venue", one.key)) and len(one.codes) > 1):
        guess.keys["venue"], guess.unsure["venue"] = venue.name, "leave it out if the rows are one consolidated book"


def _sides(guess: Guess) -> None:
    def is_a_side(column: Column) -> bool:
        is_spelled = bool(column.codes) and column.codes <= {"buy", "sell", "b", "s"}
        is_named = re.search(_SIDE_NAME, column.key) or not guess.head.has_header
        return is_spelled or bool(
            is_named
            and len(column.codes) > 1
            and column.codes & _BUY
            and column.codes <= _BUY | _SELL | {"-1", "0", "2"}
        )

    price, side = guess.column("price"), next(iter(guess.free(is_a_side)), None)
    if price is None or price.numbers is None:
        return
    if side is None:
        if guess.free(lambda column: bool(re.search("side|aggress|maker", column.key) and column.given)):
            guess.unsure["side"] = "a column seems to hold sides in other codes: name it, with buy and sell"
        return
    spelled = {cell.casefold().removesuffix(".0"): cell for cell in side.given}
    buy, sell = [spelled[code] for code in sorted(side.codes & _BUY)], sorted(side.codes - _BUY)
    unknown = ["0"] if "0" in sell and len(sell) > 1 else []
    sell = [spelled[code] for code in sell if code not in unknown]
    is_buy, change = np.isin(side.cells, buy), np.nan_to_num(np.diff(price.numbers))
    turns = (change != 0) & (is_buy[1:] != is_buy[:-1])
    agreeing = np.mean((change > 0)[turns] == is_buy[1:][turns]) if turns.sum() >= _ENOUGH_TURNS else 0.5
    names_the_maker = bool(re.search("maker|^m$", side.key))
    is_flipped = agreeing < 0.3 or (names_the_maker and agreeing <= 0.7)
    buy, sell = (sell or ["sell"], buy or ["buy"]) if is_flipped else (buy or ["buy"], sell or ["sell"])
    guess.keys |= {"side": side.name, "buy": buy, "sell": sell} | ({"unknown": unknown} if unknown else {})
    if 0.3 <= agreeing <= 0.7:
        guess.unsure["buy"] = "the prices do not show whether these codes name the taker's side, as they must"
    elif is_flipped and not names_the_maker:
        guess.unsure["buy"] = "the prices show that the column names the maker's side, so the codes are swapped"


def _sizes(guess: Guess) -> None:
    if (size := guess.column("size")) is None or size.numbers is None:
        return
    instrument = guess.column("instrument")
    values = size.numbers[np.array(instrument.cells) == instrument.cells[0]] if instrument else size.numbers
    steps = np.diff(values[values > 0])
    if (steps >= 0).all() and np.count_nonzero(steps) >= _SURELY_CUMULATIVE:
        guess.keys["cumulative_size"] = True
    if (size.numbers < 0).any():
        guess.keys["signed_size"] = True
        guess.unsure["signed_size"] = "some sizes are negative, which is taken to mark the taker's sells"
