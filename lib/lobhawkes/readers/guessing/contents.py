"""Telling orders, depth and bars from level-I ticks by what the rows hold, whatever their columns are called."""

import re

import numpy as np

from lobhawkes.errors import NotTicksError
from lobhawkes.readers.guessing.columns import NEARLY_ALL, Column
from lobhawkes.readers.guessing.guess import Guess
from lobhawkes.readers.lookalikes import BARS, DEPTH, ORDERS

_FEWEST_ROWS = 20
"""Fewer rows than this show no pattern."""
_MOST = 0.6
"""A pattern decides what a table holds once it covers this share of the rows."""
_IDS_THAT_RETURN = 0.2
"""In order-by-order data at least this share of the ids stand again later, when their orders change or end."""
_LEVELS_WITHOUT_SIDES = 6
"""This many different prices at each time are depth, even where no column tells the sides."""
_EMPTIED_LEVELS = 0.02
"""A change of depth that empties a level has the size zero. Hardly any trade has, so this share tells them apart."""
_ADDED = r"\b(add|added|new|creat\w+|insert\w*|open|placed?|submit\w*|received)\b"
_REMOVED = r"\b(delet\w+|cancel\w*|remov\w+|done)\b"
_SECOND_NS = 10**9


def refuse_other_data(guess: Guess) -> None:
    """Raise NotTicksError, with a way on, if the rows are orders, depth or bars."""
    if len(guess.sample) < _FEWEST_ROWS:
        return
    for what, find in ((DEPTH, _sign_of_depth), (ORDERS, _sign_of_orders), (BARS, _sign_of_bars)):
        if sign := find(guess):
            raise NotTicksError(f"{guess.sample.files[0]}: {sign}, so it holds {what}")


def _sign_of_orders(guess: Guess) -> str | None:
    if "bid" in guess.keys.get("types", {}) or (guess.has_quotes and "bid_price" not in guess.unsure):
        return None
    if "time" not in guess.keys:
        return None  # an unknown time would pass for ids
    rows = len(guess.sample)
    actions = [column for column in guess.sample.columns if column.has_few_values]
    endings = [column.index for column in actions]
    endings += [np.isnan(column.values) for role in ("price", "size") if (column := guess.column(role))]
    for column in guess.sample.columns:
        has_a_sure_role = any(role not in guess.unsure for role in guess.roles_of(column))
        is_whole = column.numbers is None or column.matches(r"\d+")
        may_be_ids = is_whole and not has_a_sure_role and len(column.codes) > rows / _FEWEST_ROWS
        if may_be_ids and not column.is_datetime and any(_begin_and_end(guess, column, ending) for ending in endings):
            return f"the ids in {column.name} are created and later ended"
        if may_be_ids and not column.is_a_time and _rest_in_the_book(guess, column):
            return f"the ids in {column.name} stand again later, at prices that are scattered on both sides"
    for column in actions:
        words = {code: re.sub("_", " ", code) for code in column.codes}
        added, removed = ([code for code in words if re.search(verb, words[code])] for verb in (_ADDED, _REMOVED))
        if added and np.isin(column.coded, removed).mean() > 1 - NEARLY_ALL:
            return f"{column.name} adds and removes orders"
    return None


def _first_and_last_rows(ids: Column) -> tuple[np.ndarray, np.ndarray]:
    given = np.flatnonzero(ids.cells != "")
    first = given[np.unique(ids.index[given], return_index=True)[1]]
    last = given[::-1][np.unique(ids.index[given][::-1], return_index=True)[1]]
    return first, last


def _rest_in_the_book(guess: Guess, ids: Column) -> bool:
    """Return whether most ids stand again later at their own price, and those prices are of many levels."""
    price = guess.column("price")
    first, last = _first_and_last_rows(ids)
    returns = guess.instants[last] != guess.instants[first]
    if price is None or returns.mean() < _MOST or np.mean(price.index[first] == price.index[last]) < NEARLY_ALL:
        return False
    sides = guess.free(lambda column: len(column.codes) == 2)
    return any(_is_scattered(price.values, side.index == side.index[0]) for side in sides)


