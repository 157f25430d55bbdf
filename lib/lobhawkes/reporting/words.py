"""Numbers in words: durations, and the sentences that open the report."""

import numpy as np

from lobhawkes.base.text import name_days
from lobhawkes.base.times import NS, duration
from lobhawkes.components import Model
from lobhawkes.hawkes.fit import Fit, support_sentence
from lobhawkes.settings import LIKELIHOOD
from lobhawkes.study.influence import Interval, Lead, influence
from lobhawkes.study.study import ModelStudy, Study
from lobhawkes.study.tables import likelihood_table

SLOW_CAVEAT = "Slow excitation and a moving baseline cannot be told apart."
TWO_METHODS = (
    "Use the Wiener-Hopf fit to see what triggers and what inhibits. Use the likelihood fit, whose kernels are never "
    "negative and reach further, to simulate, forecast or backtest."
)
_FAST_S, _MOST_LEADS = 0.1, 3
TITLES = {
    "unsigned": "Unsigned trades",
    "signed": "Signed trades",
    "book": "The level-I book",
    "price": "The mid-price and the book",
    "custom": "Named events",
}


def number(value: float, digits: int = 3) -> str:
    return "–" if np.isnan(value) else f"{value:.{digits}f}"


def with_interval(fit: Fit, quantity: str, index: tuple[int, ...] = ()) -> str:
    value, (low, high) = (
        np.asarray(getattr(fit, quantity))[index],
        (np.asarray(end)[index] for end in fit.interval(quantity)),
    )
    return number(value) + ("" if np.isnan(low) else f" (95% interval {low:.3f} to {high:.3f})")


def legend_of(model: Model) -> str:
    """What the components' short names stand for."""
    types = {
        "unsigned": "T is a trade",
        "signed": "S is a sell and B a buy",
        "book": "L is a limit order, C a cancel and T a trade, at the ask (a) or the bid (b)",
        "price": (
            "P+ and P- move the mid-price; T, L and C are the trades, limit orders and cancels at the ask (a) or "
            "the bid (b) that leave it alone"
        ),
        "custom": "Components are named by the input",
    }[model.name]
    sizes = [
        f" Sizes{f' of {member.instrument}' if member.instrument else ''}: "
        + ", ".join(f"{index} is {label}" for index, label in enumerate(member.size_labels, 1))
        + "."
        for member in model.members
        if member.size_edges
    ]
    return f"{types}.{''.join(sizes)}"


def exogenous_share(fit: Fit) -> float:
    return float(np.nansum(fit.baseline) / fit.mean_intensity.sum())


def findings(study: Study) -> list[str]:
    main = study.main
    fit, days = main.fit, main.days
    span = f"on {days[0]}" if len(days) == 1 else f"over {len(days)} days, from {days[0]} to {days[-1]}"
    tested = next((one for one in study.models.values() if one.size_test), main)
    sentences = [
        f"The {main.model.name} model holds {fit.events.sum():,} events {span}.",
        f"Earlier events, within {duration(fit.edges_s[-1])}, account for {1 - exogenous_share(fit):.0%} of them. "
        f"The spectral radius is {with_interval(fit, 'spectral_radius')}; at 1, activity would feed itself for ever.",
        *_lead_lag(main),
        _speed(fit),
        " ".join(filter(None, [support_sentence(main.wiener_hopf.support_curve), _tail(main.wiener_hopf)])),
        *_strongest(main.wiener_hopf),
        f"Reactions to other events peak after about {duration(main.reaction_s)}." if main.reaction_s else "",
        size_sentence(tested),
        _state(main),
        _held_out(main),
        _rolls(study),
        _closures(study),
    ]
    return list(filter(None, sentences))


