"""This module makes every stored path.

Outside results, which list their files, a file is ours if it has such a name.
"""

import re
import uuid
from collections import defaultdict
from collections.abc import Iterable
from datetime import UTC, datetime

from lobhawkes.base.text import digest as digest_of
from lobhawkes.base.text import slug

MANIFEST = "manifest.json"
REPORT = "report.html"
LATEST = "latest"
QUALITY = "quality.csv"
COUNTS = "counts"
STREAMS = "streams"
DAILY = "daily"
LABELS = "labels"
BINS = "bins"
SUMS = "sums"
FITS = "likelihood"
RESULTS = "results"
HISTORY = "history"
RUNS = "runs"
STAGING = "staging"
DELTA = "delta"
EVENTS = "events"
LEASES = "leases"
FORECASTS = "forecasts"
FORECAST_FITS = "forecast_fits"
SET_ASIDE = "forecasts_set_aside"
INDEXES = "indexes"
STANDING = f"{INDEXES}/deliveries.json"
RECORD_FOLDERS = (COUNTS, STREAMS, DAILY)
CACHE_FOLDERS = (SUMS, FITS)
FOLDERS = (*RECORD_FOLDERS, *CACHE_FOLDERS, LABELS, BINS, RESULTS, HISTORY, RUNS, STAGING, LATEST, INDEXES)
PLOTTING_LIBRARY = "plotly.min.js"

_RUN_TIME = "%Y%m%dT%H%M%S%fZ"
_RUN = r"\d{8}T\d{12}Z-[0-9a-f]{6}"
SLUG = r"(?:[A-Z0-9][A-Z0-9-]{0,39}|[A-Za-z0-9-]+_[0-9a-f]{8})"
_DAY = r"\d{4}-\d\d-\d\d"
_DIGEST = "[0-9a-f]{16}"
_OURS = (
    rf"(?:(?:{COUNTS}|{STREAMS}|{DAILY}/\w+)/{SLUG}/{_DAY}_{_DIGEST}\.zip|(?:{SUMS}|{FITS})/{SLUG}/[\w-]+_{_DIGEST}\.zip"
    rf"|(?:{BINS}|{LABELS})/{_DIGEST}\.json|{RUNS}/{_RUN}\.json|{HISTORY}/{_RUN}\.parquet|{LEASES}/{_RUN}"
    rf"|(?:{FORECASTS}/[\w-]+|{SET_ASIDE}/[\w-]+/{_RUN})/{SLUG}_{_DAY}_{_DIGEST}\.parquet"
    rf"|{FORECAST_FITS}/{SLUG}/[\w-]+_{_DIGEST}\.zip|{INDEXES}/(?:deliveries|forecasts-[\w-]+)\.json"
    rf"|{STAGING}/{_RUN}[^/]*/.+)"
)
_IN_AN_OUTPUT = rf"(?:{_OURS}|{RESULTS}/{_RUN}/.+)"
_SHOWN = rf"{LATEST}/(?:(?:tables|csv|figures|fits|pages|views)/.+|{REPORT}|files\.json)|{DELTA}/\w+/.+"
_HALF_WRITTEN = re.compile(r"(?<![^/])\.([^/]+)\.[0-9a-f]{8}$")
_OF_A_SERIES = re.compile(rf"(?:fits|csv|figures)/({SLUG})/.+|(?:tables/\w+|pages|views)/({SLUG})\.\w+")
_PROBE = r"\.probe-[0-9a-f]{32}"


def whole_name(key: str) -> str:
    """Return the name that a file which a killed run left half written would have had."""
    return _HALF_WRITTEN.sub(r"\1", key)


def ours(keys: Iterable[str]) -> list[str]:
    return sorted(key for key in keys if re.fullmatch(_OURS, whole_name(key)))


def whole_files(keys: Iterable[str]) -> list[str]:
    return [key for key in ours(keys) if whole_name(key) == key]


def left_by_killed_runs(keys: Iterable[str]) -> list[str]:
    """Return those of an output's files that a run began to write and never finished."""
    whole_names = f"{_IN_AN_OUTPUT}|{_SHOWN}|{MANIFEST}|{REPORT}|{_PROBE}"
    half_written = (key for key in keys if whole_name(key) != key or re.fullmatch(_PROBE, key))
    return sorted(key for key in half_written if re.fullmatch(whole_names, whole_name(key)))


def is_never_input(key: str) -> bool:
    """Return whether a file belongs to an output, and so is no input even where it lies among the ticks."""
    return re.fullmatch(f"{_IN_AN_OUTPUT}|{_SHOWN}", whole_name(key)) is not None


