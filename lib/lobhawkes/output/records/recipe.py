"""A recipe says how a series' days are counted, and whether days counted one way can serve a fit that asks another."""

from __future__ import annotations

import json
from dataclasses import replace
from functools import cached_property
from typing import Any

from pydantic import Field

from lobhawkes.base.documents import Stored
from lobhawkes.base.text import digest
from lobhawkes.counting.grid import Grid, paper_grid
from lobhawkes.events.components import Model

VENUE_FILLS_IN = "from the venue"
"""Under this key, `further` says which of the hours and their zone was left to the venue."""


class CountingSettings(Stored):
    """These settings decide a day's counts. They are part of their key, so counts of other settings never mix."""

    format: str
    mapping: str | None
    """This is a digest of the user's mapping. A shipped one is covered by the revision of the code."""
    hours: str | None
    timezone: str
    calendar: str | None = None
    venue: tuple[str, ...] = ()
    venue_days: bool = False
    keep_hidden: bool
    match_tolerance: float
    max_gap: float | None
    jitter: bool
    randomize: tuple[float, float] | bool
    seed: int | None
    max_lag: float
    support: float
    exact_lag: float
    bins: dict[str, tuple[float, ...] | str] = Field(default_factory=dict)
    """Each model has its edges, or "quantile:N"."""
    further: dict[str, Any] = Field(default_factory=dict)
    """This has every other setting of the counting stage that is not at its default."""

    @property
    def grid(self) -> Grid:
        return paper_grid(self.max_lag, self.support, self.exact_lag)

    @property
    def digest(self) -> str:
        return digest(self.model_dump(mode="json", exclude=None if self.further else {"further"}))

    def reads_like(self, other: CountingSettings) -> bool:
        """Return whether the two give the same events and lags, whatever their models."""
        return self.updated(bins={}) == other.updated(bins={})

    def dates_rows_like(self, other: CountingSettings) -> bool:
        """Return whether the two put the same rows of an input in each day, so that their deliveries compare."""
        names = ("format", "timezone", "calendar", "venue", "venue_days")
        if any(getattr(self, name) != getattr(other, name) for name in names):
            return False
        return self.hours == other.hours or not (self._crosses_midnight or other._crosses_midnight)

    @property
    def _crosses_midnight(self) -> bool:
        opens, _, closes = (self.hours or "").partition("-")
        return bool(self.hours) and closes <= opens

    def differences(self, wanted: CountingSettings) -> list[str]:
        """Say how the wanted settings differ from these, which may hold more models than are wanted."""
        old = self.model_dump(mode="json")
        new = wanted.model_dump(mode="json")
        is_comparable = self.format == wanted.format
        skipped = {"bins", "further", "venue_days"} | (set() if is_comparable else {"mapping"})
        pairs = {name: (old[name], new[name]) for name in new if name not in skipped}
        pairs |= {name: (self.further.get(name), wanted.further.get(name)) for name in self.further | wanted.further}
        if is_comparable:
            pairs["days follow the venue"] = self.venue_days, wanted.venue_days
        for model, bins in new["bins"].items():
            pairs[f"the {model} model's bins"] = old["bins"].get(model, "not counted"), bins
        return [
            f"{name}: stored {json.dumps(was)}, now {json.dumps(now)}"
            for name, (was, now) in pairs.items()
            if was != now
        ]


class Recipe(Stored):
    """A recipe is everything but the ticks that decides a series' counts."""

    series: str
    counting: CountingSettings | None
    """This is None for records that do not say how they were counted.

    They serve no fit, and are never deleted unasked.
    """
    models: tuple[Model, ...] = ()
    shifts_ns: tuple[int, ...] = ()
    legs: tuple[tuple[str, bool], ...] = ()
    """Each instrument or chain of the series is given by its name, and by whether it is a chain."""

    @cached_property
    def digest(self) -> str:
        return digest(self.model_dump(mode="json"))

    def model(self, name: str) -> Model | None:
        return next((model for model in self.models if model.name == name), None)

    def with_only(self, names: tuple[str, ...]) -> Recipe:
        return self.updated(models=tuple(model for model in self.models if model.name in names))

    def reads_like(self, other: Recipe) -> bool:
        return self.counting is not None and other.counting is not None and self.counting.reads_like(other.counting)

    def dates_rows_like(self, other: Recipe) -> bool:
        if self.counting is None or other.counting is None:
            return False
        return self.counting.dates_rows_like(other.counting)

    def serves(self, wanted: Recipe) -> bool:
        """Return whether days counted this way hold everything that counting them the wanted way would give."""
        has_models = all(_holds(self.model(model.name), model) for model in wanted.models)
        return self.reads_like(wanted) and self.shifts_ns == wanted.shifts_ns and has_models


def _holds(counted: Model | None, wanted: Model) -> bool:
    """Return whether a counted model can serve the wanted one.

    A name that joined the custom model later has no events on a day that was counted without it.
    """
    if counted is None or len(counted.members) != len(wanted.members):
        return False
    return all(
        set(old.labels) <= set(new.labels) and replace(old, labels=new.labels) == new
        for old, new in zip(counted.members, wanted.members, strict=True)
    )
