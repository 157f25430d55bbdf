"""The manifest says what an output holds, and which result is current. The smaller JSON files are defined here too."""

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
    """This is what the input had of a series at the last run."""

    recipe: Recipe
    """The series' next day would be counted by this recipe."""
    state_bins: StateBins | None = None
    available: tuple[str, ...] = ()
    """The input had these days whole."""
    delivered: dict[str, tuple[str, ...]] = Field(default_factory=dict)
    """Each of those days that has a record has the digests of its rows here."""
    remnants: dict[str, str] = Field(default_factory=dict)
    """These days' deliveries had lost an end, and count as missing. Each is given with how much it held."""
    failures: tuple[Failure, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def failed_days(self) -> set[str]:
        return {failure.day for failure in self.failures if failure.day}


class CheckedModel(Stored):
    days: tuple[str, ...]
    scores: dict[str, dict[str, Any]]
    """Each method has a `Score`, as lists."""
    held_out_share: float | None = None


class Check(Stored):
    fit: str
    """A check belongs to a fit, and is shown only while the fit is the same."""
    models: dict[str, CheckedModel]


class Outcomes(Stored):
    """This says what became of each (series, day) in one run."""

    counted: tuple[tuple[str, str], ...] = ()
    reused: tuple[tuple[str, str], ...] = ()
    withdrawn: tuple[tuple[str, str], ...] = ()
    """These days have gone from the input since the last run."""
    missing: tuple[tuple[str, str], ...] = ()
    corrected: tuple[tuple[str, str], ...] = ()
    """These days were counted again because the code has been corrected."""
    failed: tuple[Failure, ...] = ()
    damaged: tuple[str, ...] = ()


class Manifest(Document):
    FORMAT = "lobhawkes-manifest"
    VERSION = 4

    run_id: str
    previous_run_id: str | None = None
    command: str
    version: str
    revision: int
    """This is the revision of the code that made the index."""
    settings: Settings
    """These are the settings of the last `run`."""
    result_settings: Settings
    counting: CountingSettings
    models: tuple[str, ...]
    index: Index
    records: RecordIndex
    series: dict[str, SeriesState]
    fitted: tuple[str, ...] = ()
    """The last `run` asked for these series."""
    notes: tuple[str, ...] = ()
    checks: dict[str, Check] = Field(default_factory=dict)
    days: Outcomes | None = None
    has_delta_tables: bool = False
    shown_tables: tuple[str, ...] | None = None
    """These tables have been published in Delta or a catalog. Earlier releases did not list them."""
    summary: tuple[FitSummary, ...] = ()
    """`--json` prints this."""
    not_fitted: dict[str, str] = Field(default_factory=dict)
    warnings: dict[str, list[str]] = Field(default_factory=dict)
    """Each series has the lines that a reader is shown."""
    main_models: dict[str, str] = Field(default_factory=dict)
    """The findings of each series speak of this model."""
    caches: tuple[str, ...] = ()
    """This result was made from these sums and fits."""
    fingerprint: str = ""
    """This is the result's own key as a cache."""
    series_fingerprints: dict[str, str] = Field(default_factory=dict)
    """Each series' part of the result has a key. A part whose key is unchanged is not solved again."""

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
    """These bins were chosen once, from a few days of each instrument."""

    FORMAT = "lobhawkes-bins"
    VERSION = 2

    edges: dict[str, dict[str, tuple[float, ...]]] = Field(default_factory=dict)
    """The edges are by instrument, and then by model."""
    has_quotes: dict[str, bool] = Field(default_factory=dict)
    state: dict[str, StateBins] = Field(default_factory=dict)
