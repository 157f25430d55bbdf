"""HTML pages. Every value goes through the template's escaping, so users' text stays text."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from lobhawkes.base.text import slug
from lobhawkes.settings import Settings
from lobhawkes.version import VERSION

_EMBEDDED_INSTRUMENTS = 6
"""Beyond this many, the report lists each instrument's findings and links to its own page."""
_START, _END = "<!--instrument-->", "<!--/instrument-->"


@lru_cache
def _templates() -> Environment:
    loader = PackageLoader("lobhawkes.reporting")
    return Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)


def render(template: str, **values: Any) -> str:
    return _templates().get_template(template).render(**values)


def whole_page(title: str, sections: list[str], settings: Settings, run_id: str, **overview: Any) -> str:
    defaults = Settings().record()
    shown = {key: value for key, value in settings.record().items() if value != defaults[key]}
    # Paths would tell a reader of the report about the sender's machine.
    for key in ("input", "out", "report_to", "mapping", "master", "json"):
        shown.pop(key, None)
    body = Markup(_START + "\n".join(sections) + _END)
    values = {"index": [], "not_fitted": [], **overview}
    return render("page.html", title=title, body=body, settings=shown, run_id=run_id, version=VERSION, **values)


def join_pages(
    findings: dict[str, list[str]],
    page_of: Callable[[str], str],
    errors: dict[str, str],
    settings: Settings,
    run_id: str,
) -> bytes:
    """The run's report, from its instruments' pages."""
    embedded = len(findings) <= _EMBEDDED_INSTRUMENTS
    sections = [page_of(name).partition(_START)[2].rpartition(_END)[0] for name in findings if embedded]
    index = [
        (name, f"#{slug(name)}" if embedded else f"results/{run_id}/pages/{slug(name)}.html", sentences)
        for name, sentences in findings.items()
        if len(findings) > 1
    ]
    title = f"{len(findings)} instruments" if index else next(iter(findings))
    return whole_page(title, sections, settings, run_id, index=index, not_fitted=list(errors.values())).encode()
