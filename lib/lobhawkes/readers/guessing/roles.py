"""Which columns are prices and sizes. A name proposes a role, and the values confirm it or stand in for it."""

import re
from collections.abc import Callable

import numpy as np

from lobhawkes.readers.guessing.columns import NEARLY_ALL, Column, carried_forward
from lobhawkes.readers.guessing.guess import FROM_VALUES, Guess

_BEST = r"(best|b|l1|level1|top)?"
_FIRST = r"(0*[01])?"
_QUANTITY = r"(size|siz|sz|qty|quantity|volume|vol|amount|lots?)"
_PRICE = r"(price|prc|px|rate)"
_ASK = "(ask|offer|ofr|sell)"
_OF_A_TRADE = "(trade|traded|last|deal|exec|execution|fill|base)?"
_NAMES = {
    "bid_price": (rf"{_BEST}(bid|buy)s?{_FIRST}{_PRICE}?{_FIRST}", r"bp1?|b1p?"),
    "ask_price": (rf"{_BEST}{_ASK}s?{_FIRST}{_PRICE}?{_FIRST}", r"[as]p1?|a1p?"),
    "bid_size": (rf"{_BEST}(bid|buy)s?{_FIRST}{_QUANTITY}{_FIRST}", r"b(s|v|q|sz|size)1?|b1v"),
    "ask_size": (rf"{_BEST}{_ASK}s?{_FIRST}{_QUANTITY}{_FIRST}", r"a(s|v|q|sz|size)1?|a1v|sv1"),
    "price": (rf"{_OF_A_TRADE}{_PRICE}", r"last|p|value"),
    "size": (rf"{_OF_A_TRADE}{_QUANTITY}(base)?", r"shares|contracts|[qsv]"),
}
"""These patterns of a column's key suggest each role, the surest first."""
_NEAR = 0.1
"""Two prices of one instrument differ by less than this share."""
_FEWEST_ROWS = 10
"""Fewer rows than this show nothing about a column's values."""
_SHOWS_A_PATH = 100
"""This many prices show whether they follow a path."""
_SURELY_CUMULATIVE = 8
"""Sizes that rise this many times, and hardly ever fall, are a running total."""
_MOST_FALLS = 0.03
"""A running total falls at each new day and at a stale row, which is under this share of its changes."""


def find_by_name(guess: Guess) -> None:
    for role, patterns in _NAMES.items():
        numeric = guess.free(lambda column: len(column.nonzero) and not column.is_since_1970)
        named = [column for pattern in patterns for column in numeric if re.fullmatch(pattern, column.key)]
        if role == "size":
            named = [column for column in named if not _is_a_turnover(guess, column, named)]
            named.sort(key=lambda column: is_cumulative(guess, column))
        if named:
            guess.keys[role] = named[0].name
    if not (guess.has_quotes and "ask_price" in guess.keys):
        guess.drop("bid_price", "ask_price", "bid_size", "ask_size")


def _is_a_turnover(guess: Guess, column: Column, sizes: list[Column]) -> bool:
    """Return whether the column is the price times one of the sizes."""
    price = guess.column("price")
    for size in sizes if price and len(price.codes) > 1 else ():
        ratios = column.values / (size.values * (price.values if price else 1))
        ratios = ratios[~np.isnan(ratios)]
        if size is not column and len(ratios) and np.mean(np.abs(ratios - 1) < 1e-3) >= NEARLY_ALL:
            return True
    return False


def check_trades(guess: Guess) -> None:
    """Test the price and the size that were found by name on their values."""
    price = guess.column("price")
    size = guess.column("size")
    if not (price and size) or len(price.nonzero) < _SHOWS_A_PATH:
        return
    if not price.is_steady and not _has_a_path(price):
        if size.is_steady and _has_a_path(size):
            guess.propose("price", size.name, "the column that is named as the size moves as a price: they are swapped")
            guess.keys["size"] = price.name
        else:
            guess.unsure["price"] = "its values jump from row to row, as one instrument's prices do not"
        return
    # An inverse contract is sized in money, so the product may be right. The true size has the rounder values.
    for factor in guess.free(lambda column: _is_a_turnover(guess, size, [column]))[:1]:
        if len(factor.codes) < len(size.codes):
            guess.propose("size", factor.name, f"{size.name} is this times the price, so it is taken for a turnover")


