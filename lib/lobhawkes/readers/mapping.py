"""Column mappings: the one mechanism behind the `table` format and the vendors' presets."""

import datetime
import re
from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property, lru_cache
from importlib import resources
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from lobhawkes.base.calendar import check_timezone, parse_hours
from lobhawkes.base.validation import Strict, parse_toml, validate
from lobhawkes.errors import SettingsError

FORMATS = ("lobster", "databento", "tardis", "binance", "lean", "ticks", "events", "taq", "wrds", "lseg")
QUOTE_FIELDS = ("bid_price", "bid_size", "ask_price", "ask_size")
NUMBER_FIELDS = ("price", "size", *QUOTE_FIELDS, "spread", "imbalance", "mid")
_OTHER_FIELDS = (
    "time", "exchange_time", "milliseconds", "date", "instrument", "instrument_suffix", "contract", "venue",
    "exchange", "sequence", "id", "type", "side", "component", "move", "taker_order", "nanoseconds",
    "exchange_nanoseconds",
)  # fmt: skip
COLUMN_FIELDS = (*_OTHER_FIELDS, *NUMBER_FIELDS)
"""These keys of a table name a column."""
RowName = Literal[
    "quote", "bid", "ask", "trade", "hidden", "maybe_hidden", "auction", "snapshot", "gap", "halt", "resume", "clear",
    "limit_event", "cancel_event", "trade_event", "filtered", "off_book", "suspicious", "not_tick",
]  # fmt: skip


def column_key(name: str) -> str:
    """Return a key by which column names match, whatever their case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", name).casefold()


def case_twins(names: Iterable[str]) -> dict[str, str]:
    """Give a name of its own to each column whose key another spelling shares, such as b and B."""
    spellings = defaultdict(set)
    for name in names:
        spellings[column_key(name)].add(name)
    return {
        name: f"{name} (spelling {number})"
        for key, twins in spellings.items()
        if key and len(twins) > 1
        for number, name in enumerate(sorted(twins), 1)
    }


def _listed(value: object) -> list[object]:
    return [
        str(item) if isinstance(item, bool) else item
        for item in (value if isinstance(value, list | tuple) else [value])
    ]


def _regex(pattern: str) -> str:
    try:
        re.compile(pattern)
    except re.error as error:
        raise ValueError(f"{pattern!r} is not a regular expression: {error}") from None
    return pattern


def _hours(text: str) -> str:
    parse_hours(text)
    return text


def _time_of_day(text: str) -> str:
    parse_hours(f"{text}-{text}")
    return text


def _time_format(pattern: str) -> str:
    codes = re.findall("%(.)", pattern)
    if set(codes) - set("YymbdHMSf") or len(set(codes)) < len(codes) or not {"H", "M"} <= set(codes):
        raise ValueError(f"{pattern!r} needs %H and %M, and may have each of %Y %y %m %b %d %S %f once")
    return pattern


Codes = Annotated[tuple[str, ...], BeforeValidator(_listed)]
Pattern = Annotated[str, AfterValidator(_regex)]
Hours = Annotated[str, AfterValidator(_hours)]
Timezone = Annotated[str, AfterValidator(check_timezone)]
Scale = Annotated[float, Field(gt=0, allow_inf_nan=False)]


class Condition(Strict):
    """A condition is true where a value is one of `values`, holds a match of `pattern`, or has any of `bits` set."""

    values: Codes = ()
    pattern: Pattern | None = None
    bits: int = 0
    base: Literal[10, 16] = 10


Conditions = dict[
    str, Annotated[Condition, BeforeValidator(lambda given: given if isinstance(given, dict) else {"values": given})]
]


class Mark(Strict):
    """Rows that meet all the conditions are of another kind."""

    when: Conditions
    kind: RowName


class ScaleChange(Strict):
    """From the day `since`, these scales replace the layout's."""

    since: datetime.date
    price_scale: Scale | None = None
    quote_size_scale: Scale | None = None
    trade_size_scale: Scale | None = None


