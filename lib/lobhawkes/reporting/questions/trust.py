"""Can I trust it? The feed, the days and the checks."""

import numpy as np

from lobhawkes.analysis.study import ModelStudy, Study
from lobhawkes.base.notices import Cause
from lobhawkes.base.text import abbreviate_list
from lobhawkes.base.times import NS, duration
from lobhawkes.events.quality import SET_ASIDE
from lobhawkes.hawkes.fit import Fit
from lobhawkes.hawkes.resampling import FEW_DAYS
from lobhawkes.reporting import words
from lobhawkes.reporting.questions.answer import Answer, Chart, Curve
from lobhawkes.settings import LIKELIHOOD

_SAID_ELSEWHERE = (Cause.SIZE_BINS,)


def answer(study: Study, one: ModelStudy) -> Answer:
    fit = one.fit
    more = [
        _feed(study),
        _rolls(study),
        _closures(study),
        methods_sentence(one),
        *words.qualifiers(fit, *(cause for cause in Cause if cause not in _SAID_ELSEWHERE)),
    ]
    by_day = Chart("Events on each day", "", [Curve("", one.days, one.daily_events.sum(axis=1))], "bars")
    return Answer("trust", "Can I trust it?", interval_sentence(fit), more, [by_day] if len(one.days) > 1 else [])


def _feed(study: Study) -> str:
    figures = [quality.figures() for quality in study.qualities]
    totals = {name: int(sum(day.get(name, 0) for day in figures)) for name in ("rows", "events", *SET_ASIDE)}
    aside = "; ".join(f"{why}: {totals[name]:,}" for name, why in SET_ASIDE.items() if totals[name])
    return (
        f"The feed is {study.resolution.words}. Its {totals['rows']:,} rows gave {totals['events']:,} events, of which "
        f"{study.tie_share:.1%} share their time with another. Set aside: {aside or 'nothing'}."
    )


def interval_sentence(fit: Fit) -> str:
    if fit.days >= FEW_DAYS:
        return "Intervals are 95%, and cover sampling noise alone, with how days differ: not the choice of model."
    these = "this day" if fit.days == 1 else "these days"
    return f"Intervals are 95%, cover sampling noise alone, and describe only {these}: other days will differ by more."


def methods_sentence(one: ModelStudy) -> str:
    if (other := one.fits.get(LIKELIHOOD)) is None:
        return ""
    gaps = other.norms - one.wiener_hopf.norms
    errors = np.hypot(other.norms_stderr, one.wiener_hopf.norms_stderr)
    known = np.isfinite(gaps) & np.isfinite(errors)
    if not known.any():
        return ""
    return (
        f"The two methods' norms differ by {np.abs(gaps[known]).mean():.3f} on average, and by over two standard "
        f"errors in {np.mean(np.abs(gaps[known]) > 2 * errors[known]):.0%} of pairs. That is the model's uncertainty."
    )


def _rolls(study: Study) -> str:
    rolls = [f"{day}, {old} to {new}" for day, old, new in study.rolls]
    return f"The series rolls {len(rolls)} time(s): {abbreviate_list(rolls, '; ')}." if rolls else ""


def _closures(study: Study) -> str:
    found = [(day, end - start) for day, legs in study.notes.items() for leg in legs for start, end in leg.closures_ns]
    if not found:
        return ""
    total = duration(sum(length for _, length in found) / NS)
    days = list(dict.fromkeys(day for day, _ in found))
    return (
        f"{len(found):,} silence(s), of {total} in all, were taken for a closed market and not counted "
        f"({abbreviate_list(days)})."
    )