def _has_a_path(column: Column) -> bool:
    """Return whether a value is far nearer to the one before it than to those of other times."""
    values = column.nonzero
    return bool(np.median(np.abs(np.diff(values))) <= np.median(np.abs(values - np.median(values))) / 2)


def find_by_value(guess: Guess) -> None:
    """Fill the roles that no name gave: a price hardly moves, a size does, and an id only rises."""
    if not (guess.has_quotes or "price" in guess.keys):
        _prices_by_value(guess)
    elif not guess.has_quotes:
        _quotes_around_the_price(guess)
    sizes = guess.free(_may_be_a_size)
    if guess.has_quotes and not guess.keys.keys() & {"bid_size", "ask_size"}:
        _queues_by_value(guess, sizes)
    if "price" in guess.keys and "size" not in guess.keys:
        _size_by_value(guess)


def _prices_by_value(guess: Guess) -> None:
    steady = guess.free(lambda column: column.is_steady and len(column.codes) > 1)
    # Where there are several, a price has decimals, and an id or a size that happens to be steady has none.
    steady = [column for column in steady if not column.matches(r"\d+")] or steady
    near = [column for column in steady if abs(np.median(column.nonzero) / np.median(steady[0].nonzero) - 1) < _NEAR]
    pairs = [(low, high) for low in near for high in near if _share(low, high, np.less) >= NEARLY_ALL]
    roles = dict(zip(("bid_price", "ask_price"), pairs[0], strict=True)) if pairs else {}
    others = [column for column in near if column not in roles.values()]
    if others and (not pairs or _touches_both(others[0], *pairs[0])):
        roles["price"] = others[0]
    for role, column in roles.items():
        guess.propose(role, column.name, FROM_VALUES)


def _quotes_around_the_price(guess: Guess) -> None:
    """Propose two columns as the quotes, if the trades' prices touch them in turn."""
    price = guess.column("price")
    assert price is not None
    near = guess.free(lambda column: is_another_price(guess, column) and column.moves_both_ways)
    if len(near) != 2:
        return  # more may be a bar's prices, or depth
    bid, ask = sorted(near, key=lambda column: np.mean(column.nonzero))
    are_touched = min(_share(price, quote, np.equal) for quote in near) > 1 - NEARLY_ALL
    if are_touched and _share(bid, ask, np.less) >= NEARLY_ALL:
        guess.propose("bid_price", bid.name, FROM_VALUES)
        guess.propose("ask_price", ask.name, FROM_VALUES)


