"""The values that the tables and the report are made from."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lobhawkes.analysis.change import DailyShares
from lobhawkes.analysis.days import ReadingNotes
from lobhawkes.analysis.descriptive import Descriptives
from lobhawkes.analysis.leads import LeadLag
from lobhawkes.analysis.paper_findings import PaperFinding
from lobhawkes.analysis.reaction import ReactionTime
from lobhawkes.analysis.sizes import SizeEffect
from lobhawkes.base.resolution import Resolution
from lobhawkes.events.components import Model
from lobhawkes.events.quality import Quality
from lobhawkes.hawkes.fit import Fit
from lobhawkes.hawkes.goodness import Score
from lobhawkes.hawkes.process import HawkesProcess
from lobhawkes.hawkes.wiener_hopf.size_effects import Factorised, SizeTest
from lobhawkes.settings import WIENER_HOPF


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
    """This share of the norms differ from their mirror at the 5% level."""


@dataclass(frozen=True, eq=False)
class Checked:
    days: int
    scores: dict[str, Score]
    """The scores are listed by method."""
    held_out_share: float | None
    """This share of each day was held out of a refit, if any was."""
    in_sample: bool
    """This tells whether some of the events that were scored had been fitted."""


@dataclass(frozen=True, eq=False)
class ModelStudy:
    """Apart from `fits` and `check`, everything here comes from the pair counts, by Wiener-Hopf.

    An analysis that does not apply, or that could not be made, is None or empty.
    """

    model: Model
    fits: dict[str, Fit]
    """The fits are listed by method. The Wiener-Hopf fit is always there."""
    days: list[str]
    daily_events: np.ndarray
    """These are the numbers of events, as [day, component]."""
    other_window: HawkesProcess | None
    """This is solved with 15-minute baselines, or with daily ones if the fit itself has a window."""
    periods: list[Period]
    reaction: ReactionTime
    no_size: HawkesProcess | None
    factorised: Factorised | None
    size_test: SizeTest | None
    symmetry: Symmetry | None
    lead_lag: LeadLag | None
    size_effects: list[SizeEffect]
    daily: dict[str, Any]
    """This is what each analysis with daily sums of its own has found, by its name."""
    daily_shares: DailyShares | None = None
    paper_findings: list[PaperFinding] = field(default_factory=list)
    check: Checked | None = None

    @property
    def reaction_s(self) -> float | None:
        return self.reaction.peak_s

    @property
    def wiener_hopf(self) -> Fit:
        return self.fits[WIENER_HOPF]

    @property
    def fit(self) -> Fit:
        """Return the fit of the first method that was asked for."""
        return next(iter(self.fits.values()))


@dataclass(frozen=True, eq=False)
class Study:
    name: str
    models: dict[str, ModelStudy]
    methods: tuple[str, ...]
    """These methods were asked for."""
    notes: dict[str, list[ReadingNotes]]
    """The notes are listed by day, and then for each instrument."""
    descriptives: Descriptives | None
    clock_ns: int
    baseline_window: str
    resolution: Resolution
    """This is the coarsest resolution of the series' feeds."""
    contracts: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """The contracts are listed by day, where the series has chains."""
    venue: str | None = None
    """This is the name of the series' venue, where its own name tells one."""

    @property
    def main(self) -> ModelStudy:
        return self.models.get("book") or list(self.models.values())[-1]

    @property
    def qualities(self) -> list[Quality]:
        return [leg.quality for day in self.notes.values() for leg in day]

    @property
    def tie_share(self) -> float:
        return tie_share(self.qualities)

    @property
    def rolls(self) -> list[tuple[str, str, str]]:
        """Return each roll's day, the contract before and the contract after."""
        days = list(self.contracts.items())
        return [
            (day, old, new)
            for (_, before), (day, after) in zip(days, days[1:], strict=False)  # noqa: RUF007
            for old, new in zip(before, after, strict=False)
            if old != new
        ]

    def asked_fits(self, one: ModelStudy) -> list[Fit]:
        return [one.fits[method] for method in self.methods if method in one.fits] or [one.wiener_hopf]

    @property
    def exogenous_difference(self) -> np.ndarray | None:
        """Return each signed component's baseline over its mean intensity, less the same in the book model."""
        signed = self.models.get("signed")
        book = self.models.get("book")
        if not signed or not book:
            return None
        signed_keys, book_keys = (
            [
                (axis.instrument, axis.type.kind, axis.type.side, axis.size_above, axis.size_up_to)
                for axis in study.model.axes
            ]
            for study in (signed, book)
        )
        if not set(signed_keys) <= set(book_keys):
            return None
        return signed.fit.exogenous_ratio - book.fit.exogenous_ratio[list(map(book_keys.index, signed_keys))]


def tie_share(qualities: list[Quality]) -> float:
    """Return the share of all events that have the same time as another."""
    events = [day.events for day in qualities]
    return float(np.dot(events, [day.tie_share for day in qualities]) / max(sum(events), 1))
