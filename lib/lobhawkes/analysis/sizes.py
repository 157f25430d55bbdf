"""What size does: for each kind of event, how much one order triggers and for how long, by its size."""

from dataclasses import dataclass

import numpy as np

from lobhawkes.base.arrays import ratio
from lobhawkes.events.components import Model
from lobhawkes.events.events import CANCEL, LIMIT, TRADE
from lobhawkes.hawkes.uncertainty import CLAIMED_AT, Interval
from lobhawkes.hawkes.wiener_hopf.estimate import Estimate

_KINDS_IN_WORDS = {TRADE: "trades", LIMIT: "limit orders", CANCEL: "cancels"}


@dataclass(frozen=True, eq=False)
class SizeFamily:
    """One instrument's events of one kind."""

    instrument: str
    words: str
    components: np.ndarray
    """These are the components' numbers, as [side, size bin]."""
    directions: np.ndarray
    """Each side pushes the price in this direction."""
    size_words: list[str]

    @property
    def is_signed(self) -> bool:
        return bool(self.directions.all())


def size_families(model: Model) -> list[SizeFamily]:
    """List the types that have size bins, with trades first."""
    families = []
    first = 0
    for member in model.members:
        numbers = first + np.arange(len(member.components)).reshape(len(member.types), member.bins)
        words = [
            _KINDS_IN_WORDS.get(event_type.kind) or ("price moves" if event_type.direction else event_type.words)
            for event_type in member.types
        ]
        size_words = [component.size_words for component in member.components[: member.bins]]
        for name in sorted(dict.fromkeys(words), key=lambda name: name != "trades"):
            sides = [at for at, word in enumerate(words) if word == name]
            directions = np.array([member.types[at].direction for at in sides])
            families.append(SizeFamily(member.instrument, name, numbers[sides], directions, size_words))
        first += len(member.components)
    return families


def exponent_of_size(sizes: np.ndarray, values: np.ndarray, shares: np.ndarray) -> Interval:
    """Return the slope of log value on log size. `values` are [estimate and replicates, size bin]."""
    known = (sizes > 0) & ~np.isnan(values[0])
    values = values[:, known]
    if known.sum() < 2 or not len(shares) or not ((Interval.of(values, shares).ends()[0] > 0) & (values > 0)).all():
        return Interval(np.array(np.nan), np.array(np.nan), len(shares))
    return Interval.of(np.polyfit(np.log(sizes[known]), np.log(values).T, 1)[0], shares)


@dataclass(frozen=True, eq=False)
class SizeEffect:
    """This is how an order's effect depends on its size. Arrays are by size bin, with the two sides joined."""

    family: SizeFamily
    events: np.ndarray
    triggered: Interval
    """One order triggers this many events of any kind directly."""
    median_lag_s: Interval
    """Half of those events come within this lag."""
    largest_less_smallest: Interval
    """This is the largest size's `triggered` less the smallest's."""
    later_by_s: Interval
    """This is the same difference of `median_lag_s`. It is NaN unless both sizes clearly trigger something."""


def median_lag_s(mass_by_cell: np.ndarray, edges_s: np.ndarray) -> float:
    reached = np.append(0, np.cumsum(mass_by_cell))
    return float(np.interp(reached[-1] / 2, np.maximum.accumulate(reached), edges_s)) if reached[-1] > 0 else np.nan


def size_effects(model: Model, found: Estimate) -> list[SizeEffect]:
    fit = found.fit
    replicates = found.replicates
    by_source = [np.nansum(fit.kernels, axis=0)]
    if replicates:
        by_source += [
            np.nan_to_num(found.problem.widened(replicate.sum(axis=0), 1)) for replicate in replicates.kernels
        ]
    mass = np.array(by_source) * np.diff(fit.edges_s)
    shares = replicates.shares if replicates else np.zeros(0)
    effects = []
    for family in size_families(model):
        events = fit.events[family.components]
        seen = np.flatnonzero(events.any(axis=0))
        if len(seen) < 2:
            continue
        by_cell = np.einsum("gdbc,db->gbc", mass[:, family.components], ratio(events, events.sum(axis=0), np.nan))
        triggered = by_cell.sum(axis=-1)
        lags_s = np.apply_along_axis(median_lag_s, -1, by_cell, fit.edges_s + fit.clock_ns / 2e9)
        both_trigger = (Interval.of(triggered, shares).ends(CLAIMED_AT)[0][seen[[0, -1]]] > 0).all()
        later_by_s = (lags_s[:, seen[-1]] - lags_s[:, seen[0]]) * (1 if both_trigger else np.nan)
        values = triggered, lags_s, triggered[:, seen[-1]] - triggered[:, seen[0]], later_by_s
        effects.append(SizeEffect(family, events.sum(axis=0), *(Interval.of(figure, shares) for figure in values)))
    return effects
