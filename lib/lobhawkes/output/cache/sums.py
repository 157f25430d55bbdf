"""A group of days is kept centred and summed, so that a refresh does not read its history again."""

from dataclasses import fields, is_dataclass
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np

from lobhawkes.analysis.days import ReadingNotes, SeriesNotes
from lobhawkes.analysis.descriptive import Descriptives
from lobhawkes.analysis.sums import ModelSum, SeriesSum
from lobhawkes.base import archive
from lobhawkes.events.components import Model
from lobhawkes.hawkes.wiener_hopf.groups import Grouping, GroupSum
from lobhawkes.hawkes.wiener_hopf.moments import Moments

FORMAT = "lobhawkes-sum"
FORMAT_VERSION = 1


def sum_to_bytes(key: str, summed: SeriesSum) -> bytes:
    """Return a sum as bytes, at full precision, since how a thing is stored must never change a number."""
    members: dict[str, np.ndarray] = {}
    for clock_ns, descriptives in summed.series_notes.descriptives.items():
        members |= _arrays(f"clock {clock_ns}", descriptives)
    for name, of_model in summed.models.items():
        members |= _arrays(f"{name}/group", of_model.group) | _arrays(f"{name}/other window", of_model.other_window)
        members |= _arrays(f"{name}/for leads", of_model.for_leads) | _arrays(f"{name}/neighbours", of_model.neighbours)
        for month, moments in of_model.by_month.items():
            members |= _arrays(f"{name}/{month}", moments)
    meta = {
        "key": key,
        "models": {
            name: {"days": of_model.days, "months": list(of_model.by_month)} for name, of_model in summed.models.items()
        },
        "notes": {day: [leg.to_json() for leg in legs] for day, legs in summed.series_notes.notes.items()},
        "clocks": list(summed.series_notes.descriptives),
    }
    return archive.pack(FORMAT, FORMAT_VERSION, meta, members)


def bytes_of_sums(model: Model, grouping: Grouping, months: int) -> int:
    """Return about how large one model's sums of all its groups are, if their days span so many months."""
    centring = grouping.centring
    of_a_fit = len(centring.grid.edges) + len(centring.joined_rows)
    fits = 2 if len(model.members) > 1 else 1  # leads are measured on a fit of their own
    groups = len(grouping.groups)
    # The other baseline window, and each month of a group, have the rows within the support.
    rows = groups * fits * of_a_fit + (2 * groups + months) * centring.rows
    components = len(model.axes)
    return rows * components * (components + 2) * np.dtype(np.float64).itemsize


def read_sum(key: str, blob: bytes | None) -> SeriesSum:
    meta, members = archive.unpack_named(key, blob, FORMAT, FORMAT_VERSION)
    notes = {day: [ReadingNotes.from_json(leg) for leg in legs] for day, legs in meta["notes"].items()}
    descriptives = {clock_ns: _value(Descriptives, members, f"clock {clock_ns}") for clock_ns in meta["clocks"]}
    models = {
        name: ModelSum(
            head["days"],
            _value(GroupSum, members, f"{name}/group"),
            _value(Moments, members, f"{name}/other window"),
            {month: _value(Moments, members, f"{name}/{month}") for month in head["months"]},
            members[f"{name}/neighbours"],
            _value(GroupSum, members, f"{name}/for leads") if f"{name}/for leads/daily_events" in members else None,
        )
        for name, head in meta["models"].items()
    }
    return SeriesSum(SeriesNotes(notes, descriptives), models)


def _arrays(folder: str, value: Any) -> dict[str, np.ndarray]:
    """Flatten a dataclass whose fields are arrays, numbers, None, such dataclasses, or tuples of them."""
    if isinstance(value, tuple):
        items = (_arrays(f"{folder}/{number}", item) for number, item in enumerate(value))
        return {folder: np.asarray(len(value))} | {name: array for item in items for name, array in item.items()}
    if not is_dataclass(value):
        return {} if value is None else {folder: np.asarray(value)}
    parts = (_arrays(f"{folder}/{field.name}", getattr(value, field.name)) for field in fields(value))
    return {name: array for part in parts for name, array in part.items()}


def _value(kind: Any, members: dict[str, Any], folder: str) -> Any:
    """Rebuild the value that `_arrays` flattened."""
    if is_dataclass(kind) and isinstance(kind, type):
        return kind(**{name: _value(hint, members, f"{folder}/{name}") for name, hint in get_type_hints(kind).items()})
    if get_origin(kind) is tuple:
        return tuple(_value(get_args(kind)[0], members, f"{folder}/{number}") for number in range(int(members[folder])))
    stored = members.get(folder)
    return stored.item() if stored is not None and stored.ndim == 0 else stored
