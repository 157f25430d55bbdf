"""The manifest: what an output holds, and which result is current. And the smaller JSON files beside it."""

from __future__ import annotations

from typing import Any

from pydantic import Field

from lobhawkes.analysis.summary import FitSummary
from lobhawkes.base.documents import Document, Stored
from lobhawkes.hawkes.state import StateBins
from lobhawkes.output.records.index import RecordIndex
from lobhawkes.output.records.input_index import Failure, Index
from lobhawkes.output.records.recipe import CountingSettings, Recipe
from lobhawkes.output.upgrades.manifests import current_manifest
from lobhawkes.settings import Settings


class SeriesState(Stored):
    """What the input had of a series at the last run."""

    recipe: Recipe
    """How its next day would be counted."""
    state_bins: StateBins | None = None
    available: tuple[str, ...] = ()
    """The days that the input had whole."""
    delivered: dict[str, tuple[str, ...]] = Field(default_factory=dict)
    """Of those that have records, the digests of their rows."""
    remnants: dict[str, str] = Field(default_factory=dict)
    """The days whose delivery had lost an end, and how much it held. They count as missing."""
    failures: tuple[Failure, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def failed_days(self) -> set[str]:
        return {one.day for one in self.failures if one.day}


class CheckedModel(Stored):
    days: tuple[str, ...]
    scores: dict[str, dict[str, Any]]
    """By method: a `Score` as lists."""
    held_out_share: float | None = None


class Check(Stored):
    fit: str
    """A check belongs to a fit, and is shown only while the fit is the same."""
    models: dict[str, CheckedModel]


class Outcomes(Stored):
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
    FORMAT, VERSION = "lobhawkes-manifest", 4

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
    records: RecordIndex
    series: dict[str, SeriesState]
    fitted: tuple[str, ...] = ()
    """The series that the last `run` asked for."""
    notes: tuple[str, ...] = ()
    checks: dict[str, Check] = Field(default_factory=dict)
    days: Outcomes | None = None
    has_delta_tables: bool = False
    shown_tables: tuple[str, ...] | None = None
    """Every table that has been published in Delta or a catalog. Earlier releases did not list them."""
    summary: tuple[FitSummary, ...] = ()
    """What `--json` prints."""
    not_fitted: dict[str, str] = Field(default_factory=dict)
    warnings: dict[str, list[str]] = Field(default_factory=dict)
    """By series, the lines that a reader is shown."""
    main_models: dict[str, str] = Field(default_factory=dict)
    """The model that the findings of each series speak of."""
    caches: tuple[str, ...] = ()
    """The sums and fits that this result was made from."""
    fingerprint: str = ""
    """The result's own key as a cache."""
    series_fingerprints: dict[str, str] = Field(default_factory=dict)
    """The key of each series' part of the result. A part whose key is unchanged is not solved again."""

    def as_json(self) -> dict[str, Any]:
        # A manifest has an entry for each day of each instrument, so these leave out what is as usual.
        records = [record.model_dump(mode="json", exclude_defaults=True) for record in self.records.records]
        index = {unit: entry.model_dump(mode="json", exclude_defaults=True) for unit, entry in self.index.items()}
        values = Document.as_json(self.updated(index={}, records=self.records.updated(records=())))
        return values | {
            "index": index,
            "records": values["records"] | {"records": records},
            "settings": self.settings.record(),
            "result_settings": self.result_settings.record(),
        }

    @staticmethod
    def migrated(values: dict[str, Any]) -> dict[str, Any]:
        return current_manifest(values)


class RunRecord(Document, Outcomes):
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
    VERSION = 2

    edges: dict[str, dict[str, tuple[float, ...]]] = Field(default_factory=dict)
    """By instrument, then model."""
    has_quotes: dict[str, bool] = Field(default_factory=dict)
    state: dict[str, StateBins] = Field(default_factory=dict)
