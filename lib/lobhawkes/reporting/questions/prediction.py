"""Does it predict?"""

from lobhawkes.analysis.study import ModelStudy, Study
from lobhawkes.analysis.tables import likelihood_table
from lobhawkes.base.times import duration
from lobhawkes.hawkes.skill import HORIZONS_S
from lobhawkes.reporting.questions.answer import Answer, Chart, Curve


def answer(_: Study, one: ModelStudy) -> Answer | None:
    if (check := one.check) is None:
        return None
    skills = {method: skill for method, score in check.scores.items() if (skill := score.forecast_skill) is not None}
    if not skills:
        return Answer("prediction", "Does it predict?", _held_out(one)) if _held_out(one) else None
    horizons, best = list(map(duration, HORIZONS_S)), max(skills, key=lambda method: skills[method][0, 1])
    curves = [Curve(f"the {method} fit", horizons, skill[0]) for method, skill in skills.items()]
    curves.append(Curve("the last minute's rate", horizons, skills[best][1]))
    where = "days that include fitted ones" if check.in_sample else "events that it has not seen"
    sentence = (
        f"On {where}, the {best} fit explains {skills[best][0, 1]:.1%} of the deviance of the next second's counts, "
        f"where the last minute's rate explains {skills[best][1, 1]:.1%}."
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
