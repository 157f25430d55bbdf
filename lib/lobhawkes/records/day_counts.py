"""One series' day as it is stored: the counts of every model, the descriptive statistics and the quality figures."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from lobhawkes.base import archive
from lobhawkes.components import Model
from lobhawkes.counting import codec
from lobhawkes.counting.counts import DayCounts, count_day
from lobhawkes.counting.grid import Grid
from lobhawkes.errors import DamagedError
from lobhawkes.events.events import Day
from lobhawkes.study.days import CountedDay, DayNotes
from lobhawkes.study.descriptive import Descriptives, gather

FORMAT, FORMAT_VERSION = "lobhawkes-counts", 2


class DamagedFilesError(DamagedError):
    """Stored files that are missing or fail their checksums, by key."""

    def __init__(self, keys: Sequence[str]) -> None:
        super().__init__(f"damaged or missing: {', '.join(keys[:3])}")
        self.keys = list(keys)


def notes_of(instrument: str, day: Day) -> DayNotes:
    return DayNotes(instrument, day.quality, day.warnings, list(day.closures_ns))


def count_models(
    key: str, legs: Sequence[Day], instruments: Sequence[str], models: Sequence[Model], grid: Grid
) -> bytes:
    """All models from the one reading of the day. A model that the day cannot serve is left out."""
    heads: dict[str, Any] = {}
    members: dict[str, Any] = {}
    for model in models:
        if stream := model.stream(legs):
            counts = count_day(
                stream.ts_ns, stream.component, len(model.axes), stream.observed_ns, grid, stream.clock_ns
            )
            heads[model.name], parts = codec.encode(counts)
            members |= {f"{model.name}/{name}": part for name, part in parts.items()}
    if len(legs) == 1 and len(legs[0].events):
        members |= {f"facts/{name}": values for name, values in vars(gather(legs[0])).items()}
    notes = [asdict(notes_of(*leg)) for leg in zip(instruments, legs, strict=True)]
    return archive.pack(
        FORMAT, FORMAT_VERSION, {"key": key, "models": heads, "legs": notes, "clock_ns": legs[0].clock_ns}, members
    )


def unpack_checked(key: str, blob: bytes | None, kind: str, version: int) -> tuple[dict[str, Any], dict[str, Any]]:
    """For archives that name their own key, so that one under another's name is noticed."""
    try:
        meta, members = archive.unpack(blob or b"", kind, version, key)
    except DamagedError:
        raise DamagedFilesError([key]) from None
    if meta["key"] != key:
        raise DamagedFilesError([key])
    return meta, members


def read_day(series: str, day: str, key: str, blob: bytes | None, models: Sequence[str], grid: Grid) -> CountedDay:
    meta, members = unpack_checked(key, blob, FORMAT, FORMAT_VERSION)
    if "legs" in meta:
        notes = [DayNotes(**leg) for leg in meta["legs"]]
    else:  # format version 1
        notes = [DayNotes(series, meta["quality"], meta["warnings"], [])]
    counts: dict[str, DayCounts] = {
        name: codec.decode(meta["models"][name], archive.under(members, name), grid)
        for name in models
        if name in meta["models"]
    }
    described = archive.under(members, "facts")
    return CountedDay(day, notes, meta["clock_ns"], Descriptives(**described) if described else None, counts)
