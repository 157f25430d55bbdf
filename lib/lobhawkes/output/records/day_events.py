"""A day's events are stored compactly, so that the likelihood method's passes read no vendor file."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lobhawkes.base import archive
from lobhawkes.counting.packing import from_planes, to_planes
from lobhawkes.events.components import Model, Stream
from lobhawkes.events.events import Day, Events
from lobhawkes.hawkes.likelihood.passes import EventDay
from lobhawkes.hawkes.state import IMBALANCE_STEPS, StateBins, StatePath
from lobhawkes.market.factors import BookDay
from lobhawkes.market.path import BookPath, queues_of

FORMAT = "lobhawkes-stream"
FORMAT_VERSION = 1
WITH_BOOK = "book_events"
"""This names a second record of a day's events, which also has the queues. Only `--state queues` stores it."""
_UNKNOWN_IMBALANCE = 2 * IMBALANCE_STEPS + 1
"""This code follows those of all the known imbalances."""


def stream_to_bytes(key: str, legs: Sequence[Day], models: Sequence[Model], *, with_book: bool = False) -> bytes:
    """Pack each model's events. A single instrument also has the book's state at every event, before any binning."""
    heads: dict[str, Any] = {}
    members: dict[str, Any] = {}
    for model in models:
        if stream := model.stream(legs):
            heads[model.name] = {"observed_ns": stream.observed_ns.tolist(), "clock_ns": stream.clock_ns}
            members[f"{model.name}/component"] = to_planes(stream.component)
            if len(legs) > 1 or not np.array_equal(stream.ts_ns, legs[0].events.ts_ns):
                members[f"{model.name}/times"] = _pack_times(stream.ts_ns, stream.clock_ns)
    if len(legs) == 1:
        events = legs[0].events
        members["times"] = _pack_times(events.ts_ns, legs[0].clock_ns)
        members["spread"] = _pack_floats(events.spread)
        members["imbalance"] = to_planes(_imbalance_codes(events))
    if with_book:
        members["queues"] = _pack_floats(queues_of(legs[0]))
    if with_book and "book" in heads and (path := BookPath.of(legs[0])):
        members |= {f"path/{name}": _pack_floats(getattr(path, name)) for name in ("spread", "queues", "widening")}
    return archive.pack(FORMAT, FORMAT_VERSION, {"key": key, "models": heads}, members)


def read_stream(key: str, blob: bytes | None, model: str, state_bins: StateBins | None) -> EventDay:
    """Return one model's events, with their states. Where those need queues that the record lacks, they are unknown."""
    meta, members = archive.unpack_named(key, blob, FORMAT, FORMAT_VERSION)
    stream = _stream(meta, members, model)
    if state_bins is None:
        return EventDay(stream)
    all_ns = _unpack_times(members["times"])
    imbalances = _imbalances(from_planes(members["imbalance"]))
    queues = _unpack_floats(members["queues"]).reshape(-1, 2) if "queues" in members else None
    states = state_bins.classify(all_ns, _unpack_floats(members["spread"]), imbalances, queues)
    return EventDay(stream, StatePath(all_ns, states))


def read_book_day(key: str, blob: bytes | None) -> BookDay | None:
    """Return the book model's events with the book that each met, from a record that was stored `with_book`."""
    meta, members = archive.unpack_named(key, blob, FORMAT, FORMAT_VERSION)
    path = {name: _unpack_floats(packed) for name, packed in archive.under(members, "path").items()}
    if not path:
        return None
    return BookDay(_stream(meta, members, "book"), path["spread"], path["queues"].reshape(-1, 2), path["widening"])


def _stream(meta: dict[str, Any], members: dict[str, Any], model: str) -> Stream:
    head = meta["models"][model]
    ts_ns = _unpack_times(members.get(f"{model}/times") or members["times"])
    component = from_planes(members[f"{model}/component"]).astype(np.uint8)
    return Stream(ts_ns, component, np.array(head["observed_ns"]), head["clock_ns"])


def stored_imbalances(events: Events) -> np.ndarray:
    """Return the imbalances as they will be once stored, so that a day has the same states however it is read."""
    return _imbalances(_imbalance_codes(events))


def state_path(day: Day, state_bins: StateBins) -> StatePath:
    events = day.events
    queues = queues_of(day) if state_bins.queue_edges else None
    return StatePath(events.ts_ns, state_bins.classify(events.ts_ns, events.spread, stored_imbalances(events), queues))


def _pack_floats(values: np.ndarray) -> bytes:
    return to_planes(np.ascontiguousarray(values, np.float32).ravel().view(np.uint32))


def _unpack_floats(blob: bytes) -> np.ndarray:
    return from_planes(blob).astype(np.uint32).view(np.float32)


def _imbalance_codes(events: Events) -> np.ndarray:
    codes = np.rint((np.clip(events.imbalance, -1, 1) + 1) * IMBALANCE_STEPS)
    return np.nan_to_num(codes, nan=_UNKNOWN_IMBALANCE).astype(np.uint8)


def _imbalances(codes: np.ndarray) -> np.ndarray:
    return np.where(codes == _UNKNOWN_IMBALANCE, np.nan, codes / IMBALANCE_STEPS - 1)


def _pack_times(ts_ns: np.ndarray, clock_ns: int) -> bytes:
    """Pack the first time, the step that divides every wait, and the waits in those steps."""
    first = int(ts_ns[0]) if len(ts_ns) else 0
    waits = np.diff(ts_ns, prepend=ts_ns[:1])
    step = 1 if (waits % clock_ns).any() else clock_ns
    return np.array([first, step], "<i8").tobytes() + to_planes(waits // step)


def _unpack_times(blob: bytes) -> np.ndarray:
    first, step = np.frombuffer(blob[:16], "<i8")
    return first + np.cumsum(from_planes(blob[16:])) * step
