"""Every stored path. A file is ours only if its name is one that this module makes."""

import re
import uuid
from collections import defaultdict
from collections.abc import Iterable
from datetime import UTC, datetime

from lobhawkes.base.text import slug

MANIFEST, REPORT, LATEST, QUALITY = "manifest.json", "report.html", "latest", "quality.csv"
COUNTS, STREAMS, SUMS, LIKELIHOOD, BINS = "counts", "streams", "sums", "likelihood", "bins"
RESULTS, HISTORY, RUNS, STAGING, DELTA, EVENTS = "results", "history", "runs", "staging", "delta", "events"
FOLDERS = (COUNTS, STREAMS, SUMS, LIKELIHOOD, BINS, RESULTS, HISTORY, RUNS, STAGING, LATEST)
PLOTTING_LIBRARY = "plotly.min.js"
TABLES = (
    "fits", "components", "norms", "kernels", "conditional_laws", "daily_events", "periods", "support",
    "factorised_sizes", "factorised_kernels", "state_factors", "influence", "leads", "exogenous_explained",
    "check_components", "check_types", "check_likelihood", "quality", "closures",
    "durations_log", "durations_linear", "trade_sizes", "autocorrelations",
)  # fmt: skip

_RUN_TIME = "%Y%m%dT%H%M%S%fZ"
_RUN = r"\d{8}T\d{12}Z-[0-9a-f]{6}"
_SLUG = r"(?:[A-Z0-9][A-Z0-9-]{0,39}|[A-Za-z0-9-]+_[0-9a-f]{8})"
_DAY, _DIGEST = r"\d{4}-\d\d-\d\d", "[0-9a-f]{16}"
_MODEL, _TABLE = "(?:unsigned|signed|book|price|custom)", f"(?:{'|'.join(TABLES)})"
_FIGURE = (
    f"(?:durations|trade-sizes|autocorrelations|{_MODEL}-(?:events|conditional-laws|kernels(?:-from-(?:limit|cancels|"
    "trades))?|cumulative-kernels|(?:rescaled-)?norms|norms-(?:ask|bid)-to-ask|total-effects|exogenous|robustness|"
    "factorised|periods|residuals|support|state|methods|cross-kernels|network))"
)
_IN_A_RESULT = (
    rf"(?:report\.html|pages/(?:{_SLUG}\.html|plotly\.min\.js)|views/{_SLUG}\.json|tables/{_TABLE}/{_SLUG}\.parquet"
    rf"|csv/{_SLUG}/{_TABLE}(?:_{_MODEL})?\.csv|figures/{_SLUG}/{_FIGURE}\.(?:png|pdf)"
    rf"|fits/{_SLUG}/{_MODEL}(?:-no-size|-wiener-hopf|-likelihood)?\.zip)"
)
_UNMISTAKABLE = (
    rf"(?:(?:{COUNTS}|{STREAMS})/{_SLUG}/{_DAY}_{_DIGEST}\.zip|(?:{SUMS}|{LIKELIHOOD})/{_SLUG}/[\w-]+_{_DIGEST}\.zip"
    rf"|{BINS}/{_DIGEST}\.json|{RUNS}/{_RUN}\.json|{HISTORY}/{_RUN}\.parquet|{RESULTS}/{_RUN}/{_IN_A_RESULT}"
    rf"|{STAGING}/{_RUN}[^/]*/.+)"
)
_OURS = re.compile(rf"{_UNMISTAKABLE}|{LATEST}/{_IN_A_RESULT}|{DELTA}/(?:{_TABLE}|{HISTORY})/.+")
_IN_SOME_OUTPUT = re.compile(rf"(.*?)/{_UNMISTAKABLE}")
_HALF_WRITTEN = re.compile(r"(?<=/)\.([^/]+)\.[0-9a-f]{8}$")


def is_ours(key: str) -> bool:
    """Also true of what a killed run left half written."""
    return _OURS.fullmatch(_HALF_WRITTEN.sub(r"\1", key)) is not None


