"""What one series' fit is made from: which stored days, with which settings. And the study that follows from it."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import cast

from lobhawkes.base.text import digest, name_days
from lobhawkes.cache import sums as stored_month
from lobhawkes.components import Model
from lobhawkes.counting.grid import paper_grid
from lobhawkes.errors import DamagedError
from lobhawkes.hawkes.fit import Fit, process_from_bytes
from lobhawkes.hawkes.goodness import Score
from lobhawkes.hawkes.state import StateBins
from lobhawkes.publish.manifest import CheckedModel, CountingSettings, Manifest, StoredDayEntry, StoredSeries
from lobhawkes.publish.revisions import REVISION, corrections_since
from lobhawkes.records.day_counts import DamagedFilesError, read_day
from lobhawkes.settings import LIKELIHOOD, WIENER_HOPF, Settings
from lobhawkes.store import paths
from lobhawkes.store.base import Blobs
from lobhawkes.study.days import CountedDay
from lobhawkes.study.series import SeriesAnalysis
from lobhawkes.study.study import Checked, ModelStudy, Study

FEWEST_MONTHS = 8
"""From this many up, months are summed once and kept, and are the units that error bars resample."""
_LIKELIHOOD_REVISION = 1
"""Raise it when the estimator changes, so that kept fits are made again."""


@dataclass(frozen=True)
class FitPlan:
    series: str
    days: dict[str, StoredDayEntry]
    models: tuple[Model, ...]
    counting: CountingSettings
    settings: Settings
    notes: tuple[str, ...] = ()
    checks: dict[str, CheckedModel] = field(default_factory=dict)
    state_bins: StateBins | None = None
    month_sums: dict[str, str] = field(default_factory=dict)
    """Keys by month. Empty where the days are read one by one."""
    likelihood_fits: dict[str, str] = field(default_factory=dict)
    """Keys by model."""

    @property
    def cell_edges_ns(self) -> tuple[int, ...]:
        counting = self.counting
        return paper_grid(counting.max_lag, self.settings.support or counting.support, counting.exact_lag).cell_edges_ns

    @property
    def keys(self) -> list[str]:
        counts = self.month_sums.values() or [entry.key for entry in self.days.values()]
        return sorted([*counts, *self.likelihood_fits.values()])

    @property
    def identity(self) -> str:
        """Equal for equal fits."""
        settings = self.settings
        parts = [[entry.key for entry in self.days.values()], settings.baseline_window, settings.symmetric]
        if settings.methods != (WIENER_HOPF,) or (settings.support or self.counting.support) != self.counting.support:
            parts += [settings.methods, settings.state, settings.support]
        return digest(parts)

    def of_month(self, month: str) -> FitPlan:
        days = {day: entry for day, entry in self.days.items() if day.startswith(month)}
        return replace(self, days=days, month_sums={}, likelihood_fits={}, checks={}, notes=())

    def with_month_sums(self, stamps: Mapping[str, str]) -> FitPlan:
        """A sum's key covers its days' stamps, so a stored day that has been touched is read and checked again."""
        by_month = defaultdict(list)
        for day, entry in self.days.items():
            by_month[day[:7]].append((entry.key, stamps.get(entry.key)))
        if len(by_month) < FEWEST_MONTHS:
            return self
        shared = [
            stored_month.FORMAT_VERSION,
            [model.name for model in self.models],
            self.settings.baseline_window,
            self.cell_edges_ns[-1],
        ]
        return replace(
            self,
            month_sums={
                month: paths.month_sum(self.series, month, digest([shared, days])) for month, days in by_month.items()
            },
        )

    def likelihood_key(self, model: str) -> str:
        return paths.likelihood_fit(
            self.series, model, digest([_LIKELIHOOD_REVISION, self.identity, repr(self.state_bins)])
        )


def days_in_window(stored: StoredSeries, failed: set[str], settings: Settings) -> tuple[list[str], list[str]]:
    """The days that the settings select, and the stored ones that they would select but whose ticks are gone."""
    present = {*stored.available, *failed}
    with_missing = settings.choose_days(list({*present, *stored.days}))
    missing = [day for day in with_missing if day not in present]
    return with_missing if settings.missing_days == "keep" else settings.choose_days(list(present)), missing


def missing_days_note(missing: list[str], policy: str) -> str:
    opening = f"Stored days are missing from the input ({len(missing):,}: {name_days(missing)})"
    if policy == "keep":
        return f"{opening}. They are fitted from their stored counts."
    return (
        f"{opening}, and are left out of the fit. Their counts are kept: --missing-days keep fits them, and "
        "`lobhawkes prune` deletes them."
    )


def make_plan(manifest: Manifest, name: str, settings: Settings) -> FitPlan:
    stored = manifest.series[name]
    failed = {one.day for one in stored.failures if one.day}
    window, missing = days_in_window(stored, failed, settings)
    notes = [*manifest.notes, *stored.notes]
    if missing:
        notes.append(missing_days_note(missing, settings.missing_days))
    if skipped := [str(one) for one in stored.failures if one.day in (*window, None)]:
        notes.append(f"Skipped as unreadable: {name_days(skipped, '; ')}")
    counted = {day: entry for day, entry in stored.days.items() if day not in stored.outdated and day not in failed}
    if uncounted := [day for day in window if day not in counted and day not in failed]:
        notes.append(f"Left out, since no run has counted them: {name_days(uncounted)}.")
    plan = FitPlan(
        series=name,
        days={day: counted[day] for day in window if day in counted},
        models=tuple(model for model in stored.models if model.name in (settings.model or manifest.models)),
        counting=manifest.counting,
        settings=settings,
        notes=tuple(notes),
        state_bins=stored.state_bins.only(settings.state) if stored.state_bins and settings.state else None,
    )
    check = manifest.checks.get(name)
    return replace(plan, checks=check.models) if check and check.fit == plan.identity else plan


def counted_days(plan: FitPlan, blobs: Blobs) -> Iterator[CountedDay]:
    """Every damaged day is found before any is reported, so that one recount mends them all."""
    day_of, damaged = {entry.key: day for day, entry in plan.days.items()}, []
    for key, blob in blobs:
        try:
            day = read_day(
                plan.series, day_of[key], key, blob, [model.name for model in plan.models], plan.counting.grid
            )
        except DamagedFilesError:
            damaged.append(key)
            continue
        if not damaged:
            yield day
    if damaged:
        raise DamagedFilesError(damaged)


class TooFewMonthsError(Exception):
    """A model has data in so few of the months that its error bars need the days themselves."""


def analyse(plan: FitPlan, blobs: Blobs) -> tuple[SeriesAnalysis, dict[str, Fit]]:
    """The summed days, and the likelihood fits that were made before."""
    analysis = SeriesAnalysis(
        plan.series, plan.models, list(plan.days), plan.counting.grid, plan.cell_edges_ns, plan.settings
    )
    model_of, fits = {key: model for model, key in plan.likelihood_fits.items()}, {}

    def counts() -> Blobs:
        for key, blob in blobs:
            if key not in model_of:
                yield key, blob
                continue
            try:
                fits[model_of[key]] = cast(Fit, process_from_bytes(blob or b"", key))
            except DamagedError:
                raise DamagedFilesError([key]) from None

    if not plan.month_sums:
        for day in counted_days(plan, counts()):
            analysis.add_day(day)
        return analysis, fits
    months: Counter[str] = Counter()
    for key, blob in counts():
        month = stored_month.read_month(key, blob)
        analysis.add_month(month)
        months.update(month.models.keys())
    if min(months.values(), default=FEWEST_MONTHS) < FEWEST_MONTHS:
        raise TooFewMonthsError
    return analysis, fits


def make_study(plan: FitPlan, blobs: Blobs, when_solved: Callable[[ModelStudy], None] | None = None) -> Study:
    analysis, likelihood_fits = analyse(plan, blobs)
    study = analysis.finish([*plan.notes, *_uncorrected(plan, analysis)], likelihood_fits, when_solved)
    models = dict(study.models)
    for name, check in plan.checks.items():
        if name in models:
            scores = {method: Score.from_lists(lists) for method, lists in check.scores.items()}
            models[name] = replace(models[name], check=Checked(len(check.days), scores, check.held_out_share))
    return replace(
        study, models=models, contracts={day: entry.contracts for day, entry in plan.days.items() if entry.contracts}
    )


def _uncorrected(plan: FitPlan, analysis: SeriesAnalysis) -> list[str]:
    affected = {
        day: corrections
        for day, entry in plan.days.items()
        if entry.revision < REVISION
        and (corrections := corrections_since(entry.revision, plan.counting, analysis.diary.notes[day][0].quality))
    }
    if not affected:
        return []
    subjects = "; ".join(dict.fromkeys(words for corrections in affected.values() for words in corrections))
    return [
        f"Some days are kept as an earlier release counted them ({name_days(list(affected))}), without later "
        f"corrections ({subjects}). A run counts them again where it has their ticks."
    ]


def wants_likelihood(settings: Settings) -> bool:
    return LIKELIHOOD in settings.methods
