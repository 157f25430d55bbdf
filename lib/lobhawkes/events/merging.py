"""Changes and executions to events. Those of one time, side and kind are one, unless they are known to be apart."""

import numpy as np

from lobhawkes.base.jit import jit
from lobhawkes.events.book import Scales
from lobhawkes.events.events import Events


def merge(streams: list[dict[str, np.ndarray]], apart: np.ndarray, scales: Scales) -> tuple[Events, int]:
    """The events in the feed's order, and how many changes were folded into others.

    Each stream is the columns of some `Changes`, which are released as soon as they have served. `apart` tells, for the
    streams laid end to end, which changes start an event of their own.
    """

    def column(name: str) -> np.ndarray:
        return np.concatenate([stream.pop(name) for stream in streams])

    changes = sum(int(np.count_nonzero(stream["size"])) for stream in streams)
    order = np.argsort(column("position"), kind="stable").astype(np.int32)
    ts_ns, kind, side = column("ts_ns"), column("kind"), column("side")
    in_order = ts_ns[order]
    if (in_order[1:] < in_order[:-1]).any():
        order = order[np.argsort(in_order, kind="stable")]
    del in_order
    first, size, move = _merge_simultaneous(order, ts_ns, kind, side, column("size"), column("move"), apart)
    del order
    ts_ns, size = ts_ns[first], size / scales.size
    events = Events(
        ts_ns=ts_ns,
        kind=kind[first],
        side=side[first],
        size=size,
        price=column("price")[first] / scales.price,
        move=move,
        label=np.full(len(first), -1, np.int16),
        spread=column("spread")[first],
        imbalance=column("imbalance")[first],
    )
    return events, changes - len(first)


@jit
def _merge_simultaneous(
    order: np.ndarray,
    ts_ns: np.ndarray,
    kind: np.ndarray,
    side: np.ndarray,
    size: np.ndarray,
    move: np.ndarray,
    apart: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each event's first change, its summed size, and its move of the mid-price."""
    first, sizes, moves = np.empty(len(order), np.int32), np.empty(len(order), np.int64), np.empty(len(order), np.int8)
    latest_of_type = np.full(6, -1)
    count = 0
    for change in order:
        if size[change] == 0:
            continue
        event_type = 2 * kind[change] + side[change]
        event = latest_of_type[event_type]
        if event >= 0 and ts_ns[first[event]] == ts_ns[change] and not apart[change]:
            sizes[event] += size[change]
            if moves[event] == 0:
                moves[event] = move[change]
        else:
            first[count], sizes[count], moves[count] = change, size[change], move[change]
            latest_of_type[event_type] = count
            count += 1
    return first[:count], sizes[:count], moves[:count]
