"""Which models each series is counted with. What depends on the data is chosen once, from a few days, and kept."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

from lobhawkes.counting.counts import check_size
from lobhawkes.counting.grid import AUTO
from lobhawkes.engines.base import Engine, Record
from lobhawkes.errors import SettingsError, StoreError
from lobhawkes.events.components import MODELS, MODELS_OF_THE_BOOK, PAPER_MODELS, Member, Model
from lobhawkes.hawkes.state import StateBins
from lobhawkes.output.publish.manifest import ChosenBins, Manifest
from lobhawkes.output.records.index import Records
from lobhawkes.output.records.recipe import CountingSettings, Recipe
from lobhawkes.output.store import paths
from lobhawkes.output.upgrades.records import as_spelled_today
from lobhawkes.pipeline import sampling
from lobhawkes.pipeline.index import IndexedInput
from lobhawkes.readers.mapping import Mapping as FeedMapping
from lobhawkes.settings import Settings
from lobhawkes.sources.series import Leg, Series, make_series


def wanted_models(settings: Settings, mapping: FeedMapping, *, input_names_components: bool) -> tuple[str, ...]:
    """Return the names of the models to fit, in the paper's order."""
    by_default = PAPER_MODELS if mapping.quotes_have_sizes else ("price",)
    asked = settings.model or (("custom",) if input_names_components else by_default)
    return tuple(name for name in MODELS if name in asked)


def counting_for(
    asked: CountingSettings, previous: Manifest | None, settings: Settings, where: str
) -> CountingSettings:
    """Return the settings to count with.

    An output goes on counting all its models, and other settings need --recount.
    """
    if previous is None or settings.recount:
        return asked
    if settings.support == AUTO:  # it starts from whichever support was counted
        asked = asked.updated(support=previous.counting.support)
    if found := as_spelled_today(previous.counting, asked, previous.revision).differences(asked):
        raise StoreError(
            f"{where} holds counts made with other settings ({'; '.join(found)}). Use the same settings or another "
            "--out, or add --recount to count the days again with the new ones"
        )
    return asked.updated(bins=previous.counting.bins)


