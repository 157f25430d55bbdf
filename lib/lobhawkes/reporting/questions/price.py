"""What does it do to the price?"""

import numpy as np

from lobhawkes.analysis.impact import HEADLINE_LAG_S, FamilyImpact, Impact
from lobhawkes.analysis.study import ModelStudy, Study
from lobhawkes.base.times import duration
from lobhawkes.hawkes.uncertainty import Interval
from lobhawkes.reporting.questions.answer import Answer, Chart, Curve, Headline, in_words, is_clear, rounded

_QUESTION = "What does it do to the price?"
_MOST_CURVES = 6
"""More curves than this hide each other's bands."""


def answer(_: Study, one: ModelStudy) -> Answer | None:
    found: Impact | None = one.daily.get("impact")
    if found is None or (not found.families and one.model.name == "unsigned"):
        return None
    lag = int(np.argmin(np.abs(found.lags_s - HEADLINE_LAG_S) + (found.lags_s == 0) * 1e9))
    if not found.families:
        return _by_component(found, lag)
    first = found.families[0]
    families = found.families[:_MOST_CURVES]
    to_bp = 1e4 / abs(found.mids[first.price])
    has_bp = bool(np.isfinite(to_bp))
    by_lag = [_lag_curve("markout", found, first.response), _lag_curve("impact", found, first.impact)]
    charts = [Chart(f"Move of the mid-price with {_name(first)}, in its own units", "lag", by_lag, "lags")]
    if len(first.family.size_words) > 1:
        by_size = {"markout": first.response_by_size, "impact": first.impact_by_size}
        curves = [
            Curve(name, first.family.size_words, of_size.value, of_size.ends()) for name, of_size in by_size.items()
        ]
        charts.append(Chart(f"The same after {duration(found.lags_s[lag])}, by size", "size", curves))
    headlines = []
    if is_clear(first.impact)[lag]:
        value, interval = rounded(first.impact, lag, to_bp if has_bp else 1.0)
        headlines = [
            Headline(
                f"{value} bp" if has_bp else value,
                interval,
                f"price impact of an additional {_singular(first)}, after {duration(found.lags_s[lag])}",
            )
        ]
    sentences = [_sentence(found, family, lag, 1 if family is first else len(families)) for family in families]
    return Answer("price", _QUESTION, sentences[0], sentences[1:], charts, headlines)


def _name(one: FamilyImpact) -> str:
    return f"{one.family.instrument} {one.family.words}".strip()


def _singular(one: FamilyImpact) -> str:
    return _name(one).removesuffix("s")


def _lag_curve(name: str, found: Impact, interval: Interval, index: tuple[int, ...] = ()) -> Curve:
    low, high = (end[index][1:] for end in interval.ends())
    return Curve(name, found.lags_s[1:], interval.value[index][1:], (low, high))


def _sentence(found: Impact, one: FamilyImpact, lag: int, among: int) -> str:
    after = duration(found.lags_s[lag])
    if not is_clear(one.impact, among)[lag]:
        return f"No move of the mid-price can be shown {after} after {_name(one)}."
    impact = float(one.impact.value[lag])
    spread = found.spreads[one.price]
    in_bp = 1e4 * impact / abs(found.mids[one.price])
    measures = [f"{in_bp:.2g} bp"] if np.isfinite(in_bp) else []
    measures += [f"{impact / spread:.0%} of the spread"] if spread else []
    units = f" ({', or '.join(measures)})" if measures else ""
    return (
        f"An additional {_singular(one)} moves the mid-price by {in_words(one.impact, lag)} in its direction after "
        f"{after}{units}. Its markout is {in_words(one.response, lag)}."
    )


def _by_component(found: Impact, lag: int) -> Answer:
    """Answer for each component, since named events have no sides to join."""
    clear = is_clear(found.impact, found.impact.value[..., lag].size)[..., lag]
    largest = np.argsort(-np.abs(np.nan_to_num(found.impact.value[..., lag])) * (clear + 1e-9), axis=None)[
        :_MOST_CURVES
    ]
    cells = [
        (int(component), int(price)) for component, price in zip(*np.unravel_index(largest, clear.shape), strict=True)
    ]
    names = [
        f"{found.model.axes[component].words} {found.prices[price] and f'on {found.prices[price]}'}".strip()
        for component, price in cells
    ]
    curves = [_lag_curve(name, found, found.impact, cell) for name, cell in zip(names, cells, strict=True)]
    after = duration(found.lags_s[lag])
    sentence = f"No move of the mid-price can be shown {after} after any event."
    if clear.any():
        move = in_words(found.impact, (*cells[0], lag))
        sentence = f"An additional event of {names[0]} moves the mid-price by {move} after {after}."
    return Answer("price", _QUESTION, sentence, [], [Chart("Impact on the mid-price", "lag", curves, "lags")])