def _speed(fit: Fit) -> str:
    triggered = (
        np.einsum("tsc,s->c", np.nan_to_num(fit.cumulative_kernels), fit.mean_intensity) / fit.mean_intensity.sum()
    )
    fast_s = min(_FAST_S, fit.edges_s[-1] / 5)
    fast = np.interp(fast_s, fit.edges_s, np.append(0, triggered))
    return (
        f"Events within the last {duration(fast_s)} trigger {fast:.0%} of the flow, and slower ones "
        f"{triggered[-1] - fast:.0%}. {SLOW_CAVEAT}"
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


def size_sentence(one: ModelStudy) -> str:
    if (test := one.size_test) is None:
        return ""
    verdict = "depends" if test.p_value <= 0.05 else "cannot be shown to depend"
    return (
        f"In the {one.model.name} model, differences between sizes make up {test.shape_share:.1%} of the kernels' "
        f"shape, so the shape {verdict} on size (p = {test.p_value:.3f})."
    )


def _strongest(fit: Fit) -> list[str]:
    low, high = fit.interval("norms")
    across, known = ~np.eye(len(low), dtype=bool), int(np.sum(~np.isnan(high)))

    def best(mask: np.ndarray, ranking: np.ndarray) -> tuple[int, int]:
        target, source = np.unravel_index(np.argmax(np.where(mask, ranking, -np.inf)), mask.shape)
        return int(target), int(source)

    sentences = []
    if (across & (low > 0)).any():
        pair = best(across & (low > 0), low)
        sentences.append(f"The surest strong effect across components {_effect(fit, *pair)}{_not_a_lead(fit, *pair)}")
    if (high < 0).any():
        sentences.append(
            f"{np.sum(high < 0)} of {known} Wiener-Hopf norms are clearly negative, where chance alone would give up "
            f"to {0.025 * known:.0f}. The clearest inhibition {_effect(fit, *best(high < 0, -high))}"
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


def _share(interval: Interval, index: tuple[int, ...] = ()) -> str:
    low, high = (np.asarray(end)[index] for end in interval.ends())
    return f"{np.asarray(interval.value)[index]:.1%}" + ("" if np.isnan(low) else f" ({low:.1%} to {high:.1%})")


def _lead_lag(one: ModelStudy) -> list[str]:
    if (found := one.lead_lag) is None:
        return []
    shares, sentences = influence(one.fit), []
    for lead in sorted(found.leads, key=lambda lead: -float(np.nan_to_num(lead.lead.value)))[:_MOST_LEADS]:
        first, second = found.instruments.index(lead.first), found.instruments.index(lead.second)
        sentences.append(
            f"{lead.first} directly triggers {_share(shares.direct, (second, first, 0))} of {lead.second}'s events, "
            f"and {lead.second} {_share(shares.direct, (first, second, 0))} of {lead.first}'s. {_lead(lead)}"
        )
    most = int(np.argmax(np.nan_to_num(found.explained.value)))
    explained = f"The others explain {_share(found.explained, (most,))} of the flow that seems exogenous"
    return [*sentences, f"{explained} when {found.instruments[most]} is fitted alone."]


def _lead(lead: Lead) -> str:
    if not lead.is_clear:
        return "Neither can be shown to lead."
    if lead.within_resolution:
        return f"Any lead is within the resolution of the clock, {duration(lead.clock_s)}, so none is claimed."
    low, high = (duration(max(float(end), 0)) for end in lead.delay_s.ends())
    return (
        f"{lead.first} leads by {100 * lead.lead.value:.1f} points, after a median delay of "
        f"{duration(float(lead.delay_s.value))} ({low} to {high}). Were its clock early by one step "
        f"({duration(lead.clock_s)}), the lead would be about {100 * lead.after_clock_shift:.1f} points; and by that "
        f"delay, {100 * lead.after_delay_shift:.1f}."
    )


def _state(one: ModelStudy) -> str:
    fit = one.fits.get(LIKELIHOOD)
    if fit is None or (state := fit.details.state) is None:
        return ""
    return (
        f"Once the book's state is known, earlier events account for {1 - exogenous_share(fit):.0%} of the flow, "
        f"against {state.endogenous_share_without_state:.0%} without it, and the radius is {fit.spectral_radius:.3f}, "
        f"against {state.radius_without_state:.3f}."
    )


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


def _rolls(study: Study) -> str:
    rolls = [f"{day}, {old} to {new}" for day, old, new in study.rolls]
    return f"The series rolls {len(rolls)} time(s): {name_days(rolls, '; ')}." if rolls else ""


def _closures(study: Study) -> str:
    found = [(day, end - start) for day, legs in study.notes.items() for one in legs for start, end in one.closures_ns]
    if not found:
        return ""
    total, days = duration(sum(length for _, length in found) / NS), list(dict.fromkeys(day for day, _ in found))
    return (
        f"{len(found):,} silence(s), of {total} in all, were taken for a closed market and not counted "
        f"({name_days(days)})."
    )
