"""How much of the flow is reaction, and how fast?"""

import numpy as np
from scipy.special import bdtrik

from lobhawkes.analysis.study import ModelStudy, Study
from lobhawkes.base.arrays import ratio
from lobhawkes.base.text import percent
from lobhawkes.base.times import NS, duration
from lobhawkes.hawkes.fit import Fit
from lobhawkes.hawkes.laws import LocalShare, SlowMemory
from lobhawkes.hawkes.uncertainty import CLAIMED_AT
from lobhawkes.reporting import words
from lobhawkes.reporting.questions.answer import Answer, Chart, Curve, Headline
from lobhawkes.reporting.words import with_interval
from lobhawkes.settings import LIKELIHOOD

_LEAST_REACTION = 0.01
"""A smaller share is within the error of the centring itself."""


def answer(study: Study, one: ModelStudy) -> Answer:
    fit = one.fit
    has_reaction = _shows_reaction(one)
    more = [
        f"Half of the reaction within {duration(fit.edges_s[-1])} comes within {duration(_half_life_s(fit))}."
        if has_reaction
        else "",
        _within_the_support(one) if one.wiener_hopf.local_share else "",
        _reaction_time(study, one),
        words.radius_sentence(fit),
        _how_the_bracket_is_made(one),
        _tail(one.wiener_hopf),
        *_strongest(one.wiener_hopf, shows_inhibition=not study.resolution.is_slow),
        _state(one),
    ]
    question = "How much of the flow is reaction, and how fast?"
    charts = [_by_lag(one, study.resolution.step_ns / NS), _by_type(one)]
    return Answer("reaction", question, _bracket(one), more, charts, _headlines(one))


def _reaction_time(study: Study, one: ModelStudy) -> str:
    if one.reaction.is_faster_than_the_clock and _shows_reaction(one):
        clock = duration(max(study.resolution.step_ns, one.wiener_hopf.clock_ns) / NS)
        return f"Reactions to other events are faster than the clock of {clock} can show, so no reaction time is given."
    return f"Reactions to other events peak after about {duration(one.reaction_s)}." if one.reaction_s else ""


def _headlines(one: ModelStudy) -> list[Headline]:
    def of_share(bound: str, share: LocalShare | SlowMemory, meaning: str) -> Headline:
        value, _, interval = _percent(share).partition(" (")
        return Headline(f"{bound} {value}", interval.removesuffix(")"), meaning)

    floor = one.wiener_hopf.local_share
    headlines = []
    if floor and _shows_reaction(one):
        headlines.append(of_share("≥", floor, "of events are reactions to others"))
    elif floor:
        headlines.append(Headline("None", "", "no reaction is detected"))
    if ceiling := _ceiling(one):
        headlines.append(of_share("≤", ceiling, "if slower swings of activity count too"))
    if _shows_reaction(one):
        headlines.append(Headline(duration(_half_life_s(one.fit)), "", "median delay of a reaction"))
    return headlines


def _triggered(fit: Fit) -> np.ndarray:
    """Return the share of all events that are triggered up to the end of each cell."""
    return np.einsum("tsc,s->c", np.nan_to_num(fit.cumulative_kernels), fit.mean_intensity) / fit.mean_intensity.sum()


def _half_life_s(fit: Fit) -> float:
    triggered = _triggered(fit)
    half_s = np.interp(triggered[-1] / 2, np.maximum.accumulate(np.append(0, triggered)), fit.edges_s)
    return float(f"{max(half_s, fit.clock_ns / NS):.2g}")


def _by_lag(one: ModelStudy, resolution_s: float) -> Chart:
    fit = one.fit
    shown = one.fit.edges_s[1:] >= resolution_s * 0.999
    curves = [Curve("this fit", fit.edges_s[1:][shown], _triggered(fit)[shown])]
    if (curve := one.wiener_hopf.support_curve) and len(curve.supports_s) > 1:
        share = 1 - curve.exogenous_share
        margin = 2 * curve.exogenous_share_stderr
        name = "fits of that support, on an intraday baseline"
        curves.append(Curve(name, curve.supports_s, share, (share - margin, share + margin)))
    return Chart("Share of the flow triggered within each lag", "lag", curves, "lags", ".0%")


def _by_type(one: ModelStudy) -> Chart:
    fit = one.fit
    membership = one.model.membership
    shares = 1 - ratio(np.nan_to_num(fit.baseline) @ membership, fit.mean_intensity @ membership, np.nan)
    names = [words.short_type(fit.axes[int(members.argmax())]) for members in membership.T]
    return Chart("Share of each type that is reaction", "", [Curve("", names, shares)], "bars", ".0%")


def share_of(fit: Fit) -> str:
    return percent(fit.endogenous_share, *fit.interval("endogenous_share"))


def _percent(share: LocalShare | SlowMemory) -> str:
    return percent(share.endogenous_share, share.low, share.high)


def _shows_reaction(one: ModelStudy) -> bool:
    """Return whether there is reaction that no swing of the baseline could explain."""
    floor = one.wiener_hopf.local_share
    return floor is not None and floor.low > 0 and floor.endogenous_share >= _LEAST_REACTION


