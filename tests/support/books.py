"""A simulated level-I book with plain rules of its own, written without the package's loop, to be learnt from."""

import numpy as np
import pandas as pd

from support.helpers import DAYS, quick_run

TICK = 0.25
FIRST_BID = 400
OPEN = "09:30"
ZONE = "America/New_York"
REACTING = {"method": "likelihood", "state": "spread,queues", "support": 0.5}


def book_day(day=DAYS[0], seconds=1200, seed=0, lot=10, first_bid=FIRST_BID):
    """Return a day's ticks, and each event with the book that it met. Events come in short bursts.

    A wide spread draws orders inside it, and a long queue draws cancels, so the book is pulled back.
    """
    random = np.random.default_rng(seed)
    open_ns = pd.Timestamp(f"{day} {OPEN}", tz=ZONE).value
    price = {"ask": first_bid + 2, "bid": first_bid}
    queue = {"ask": 3, "bid": 3}
    ticks = []
    events = []

    def quote(ts_ns):
        sides = {f"{side}_price": price[side] * TICK for side in price}
        ticks.append(
            {"ts_ns": ts_ns, "type": "quote", **sides, **{f"{side}_size": queue[side] * lot for side in queue}}
        )

    quote(open_ns)
    now = 0.0
    while (now := now + random.exponential(0.4 if random.random() < 0.5 else 0.005)) < seconds:
        ts_ns = open_ns + round(now * 1e9)
        side = "ask" if random.random() < 0.5 else "bid"
        away = 1 if side == "ask" else -1
        spread = price["ask"] - price["bid"]
        size = int(random.integers(1, 4))
        met = {"spread": spread, "ask_queue": queue["ask"] * lot, "bid_queue": queue["bid"] * lot}
        widening = 0
        if random.random() < (0.55 if queue[side] < 6 else 0.2):
            kind = "limit"
            widening = -1 if random.random() < 0.25 * (spread - 1) else 0
            queue[side] = size if widening else queue[side] + size
        else:
            kind = "trade" if random.random() < 0.4 else "cancel"
            size = min(size, queue[side])
            if kind == "trade":
                taker = "buy" if side == "ask" else "sell"
                ticks.append(
                    {"ts_ns": ts_ns, "type": kind, "price": price[side] * TICK, "size": size * lot, "side": taker}
                )
            widening = int(random.integers(1, 3)) if size == queue[side] else 0
            queue[side] = int(random.integers(1, 6)) if widening else queue[side] - size
        price[side] += away * widening
        events.append({"ts_ns": ts_ns, "kind": kind, "side": side, "size": size * lot, "widening": widening, **met})
        quote(ts_ns)
    return pd.DataFrame(ticks).assign(instrument="SIM", seq=range(len(ticks))), pd.DataFrame(events)


def write_book_days(folder, days, **options):
    """Write the days' ticks, and return all their events."""
    folder.mkdir(exist_ok=True)
    events = []
    for day in days:
        ticks, of_day = book_day(day, seed=DAYS.index(day), **options)
        ticks.to_parquet(folder / f"{day}.parquet")
        events.append(of_day)
    return pd.concat(events, ignore_index=True)


def reacting_run(source, out, **settings):
    return quick_run(source, out, **REACTING | {"timezone": ZONE, "hours": "09:30-09:50"} | settings)
