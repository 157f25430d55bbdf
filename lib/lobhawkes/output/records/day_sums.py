"""A day's sums for one further analysis, such as price impact, are stored beside its counts."""

from collections.abc import Sequence

import numpy as np

from lobhawkes.analysis.analyses import DAILY_ANALYSES
from lobhawkes.analysis.daily import Sums
from lobhawkes.base import archive
from lobhawkes.events.components import Model
from lobhawkes.events.events import Day

FORMAT = "lobhawkes-daily"
FORMAT_VERSION = 2
"""Version 1 has the same arrays, but its markouts start at each event's stamp and not at its book update."""


def sums_to_bytes(analysis: str, key: str, legs: Sequence[Day], models: Sequence[Model]) -> bytes:
    components: dict[str, tuple[str, ...]] = {}
    members: dict[str, np.ndarray] = {}
    for model in (model for model in models if DAILY_ANALYSES[analysis].only_model in (None, model.name)):
        stream = model.stream(legs, with_origins=True)
        if stream and (sums := DAILY_ANALYSES[analysis].of_day(stream, legs, model)):
            components[model.name] = model.components
            members |= {f"{model.name}/{name}": values for name, values in sums.items()}
    return archive.pack(FORMAT, FORMAT_VERSION, {"key": key, "components": components}, members)


def read_sums(key: str, blob: bytes | None, models: Sequence[Model]) -> dict[str, Sums]:
    """Return a day's sums by model. A component that joined its model after the day was stored has zeros."""
    meta, members = archive.unpack_named(key, blob, FORMAT, FORMAT_VERSION)
    by_model: dict[str, Sums] = {}
    for model in (model for model in models if model.name in meta["components"]):
        places = list(map(model.components.index, meta["components"][model.name]))
        by_model[model.name] = archive.under(members, model.name)
        if tuple(meta["components"][model.name]) == model.components:
            continue
        for name, values in archive.under(members, model.name).items():
            widened = by_model[model.name][name] = np.zeros((len(values), len(model.axes), *values.shape[2:]))
            widened[:, places] = values
    return by_model
