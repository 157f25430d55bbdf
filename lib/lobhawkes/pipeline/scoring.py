"""Bringing a folder of forecasts up to date: which tables stay, which are set aside, and which days are scored."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby

from lobhawkes.analysis.features import Scorer, changed_words, column_words, feature_names
from lobhawkes.base.text import abbreviate_list, digest
from lobhawkes.errors import SettingsError
from lobhawkes.events.components import Model
from lobhawkes.hawkes.best_fit import WITH_SLOW_MEMORY
from lobhawkes.output.records.coverage import has_lost_an_end
from lobhawkes.output.records.forecast_tables import ForecastFolder, Origin, Table
from lobhawkes.output.records.input_index import Failure
from lobhawkes.output.store import paths
from lobhawkes.output.upgrades.forecasts import model_when_scored
from lobhawkes.output.upgrades.revisions import REVISION
from lobhawkes.pipeline.forecast_fits import ScoringFit, SeriesFits
from lobhawkes.pipeline.forecasts import ForecastRequest, ForecastTask, ForecastWritten
from lobhawkes.pipeline.plan import FitPlan
from lobhawkes.pipeline.rereading import Rereading, SeriesAndDay
from lobhawkes.sources.series import SeriesDay
from lobhawkes.version import VERSION


def _named(days: Iterable[SeriesAndDay]) -> str:
    return abbreviate_list([" ".join(which) for which in sorted(days)])


class Scoring:
    """One call of `forecast`, and its account of what became of each day."""

    def __init__(
        self,
        rereading: Rereading,
        request: ForecastRequest,
        folder: ForecastFolder,
        fits: Mapping[str, SeriesFits],
        plans: Mapping[str, FitPlan],
        run_id: str,
    ) -> None:
        """Prepare a folder's scoring.

        `fits` has every series that has the model, since all share the folder's columns.
        """
        self._rereading = rereading
        self._request = request
        self._folder = folder
        self._fits = fits
        self._plans = plans
        self._run_id = run_id
        self._words = column_words(name for series in fits.values() for name in series.model.components)
        self.latest_fits: dict[str, ScoringFit] = {}
        """For each series that was asked for, this is the fit that scores it now."""
        self.scored: list[SeriesAndDay] = []
        self.failures: list[Failure] = []
        self.notes: list[str] = []
        self._remnants: set[SeriesAndDay] = set()
        """These days have lost an end since they were scored, so their whole tables stay."""
        self._replaced: set[SeriesAndDay] = set()
        """The earlier tables of these days could not be made again, so copies of them were set aside."""

    def score(self, asked: Sequence[SeriesDay]) -> None:
        """Score those of the days that need it, and any other whose table is damaged."""
        batches = list(self._batches([*asked, *self._damaged_days(asked)]))
        features = self._agree_on_columns()
        self._remnants = self._find_remnants([day for _, days in batches for day in days])
        for fit, days in batches:
            self._score_batch(fit, [day for day in days if (day.series, day.day) not in self._remnants], features)
        self._note_kept_tables()
        if damaged := self._folder.set_damaged_aside():
            days_lost = abbreviate_list(list(map(paths.day_of_forecast, damaged)))
            self.notes.append(
                f"Damaged tables that cannot be made again were moved to {paths.SET_ASIDE}/: {days_lost}."
            )
        self._folder.store_index()
        self._note_other_fits()
        if all(day.day in fit.days for fit, days in batches for day in days):
            self.notes.append(
                "Every row is in sample: the fit has seen these days, which flatters it. To judge it, forecast later "
                "days, use --walk-forward, or run `lobhawkes check --hold-out 0.4`."
            )

    def _damaged_days(self, asked: Sequence[SeriesDay]) -> list[SeriesDay]:
        chosen = {(day.series, day.day) for day in asked}
        others = (day for series in self._rereading.series for day in series.days.values())
        unasked = (day for day in others if (day.series, day.day) not in chosen)
        return self._rereading.whole_days([day for day in unasked if self._folder.damaged_key_of(day.series, day.day)])

    def _batches(self, days: Sequence[SeriesDay]) -> Iterator[tuple[ScoringFit, list[SeriesDay]]]:
        """Yield each fit with the days that it scores."""
        walks = self._request.walk_forward
        unfitted = []
        in_order = sorted(days, key=lambda day: (day.series, day.day))
        for (series, month), group in groupby(in_order, lambda day: (day.series, day.day[:7] if walks else "")):
            its_days = list(group)
            fits = self._fits[series]
            plan = self._plans.get(series)
            engine = self._rereading.engine
            fit = fits.before(month, plan, engine) if walks else fits.current(plan, engine)
            if fit:
                self.latest_fits[series] = fit
                yield fit, its_days
            else:
                unfitted += [(series, day.day) for day in its_days if (series, day.day) not in self._folder.tables]
        if len(unfitted) == len(days):
            raise SettingsError("--walk-forward scores a month with the fitted days before it, and no month has enough")
        if unfitted:
            self.notes.append(
                f"Too little was fitted before their month, so these days have no forecasts: {_named(unfitted)}."
            )

    def _meaning(self, model: Model) -> str:
        """Return a digest of what a series' columns stand for."""
        return digest([model.size_edges, changed_words(model.components, self._words)])

    def _agree_on_columns(self) -> tuple[str, ...]:
        """Set aside the tables whose columns mean something else today, and give the rest the same columns."""
        wanted: dict[str, None] = {}
        for series in self._fits.values():
            words = [self._words[name] for name in series.model.components]
            wanted |= dict.fromkeys(feature_names(words, self._request.horizons_s))
        spelling = {name.casefold(): name for name in wanted}
        others = [
            table
            for table in self._folder.tables.values()
            if self._has_other_bins(table)
            or any(spelling.get(name.casefold(), name) != name for name in self._folder.features_of(table))
        ]
        for table in others:
            self._folder.set_aside(table)
        if others:
            self.notes.append(
                f"Tables of other size bins or names were moved to {paths.SET_ASIDE}/, so that a column has one "
                f"meaning in {self._folder.name}: {_named((table.series, table.day) for table in others)}."
            )
        return self._folder.share_features(list(wanted))

    def _has_other_bins(self, table: Table) -> bool:
        if table.series not in self._fits:
            return False
        model = self._fits[table.series].model
        if table.origin:
            return table.origin.meaning != self._meaning(model)
        earlier = model_when_scored(table, model.name, self._rereading.records)
        return earlier is not None and earlier.size_edges != model.size_edges

    def _find_remnants(self, days: Sequence[SeriesDay]) -> set[SeriesAndDay]:
        """Return the days whose ticks have lost an end since they were scored. A remnant never replaces a table."""
        tables = self._folder.tables
        origins = {which: table.origin for which, table in tables.items() if table.origin}
        changed = [
            day for day in days if (origin := origins.get((day.series, day.day))) and origin.source != day.digests
        ]
        measured = self._rereading.measure(changed)
        shorter = {which for which, legs in measured.items() if has_lost_an_end(legs, origins[which].coverage)}
        return shorter - {(day.series, day.day) for day in changed if self._was_accepted(day)}

    def _was_accepted(self, day: SeriesDay) -> bool:
        """Return whether --recount has let this very delivery stand in the place of a fuller one."""
        of_day = self._rereading.records.of_day(day.series, day.day)
        standing = [record for record in of_day if not record.is_overruled]
        return len(standing) < len(of_day) and any(
            record.source == day.digests and not any(map(record.has_lost_an_end_of, standing)) for record in standing
        )

    def _note_kept_tables(self) -> None:
        if self._remnants:
            self.notes.append(
                "Some days have lost an end since they were scored, so their whole tables stay: "
                f"{_named(self._remnants)}. To score what is left of a day, move its table away."
            )
        if replaced := self._replaced.intersection(self.scored):
            self.notes.append(
                "Some days were scored again, perhaps from other ticks. Their earlier tables are kept in "
                f"{paths.SET_ASIDE}/: {_named(replaced)}."
            )

    def _origin(self, fit: ScoringFit, day: SeriesDay) -> Origin:
        fits = self._fits[day.series]
        reading = self._rereading.manifest.counting.updated(bins={}).digest
        sample = day.day in fit.days, max(fit.days)
        content = digest([VERSION, REVISION, reading, fit.name, sample, day.digests, day.shifts_ns])
        return Origin(content=content, fit=fit.name, meaning=self._meaning(fits.model), source=day.digests)

    def _needs_scoring(self, day: SeriesDay, origin: Origin) -> bool:
        table = self._folder.tables.get((day.series, day.day))
        if table is None:
            return True
        if not self._request.walk_forward:
            return table.origin is None or table.origin.content != origin.content
        # The days that its month was fitted on may have left the window, so only new ticks or --method score it again.
        if table.origin is None:
            return False
        is_asked_for = self._fits[day.series].asked is not None and table.origin.fit != origin.fit
        return is_asked_for or table.origin.source != origin.source

    def _has_the_same_ticks(self, table: Table, day: SeriesDay) -> bool:
        """Return whether a table was made from these very ticks. For one of release 0.3.0, the records may tell."""
        if table.origin:
            return table.origin.source == day.digests
        of_day = self._rereading.records.of_day(day.series, day.day)
        before = [record for record in of_day if record.counted_by < table.run_id]
        return bool(before) and all(record.source == day.digests for record in before)

    def _keep_what_would_be_lost(self, pending: Sequence[SeriesDay]) -> dict[str, int]:
        """Copy aside each table that could not be made again, and return `ForecastTask.fewest_rows`."""
        fewest_rows = {}
        for day in pending:
            table = self._folder.tables.get((day.series, day.day))
            if table is None or (self._has_the_same_ticks(table, day) and not self._request.walk_forward):
                continue
            self._folder.copy_aside(table)
            self._replaced.add((day.series, day.day))
            if table.origin is None and not self._was_accepted(day):
                fewest_rows[day.day] = table.rows
        return fewest_rows

    def _note_a_month_of_two_fits(self, pending: Sequence[SeriesDay]) -> None:
        series = pending[0].series
        month = pending[0].day[:7]
        scored_before = {which for which in self._folder.tables if which[0] == series and which[1].startswith(month)}
        if kept := scored_before - {(series, day.day) for day in pending}:
            self.notes.append(
                f"The fit that began {month} is not at hand, so a new one scores its later days. These keep the "
                f"earlier fit's forecasts: {_named(kept)}."
            )

    def _score_batch(self, fit: ScoringFit, days: Sequence[SeriesDay], features: tuple[str, ...]) -> None:
        origins = {day.day: self._origin(fit, day) for day in days}
        pending = [day for day in days if self._needs_scoring(day, origins[day.day])]
        if not pending:
            return
        if fit.is_new:
            self._note_a_month_of_two_fits(pending)
        fits = self._fits[pending[0].series]
        task = ForecastTask(
            model=fits.model,
            method=fit.chosen.method,
            scorer=Scorer.of(fit.chosen, self._request.horizons_s, self._words),
            every_s=self._request.every_s,
            fitted_days=fit.days,
            keys={day.day: self._folder.key_of(day.series, day.day) for day in pending},
            origins=origins,
            fewest_rows=self._keep_what_would_be_lost(pending),
            features=features,
            run_id=self._run_id,
        )
        title = f"Forecasting {fits.series}"
        engine = self._rereading.engine
        outcome = self._rereading.indexed.run_days(title, engine, pending, task, ForecastWritten, stores_files=True)
        self.failures += outcome.failures
        empty = []
        for written in outcome.done:
            which = written.series, written.day
            if written.table:
                self._folder.add(written.table)
                self.scored.append(which)
            elif written.is_a_remnant:
                self._remnants.add(which)
            else:
                empty.append(which)
        if empty:
            self.notes.append(f"These days have no events of the model, so they have no new rows: {_named(empty)}.")

    def _is_of_another_fit(self, table: Table, fit: ScoringFit) -> bool:
        if table.origin:
            return table.origin.fit != fit.name
        # Release 0.3.0 walked forward too, but only with the fits as they are.
        return not self._request.walk_forward or fit.chosen.is_blended or fit.chosen.method == WITH_SLOW_MEMORY

    def _note_other_fits(self) -> None:
        others = [
            which
            for which, table in self._folder.tables.items()
            if table.series in self.latest_fits and self._is_of_another_fit(table, self.latest_fits[table.series])
        ]
        if others:
            self.notes.append(
                f"{self._folder.name} also holds {len(others):,} day(s) that an earlier fit scored: {_named(others)}. "
                "The columns fitted_to, method and run_id tell the fits apart."
            )
