"""How much of the flow is reaction, and how fast?"""

import numpy as np
from scipy.special import bdtrik

from lobhawkes.analysis.study import ModelStudy, Study
from lobhawkes.base.arrays import ratio
from lobhawkes.base.text import percent
from lobhawkes.base.times import NS, duration
from lobhawkes.counting.grid import PAPER_SUPPORT_S
from lobhawkes.hawkes.fit import Fit
from lobhawkes.reporting import words
from lobhawkes.reporting.questions.answer import CLAIMED_AT, Answer, Chart, Curve, Headline
from lobhawkes.reporting.words import with_interval
from lobhawkes.settings import LIKELIHOOD


def answer(study: Study, one: ModelStudy) -> Answer:
    fit, has_reaction = one.fit, shows_reaction(one.fit)
    more = [
        f"Half of that reaction comes within {duration(_half_life_s(fit))}." if has_reaction else "",
        f"Reactions to other events peak after about {duration(one.reaction_s)}." if one.reaction_s else "",
        words.radius_sentence(fit),
        f"The first share depends on the support. {words.SLOW_CAVEAT}",
        _tail(one.wiener_hopf),
        *_strongest(one.wiener_hopf, shows_inhibition=not study.resolution.is_slow),
        _state(one),
    ]
    question = "How much of the flow is reaction, and how fast?"
    charts = [_by_lag(one, study.resolution.step_ns / NS), _by_type(one)]
    return Answer("reaction", question, endogenous_sentence(one), more, charts, _headlines(one))


def _headlines(one: ModelStudy) -> list[Headline]:
    fit, slow = one.fit, one.wiener_hopf.slow_memory

    def of_share(text: str, meaning: str) -> Headline:
        value, _, interval = text.partition(" (")
        return Headline(value, interval.removesuffix(")"), meaning)

    headlines = [of_share(share_of(fit), f"of events react to one in the last {duration(fit.edges_s[-1])}")]
    if slow:
        meaning = f"on an intraday baseline, with memory to {duration(slow.support_s)}"
        headlines.append(of_share(percent(slow.endogenous_share, slow.low, slow.high), meaning))
    if shows_reaction(fit):
        headlines.append(Headline(duration(_half_life_s(fit)), "", "is how soon half of the reaction comes"))
    return headlines


def _triggered(fit: Fit) -> np.ndarray:
    """[cell]: the share of all events that are triggered up to each lag."""
    return np.einsum("tsc,s->c", np.nan_to_num(fit.cumulative_kernels), fit.mean_intensity) / fit.mean_intensity.sum()


def _half_life_s(fit: Fit) -> float:
    triggered = _triggered(fit)
    half_s = np.interp(triggered[-1] / 2, np.maximum.accumulate(np.append(0, triggered)), fit.edges_s)
    return float(f"{max(half_s, fit.clock_ns / NS):.2g}")


def _by_lag(one: ModelStudy, resolution_s: float) -> Chart:
    fit, shown = one.fit, one.fit.edges_s[1:] >= resolution_s * 0.999
    curves = [Curve("this fit", fit.edges_s[1:][shown], _triggered(fit)[shown])]
    if (curve := one.wiener_hopf.support_curve) and len(curve.supports_s) > 1:
        share, margin = 1 - curve.exogenous_share, 2 * curve.exogenous_share_stderr
        name = "fits of that support, on an intraday baseline"
        curves.append(Curve(name, curve.supports_s, share, (share - margin, share + margin)))
    return Chart("Share of the flow triggered within each lag", "lag", curves, "lags", ".0%")


def _by_type(one: ModelStudy) -> Chart:
    fit, membership = one.fit, one.model.membership
    shares = 1 - ratio(np.nan_to_num(fit.baseline) @ membership, fit.mean_intensity @ membership, np.nan)
    names = [words.short_type(fit.axes[int(members.argmax())]) for members in membership.T]
    return Chart("Share of each type that is reaction", "", [Curve("", names, shares)], "bars", ".0%")


def share_of(fit: Fit) -> str:
    return percent(fit.endogenous_share, *fit.interval("endogenous_share"))


def shows_reaction(fit: Fit) -> bool:
    return bool(fit.interval("endogenous_share")[0] > 0)


def endogenous_sentence(one: ModelStudy) -> str:
    fit, slow = one.fit, one.wiener_hopf.slow_memory
    baseline = "an intraday baseline" if fit.profile is not None else "a baseline that ignores the time of day"
    within = f"Within {duration(fit.edges_s[-1])} and on {baseline}, earlier events trigger {share_of(fit)} of the flow"
    if not shows_reaction(fit):
        within += ", which cannot be told from none"
    if slow is None:
        return f"{within}."
    share = percent(slow.endogenous_share, slow.low, slow.high)
    if slow.support_s > min(one.wiener_hopf.edges_s[-1], PAPER_SUPPORT_S) * 1.01:
        return (
            f"{within}. With slow memory, to {duration(slow.support_s)} on an intraday baseline, they trigger {share}."
        )
    return f"{within}. On an intraday baseline they trigger {share}, and no slower memory shows."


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
    across, known = ~np.eye(len(low), dtype=bool), int(np.sum(~np.isnan(high)))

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
        f"{one.words} ({one.name})" if one.words != one.name else one.name
        for one in (fit.axes[source], fit.axes[target])
    )
    return f"is from {' to '.join(names)}, with a norm of {with_interval(fit, 'norms', (target, source))}."


def _not_a_lead(fit: Fit, target: int, source: int) -> str:
    """A quiet instrument can have the largest norm on a busy one, and still follow it."""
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
