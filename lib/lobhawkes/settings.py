"""Every setting of a job is validated once, here. Command-line options and TOML keys are these fields."""

from __future__ import annotations

import datetime
import json
import math
import os
import re
from enum import Enum, auto
from importlib import resources
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from lobhawkes.base.limits import MAX_SIZE_BINS
from lobhawkes.base.text import JOINT_MARK
from lobhawkes.base.times import parse_window
from lobhawkes.base.validation import Strict, parse_toml, validate
from lobhawkes.counting.grid import AUTO, DEFAULT_EXACT_LAG_S, PAPER_MAX_LAG_S, Grid, paper_grid
from lobhawkes.errors import SettingsError
from lobhawkes.events.components import MODELS, PAPER_BINS
from lobhawkes.readers.mapping import FORMATS, Hours, Timezone

WIENER_HOPF, LIKELIHOOD = METHODS = ("wiener-hopf", "likelihood")
STATES = ("spread", "imbalance", "queues")
DAY_RANGE = frozenset({"from", "to", "last"})
_MAX_SHIFT_S = 3600
"""Two feeds' clocks may be shifted by up to an hour."""
Bins = tuple[float, ...] | str
"""Bins are given as upper edges, or as "quantile" or "quantile:N"."""


def _several(value: Any) -> list[Any]:
    values = value if isinstance(value, list | tuple) else [value]
    return [os.fspath(item) if isinstance(item, os.PathLike) else item for item in values]


def _comma_separated(value: Any) -> list[str]:
    return list(
        dict.fromkeys(part.strip() for item in _several(value) for part in str(item).split(",") if part.strip())
    )


def _groups(value: Any) -> list[list[str]]:
    """Parse groups of instruments. Each is "A,B" or a list of names, and a list of single names is one group."""
    given = _several(value)
    if len(given) > 1 and all(isinstance(item, str) and "," not in item for item in given):
        given = [given]
    groups = [_comma_separated(item) if isinstance(item, str) else list(dict.fromkeys(item)) for item in given]
    if lone := [group for group in groups if len(group) < 2]:
        raise ValueError(f"a group needs two or more different instruments, such as IBM,SPY, not {lone[0]}")
    return groups


def _shifts(value: Any) -> dict[str, float]:
    try:
        pairs = value.items() if isinstance(value, dict) else [str(item).rsplit("=", 1) for item in _several(value)]
        shifts = {name: float(seconds) for name, seconds in pairs}
    except ValueError:
        raise ValueError(f"expected NAME=SECONDS, such as SPY=-0.002, not {value!r}") from None
    if not all(abs(seconds) <= _MAX_SHIFT_S for seconds in shifts.values()):
        raise ValueError(f"a shift is at most {_MAX_SHIFT_S} seconds")
    return shifts


def _one_of(choices: tuple[str, ...]) -> AfterValidator:
    def check(value: str) -> str:
        if value not in choices:
            raise ValueError(f"{value!r} is not one of {', '.join(choices)}")
        return value

    return AfterValidator(check)


def _parse_bins(value: Any) -> Bins:
    if isinstance(value, str) and (match := re.fullmatch(r"quantiles?(?::(\d+))?", value.strip())):
        if match[1] and not 2 <= int(match[1]) <= MAX_SIZE_BINS:
            raise ValueError(f"quantile:N needs N from 2 to the limit of {MAX_SIZE_BINS}")
        return f"quantile:{int(match[1])}" if match[1] else "quantile"
    try:
        parts = [] if value == "none" else value.split(",") if isinstance(value, str) else _several(value)
        edges = tuple(float(part) for part in parts)
    except (TypeError, ValueError):
        raise ValueError(f"expected edges such as 1,3,10, or none, quantile or quantile:N, not {value!r}") from None
    if len(edges) >= MAX_SIZE_BINS:
        raise ValueError(f"{len(edges) + 1:,} size bins: the limit is {MAX_SIZE_BINS}")
    if not all(low < high for low, high in pairwise((0, *edges, math.inf))):
        raise ValueError(f"edges must be positive and sorted in increasing order, not {value!r}")
    return edges


def _bins_by_model(value: Any) -> dict[str, Bins]:
    if not isinstance(value, dict):
        return dict.fromkeys((*PAPER_BINS, "custom"), _parse_bins(value))
    if unknown := set(value) - {*PAPER_BINS, "custom"}:
        raise ValueError(f"{min(unknown)!r} is not a model with size bins")
    return {model: _parse_bins(edges) for model, edges in value.items()}


def _support(value: Any) -> Any:
    try:
        return value if value is None or value == AUTO else float(value)
    except (TypeError, ValueError):
        raise ValueError(f"expected seconds or {AUTO}, not {value!r}") from None


def _window(text: str) -> str:
    parse_window(text)
    return text


Texts = Annotated[tuple[str, ...], BeforeValidator(_several)]
Location = Annotated[str, BeforeValidator(lambda value: _several(value)[0])]


