"""The values that the tables and the report are made from."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lobhawkes.components import Model
from lobhawkes.hawkes.fit import Fit
from lobhawkes.hawkes.goodness import Score
from lobhawkes.hawkes.process import HawkesProcess
from lobhawkes.hawkes.wiener_hopf.size_effects import Factorised, SizeTest
from lobhawkes.study.descriptive import Descriptives


@dataclass(frozen=True, eq=False)
class Period:
    """A month, or a longer stretch in a long study, solved alone on coarser cells."""

    name: str
    days: int
    process: HawkesProcess
    rates: np.ndarray


@dataclass(frozen=True, eq=False)
class Symmetry:
    """How far the norms are from those of the mirrored book, before any symmetry is imposed."""

    norms: np.ndarray
    relative_difference: float
    share_differing: float
    """Of the norms, those that differ from their mirror at the 5% level."""


@dataclass(frozen=True, eq=False)
class ModelStudy:
    model: Model
    fit: Fit
    days: list[str]
    daily_events: np.ndarray
    """[day, component]"""
    other_window: HawkesProcess
    """Solved with 15-minute baselines, or with daily ones if the fit itself has a window."""
    periods: list[Period]
    reaction_s: float | None
    no_size: HawkesProcess
    factorised: Factorised | None
    size_test: SizeTest | None
    symmetry: Symmetry | None
    warnings: list[str]
    check: Score | None = None
    check_days: int = 0


@dataclass(frozen=True, eq=False)
class Study:
    instrument: str
    models: dict[str, ModelStudy]
    quality: dict[str, dict[str, float]]
    """By day."""
    facts: Descriptives | None
    clock_ns: int
    baseline_window: str
    warnings: list[str]
    """Those that concern every model."""

    @property
    def tie_share(self) -> float:
        """Of all events, those that share their time with another."""
        events = [day["events"] for day in self.quality.values()]
        return float(np.dot(events, [day["tie_share"] for day in self.quality.values()]) / max(sum(events), 1))

    @property
    def exogenous_difference(self) -> np.ndarray | None:
        """Per component of the signed model, its baseline over mean intensity less that in the book model."""
        signed, book = self.models.get("signed"), self.models.get("book")
        if not signed or not book or signed.model.size_edges != book.model.size_edges:
            return None
        in_book = [row.tolist() for row in book.model.kinds_and_sides[:: book.model.bins]]
        types = [in_book.index(row.tolist()) for row in signed.model.kinds_and_sides[:: book.model.bins]]
        return signed.fit.exogenous_ratio - book.fit.exogenous_ratio.reshape(-1, book.model.bins)[types].ravel()
