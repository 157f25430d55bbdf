"""The paper's measure of robustness: the relative differences of two runs' rescaled norms."""

import numpy as np
import pyarrow as pa

from lobhawkes.analysis.tidy import labelled, tidy
from lobhawkes.base.text import slug
from lobhawkes.errors import SettingsError
from lobhawkes.pipeline.results import Results

Key = tuple[str, str]


def _pairs(a: Results, b: Results) -> list[tuple[Key, Key]]:
    """Return the fits that both have. Lone instruments are paired, whatever their names."""
    lone = len(a.instruments) == len(b.instruments) == 1
    pairs = [(key, (b.instruments[0] if lone else key[0], key[1])) for key in a]
    return [(key, other) for key, other in pairs if other in b]


def comparison_figures(a: Results, b: Results) -> dict[str, bytes]:
    """Return the figures of the paper's appendix, as PNG and PDF files by name."""
    from lobhawkes.reporting import comparing  # matplotlib is loaded only to draw
    from lobhawkes.reporting.drawing import saved

    figures = {
        f"{slug(key[0])}-{key[1]}-norms": comparing.norms_side_by_side(a[key], b[other]) for key, other in _pairs(a, b)
    }
    for ours, theirs in dict.fromkeys((key[0], other[0]) for key, other in _pairs(a, b)):
        try:
            tables = [
                [row for row in run.table("durations_log").to_pylist() if row["instrument"] == name]
                for run, name in ((a, ours), (b, theirs))
            ]
        except SettingsError:  # a joint fit has no durations
            continue
        if all(tables):
            figures[f"{slug(ours)}-durations"] = comparing.durations_before_and_after(*tables)
    return {f"{name}.{kind}": saved(figure, kind) for name, figure in figures.items() for kind in ("png", "pdf")}


def compare(a: Results, b: Results) -> pa.Table:
    """Return (A - B) / A for every pair of components of every fit that both outputs have."""
    bins_a, bins_b = ({(fit.instrument, fit.model): fit.bins for fit in run.stored.manifest.summary} for run in (a, b))
    parts = []
    for (instrument, model), other in _pairs(a, b):
        first = a[instrument, model]
        second = b[other]
        if first.components != second.components or bins_a[instrument, model] != bins_b[other]:
            raise SettingsError(
                f"the {model} models have different components or size bins ({bins_a[instrument, model]} and "
                f"{bins_b[other]}): run both with the same --bins"
            )
        ours = first.rescaled_norms
        theirs = second.rescaled_norms
        low, high = first.interval("rescaled_norms")
        rows = tidy(
            {"target": first.components, "source": first.components},
            rescaled_norm_a=ours,
            rescaled_norm_b=theirs,
            relative_difference=(ours - theirs) / np.where(ours == 0, np.nan, ours),
            differs_from_zero=(low > 0) | (high < 0),
        )
        parts.append(labelled(rows, instrument=instrument, model=model))
    if not parts:
        raise SettingsError(f"the runs have no fit in common: {list(a)[:6]} and {list(b)[:6]}")
    return pa.concat_tables(parts)
