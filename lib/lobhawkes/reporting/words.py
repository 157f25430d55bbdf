"""Numbers in words: durations, and the sentences that open the report."""

import numpy as np
from scipy.special import bdtrik

from lobhawkes.base.text import name_days, percent
from lobhawkes.base.times import NS, duration
from lobhawkes.components import Model
from lobhawkes.counting.grid import PAPER_SUPPORT_S
from lobhawkes.hawkes.fit import Fit
from lobhawkes.hawkes.uncertainty import FEW_DAYS, Interval
from lobhawkes.settings import LIKELIHOOD
from lobhawkes.study.leads import Lead
from lobhawkes.study.study import ModelStudy, Study
from lobhawkes.study.tables import likelihood_table

SLOW_CAVEAT = "Slow excitation and a moving baseline cannot be told apart."
TWO_METHODS = (
    "Use the Wiener-Hopf fit to see what triggers and what inhibits. Use the likelihood fit, whose kernels are never "
    "negative and reach further, to simulate, forecast or backtest."
)
_MOST_LEADS, _FAR_FROM_THE_SHARE = 3, 0.05
_LEAST_EXPLAINED = 0.002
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


def findings(study: Study) -> list[str]:
    main = study.main
    fit, days = main.fit, main.days
    span = f"on {days[0]}" if len(days) == 1 else f"over {len(days)} days, from {days[0]} to {days[-1]}"
    tested = next((one for one in study.models.values() if one.size_test), main)
    sentences = [
        f"The {main.model.name} model holds {fit.events.sum():,} events {span}.",
        endogenous_sentence(main),
        speed_sentence(fit),
        radius_sentence(fit),
        *_lead_lag(main),
        _tail(main.wiener_hopf),
        *_strongest(main.wiener_hopf, shows_inhibition=not study.resolution.is_slow),
        f"Reactions to other events peak after about {duration(main.reaction_s)}." if main.reaction_s else "",
        size_sentence(tested),
        _state(main),
        _held_out(main),
        _rolls(study),
        _closures(study),
        methods_sentence(main),
        interval_sentence(fit),
    ]
    return list(filter(None, sentences))


def share_of(fit: Fit) -> str:
    return percent(fit.endogenous_share, *fit.interval("endogenous_share"))


def shows_reaction(fit: Fit) -> bool:
    return bool(fit.interval("endogenous_share")[0] > 0)


def endogenous_sentence(one: ModelStudy) -> str:
    fit, slow = one.fit, one.wiener_hopf.slow_memory
    assert slow is not None
    baseline = "an intraday baseline" if fit.profile is not None else "a baseline that ignores the time of day"
    within = f"Within {duration(fit.edges_s[-1])} and on {baseline}, earlier events trigger {share_of(fit)} of the flow"
    if not shows_reaction(fit):
        within += ", which cannot be told from none"
    share = percent(slow.endogenous_share, slow.low, slow.high)
    if slow.support_s > one.wiener_hopf.edges_s[-1] * 1.01 or fit.edges_s[-1] > PAPER_SUPPORT_S:
        return (
            f"{within}. With slow memory, to {duration(slow.support_s)} on an intraday baseline, they trigger {share}."
        )
    return f"{within}. On an intraday baseline they trigger {share}, and no slower memory shows."


def radius_sentence(fit: Fit) -> str:
    if fit.interval("spectral_radius")[0] <= 0:
        return "The spectral radius cannot be told from noise."
    opening = f"The spectral radius is {with_interval(fit, 'spectral_radius')}"
    largest = np.linalg.eigvals(np.nan_to_num(fit.norms)).real.max()
    if largest < fit.spectral_radius * (1 - 1e-6):
        return (
            f"{opening}, but it comes from a negative or complex eigenvalue: that is inhibition, and no sign of "
            f"activity that feeds itself. The largest positive one is {max(largest, 0):.2f}."
        )
    if abs(fit.spectral_radius - fit.endogenous_share) > _FAR_FROM_THE_SHARE:
        return f"{opening}. It follows the most self-exciting components and moves with the size bins: quote the share."
    return f"{opening}; at 1, activity would feed itself for ever."


