"""This module samples events whose features fit in memory, iterates EM on them, and cross-validates within them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lobhawkes.base.arrays import ratio
from lobhawkes.base.times import NS
from lobhawkes.errors import InputError
from lobhawkes.events.components import Component
from lobhawkes.hawkes.likelihood.features import Features, exposure_s, features_of
from lobhawkes.hawkes.likelihood.levels import BaselineLevels
from lobhawkes.hawkes.likelihood.passes import EventDays
from lobhawkes.hawkes.likelihood.shrinking import Shrinker, Strengths

_MOST_ENTRIES = 10_000_000
"""The sample holds at most so many features, which take 6 bytes each."""
_MOST_DAYS = 12
"""The sample is drawn from at most so many days."""
_TRIAL_EVENTS = 500
"""So many events are tried first, to learn how many features an event has."""
_FOLDS = 5
"""Cross-validation cuts the sample into so many folds."""
_ENOUGH_HELD_OUT = 12_000
"""No further fold is scored once so many events have been held out."""
_FIRST_STEPS = 30
"""A fit from the first guess takes so many steps of EM."""
_LATER_STEPS = 10
"""A fit that starts from another takes so many."""
_MOMENTUM = 0.75
"""Each step starts ahead of the last by up to this power of the last change."""
_LARGEST_LEAP = 1.5
"""That change is held within this factor, so that a step cannot run away."""
_CLEARLY_BETTER = 4.0
"""A longer support must gain so many standard errors of held-out log-likelihood, since it adds noise to every norm."""
_STRENGTH_STEP = 3.0
"""A prior's strength is raised or lowered by this factor at a time."""
_WEAKEST = 0.3
"""No prior is worth fewer events than this."""
_STRONGEST = 3000.0
"""No prior is worth more events than this."""
FIRST_STRENGTHS = Strengths(wide=3.0, narrow=10.0)
"""The search for the best strengths starts here."""


def iterate(step: Callable[[np.ndarray], np.ndarray], weights: np.ndarray, steps: int) -> np.ndarray:
    """Iterate EM with momentum, since it is slow along the ridge between the baseline and slow kernels."""
    ahead = weights
    for number in range(steps):
        previous = weights
        weights = step(ahead)
        change = np.clip(ratio(weights, previous, 1.0), 1 / _LARGEST_LEAP, _LARGEST_LEAP)
        ahead = weights * change ** (_MOMENTUM * number / (number + 2))
    return weights


@dataclass(frozen=True, eq=False)
class EventSample:
    """These events are thinned at random, and each keeps its whole past.

    They have the same intensity, times `shares`.
    """

    axes: Sequence[Component]
    mirror: np.ndarray | None
    edges_ns: np.ndarray
    features: Features
    exposure_s: np.ndarray
    """This is by [target, column], times the share that was kept."""
    shares: np.ndarray
    """This share of each target's events was kept."""

    @staticmethod
    def drawn(
        days: EventDays,
        axes: Sequence[Component],
        mirror: np.ndarray | None,
        edges_ns: np.ndarray,
        events: np.ndarray,
        baseline_levels: BaselineLevels,
    ) -> EventSample:
        numbers = np.unique(np.linspace(0, len(days) - 1, _MOST_DAYS).round().astype(int)).tolist()
        size = len(axes)
        kept = None
        exposure = np.zeros((size, 1 + (len(edges_ns) - 1) * size))
        parts: list[Features] = []
        for number, day in zip(numbers, days.read(numbers), strict=True):
            stream = day.stream
            levels = baseline_levels.of_day(number, day.stream)
            if kept is None and len(stream.ts_ns):
                trial = np.unique(np.linspace(0, len(stream.ts_ns) - 1, _TRIAL_EVENTS).astype(int))
                row_length = sum(len(part.column) for part in features_of(stream, trial, edges_ns, levels)) / len(trial)
                kept = _fair_shares(events * len(numbers) / len(days), _MOST_ENTRIES / max(row_length, 20))
            if kept is not None:
                chosen = np.flatnonzero(
                    np.random.default_rng(number).random(len(stream.ts_ns)) < kept[stream.component]
                )
                parts += features_of(stream, chosen, edges_ns, levels)
            (shared_s,) = exposure_s(stream, stream.observed_ns, None, 1, edges_ns, size)
            exposure += levels.own_exposure_s(shared_s, stream.observed_ns)
        if kept is None:
            raise InputError("too few events to fit: the days that were sampled have none")
        features = Features.joined(parts)
        shares = ratio(np.bincount(features.target, minlength=size), events)
        return EventSample(axes, mirror, edges_ns, features, np.where(events > 0, kept, 0)[:, None] * exposure, shares)

    @property
    def is_whole(self) -> bool:
        return bool((self.shares[self.exposure_s[:, 0] > 0] == 1).all())

    def shrinker(self) -> Shrinker:
        return Shrinker(self.axes, self.edges_ns / NS, self.mirror)

    def up_to(self, cells: int) -> EventSample:
        columns = 1 + cells * len(self.axes)
        return replace(
            self,
            edges_ns=self.edges_ns[: cells + 1],
            features=self.features.up_to(columns),
            exposure_s=self.exposure_s[:, :columns],
        )

    def part(self, rows: np.ndarray, share: float) -> EventSample:
        return replace(self, features=self.features.rows(rows), exposure_s=self.exposure_s * share)

    def fitted(self, strengths: Strengths, start: np.ndarray | None, steps: int) -> np.ndarray:
        shrinker = self.shrinker()
        if start is None:
            rates = ratio(np.bincount(self.features.target, minlength=len(self.axes)) + 1.0, self.exposure_s[:, 0])
            start = shrinker.start(rates, self.edges_ns / NS)
        start = np.ascontiguousarray(start[:, : self.exposure_s.shape[1]])
        return iterate(
            lambda weights: shrinker.weights(self.features.offspring(weights), self.exposure_s, strengths), start, steps
        )

    def scores(self, weights: np.ndarray) -> np.ndarray:
        """Return each event's log intensity, less an equal part of its target's expected events."""
        target = self.features.target
        expected = ratio((weights * self.exposure_s).sum(axis=1), np.bincount(target, minlength=len(weights)))
        return np.log(self.features.intensities(weights)) - expected[target]


