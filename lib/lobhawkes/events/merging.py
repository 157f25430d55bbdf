"""Changes and executions to events. Those of one time, side and kind are one, unless they are known to be apart."""

import numpy as np

from lobhawkes.base.jit import jit
from lobhawkes.events.book import NO_UPDATE, Scales
from lobhawkes.events.events import Events


def merge(
    streams: list[dict[str, np.ndarray]], apart: np.ndarray, scales: Scales, rows_ns: np.ndarray
) -> tuple[Events, int]:
    """Return the events in the feed's order, and how many changes were folded into others.

    Each stream is the columns of some `Changes`, which are released as soon as they have served. `apart` tells, for the
    streams laid end to end, which changes start an event of their own. `rows_ns` has the time of each row of the feed.
    """

    def column(name: str) -> np.ndarray:
        return np.concatenate([stream.pop(name) for stream in streams])

    changes = sum(int(np.count_nonzero(stream["size"])) for stream in streams)
    position = column("position")
    order = np.argsort(position, kind="stable").astype(np.int32)
    ts_ns = column("ts_ns")
    kind = column("kind")
    side = column("side")
    in_order = ts_ns[order]
    if (in_order[1:] < in_order[:-1]).any():
        order = order[np.argsort(in_order, kind="stable")]
    del in_order
    effects = column("size"), column("move"), column("own_move"), column("update_row")
    first, size, move, own_move, update_row = _merge_simultaneous(order, ts_ns, kind, side, effects, apart)
    unshown = np.flatnonzero(update_row == NO_UPDATE)
    update_row[unshown] = position[first[unshown]]
    del order, effects, position
    ts_ns = ts_ns[first]
    size = size / scales.size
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
        own_move=own_move,
        update_row=update_row,
        update_delay_ns=rows_ns[update_row] - ts_ns,
    )
    return events, changes - len(first)


@jit
def _merge_simultaneous(
    order: np.ndarray,
    ts_ns: np.ndarray,
    kind: np.ndarray,
    side: np.ndarray,
    effects: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    apart: np.ndarray,
) -> tuple[np.ndarray, ...]:
    """Return each event's first change, and its effects: its size, its move's sign, that move, and its first row."""
    size, move, own_move, update_row = effects
    own_moves = np.empty(len(order), np.float32)
    update_rows = np.empty(len(order), np.int32)
    first = np.empty(len(order), np.int32)
    sizes = np.empty(len(order), np.int64)
    moves = np.empty(len(order), np.int8)
    latest_of_type = np.full(6, -1)
    count = 0
    for change in order:
        if size[change] == 0:
            continue
        event_type = 2 * kind[change] + side[change]
        event = latest_of_type[event_type]
        if event >= 0 and ts_ns[first[event]] == ts_ns[change] and not apart[change]:
            sizes[event] += size[change]
            own_moves[event] += own_move[change]
            update_rows[event] = min(update_rows[event], update_row[change])
            if moves[event] == 0:
                moves[event] = move[change]
        else:
            first[count] = change
            sizes[count] = size[change]
            moves[count] = move[change]
            own_moves[count] = own_move[change]
            update_rows[count] = update_row[change]
            latest_of_type[event_type] = count
            count += 1
    return first[:count], sizes[:count], moves[:count], own_moves[:count], update_rows[:count]
