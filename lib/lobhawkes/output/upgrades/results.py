"""The results of earlier releases lack a list of their files, a column of history, and some warnings."""

import re
from typing import Any

import pyarrow as pa

from lobhawkes.analysis.summary import FitSummary
from lobhawkes.analysis.tidy import to_parquet
from lobhawkes.base.arrow import read_parquet
from lobhawkes.base.notices import Cause, Notice
from lobhawkes.base.text import digest
from lobhawkes.engines.base import Record
from lobhawkes.hawkes.fit import Fit, with_notices
from lobhawkes.output.store import paths
from lobhawkes.output.store.base import Store
from lobhawkes.output.store.paths import SLUG
from lobhawkes.settings import WIENER_HOPF, Settings


def fit_identity_of_version_2(keys: list[str], settings: Settings, counted_support: float) -> str:
    """Return the digest by which a check of an earlier release names the fit that it belongs to."""
    parts: list[Any] = [keys, settings.baseline_window, settings.symmetric]
    if settings.needs_events or (settings.support or counted_support) != counted_support:
        parts += [settings.methods, settings.state, settings.support]
    return digest(parts)


_TABLE = (
    "(?:fits|components|norms|kernels|conditional_laws|daily_events|periods|support|factorised_sizes"
    "|factorised_kernels|state_factors|influence|leads|exogenous_explained|check_components|check_types"
    "|check_likelihood|quality|closures|durations_log|durations_linear|trade_sizes|autocorrelations)"
)
_MODEL = "(?:unsigned|signed|book|price|custom)"
_FIGURE = (
    f"(?:durations|trade-sizes|autocorrelations|{_MODEL}-(?:events|conditional-laws|kernels(?:-from-(?:limit|cancels|"
    "trades))?|cumulative-kernels|(?:rescaled-)?norms|norms-(?:ask|bid)-to-ask|total-effects|exogenous|robustness|"
    "factorised|periods|residuals|support|state|methods|cross-kernels|network))"
)
IN_AN_UNLISTED_RESULT = re.compile(
    rf"report\.html|pages/(?:{SLUG}\.html|plotly\.min\.js)|views/{SLUG}\.json|tables/{_TABLE}/{SLUG}\.parquet"
    rf"|csv/{SLUG}/{_TABLE}(?:_{_MODEL})?\.csv|figures/{SLUG}/{_FIGURE}\.(?:png|pdf)"
    rf"|fits/{SLUG}/{_MODEL}(?:-no-size|-wiener-hopf|-likelihood)?\.zip"
)
"""Releases up to 0.2.0 wrote these files into a result, and did not list them."""


def with_warnings_of_its_series(fit: Fit, summary: FitSummary) -> Fit:
    """Add the warnings that concern a fit's whole series. Earlier releases kept those in the summary alone."""
    causes = summary.warning_causes or ["input"] * len(summary.warnings)
    every = (Notice(Cause[cause.upper()], text) for cause, text in zip(causes, summary.warnings, strict=True))
    return with_notices(fit, [notice for notice in every if notice.text not in fit.warnings])


def name_the_method_in_history(store: Store) -> None:
    """Give the first release's history a `method`, since a reader takes the columns from the first file."""
    earlier = []
    for key, blob in store.read(paths.whole_files(store.keys(paths.HISTORY))):
        mended = _history_with_method(blob or b"")
        if mended is None:
            break
        earlier.append(Record(key, {}, mended))
    store.put(reversed(earlier))  # the first one last, so that a run which dies here is resumed


def _history_with_method(blob: bytes) -> bytes | None:
    """Return a file of history with the column `method`, or None if it has one. The first release had one method."""
    try:
        rows = read_parquet(blob)
    except pa.ArrowException:
        return None
    if "method" in rows.column_names:
        return None
    after_model = rows.column_names.index("model") + 1
    return to_parquet(rows.add_column(after_model, "method", pa.repeat(WIENER_HOPF, rows.num_rows)), {})
