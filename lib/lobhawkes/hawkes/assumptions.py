"""Where a fit shows that the model's assumptions do not hold, in words that name the remedy."""

from collections.abc import Iterator

import numpy as np

from lobhawkes.base.notices import Cause, Notice
from lobhawkes.hawkes.laws import SupportCurve
from lobhawkes.hawkes.process import HawkesProcess, spectral_radius

THIN_COMPONENT = 300
SUPPORTS_PER_WINDOW = 50
"""Centring on a window's own rate takes about support / window from the exogenous share's complement."""
_MATERIAL_RISE, _CLEAR_OF_NOISE = 0.03, 4.0
_SLOW_FROM_S, _MATERIAL_SLOW_SHARE = 1.0, 0.05


def component_notices(names: tuple[str, ...], events: np.ndarray) -> Iterator[Notice]:
    if empty := _named(names, events == 0):
        yield Notice(Cause.EMPTY_COMPONENTS, f"No events in {empty}: left out of the solve, with nulls in their place.")
    if thin := _named(names, (events > 0) & (events < THIN_COMPONENT)):
        advice = "Add days, or use fewer size bins or --bins quantile."
        yield Notice(
            Cause.THIN_COMPONENTS, f"Too few events (under {THIN_COMPONENT}) for reliable kernels in {thin}. {advice}"
        )


def allows_window(window_s: float, support_s: float) -> bool:
    return window_s >= SUPPORTS_PER_WINDOW * support_s


def process_notices(process: HawkesProcess, window_s: float | None, day_s: float) -> Iterator[Notice]:
    support_s = float(process.edges_s[-1])
    window_advice = "--baseline-window 15min, " if window_s is None and allows_window(900, support_s) else ""
    if process.spectral_radius >= 1:
        yield Notice(
            Cause.NOT_STATIONARY,
            f"The spectral radius is {process.spectral_radius:.3f}, so the fitted process is not stationary. "
            f"Try {window_advice}narrower --hours, fewer size bins or more days.",
        )
    if negative := _named(process.components, process.baseline < 0):
        yield Notice(
            Cause.NEGATIVE_BASELINE,
            f"Negative baseline for {negative}: the kernels explain more than all of these events. "
            f"Try {window_advice}fewer size bins or more days.",
        )
    centred_on_s = min(window_s or day_s, day_s)
    if not allows_window(centred_on_s, support_s):
        what = "A baseline window" if centred_on_s < day_s else "A day"
        yield Notice(
            Cause.SHORT_WINDOW,
            f"{what} of {centred_on_s:,.0f} s is not far longer than the support of {support_s:g} s, so its rate "
            "absorbs part of the excitation and the norms are too low. Use a window of "
            f"{SUPPORTS_PER_WINDOW * support_s:,.0f} s or more, or a shorter support.",
        )


def support_notices(curve: SupportCurve, support_s: float) -> Iterator[Notice]:
    """The exogenous share decides, since noise alone raises the radius at long supports."""
    at = int(np.argmin(np.abs(curve.supports_s - support_s)))
    share = curve.exogenous_share
    noise = curve.exogenous_share_stderr / np.maximum(np.abs(share), 1e-9) * abs(share[at])
    fall = np.where(curve.supports_s > support_s, share[at] - share, 0)
    clear = np.flatnonzero(fall > np.maximum(_MATERIAL_RISE, _CLEAR_OF_NOISE * noise))
    if not len(clear):
        return
    far = clear[np.argmax(fall[clear])]
    mostly_beyond = 1 - share[at] < fall[far] / 3
    yield Notice(
        Cause.SUPPORT,
        f"The support of {support_s:g} s cuts off the kernels: at {curve.supports_s[far]:g} s the spectral radius has "
        f"risen from {curve.spectral_radius[at]:.2f} to {curve.spectral_radius[far]:.2f}, and the exogenous share has "
        f"fallen from {share[at]:.0%} to {share[far]:.0%}. That is slow excitation or a moving baseline, which cannot "
        "be told apart. Quote the norms with their support, or solve with a longer --support."
        + (
            " Nearly all of it lies beyond the support: if the unit of time is not seconds, convert it."
            if mostly_beyond
            else ""
        ),
    )


def slow_share_notices(process: HawkesProcess, rates: np.ndarray) -> Iterator[Notice]:
    """For a fit with one baseline for all hours and days, whose slow kernels take up any drift of the rate."""
    slow = process.edges_s[:-1] >= _SLOW_FROM_S
    mass = np.nan_to_num(process.kernels) * np.diff(process.edges_s)
    slow_share = (mass[..., slow].sum(axis=-1) @ rates).sum() / rates.sum()
    if slow_share > _MATERIAL_SLOW_SHARE:
        yield Notice(
            Cause.SEASONALITY,
            f"The likelihood fit puts {slow_share:.0%} of the flow down to lags over {_SLOW_FROM_S:g} s. It has one "
            "baseline for all hours and days, so a moving baseline counts as slow excitation. That helps it predict, "
            "but its norms may be too high: without those lags the spectral radius is "
            f"{spectral_radius(mass[..., ~slow].sum(axis=-1)):.2f}, not {process.spectral_radius:.2f}.",
        )


def _named(names: tuple[str, ...], mask: np.ndarray) -> str:
    return ", ".join(name for name, chosen in zip(names, mask, strict=True) if chosen)