def _begin_and_end(guess: Guess, ids: Column, action: np.ndarray) -> bool:
    """Return whether ids first stand with one action, and at a later time last stand with another."""
    first, last = _first_and_last_rows(ids)
    instants = guess.instants
    returns = instants[last] != instants[first]
    if returns.sum() < max(_FEWEST_ROWS / 2, _IDS_THAT_RETURN * len(first)):
        return False
    creation = np.bincount(action[first]).argmax()
    lives = (action[first] == creation) & (action[last] != creation)
    return bool(np.mean(action[first] == creation) > _MOST and lives[returns].mean() > _MOST)


def _sign_of_depth(guess: Guess) -> str | None:
    instants = guess.instants
    bid = guess.column("bid_price")
    ask = guess.column("ask_price")
    if bid and ask:
        fans_out = (np.diff(instants) == 0) & (np.diff(bid.values) * np.diff(ask.values) < 0)
        if fans_out.mean() > _MOST / 2:  # with two levels, every other row
            return "its bids fall and its asks rise from row to row at one time"
        return (
            "its prices fan out on both sides in each row"
            if "bid_price" in guess.unsure and _is_a_ladder(_price_columns(guess))
            else None
        )
    price = guess.column("price")
    if price is None:
        return None
    if _is_a_rung(guess, price):
        return "its prices fan out on both sides in each row"
    groups = np.split(np.arange(len(instants)), np.flatnonzero(np.diff(instants)) + 1)
    sides = [column for column in guess.sample.columns if len(column.codes) == 2 and column is not price]
    size = guess.column("size")
    splits = [column.index == column.index[0] for column in sides]
    splits += [size.values > 0] if size and (size.nonzero < 0).any() else []
    in_fans = sum(
        len(rows)
        for rows in groups
        if len(rows) > 3 and _fans_out(price.values[rows], [split[rows] for split in splits])
    )
    if in_fans > _MOST * len(instants):
        return "its prices fan out on both sides at one time"
    is_emptied = size is not None and size.numbers is not None and np.mean(size.numbers == 0) > _EMPTIED_LEVELS
    if is_emptied and any(_is_scattered(price.values, split) for split in splits):
        return "its sizes empty levels at scattered prices on both sides"
    for split in filter(lambda split: _is_scattered(price.values, split), splits):
        if levels := [column for column in guess.free() if _counts_levels(column, price.values, split)]:
            return f"{levels[0].name} counts the levels of prices that fan out on both sides"
    return None


def _counts_levels(column: Column, prices: np.ndarray, split: np.ndarray) -> bool:
    """Return whether a step up in the column takes one side's price up, and the other side's down."""
    if column.numbers is None or len(column.codes) < 3 or not column.matches(r"\d\d?"):
        return False
    together = []
    for side in (split, ~split):
        agreement = np.nan_to_num(np.sign(np.diff(column.numbers[side]) * np.diff(prices[side])))
        together.append(agreement.mean())
    return bool(min(together) < -_MOST and max(together) > _MOST)


def _fans_out(prices: np.ndarray, splits: list[np.ndarray]) -> bool:
    """Return whether one time's prices are levels: each stands once, and one side's all lie below the other's."""
    if len(np.unique(prices)) < len(prices):
        return False
    if not splits:
        return len(prices) >= _LEVELS_WITHOUT_SIDES
    halves = ((prices[split], prices[~split]) for split in splits if 2 <= split.sum() <= len(prices) - 2)
    return any(half.max() < other.min() or other.max() < half.min() for half, other in halves)


