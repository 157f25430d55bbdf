"""The manifest: what an output holds, and which result is current. And the smaller JSON files beside it."""

from __future__ import annotations

import json
from typing import Any, ClassVar, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from lobhawkes.base.archive import check_version
from lobhawkes.base.text import digest
from lobhawkes.components import Model
from lobhawkes.counting.grid import Grid, paper_grid
from lobhawkes.errors import DamagedError
from lobhawkes.hawkes.state import StateBins
from lobhawkes.publish.migrations import manifest_from_version_1
from lobhawkes.settings import Settings


class Stored(BaseModel):
    model_config = ConfigDict(frozen=True)

    def updated(self, **changes: Any) -> Self:
        return self.model_copy(update=changes)


class Document(Stored):
    """A JSON file that names its format and its version."""

    FORMAT: ClassVar[str]
    VERSION: ClassVar[int] = 1

    def as_json(self) -> dict[str, Any]:
        return {"format": self.FORMAT, "format_version": self.VERSION, **self.model_dump(mode="json", by_alias=True)}

    def to_bytes(self) -> bytes:
        return json.dumps(self.as_json(), allow_nan=False).encode()

    @classmethod
    def from_bytes(cls, blob: bytes, name: str) -> Self:
        try:
            values = dict(json.loads(blob))
        except (ValueError, TypeError):
            advice = "If it is ours, move it away and run again: the stored counts will be reused"
            raise DamagedError(f"{name} is damaged, or is not a {cls.FORMAT} file. {advice}") from None
        check_version(values, cls.FORMAT, cls.VERSION, name)
        try:
            return cls.model_validate(cls.migrated(values))
        except ValidationError as error:
            raise DamagedError(f"{name} is damaged at {'.'.join(map(str, error.errors()[0]['loc']))}") from None

    @staticmethod
    def migrated(values: dict[str, Any]) -> dict[str, Any]:
        return values


class CountingSettings(Stored):
    """What decides a day's counts. It is part of their key, so counts of other settings never mix."""

    format: str
    mapping: str | None
    """A digest of the user's mapping. A shipped one is covered by the revision of the code."""
    hours: str | None
    timezone: str
    calendar: str | None = None
    venue: tuple[str, ...] = ()
    venue_days: bool = False
    keep_hidden: bool
    match_tolerance: float
    max_gap: float | None
    jitter: bool
    randomize: tuple[float, float] | bool
    seed: int | None
    max_lag: float
    support: float
    exact_lag: float
    bins: dict[str, tuple[float, ...] | str] = Field(default_factory=dict)
    """By model: edges, or "quantile:N"."""

    @property
    def grid(self) -> Grid:
        return paper_grid(self.max_lag, self.support, self.exact_lag)

    @property
    def digest(self) -> str:
        return digest(self.model_dump(mode="json"))


class Failure(Stored):
    """`instrument` and `day` are None where an unreadable file does not tell them."""

    instrument: str | None
    day: str | None
    error: str

    def __str__(self) -> str:
        subject = " ".join(filter(None, [self.instrument, self.day]))
        return f"{subject}: {self.error}" if subject else self.error


class DayPart(Stored):
    """One instrument's rows of one day in one unit of the input."""

    instrument: str
    """With its venue, where the feed has one."""
    day: str
    digest: str
    rows: int
    """An estimate where the unit was not read."""
    usable: bool
    labels: tuple[str, ...] = ()
    traded: float | None = None
    """The size traded; None where the unit was not read."""
    from_outline: bool = False
    """The digest is of the unit's bytes, and not of these rows."""


class IndexEntry(Stored):
    """One unit of the input: a file, a LOBSTER pair, or what Spark cannot tell apart by file."""

    stamp: str | None
    parts: tuple[DayPart, ...] = ()
    bad_days: tuple[Failure, ...] = ()
    error: str | None = None
    """The unit as a whole could not be read."""
    not_ticks: str | None = None
    other_venues: tuple[str, ...] = ()

    def holds_for(self, stamp: str | None) -> bool:
        return stamp is not None and stamp == self.stamp and not self.error and not self.bad_days