def _fair_shares(events: np.ndarray, budget: float) -> np.ndarray:
    """Return the share of each target's events to keep, so that each keeps the same number, or all that it has."""
    if events.sum() <= budget:
        return np.ones(len(events))
    ordered = np.sort(events)
    quotas = (budget - np.cumsum(ordered) + ordered) / np.arange(len(events), 0, -1)
    return np.minimum(ratio(np.array(quotas[np.argmax(quotas < ordered)]), events, 1.0), 1)


@dataclass(frozen=True, eq=False)
class Trial:
    """A trial is one setting, fitted without each fold and scored on it."""

    cells: int
    strengths: Strengths
    weights: list[np.ndarray]
    scores: np.ndarray

    def is_clearly_worse_than(self, other: Trial) -> bool:
        gain = other.scores - self.scores
        return bool(gain.sum() > _CLEARLY_BETTER * gain.std() * np.sqrt(len(gain)))


class CrossValidation:
    def __init__(self, sample: EventSample) -> None:
        rows = len(sample.features.target)
        self._sample = sample
        self._fold = np.random.default_rng(0).integers(0, _FOLDS, rows)
        self._folds_used = int(np.clip(np.ceil(_ENOUGH_HELD_OUT * _FOLDS / rows), 1, _FOLDS))

    def trial(self, cells: int, strengths: Strengths, after: Trial | None = None) -> Trial:
        sample = self._sample.up_to(cells)
        weights = []
        scores = []
        for fold in range(self._folds_used):
            training = sample.part(np.flatnonzero(self._fold != fold), 1 - 1 / _FOLDS)
            weights.append(
                training.fitted(
                    strengths, after.weights[fold] if after else None, _LATER_STEPS if after else _FIRST_STEPS
                )
            )
            scores.append(sample.part(np.flatnonzero(self._fold == fold), 1 / _FOLDS).scores(weights[-1]))
        return Trial(cells, strengths, weights, np.concatenate(scores))

    def shortest_support(self, candidates: list[int]) -> Trial:
        """Return the trial of the fewest cells that are not clearly worse than more."""
        longest, *shorter = sorted(set(candidates), reverse=True)
        chosen = best = self.trial(longest, FIRST_STRENGTHS)
        for cells in shorter:
            trial = self.trial(cells, FIRST_STRENGTHS, chosen)
            if trial.is_clearly_worse_than(best):
                break
            chosen = trial
            best = max(best, trial, key=lambda one: one.scores.sum())
        return chosen

    def best_strengths(self, best: Trial) -> Trial:
        """Raise each strength, or else lower it, for as long as that predicts better."""
        best = self.trial(best.cells, best.strengths, best)
        for name in ("wide", "narrow"):
            for step in (_STRENGTH_STEP, 1 / _STRENGTH_STEP):
                before = best
                while _WEAKEST <= (strength := getattr(best.strengths, name) * step) <= _STRONGEST:
                    trial = self.trial(best.cells, replace(best.strengths, **{name: strength}), best)
                    if trial.scores.sum() <= best.scores.sum():
                        break
                    best = trial
                if best is not before:
                    break
        return best
