"""One instrument's part of the report: its figures as files, and its page."""

import base64
from collections.abc import Sequence
from typing import Any

import numpy as np

from lobhawkes.base.text import slug
from lobhawkes.base.times import duration
from lobhawkes.events.quality import COLUMNS, SET_ASIDE
from lobhawkes.reporting import words
from lobhawkes.reporting.catalogue import all_plots
from lobhawkes.reporting.drawing import Helper, draw_all
from lobhawkes.reporting.page import render, whole_page
from lobhawkes.reporting.words import number
from lobhawkes.settings import Settings
from lobhawkes.study.study import ModelStudy, Study

Table = dict[str, Any]


def image(png: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(png).decode()


def render_instrument(
    study: Study, settings: Settings, run_id: str, helpers: Sequence[Helper]
) -> tuple[dict[str, bytes], list[str], str]:
    """The figure files by name, the findings, and the page."""
    plots = all_plots(study)
    files = draw_all([plot for section in plots.values() for plot in section], helpers)
    sections = []
    for name, section in plots.items():
        one = study.models.get(name)
        sections.append(
            {
                "name": name,
                "title": words.TITLES[name] if one else "The data",
                "opening": _opening(one) if one else _data_opening(study),
                "figures": [(plot.name, image(files[f"{plot.name}.png"]), plot.caption) for plot in section],
                "tables": [_components(one), *_check_tables(one), _daily(one)] if one else [_quality(study)],
            }
        )
    findings = words.findings(study)
    noticed: dict[str, list[str]] = {warning: [] for warning in study.warnings}
    for name, one in study.models.items():
        for warning in one.warnings:
            noticed.setdefault(warning, []).append(name)
    body = render(
        "instrument.html",
        name=study.instrument,
        anchor=slug(study.instrument),
        findings=findings,
        warnings=noticed,
        sections=sections,
    )
    return files, findings, whole_page(study.instrument, [body], settings, run_id)


def _data_opening(study: Study) -> str:
    totals = {name: int(sum(day[name] for day in study.quality.values())) for name in ("rows", "events", *SET_ASIDE)}
    aside = "; ".join(f"{why}: {totals[name]:,}" for name, why in SET_ASIDE.items() if totals[name])
    return (
        f"{totals['rows']:,} rows gave {totals['events']:,} events. The clock ticks every"
        f" {duration(study.clock_ns / 1e9)}, and {study.tie_share:.2%} of events share their time with another."
        f" Set aside: {aside or 'nothing'}."
    )


def _opening(one: ModelStudy) -> str:
    return (
        f"{words.legend_of(one.model)} The spectral radius is {words.with_interval(one.fit, 'spectral_radius')}. "
        f"Error bars come from resampling {one.fit._sample.resampled}."
    )


def _table(title: str, columns: dict[str, Any], *, folded: bool = False) -> Table:
    return {"title": title, "head": list(columns), "rows": list(zip(*columns.values(), strict=True)), "folded": folded}


def _components(one: ModelStudy) -> Table:
    fit, model = one.fit, one.model
    margin = fit.interval("baseline")[1] - fit.baseline
    columns = {
        "component": fit.components,
        "size": model.size_labels * len(model.types),
        "events": [f"{count:,}" for count in fit.events],
        "per day": [f"{count / fit.days:,.0f}" for count in fit.events],
        "Λ (per s)": [f"{rate:.4g}" for rate in fit.mean_intensity],
        "μ (per s)": [
            f"{value:.4g} ± {wide:.2g}".replace("nan", "–") for value, wide in zip(fit.baseline, margin, strict=True)
        ],
        "μ/Λ (%)": [number(100 * value, 1) for value in fit.exogenous_ratio],
        "norm on itself": list(map(number, np.diag(fit.norms))),
    }
    return _table("Components (± is the 95% interval)", columns)


def _daily(one: ModelStudy) -> Table:
    counts = {f"{name} ": column.tolist() for name, column in zip(one.fit.components, one.daily_events.T, strict=True)}
    return _table("Events per day", {"day": one.days, **counts}, folded=True)


def _quality(study: Study) -> Table:
    rows = list(study.quality.values())
    spelled = {"share": "{:.2%}", "s": "{:,.6g}"}
    columns = {
        name.replace("_", " "): [spelled.get(name.rpartition("_")[2], "{:,.0f}").format(row[name]) for row in rows]
        for name in COLUMNS
        if any(row[name] for row in rows)
    }
    return _table(
        "Quality by day (columns of zeros are left out)", {"day": list(study.quality), **columns}, folded=len(rows) > 10
    )


def _check_tables(one: ModelStudy) -> list[Table]:
    if (score := one.check) is None:
        return []

    def gains(contrast: np.ndarray) -> dict[str, list[str]]:
        hawkes, no_size = (contrast[2] - contrast[:2]) / score.observed_s
        return {
            "gain over Poisson": [f"{gain:.4g}" for gain in hawkes],
            "gain without size bins": [f"{gain:.4g}" for gain in no_size],
        }

    by_component = {
        "component": one.fit.components,
        "events": [f"{count:,}" for count in score.events],
        "distance": list(map(number, score.distances[0])),
        "distance of Poisson": list(map(number, score.distances[1])),
        "time at the floor (%)": [number(100 * value, 2) for value in score.floored_s / score.observed_s],
    }
    totalled = np.column_stack([score.type_contrast, score.type_contrast.sum(axis=1)])
    return [
        _table(
            "Goodness of fit: Kolmogorov-Smirnov distances of the residuals (0 is perfect), and gains in least-squares"
            " contrast",
            by_component | gains(score.contrast),
        ),
        _table(
            "Gains with each type's sizes pooled, which compare between choices of bins",
            {"type": [*one.model.types, "all"]} | gains(totalled),
        ),
    ]
