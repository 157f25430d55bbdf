"""Does it predict?"""

import numpy as np

from lobhawkes.analysis.study import ModelStudy, Study
from lobhawkes.analysis.tables import likelihood_table
from lobhawkes.base.times import duration
from lobhawkes.hawkes.skill import HORIZONS_S
from lobhawkes.reporting.questions.answer import Answer, Chart, Curve

_ONE_SECOND = HORIZONS_S.index(1.0)
_RIVALS = {"last_minute": "the last minute's rate", "last_five_minutes": "the last five minutes' rate"}


def answer(_: Study, one: ModelStudy) -> Answer | None:
    if (check := one.check) is None:
        return None
    skills = {method: skill for method, score in check.scores.items() if (skill := score.forecast_skill) is not None}
    if not skills:
        return Answer("prediction", "Does it predict?", _held_out(one)) if _held_out(one) else None
    # A check by release 0.3.0 scored only the fit as it is, beside the last minute.
    is_earlier = any(np.isnan(skill["as_forecast"]).all() for skill in skills.values())
    ours = "hawkes" if is_earlier else "as_forecast"
    rival = "last_minute" if is_earlier else "last_five_minutes"
    best = max(skills, key=lambda method: skills[method][ours][_ONE_SECOND])
    horizons = list(map(duration, HORIZONS_S))
    curves = [Curve(f"forecasts by {method}", horizons, skill[ours]) for method, skill in skills.items()]
    curves.append(Curve(_RIVALS[rival], horizons, skills[best][rival]))
    where = "days that include fitted ones" if check.in_sample else "events that they have not seen"
    sentence = (
        f"On {where}, forecasts by {best} explain {skills[best][ours][_ONE_SECOND]:.1%} of the deviance of the next "
        f"second's counts, where {_RIVALS[rival]} explains {skills[best][rival][_ONE_SECOND]:.1%}."
    )
    chart = Chart("Share of the deviance explained, against a constant rate", "horizon", curves, "bars", ".0%")
    return Answer("prediction", "Does it predict?", sentence, [_held_out(one)], [chart])


def _held_out(one: ModelStudy) -> str:
    if (check := one.check) is None:
        return ""
    where = (
        f"the last {check.held_out_share:.0%} of {check.days} day(s)"
        if check.held_out_share
        else f"{check.days} checked day(s)"
    )
    rows = {method: likelihood_table(check, method).to_pylist()[0] for method in check.scores}
    parts = [
        f"the {method} fit gains {row['mixed_gain_over_poisson']:.3f} nats per event over Poisson, and gives "
        f"{row['zero_intensity_share']:.1%} of events zero intensity"
        for method, row in rows.items()
        if row["expected_events"] is not None
    ]
    return f"On {where}, {'; '.join(parts)}." if parts else ""
