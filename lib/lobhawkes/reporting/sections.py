"""The page of each model: its answers, with the tables and figures that are folded under each."""

import base64
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from lobhawkes.analysis import tables
from lobhawkes.analysis.study import Checked, ModelStudy, Study
from lobhawkes.base.optional import LeftOut
from lobhawkes.base.times import NS, duration
from lobhawkes.events.quality import COLUMNS
from lobhawkes.reporting import words
from lobhawkes.reporting.figures import Figures
from lobhawkes.reporting.questions.answer import MOST_ROWS, Answer, Headline, Table
from lobhawkes.reporting.questions.every import answers_of, what_was_fitted
from lobhawkes.reporting.words import number
from lobhawkes.settings import LIKELIHOOD

_MOST_HEADLINES = 5
"""The top of the page has room for this many figures."""
_ANSWER_OF_A_PICTURE = {
    **dict.fromkeys(("support", "exogenous", "state"), "reaction"),
    **dict.fromkeys(("cross-kernels", "network"), "leader"),
    **{"factorised": "size", "residuals": "prediction", "periods": "change"},
}


@dataclass(frozen=True)
class Picture:
    name: str
    source: str
    caption: str


@dataclass(frozen=True)
class Section:
    answer: Answer
    tables: list[Table]
    pictures: list[Picture]


@dataclass(frozen=True)
class ModelPage:
    """What the page shows while one model is chosen."""

    name: str
    opening: str
    legend: str
    headlines: list[Headline]
    sections: list[Section]


def _pictures(figures: Figures, section: str) -> list[Picture]:
    return [
        Picture(name, "data:image/png;base64," + base64.b64encode(figures.files[f"{name}.png"]).decode(), caption)
        for name, caption in figures.captions.get(section, {}).items()
    ]


def data_details(study: Study, figures: Figures) -> tuple[list[Table], list[Picture]]:
    return list(_data_tables(study)), _pictures(figures, "data")


def model_page(study: Study, one: ModelStudy, figures: Figures) -> ModelPage:
    answers = answers_of(study, one, LeftOut())  # the overview names any that is left out
    name = one.model.name
    tables_by_answer = defaultdict(list)
    pictures_by_answer = defaultdict(list)
    for key, table in _model_tables(one):
        tables_by_answer[key].append(table)
    for picture in _pictures(figures, name):
        key = _ANSWER_OF_A_PICTURE.get(picture.name.removeprefix(f"{name}-"), "trust")
        pictures_by_answer[key if any(answer.key == key for answer in answers) else "trust"].append(picture)
    # A joint fit opens on its leader.
    leader_first = sorted(answers, key=lambda answer: answer.key != "leader")
    headlines = [headline for answer in leader_first for headline in answer.headlines]
    if len(headlines) > _MOST_HEADLINES:
        headlines = [headline for headline in headlines if headline.interval or headline is headlines[0]]
    sections = [
        Section(answer, tables_by_answer[answer.key], pictures_by_answer[answer.key]) for answer in leader_first
    ]
    return ModelPage(name, what_was_fitted(one), words.legend_of(one.model), headlines[:_MOST_HEADLINES], sections)


