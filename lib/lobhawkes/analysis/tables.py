"""A study as tidy tables."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from lobhawkes.analysis import descriptive
from lobhawkes.analysis.analyses import DAILY_ANALYSES
from lobhawkes.analysis.change import DailyShares
from lobhawkes.analysis.days import ReadingNotes
from lobhawkes.analysis.influence import DIRECTIONS, influence
from lobhawkes.analysis.leads import LeadLag
from lobhawkes.analysis.study import Checked, ModelStudy, Study
from lobhawkes.analysis.tidy import estimate_columns, labelled, tidy, with_interval
from lobhawkes.base.arrays import ratio
from lobhawkes.events.events import KINDS, SIDES
from lobhawkes.events.quality import COLUMNS, WHOLE_NUMBERS
from lobhawkes.hawkes.fit import Fit
from lobhawkes.hawkes.goodness import RIVALS
from lobhawkes.hawkes.labelled import state_columns
from lobhawkes.hawkes.laws import LocalShare, SlowMemory
from lobhawkes.hawkes.skill import HORIZONS_S
from lobhawkes.hawkes.state import StateFactors
from lobhawkes.settings import WIENER_HOPF

NAN = float("nan")
Tables = Iterator[tuple[str, pa.Table]]


_NAMES = (
    "fits", "components", "norms", "kernels", "conditional_laws", "daily_events", "daily_shares", "periods", "support",
    "size_effects", "paper_findings", "factorised_sizes", "factorised_kernels", "state_factors",
    "influence", "leads", "exogenous_explained",
    "check_components", "check_types", "check_likelihood", "check_forecasts", "quality", "closures",
    "durations_log", "durations_linear", "trade_sizes", "autocorrelations",
)  # fmt: skip


def table_names() -> tuple[str, ...]:
    """Name every table that a result may have, so that an output can refuse a taken name before any work."""
    return (*_NAMES, *(name for analysis in DAILY_ANALYSES.values() for name in analysis.table_names))


def study_tables(study: Study, settings_json: str) -> dict[str, pa.Table]:
    parts: dict[str, list[pa.Table]] = {}
    for name, of_model in study.models.items():
        of_fits = [
            (table, labelled(rows, method=fit.method))
            for fit in study.asked_fits(of_model)
            for table, rows in _fit_tables(study, of_model, fit, settings_json)
        ]
        of_check = [
            (table, rows.append_column("in_sample", pa.repeat(of_model.check.in_sample, rows.num_rows)))
            for table, rows in (_check_tables(study, of_model, of_model.check) if of_model.check else [])
            if of_model.check
        ]
        of_instruments = lead_lag_tables(of_model.lead_lag) if of_model.lead_lag else []
        for table, rows in (*of_fits, *_count_tables(of_model), *of_check, *of_instruments, *daily_tables(of_model)):
            parts.setdefault(table, []).append(labelled(rows, model=name))
    tables = {name: pa.concat_tables(rows) for name, rows in parts.items()}
    tables |= {"quality": quality_table(study.notes), **dict(_closures(study)), **dict(_descriptive_tables(study))}
    return {name: labelled(table, instrument=study.name) for name, table in tables.items()}


def _with_errors(fit: Fit, quantity: str, column: str) -> dict[str, Any]:
    return estimate_columns(column, getattr(fit, quantity), fit.stderr(quantity), fit.interval(quantity))


def tables_of_a_fit(one: ModelStudy) -> dict[str, dict[str, list[Any]]]:
    """Return the tables that a stored fit carries as attributes."""
    every = dict([*(lead_lag_tables(one.lead_lag) if one.lead_lag else ()), *daily_tables(one)])
    return {name: every[name].to_pydict() for name in ("leads", "impact") if name in every}


def daily_tables(one: ModelStudy) -> Tables:
    for name, found in one.daily.items():
        yield from DAILY_ANALYSES[name].tables(found)


def quality_table(notes: Mapping[str, list[ReadingNotes]]) -> pa.Table:
    """Make the table of each day's figures.

    `contract` is the instrument that was read, and a missing figure is null.
    """
    rows = [(day, leg) for day, legs in notes.items() for leg in legs]
    columns = {"day": pa.array([day for day, _ in rows])}
    figures = [leg.quality.figures() for _, leg in rows]
    for name in COLUMNS:
        values = pa.array([day.get(name) for day in figures], pa.float64())
        columns[name] = values.cast(pa.int64()) if name in WHOLE_NUMBERS else values
    return pa.table(columns | {"contract": pa.array([leg.instrument for _, leg in rows])})


def _closures(study: Study) -> Tables:
    rows = [
        {"day": day, "contract": leg.instrument, "start_ns": start, "end_ns": end, "length_s": (end - start) / 1e9}
        for day, legs in study.notes.items()
        for leg in legs
        for start, end in leg.closures_ns
    ]
    if rows:
        yield "closures", pa.Table.from_pylist(rows)


def _fit_tables(study: Study, one: ModelStudy, fit: Fit, settings_json: str) -> Tables:
    yield "fits", _fit_row(study, one, fit, settings_json)
    axes = one.model.axes
    pairs = {"target": fit.components, "source": fit.components}
    difference = study.exogenous_difference if one.model.name == "signed" and fit is one.fit else None
    components = tidy(
        {"component": fit.components},
        kind=np.array([*KINDS, ""])[[component.type.kind for component in axes]],
        side=np.array([*SIDES, ""])[[component.type.side for component in axes]],
        size_above=[float(component.size_above) for component in axes],
        size_up_to=[NAN if component.size_up_to is None else float(component.size_up_to) for component in axes],
        events=fit.events,
        events_per_day=fit.events / fit.days,
        mean_intensity=fit.mean_intensity,
        **_with_errors(fit, "baseline", "baseline"),
        **_with_errors(fit, "exogenous_ratio", "exogenous_ratio"),
        exogenous_ratio_less_book=NAN if difference is None else difference,
        member=[component.instrument for component in axes],
    )
    yield "components", components
    norms = _with_errors(fit, "norms", "norm") | _with_errors(fit, "rescaled_norms", "rescaled_norm")
    norms |= _with_errors(fit, "total_effects", "total_effect")
    other = next((each for each in one.fits.values() if each is not fit), None)
    norms["other_window_norm"] = one.other_window.norms if one.other_window and fit is one.wiener_hopf else NAN
    yield "norms", tidy(pairs, **norms, less_other_method=fit.norms - other.norms if other else NAN)
    kernels = _with_errors(fit, "kernels", "kernel")
    kernels |= {"cumulative": fit.cumulative_kernels, "cumulative_stderr": fit.stderr("cumulative_kernels")}
    yield "kernels", tidy(pairs | {"lag_s": fit.lags_s}, width_s=np.diff(fit.edges_s), **kernels)
    if state := fit.details.state:
        yield "state_factors", state_table(fit, state)
    if one.lead_lag:
        yield "influence", influence_table(fit, one.lead_lag)


def state_table(fit: Fit, state: StateFactors) -> pa.Table:
    return pa.table(state_columns(fit.components, state, fit.details.errors.groups))


def _fit_row(study: Study, one: ModelStudy, fit: Fit, settings_json: str) -> pa.Table:
    test = one.size_test
    symmetry = one.symmetry
    state = fit.details.state
    curve = one.wiener_hopf.support_curve
    tail = curve.tail_exponent if curve else np.full(3, NAN)
    return tidy(
        {"first_day": one.days[:1]},
        last_day=one.days[-1],
        days=fit.days,
        events=fit.events.sum(),
        observed_s=fit.observed_s,
        clock_ns=fit.clock_ns,
        tie_share=study.tie_share,
        **_with_errors(fit, "spectral_radius", "spectral_radius"),
        baseline_window=study.baseline_window,
        other_window="15min" if study.baseline_window == "day" else "day",
        other_window_spectral_radius=one.other_window.spectral_radius
        if one.other_window and fit is one.wiener_hopf
        else NAN,
        reaction_time_s=one.reaction_s or NAN,
        size_test_p_value=test.p_value if test else NAN,
        size_test_misfit_ratio=test.misfit_ratio if test else NAN,
        size_test_shape_share=test.shape_share if test else NAN,
        factorised_explained=one.factorised.explained if one.factorised else NAN,
        asymmetry=symmetry.relative_difference if symmetry else NAN,
        asymmetric_share=symmetry.share_differing if symmetry else NAN,
        warnings="\n".join(notice.text for notice in fit.details.notices),
        settings=settings_json,
        support_s=fit.edges_s[-1],
        tail_exponent=tail[0],
        tail_exponent_low=tail[1],
        tail_exponent_high=tail[2],
        spectral_radius_without_state=float(state.radius_without_state) if state else NAN,
        **_with_errors(fit, "endogenous_share", "endogenous_share"),
        **slow_memory_columns(one),
        **_local_share_columns(one),
    )


def _local_share_columns(one: ModelStudy) -> dict[str, float]:
    local = one.wiener_hopf.local_share or LocalShare(NAN, NAN, NAN, NAN, NAN, NAN)
    return estimate_columns("local_endogenous_share", local.endogenous_share, local.stderr, (local.low, local.high))


def daily_shares_table(daily: DailyShares) -> pa.Table:
    return tidy({"day": daily.days}, events=daily.events, endogenous_share=daily.shares, is_unusual=daily.is_unusual)


def slow_memory_columns(one: ModelStudy) -> dict[str, float]:
    slow = one.wiener_hopf.slow_memory or SlowMemory(NAN, NAN, NAN, NAN, NAN, NAN)
    share = estimate_columns("slow_endogenous_share", slow.endogenous_share, slow.stderr, (slow.low, slow.high))
    return share | {"slow_support_s": slow.support_s}


def _count_tables(one: ModelStudy) -> Tables:
    fit = one.wiener_hopf
    model = one.model
    pairs = {"target": fit.components, "source": fit.components}
    laws = fit.conditional_laws
    yield (
        "conditional_laws",
        tidy(
            pairs | {"lag_s": laws.lags_s},
            width_s=laws.widths_s,
            law=laws.values,
            law_stderr=fit.stderr("conditional_laws").astype(np.float64),
        ),
    )
    yield "daily_events", tidy({"day": one.days, "component": fit.components}, events=one.daily_events)
    if one.daily_shares:
        yield "daily_shares", daily_shares_table(one.daily_shares)
    if curve := fit.support_curve:
        shares = {"exogenous_share": curve.exogenous_share, "exogenous_share_stderr": curve.exogenous_share_stderr}
        yield "support", tidy({"support_s": curve.supports_s}, spectral_radius=curve.spectral_radius, **shares)
    for effect in one.size_effects:
        axes = {"member": [effect.family.instrument], "kind": [effect.family.words], "size": effect.family.size_words}
        columns = with_interval("triggered", effect.triggered) | with_interval("median_lag_s", effect.median_lag_s)
        yield "size_effects", tidy(axes, events=effect.events, **columns)
    for finding in one.paper_findings:
        described = {"claim": finding.claim, "measure": finding.measure, "control": finding.control}
        columns = with_interval("figure", finding.figure) | described
        yield "paper_findings", tidy({"finding": [finding.name]}, verdict=finding.verdict.value, **columns)
    for period in one.periods:
        process = period.process
        exogenous = ratio(process.baseline, period.rates, NAN)[:, None]
        rows = tidy(
            pairs, norm=process.norms, target_exogenous_ratio=exogenous, spectral_radius=process.spectral_radius
        )
        yield "periods", labelled(rows, period=period.name, days=period.days)
    if (factorised := one.factorised) and model.sizes:
        types = {"target": model.types, "source": model.types}
        lags = (factorised.edges_s[1:] + factorised.edges_s[:-1]) / 2
        yield "factorised_sizes", tidy(types | {"size": model.sizes.size_labels}, factor=factorised.factors)
        yield (
            "factorised_kernels",
            tidy(types | {"lag_s": lags}, width_s=np.diff(factorised.edges_s), kernel=factorised.kernels),
        )


def influence_table(fit: Fit, found: LeadLag) -> pa.Table:
    """Make the table of shares. Those of Wiener-Hopf are on the intraday mean, whatever the fit's own baseline."""
    shares = found.shares if fit.method == WIENER_HOPF else influence(fit)
    instruments = found.instruments
    axes = {"target": instruments, "source": instruments, "direction": DIRECTIONS}
    return tidy(axes, **with_interval("direct_share", shares.direct), **with_interval("total_share", shares.total))


