"""Price impact: how the mid-price moves after each type, side and size of event.

The response R_j(ℓ), or markout, is the mean change from just before the book update of an event of j to ℓ later. It
includes what the events that caused it would have done anyway. The impact of one more event takes that out:

    I_j(ℓ) = R_j(ℓ) − Σ_k (Λ_k / Λ_j) ∫ φ_jk(s) [R_k(s + ℓ) − R_k(s)] ds
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from lobhawkes.analysis.daily import DailyAnalysis, DailySums, Sums
from lobhawkes.analysis.markouts import LAGS_S, markout_sums
from lobhawkes.analysis.sizes import SizeFamily, exponent_of_size, size_families
from lobhawkes.analysis.tidy import tidy, with_interval
from lobhawkes.base.arrays import ratio
from lobhawkes.base.times import NS
from lobhawkes.errors import InputError
from lobhawkes.events.components import Model
from lobhawkes.hawkes.resampling import MIN_GROUPS
from lobhawkes.hawkes.uncertainty import Interval

LONGEST_LAG_S = 60.0
"""Impact is shown up to this lag."""
HEADLINE_LAG_S = 1.0
"""The report's sentence gives the impact at this lag, or at one step of a coarser clock."""
_POINTS_IN_A_CELL = (np.arange(4) + 0.5) / 4


@dataclass(frozen=True, eq=False)
class FamilyImpact:
    """One kind of event, with its two sides joined so that a move in the event's own direction is positive."""

    family: SizeFamily
    price: int
    response: Interval
    """The response and the impact have a value for each lag."""
    impact: Interval
    mean_sizes: np.ndarray
    response_by_size: Interval
    """This is the response at the headline lag, for each size bin."""
    impact_by_size: Interval
    exponent: Interval
    """This is the exponent of size in the impact at the headline lag.

    It is NaN unless every size's is clear of zero.
    """


@dataclass(frozen=True, eq=False)
class Impact:
    """This is what each component does to each price. Arrays are [component, price, lag], in the price's own units."""

    model: Model
    prices: list[str]
    """These instruments have a mid-price. In a fit of one, its name is empty."""
    lags_s: np.ndarray
    events: np.ndarray
    response: Interval
    impact: Interval
    mids: np.ndarray
    """Each price has a typical mid and spread. The mid is NaN where the price reaches zero, and has no basis points."""
    spreads: np.ndarray
    families: list[FamilyImpact]


def _finish(given: DailySums) -> Impact:
    fit = given.found.fit
    groups = given.groups
    total = {name: np.sum([group[name] for group in groups], axis=0) for name in groups[0]}
    prices = np.flatnonzero(total["seen"].any(axis=(0, 2)))
    if not len(prices):
        raise InputError("no event came while the book had both a bid and an ask, so there is no mid-price to follow")
    used = [number for number, group in enumerate(groups) if group["seen"].any()]
    used = used if len(used) >= MIN_GROUPS else []
    shares = np.array([groups[number]["seen"][..., 0].sum() for number in used]) / total["seen"][..., 0].sum()
    samples = [total, *({name: total[name] - groups[number][name] for name in total} for number in used)]
    responses = np.array([ratio(sums["moves"], sums["seen"], np.nan)[:, prices] for sums in samples])
    shown = (LAGS_S <= LONGEST_LAG_S) & ((LAGS_S == 0) | (fit.clock_ns <= LAGS_S * NS * 1.001))
    weights = _change_weights(fit.edges_s, fit.clock_ns / NS, LAGS_S[shown])
    predicted = [_predicted(*pair, weights) for pair in zip(responses, _flows(given, used), strict=True)]
    responses = responses[..., shown]
    impacts = responses - np.array(predicted)
    seen = total["seen"][:, prices]
    mids, spreads = (
        ratio(total[name][:, prices].sum(axis=0), seen[..., 0].sum(axis=0)) for name in ("mids", "spreads")
    )
    by_group = np.array([group["mids"][:, prices].sum(axis=0) for group in groups])
    changes_sign = (by_group < 0).any(axis=0) & (by_group > 0).any(axis=0)
    mids[changes_sign | (mids == 0)] = np.nan
    names = [given.model.members[price].instrument for price in prices]
    headline = int(np.argmin(np.abs(LAGS_S[shown] - max(HEADLINE_LAG_S, fit.clock_ns / NS))))
    families = [
        _of_family(family, names.index(family.instrument), total, responses, impacts, shares, headline)
        for family in size_families(given.model)
        if family.is_signed and family.instrument in names and total["events"][family.components].any()
    ]
    intervals = Interval.of(responses, shares), Interval.of(impacts, shares)
    return Impact(given.model, names, LAGS_S[shown], seen[..., shown], *intervals, mids, spreads, families)