class Stage(Enum):
    """Each setting names the first stage of a run that it changes, and the keys of caches follow from that."""

    CHOICE = auto()
    """These settings choose the series, days and models. They reach a key through the records that they choose."""
    COUNTS = auto()
    SUMS = auto()
    FITS = auto()
    RESULT = auto()
    NOTHING = auto()


class Settings(Strict):
    input: Annotated[Texts, Stage.CHOICE] = ()
    instrument: Annotated[Texts, Stage.CHOICE] = ()
    front: Annotated[Texts, Stage.CHOICE] = ()
    joint: Annotated[tuple[tuple[str, ...], ...], BeforeValidator(_groups), Stage.CHOICE] = ()
    shift: Annotated[dict[str, float], BeforeValidator(_shifts), Stage.CHOICE] = Field(default_factory=dict)
    model: Annotated[tuple[Annotated[str, _one_of(MODELS)], ...], BeforeValidator(_several), Stage.CHOICE] = ()
    first_day: Annotated[datetime.date | None, Stage.CHOICE] = Field(default=None, alias="from")
    last_day: Annotated[datetime.date | None, Stage.CHOICE] = Field(default=None, alias="to")
    last: Annotated[int | None, Stage.CHOICE] = Field(default=None, ge=1)
    missing_days: Annotated[Literal["drop", "keep", "fail"], Stage.CHOICE] = "drop"
    skip_bad_days: Annotated[bool, Stage.CHOICE] = False
    recount: Annotated[bool, Stage.CHOICE] = False

    format: Annotated[Annotated[str, _one_of((*FORMATS, "table"))] | None, Stage.COUNTS] = None
    mapping: Annotated[Location | None, Stage.COUNTS] = None
    hours: Annotated[Hours | None, Stage.COUNTS] = None
    timezone: Annotated[Timezone | None, Stage.COUNTS] = None
    calendar: Annotated[str | None, Stage.COUNTS] = None
    venue: Annotated[tuple[str, ...], BeforeValidator(_comma_separated), Stage.COUNTS] = ()
    keep_hidden: Annotated[bool, Stage.COUNTS] = False
    match_tolerance: Annotated[float | None, Stage.COUNTS] = Field(default=None, ge=0, le=60)
    merge_trades: Annotated[float | None, Stage.COUNTS] = Field(default=None, ge=0, le=60)
    max_gap: Annotated[float | None, Stage.COUNTS] = Field(default=None, gt=0, le=86_400)
    jitter: Annotated[bool, Stage.COUNTS] = False
    randomize: Annotated[bool, Stage.COUNTS] = False
    randomize_round_us: Annotated[float, Stage.COUNTS] = Field(default=10.0, ge=0.001, le=1e6)
    randomize_spread_us: Annotated[float, Stage.COUNTS] = Field(default=50.0, ge=0, le=1e6)
    seed: Annotated[int, Stage.COUNTS] = 0
    bins: Annotated[dict[str, Bins], BeforeValidator(_bins_by_model), Stage.COUNTS] = Field(default_factory=dict)
    max_lag: Annotated[float, Stage.COUNTS] = PAPER_MAX_LAG_S
    exact_lag: Annotated[float, Stage.COUNTS] = DEFAULT_EXACT_LAG_S

    support: Annotated[float | Literal["auto"] | None, BeforeValidator(_support), Stage.SUMS] = None
    baseline_window: Annotated[str, AfterValidator(_window), Stage.SUMS] = "day"

    symmetric: Annotated[bool, Stage.FITS] = False
    method: Annotated[tuple[Annotated[str, _one_of(METHODS)], ...], BeforeValidator(_comma_separated), Stage.FITS] = ()
    state: Annotated[tuple[Annotated[str, _one_of(STATES)], ...], BeforeValidator(_comma_separated), Stage.FITS] = ()

    impact: Annotated[bool, Stage.RESULT] = False
    out: Annotated[Location | None, Stage.RESULT] = None
    engine: Annotated[Literal["spark", "local"], Stage.RESULT] = "spark"
    master: Annotated[str | None, Stage.RESULT] = None
    days_per_commit: Annotated[int, Stage.RESULT] = Field(default=64, ge=1)
    no_report: Annotated[bool, Stage.RESULT] = False
    no_files: Annotated[bool, Stage.RESULT] = False

    report_to: Annotated[Location | None, Stage.NOTHING] = None
    as_json: Annotated[bool, Stage.NOTHING] = Field(default=False, alias="json")

    @model_validator(mode="after")
    def _consistent(self) -> Settings:
        _ = self.grid
        if self.format == "table" and not self.mapping:
            raise ValueError("the table format needs --mapping FILE.toml, or --mapping taq, wrds or lseg")
        if self.mapping and self.format not in (None, "table"):
            raise ValueError(f"a mapping goes with the table format, not with {self.format}")
        if self.first_day and self.last_day and self.first_day > self.last_day:
            raise ValueError(f"from ({self.first_day}) is after to ({self.last_day})")
        if not self.randomize and (self.randomize_round_us, self.randomize_spread_us) != (10, 50):
            raise ValueError("randomize_round_us and randomize_spread_us need randomize")
        if self.state and self.joint:
            raise ValueError("state is that of one book, so it does not go with joint")
        if self.shift and not self.joint:
            raise ValueError("shift moves one instrument's times against another's, so it needs joint")
        return self

    @property
    def methods(self) -> tuple[str, ...]:
        """Return the methods to fit. `Results[instrument, model]` gives the first. A state needs the likelihood fit."""
        if self.state and LIKELIHOOD not in self.method:
            return (*self.method, LIKELIHOOD)
        return self.method or (WIENER_HOPF,)

    @property
    def methods_of_events(self) -> tuple[str, ...]:
        """Return the methods that read each day's events, and not only its counts."""
        return tuple(method for method in self.methods if method != WIENER_HOPF)

    @property
    def needs_events(self) -> bool:
        return bool(self.methods_of_events)

    @property
    def learns_the_book(self) -> bool:
        """Return whether a run also learns how each event moves the book, as a market that reacts needs."""
        return "queues" in self.state

    def of_stages(self, *stages: Stage) -> dict[str, Any]:
        """Return the settings of these stages that are not at their defaults, so that a new setting changes no
        old key.
        """
        fields = Settings.model_fields
        names = {name for name, field in fields.items() if any(stage in field.metadata for stage in stages)}
        return json.loads(self.model_dump_json(include=names, exclude_defaults=True))

    @property
    def joint_names(self) -> list[str]:
        return [JOINT_MARK.join(group) for group in self.joint]

    @property
    def fixed_support_s(self) -> float | None:
        return None if isinstance(self.support, str) else self.support

    @property
    def grid(self) -> Grid:
        return paper_grid(self.max_lag, self.fixed_support_s, self.exact_lag)

    def bins_of(self, model: str) -> Bins:
        edges = self.bins.get(model, tuple(map(float, PAPER_BINS.get(model, ()))))
        return f"quantile:{6 if model == 'unsigned' else 4}" if edges == "quantile" else edges

    def choose_days(self, days: list[str]) -> list[str]:
        first = str(self.first_day or "")
        last = str(self.last_day or "9999")
        return sorted(day for day in days if first <= day <= last)[-(self.last or len(days)) :]

    def record(self) -> dict[str, Any]:
        """Return the settings as JSON values, which `make_settings` reads back."""
        values = self.model_dump(mode="json", by_alias=True)
        return values | {"exact_lag": min(self.exact_lag, self.max_lag)}