def _is_scattered(prices: np.ndarray, split: np.ndarray) -> bool:
    """Return whether each side's price changes in most rows, by several ticks, and then jumps back.

    A best quote and a trade's price wander instead: they mostly stay, or go on from where they were.
    """
    for side in (prices[split], prices[~split]):
        steps = np.diff(side[~np.isnan(side)])
        if len(steps) < _FEWEST_ROWS or np.mean(steps != 0) < _MOST:
            return False
        is_wide = np.median(np.abs(steps[steps != 0])) > 1.5 * np.abs(steps[steps != 0]).min()
        if not is_wide or np.mean(steps[1:] * steps[:-1] < 0) <= np.mean(steps[1:] * steps[:-1] > 0) * 1.5:
            return False
    return True


def doubt_scattered_prices(guess: Guess) -> None:
    """Mark trades whose prices are scattered as changes of depth are, where no size of zero confirms that."""
    price = guess.column("price")
    side = guess.column("side")
    if price and side and not guess.has_quotes and _is_scattered(price.values, side.index == side.index[0]):
        guess.unsure["price"] = "each side's prices are scattered over many levels: these may be changes of depth"


def _price_columns(guess: Guess) -> list[Column]:
    prices = [column for column in guess.sample.columns if column.is_steady and not column.is_a_time]
    known = guess.column("price") or guess.column("bid_price")
    level = np.median(known.nonzero) if known else np.nan
    return [column for column in prices if abs(np.median(column.nonzero) / level - 1) < 1 - NEARLY_ALL]


def _is_a_ladder(columns: list[Column]) -> bool:
    """Return whether four or more columns of prices keep one strict order."""
    prices = np.array([column.values for column in sorted(columns, key=lambda column: np.nanmean(column.values))])
    return len(prices) >= 4 and bool(np.mean((np.diff(prices, axis=0) > 0).all(axis=0)) >= NEARLY_ALL)


def _is_a_rung(guess: Guess, price: Column) -> bool:
    """Return whether the price is one of four or more columns that move together, and keep one strict order."""
    columns = [column for column in _price_columns(guess) if column.moves_both_ways]
    return price in columns and _is_a_ladder(columns)


def doubt_one_row_a_period(guess: Guess) -> None:
    """Mark trades that come at even steps of whole seconds, as bars with only a close and a volume do."""
    if guess.ts_ns is None or len(guess.sample) < _FEWEST_ROWS or guess.has_quotes or "cumulative_size" in guess.keys:
        return
    steps = np.diff(guess.ts_ns)
    period = int(np.median(steps))
    if period > 0 and period % _SECOND_NS == 0 and steps.all() and np.mean(steps == period) > _MOST:
        guess.unsure["time"] = (
            f"there is one row every {period // _SECOND_NS:,} s, so these may be bars. If they are, export the trades"
        )


def _sign_of_bars(guess: Guess) -> str | None:
    if guess.ts_ns is None or (guess.has_quotes and "bid_price" not in guess.unsure):
        return None
    prices = np.array([column.values for column in _price_columns(guess)])
    steps = np.diff(guess.ts_ns)
    is_periodic = np.mean((steps > 0) & (steps % _SECOND_NS == 0)) >= NEARLY_ALL
    if len(prices) < 4 or not is_periodic or (prices == prices[0]).all():
        return None
    has_a_high = (prices == prices.max(axis=0)).all(axis=1).any()
    has_a_low = (prices == prices.min(axis=0)).all(axis=1).any()
    return "each period has one row, with a highest and a lowest price" if has_a_high and has_a_low else None


def find_ticks_in_bar_columns(guess: Guess) -> None:
    """Take the close as the price where each "bar" is a single trade: its open equals its close, or is not given."""
    named = {column.key: column for column in guess.sample.columns}
    opening = named.get("open")
    close = named.get("close") or named.get("last")
    if not (opening and close and {"high", "low"} <= named.keys()) or guess.has_quotes:
        return
    is_flat = all((named[key].coded == close.coded).all() for key in ("open", "high", "low"))
    if is_flat or not len(opening.nonzero):
        guess.keys["price"] = close.name
        for key in ("open", "high", "low"):
            guess.ignored[named[key].name] = "a bar's column, in rows that are single trades"
