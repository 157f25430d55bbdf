"""The data behind the explorer in templates/explorer.js, as JSON with packed arrays."""

import base64
import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lobhawkes.analysis.study import Period, Study
from lobhawkes.events.components import Component
from lobhawkes.hawkes.fit import Fit
from lobhawkes.reporting import decades, words
from lobhawkes.reporting.questions.leader import clearest_first

Json = dict[str, Any]
_KINDS = ("norms", "rescaled_norms", "total_effects")
_FULL_POINTS = 12
"""A curve in the explorer has this many points for each decade of lag."""
_LIGHT_POINTS = 3
"""In a page of many series it has this many, to keep the file small."""
_MOST_PAIRS_IN_FULL = 1000
"""Up to this many pairs, the explorer has the full number of points for each decade, and the unsmoothed kernels."""
_LARGEST_HALF = 65_000
"""Half precision holds numbers up to a little above this."""


def _packed(values: np.ndarray, kind: str = "<f4") -> str:
    return base64.b64encode(np.ascontiguousarray(values, kind).tobytes()).decode()


def _curves(curves: decades.Curves, *, per_second: bool = False) -> Json:
    """Pack curves in half precision. What is per second is stored times its lag, which keeps it in range."""
    scale = curves.lags_s if per_second else 1
    values, margins = (
        _packed(np.clip(array * scale, -_LARGEST_HALF, _LARGEST_HALF), "<f2")
        for array in (curves.values, curves.margins)
    )
    return {
        "lags": [float(f"{lag:.5g}") for lag in curves.lags_s],
        "values": values,
        "margins": margins,
        "perSecond": per_second,
    }


def _fit(fit: Fit, points: int) -> Json:
    matrices = {kind: _packed(np.array([getattr(fit, kind), *fit.interval(kind)])) for kind in _KINDS}
    return {
        "radius": words.with_interval(fit, "spectral_radius"),
        "matrices": matrices,
        "smooth": _curves(decades.mass_per_decade(fit, points)),
        "raw": _curves(decades.raw_kernels(fit), per_second=True) if points == _FULL_POINTS else None,
        "cumulative": _curves(decades.cumulative(fit, max(points // 2, 2))),
    }


def _component(one: Component) -> Json:
    size = "" if one.size_words == "any" else one.size_words.replace("up to ", "≤").replace("over ", ">")
    return {
        "name": one.name,
        "words": one.words,
        "instrument": one.instrument,
        "type": words.short_type(one),
        "size": size,
    }


def model_view(title: str, fits: Mapping[str, Fit], periods: Sequence[Period] = (), *, light: bool = False) -> Json:
    first = next(iter(fits.values()))
    pairs = len(first.components) ** 2
    points = (
        _LIGHT_POINTS
        if light or pairs > 4 * _MOST_PAIRS_IN_FULL
        else _FULL_POINTS
        if pairs <= _MOST_PAIRS_IN_FULL
        else 6
    )
    return {
        "title": title,
        "components": list(map(_component, first.axes)),
        "fits": {method: _fit(fit, points) for method, fit in fits.items()},
        "laws": _curves(decades.conditional_laws(first, max(points // 2, 1)), per_second=True),
        "rates": first.mean_intensity.tolist(),
        "periods": [period.name for period in periods],
        "periodNorms": _packed(np.array([period.process.norms for period in periods]), "<f2"),
    }


def series_view(study: Study, *, light: bool) -> Json:
    models = {
        name: model_view(words.TITLES[name], of_model.fits, of_model.periods, light=light)
        for name, of_model in study.models.items()
    }
    for name, of_model in study.models.items():
        if of_model.lead_lag and (lead := clearest_first(of_model.lead_lag)[0]):
            models[name]["opensOn"] = {"source": lead.first, "target": lead.second}
    return {"name": study.name, "main": study.main.model.name, "models": models}


def as_script_text(view: Json) -> str:
    """Return JSON that cannot end its script element, or open a comment in it."""
    return (
        json.dumps(view, separators=(",", ":")).replace("<", "\\u003c").replace(">", "\\u003e").replace("&", "\\u0026")
    )
