"""HTML pages. Every value goes through the template's escaping, so users' text stays text."""

import json
from collections.abc import Mapping, Sequence
from functools import lru_cache
from importlib import resources
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from lobhawkes.analysis.study import Study
from lobhawkes.analysis.universe import SeriesFigures, with_venue
from lobhawkes.base.times import duration
from lobhawkes.reporting import explorer
from lobhawkes.reporting.figures import Figures
from lobhawkes.reporting.overview import Overview
from lobhawkes.reporting.sections import data_details, model_page
from lobhawkes.reporting.universe import change_in_words, scatter, share_in_words, venue_table, what_stands_out
from lobhawkes.settings import Settings
from lobhawkes.version import VERSION

_MOST_NAMES_IN_A_TITLE = 4
"""A title counts the instruments where there are more than this."""
_NOT_SHOWN = ("input", "out", "report_to", "mapping", "master", "json")
"""These settings are not shown, since paths would tell a reader of the report about the sender's machine."""


@lru_cache
def _templates() -> Environment:
    loader = PackageLoader("lobhawkes.reporting")
    templates = Environment(
        loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    templates.filters["duration"] = duration
    templates.filters["share"] = share_in_words
    templates.filters["change"] = change_in_words
    templates.filters["chart"] = lambda chart: json.dumps(chart.as_json())
    return templates


def plotting_library() -> str:
    """Return plotly.js, from the installed plotly package."""
    return resources.files("plotly").joinpath("package_data/plotly.min.js").read_text(encoding="utf-8")


def render(template: str, views: Sequence[str], *, library_beside: bool = False, **values: Any) -> str:
    """Fill a page's template. `views` come from `explorer.as_script_text`."""
    library = None if library_beside or not views else Markup(plotting_library())
    return (
        _templates()
        .get_template(template)
        .render(views=list(map(Markup, views)), library=library, version=VERSION, **values)
    )


def _unusual(settings: Settings) -> dict[str, Any]:
    defaults = Settings().record()
    unusual = {name: value for name, value in settings.record().items() if value != defaults[name]}
    if len(bins := {str(edges) for edges in unusual.get("bins", {}).values()}) == 1:
        unusual["bins"] = bins.pop()
    return {name: value for name, value in unusual.items() if name not in _NOT_SHOWN}


def _title(study: Study) -> str:
    instruments = len(next(iter(study.notes.values())))
    if instruments > _MOST_NAMES_IN_A_TITLE:
        return f"{instruments} instruments together"
    return with_venue(study.name, study.venue)


def series_html(
    study: Study, overview: Overview, figures: Figures, settings: Settings, run_id: str, *, library_beside: bool
) -> bytes:
    """Return a series' page. With `library_beside` it loads the plotting library from its folder, as many pages can."""
    views = [explorer.as_script_text(explorer.series_view(study, light=False))]
    values: dict[str, Any] = {
        "overview": overview,
        "models": [model_page(study, of_model, figures) for of_model in study.models.values()],
        "main": study.main.model.name,
        "data": data_details(study, figures),
        "settings": _unusual(settings),
    }
    return render(
        "series.html", views, library_beside=library_beside, title=_title(study), run_id=run_id, **values
    ).encode()


def light_view(study: Study) -> bytes:
    return explorer.as_script_text(explorer.series_view(study, light=True)).encode()


def overview_html(
    universe: Sequence[SeriesFigures],
    warnings: Mapping[str, Sequence[str]],
    views: Sequence[bytes],
    links: Mapping[str, str],
    not_fitted: Sequence[str],
    settings: Settings,
    run_id: str,
) -> bytes:
    """Return the page of many series. `warnings` and `links` are by the series' names."""
    venues, shares_by_venue = venue_table(universe)
    return render(
        "overview.html",
        [view.decode() for view in views],
        title=f"{len(universe)} instruments",
        run_id=run_id,
        universe=universe,
        findings=what_stands_out(universe),
        scatter=scatter(universe),
        venues=venues,
        shares_by_venue=shares_by_venue,
        warnings=warnings,
        links=links,
        not_fitted=not_fitted,
        settings=_unusual(settings),
    ).encode()
