"""Is it changing?"""

import numpy as np

from lobhawkes.analysis.change import FEWEST_EARLIER_DAYS, Comparison, DailyShares
from lobhawkes.analysis.study import ModelStudy, Study
from lobhawkes.base.text import abbreviate_list
from lobhawkes.reporting.questions.answer import Answer, Chart, Curve, in_words


def answer(_: Study, one: ModelStudy) -> Answer | None:
    daily = one.daily_shares
    if daily is None or len(daily.days) < 2:
        return None
    charts = [_by_day(daily)]
    more = [_unusual_sentence(daily)]
    if len(one.periods) > 1:
        shares = [1 - np.nansum(period.process.baseline) / period.rates.sum() for period in one.periods]
        more.append(f"With each period solved alone, the share runs from {min(shares):.0%} to {max(shares):.0%}.")
        curve = Curve("", [period.name for period in one.periods], shares)
        charts.append(Chart("Endogenous share in each period", "", [curve], y_format=".0%"))
    sentence = f"It takes {FEWEST_EARLIER_DAYS + 1} days with enough events to tell whether the share is changing."
    if daily.comparison:
        sentence = _change_sentence(daily.comparison, daily.latest_days)
    return Answer("change", "Is it changing?", sentence, more, charts)


def _by_day(daily: DailyShares) -> Chart:
    curves = [Curve("each day", daily.days, daily.shares)]
    if daily.is_unusual.any():
        curves.append(Curve("unusual", daily.days, np.where(daily.is_unusual, daily.shares, np.nan)))
    return Chart("Share of reaction on each day, on a baseline that moves within it", "", curves, y_format=".0%")


def _change_sentence(comparison: Comparison, days: list[str]) -> str:
    latest = f"the latest {len(days)} days with enough events ({days[0]} to {days[-1]})"
    if len(days) == 1:
        latest = f"the latest day with enough events ({days[0]})"
    latest_percent = round(100 * comparison.latest_share)
    earlier_percent = round(100 * comparison.earlier_share)
    figures = (
        f"it is {latest_percent}% on {latest}, against {earlier_percent}% on the "
        f"{comparison.earlier_days} days before, a difference of "
        f"{in_words(comparison.difference, scale=100, unit=' points')}"
    )
    if not comparison.is_clear:
        return f"No change in the share of reaction can be shown: {figures}."
    return f"The share of reaction has {'risen' if comparison.difference.value > 0 else 'fallen'}: {figures}."


def _unusual_sentence(daily: DailyShares) -> str:
    days = daily.unusual_days
    return (
        f"The share is unlike that of the days before on {len(days)} day(s): {abbreviate_list(days)}." if days else ""
    )