def lead_lag_tables(found: LeadLag) -> Tables:
    rows = [
        tidy(
            {"first": [lead.first], "second": [lead.second]},
            first_leads=lead.is_claimed,
            within_resolution=lead.within_resolution,
            **with_interval("lead", lead.lead),
            **with_interval("delay_s", lead.delay_s),
            clock_s=lead.clock_s,
            lead_after_clock_shift=lead.after_clock_shift,
            lead_after_delay_shift=lead.after_delay_shift,
            **with_interval("net_flow", lead.net_flow),
            **with_interval("flow", lead.flow),
            **with_interval("flow_back", lead.flow_back),
            peak_s=[*lead.peaks_s, NAN][0],
            second_peak_s=[*lead.peaks_s, NAN, NAN][1],
            locked_period_s=float(lead.locked_period_s or NAN),
        )
        for lead in found.leads
    ]
    yield "leads", pa.concat_tables(rows)
    shares = {"exogenous_alone": found.exogenous_alone, "exogenous_together": found.exogenous_together}
    yield (
        "exogenous_explained",
        tidy({"member": found.instruments}, **shares, **with_interval("explained", found.explained)),
    )


def _check_tables(study: Study, one: ModelStudy, check: Checked) -> Tables:
    for method, score in check.scores.items():
        yield "check_likelihood", labelled(likelihood_table(check, method), method=method)
        if (skill := score.forecast_skill) is not None:
            rows = tidy(
                {"horizon_s": HORIZONS_S},
                deviance_explained=skill["hawkes"],
                by_the_last_minute=skill["last_minute"],
                by_the_last_five_minutes=skill["last_five_minutes"],
                as_forecast=skill["as_forecast"],
            )
            yield "check_forecasts", labelled(rows, method=method)
        if method not in study.methods:
            continue
        by_component, by_type = (
            {f"contrast_{rival}": row / score.observed_s for rival, row in zip(RIVALS, values, strict=True)}
            for values in (score.contrast, score.type_contrast)
        )
        rows = tidy(
            {"component": one.fit.components},
            days=check.days,
            events=score.events.astype(np.int64),
            distance=score.distances[0],
            distance_poisson=score.distances[1],
            floor_share=score.floored_s / score.observed_s,
            **by_component,
        )
        yield "check_components", labelled(rows, method=method)
        yield "check_types", labelled(tidy({"type": one.model.types}, **by_type), method=method)