def _flows(given: DailySums, left_out: list[int]) -> Iterator[np.ndarray]:
    """Yield the share of each target's events that each cell triggers, as [target, source, cell]: the fit's, then
    replicates.
    """
    found = given.found
    estimate = np.nan_to_num(found.fit.kernels), found.fit.mean_intensity
    replicates = found.replicates if found.replicates and len(found.replicates.shares) == len(given.groups) else None
    for group in (None, *left_out):
        kernels, rates = estimate
        if replicates and group is not None:
            kernels = np.nan_to_num(found.problem.widened(replicates.kernels[group], 2))
            rates = np.nan_to_num(found.problem.widened(replicates.rates[group], 1))
        yield kernels * np.diff(found.fit.edges_s) * ratio(rates, rates[:, None])[..., None]


def _change_weights(edges_s: np.ndarray, clock_s: float, lags_s: np.ndarray) -> np.ndarray:
    """Return the weights on R that give R(s + ℓ) − R(s), averaged over a cell's s, as [cell, lag, stored lag]."""
    ages_s = edges_s[:-1, None] + np.diff(edges_s)[:, None] * _POINTS_IN_A_CELL
    later_s = ages_s[:, None] + clock_s / 2 + lags_s[:, None]
    weights = [
        np.interp(later_s, LAGS_S, unit_row).mean(axis=-1) - np.interp(ages_s, LAGS_S, unit_row).mean(axis=-1)[:, None]
        for unit_row in np.eye(len(LAGS_S))
    ]
    # At lag 0 the event's own move is all that there is, and no cause would have made it without the event.
    return np.stack(weights, axis=-1) * (lags_s > 0)[:, None]


def _predicted(response: np.ndarray, flows: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the move that the events before would have brought anyway.

    Where a day ends too soon to tell, R stays level.
    """
    last_known = np.maximum.accumulate(np.where(np.isnan(response), 0, np.arange(len(LAGS_S))), axis=-1)
    response = np.nan_to_num(np.take_along_axis(response, last_known, axis=-1))
    return np.einsum("tsc,clm,spm->tpl", flows, weights, response, optimize=True)


def _of_family(
    family: SizeFamily,
    price: int,
    total: Sums,
    responses: np.ndarray,
    impacts: np.ndarray,
    shares: np.ndarray,
    lag: int,
) -> FamilyImpact:
    events = total["events"][family.components]
    signed = events * family.directions[:, None]
    mean_sizes = ratio(total["sizes"][family.components].sum(axis=0), events.sum(axis=0), np.nan)
    summed = [
        np.einsum("gdbl,db->gbl", np.nan_to_num(estimates[:, family.components, price]), signed)
        for estimates in (responses, impacts)
    ]
    by_lag = [Interval.of(group.sum(axis=1) / events.sum(), shares) for group in summed]
    by_size = [ratio(group[..., lag], events.sum(axis=0), np.nan) for group in summed]
    response, impact = (Interval.of(of_size, shares) for of_size in by_size)
    exponent = exponent_of_size(mean_sizes, by_size[1], shares)
    return FamilyImpact(family, price, by_lag[0], by_lag[1], mean_sizes, response, impact, exponent)


def _tables(found: Impact) -> Iterator[tuple[str, pa.Table]]:
    columns = with_interval("response", found.response) | with_interval("impact", found.impact)
    for name in ("response", "impact"):
        columns[f"{name}_bp"] = 1e4 * ratio(columns[name], np.abs(found.mids)[:, None], np.nan)
        columns[f"{name}_in_spreads"] = ratio(columns[name], found.spreads[:, None], np.nan)
    axes = {"component": found.model.components, "price_of": found.prices, "lag_s": found.lags_s}
    yield "impact", tidy(axes, events=found.events.astype(np.int64), **columns)
    by_size = [
        tidy(
            {"member": [family.family.instrument], "kind": [family.family.words], "size": family.family.size_words},
            mean_size=family.mean_sizes,
            **with_interval("response", family.response_by_size),
            **with_interval("impact", family.impact_by_size),
            **with_interval("exponent", family.exponent),
        )
        for family in found.families
    ]
    if by_size:
        yield "impact_by_size", pa.concat_tables(by_size)


IMPACT = DailyAnalysis(
    name="impact",
    is_asked=lambda settings: settings.impact,
    of_day=markout_sums,
    why_none="Trades alone have no mid-price, so there is no price impact. It needs quotes, or a mid column.",
    finish=_finish,
    table_names=("impact", "impact_by_size"),
    tables=_tables,
)