_ALIASES = {"first_day": "from", "last_day": "to", "from_": "from", "as_json": "json"}


def make_settings(config: str | os.PathLike[str] | None = None, /, **options: Any) -> Settings:
    """Return the settings of a TOML file or a shipped preset, overridden by the options that are not None."""
    values = _normalised(_read_config(os.fspath(config))) if config else {}
    if config:
        _check_keys(values, os.fspath(config))
    return validate(Settings, values | given_options(options))


def given_options(options: dict[str, Any]) -> dict[str, Any]:
    """Return the options that are set, by their names in a config file."""
    return _normalised({key: value for key, value in options.items() if value is not None})


def restated(recorded: Settings, options: dict[str, Any]) -> Settings:
    """Return a run's settings with some options changed. Any part of a range of days replaces the whole range."""
    given = given_options(options)
    dropped = {"report_to", "json", "no_report", "no_files", "recount", "engine", "master"}
    if given.keys() & DAY_RANGE:
        dropped |= DAY_RANGE
    if "method" in given and LIKELIHOOD not in _comma_separated(given["method"]):
        dropped.add("state")
    return make_settings(**{key: value for key, value in recorded.record().items() if key not in dropped} | given)


def _normalised(values: dict[str, Any]) -> dict[str, Any]:
    return {_ALIASES.get(key, key.replace("-", "_")): value for key, value in values.items()}


def _check_keys(values: dict[str, Any], name: str) -> None:
    known = {field.alias or key for key, field in Settings.model_fields.items()}
    validate(Settings, {key: value for key, value in values.items() if key not in known}, name)


def _read_config(name: str) -> dict[str, Any]:
    shipped = resources.files("lobhawkes").joinpath("conf")
    presets = shipped if shipped.is_dir() else Path(__file__).parents[2] / "conf"
    preset = presets.joinpath(f"{name}.toml")
    try:
        content = (preset if name.isidentifier() and preset.is_file() else Path(name)).read_bytes()
    except OSError as error:
        raise SettingsError(f"cannot read the config {name}: {error.strerror}. The presets are bund and dax") from None
    values = parse_toml(content, name)
    if isinstance(mapping := values.get("mapping"), str) and (beside := Path(name).parent / mapping).is_file():
        values["mapping"] = str(beside)
    return values