def likelihood_table(check: Checked, method: str) -> pa.Table:
    """Make the table of log-likelihoods, in nats per event. The plain one is null where an event met no intensity."""
    score = check.scores[method]
    events = max(int(score.events.sum()), 1)
    plain = np.where(score.at_zero > 0, NAN, score.log_likelihood) / events
    mixed = score.mixed_log_likelihood / events
    return tidy(
        {"rival": RIVALS},
        log_likelihood=plain,
        gain_over_poisson=plain - mixed[-1],
        mixed_gain_over_poisson=mixed - mixed[-1],
        zero_intensity_share=score.at_zero / events,
        expected_events=score.expected,
        observed_events=int(score.events.sum()),
        held_out_share=check.held_out_share or NAN,
    )


def _descriptive_tables(study: Study) -> Tables:
    if (found := study.descriptives) is None:
        return
    between = {"between": ["events", "trades"]}
    linear = np.arange(descriptive.LINEAR_BINS + 1) * descriptive.linear_step_ns(study.clock_ns) / 1e9
    for scale, edges, counts in (
        ("log", np.append(0, descriptive.LOG_EDGES_NS / 1e9), found.durations),
        ("linear", linear, found.short_durations),
    ):
        yield f"durations_{scale}", tidy(between | {"above_s": edges[:-1]}, up_to_s=edges[1:], count=counts)
    if len(found.signed_sizes):
        yield "trade_sizes", tidy({"signed_size": found.signed_sizes}, count=found.signed_size_counts)
        axes = {
            "series": ["size by trade", "volume by second", "trades by second"],
            "lag": np.arange(descriptive.ACF_LAGS + 1),
        }
        yield "autocorrelations", tidy(axes, autocorrelation=found.autocorrelation)


def wide_laws(fit: Fit) -> pa.Table:
    """Return the conditional laws with one column per pair, which a spreadsheet can open."""
    laws = fit.conditional_laws
    columns = {
        f"from {source} to {target}": pa.array(laws.values[row, column].astype(np.float32), from_pandas=True)
        for row, target in enumerate(fit.components)
        for column, source in enumerate(fit.components)
    }
    return pa.table({"lag_s": laws.lags_s, "width_s": laws.widths_s, **columns})