class ModelChooser:
    def __init__(
        self, counting: CountingSettings, records: Records, state_bins: Mapping[str, StateBins], indexed: IndexedInput
    ) -> None:
        self._counting = counting
        self._records = records
        self._indexed = indexed
        self._settings = indexed.source.reader.settings
        self._key = paths.bins(counting.digest)
        self._by_quantile = {
            model: int(bins.partition(":")[2]) for model, bins in counting.bins.items() if isinstance(bins, str)
        }
        self._edges: dict[str, dict[str, tuple[float, ...]]] = {}
        self._has_quotes: dict[str, bool] = {}
        self.state_bins = dict(state_bins)

    def recipes(self, every: Sequence[Series], engine: Engine) -> dict[str, Recipe]:
        for series in every:
            self._refuse_too_large(series)
        if self._unknown_legs(every):
            self._recall()
            self._sample(self._unknown_legs(every), engine)
        recipes = {series.name: self._recipe(series) for series in every}
        for model in (model for recipe in recipes.values() for model in recipe.models):
            check_size(len(model.axes), self._counting.grid)
        return recipes

    def _refuse_too_large(self, series: Series) -> None:
        """Refuse a model that must be too large, before any day is read.

        Whatever else it has, an instrument has trades.
        """
        for model, bins in self._counting.bins.items():
            least = Member(
                "unsigned" if model in ("unsigned", "custom") else "signed", () if isinstance(bins, str) else bins
            )
            check_size(len(least.components) * len(series.legs), self._counting.grid)

    def _counted_models(self, series: Series, name: str) -> list[Model]:
        """Return each form in which the series' records have this model under the same settings, the latest first."""
        return [
            model
            for recipe in self._records.recipes_of(series.name)
            if recipe.counting
            and recipe.counting.reads_like(self._counting)
            and recipe.counting.bins.get(name) == self._counting.bins[name]
            and (model := recipe.model(name))
        ]

    def _unknown_legs(self, every: Sequence[Series]) -> list[Leg]:
        unknown = {}
        for series in (series for series in every if series.days):
            is_joint = len(series.legs) > 1
            new_models = {name for name in self._counting.bins if not self._counted_models(series, name)}
            for leg in series.legs:
                lacks_edges = new_models & self._by_quantile.keys() and leg.name not in self._edges
                lacks_quotes = is_joint and new_models & set(MODELS_OF_THE_BOOK) and leg.name not in self._has_quotes
                lacks_state = not is_joint and self._lacks_state_bins(leg.name)
                if lacks_edges or lacks_quotes or lacks_state:
                    unknown[leg.name] = Leg(leg.name, leg.instruments, leg.is_chain)
        return list(unknown.values())

    def _lacks_state_bins(self, name: str) -> bool:
        if name not in self.state_bins:
            return self._settings.needs_events
        return self._settings.learns_the_book and self.state_bins[name].queue_edges is None

    def _recall(self) -> None:
        store = self._indexed.store
        if (blob := store.get(self._key)) is not None:
            kept = ChosenBins.from_bytes(blob, f"{store.name}/{self._key}")
            self._edges = dict(kept.edges)
            self._has_quotes = dict(kept.has_quotes)
            self.state_bins = kept.state | self.state_bins

    def _sample(self, legs: Sequence[Leg], engine: Engine) -> None:
        days = []
        for leg in legs:
            found = make_series(leg.name, (leg,), self._indexed.inventory).days
            days += sampling.spread_out([found[day] for day in self._settings.choose_days(list(found)) or found])
        sampled = self._indexed.run_days("Choosing bins", engine, days, sampling.sample_day, sampling.DaySample).done
        for leg in legs:
            if samples := [sample for sample in sampled if sample.series == leg.name]:
                edges = {
                    model: sampling.suggested_edges(samples, model, bins) for model, bins in self._by_quantile.items()
                }
                self._edges.setdefault(leg.name, edges)
                self._has_quotes.setdefault(leg.name, any(sample.has_quotes for sample in samples))
                self.state_bins[leg.name] = sampling.suggested_state_bins(samples, self.state_bins.get(leg.name))
        if sampled:
            chosen = ChosenBins(edges=self._edges, has_quotes=self._has_quotes, state=self.state_bins)
            self._indexed.store.put([Record(self._key, {}, chosen.to_bytes())])

    def _recipe(self, series: Series) -> Recipe:
        models = tuple(
            Model(name, tuple(self._member(series, position, name) for position in range(len(series.legs))))
            for name in self._counting.bins
        )
        legs = tuple((leg.name, leg.is_chain) for leg in series.legs)
        return Recipe(series=series.name, counting=self._counting, models=models, shifts_ns=series.shifts_ns, legs=legs)

    def _member(self, series: Series, position: int, model: str) -> Member:
        counted = [earlier.members[position] for earlier in self._counted_models(series, model)]
        member = counted[0] if counted else self._new_member(series, position, model)
        return replace(member, labels=self._labels(series, position, counted)) if model == "custom" else member

    def _new_member(self, series: Series, position: int, model: str) -> Member:
        leg = series.legs[position]
        bins = self._counting.bins[model]
        is_joint = len(series.legs) > 1
        edges = self._edges.get(leg.name, {}).get(model, ()) if isinstance(bins, str) else bins
        trades_alone = is_joint and model in MODELS_OF_THE_BOOK and not self._has_quotes.get(leg.name, True)
        return Member("signed" if trades_alone else model, edges, (), leg.name if is_joint else "")

    def _labels(self, series: Series, position: int, counted: Sequence[Member]) -> tuple[str, ...]:
        """Return the custom model's names. A name stays a component when the days that had it are gone."""
        leg = series.legs[position]
        labels = {label for name in leg.instruments for label in self._indexed.inventory.labels.get(name, ())}
        labels |= {label for member in counted for label in member.labels}
        if series.days and not labels:
            raise SettingsError(f"the custom model needs events input with a component column, and {leg.name} has none")
        return tuple(sorted(labels))
