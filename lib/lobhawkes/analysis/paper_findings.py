"""The findings of Rambaldi, Bacry and Lillo, each as a figure that is zero under its control.

A finding holds where its figure is clearly on the paper's side of zero, and does not where it is clearly on the other.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from enum import Enum

import numpy as np

from lobhawkes.analysis.sizes import SizeEffect, size_families
from lobhawkes.base.arrays import ratio
from lobhawkes.base.resolution import SLOW_CLOCK_NS
from lobhawkes.base.times import NS
from lobhawkes.events.components import PAPER_MODELS, Model
from lobhawkes.events.events import CANCEL, LIMIT, TRADE
from lobhawkes.hawkes.uncertainty import CLAIMED_AT, Interval
from lobhawkes.hawkes.wiener_hopf.estimate import Estimate

_SIZES_SHUFFLED = "sizes shuffled within each type"
_LEAST_FIGURE = 0.01
"""A smaller norm or share is within what a moving baseline adds to a fit, however clear it is."""
_FEWEST_EVENTS = 30
"""A size bin with fewer events is not taken for the smallest or the largest."""


class Verdict(Enum):
    HOLDS = "holds"
    DOES_NOT_HOLD = "does not hold"
    CANNOT_BE_TOLD = "cannot be told"


@dataclass(frozen=True, eq=False)
class PaperFinding:
    name: str
    claim: str
    measure: str
    """This says what the figure is. The paper has it above zero."""
    control: str
    """This change to the data makes the figure zero."""
    figure: Interval
    least: float = _LEAST_FIGURE
    by_drift: float = 0.0
    """A mix of sizes that drifts would give this much of the figure, so the finding holds only beyond it."""

    @property
    def verdict(self) -> Verdict:
        low, high = self.figure.ends(CLAIMED_AT)
        if low > self.by_drift and self.figure.value > self.by_drift + self.least:
            return Verdict.HOLDS
        if high < 0 and self.figure.value < -self.least:
            return Verdict.DOES_NOT_HOLD
        return Verdict.CANNOT_BE_TOLD


@dataclass(frozen=True, eq=False)
class _Flows:
    """The first axis has the estimate, and then its replicates."""

    model: Model
    flows: np.ndarray
    """These are the events a second that are triggered directly, as [replicate, target, source]."""
    rates: np.ndarray
    events: np.ndarray
    """These are each component's events, in the estimate."""
    shares: np.ndarray

    @staticmethod
    def of(model: Model, found: Estimate) -> "_Flows":
        norms = [found.fit.norms]
        rates = [found.fit.mean_intensity]
        if replicates := found.replicates:
            norms += list(found.problem.replicated_norms(replicates))
            rates += [found.problem.widened(its_rates, 1) for its_rates in replicates.rates]
        known_rates = np.nan_to_num(rates)
        flows = np.nan_to_num(norms) * known_rates[:, None, :]
        return _Flows(model, flows, known_rates, found.fit.events, replicates.shares if replicates else np.zeros(0))

    def pairs(self, joins: Callable[[int, int, bool], bool]) -> np.ndarray:
        """Return [target, source]: whether `joins` accepts their kinds, and their being on the same side."""
        types = [component.type for component in self.model.axes]
        return np.array([[joins(to.kind, of.kind, to.side == of.side) for of in types] for to in types])

    def per_source_event(self, flows: np.ndarray, pairs: np.ndarray) -> Interval:
        sources = pairs.any(axis=0)
        return Interval.of(ratio(flows[:, pairs].sum(axis=1), self.rates[:, sources].sum(axis=1), np.nan), self.shares)

    def of_the_same_size(self, pairs: np.ndarray) -> Interval:
        """Return the events of its own size that one triggers, beyond those it would if targets' sizes were random."""
        same_type = self.model.membership @ self.model.membership.T
        by_chance = (same_type @ self.flows) * ratio(self.rates, self.rates @ same_type)[:, :, None]
        bins = np.array([component.size_bin for component in self.model.axes])
        return self.per_source_event((self.flows - by_chance) * (bins[:, None] == bins), pairs)

    def with_norms(self, norms: np.ndarray) -> "_Flows":
        """Return the flows that other norms would give at the same rates, which have no replicates."""
        rates = self.rates[:1]
        return replace(self, flows=np.nan_to_num(norms)[None] * rates[:, None, :], rates=rates, shares=np.zeros(0))

    def exogenous(self, components: np.ndarray) -> np.ndarray:
        """Return [replicate]: the share of these components' events that no earlier event explains."""
        return 1 - ratio(self.flows[:, components].sum(axis=(1, 2)), self.rates[:, components].sum(axis=1), np.nan)

    def ends_of(self, components: np.ndarray) -> tuple[int, int] | None:
        """Return the smallest and the largest size bin of a family [side, size bin], if it has two."""
        filled = np.flatnonzero(self.events[components].sum(axis=0) >= _FEWEST_EVENTS)
        return (int(filled[0]), int(filled[-1])) if len(filled) > 1 else None


