"""Giving each unused column a reason. One with a few values stays unsure until they show that it is harmless."""

from lobhawkes.readers.guessing.columns import Column, decides, is_a_tick_direction
from lobhawkes.readers.guessing.guess import Guess
from lobhawkes.readers.guessing.roles import is_another_price

_MAY_MATTER = (
    "it has few values, so it may be a row type, a venue, a symbol, a correction or a maker's flag. If so, map it, or "
    "choose rows with keep"
)
_FEWEST_ROWS = 30
"""In fewer rows than this, one column follows from another by chance."""


def account_for_the_rest(guess: Guess) -> None:
    for column in guess.sample.columns:
        if guess.roles_of(column) or column.name in guess.ignored or column.name in guess.suspects:
            continue
        if reason := _why_harmless(guess, column):
            guess.ignored[column.name] = reason
        else:
            guess.suspects[column.name] = _MAY_MATTER


def _why_harmless(guess: Guess, column: Column) -> str | None:
    if column.stored_as in ("binary", "nested"):
        return f"its values are {column.stored_as}, which no mapping reads"
    if not column.given:
        return "blank"
    if not column.index.any():
        return "the same in every sampled row"
    if column.is_a_time and not column.is_named("id$"):
        return "another time or date"
    if is_another_price(guess, column):
        return "another price"
    if not column.has_few_values:
        return "too many different values to be a kind of row"
    if len(guess.sample) < _FEWEST_ROWS:
        return None
    for role in ("side", "type", "instrument", "venue", "size"):
        if (used := guess.column(role)) and 2 * len(used.codes) < len(used.cells) and decides(used.index, column.index):
            return f"it follows from {used.name}"
    price = guess.column("price")
    return "it follows from the change of price" if price and is_a_tick_direction(column, price) else None
