"""What the name of a futures contract tells."""

import re
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Mapping
from fnmatch import fnmatchcase

from lobhawkes.errors import SettingsError

_MONTHS = "JAN|FEB|MAR|APR|MAY|JUN|JUL|AUG|SEP|OCT|NOV|DEC"
_EXPIRY = re.compile(
    rf"\d{{0,2}}(?:{_MONTHS})\d{{2,4}}|[FGHJKMNQUVXZ]\d{{1,4}}(?!\d)|(?<!\d)(?:\d\d)?\d\d(?:0[1-9]|1[0-2])(?:[0-3]\d)?(?!\d)"
)
_STRATEGY_OR_OPTION = re.compile(
    r"^UD:|:(?:BF|CF|DF|SA|PK|FB|AB|BS|PS|PB|SB|FS|C1)\b|SPD|SPREAD|-FS-| [CP]\d|-[CP]$|_OM[CP]"
)
_BETWEEN_LEGS = re.compile(r"[-/_ .:]")


_EUREX = re.compile(r"(?P<root>\w+) (?P<kind>[A-Z]{2}) (?P<expiry>\d{8})\b")
_MONTH_CODES = "FGHJKMNQUVXZ"


def _symbol(name: str) -> str:
    return name.partition("@")[0].upper()


def is_outright(name: str) -> bool:
    """Tell whether a contract is neither an option nor a spread, which names two expiries or a strategy."""
    symbol = _symbol(name)
    if eurex := _EUREX.match(symbol):
        return eurex["kind"] == "SI" and not re.search(r" [CP] ?\d", symbol[eurex.end() :])
    legs = _BETWEEN_LEGS.split(symbol)
    if len(legs) == 2 and re.fullmatch(r"\d{6}|\d{8}", legs[1]) and not re.search(r"\d{4}", legs[0]):
        return True  # a root such as FEU3 only looks like an expiry
    return sum(_EXPIRY.search(leg) is not None for leg in legs) < 2 and not _STRATEGY_OR_OPTION.search(symbol)


def _root_and_expiry(name: str) -> tuple[str, str]:
    """Return the root and the expiry as they are written. Both are empty where the name shows no expiry."""
    symbol = _symbol(name)
    if eurex := _EUREX.match(symbol):
        return name[: eurex.end("root")], eurex["expiry"]
    # In IF2503, as in any four digits that are not a year, the letter belongs to the root.
    digits = re.search(r"(?<=[A-Z])(?!(?:19|20)\d\d$)(\d\d|\d{4}|\d{6})(0[1-9]|1[0-2])$|(?<=[A-Z])\d{6}$", symbol)
    *_, expiry = [None, *_EXPIRY.finditer(symbol)]
    expiry = digits or expiry
    return (name[: expiry.start()].rstrip("-/_ .:"), expiry[0]) if expiry and expiry.start() else ("", "")


def root_of(name: str) -> str:
    return _root_and_expiry(name)[0]


def expiry_month(name: str, day: str) -> int | None:
    """Return the expiry in months since the year 0. A short year is the first such that is not long before `day`."""
    text = _root_and_expiry(name)[1]
    if match := re.fullmatch(rf"\d*({_MONTHS})(\d+)", text):
        month = _MONTHS.split("|").index(match[1])
        year = match[2]
    elif match := re.fullmatch(rf"([{_MONTH_CODES}])(\d+)", text):
        month = _MONTH_CODES.index(match[1])
        year = match[2]
    elif match := re.fullmatch(r"((?:19|20)\d\d|\d\d)(0[1-9]|1[0-2])(?:\d\d)?", text):
        month = int(match[2]) - 1
        year = match[1]
    else:
        return None
    last_year = int(day[:4]) - 1
    return 12 * (last_year + (int(year) - last_year) % 10 ** len(year)) + month


def one_product(names: Iterable[str], pattern: str) -> tuple[str, ...]:
    """Return the outright contracts that match, of the product that the pattern spells: SI* is not SIL."""
    outrights = [name for name in sorted(names) if matches(name, pattern) and is_outright(name)]
    roots = set(filter(None, map(root_of, outrights)))
    spelled = re.split(r"[*?\[]", pattern)[0].rstrip("-/_ .:")
    if len(roots) > 1 and spelled not in roots:
        raise SettingsError(
            f"--front {pattern!r} matches several products ({', '.join(sorted(roots)[:10])}), and a chain is one: "
            f"give --front '{min(roots)}*'"
        )
    return tuple(name for name in outrights if spelled not in roots or root_of(name) == spelled)


def rolled_forward(busiest: Mapping[str, str]) -> dict[str, str]:
    """Return each day's contract, given its busiest one.

    A chain never rolls back, so a day out of line takes its neighbour's.

    The days in line are the longest run, gaps allowed, whose expiries never fall.
    """
    days = sorted(busiest)
    expiries = [month for day in days if (month := expiry_month(busiest[day], day)) is not None]
    if len(expiries) < len(days) or not days:
        return dict(busiest)
    ends: list[int] = []  # of the best run of each length, its last day
    before: list[int | None] = []
    for number, expiry in enumerate(expiries):
        length = bisect_right(ends, expiry, key=expiries.__getitem__)
        before.append(ends[length - 1] if length else None)
        ends[length : length + 1] = [number]
    in_line = [ends[-1]]
    while (previous := before[in_line[-1]]) is not None:
        in_line.append(previous)
    in_line.reverse()
    return {day: busiest[days[in_line[max(bisect_right(in_line, at) - 1, 0)]]] for at, day in enumerate(days)}


def matches(name: str, pattern: str) -> bool:
    return fnmatchcase(name, pattern) or fnmatchcase(name.partition("@")[0], pattern)


def chain_advice(names: Iterable[str]) -> list[str]:
    """Advise a chain, in one sentence, where some instruments plainly are contracts of one future."""
    chains = defaultdict(list)
    for name in filter(is_outright, sorted(names)):
        if root := root_of(name):
            chains[root].append(name)
    options = [f"--front '{root}*'" for root, contracts in chains.items() if len(contracts) > 1]
    if not options:
        return []
    return [
        "The input holds several contracts of one future, and each is fitted alone. To make one series of the front "
        f"contract, add {' '.join(options[:3])}."
    ]
