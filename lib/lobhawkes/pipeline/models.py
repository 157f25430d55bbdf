"""Which models each series is counted with. What depends on the data is chosen once, from a few days, and kept."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from lobhawkes.components import MODELS, MODELS_OF_THE_BOOK, PAPER_MODELS, Member, Model
from lobhawkes.counting.counts import check_size
from lobhawkes.engines.base import Engine, Record
from lobhawkes.errors import SettingsError, StoreError
from lobhawkes.hawkes.state import StateBins
from lobhawkes.inputs.series import Leg, Series, make_series
from lobhawkes.pipeline import sampling
from lobhawkes.pipeline.index import Survey
from lobhawkes.pipeline.plan import wants_likelihood
from lobhawkes.publish.manifest import ChosenBins, CountingSettings, StoredSeries
from lobhawkes.settings import Settings
from lobhawkes.store import paths


def wanted_models(settings: Settings, *, input_names_components: bool) -> tuple[str, ...]:
    """In the paper's order."""
    asked = settings.model or (("custom",) if input_names_components else PAPER_MODELS)
    return tuple(name for name in MODELS if name in asked)


def differences(stored: CountingSettings, wanted: CountingSettings, *, is_first_release: bool) -> list[str]:
    """An output may hold more models than a run asks for. The first release recorded mappings and days otherwise."""
    old, new = stored.model_dump(mode="json"), wanted.model_dump(mode="json")
    skipped = {"bins", "venue_days"} | ({"mapping"} if is_first_release or stored.format != wanted.format else set())
    pairs = {name: (old[name], new[name]) for name in new if name not in skipped}
    if not is_first_release and stored.format == wanted.format:
        pairs["days follow the venue"] = stored.venue_days, wanted.venue_days
    for model, bins in new["bins"].items():
        pairs[f"the {model} model's bins"] = old["bins"].get(model, "not counted"), bins
    return [
        f"{name}: stored {json.dumps(was)}, now {json.dumps(now)}" for name, (was, now) in pairs.items() if was != now
    ]


def refuse_differences(found: Sequence[str], where: str) -> None:
    if found:
        raise StoreError(
            f"{where} holds counts made with other settings ({'; '.join(found)}). "
            "Use the same settings or another --out, or add --recount to replace them"
        )


@dataclass(frozen=True)
class SeriesModels:
    models: tuple[Model, ...]
    state_bins: StateBins | None


class ModelChooser:
    def __init__(self, counting: CountingSettings, stored: Mapping[str, StoredSeries], survey: Survey) -> None:
        self._counting, self._stored, self._survey = counting, stored, survey
        self._settings, self._key = survey.source.reader.settings, paths.bins(counting.digest)
        self._by_quantile = {
            model: int(bins.partition(":")[2]) for model, bins in counting.bins.items() if isinstance(bins, str)
        }
        self._edges = {
            name: {model.name: model.members[0].size_edges for model in one.models} for name, one in stored.items()
        }
        self._has_quotes: dict[str, bool] = {}
        self._state = {name: one.state_bins for name, one in stored.items() if one.state_bins}

    def choose(self, every: Sequence[Series], engine: Engine) -> dict[str, SeriesModels]:
        for series in every:
            self._refuse_too_large(series)
        if self._unknown_legs(every):
            self._recall()
            self._sample(self._unknown_legs(every), engine)
        chosen = {series.name: SeriesModels(self._models(series), self._state.get(series.name)) for series in every}
        for model in (model for one in chosen.values() for model in one.models):
            check_size(len(model.axes), self._counting.grid)
        return chosen

    def _refuse_too_large(self, series: Series) -> None:
        """Before any day is read: whatever else it has, an instrument has trades."""
        for model, bins in self._counting.bins.items():
            least = Member(
                "unsigned" if model in ("unsigned", "custom") else "signed", () if isinstance(bins, str) else bins
            )
            check_size(len(least.components) * len(series.legs), self._counting.grid)

    def _unknown_legs(self, every: Sequence[Series]) -> list[Leg]:
        has_book = any(model in MODELS_OF_THE_BOOK for model in self._counting.bins)
        unknown = {}
        for series in (series for series in every if series.days):
            is_joint = len(series.legs) > 1
            for leg in series.legs:
                lacks_edges = self._by_quantile and leg.name not in self._edges
                lacks_quotes = is_joint and has_book and leg.name not in self._has_quotes
                lacks_state = not is_joint and wants_likelihood(self._settings) and leg.name not in self._state
                if lacks_edges or lacks_quotes or lacks_state:
                    unknown[leg.name] = Leg(leg.name, leg.instruments, leg.is_chain)
        return list(unknown.values())

    def _recall(self) -> None:
        store = self._survey.store
        if (blob := store.get(self._key)) is not None:
            kept = ChosenBins.from_bytes(blob, f"{store.name}/{self._key}")
            self._edges, self._state = kept.edges | self._edges, kept.state | self._state
            self._has_quotes = dict(kept.has_quotes)

    def _sample(self, legs: Sequence[Leg], engine: Engine) -> None:
        days = []
        for leg in legs:
            found = make_series(leg.name, (leg,), self._survey.inventory).days
            days += sampling.spread_out([found[day] for day in self._settings.choose_days(list(found)) or found])
        sampled = self._survey.run_days("Choosing bins", engine, days, sampling.sample_day, sampling.DaySample).done
        for leg in legs:
            if samples := [one for one in sampled if one.series == leg.name]:
                edges = {
                    model: sampling.suggested_edges(samples, model, bins) for model, bins in self._by_quantile.items()
                }
                self._edges.setdefault(leg.name, edges)
                self._has_quotes.setdefault(leg.name, any(one.has_quotes for one in samples))
                self._state.setdefault(leg.name, sampling.suggested_state_bins(samples))
        if sampled:
            chosen = ChosenBins(edges=self._edges, has_quotes=self._has_quotes, state=self._state)
            self._survey.store.put([Record(self._key, {}, chosen.to_bytes())])

    def _models(self, series: Series) -> tuple[Model, ...]:
        if not series.days and series.name in self._stored:
            return self._stored[series.name].models
        return tuple(
            Model(model, tuple(self._member(series, at, model) for at in range(len(series.legs))))
            for model in self._counting.bins
        )

    def _member(self, series: Series, position: int, model: str) -> Member:
        leg, bins, is_joint = series.legs[position], self._counting.bins[model], len(series.legs) > 1
        edges = self._edges.get(leg.name, {}).get(model, ()) if isinstance(bins, str) else bins
        trades_alone = is_joint and model in MODELS_OF_THE_BOOK and not self._has_quotes.get(leg.name, True)
        labels = self._labels(series, position) if model == "custom" else ()
        return Member("signed" if trades_alone else model, edges, labels, leg.name if is_joint else "")

    def _labels(self, series: Series, position: int) -> tuple[str, ...]:
        """A name stays a component when the days that had it are gone."""
        leg, stored = series.legs[position], self._stored.get(series.name)
        labels = {label for name in leg.instruments for label in self._survey.inventory.labels.get(name, ())}
        labels |= {label for model in (stored.models if stored else ()) for label in model.members[position].labels}
        if series.days and not labels:
            raise SettingsError(f"the custom model needs events input with a component column, and {leg.name} has none")
        return tuple(sorted(labels))