def _share(first: Column, second: Column, compare: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> float:
    """Compare the latest values of two columns, since a row may give only one of them."""
    ours = carried_forward(first.values)
    theirs = carried_forward(second.values)
    both = ~np.isnan(ours + theirs)
    return float(compare(ours[both], theirs[both]).mean()) if both.any() else 0.0


def _touches_both(price: Column, bid: Column, ask: Column) -> bool:
    return _share(price, bid, np.equal) > 0 and _share(price, ask, np.equal) > 0


def _may_be_a_size(column: Column) -> bool:
    is_a_code = len(column.codes) <= 3 and column.matches(r"-?\d")
    is_a_counter = column.rises and len(column.codes) > _FEWEST_ROWS
    is_an_id = column.is_named("id$|^id") or (column.is_steady and column.matches(r"\d{6,}"))
    return (
        len(column.codes) > 1
        and len(column.nonzero) > 0
        and not (is_a_code or is_a_counter or is_an_id or column.is_since_1970)
    )


def _queues_by_value(guess: Guess, sizes: list[Column]) -> None:
    """Find the queues: each follows its price, or else the only two sizes are in the order of the two prices."""
    names = guess.sample.names
    roles = sorted(("bid_price", "ask_price"), key=lambda role: names.index(guess.keys[role]))
    sizes = [column for column in sizes if not is_another_price(guess, column)]
    places = [names.index(guess.keys[role]) + 1 for role in roles]
    queues = [column for column in sizes if names.index(column.name) in places]
    if len(queues) < 2 and "price" not in guess.keys:
        queues = sizes
    if len(queues) == 2:
        for role, column in zip(roles, queues, strict=True):
            guess.propose(role.replace("price", "size"), column.name, FROM_VALUES)


def _is_near_a_price(guess: Guess, column: Column) -> bool:
    price = guess.column("price") or guess.column("bid_price")
    return bool(price and len(column.nonzero) and abs(np.median(column.nonzero) / np.median(price.nonzero) - 1) < _NEAR)


def is_another_price(guess: Guess, column: Column) -> bool:
    """Return whether the column moves like a price, at the level of the table's own."""
    return column.is_steady and _is_near_a_price(guess, column)


def _size_by_value(guess: Guess) -> None:
    sizes = guess.free(lambda column: _may_be_a_size(column) and not is_another_price(guess, column))
    sizes = [column for column in sizes if not _is_a_turnover(guess, column, sizes)]
    totals = guess.free(lambda column: is_cumulative(guess, column) and _steps_like_sizes(column))
    # A name that holds a word for a size is the better sign, and then a column with many different values.
    candidates = sorted(sizes + totals, key=lambda column: (not column.is_named(_QUANTITY), column.has_few_values))
    if candidates:
        guess.propose("size", candidates[0].name, FROM_VALUES)


def _steps_like_sizes(column: Column) -> bool:
    """Tell whether a column rises by many different amounts, as a running total does. An id rises by one."""
    steps = np.diff(column.nonzero)
    is_uneven = len(np.unique(steps[steps > 0])) > 3 and np.mean(steps[steps > 0] == 1) < 0.5
    return is_uneven and not (column.is_a_time or column.is_named("id$|seq|time|n(o|um|umber)$"))


def is_cumulative(guess: Guess, column: Column) -> bool:
    """Return whether a column is a running total, within each file and instrument."""
    instrument = guess.column("instrument")
    groups = guess.sample.file_of_row * len(guess.sample) + (instrument.index if instrument else 0)
    given = np.flatnonzero(~np.isnan(column.values))
    steps = np.diff(column.values[given])[np.diff(groups[given]) == 0]
    rises = np.count_nonzero(steps > 0)
    return bool(rises >= _SURELY_CUMULATIVE and np.count_nonzero(steps < 0) <= _MOST_FALLS * rises)


def check_quotes(guess: Guess) -> None:
    """Test the quotes' roles on their values, and keep a trade's roles only if it has both."""
    bid = guess.column("bid_price")
    ask = guess.column("ask_price")
    if not (bid and ask):
        return
    if not {"bid_size", "ask_size"} <= guess.keys.keys():
        guess.drop("bid_size", "ask_size")
    if np.mean(carried_forward(bid.values) > carried_forward(ask.values)) >= NEARLY_ALL:
        for field in ("price", "size") if "bid_size" in guess.keys else ("price",):
            guess.keys |= {f"bid_{field}": guess.keys[f"ask_{field}"], f"ask_{field}": guess.keys[f"bid_{field}"]}
        guess.unsure["bid_price"] = "the column that is named as the bid is above the other, so the two are swapped"
    if np.any((bid.cells == "") != (ask.cells == "")):
        is_usual = np.mean((bid.cells == "") != (ask.cells == "")) > 1 - NEARLY_ALL
        guess.propose(
            "blank", "unchanged", None if is_usual else 'few sides are blank: write "empty" if they are empty'
        )
    elif np.mean(np.isnan(bid.values) != np.isnan(ask.values)) > 0.5:
        guess.propose("zero", "unchanged", "most rows give one side, and zero for the other")
    if not {"price", "size"} <= guess.keys.keys():
        guess.drop("price", "size")


def describe_sizes(guess: Guess) -> None:
    """Say whether the trades' sizes are a running total, or carry the side in their sign."""
    if (size := guess.column("size")) is None:
        return
    if is_cumulative(guess, size):
        guess.keys["cumulative_size"] = True
    elif (size.nonzero < 0).any():
        guess.propose("signed_size", True, "some sizes are negative, which is taken to mark the taker's sells")
