"""One series' task after counting: read what is stored once, analyse it, and make its part of the result."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from lobhawkes.analysis import tables
from lobhawkes.analysis.study import Study
from lobhawkes.analysis.summary import summarise
from lobhawkes.analysis.tidy import labelled, to_csv, to_parquet
from lobhawkes.engines.base import Record
from lobhawkes.engines.messages import Message
from lobhawkes.errors import DamagedFilesError, InputError
from lobhawkes.hawkes.fit import with_tables
from lobhawkes.hawkes.process import process_to_bytes
from lobhawkes.output.publish.listing import checksum
from lobhawkes.output.store.base import Blobs, Store
from lobhawkes.output.store.paths import ResultPaths
from lobhawkes.pipeline.damage import damage_record
from lobhawkes.pipeline.studies import StudyInputs, make_study
from lobhawkes.reporting import figures, page
from lobhawkes.reporting.helpers import Helpers
from lobhawkes.reporting.overview import Overview, overview_of
from lobhawkes.settings import Settings
from lobhawkes.version import VERSION

_MOST_EXPLORED = 40
"""Of more series than this, the report has the table alone, and links to their pages."""


class SeriesSolved(Message):
    series: str
    summary: list[dict[str, Any]]
    overview: Overview
    checksums: dict[str, int]


class Refused(Message):
    series: str
    error: str


def draws_figures(settings: Settings) -> bool:
    return not (settings.no_report or settings.no_files)


def solve_series(
    result: ResultPaths, is_alone: bool, helpers: Helpers, inputs: StudyInputs, blobs: Blobs
) -> Iterator[Record]:
    """The last record says what came of it."""
    series, settings = inputs.plan.series, inputs.plan.settings
    with figures.drawing(helpers) as drawing:
        try:
            study = make_study(inputs, blobs, drawing.offer_model)
        except DamagedFilesError as error:
            yield damage_record(error)
            return
        except InputError as error:
            yield Refused(series=series, error=str(error)).record(series)
            return
        overview, checksums = overview_of(study), {}
        for file in _files(result, study, overview, settings, drawing, is_alone=is_alone):
            checksums[file.key] = checksum(file.blob)
            yield file
    summary = [one | {"findings": overview.findings, "answers": overview.answers} for one in summarise(study)]
    yield SeriesSolved(series=series, summary=summary, overview=overview, checksums=checksums).record(series)


def _files(
    result: ResultPaths,
    study: Study,
    overview: Overview,
    settings: Settings,
    drawing: figures.Drawing,
    *,
    is_alone: bool,
) -> Iterator[Record]:
    draws = draws_figures(settings)
    if draws:
        drawing.offer_study(study)
    yield from _fits(result, study)
    yield from _tables(result, study, settings, with_csv=draws)
    if not settings.no_report:
        drawn = drawing.finish(study) if draws else figures.Figures({}, {})
        yield from _pages(result, study, overview, settings, drawn, is_alone=is_alone)


def _fits(result: ResultPaths, study: Study) -> Iterator[Record]:
    for model, one in study.models.items():
        if one.no_size:
            yield Record(result.fit(study.name, model, "no-size"), {}, process_to_bytes(one.no_size))
        beside = tables.tables_of_a_fit(one)
        for method, fit in one.fits.items():
            key = result.fit(study.name, model, None if fit is one.fit else method)
            yield Record(key, {}, process_to_bytes(with_tables(fit, beside)))


def _tables(result: ResultPaths, study: Study, settings: Settings, *, with_csv: bool) -> Iterator[Record]:
    settings_json = json.dumps(settings.record())
    made = tables.study_tables(study, settings_json)
    for name, rows in made.items():
        stamped = labelled(rows, run_id=result.run_id, version=VERSION)
        yield Record(result.table(name, study.name), {}, to_parquet(stamped, {"settings": settings_json}))
    if with_csv:
        del made["conditional_laws"]
        made |= {f"conditional_laws_{model}": tables.wide_laws(one.fit) for model, one in study.models.items()}
        yield from (Record(result.csv(name, study.name), {}, to_csv(rows)) for name, rows in made.items())


def _pages(
    result: ResultPaths,
    study: Study,
    overview: Overview,
    settings: Settings,
    drawn: figures.Figures,
    *,
    is_alone: bool,
) -> Iterator[Record]:
    for name, content in drawn.files.items():
        yield Record(result.figure(name, study.name), {}, content)
    yield Record(
        result.page(study.name),
        {},
        page.series_html(study, overview, drawn, settings, result.run_id, library_beside=not is_alone),
    )
    if not is_alone:
        yield Record(result.view(study.name), {}, page.light_view(study))


def report_files(
    store: Store,
    result: ResultPaths,
    solved: Sequence[SeriesSolved],
    refused: Mapping[str, str],
    settings: Settings,
    *,
    is_alone: bool,
) -> list[Record]:
    if is_alone:
        return [Record(result.report, {}, store.get(result.page(solved[0].series)))]
    explored = [result.view(one.series) for one in solved] if len(solved) <= _MOST_EXPLORED else []
    views = [blob for _, blob in store.read(explored) if blob]
    links = {one.series: result.page(one.series) for one in solved}
    report = page.overview_html(
        [one.overview for one in solved], views, links, list(refused.values()), settings, result.run_id
    )
    return [Record(result.plotting_library, {}, page.plotting_library().encode()), Record(result.report, {}, report)]