def paper_findings(
    model: Model, found: Estimate, effects: list[SizeEffect], step_ns: int, by_drift: np.ndarray | None
) -> list[PaperFinding]:
    """Return those findings that a model of one instrument can test, on a feed that resolves `step_ns`.

    `by_drift` has the norms that a drifting mix of sizes would give alone. It is None for a model without sizes.
    """
    if len(model.members) > 1 or model.name not in PAPER_MODELS:
        return []
    flows = _Flows.of(model, found)
    findings: list[PaperFinding] = []
    if by_drift is not None:
        findings += _of_sizes(flows, flows.with_norms(by_drift))
        findings += _of_large_trades(effects, step_ns / NS)
    if model.name == "book":
        findings += _of_the_book(flows, is_slow=step_ns >= SLOW_CLOCK_NS)
    return findings


def _of_sizes(flows: _Flows, drifting: _Flows) -> Iterator[PaperFinding]:
    def of_the_same_size(name: str, claim: str, pairs: np.ndarray) -> PaperFinding:
        measure = "events of its own size that one triggers, beyond chance"
        by_drift = max(float(drifting.of_the_same_size(pairs).value), 0.0)
        return PaperFinding(name, claim, measure, _SIZES_SHUFFLED, flows.of_the_same_size(pairs), by_drift=by_drift)

    own_type = flows.pairs(lambda to, of, is_same_side: to == of and is_same_side)
    yield of_the_same_size("same_size", "An order triggers its own type most at its own size", own_type)
    linked = flows.pairs(lambda to, of, is_same_side: {to, of} == {LIMIT, CANCEL} and is_same_side)
    if linked.any():
        claim = "Limit orders and cancels of one side and size trigger each other"
        yield of_the_same_size("limits_and_cancels", claim, linked)

    differences = []
    weights = []
    for family in size_families(flows.model):
        if ends := flows.ends_of(family.components):
            smallest, largest = (flows.exogenous(family.components[:, end]) for end in ends)
            differences.append(largest - smallest)
            weights.append(flows.events[family.components].sum())
    if differences:
        figure = Interval.of(np.average(differences, axis=0, weights=weights), flows.shares)
        measure = "exogenous share of the largest size less the smallest's"
        yield PaperFinding("large_are_exogenous", "Large orders are more exogenous", measure, _SIZES_SHUFFLED, figure)


def _of_large_trades(effects: list[SizeEffect], step_s: float) -> Iterator[PaperFinding]:
    """Yield the findings on large trades. Lags that differ by less than a step of the feed's clock give no verdict."""
    for effect in (effect for effect in effects if effect.family.words == "trades"):
        measure = "events that the largest size triggers less the smallest's"
        figure = effect.largest_less_smallest
        yield PaperFinding("large_trigger_more", "Large trades trigger more", measure, _SIZES_SHUFFLED, figure)
        measure = "median lag of the largest size's effect less the smallest's, in seconds"
        figure = effect.later_by_s
        yield PaperFinding("large_act_longer", "Large trades act for longer", measure, _SIZES_SHUFFLED, figure, step_s)


def _of_the_book(flows: _Flows, *, is_slow: bool) -> Iterator[PaperFinding]:
    """Yield the findings on the book. A slow feed's sampling looks like inhibition, so it gets no figure for that."""
    across = flows.pairs(lambda to, of, is_same_side: to == of != TRADE and not is_same_side)
    figure = flows.per_source_event(-flows.flows * (np.nan if is_slow else 1), across)
    claim = "Limit orders and cancels inhibit their own kind across the spread"
    measure = "events of its kind that one prevents on the other side"
    control = "times redrawn within five minutes (or below zero)"
    yield PaperFinding("inhibition", claim, measure, control, figure)

    is_trade = np.array([component.type.kind == TRADE for component in flows.model.axes])
    figure = Interval.of(flows.exogenous(is_trade) - flows.exogenous(~is_trade), flows.shares)
    claim = "Trades are more exogenous than limit orders and cancels"
    yield PaperFinding(
        "trades_are_exogenous", claim, "exogenous share of trades less the others'", "kinds shuffled", figure
    )
