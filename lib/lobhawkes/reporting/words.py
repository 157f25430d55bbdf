"""Numbers in words: durations, and the sentences that open the report."""

import numpy as np

from lobhawkes.base.times import duration
from lobhawkes.components import Model
from lobhawkes.hawkes.fit import Fit
from lobhawkes.study.study import ModelStudy, Study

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
    sizes = ", ".join(f"{index} is {label}" for index, label in enumerate(model.size_labels, 1))
    return f"{types}." + (f" Sizes: {sizes}." if model.size_edges else "")


def findings(study: Study) -> list[str]:
    main = study.models.get("book") or list(study.models.values())[-1]
    fit, days = main.fit, main.days
    span = f"on {days[0]}" if len(days) == 1 else f"over {len(days)} days, from {days[0]} to {days[-1]}"
    exogenous = np.nansum(fit.baseline) / fit.mean_intensity.sum()
    sentences = [
        f"The {main.model.name} model holds {fit.events.sum():,} events {span}.",
        (
            f"Earlier events, within {duration(fit.edges_s[-1])}, account for {1 - exogenous:.0%} of them. The spectral"
            f" radius is {with_interval(fit, 'spectral_radius')}; at 1, activity would feed itself for ever."
        ),
        *_strongest(fit),
    ]
    if main.reaction_s:
        sentences.append(f"Reactions to other events peak after about {duration(main.reaction_s)}.")
    tested = next((one for one in study.models.values() if one.size_test), None)
    if tested and tested.size_test:
        verdict = "depends" if tested.size_test.p_value <= 0.05 else "cannot be shown to depend"
        sentences.append(
            f"In the {tested.model.name} model, the shape of the kernels {verdict} on size "
            f"(p = {tested.size_test.p_value:.3f} against the null of one shape for all sizes)."
        )
    return [*sentences, *_held_out(main)]


def _strongest(fit: Fit) -> list[str]:
    low, high = fit.interval("norms")
    across = ~np.eye(len(low), dtype=bool)
    sentences = []
    for mask, ranking, opening in (
        (across & (low > 0), low, "The surest strong effect across components"),
        (
            high < 0,
            -high,
            (
                f"{np.sum(high < 0)} of {np.sum(~np.isnan(high))} norms are clearly negative, where chance "
                f"alone would give up to {0.025 * np.sum(~np.isnan(high)):.0f}. The clearest inhibition"
            ),
        ),
    ):
        if mask.any():
            target, source = np.unravel_index(np.argmax(np.where(mask, ranking, -np.inf)), mask.shape)
            names = fit.components[source], fit.components[target]
            sentences.append(
                f"{opening} is from {names[0]} to {names[1]}, with a norm of"
                f" {with_interval(fit, 'norms', (int(target), int(source)))}."
            )
    return sentences


def _held_out(one: ModelStudy) -> list[str]:
    if one.check is None:
        return []
    hawkes, no_size, poisson = one.check.type_contrast.sum(axis=1) / one.check.observed_s
    sizes = f", and by {poisson - no_size:.4g} without size bins" if one.model.bins > 1 else ""
    return [
        f"On {one.check_days} checked day(s) the fit lowers the least-squares contrast of a Poisson model by "
        f"{poisson - hawkes:.4g} per s²{sizes}; more is better."
    ]
