"""An invented level-I market with Poisson times, as data frames that a test can spoil or lay out anew."""

import numpy as np
import pandas as pd

QUOTES_AND_TRADES = """
[[table]]
time = "time"
bid_price = "bid"
ask_price = "ask"
bid_size = "bid_size"
ask_size = "ask_size"

[[table]]
time = "time"
price = "price"
size = "size"
side = "side"
"""


def quotes_and_trades(seed, rows=1200, rows_at_a_time=1, price=50.0):
    """Each quote changes one queue or moves the price a tick. A fifth of them show a trade of the same time."""
    random = np.random.default_rng(seed)
    waits_ms = random.geometric(1 / 200, rows) + 2
    waits_ms[np.arange(rows) % rows_at_a_time != 0] = 0
    times = pd.Timestamp("2025-03-04 10:00", tz="UTC") + pd.to_timedelta(np.cumsum(waits_ms), "ms")
    if rows_at_a_time == 1:
        times += pd.to_timedelta(random.integers(0, 900, rows), "us")
    ticks, queues, quotes, trades = round(price * 100), {"bid": 30, "ask": 30}, [], []
    for number, time in enumerate(times):
        side, chance, size = random.choice(["bid", "ask"]), random.random(), int(random.integers(1, 12))
        if chance < 0.2 and number > 0 and queues[side] > size:
            trades.append((time, (ticks + (side == "ask")) / 100, size, "buy" if side == "ask" else "sell"))
            queues[side] -= size
        elif chance > 0.92:
            ticks += 1 if side == "ask" else -1
            queues = {name: int(random.integers(10, 50)) for name in queues}
        else:
            queues[side] += size if chance > 0.5 or queues[side] <= size else -size
        quotes.append((time, ticks / 100, queues["bid"], (ticks + 1) / 100, queues["ask"]))
    return (
        pd.DataFrame(quotes, columns=["time", "bid", "bid_size", "ask", "ask_size"]),
        pd.DataFrame(trades, columns=["time", "price", "size", "side"]),
    )


def write_tables(folder, mapping, **tables):
    """Write each table to `folder/in` as CSV, and return the flags that read them with the mapping."""
    (folder / "in").mkdir(parents=True, exist_ok=True)
    for name, rows in tables.items():
        rows.to_csv(folder / "in" / f"{name}.csv", index=False, date_format="%Y-%m-%dT%H:%M:%S.%fZ")
    (folder / "map.toml").write_text(mapping)
    return "--format", "table", "--mapping", folder / "map.toml"
