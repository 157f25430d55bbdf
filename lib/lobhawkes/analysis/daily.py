"""The seam for an analysis that needs more of a day than its pair counts. It declares all of itself in one value."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from lobhawkes.events.components import Model, Stream
from lobhawkes.events.events import Day
from lobhawkes.hawkes.wiener_hopf.estimate import Estimate
from lobhawkes.settings import Settings

Sums = dict[str, np.ndarray]
"""These are a day's arrays.

Where they are used by group, each is [block of the day, component, ...], and adds over both.
"""


@dataclass(frozen=True, eq=False)
class DailySums:
    """What an analysis is finished from."""

    model: Model
    found: Estimate
    days: Mapping[str, Sums]
    """These are the days that have the sums."""
    days_of_groups: Sequence[Sequence[str]]
    by_block: bool

    @cached_property
    def groups(self) -> list[Sums]:
        """Return the sums without the axis of blocks, one for each group that the norms' errors leave out in turn."""
        return by_group(self.days, self.days_of_groups, by_block=self.by_block)


@dataclass(frozen=True)
class DailyAnalysis:
    name: str
    is_asked: Callable[[Settings], bool]
    of_day: Callable[[Stream, Sequence[Day], Model], Sums | None]
    """This makes the sums from a model's events, each instrument's day and the model, or None if the day cannot serve.
    """
    why_none: str
    """This reason is given for a series that no day serves."""
    finish: Callable[[DailySums], Any]
    table_names: tuple[str, ...]
    tables: Callable[[Any], Iterator[tuple[str, pa.Table]]]
    only_model: str | None = None
    """This names the one model that the analysis is made for, unless it is for all."""
    subject: str | None = None
    """This is what a sentence calls the analysis, where that is not its name."""


def by_group(days: Mapping[str, Sums], groups: Sequence[Sequence[str]], *, by_block: bool) -> list[Sums]:
    """Add the days' sums within each group. A day that lacks them adds nothing."""
    if by_block:
        return [
            {name: values[block] for name, values in sums.items()}
            for sums in days.values()
            for block in range(len(next(iter(sums.values()))))
        ]
    nothing = {name: np.zeros(values.shape[1:]) for name, values in next(iter(days.values())).items()}
    return [
        {
            name: sum((days[day][name].sum(axis=0) for day in group if day in days), zero)
            for name, zero in nothing.items()
        }
        for group in groups
    ]
