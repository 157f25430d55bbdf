"""Words that several parts of the report share."""

import numpy as np

from lobhawkes.analysis.study import ModelStudy
from lobhawkes.base.notices import Cause
from lobhawkes.events.components import Component, Model
from lobhawkes.events.events import SIDES
from lobhawkes.hawkes.fit import Fit
from lobhawkes.hawkes.uncertainty import CLAIMED_AT

SLOW_CAVEAT = "Slow memory depends on what is called baseline: here, whatever is smooth over 15 minutes."
TWO_METHODS = (
    "Use the Wiener-Hopf fit to see what triggers and what inhibits. Use the likelihood fit, whose kernels are never "
    "negative and reach further, to simulate or forecast."
)
_FAR_FROM_THE_SHARE = 0.05
"""A radius this far from the share of reaction needs a word of explanation."""
_SHORT = {
    **{f"limit orders at the {side}": f"{side} limits" for side in SIDES},
    **{f"cancels at the {side}": f"{side} cancels" for side in SIDES},
    **{"buy trades": "buys", "sell trades": "sells"},
    **{"rises of the mid-price": "mid up", "falls of the mid-price": "mid down"},
}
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
    value = np.asarray(getattr(fit, quantity))[index]
    (low, high) = (np.asarray(end)[index] for end in fit.interval(quantity))
    return number(value) + ("" if np.isnan(low) else f" (95% interval {low:.3f} to {high:.3f})")


def legend_of(model: Model) -> str:
    """Say what the components' short names stand for."""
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


def size_sentence(one: ModelStudy) -> str:
    if (test := one.size_test) is None:
        return ""
    if test.p_value > 1 - CLAIMED_AT:
        return "The kernels' shape cannot be shown to depend on size."
    return f"The shape depends on size: differences between sizes make up {test.shape_share:.1%} of it."


def qualifiers(fit: Fit, *causes: Cause) -> list[str]:
    return [notice.text for notice in fit.details.notices if notice.cause in causes and not notice.needs_action]


def short_type(component: Component) -> str:
    """Return words for an axis, such as "IBM ask limits"."""
    return f"{component.instrument} {_SHORT.get(component.type.words, component.type.words)}".strip()
