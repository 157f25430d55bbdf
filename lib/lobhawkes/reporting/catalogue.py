"""Which static figures a result has, and what is said under each."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from lobhawkes.analysis.study import ModelStudy, Study
from lobhawkes.base.times import duration
from lobhawkes.events.events import ASK, BID, CANCEL, LIMIT, TRADE
from lobhawkes.reporting import comparing, curves, descriptive, diagnostics, heatmaps, joint, words
from lobhawkes.settings import LIKELIHOOD

_GREY = "Grey cells cannot be told from zero at 95%."
_MOST_PANELS = 12
"""More panels than this are too small to read."""
_FITS_TWO_MATRICES = 12
"""Two matrices of up to this many components fit side by side."""
_MEANINGS = {
    "norms": "A norm is the number of target events that one source event triggers directly.",
    "rescaled_norms": "A rescaled norm is the share of the target's events that the source triggers.",
}


@dataclass(frozen=True)
class Plot:
    name: str
    caption: str
    draw: Callable[[], Figure]
    in_page: bool = True
    """This is false where the explorer shows the same."""


def all_plots(study: Study) -> dict[str, list[Plot]]:
    """List a study's plots by section: first "data", and then each model."""
    sections = {"data": list(_data_plots(study))}
    for name, of_model in study.models.items():
        in_page = [*_joint_plots(of_model), *_likelihood_plots(of_model), *_diagnostic_plots(study, of_model)]
        sections[name] = [*_named_after(of_model, in_page), *explored_plots(of_model)]
    return sections


def explored_plots(one: ModelStudy) -> list[Plot]:
    """List the plots of a model's kernels and norms, which the page leaves to the explorer."""
    return _named_after(one, [replace(plot, in_page=False) for plot in (*_kernel_plots(one), *_norm_plots(one))])


def _named_after(one: ModelStudy, plots: list[Plot]) -> list[Plot]:
    return [replace(plot, name=f"{one.model.name}-{plot.name}") for plot in plots]


def _data_plots(study: Study) -> Iterator[Plot]:
    if (found := study.descriptives) is None:
        return
    if found.durations[:, 1:].any():
        caption = "Times between events, in logarithmic bins. The insets count the shortest in even bins."
        yield Plot("durations", caption, partial(descriptive.durations, found, study.clock_ns))
    if len(found.signed_sizes):
        caption = "The central 99% of signed trade sizes. The inset pools both signs and shows all sizes, log-log."
        yield Plot("trade-sizes", caption, partial(descriptive.trade_sizes, found))
    if np.isfinite(found.autocorrelation[1:]).any():
        caption = (
            "Autocorrelation of trade sizes. Where the two curves in clock time agree, it is the number of trades "
            "that persists, not their size."
        )
        yield Plot("autocorrelations", caption, partial(descriptive.autocorrelations, found))


def _kernel_plots(one: ModelStudy) -> Iterator[Plot]:
    fit = one.fit
    draw = partial(curves.kernels, one.fit, reaction_s=one.reaction_s)
    present = [component for component, events in zip(one.model.axes, fit.events, strict=True) if events]
    yield Plot(
        "conditional-laws",
        "The target's rate after a source event, above its mean.",
        partial(curves.conditional_laws, fit),
    )
    caption = "The strongest kernels, as mass per decade of lag, with 95% bands."
    if one.reaction_s:
        caption += f" The dashed line is the reaction-time peak, {duration(one.reaction_s)}."
    if one.model.name == "book":
        for kind, name in ((LIMIT, "limit"), (CANCEL, "cancels"), (TRADE, "trades")):
            if sources := [component.name for component in present if component.type.kind == kind][:_MOST_PANELS]:
                yield Plot(f"kernels-from-{name}", caption, partial(draw, source=sources))
    else:
        yield Plot("kernels", caption, partial(draw, target=[component.name for component in present[:_MOST_PANELS]]))
    yield Plot("cumulative-kernels", "Kernels integrated up to each lag.", partial(curves.cumulative_kernels, fit))


