"""An answer, and the small charts that templates/charts.js draws for it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lobhawkes.base.text import decimals_for
from lobhawkes.hawkes.uncertainty import CLAIMED_AT, Interval

_SHORT_TABLE = 30
"""A table of more rows than this is folded."""
MOST_ROWS = 600
"""The page shows this many rows of a table. The files have them all."""


@dataclass(frozen=True)
class Headline:
    value: str
    interval: str
    meaning: str


@dataclass(frozen=True)
class Curve:
    name: str
    x: Sequence[Any] | np.ndarray
    y: Sequence[float] | np.ndarray
    ends: tuple[np.ndarray, np.ndarray] | None = None

    def as_json(self) -> dict[str, Any]:
        low, high = map(_numbers, self.ends) if self.ends else (None, None)
        return {"name": self.name, "x": np.asarray(self.x).tolist(), "y": _numbers(self.y), "low": low, "high": high}


def _numbers(values: Sequence[float] | np.ndarray) -> list[float | None]:
    return [float(f"{value:.5g}") if np.isfinite(value) else None for value in values]


@dataclass(frozen=True)
class Chart:
    title: str
    x_title: str
    curves: list[Curve]
    kind: str = "points"
    """The kind "lags" has a logarithmic axis of seconds and bands. "points" and "bars" have labels and error bars."""
    y_format: str = ""
    """The format is as d3 spells it, such as ".0%"."""

    def as_json(self) -> dict[str, Any]:
        return vars(self) | {"curves": [curve.as_json() for curve in self.curves]}


@dataclass(frozen=True)
class Table:
    title: str
    head: list[str]
    rows: list[tuple[Any, ...]]

    @staticmethod
    def of(title: str, columns: dict[str, Sequence[Any]]) -> "Table":
        """Make a table. A very long one keeps its latest rows, since the files have them all."""
        rows = list(zip(*columns.values(), strict=True))
        cut = f" (the last {MOST_ROWS} of {len(rows):,} rows)" if len(rows) > MOST_ROWS else ""
        return Table(title + cut, list(columns), rows[-MOST_ROWS:])

    @property
    def is_folded(self) -> bool:
        return len(self.rows) > _SHORT_TABLE


@dataclass(frozen=True)
class Answer:
    key: str
    question: str
    sentence: str
    more: list[str] = field(default_factory=list)
    """These sentences qualify the answer, or add to it."""
    charts: list[Chart] = field(default_factory=list)
    headlines: list[Headline] = field(default_factory=list)
    table: Table | None = None
    """It is shown under the sentence, and not among the details."""


def is_clear(interval: Interval, among: int = 1) -> np.ndarray:
    """Tell which values are clear of zero, allowing for how many were looked at."""
    low, high = interval.ends(1 - (1 - CLAIMED_AT) / among)
    return (low > 0) | (high < 0)


def rounded(interval: Interval, index: Any = (), scale: float = 1.0) -> tuple[str, str]:
    """Return the value and its 95% interval, to the digits that the interval allows."""
    value, low, high = (scale * float(np.asarray(number)[index]) for number in (interval.value, *interval.ends()))
    if not np.isfinite(low):
        return f"{value:.2g}", ""
    digits = decimals_for(abs(high - low) / 2, most=12 if high != low else 3)
    value_text, low_text, high_text = (f"{round(number, digits) + 0.0:.{digits}f}" for number in (value, low, high))
    return value_text, f"{low_text} to {high_text}"


def in_words(interval: Interval, index: Any = (), scale: float = 1.0, unit: str = "") -> str:
    value, ends = rounded(interval, index, scale)
    return f"{value}{unit} ({ends})" if ends else f"{value}{unit}"