def speed_sentence(fit: Fit) -> str:
    if not shows_reaction(fit):
        return ""
    triggered = np.einsum("tsc,s->c", np.nan_to_num(fit.cumulative_kernels), fit.mean_intensity)
    half_s = np.interp(triggered[-1] / 2, np.maximum.accumulate(np.append(0, triggered)), fit.edges_s)
    return f"Half of that reaction comes within {duration(max(float(half_s), fit.clock_ns / NS))}."


def interval_sentence(fit: Fit) -> str:
    if fit.days >= FEW_DAYS:
        return "Intervals are 95%, and cover sampling noise alone, with how days differ: not the choice of model."
    these = "this day" if fit.days == 1 else "these days"
    return f"Intervals are 95%, cover sampling noise alone, and describe only {these}: other days will differ by more."


def methods_sentence(one: ModelStudy) -> str:
    if (other := one.fits.get(LIKELIHOOD)) is None:
        return ""
    gaps, errors = other.norms - one.wiener_hopf.norms, np.hypot(other.norms_stderr, one.wiener_hopf.norms_stderr)
    known = np.isfinite(gaps) & np.isfinite(errors)
    if not known.any():
        return ""
    return (
        f"The two methods' norms differ by {np.abs(gaps[known]).mean():.3f} on average, and by over two standard "
        f"errors in {np.mean(np.abs(gaps[known]) > 2 * errors[known]):.0%} of pairs. That is the model's uncertainty."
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


def _strongest(fit: Fit, *, shows_inhibition: bool) -> list[str]:
    low, high = fit.interval("norms")
    across, known = ~np.eye(len(low), dtype=bool), int(np.sum(~np.isnan(high)))

    def best(mask: np.ndarray, ranking: np.ndarray) -> tuple[int, int]:
        target, source = np.unravel_index(np.argmax(np.where(mask, ranking, -np.inf)), mask.shape)
        return int(target), int(source)

    sentences = []
    if (across & (low > 0)).any():
        pair = best(across & (low > 0), low)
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


def _share(interval: Interval, index: tuple[int, ...] = ()) -> str:
    low, high = (np.asarray(end)[index] for end in interval.ends())
    return f"{np.asarray(interval.value)[index]:.1%}" + ("" if np.isnan(low) else f" ({low:.1%} to {high:.1%})")


def _lead_lag(one: ModelStudy) -> list[str]:
    if (found := one.lead_lag) is None:
        return []
    shares, sentences = found.shares, []
    for lead in sorted(found.leads, key=lambda lead: -float(np.nan_to_num(lead.lead.value)))[:_MOST_LEADS]:
        first, second = found.instruments.index(lead.first), found.instruments.index(lead.second)
        sentences.append(
            f"{lead_sentence(lead)} As shares, which are larger for the quieter one whoever leads, {lead.first} "
            f"triggers {_share(shares.direct, (second, first, 0))} of {lead.second}'s events, and {lead.second} "
            f"{_share(shares.direct, (first, second, 0))} of {lead.first}'s."
        )
    most = int(np.argmax(np.nan_to_num(found.explained.value)))
    if found.explained.ends(1 - 0.05 / len(found.instruments))[0][most] > _LEAST_EXPLAINED:
        explained = f"The others explain {_share(found.explained, (most,))} of the flow that seems exogenous"
        sentences.append(f"{explained} when {found.instruments[most]} is fitted alone.")
    return sentences


def lead_sentence(lead: Lead) -> str:
    flows = (
        f"{lead.flow.value:.2g} of {lead.second}'s events a second, against {lead.flow_back.value:.2g} the other way"
    )
    if not lead.is_clear:
        return f"Neither {lead.first} nor {lead.second} can be shown to lead: {lead.first} triggers {flows}."
    if lead.within_resolution:
        return (
            f"Any lead between {lead.first} and {lead.second} is within the feeds' resolution, "
            f"{duration(lead.clock_s)}, so none is claimed."
        )
    low, high = (duration(max(float(end), 0)) for end in lead.delay_s.ends())
    peaks = (
        f" The effect has peaks at {' and '.join(map(duration, sorted(lead.peaks_s[:2])))}." if lead.peaks_s[1:] else ""
    )
    return (
        f"{lead.first} leads {lead.second}, by a median delay of {duration(float(lead.delay_s.value))} "
        f"({low} to {high}): it triggers {flows}.{peaks}"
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
