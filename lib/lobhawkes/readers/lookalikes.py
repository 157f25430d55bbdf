"""Files that lie beside ticks and look like them: bars, depth, liquidations, reference data."""

import re
from functools import lru_cache
from importlib import resources

from lobhawkes.base.validation import Strict, parse_toml, validate
from lobhawkes.errors import NotTicksError
from lobhawkes.readers.mapping import Pattern, column_key

_LEVEL_ONE = (
    "Ask the vendor for its level-I product, which is the best bid and ask with the trades: it is sold as quotes, BBO, "
    "top of book, book ticker or mbp-1. Or rebuild the book, and save its best quotes in the ticks format"
)
ORDERS = f"order-by-order data, not level-I ticks. {_LEVEL_ONE}"
DEPTH = f"order book depth, not level-I ticks. {_LEVEL_ONE}"
_WAY_ON = "Give the vendor's tick-by-tick quotes or trades instead"
BARS = f"bars, not ticks. {_WAY_ON}"


class Lookalike(Strict):
    """A lookalike is recognised by its path, by columns that its header has, or by both."""

    what: str
    way_on: str = _WAY_ON
    file: Pattern | None = None
    columns: tuple[str, ...] = ()


class _Catalogue(Strict):
    lookalike: tuple[Lookalike, ...]


@lru_cache
def _known() -> tuple[Lookalike, ...]:
    content = resources.files("lobhawkes.readers.vendors").joinpath("lookalikes.toml").read_bytes()
    return validate(_Catalogue, parse_toml(content, "lookalikes")).lookalike


def refuse_lookalike(path: str, headers: list[set[str]]) -> None:
    """Refuse a file that only looks like ticks.

    `headers` holds the column keys of each line that could be its header.
    """
    for known in _known():
        keys = set(map(column_key, known.columns))
        named = known.file is None or re.search(known.file, path, re.IGNORECASE)
        if named and (not keys or any(keys <= header for header in headers)):
            raise NotTicksError(f"{path}: it holds {known.what}. {known.way_on}")
