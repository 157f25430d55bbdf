"""Does size matter?"""

import numpy as np

from lobhawkes.analysis.sizes import SizeEffect
from lobhawkes.analysis.study import ModelStudy, Study
from lobhawkes.base.notices import Cause
from lobhawkes.reporting import words
from lobhawkes.reporting.questions.answer import Answer, Chart, Curve, Headline, in_words, is_clear, rounded

_MOST_FAMILIES = 6
"""The chart shows at most this many types of event."""


def answer(_: Study, one: ModelStudy) -> Answer | None:
    if not (effects := one.size_effects[:_MOST_FAMILIES]):
        return None
    sentences = [_sentence(effect, len(effects)) for effect in effects]
    advice = words.qualifiers(one.fit, Cause.SIZE_BINS)
    triggered = []
    lags = []
    for effect in effects:
        sizes = effect.family.size_words
        triggered.append(Curve(_name(effect), sizes, effect.triggered.value, effect.triggered.ends()))
        # A lag is noise where next to nothing is triggered.
        in_ms = np.where(effect.triggered.value > 4 * effect.triggered.stderr, 1000, np.nan)
        low, high = effect.median_lag_s.ends()
        lags.append(
            Curve(_name(effect), sizes, in_ms * effect.median_lag_s.value, (in_ms * np.maximum(low, 0), in_ms * high))
        )
    charts = [
        Chart("How much: events that one order triggers directly", "size of the order", triggered),
        Chart("For how long: the lag within which half of them come, in ms", "size of the order", lags),
    ]
    sentence = " ".join([sentences[0], *advice])
    more = [*sentences[1:], words.size_sentence(one)]
    return Answer("size", "Does size matter?", sentence, more, charts, _headlines(effects[0], len(effects)))


def _name(effect: SizeEffect) -> str:
    return f"{effect.family.instrument} {effect.family.words}".strip()


def _ends(effect: SizeEffect) -> tuple[int, int]:
    seen = np.flatnonzero(effect.events)
    return int(seen[0]), int(seen[-1])


def _sentence(effect: SizeEffect, among: int) -> str:
    (smallest, largest) = _ends(effect)
    sizes = effect.family.size_words
    figures = (
        f"one of size {sizes[largest]} triggers {in_words(effect.triggered, largest, unit=' events')}, and one of size "
        f"{sizes[smallest]} triggers {in_words(effect.triggered, smallest)}"
    )
    if not is_clear(effect.largest_less_smallest, among):
        return f"Size cannot be shown to matter for {_name(effect)}: {figures}."
    return f"Larger {_name(effect)} trigger {'more' if effect.largest_less_smallest.value > 0 else 'less'}: {figures}."


def _headlines(effect: SizeEffect, among: int) -> list[Headline]:
    if not is_clear(effect.largest_less_smallest, among):
        return []
    value, interval = rounded(effect.largest_less_smallest)
    is_fewer = value.startswith("-")
    meaning = f"large {_name(effect)} trigger {'fewer' if is_fewer else 'more'} events than small ones"
    return [Headline(f"{value if is_fewer else f'+{value}'} events", interval, meaning)]
