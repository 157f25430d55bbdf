"""How a fit shows in a notebook."""

from lobhawkes.hawkes.fit import Fit
from lobhawkes.reporting import heatmaps
from lobhawkes.reporting.drawing import saved
from lobhawkes.reporting.instrument import image
from lobhawkes.reporting.page import render


def fit_html(fit: Fit) -> str:
    return render("fit.html", summary=fit.summary(), norms=image(saved(heatmaps.norms(fit), "png")))