def _data_tables(study: Study) -> Iterator[Table]:
    days = [(day, leg) for day, legs in study.notes.items() for leg in legs]
    columns: dict[str, Sequence[Any]] = {"day": [day for day, _ in days]}
    if any(leg.instrument != study.name for _, leg in days):
        columns["contract"] = [leg.instrument for _, leg in days]
    figures = [leg.quality.figures() for _, leg in days]
    for name in COLUMNS:
        form = (
            "{:.2%}"
            if name.endswith("_share")
            else "{:,.6g}"
            if name.endswith("_s") or name.startswith("median")
            else "{:,.0f}"
        )
        if any(day.get(name) for day in figures):
            columns[name.replace("_", " ")] = [form.format(day[name]) if name in day else "–" for day in figures]
    yield Table.of("Quality by day (columns of zeros are left out)", columns)
    if study.rolls:
        yield Table("Rolls", ["day", "from", "to"], list(study.rolls))
    closures = [
        (
            day,
            leg.instrument,
            np.datetime64(start // NS, "s"),
            np.datetime64(end // NS, "s"),
            duration((end - start) / NS),
        )
        for day, leg in days
        for start, end in leg.closures_ns
    ]
    if closures:
        yield Table(
            "Closures, which are not observed time",
            ["day", "instrument", "from (UTC)", "to", "length"],
            list(closures[-MOST_ROWS:]),
        )


def _model_tables(one: ModelStudy) -> Iterator[tuple[str, Table]]:
    """Yield a model's tables, each with the key of the answer that it details."""
    if one.lead_lag:
        shares = tables.influence_table(one.fit, one.lead_lag)
        yield (
            "leader",
            _from_tidy("The share of each instrument's events that each triggers, directly and in total", shares),
        )
        titles = {"leads": "Who leads", "exogenous_explained": "Exogenous flow that the others explain"}
        yield from (("leader", _from_tidy(titles[name], rows)) for name, rows in tables.lead_lag_tables(one.lead_lag))
    yield "reaction", _components(one)
    by_size = dict(tables.daily_tables(one)).get("impact_by_size")
    if by_size is not None:
        yield "price", _from_tidy("By kind and size, after one second", by_size)
    if curve := one.wiener_hopf.support_curve:
        shown = {
            "spectral radius": list(map(number, curve.spectral_radius)),
            "exogenous share": [f"{share:.1%}" for share in curve.exogenous_share],
        }
        yield (
            "reaction",
            Table.of("The Wiener-Hopf fit by support", {"support": list(map(duration, curve.supports_s)), **shown}),
        )
    if (fit := one.fits.get(LIKELIHOOD)) and (state := fit.details.state):
        yield (
            "reaction",
            _from_tidy("Factors of the book's state", tables.state_table(fit, state).drop_columns(["state"])),
        )
    if one.daily_shares:
        yield "change", _from_tidy("The share on each day", tables.daily_shares_table(one.daily_shares))
    if one.check:
        yield from (("prediction", table) for table in _check_tables(one, one.check))
    counts = {f"{name} ": column.tolist() for name, column in zip(one.fit.components, one.daily_events.T, strict=True)}
    yield "trust", Table.of("Events per day", {"day": one.days, **counts})


def _from_tidy(title: str, rows: pa.Table) -> Table:
    def shown(value: object) -> object:
        return "–" if value is None else f"{value:.4g}" if isinstance(value, float) else value

    names = [name for name in rows.column_names if not name.endswith("_stderr")]
    return Table.of(title, {name.replace("_", " "): list(map(shown, rows[name].to_pylist())) for name in names})


def _components(one: ModelStudy) -> Table:
    fit = one.fit
    margin = fit.interval("baseline")[1] - fit.baseline
    columns = {
        "component": fit.components,
        "meaning": [component.words for component in one.model.axes],
        "events": [f"{count:,}" for count in fit.events],
        "per day": [f"{count / fit.days:,.0f}" for count in fit.events],
        "rate (per s)": [f"{rate:.4g}" for rate in fit.mean_intensity],
        "baseline (per s)": [
            f"{value:.4g} ± {wide:.2g}".replace("nan", "–") for value, wide in zip(fit.baseline, margin, strict=True)
        ],
        "exogenous (%)": [number(100 * value, 1) for value in fit.exogenous_ratio],
        "norm on itself": list(map(number, np.diag(fit.norms))),
    }
    return Table.of("Components (± is the 95% interval)", columns)


def _check_tables(one: ModelStudy, check: Checked) -> Iterator[Table]:
    for method, score in check.scores.items():

        def gains(contrast: np.ndarray, seconds: np.ndarray = score.observed_s) -> dict[str, Sequence[Any]]:
            hawkes, no_size = ([f"{gain:.4g}" for gain in row] for row in (contrast[2] - contrast[:2]) / seconds)
            return {"gain over Poisson": hawkes, "gain without size bins": no_size}

        yield _from_tidy(
            f"{'In-sample' if check.in_sample else 'Held-out'} log-likelihood per event, by {method}",
            tables.likelihood_table(check, method).drop_columns(["held_out_share"]),
        )
        by_component: dict[str, Sequence[Any]] = {
            "component": one.fit.components,
            "events": [f"{count:,}" for count in score.events],
            "distance": list(map(number, score.distances[0])),
            "distance of Poisson": list(map(number, score.distances[1])),
            "time at the floor (%)": [number(100 * value, 2) for value in score.floored_s / score.observed_s],
        }
        title = (
            f"Goodness of fit, by {method}: the residuals' distances (0 is perfect), and gains in least-squares "
            "contrast"
        )
        yield Table.of(title, by_component | gains(score.contrast))
        totalled = np.column_stack([score.type_contrast, score.type_contrast.sum(axis=1)])
        yield Table.of(
            "The gains with each type's sizes pooled", {"type": [*one.model.types, "all"], **gains(totalled)}
        )
