"""Is it changing from run to run?"""

import numpy as np

from lobhawkes.analysis.study import ModelStudy, Study
from lobhawkes.base.text import percent
from lobhawkes.reporting.questions.answer import Answer, Chart, Curve


def answer(_: Study, one: ModelStudy) -> Answer | None:
    sentences, charts = [], []
    if one.earlier_shares:
        now = np.array([one.fit.endogenous_share, *one.fit.interval("endogenous_share")])
        by_run, (day, before) = one.earlier_shares | {one.days[-1]: now}, list(one.earlier_shares.items())[-1]
        is_apart = before[1] > now[2] or before[2] < now[1]
        sentences.append(
            f"The endogenous share was {percent(*before)} in the run to {day}, and is now {percent(*now)}: "
            + ("the two intervals lie apart." if is_apart else "no change can be shown.")
        )
        share, low, high = np.transpose(list(by_run.values()))
        curve = Curve("", list(by_run), share, (low, high))
        charts.append(Chart("Endogenous share in each run", "the run's last day", [curve], y_format=".0%"))
    if len(one.periods) > 1:
        shares = [1 - np.nansum(period.process.baseline) / period.rates.sum() for period in one.periods]
        sentences.append(f"With each period solved alone, the share runs from {min(shares):.0%} to {max(shares):.0%}.")
        curve = Curve("", [period.name for period in one.periods], shares)
        charts.append(Chart("Endogenous share in each period", "", [curve], y_format=".0%"))
    return Answer("change", "Is it changing from run to run?", " ".join(sentences), [], charts) if charts else None