def _ceiling(one: ModelStudy) -> SlowMemory | None:
    """Return the share with slow memory, unless it adds nothing to the floor."""
    floor = one.wiener_hopf.local_share
    slow = one.wiener_hopf.slow_memory
    least = max(floor.endogenous_share, 0) + _LEAST_REACTION if floor else 0
    return slow if slow and slow.low > 0 and slow.endogenous_share > least else None


def _bracket(one: ModelStudy) -> str:
    floor = one.wiener_hopf.local_share
    ceiling = _ceiling(one)
    if floor is None:
        return _within_the_support(one)
    is_shown = _shows_reaction(one)
    opening = f"At least {_percent(floor)} of events are reactions to others."
    if one.lead_lag and any(lead.locked_period_s for lead in one.lead_lag.leads):
        opening = f"At least {_percent(floor)} of events are reactions to others, or to a timer that they share."
    if not is_shown:
        opening = f"No reaction is detected within {duration(floor.support_s)}."
    if ceiling is None:
        return opening + (" No slower memory shows." if one.wiener_hopf.slow_memory else "")
    subject = "are" if is_shown else "of events are reactions"
    return (
        f"{opening} Up to {_percent(ceiling)} {subject}, if slower swings of activity count too, which the data "
        "cannot tell."
    )


def _within_the_support(one: ModelStudy) -> str:
    fit = one.fit
    baseline = "an intraday baseline" if fit.profile is not None else "a baseline that ignores the time of day"
    within = f"The fit itself, within {duration(fit.edges_s[-1])} and on {baseline},"
    if fit.interval("endogenous_share")[0] > 0:
        return f"{within} has an endogenous share of {share_of(fit)}."
    return f"{within} has an endogenous share that cannot be told from none."


def _how_the_bracket_is_made(one: ModelStudy) -> str:
    floor = one.wiener_hopf.local_share
    ceiling = _ceiling(one)
    if floor is None or ceiling is None:
        return ""
    return (
        f"The floor counts lags up to {duration(floor.support_s)}, on a baseline that may move every "
        f"{duration(floor.window_s)}. The ceiling counts lags up to {duration(ceiling.support_s)}, on a baseline that "
        "is smooth over 15 minutes."
    )


def _tail(fit: Fit) -> str:
    if (curve := fit.support_curve) is None or np.isnan(curve.tail_exponent[0]):
        return ""
    exponent, low, high = curve.tail_exponent
    first, last = map(duration, curve.tail_range_s)
    return (
        f"From {first} to {last} the conditional laws fall as the lag to the power −{exponent:.2f} ({low:.2f} to "
        f"{high:.2f})."
    )


def _strongest(fit: Fit, *, shows_inhibition: bool) -> list[str]:
    low, high = fit.interval("norms")
    across = ~np.eye(len(low), dtype=bool)
    known = int(np.sum(~np.isnan(high)))

    def best(mask: np.ndarray, ranking: np.ndarray) -> tuple[int, int]:
        target, source = np.unravel_index(np.argmax(np.where(mask, ranking, -np.inf)), mask.shape)
        return int(target), int(source)

    sentences = []
    is_sure = across & (fit.interval("norms", 1 - (1 - CLAIMED_AT) / max(known, 1))[0] > 0)
    if is_sure.any():
        pair = best(is_sure, low)
        sentences.append(f"The surest strong effect across components {_effect(fit, *pair)}{_not_a_lead(fit, *pair)}")
    if shows_inhibition and (high < 0).sum() > bdtrik(0.99, known, 0.025):
        sentences.append(
            f"{np.sum(high < 0)} of {known} Wiener-Hopf norms are clearly negative, where chance alone would give "
            f"about {0.025 * known:.0f}. The clearest inhibition {_effect(fit, *best(high < 0, -high))}"
        )
    return sentences


def _effect(fit: Fit, target: int, source: int) -> str:
    names = (
        f"{axis.words} ({axis.name})" if axis.words != axis.name else axis.name
        for axis in (fit.axes[source], fit.axes[target])
    )
    return f"is from {' to '.join(names)}, with a norm of {with_interval(fit, 'norms', (target, source))}."


def _not_a_lead(fit: Fit, target: int, source: int) -> str:
    """Explain that the largest norm is no lead: a quiet instrument can have it on a busy one, and still follow."""
    components = fit.axes
    if components[source].instrument == components[target].instrument:
        return ""
    return (
        " A norm is per source event, so it does not say who leads: this one accounts for "
        f"{fit.rescaled_norms[target, source]:.1%} of {components[target].name}'s events."
    )


def _state(one: ModelStudy) -> str:
    fit = one.fits.get(LIKELIHOOD)
    if fit is None or (state := fit.details.state) is None:
        return ""
    return (
        f"Once the book's state is known, earlier events account for {fit.endogenous_share:.0%} of the flow, "
        f"against {state.endogenous_share_without_state:.0%} without it, and the radius is {fit.spectral_radius:.3f}, "
        f"against {state.radius_without_state:.3f}."
    )
