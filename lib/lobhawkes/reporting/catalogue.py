"""Which figures a report has, and what is said under each."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from lobhawkes.base.times import duration
from lobhawkes.reporting import curves, descriptive, diagnostics, heatmaps
from lobhawkes.reporting.words import number
from lobhawkes.study.study import ModelStudy, Study

_GREY = "Grey cells cannot be told from zero at 95%."
_MOST_PANELS = 12


@dataclass(frozen=True)
class Plot:
    name: str
    caption: str
    draw: Callable[[], Figure]


def all_plots(study: Study) -> dict[str, list[Plot]]:
    """By section: "data", then each model."""
    sections = {"data": list(_data_plots(study))}
    for name, one in study.models.items():
        plots = [*_kernel_plots(one), *_norm_plots(one), *_diagnostic_plots(study, one)]
        sections[name] = [Plot(f"{name}-{plot.name}", plot.caption, plot.draw) for plot in plots]
    return sections


def _data_plots(study: Study) -> Iterator[Plot]:
    facts = study.facts
    if facts and facts.durations[:, 1:].any():
        caption = "Times between events, in logarithmic bins. The insets count the shortest in even bins."
        yield Plot("durations", caption, partial(descriptive.durations, facts, study.clock_ns))
    if facts and len(facts.signed_sizes):
        caption = "The central 99% of signed trade sizes. The inset pools both signs and shows all sizes, log-log."
        yield Plot("trade-sizes", caption, partial(descriptive.trade_sizes, facts))
    if facts and np.isfinite(facts.autocorrelation[1:]).any():
        caption = (
            "Autocorrelation of trade sizes. Where the two curves in clock time agree, it is the number of trades that"
            " persists, not their size."
        )
        yield Plot("autocorrelations", caption, partial(descriptive.autocorrelations, facts))


def _kernel_plots(one: ModelStudy) -> Iterator[Plot]:
    fit, model = one.fit, one.model
    yield Plot("events", "Events per component and per day.", partial(descriptive.event_counts, one))
    caption = (
        "Conditional laws: the target's rate after a source event, above its mean, with sparse bins joined. "
        "The scale is linear near zero and"
        " logarithmic beyond."
    )
    yield Plot("conditional-laws", caption, partial(curves.conditional_laws, fit))
    peak = (
        f"The dashed line marks the reaction-time peak, {duration(one.reaction_s)}."
        if one.reaction_s
        else "No reaction-time peak stands out from the noise."
    )
    draw = partial(curves.kernels, fit, reaction_s=one.reaction_s)
    present = [name for name, events in zip(fit.components, fit.events, strict=True) if events]
    if model.name == "book":
        for kind, words in (("L", "limit orders"), ("C", "cancels"), ("T", "trades")):
            # As in the paper, the smallest and the largest size stand for the rest.
            sides = [[name for name in present if name.startswith(kind + side)] for side in "ab"]
            if sources := list(dict.fromkeys(name for side in sides for name in side[:1] + side[-1:])):
                caption = f"Kernels from the smallest and largest {words}, with 95% bands. {peak}"
                yield Plot(f"kernels-from-{words.split()[0]}", caption, partial(draw, source=sources))
    else:
        which = "each target" if len(present) <= _MOST_PANELS else f"the first {_MOST_PANELS} targets"
        yield Plot(
            "kernels", f"Kernels into {which}, with 95% bands. {peak}", partial(draw, target=present[:_MOST_PANELS])
        )
    yield Plot(
        "cumulative-kernels",
        "Kernels integrated up to each lag. They end at the norm.",
        partial(curves.cumulative_kernels, fit),
    )


def _norm_plots(one: ModelStudy) -> Iterator[Plot]:
    fit, draw = one.fit, partial(heatmaps.norms, one.fit)
    meanings = {
        "norms": "A norm is the number of target events that one source event triggers directly.",
        "rescaled_norms": (
            "A rescaled norm is the share of the target's events that the source triggers; a row adds to 1 − μ/Λ."
        ),
    }
    if len(fit.components) <= 12:
        yield Plot("norms", f"{' '.join(meanings.values())} {_GREY}", partial(draw, list(meanings)))
    else:
        for quantity, meaning in meanings.items():
            yield Plot(quantity.replace("_", "-"), f"{meaning} {_GREY}", partial(draw, quantity))
    if one.model.name == "book":
        half = len(fit.components) // 2
        asks = fit.components[:half]
        for side, sources, events in (
            ("ask", asks, fit.events[:half]),
            ("bid", fit.components[half:], fit.events[half:]),
        ):
            if events.any() and fit.events[:half].any():
                caption = f"The {side}-to-ask quadrant. {_GREY}"
                yield Plot(
                    f"norms-{side}-to-ask", caption, partial(draw, list(meanings), sources=sources, targets=asks)
                )
    if fit.spectral_radius < 1:
        caption = f"Total effects: the target events that follow from one source event over all generations. {_GREY}"
        yield Plot("total-effects", caption, partial(draw, "total_effects"))


def _diagnostic_plots(study: Study, one: ModelStudy) -> Iterator[Plot]:
    difference = study.exogenous_difference if one.model.name == "signed" else None
    caption = "The share of each component that no earlier event explains, with 95% intervals."
    yield Plot("exogenous", caption, partial(diagnostics.exogenous_ratios, one.fit, difference))
    caption = (
        "Each dot is a norm. With the other baseline window the spectral radius is"
        f" {one.other_window.spectral_radius:.3f}, against {one.fit.spectral_radius:.3f}."
    )
    if symmetry := one.symmetry:
        caption += f" Swapping bid and ask changes the norms by {symmetry.relative_difference:.1%} (root mean square)"
        known = not np.isnan(symmetry.share_differing)
        caption += f"; {symmetry.share_differing:.0%} differ at the 5% level, as 5% would by chance." if known else "."
    yield Plot("robustness", caption, partial(diagnostics.robustness, one, study.baseline_window))
    if one.factorised:
        yield Plot(
            "factorised",
            _size_caption(one, one.factorised.explained),
            partial(diagnostics.factorised, one, one.factorised),
        )
    if len(one.periods) > 1:
        yield Plot("periods", "The main figures, with each period solved alone.", partial(diagnostics.periods, one))
    if one.check and one.check.events.any():
        caption = f"Time-rescaled residuals on {one.check_days} checked day(s). A true model follows the diagonal."
        yield Plot("residuals", caption, partial(diagnostics.residuals, one, one.check))


def _size_caption(one: ModelStudy, explained: float) -> str:
    caption = (
        f"The factorised model, in which size only scales one kernel, achieves {number(100 * explained, 1)}% of the"
        " gain over Poisson that one kernel per size does. If it held, the curves on the right would coincide. "
    )
    if not (test := one.size_test):
        return caption + "There are too few events or days to test that."
    return caption + (
        "The null is that, between any two types of event, the kernels of all sizes are multiples of one shape. "
        f"The misfit is {test.misfit_ratio:.2f} times its mean under that null (p = {test.p_value:.3f}), and "
        f"{test.shape_share:.1%} of the kernels' weighted sum of squares is due to differences of shape."
    )