class Layout(Strict):
    """One kind of file or table. Fields named after a role hold the name of the column that has it."""

    name: str = "table"
    file: Pattern | None = None
    example: str | None = None
    """This name matches `file`, and is shown in messages."""
    columns: tuple[str, ...] = ()
    max_fields: int | None = None
    """A file without a header that has more fields is something else."""
    text_columns: tuple[str, ...] = ()
    """In a file without a header these hold no numbers, or it is something else."""
    footer: Pattern | None = None
    optional: tuple[str, ...] = ()

    time: str
    time_unit: Literal["auto", "s", "ms", "us", "ns", "hhmmss"] = "auto"
    time_origin: Literal["epoch", "midnight"] = "epoch"
    timezone: Timezone | None = None
    venue_timezones: dict[str, Timezone] = Field(default_factory=dict)
    """Zones are listed by the venue in a file's path, or by "venue/instrument"."""
    time_format: Annotated[str, AfterValidator(_time_format)] | None = None
    night_from: Annotated[str, AfterValidator(_time_of_day)] | None = None
    """If this is set, dates are trading days, and a time of day from this one on is of the evening before."""
    exchange_time: str | None = None
    milliseconds: str | None = None
    nanoseconds: str | None = None
    """This column has the nanoseconds beyond the microseconds of `time`. The next does the same for `exchange_time`."""
    exchange_nanoseconds: str | None = None
    date: str | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    instrument: str | None = None
    instrument_suffix: str | None = None
    contract: str | None = None
    venue: str | None = None
    unnamed_venue: str | None = None
    """This is the venue of a file whose path names none."""
    exchange: str | None = None
    sequence: str | None = None
    id: str | None = None
    taker_order: str | None = None

    type: str | None = None
    types: dict[RowName, Codes] = Field(default_factory=dict)
    keep: Conditions = Field(default_factory=dict)
    mark: tuple[Mark, ...] = ()

    bid_price: str | None = None
    bid_size: str | None = None
    ask_price: str | None = None
    ask_size: str | None = None
    blank: Literal["empty", "unchanged"] = "empty"
    zero: Literal["empty", "unchanged"] = "empty"

    price: str | None = None
    size: str | None = None
    cumulative_size: bool = False
    signed_size: bool = False
    """If this is set, a negative size is a sell, and a positive one a buy."""
    aggregated: bool = False
    incomplete_trades: Literal["error", "set_aside"] = "error"
    side: str | None = None
    buy: Codes = ("buy", "b")
    sell: Codes = ("sell", "s")
    unknown: Codes = ("unknown",)
    component: str | None = None
    move: str | None = None
    mid: str | None = None
    spread: str | None = None
    imbalance: str | None = None

    price_scale: Scale = 1.0
    quote_size_scale: Scale = 1.0
    trade_size_scale: Scale = 1.0
    scale_changes: tuple[ScaleChange, ...] = ()

    @model_validator(mode="before")
    @classmethod
    def _sides_share_the_trade_columns(cls, given: Any) -> Any:
        """Read quotes from the trade's columns if a row is a bid, an ask or a trade, and no quote column is named."""
        if not isinstance(given, dict) or not isinstance(given.get("types"), dict) or given.keys() & set(QUOTE_FIELDS):
            return given
        shared = {field: given.get(field.partition("_")[2]) for field in QUOTE_FIELDS}
        return given | shared if {"bid", "ask"} <= given["types"].keys() else given

    @model_validator(mode="after")
    def _complete(self) -> "Layout":
        quoted = [getattr(self, field) is not None for field in QUOTE_FIELDS]
        if any(quoted) and not all(quoted) and quoted != [True, False, True, False]:
            raise ValueError(f"a table of quotes needs all of {', '.join(QUOTE_FIELDS)}, or the two prices alone")
        if not (any(quoted) or self.component or (self.size and self.price)):
            raise ValueError("a table needs quote columns, or price and size for trades")
        if bool(self.type) != bool(self.types):
            raise ValueError("type and types go together")
        if set(self.buy) & set(self.sell):
            raise ValueError("a side code is listed under both buy and sell")
        if self.bid_price and self.bid_price == self.ask_price and not {"bid", "ask"} <= set(self.types):
            raise ValueError(
                f"the bid and the ask are both in {self.bid_price!r}, so each row holds one side. Say which with "
                'types = { bid = "BID", ask = "ASK", trade = "TRADE" }'
            )
        return self

    @cached_property
    def used(self) -> dict[str, str]:
        """Return the columns that are read, by key, with their names as the mapping spells them."""
        names = [getattr(self, field) for field in COLUMN_FIELDS]
        names += [*self.keep, *(name for mark in self.mark for name in mark.when)]
        return {column_key(name): name for name in names if name}

    @property
    def number_keys(self) -> set[str]:
        """Return the columns whose cells may tell a file's decimal mark."""
        names = (getattr(self, field) for field in ("time", *NUMBER_FIELDS))
        return {column_key(name) for name in names if name}

    def with_twins(self, twins: dict[str, str]) -> "Layout":
        """Return this layout for a table with the `case_twins` given. Such a column must be spelled exactly."""
        if not twins:
            return self

        def renamed(conditions: Conditions) -> Conditions:
            return {twins.get(name, name): condition for name, condition in conditions.items()}

        keys = {field: getattr(self, field) for field in Layout.model_fields}
        keys |= {field: twins.get(keys[field], keys[field]) for field in COLUMN_FIELDS}
        keys["keep"] = renamed(self.keep)
        keys["mark"] = tuple(Mark.model_construct(when=renamed(mark.when), kind=mark.kind) for mark in self.mark)
        # An optional column that is spelled like neither twin must be missed, and not passed over.
        ambiguous = set(map(column_key, twins))
        keys["optional"] = tuple(name for name in self.optional if column_key(name) not in ambiguous)
        return Layout.model_construct(**keys)

    def missing(self, keys: set[str]) -> list[str]:
        optional = set(map(column_key, self.optional))
        return [name for key, name in self.used.items() if key not in keys and key not in optional]

    def name_parts(self, path: str) -> dict[str, str] | None:
        """Return what a file's path tells (`instrument`, `date`), or None if it is not of this layout."""
        match = re.search(self.file or "", path, re.IGNORECASE)
        if match is None:
            return None
        return {key: value for key, value in match.groupdict().items() if value}