Index = dict[str, IndexEntry]


class StoredDayEntry(Stored):
    key: str
    source: tuple[str, ...]
    """The digests of the rows that were counted."""
    revision: int
    """Of the reading and counting code that the counts are known to be right for."""
    contracts: tuple[str, ...] = ()
    """Of each chain of contracts in the series."""


class StoredSeries(Stored):
    models: tuple[Model, ...]
    shifts_ns: tuple[int, ...] = ()
    state_bins: StateBins | None = None
    days: dict[str, StoredDayEntry] = Field(default_factory=dict)
    """Every day that has counts, whether or not its ticks are still there."""
    available: tuple[str, ...] = ()
    """The days that the input had at the last run."""
    outdated: tuple[str, ...] = ()
    """Those of them whose stored counts are of other rows, and that no run has needed since."""
    failures: tuple[Failure, ...] = ()
    is_instrument: bool = True
    """And not a chain or a group, which exist only while the settings ask for them."""
    notes: tuple[str, ...] = ()


class EarlierCounts(Stored):
    """What --recount replaced. Going back to those settings finds the counts again, until they are pruned."""

    counting: CountingSettings
    series: dict[str, StoredSeries]


class CheckedModel(Stored):
    days: tuple[str, ...]
    scores: dict[str, dict[str, Any]]
    """By method: a `Score` as lists."""
    held_out_share: float | None = None


class Check(Stored):
    fit: str
    """A check belongs to a fit, and is shown only while the fit is the same."""
    models: dict[str, CheckedModel]


class DayOutcomes(Stored):
    """What became of each (series, day) in one run."""

    counted: tuple[tuple[str, str], ...] = ()
    reused: tuple[tuple[str, str], ...] = ()
    withdrawn: tuple[tuple[str, str], ...] = ()
    """Gone from the input since the last run."""
    missing: tuple[tuple[str, str], ...] = ()
    corrected: tuple[tuple[str, str], ...] = ()
    """Counted again because the code has been corrected."""
    failed: tuple[Failure, ...] = ()
    damaged: tuple[str, ...] = ()


class Manifest(Document):
    FORMAT, VERSION = "lobhawkes-manifest", 2

    run_id: str
    previous_run_id: str | None = None
    command: str
    version: str
    revision: int
    """Of the code that made the index."""
    settings: Settings
    """Of the last `run`."""
    result_settings: Settings
    counting: CountingSettings
    models: tuple[str, ...]
    index: Index
    series: dict[str, StoredSeries]
    fitted: tuple[str, ...] = ()
    """The series that the last `run` asked for."""
    earlier: tuple[EarlierCounts, ...] = ()
    notes: tuple[str, ...] = ()
    checks: dict[str, Check] = Field(default_factory=dict)
    days: DayOutcomes | None = None
    has_delta_tables: bool = False
    summary: list[dict[str, Any]] = Field(default_factory=list)
    """What `--json` prints."""
    not_fitted: dict[str, str] = Field(default_factory=dict)
    derived: tuple[str, ...] = ()
    """The keys of the monthly sums and likelihood fits that this result was made from."""
    result_files: int = 0
    fingerprint: str = ""
    """Of everything that the result depends on."""

    def as_json(self) -> dict[str, Any]:
        return super().as_json() | {
            "settings": self.settings.record(),
            "result_settings": self.result_settings.record(),
        }

    @staticmethod
    def migrated(values: dict[str, Any]) -> dict[str, Any]:
        return manifest_from_version_1(values) if values["format_version"] == 1 else values


class RunRecord(Document, DayOutcomes):
    FORMAT = "lobhawkes-run"

    run_id: str
    command: str
    outcome: str
    version: str
    ended: str
    seconds: float


class ChosenBins(Document):
    """What was chosen once from a few days of each instrument."""

    FORMAT = "lobhawkes-bins"

    edges: dict[str, dict[str, tuple[float, ...]]] = Field(default_factory=dict)
    """By instrument, then model."""
    has_quotes: dict[str, bool] = Field(default_factory=dict)
    state: dict[str, StateBins] = Field(default_factory=dict)