def ours(keys: Iterable[str]) -> list[str]:
    return sorted(filter(is_ours, keys))


def is_half_written(key: str) -> bool:
    return _HALF_WRITTEN.search(key) is not None


def output_holding(path: str) -> str | None:
    """The output that a file belongs to, where its path shows that beyond doubt."""
    match = _IN_SOME_OUTPUT.fullmatch(path)
    return match[1] if match else None


def new_run_id() -> str:
    return f"{datetime.now(UTC).strftime(_RUN_TIME)}-{uuid.uuid4().hex[:6]}"


def run_time(run_id: str) -> datetime:
    return datetime.strptime(run_id.partition("-")[0], _RUN_TIME).replace(tzinfo=UTC)


def run_of(key: str) -> str | None:
    """Of a key in a result or in staging."""
    match = re.match(rf"(?:{RESULTS}|{STAGING})/({_RUN})", key)
    return match[1] if match else None


def day_counts(series: str, day: str, digest: str) -> str:
    return f"{COUNTS}/{slug(series)}/{day}_{digest}.zip"


def day_stream(counts_key: str) -> str:
    return counts_key.replace(f"{COUNTS}/", f"{STREAMS}/", 1)


def month_sum(series: str, month: str, digest: str) -> str:
    return f"{SUMS}/{slug(series)}/{month}_{digest}.zip"


def likelihood_fit(series: str, model: str, digest: str) -> str:
    return f"{LIKELIHOOD}/{slug(series)}/{model}_{digest}.zip"


def bins(digest: str) -> str:
    return f"{BINS}/{digest}.json"


def run_record(run_id: str) -> str:
    return f"{RUNS}/{run_id}.json"


def history(run_id: str) -> str:
    return f"{HISTORY}/{run_id}.parquet"


def staging(run_id: str) -> str:
    return f"{STAGING}/{run_id}"


def delta_table(table: str) -> str:
    return f"{DELTA}/{table}"


def exported_events(instrument: str, day: str) -> str:
    return f"{EVENTS}/{slug(instrument)}_{day}.parquet"


def looks_like_exported_events(key: str) -> bool:
    return re.fullmatch(rf"{EVENTS}/{_SLUG}_{_DAY}\.parquet", key) is not None


class ResultPaths:
    """The files of one run's result."""

    def __init__(self, run_id: str) -> None:
        self.run_id, self.root = run_id, f"{RESULTS}/{run_id}"
        self.report, self.tables = f"{self.root}/{REPORT}", f"{self.root}/tables"
        self.plotting_library = f"{self.root}/pages/{PLOTTING_LIBRARY}"

    def fit(self, series: str, model: str, variant: str | None = None) -> str:
        """A variant is "no-size", or a method other than the run's first."""
        return (
            f"{self.root}/fits/{slug(series)}/{model}-{variant}.zip"
            if variant
            else f"{self.root}/fits/{slug(series)}/{model}.zip"
        )

    def table(self, table: str, series: str) -> str:
        return f"{self.tables}/{table}/{slug(series)}.parquet"

    def csv(self, table: str, series: str) -> str:
        return f"{self.root}/csv/{slug(series)}/{table}.csv"

    def figure(self, file_name: str, series: str) -> str:
        return f"{self.root}/figures/{slug(series)}/{file_name}"

    def page(self, series: str) -> str:
        return f"{self.root}/pages/{slug(series)}.html"

    def view(self, series: str) -> str:
        return f"{self.root}/views/{slug(series)}.json"

    def by_table(self, keys: Iterable[str]) -> dict[str, list[str]]:
        files = defaultdict(list)
        for key in ours(keys):
            if key.startswith(f"{self.tables}/") and not is_half_written(key):
                files[key.removeprefix(f"{self.tables}/").partition("/")[0]].append(key)
        return dict(files)

    def in_latest(self, key: str) -> str:
        return LATEST + key.removeprefix(self.root)

    def from_latest(self, key: str) -> str:
        return self.root + key.removeprefix(LATEST)
