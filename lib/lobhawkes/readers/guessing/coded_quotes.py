"""Rows that give a bid, an ask or a trade, under codes whose words tell nothing, such as 0, 1 and 2.

Buys lie above sells as asks lie above bids, so that order alone does not tell quotes from trades. Three more signs do:

- The latest bid never reaches the latest ask. A sell does reach the latest buy, whenever the price moves on.
- A queue is much like it was in the row before. A trade's size is not.
- A third code's prices stand now at the bid and now at the ask.
"""

from itertools import permutations

import numpy as np

from lobhawkes.readers.guessing.columns import NEARLY_ALL, Column, carried_forward, is_a_tick_direction
from lobhawkes.readers.guessing.guess import FROM_VALUES, Guess

_FEWEST_ROWS = 30
"""A code has to stand in this many rows before they show what it means."""
_MOST_CODES = 12
"""A column with more codes than this is not one of row types."""
_NEVER_CROSSED = 0.99
"""A bid is below its ask at this share of the times. The rest are where two stretches of the sample meet."""
_SPREADS_TRAVELLED = 3
"""Buys and sells would have crossed, once the price has travelled this many spreads."""
_LASTING = 0.6
"""Sizes are queues if their rank correlation with the previous size at that price is above this."""
_AT_THE_QUOTES = 0.7
"""At least this share of the trades is at or between the latest bid and ask."""


def find_coded_quotes(guess: Guess) -> None:
    """Propose a column of row types from the prices and sizes of its codes' rows."""
    price = guess.column("price")
    size = guess.column("size")
    if not (price and size) or guess.has_quotes or "type" in guess.keys:
        return
    for column in guess.free(lambda column: column.has_few_values and len(column.codes) <= _MOST_CODES):
        if is_a_tick_direction(column, price):
            continue  # its downticks never reach its upticks either
        if types := _types_of_codes(guess, column, price, size):
            guess.keys["type"] = column.name
            doubt = f"{FROM_VALUES}: two codes behave as a bid and an ask. If their rows are trades, map them as side"
            guess.propose("types", types, doubt + (". Those under not_tick are set aside" * ("not_tick" in types)))
            return


def _types_of_codes(guess: Guess, column: Column, price: Column, size: Column) -> dict[str, list[str]] | None:
    """Return the column's codes by their kind of row, or None if no two of them are a bid and an ask."""
    has_a_price = ~np.isnan(price.values)
    rows = {code: (column.coded == code) & has_a_price for code in sorted(column.codes)}
    rows = {code: chosen for code, chosen in rows.items() if chosen.sum() >= _FEWEST_ROWS}
    latest = {code: carried_forward(np.where(chosen, price.values, np.nan)) for code, chosen in rows.items()}
    ends_a_time = np.diff(guess.instants, append=-1) != 0
    uncrossed = {
        (bid, ask): _share_below(latest[bid][ends_a_time], latest[ask][ends_a_time])
        for bid, ask in permutations(rows, 2)
    }
    for bid, ask in sorted(uncrossed, key=lambda pair: -uncrossed[pair]):
        if uncrossed[bid, ask] < NEARLY_ALL:
            break
        others = [code for code in rows if code not in (bid, ask)]
        trades = [code for code in others if _are_trades(price.values, rows[code], latest[bid], latest[ask])]
        never_cross = uncrossed[bid, ask] >= _NEVER_CROSSED and _has_travelled(latest[bid], latest[ask])
        are_queues = all(_are_queues(price.values[rows[code]], size.values[rows[code]]) for code in (bid, ask))
        # Any two signs decide. Beside the words for a buy and a sell, a third code may be a trade of unknown side.
        has_trades = bool(trades) and (are_queues or not column.codes & {"buy", "sell", "s"})
        if never_cross + are_queues + has_trades >= 2:
            rest = sorted(set(column.coded) - {bid, ask, *trades})
            kinds = {"bid": [bid], "ask": [ask], "trade": trades, "not_tick": rest}
            return {kind: [column.spellings.get(code, "") for code in codes] for kind, codes in kinds.items() if codes}
    return None


def _share_below(bids: np.ndarray, asks: np.ndarray) -> float:
    both = ~np.isnan(bids + asks)
    return float(np.mean(bids[both] < asks[both])) if both.any() else 0.0


def _has_travelled(bids: np.ndarray, asks: np.ndarray) -> bool:
    low, high = np.nanquantile(bids, [0.01, 0.99])
    return bool(high - low >= _SPREADS_TRAVELLED * np.nanmedian(asks - bids))


def _are_trades(prices: np.ndarray, rows: np.ndarray, bids: np.ndarray, asks: np.ndarray) -> bool:
    """Return whether these rows' prices lie within the quotes, and reach both. A mid-price or a day's high does not."""
    traded = prices[rows]
    is_within = (traded >= bids[rows]) & (traded <= asks[rows])
    reach_both = min(np.mean(traded == bids[rows]), np.mean(traded == asks[rows])) > 1 - NEARLY_ALL
    return bool(is_within.mean() >= _AT_THE_QUOTES and reach_both)


def _are_queues(prices: np.ndarray, sizes: np.ndarray) -> bool:
    """Return whether a size that changes at one price stays like the one before."""
    distinct, ranks = np.unique(np.nan_to_num(sizes), return_inverse=True)
    changed = np.flatnonzero((np.diff(prices) == 0) & (np.diff(ranks) != 0))
    if len(changed) < _FEWEST_ROWS or len(distinct) < _MOST_CODES:
        return False
    before = ranks[changed]
    after = ranks[changed + 1]
    return bool(before.std() and after.std() and np.corrcoef(before, after)[0, 1] > _LASTING)