def output_holding(path: str) -> str | None:
    """Return the output that a file belongs to, where its path shows that beyond doubt."""
    match = re.fullmatch(f"(.*?)/{_IN_AN_OUTPUT}", path)
    return match[1] if match else None


def new_run_id() -> str:
    return f"{datetime.now(UTC).strftime(_RUN_TIME)}-{uuid.uuid4().hex[:6]}"


def run_time(run_id: str) -> datetime:
    return datetime.strptime(run_id.partition("-")[0], _RUN_TIME).replace(tzinfo=UTC)


def run_of(key: str) -> str | None:
    """Return the run that a key in a result, in staging or among the leases belongs to."""
    match = re.match(rf"(?:{RESULTS}|{STAGING}|{LEASES})/({_RUN})", key)
    return match[1] if match else None


def day_counts(series: str, day: str, digest: str) -> str:
    return f"{COUNTS}/{slug(series)}/{day}_{digest}.zip"


def series_folder_and_day(counts_key: str) -> tuple[str, str]:
    _, folder, name = counts_key.split("/")
    return folder, name.partition("_")[0]


def day_stream(counts_key: str) -> str:
    return counts_key.replace(f"{COUNTS}/", f"{STREAMS}/", 1)


def day_statistic(name: str, counts_key: str) -> str:
    return counts_key.replace(f"{COUNTS}/", f"{DAILY}/{name}/", 1)


def counts_beside(key: str) -> str:
    """Return the counts that a day's events or statistic go with."""
    return "/".join([COUNTS, *whole_name(key).split("/")[-2:]])


def kind_of_record(key: str) -> str:
    """Return the folder that holds every series' records of this file's kind, such as "daily/impact"."""
    return key.rsplit("/", 2)[0]


def cached(folder: str, series: str, name: str, digest: str) -> str:
    return f"{folder}/{slug(series)}/{name}_{digest}.zip"


def forecast_of_day(folder: str, series: str, day: str) -> str:
    """Return how the name of a day's table begins. Release 0.3.0 ended it with a digest of the table's content."""
    return f"{folder}/{slug(series)}_{day}_"


def forecast(folder: str, series: str, day: str) -> str:
    return f"{forecast_of_day(folder, series, day)}{digest_of([series, day])}.parquet"


def day_of_forecast(key: str) -> str:
    return key.rsplit("_", 2)[1]


def forecast_set_aside(key: str, run_id: str) -> str:
    _, folder, name = key.split("/")
    return f"{SET_ASIDE}/{folder}/{run_id}/{name}"


def forecast_index(folder: str) -> str:
    return f"{INDEXES}/{folder.replace('/', '-')}.json"


def labels(digest: str) -> str:
    return f"{LABELS}/{digest}.json"


def lease(run_id: str) -> str:
    return f"{LEASES}/{run_id}"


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
    return re.fullmatch(rf"{EVENTS}/{SLUG}_{_DAY}\.parquet", key) is not None


class ResultPaths:
    """This names the files of one run's result."""

    def __init__(self, run_id: str) -> None:
        self.run_id = run_id
        self.root = f"{RESULTS}/{run_id}"
        self.report = f"{self.root}/{REPORT}"
        self.tables = f"{self.root}/tables"
        self.listing = f"{self.root}/files.json"
        self.plotting_library = f"{self.root}/pages/{PLOTTING_LIBRARY}"

    def fit(self, series: str, model: str, variant: str | None = None) -> str:
        """Return the key of a fit. A variant is "no-size", or a method other than the run's first."""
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

    def by_series(self, keys: Iterable[str]) -> dict[str, list[str]]:
        """Sort a result's files by the `slug` of their series. Those of no one series are left out."""
        files = defaultdict(list)
        for key in sorted(keys):
            if match := _OF_A_SERIES.fullmatch(key.removeprefix(f"{self.root}/")):
                files[match[1] or match[2]].append(key)
        return dict(files)

    def moved_to(self, other: "ResultPaths", key: str) -> str:
        """Return the name that a file of this result has in another."""
        return other.root + key.removeprefix(self.root)

    def by_table(self, keys: Iterable[str]) -> dict[str, list[str]]:
        files = defaultdict(list)
        for key in sorted(keys):
            if key.startswith(f"{self.tables}/"):
                files[key.removeprefix(f"{self.tables}/").partition("/")[0]].append(key)
        return dict(files)

    def in_latest(self, key: str) -> str:
        return LATEST + key.removeprefix(self.root)

    def from_latest(self, key: str) -> str:
        return self.root + key.removeprefix(LATEST)
