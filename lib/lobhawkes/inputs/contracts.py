"""What the name of a futures contract tells."""

import re
from collections import defaultdict
from collections.abc import Iterable
from fnmatch import fnmatchcase

_MONTHS = "JAN|FEB|MAR|APR|MAY|JUN|JUL|AUG|SEP|OCT|NOV|DEC"
_EXPIRY = re.compile(
    rf"\d{{0,2}}(?:{_MONTHS})\d{{2,4}}|[FGHJKMNQUVXZ]\d{{1,4}}(?!\d)|(?<!\d)(?:\d\d)?\d\d(?:0[1-9]|1[0-2])(?:[0-3]\d)?(?!\d)"
)
_STRATEGY_OR_OPTION = re.compile(
    r"^UD:|:(?:BF|CF|DF|SA|PK|FB|AB|BS|PS|PB|SB|FS|C1)\b|SPD|SPREAD|-FS-| [CP]\d|-[CP]$|_OM[CP]"
)
_BETWEEN_LEGS = re.compile(r"[-/_ .:]")


def is_outright(name: str) -> bool:
    """Not a spread, which names two expiries or a strategy, and not an option."""
    symbol = name.partition("@")[0].upper()
    expiries = sum(_EXPIRY.search(leg) is not None for leg in _BETWEEN_LEGS.split(symbol))
    return expiries < 2 and not _STRATEGY_OR_OPTION.search(symbol)


def matches(name: str, pattern: str) -> bool:
    return fnmatchcase(name, pattern) or fnmatchcase(name.partition("@")[0], pattern)


def chain_advice(names: Iterable[str]) -> list[str]:
    """One sentence, where some instruments plainly are contracts of one future."""
    chains = defaultdict(list)
    for name in filter(is_outright, sorted(names)):
        *_, expiry = [None, *_EXPIRY.finditer(name.upper())]
        if expiry and expiry.start() > 0:
            chains[name[: expiry.start()]].append(name)
    options = [f"--front '{root}*'" for root, contracts in chains.items() if len(contracts) > 1]
    if not options:
        return []
    return [
        "The input holds several contracts of one future, and each is fitted alone. To make one series of the front "
        f"contract, add {' '.join(options[:3])}."
    ]
