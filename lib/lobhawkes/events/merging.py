"""Changes of one time, side and kind are one event, with the summed size."""

import numpy as np

from lobhawkes.base.jit import jit
from lobhawkes.events.book import Changes, Scales
from lobhawkes.events.events import Events


def merge(changes: Changes, trades: Changes, scales: Scales) -> tuple[Events, int]:
    """The events, and how many changes and executions were folded into others."""
    if (changes.ts_ns[1:] < changes.ts_ns[:-1]).any():
        order = np.argsort(changes.ts_ns, kind="stable")
        changes = Changes(*(column[order] for column in vars(changes).values()))
    ts_ns, kind, side, price, size, move = _merge_simultaneous(
        tuple(vars(changes).values()), tuple(vars(trades).values())
    )
    folded = np.count_nonzero(changes.size) + np.count_nonzero(trades.size) - len(ts_ns)
    price /= scales.price
    size /= scales.size
    return Events(ts_ns, kind, side, size, price, move, np.full(len(ts_ns), -1, np.int16)), int(folded)


@jit
def _merge_simultaneous(first: tuple[np.ndarray, ...], second: tuple[np.ndarray, ...]) -> tuple[np.ndarray, ...]:
    """Two sorted streams as one. Events of one time, side and kind become one, with the first one's price."""
    room = len(first[0]) + len(second[0])
    times, prices, sizes = np.empty(room, np.int64), np.empty(room), np.empty(room)
    kinds, sides, moves = np.empty(room, np.int8), np.empty(room, np.int8), np.empty(room, np.int8)
    slot = np.full(6, -1)
    count = left = right = 0
    while left + right < room:
        if right == len(second[0]) or (left < len(first[0]) and first[0][left] < second[0][right]):
            time, kind, side = first[0][left], first[1][left], first[2][left]
            price, size, move = first[3][left], first[4][left], first[5][left]
            left += 1
        else:
            time, kind, side = second[0][right], second[1][right], second[2][right]
            price, size, move = second[3][right], second[4][right], second[5][right]
            right += 1
        if size == 0:
            continue
        at = slot[2 * kind + side]
        if at >= 0 and times[at] == time:
            sizes[at] += size
            moves[at] = moves[at] if moves[at] else move
        else:
            times[count], kinds[count], sides[count] = time, kind, side
            prices[count], sizes[count], moves[count] = price, size, move
            slot[2 * kind + side] = count
            count += 1
    return times[:count], kinds[:count], sides[:count], prices[:count], sizes[:count], moves[:count]
