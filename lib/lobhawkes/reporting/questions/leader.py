"""Who leads?"""

import numpy as np

from lobhawkes.analysis.leads import Lead, LeadLag
from lobhawkes.analysis.study import ModelStudy, Study
from lobhawkes.base.times import duration
from lobhawkes.hawkes.uncertainty import Interval
from lobhawkes.reporting.questions.answer import Answer, Chart, Curve, Headline

_MOST_LEADS = 3
"""The answer names this many of the clearest leads."""
_LEAST_EXPLAINED = 0.002
"""A smaller share that other instruments explain is not worth a sentence."""
_MINUTE_S = 60


def clearest_first(found: LeadLag) -> list[Lead]:
    return sorted(found.leads, key=lambda lead: (not lead.is_claimed, -float(np.nan_to_num(lead.lead.value))))


def answer(_: Study, one: ModelStudy) -> Answer | None:
    if (found := one.lead_lag) is None:
        return None
    leads = clearest_first(found)[:_MOST_LEADS]
    best = leads[0]
    lags_s = np.sqrt(found.edges_s[1:] * found.edges_s[:-1])
    (low, high) = found.flows.ends()
    curves = []
    for source, target in ((best.first, best.second), (best.second, best.first)):
        pair = found.instruments.index(target), found.instruments.index(source)
        curves.append(Curve(f"{source} to {target}", lags_s, found.flows.value[pair], (low[pair], high[pair])))
    chart = Chart("Events a second that each triggers in the other, by band of lags", "lag", curves, "lags")
    headline = Headline("No leader", "", f"can be shown between {best.first} and {best.second}")
    if best.is_claimed:
        interval = " to ".join(duration(max(float(end), 0)) for end in best.delay_s.ends())
        headline = Headline(
            duration(float(best.delay_s.value)),
            interval,
            f"median delay of {best.second}'s prints after {best.first}'s",
        )
    more = [*map(lead_sentence, leads[1:]), *_caveats(found, best), *_shares(found, leads)]
    return Answer("leader", "Who leads?", lead_sentence(best), more, [chart] if len(lags_s) > 1 else [], [headline])


def _caveats(found: LeadLag, best: Lead) -> list[str]:
    if not best.is_claimed:
        return []
    caveats = [
        "That is the order of the prints, and not their cause. A slower feed, or an order's later fills, do the same."
    ]
    if found.longest_period_s < _MINUTE_S:
        caveats.append("Lags of a minute were not counted, so timers are not ruled out: raise --max-lag to 90 or more.")
    return caveats


def _share(interval: Interval, index: tuple[int, ...] = ()) -> str:
    low, high = (np.asarray(end)[index] for end in interval.ends())
    return f"{np.asarray(interval.value)[index]:.1%}" + ("" if np.isnan(low) else f" ({low:.1%} to {high:.1%})")


def _shares(found: LeadLag, leads: list[Lead]) -> list[str]:
    shares = found.shares
    sentences = []
    for lead in leads:
        first = found.instruments.index(lead.first)
        second = found.instruments.index(lead.second)
        sentences.append(
            f"As shares, which are larger for the quieter one whoever leads, {lead.first} "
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
    if lead.locked_period_s:
        return (
            f"No lead is claimed between {lead.first} and {lead.second}. Their activity is locked to the clock: the "
            f"same pattern recurs {duration(lead.locked_period_s)} later, which could explain all of it."
        )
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
        f"{lead.second}'s prints follow {lead.first}'s, by a median delay of {duration(float(lead.delay_s.value))} "
        f"({low} to {high}): {lead.first} accounts for {flows}.{peaks}"
    )