def _norm_plots(one: ModelStudy) -> Iterator[Plot]:
    fit = one.fit
    draw = partial(heatmaps.norms, one.fit)
    if len(fit.components) <= _FITS_TWO_MATRICES:
        yield Plot("norms", f"{' '.join(_MEANINGS.values())} {_GREY}", partial(draw, list(_MEANINGS)))
    else:
        for quantity, meaning in _MEANINGS.items():
            yield Plot(quantity.replace("_", "-"), f"{meaning} {_GREY}", partial(draw, quantity))
    if one.model.name == "book" and len(one.model.members) == 1:
        sides = np.array([component.type.side for component in one.model.axes])
        names = np.array(fit.components)
        for side, name in ((ASK, "ask"), (BID, "bid")):
            if fit.events[sides == side].any() and fit.events[sides == ASK].any():
                quadrant = partial(
                    draw, list(_MEANINGS), sources=names[sides == side].tolist(), targets=names[sides == ASK].tolist()
                )
                yield Plot(f"norms-{name}-to-ask", f"The {name}-to-ask quadrant. {_GREY}", quadrant)
    if fit.spectral_radius < 1:
        caption = f"Total effects: the target events that follow from one source event over all generations. {_GREY}"
        yield Plot("total-effects", caption, partial(draw, "total_effects"))


def _joint_plots(one: ModelStudy) -> Iterator[Plot]:
    if one.lead_lag:
        yield Plot(
            "cross-kernels",
            "The strongest kernels from one instrument to another. Area is norm.",
            partial(joint.cross_kernels, one.fit),
        )
        if len(one.lead_lag.instruments) > 2:
            caption = (
                "An arrow's width is the share of its target's events that its source triggers, where that is clear "
                "of zero."
            )
            yield Plot("network", caption, partial(joint.network, one.fit))


def _likelihood_plots(one: ModelStudy) -> Iterator[Plot]:
    if fit := one.fits.get(LIKELIHOOD):
        titles = "Wiener-Hopf norms", "Likelihood norms"
        yield Plot(
            "methods", words.TWO_METHODS, partial(comparing.norms_side_by_side, one.wiener_hopf, fit, titles, "norms")
        )
        state = fit.details.state
        if state and any(len(ranges) > 1 for ranges in state.bins.ranges().values()):
            caption = (
                "The factor by which the book's state multiplies each type's intensity. The table has the intervals."
            )
            yield Plot("state", caption, partial(diagnostics.state_factors, fit, state))


def _diagnostic_plots(study: Study, one: ModelStudy) -> Iterator[Plot]:
    fit = one.wiener_hopf
    if (curve := fit.support_curve) and len(curve.supports_s) > 1:
        caption = f"The Wiener-Hopf fit at other supports; the dashed line is this one's. {words.SLOW_CAVEAT}"
        yield Plot("support", caption, partial(diagnostics.support, curve, float(fit.edges_s[-1])))
    yield Plot("events", "Events per component and per day.", partial(descriptive.event_counts, one))
    difference = study.exogenous_difference if one.model.name == "signed" else None
    caption = "The share of each component that no earlier event explains, with 95% intervals."
    yield Plot("exogenous", caption, partial(diagnostics.exogenous_ratios, one.fit, difference))
    if one.other_window:
        yield Plot("robustness", _robustness_caption(one), partial(diagnostics.robustness, one, study.baseline_window))
    if one.factorised:
        yield Plot(
            "factorised",
            _size_caption(one, one.factorised.explained),
            partial(diagnostics.factorised, one, one.factorised),
        )
    if len(one.periods) > 1:
        yield Plot("periods", "The main figures, with each period solved alone.", partial(diagnostics.periods, one))
    if one.check and (score := next(iter(one.check.scores.values()))).events.any():
        caption = f"Time-rescaled residuals on {one.check.days} checked day(s). A true model follows the diagonal."
        yield Plot("residuals", caption, partial(diagnostics.residuals, one, score))


def _robustness_caption(one: ModelStudy) -> str:
    assert one.other_window is not None
    radii = one.other_window.spectral_radius, one.wiener_hopf.spectral_radius
    caption = (
        f"Each dot is a norm. With the other baseline window the spectral radius is {radii[0]:.3f}, against "
        f"{radii[1]:.3f}."
    )
    if symmetry := one.symmetry:
        caption += f" Swapping bid and ask changes the norms by {symmetry.relative_difference:.1%} (root mean square)."
        if not np.isnan(symmetry.share_differing):
            caption += f" {symmetry.share_differing:.0%} differ at the 5% level, as 5% would by chance."
    return caption


def _size_caption(one: ModelStudy, explained: float) -> str:
    caption = (
        f"The factorised model, in which size only scales one kernel, achieves {words.number(100 * explained, 1)}% of "
        "the gain over Poisson that one kernel per size does. If it held, the curves on the right would coincide. "
    )
    return caption + (words.size_sentence(one) or "There are too few events or days to test that.")
