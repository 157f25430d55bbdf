"""What an output's counts are made with. Counts of different recipes never share a key, so they never mix."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from lobhawkes.base.text import digest, slug
from lobhawkes.components import MODELS, PAPER_MODELS, Model, quantile_edges
from lobhawkes.counting.counts import check_size
from lobhawkes.engines.base import Engine, Record
from lobhawkes.errors import SettingsError, StoreError
from lobhawkes.events.events import TRADE, Day
from lobhawkes.pipeline import stored_day
from lobhawkes.pipeline.days import run_days
from lobhawkes.pipeline.index import SourceDay
from lobhawkes.pipeline.reading import Reading
from lobhawkes.pipeline.source import Source
from lobhawkes.store.base import Store

Recipe = dict[str, Any]
_SAMPLE_DAYS = 5


def reading_recipe(reading: Reading) -> Recipe:
    settings = reading.settings
    lags = {"max_lag": settings.max_lag, "support": settings.grid.cell_edges_ns[-1] / 1e9}
    return reading.identity() | lags | {"exact_lag": settings.grid.exact_lag_ns / 1e9}


def wanted_models(reading: Reading, named: bool) -> list[str]:
    """In the paper's order. `named`: the input names its own components."""
    return [name for name in MODELS if name in (reading.settings.model or (("custom",) if named else PAPER_MODELS))]


def check_compatible(wanted: Recipe, stored: Recipe | None, where: str) -> None:
    """Only the keys of `wanted` are compared. An output may hold more models than a run asks for."""
    if stored is None:
        return
    pairs = {key: (stored.get(key), value) for key, value in wanted.items() if key != "bins"}
    if pairs["format"][0] != pairs["format"][1]:
        del pairs["mapping"]
    for model, bins in wanted.get("bins", {}).items():
        pairs[f"the {model} model's bins"] = stored["bins"].get(model, "not counted"), bins
    differences = [
        f"{key}: stored {json.dumps(old)}, now {json.dumps(new)}" for key, (old, new) in pairs.items() if old != new
    ]
    if differences:
        raise StoreError(
            f"{where} holds counts made with other settings ({'; '.join(differences)}). "
            "Use the same settings or another --out, or add --recount to replace them"
        )


def day_key(recipe: Recipe, models: Sequence[Model], day: SourceDay) -> str:
    parts = [[model.name, model.size_edges, model.labels] for model in models]
    content = digest([stored_day.FORMAT_VERSION, recipe, parts, day.instrument, day.day, day.digests])
    return f"counts/{slug(day.instrument)}/{day.day}_{content}.zip"


def resolve_models(
    recipe: Recipe,
    chosen: dict[str, list[SourceDay]],
    labels: dict[str, tuple[str, ...]],
    source: Source,
    engine: Engine,
    store: Store,
) -> dict[str, tuple[Model, ...]]:
    """Each instrument's models. Quantile edges are chosen once, from a few days, and kept in the store."""
    by_quantile = {
        model: int(bins.partition(":")[2]) for model, bins in recipe["bins"].items() if isinstance(bins, str)
    }
    key = f"bins/{digest(recipe)}.json"
    kept = store.get_json(key, "lobhawkes-bins") if by_quantile else None
    edges: dict[str, Any] = kept["edges"] if kept else {}
    new = [name for name in chosen if name not in edges] if by_quantile else []
    spread = [days[index] for name in new for days in [chosen[name]] for index in _spread(len(days))]
    sampled, _ = run_days("Choosing size bins", source, engine, None, spread, _size_sample)
    for name in new:
        if samples := [meta for meta in sampled if meta["instrument"] == name]:
            edges[name] = {model: suggested_edges(samples, model, bins) for model, bins in by_quantile.items()}
    if sampled:
        store.put_json(key, "lobhawkes-bins", {"edges": edges})

    models = {}
    for name in chosen:
        if "custom" in recipe["bins"] and not labels[name]:
            raise SettingsError(f"the custom model needs events input with a component column, and {name} has none")
        models[name] = tuple(
            Model(
                model,
                tuple(edges.get(name, {}).get(model, ()) if model in by_quantile else bins),
                labels[name] * (model == "custom"),
            )
            for model, bins in recipe["bins"].items()
        )
        for model in models[name]:
            check_size(len(model.components), source.reading.settings.grid)
    return models


def _spread(days: int) -> list[int]:
    return sorted(set(np.linspace(0, days - 1, _SAMPLE_DAYS).round().astype(int).tolist()))


def size_histograms(day: Day) -> dict[str, list[list[float]]]:
    """Distinct sizes and their counts, of trades and of all events; a thousand quantiles where they are more."""
    histograms = {}
    for name, sizes in (("trades", day.events.size[day.events.kind == TRADE]), ("events", day.events.size)):
        values, counts = np.unique(sizes[~np.isnan(sizes)], return_counts=True)
        if len(values) > 1000:
            reached = np.cumsum(counts)
            kept = np.unique(np.searchsorted(reached, np.linspace(1, reached[-1], 1000)))
            values, counts = values[kept], np.diff(reached[kept], prepend=0)
        histograms[name] = [values.tolist(), counts.tolist()]
    return histograms


def _size_sample(source: SourceDay, day: Day) -> Record:
    meta = {"instrument": source.instrument, "day": source.day, **size_histograms(day)}
    return Record(f"sizes/{source.instrument}/{source.day}", meta)


def suggested_edges(samples: list[dict[str, Any]], model: str, bins: int) -> tuple[float, ...]:
    values, counts = np.hstack([sample["trades" if "signed" in model else "events"] for sample in samples])
    sizes, index = np.unique(values, return_inverse=True)
    return quantile_edges(sizes, np.bincount(index, counts), bins)
