"""These notices say where a fit shows that the model's assumptions do not hold, and name the remedy."""

from collections.abc import Iterator

import numpy as np

from lobhawkes.base.notices import Cause, Notice
from lobhawkes.base.times import INTRADAY, Window
from lobhawkes.hawkes.fit import Fit
from lobhawkes.hawkes.laws import SupportCurve
from lobhawkes.hawkes.process import HawkesProcess

THIN_COMPONENT = 300
"""A component with fewer events than this gets a notice that its kernels are unreliable."""
SUPPORTS_PER_WINDOW = 50
"""A baseline window must be so many supports long, since it absorbs about support / window of the endogenous share."""
_MATERIAL_RISE = 0.03
"""A longer support is advised only where it would raise the endogenous share by this much."""
_CLEAR_OF_NOISE = 4.0
"""That rise must also be so many standard errors."""
_SLOW_FROM_S = 1.0
"""Excitation at lags beyond this could be a drift of the rate."""
_MATERIAL_SLOW_SHARE = 0.05
"""A notice says so where such lags explain more than this share of the flow."""


def component_notices(names: tuple[str, ...], daily_events: np.ndarray, absent: np.ndarray) -> Iterator[Notice]:
    """Yield notices of components that are empty, thin, or absent on some days. Both arrays are [day, component]."""
    events = daily_events.sum(axis=0)
    if empty := _named(names, events == 0):
        words = "No events in {names}: left out of the solve, with nulls in their place."
        yield Notice(Cause.EMPTY_COMPONENTS, words, {"names": empty})
    if thin := _named(names, (events > 0) & (events < THIN_COMPONENT)):
        words = (
            "Too few events (under {least}) for reliable kernels in {names}. More days or fewer size bins give more."
        )
        yield Notice(Cause.THIN_COMPONENTS, words, {"least": THIN_COMPONENT, "names": thin})
    if absent.any():
        days = ", ".join(f"{name} on {count}" for name, count in zip(names, absent.sum(axis=0), strict=True) if count)
        yield Notice(
            Cause.ABSENT_COMPONENTS,
            "Some components have no events on days that should have many ({days} of {all} days). Those days are taken "
            "as not observing them. Check the feed, or fit the periods apart with --from and --to.",
            {"days": days, "all": len(absent)},
        )


def allows_window(window_s: float, support_s: float) -> bool:
    return window_s >= SUPPORTS_PER_WINDOW * support_s


def process_notices(process: HawkesProcess, window: Window, day_s: float) -> Iterator[Notice]:
    support_s = float(process.edges_s[-1])
    if process.spectral_radius >= 1:
        advice = "--baseline-window intraday, " if window is None else ""
        yield Notice(
            Cause.NOT_STATIONARY,
            "The spectral radius is {radius:.3f}, so the fitted process is not stationary. "
            f"Try {advice}narrower --hours, fewer size bins or more days.",
            {"radius": process.spectral_radius},
        )
    centred_on_s = min(window, day_s) if isinstance(window, float) else day_s
    if window != INTRADAY and not allows_window(centred_on_s, support_s):
        what = "A baseline window" if centred_on_s < day_s else "A day"
        yield Notice(
            Cause.SHORT_WINDOW,
            what + " of {window:,.0f} s is not far longer than the support of {support:g} s, so its rate absorbs part "
            "of the excitation and the norms are too low. Use a window of {least:,.0f} s or more, a shorter support, "
            "or --baseline-window intraday.",
            {"window": centred_on_s, "support": support_s, "least": SUPPORTS_PER_WINDOW * support_s},
        )


def baseline_notices(fit: Fit) -> Iterator[Notice]:
    """Yield a notice of the baselines that are below zero by more than their errors."""
    if not (fit.baseline < 0).any():
        return
    _, high = fit.interval("baseline", 1 - 0.05 / len(fit.baseline))
    if negative := _named(fit.components, (fit.baseline < 0) & ~(high > 0)):
        yield Notice(
            Cause.NEGATIVE_BASELINE,
            "Negative baseline for {names}: the kernels explain more than all of these events. Try fewer size bins or "
            "more days.",
            {"names": negative},
        )


def support_notices(curve: SupportCurve, support_s: float) -> Iterator[Notice]:
    """Yield a notice if the kernels reach beyond the support.

    The exogenous share decides, since noise alone raises the radius at long supports.
    """
    at = int(np.argmin(np.abs(curve.supports_s - support_s)))
    share = curve.exogenous_share
    noise = curve.exogenous_share_stderr / np.maximum(np.abs(share), 1e-9) * abs(share[at])
    is_longer_and_excited = (curve.supports_s > support_s) & (share < 1)
    fall = np.where(is_longer_and_excited, share[at] - share, 0)
    clear = np.flatnonzero(fall > np.maximum(_MATERIAL_RISE, _CLEAR_OF_NOISE * noise))
    if not len(clear):
        return
    far = clear[np.argmax(fall[clear])]
    mostly_beyond = 1 - share[at] < fall[far] / 3
    words = (
        "The support of {support:g} s cuts off the kernels: with an intraday baseline, the exogenous share falls from "
        "{within:.0%} at that support to {beyond:.0%} at {far:g} s. That is slow excitation, or a moving baseline too "
        "quick for the intraday one. Quote the norms with their support, or solve with "
        "--support auto --baseline-window intraday."
    )
    if mostly_beyond:
        words += " Nearly all of it lies beyond the support: if the unit of time is not seconds, convert it."
    figures = {"support": support_s, "within": share[at], "beyond": share[far], "far": curve.supports_s[far]}
    yield Notice(Cause.SUPPORT, words, {name: float(value) for name, value in figures.items()})


def slow_share_notices(process: HawkesProcess, rates: np.ndarray) -> Iterator[Notice]:
    """Yield a notice if a fit with one baseline for all hours may have taken a drift of the rate for slow kernels."""
    slow = process.edges_s[:-1] >= _SLOW_FROM_S
    mass = np.nan_to_num(process.kernels) * np.diff(process.edges_s)
    slow_share = (mass[..., slow].sum(axis=-1) @ rates).sum() / rates.sum()
    if slow_share > _MATERIAL_SLOW_SHARE:
        yield Notice(
            Cause.SEASONALITY,
            "The likelihood fit puts {share:.0%} of the flow down to lags over {slow:g} s. It has one baseline for all "
            "hours and days, so a moving baseline counts as slow excitation, and its norms may be too high. "
            "--baseline-window intraday tells the two apart.",
            {"share": float(slow_share), "slow": _SLOW_FROM_S},
        )


def _named(names: tuple[str, ...], mask: np.ndarray) -> str:
    return ", ".join(name for name, chosen in zip(names, mask, strict=True) if chosen)
