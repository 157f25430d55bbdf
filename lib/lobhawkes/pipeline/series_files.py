"""The files of a result: each series' fits, tables, figures and page, and the report of them all."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain

from lobhawkes.analysis import tables
from lobhawkes.analysis.study import Study
from lobhawkes.analysis.summary import FitSummary, summarise
from lobhawkes.analysis.tidy import labelled, to_csv, to_parquet
from lobhawkes.analysis.universe import main_figures
from lobhawkes.base.optional import LeftOut
from lobhawkes.engines.base import Record
from lobhawkes.engines.messages import Message
from lobhawkes.hawkes.fit import with_tables
from lobhawkes.hawkes.process import process_to_bytes
from lobhawkes.output.publish.listing import checksum
from lobhawkes.output.store.base import Store
from lobhawkes.output.store.paths import ResultPaths
from lobhawkes.reporting import figures, page
from lobhawkes.reporting.overview import Overview, overview_of
from lobhawkes.settings import Settings
from lobhawkes.version import VERSION

_MOST_EXPLORED = 40
"""With more series than this, the report has the table alone, and links to their pages."""


class SeriesSolved(Message):
    series: str
    summary: list[FitSummary]
    main_model: str
    warnings: list[str]
    checksums: dict[str, int]


def draws_figures(settings: Settings) -> bool:
    return not (settings.no_report or settings.no_files)


def series_files(
    result: ResultPaths, study: Study, settings: Settings, drawing: figures.Drawing, *, is_alone: bool
) -> Iterator[Record]:
    """Yield a series' part of the result, and last a record of what it holds."""
    left_out = LeftOut()
    checksums = {}
    draws = draws_figures(settings)
    if draws:
        drawing.offer_study(study)
    for file in chain(_fits(result, study), _tables(result, study, settings, with_csv=draws)):
        checksums[file.key] = checksum(file.blob)
        yield file
    drawn = drawing.finish(study, left_out) if draws else figures.Figures({}, {})
    overview = overview_of(study, left_out)
    for file in () if settings.no_report else _pages(result, study, overview, settings, drawn, is_alone=is_alone):
        checksums[file.key] = checksum(file.blob)
        yield file
    summary = [fit.updated(findings=overview.findings, answers=overview.answers) for fit in summarise(study)]
    solved = SeriesSolved(
        series=study.name,
        summary=summary,
        main_model=study.main.model.name,
        warnings=overview.warnings,
        checksums=checksums,
    )
    yield solved.record(study.name)


def _fits(result: ResultPaths, study: Study) -> Iterator[Record]:
    for model, of_model in study.models.items():
        if of_model.no_size:
            yield Record(result.fit(study.name, model, "no-size"), {}, process_to_bytes(of_model.no_size))
        beside = tables.tables_of_a_fit(of_model)
        for method, fit in of_model.fits.items():
            key = result.fit(study.name, model, None if fit is of_model.fit else method)
            yield Record(key, {}, process_to_bytes(with_tables(fit, beside)))


def _tables(result: ResultPaths, study: Study, settings: Settings, *, with_csv: bool) -> Iterator[Record]:
    settings_json = json.dumps(settings.record())
    made = tables.study_tables(study, settings_json)
    for name, rows in made.items():
        stamped = labelled(rows, run_id=result.run_id, version=VERSION)
        yield Record(result.table(name, study.name), {}, to_parquet(stamped, {"settings": settings_json}))
    if with_csv:
        del made["conditional_laws"]
        made |= {
            f"conditional_laws_{model}": tables.wide_laws(of_model.fit) for model, of_model in study.models.items()
        }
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
    universe = [main_figures(one.summary, {one.series: one.main_model})[0] for one in solved]
    warnings = {one.series: one.warnings for one in solved}
    report = page.overview_html(universe, warnings, views, links, list(refused.values()), settings, result.run_id)
    return [Record(result.plotting_library, {}, page.plotting_library().encode()), Record(result.report, {}, report)]
