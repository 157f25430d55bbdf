"""One instrument's day as it is stored: the counts of every model, the facts and the quality figures."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

from lobhawkes.base import archive
from lobhawkes.components import Model
from lobhawkes.counting import codec
from lobhawkes.counting.counts import DayCounts, count_day
from lobhawkes.counting.grid import Grid
from lobhawkes.errors import DamagedError
from lobhawkes.events.events import Day
from lobhawkes.study.descriptive import Descriptives, gather

FORMAT, FORMAT_VERSION = "lobhawkes-counts", 1


def count_models(key: str, day: Day, models: Sequence[Model], grid: Grid) -> bytes:
    """All models from the one reading of the day. A model that the day cannot serve is left out."""
    heads: dict[str, Any] = {}
    members: dict[str, Any] = {}
    for model in models:
        if len(observed_ns := model.observed_ns(day)):
            counts = count_day(*model.classify(day), len(model.components), observed_ns, grid, day.clock_ns)
            heads[model.name], parts = codec.encode(counts)
            members |= {f"{model.name}/{name}": part for name, part in parts.items()}
    if len(day.events):
        members |= {f"facts/{name}": values for name, values in vars(gather(day)).items()}
    meta = {"key": key, "models": heads, "quality": day.quality, "warnings": day.warnings, "clock_ns": day.clock_ns}
    return archive.pack(FORMAT, FORMAT_VERSION, meta, members)


@dataclass(frozen=True, eq=False)
class StoredDay:
    meta: dict[str, Any]
    members: dict[str, Any]

    @staticmethod
    def read(key: str, blob: bytes | None) -> StoredDay:
        if blob is None:
            raise DamagedError(f"{key} is missing")
        meta, members = archive.unpack(blob, FORMAT, FORMAT_VERSION, key)
        if meta["key"] != key:
            raise DamagedError(f"{key} holds another day's counts")
        return StoredDay(meta, members)

    def counts(self, model: str, grid: Grid) -> DayCounts | None:
        head = self.meta["models"].get(model)
        parts = {name.partition("/")[2]: part for name, part in self.members.items() if name.startswith(f"{model}/")}
        return head and codec.decode(head, parts, grid)

    @property
    def facts(self) -> Descriptives | None:
        names = [f"facts/{field.name}" for field in fields(Descriptives)]
        return Descriptives(*(self.members[name] for name in names)) if names[0] in self.members else None
