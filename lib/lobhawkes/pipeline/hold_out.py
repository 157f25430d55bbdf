"""A check for those who have few days: each method is fitted again on each day's first part, and scored on the rest."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from lobhawkes.base.intervals import clip, length_ns
from lobhawkes.counting.counts import count_stream
from lobhawkes.engines.base import Engine
from lobhawkes.events.components import Model, Stream
from lobhawkes.events.events import Day
from lobhawkes.hawkes.best_fit import best_of, slow_process
from lobhawkes.hawkes.fitting import Outline, Unsummed, make_fit, sum_days
from lobhawkes.hawkes.goodness import BenchmarkModels, Score, benchmark_models, score_day
from lobhawkes.hawkes.likelihood.passes import Arrays, EventDay, summed
from lobhawkes.output.publish.manifest import CheckedModel
from lobhawkes.output.records.coverage import Coverage
from lobhawkes.output.records.day_events import read_stream, stream_to_bytes
from lobhawkes.output.records.input_index import Failure
from lobhawkes.pipeline.fits import ReadDay, StoredEventDays
from lobhawkes.pipeline.index import IndexedInput
from lobhawkes.pipeline.plan import FitPlan, outline_of
from lobhawkes.settings import WIENER_HOPF
from lobhawkes.sources.series import SeriesDay
from lobhawkes.sources.source import DayMessage


class Staged(DayMessage):
    key: str
    models: list[str]
    outline: Outline


@dataclass(frozen=True)
class _StageTask:
    folder: str
    models: tuple[Model, ...]
    with_book: bool

    def __call__(self, day: SeriesDay, legs: list[Day]) -> tuple[DayMessage, dict[str, bytes]]:
        key = f"{self.folder}/check-{day.day}.zip"
        served = [model.name for model in self.models if model.stream(legs)]
        outline = outline_of(day.day, [Coverage.of_quality(leg.quality) for leg in legs])
        staged = Staged(series=day.series, day=day.day, key=key, models=served, outline=outline)
        return staged, {key: stream_to_bytes(key, legs, self.models, with_book=self.with_book)}


def check_later_hours(
    indexed: IndexedInput, engine: Engine, folder: str, plan: FitPlan, days: list[SeriesDay], share: float
) -> tuple[dict[str, CheckedModel], list[Failure]]:
    outcome = indexed.run_days(
        f"Reading {plan.series}",
        engine,
        days,
        _StageTask(folder, plan.models, plan.settings.learns_the_book),
        Staged,
        stores_files=True,
    )
    checked = {}
    for model in plan.models:
        if not (staged := [day for day in outcome.done if model.name in day.models]):
            continue
        read = partial(read_stream, model=model.name, state_bins=plan.fitting().state_bins)
        whole = StoredEventDays(indexed.store, engine, [day.key for day in staged], read)
        early = replace(whole, read_day=partial(_early_part, read, share))
        counts = (count_stream(day.stream, len(model.axes), plan.grid) for day in early.read(range(len(early))))
        sums = sum_days(Unsummed(plan.grid, [day.outline for day in staged], counts), model.axes, plan.fitting(model))
        scores = {}
        for method in dict.fromkeys((*plan.settings.methods, WIENER_HOPF)):
            fit = make_fit(sums, model.axes, plan.fitting(model, method), early).fit
            chosen = best_of(fit, partial(slow_process, fit, sums, plan.fitting(model).mirror))
            score_rest = partial(_score_later_part, benchmark_models(fit, None, chosen), share)
            totals = summed(whole.sum(score_rest, list(map(list, sums.grouping.groups))))
            scores[method] = Score(**totals | {"observed_s": totals["observed_s"].sum()}).to_lists()
        checked[model.name] = CheckedModel(days=tuple(day.day for day in staged), scores=scores, held_out_share=share)
    return checked, outcome.failures


def _cut_ns(stream: Stream, share: float) -> int:
    """Return the time after which `share` of the observed time lies."""
    reached = np.cumsum(np.diff(stream.observed_ns))
    wanted = round((1 - share) * length_ns(stream.observed_ns))
    window = int(np.searchsorted(reached, wanted))
    return int(stream.observed_ns[window, 1] - (reached[window] - wanted)) // stream.clock_ns * stream.clock_ns


def _early_part(read: ReadDay, share: float, key: str, blob: bytes | None) -> EventDay:
    day = read(key, blob)
    stream = day.stream
    cut_ns = _cut_ns(day.stream, share)
    events = np.searchsorted(stream.ts_ns, cut_ns)
    observed_ns = clip(stream.observed_ns, stream.observed_ns[0, 0], cut_ns)
    return replace(day, stream=Stream(stream.ts_ns[:events], stream.component[:events], observed_ns, stream.clock_ns))


def _score_later_part(rivals: BenchmarkModels, share: float, _: int, day: EventDay) -> Arrays:
    return dict(vars(score_day(rivals, day.stream, day.path, from_ns=_cut_ns(day.stream, share))))
