"""Seeded changes to event times: the paper's randomisation, and jitter within one clock step."""

import hashlib
from dataclasses import replace

import numpy as np

from lobhawkes.base.times import jittered_in_order
from lobhawkes.events.events import TRADE, Day

_NOT_JITTERED = "The feed is sampled, so --jitter was not applied: it would invent the timing that the feed has lost."
_TWO_STREAMS = (
    "Trades and quotes come in separate files, so their order within one clock step is unknown and jitter draws it "
    "at random. Kernels between trades and the book mean nothing below that step."
)


def day_generator(seed: int, instrument: str, day: str) -> np.random.Generator:
    """Return a generator that depends on the arguments alone, so that the split of days changes no result."""
    digest = hashlib.sha256(f"{seed}|{instrument}|{day}".encode()).digest()
    return np.random.default_rng(int.from_bytes(digest[:16], "little"))


def jitter(day: Day, random: np.random.Generator) -> Day:
    """Spread events over their clock step, in the feed's order. Two streams are each spread on their own."""
    if day.resolution.is_sampled:
        return replace(day, warnings=[*day.warnings, _NOT_JITTERED])
    ts_ns = day.events.ts_ns.copy()
    is_trade = day.events.kind == TRADE
    for stream in [slice(None)] if day.one_stream else [is_trade, ~is_trade]:
        ts_ns[stream] = jittered_in_order(ts_ns[stream], day.clock_ns, random)
    moved = _moved(day, ts_ns)
    return moved if day.one_stream else replace(moved, warnings=[*day.warnings, _TWO_STREAMS])


def randomise(day: Day, round_ns: int, spread_ns: int, random: np.random.Generator) -> Day:
    """Round to the nearest `round_ns`, then subtract a uniform draw in [0, spread_ns)."""
    rounded = (day.events.ts_ns + round_ns // 2) // round_ns * round_ns
    moved = _moved(day, rounded - random.integers(0, max(spread_ns, 1), len(rounded)))
    return moved if spread_ns > 1 else replace(moved, clock_ns=max(day.clock_ns, round_ns))


def _moved(day: Day, ts_ns: np.ndarray) -> Day:
    """Give the events new times. None leaves the observed interval that it was in."""
    if not len(ts_ns):
        return day
    interval = day.observed_ns[np.searchsorted(day.observed_ns[:, 0], day.events.ts_ns, side="right") - 1]
    ts_ns = np.clip(ts_ns, interval[:, 0], interval[:, 1])
    # The mid-price changes with the event whose book update changed it, wherever that has gone.
    by_row = np.argsort(day.events.update_row, kind="stable")
    cause = by_row[np.maximum(np.searchsorted(day.events.update_row[by_row], day.mids.rows, side="right") - 1, 0)]
    has_a_cause = day.events.update_ns[cause] == day.mids.ts_ns
    changes_ns = day.mids.ts_ns + has_a_cause * (ts_ns - day.events.ts_ns)[cause]
    events = replace(day.events, ts_ns=ts_ns).take(np.argsort(ts_ns, kind="stable"))
    return replace(day, events=events, clock_ns=1, mids=replace(day.mids, ts_ns=np.maximum.accumulate(changes_ns)))
