"""Which column tells one book from another: an instrument or a venue."""

import re
from dataclasses import replace

import numpy as np

from lobhawkes.readers.guessing.columns import Column, carried_forward
from lobhawkes.readers.guessing.guess import FROM_VALUES, Guess
from lobhawkes.readers.mapping import QUOTE_FIELDS

_INSTRUMENT = (
    r"^((event)?symbol|sym|ticker|instrument(name|id)?|instid|product(id)?|pair|ric|security(id)?|code|market)$"
)
VENUE = "^(ex|exch(ange)?(id|code)?|venue)$"
_MUCH_STEADIER = 10
"""Rows are of different instruments if splitting them makes the price's path this many times shorter."""
_FEWER_CHANGES = 0.8
"""Quotes are of different venues if splitting them leaves no more than this share of their changes."""
_FEWEST_ROWS = 30
"""Fewer rows than this do not show a column to be an instrument or a venue."""


def find_instrument(guess: Guess) -> None:
    """Propose the instrument, and put each one's rows together, so that later steps compare like with like."""
    named = guess.free(lambda column: column.is_named(_INSTRUMENT) and "" not in column.cells)
    named = [column for column in named if len(column.codes) <= max(len(column.cells) / 2, _FEWEST_ROWS)]
    if named:
        guess.keys["instrument"] = max(named, key=lambda column: (column.numbers is None, len(column.codes))).name
    elif splitting := guess.free(lambda column: column.has_few_values and _separates_prices(guess, column)):
        guess.propose("instrument", splitting[0].name, f"{FROM_VALUES}: each value has prices of its own")
    if instrument := guess.column("instrument"):
        guess.take(np.lexsort((instrument.index, guess.sample.file_of_row)))


def _separates_prices(guess: Guess, column: Column) -> bool:
    named_price = guess.column("price") or guess.column("bid_price")
    is_a_name = "" not in column.cells and (column.numbers is None or column.matches(r"\d+"))
    if len(guess.sample) < _FEWEST_ROWS or not is_a_name:
        return False
    order = np.argsort(column.index, kind="stable")
    for price in [named_price] if named_price else guess.free(lambda other: other is not column and len(other.nonzero)):
        regrouped = replace(price, cells=price.cells[order])
        within = np.abs(np.diff(regrouped.values))[np.diff(column.index[order]) == 0]
        mixed = np.abs(np.diff(price.values))
        # A bid and an ask, or a buy and a sell, also have prices of their own, but only a spread apart.
        is_far_apart = np.nanmax(mixed, initial=0) > 0.01 * np.median(np.abs(price.nonzero))
        if regrouped.is_steady and is_far_apart and np.nansum(mixed) > _MUCH_STEADIER * np.nansum(within):
            sides = {"b", "a", "s", "t", "bid", "ask", "buy", "sell", "1", "-1"}
            return not column.codes <= sides and not any(re.search(r"\b(bid|ask)\b", code) for code in column.codes)
    return False


def find_venue(guess: Guess) -> None:
    """Propose the venue of a table of quotes. The differences between two venues' quotes are not events."""
    if not (guess.has_quotes or "bid" in guess.keys.get("types", {})):
        return
    candidates = guess.free(lambda column: column.has_few_values and "" not in column.cells)
    named = [column for column in candidates if column.is_named(VENUE)]
    for venue in (named or [column for column in candidates if _separates_quotes(guess, column)])[:1]:
        guess.propose("venue", venue.name, "each venue is fitted apart: leave this out if the rows are one book")


def _separates_quotes(guess: Guess, column: Column) -> bool:
    """Return whether a quote is more like the last one with the same value than like the row before it."""
    if len(guess.sample) < _FEWEST_ROWS or not guess.has_quotes:
        return False
    quotes = np.array([carried_forward(found.values) for role in QUOTE_FIELDS if (found := guess.column(role))])
    regrouped = quotes[:, np.argsort(column.index, kind="stable")]
    mixed, within = (np.count_nonzero(np.nan_to_num(np.diff(values))) for values in (quotes, regrouped))
    return bool(within < _FEWER_CHANGES * mixed)
