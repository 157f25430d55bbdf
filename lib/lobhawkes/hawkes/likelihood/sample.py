"""A sample of events whose features fit in memory, the EM iteration on it, and cross-validation within it."""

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

_MOST_ENTRIES, _MOST_DAYS, _TRIAL_EVENTS = 10_000_000, 12, 500
"""Of the sample's features, at 6 bytes each; of the days that it is drawn from; of those that show a row's length."""
_FOLDS, _ENOUGH_HELD_OUT = 5, 12_000
_FIRST_STEPS, _LATER_STEPS = 30, 10
_MOMENTUM, _LARGEST_LEAP = 0.75, 1.5
_CLEARLY_BETTER = 4.0
"""In standard errors of the held-out log-likelihood. A support that is too long adds noise to every norm."""
_STRENGTH_STEP, _WEAKEST, _STRONGEST = 3.0, 0.3, 3000.0
FIRST_STRENGTHS = Strengths(wide=3.0, narrow=10.0)


def iterate(step: Callable[[np.ndarray], np.ndarray], weights: np.ndarray, steps: int) -> np.ndarray:
    """EM is slow along the ridge between the baseline and slow kernels, so each step starts ahead of the last."""
    ahead = weights
    for number in range(steps):
        previous, weights = weights, step(ahead)
        change = np.clip(ratio(weights, previous, 1.0), 1 / _LARGEST_LEAP, _LARGEST_LEAP)
        ahead = weights * change ** (_MOMENTUM * number / (number + 2))
    return weights


@dataclass(frozen=True, eq=False)
class EventSample:
    """Events thinned at random, each with its whole past: a point process of the same intensity, times `shares`."""

    axes: Sequence[Component]
    mirror: np.ndarray | None
    edges_ns: np.ndarray
    features: Features
    exposure_s: np.ndarray
    """[target, column], times the share kept."""
    shares: np.ndarray
    """Per target, of all its events."""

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
        size, kept = len(axes), None
        exposure = np.zeros((size, 1 + (len(edges_ns) - 1) * size))
        parts: list[Features] = []
        for number, day in zip(numbers, days.read(numbers), strict=True):
            stream, levels = day.stream, baseline_levels.of_day(number, day.stream)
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
        """Each event's log intensity, less an equal part of its target's expected events."""
        target = self.features.target
        expected = ratio((weights * self.exposure_s).sum(axis=1), np.bincount(target, minlength=len(weights)))
        return np.log(self.features.intensities(weights)) - expected[target]


def _fair_shares(events: np.ndarray, budget: float) -> np.ndarray:
    """Each target keeps the same number of events, or all that it has."""
    if events.sum() <= budget:
        return np.ones(len(events))
    ordered = np.sort(events)
    quotas = (budget - np.cumsum(ordered) + ordered) / np.arange(len(events), 0, -1)
    return np.minimum(ratio(np.array(quotas[np.argmax(quotas < ordered)]), events, 1.0), 1)


@dataclass(frozen=True, eq=False)
class Trial:
    """One setting, fitted without each fold and scored on it."""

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
        self._sample, self._fold = sample, np.random.default_rng(0).integers(0, _FOLDS, rows)
        self._folds_used = int(np.clip(np.ceil(_ENOUGH_HELD_OUT * _FOLDS / rows), 1, _FOLDS))

    def trial(self, cells: int, strengths: Strengths, after: Trial | None = None) -> Trial:
        sample, weights, scores = self._sample.up_to(cells), [], []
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
        """Of some numbers of cells, the fewest that are not clearly worse than more."""
        longest, *shorter = sorted(set(candidates), reverse=True)
        chosen = best = self.trial(longest, FIRST_STRENGTHS)
        for cells in shorter:
            trial = self.trial(cells, FIRST_STRENGTHS, chosen)
            if trial.is_clearly_worse_than(best):
                break
            chosen, best = trial, max(best, trial, key=lambda one: one.scores.sum())
        return chosen

    def best_strengths(self, best: Trial) -> Trial:
        """Each strength is raised, or else lowered, for as long as that predicts better."""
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
