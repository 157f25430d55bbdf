"""How a fit shows in a notebook: its summary, and the report's explorer in a frame of its own."""

import html
from collections.abc import Mapping, Sequence

import numpy as np

from lobhawkes.analysis.summary import FitSummary
from lobhawkes.base.text import percent
from lobhawkes.hawkes.fit import Fit
from lobhawkes.reporting import explorer
from lobhawkes.reporting.page import render

_FRAME_STYLE = "width: 100%; height: 720px; border: 0"


def fit_html(fit: Fit) -> str:
    view = {"name": "", "main": "fit", "models": {"fit": explorer.model_view("The fit", {fit.method: fit})}}
    page = render("fit.html", [explorer.as_script_text(view)], title="A fit")
    frame = f'<iframe sandbox="allow-scripts" style="{_FRAME_STYLE}" srcdoc="{html.escape(page)}"></iframe>'
    return f"<div><pre>{html.escape(fit.summary())}</pre>{frame}</div>"


def results_html(summary: Sequence[FitSummary], warnings: Mapping[str, list[str]]) -> str:
    """Return a table of the fits, and each series' answers."""
    shares = [
        ""
        if fit.endogenous_share is None
        else percent(fit.endogenous_share, *np.array(fit.endogenous_share_interval, float))
        for fit in summary
    ]
    answers = {fit.instrument: fit.answers or fit.findings for fit in summary}
    return render("results.html", [], fits=zip(summary, shares, strict=True), answers=answers, warnings=warnings)