class VenueDay(Strict):
    """The trading day of some venues, used unless the settings give hours or a calendar."""

    names: Codes
    timezone: Timezone
    hours: Hours | None = None


class Mapping(Strict):
    name: str = "table"
    timezone: Timezone | None = None
    """This is the zone of `hours`, and of times that carry none."""
    hours: Hours | None = None
    match_tolerance_s: float = Field(default=0.001, ge=0, le=60)
    order: Literal["time", "sequence"] = "time"
    """The book changed in this order: by time and then sequence, or by sequence (else file order) alone."""
    trade_row_book: Literal["after", "before"] = "after"
    interleaved_files: bool = True
    """This tells whether several files may hold different rows of one stretch of time, as a Spark job's parts do."""
    consolidated: bool = False
    """If this is set, trades of many venues are mixed, so their order within one time does not tell orders apart."""
    upper_case_names: bool = False
    numbers_are_daily_ids: bool = False
    """If this is set, an instrument that is named by a number may be another security on another day."""
    default_venue: Codes = ()
    """These codes of `exchange` are kept unless the settings choose others."""
    venue_days: tuple[VenueDay, ...] = ()
    table: tuple[Layout, ...] = Field(min_length=1)

    @property
    def quotes_have_sizes(self) -> bool:
        return not any(layout.bid_price and not layout.bid_size for layout in self.table)


@lru_cache
def builtin(name: str) -> Mapping:
    content = resources.files("lobhawkes.readers.vendors").joinpath(f"mappings/{name}.toml").read_bytes()
    return validate(Mapping, parse_toml(content, name))


def load_mapping(name_or_path: str) -> Mapping:
    """Load a user's mapping file, or one that ships with the package."""
    if name_or_path in FORMATS:
        return builtin(name_or_path)
    try:
        content = Path(name_or_path).read_bytes()
    except OSError as error:
        raise SettingsError(f"cannot read the mapping {name_or_path}: {error.strerror}") from None
    return validate(Mapping, parse_toml(content, name_or_path), name_or_path)
