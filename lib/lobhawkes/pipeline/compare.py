"""The paper's measure of robustness: the relative differences of two runs' rescaled norms."""

import numpy as np
import pyarrow as pa

from lobhawkes.errors import SettingsError
from lobhawkes.pipeline.results import Results
from lobhawkes.study.tables import labelled, tidy


def compare(a: Results, b: Results) -> pa.Table:
    """(A - B) / A for every pair of components of every fit that both have. Lone instruments are paired."""
    lone = len(a.instruments) == len(b.instruments) == 1
    bins_a, bins_b = ({(one["instrument"], one["model"]): one["bins"] for one in run.summary} for run in (a, b))
    parts = []
    for instrument, model in a:
        other = (b.instruments[0] if lone else instrument, model)
        if other not in b:
            continue
        first, second = a[instrument, model], b[other]
        if first.components != second.components or bins_a[instrument, model] != bins_b[other]:
            raise SettingsError(
                f"the {model} models have different components or size bins ({bins_a[instrument, model]} and "
                f"{bins_b[other]}): run both with the same --bins"
            )
        ours, theirs = first.rescaled_norms, second.rescaled_norms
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
