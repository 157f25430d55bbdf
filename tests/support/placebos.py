"""Real trades in which a finding must be absent: split at random, taken from another day, or shuffled."""

import zipfile

import numpy as np
import pandas as pd

from support.helpers import events_of, quick_run


def trades_of(source, folder):
    events, _ = events_of(source, folder)
    return events[events.kind == "trade"][["ts_ns", "kind", "side", "size", "day"]].reset_index(drop=True)


def lobster_tables(source):
    """The messages and the book of a level-1 archive, as the vendor wrote them."""
    with zipfile.ZipFile(source) as archive:
        names = [next(name for name in archive.namelist() if half in name) for half in ("message_1", "orderbook_1")]
        return [pd.read_csv(archive.open(name), header=None) for name in names]


def with_trades_restamped(source, earliest_ns, latest_ns):
    """A LOBSTER day as quotes and trades, with each order's fills stamped at a random delay from their book update."""
    messages, book = lobster_tables(source)
    ts_ns = pd.Timestamp("2012-06-21").value + np.rint(messages[0].to_numpy() * 1e9).astype(np.int64)
    sides = {"ask_price": book[0] / 1e4, "ask_size": book[1], "bid_price": book[2] / 1e4, "bid_size": book[3]}
    quotes = pd.DataFrame({"ts_ns": ts_ns, "type": "quote", **sides})
    side = np.where(messages[5] == -1, "buy", "sell")
    trades = pd.DataFrame(
        {"ts_ns": ts_ns, "type": "trade", "price": messages[4] / 1e4, "size": messages[3], "side": side}
    )
    trades = trades[messages[1] == 4]
    times, order = np.unique(trades.ts_ns, return_inverse=True)
    delays_ns = np.random.default_rng(0).integers(earliest_ns, latest_ns + 1, len(times))
    trades = trades.assign(ts_ns=trades.ts_ns + delays_ns[order])
    return pd.concat([trades, quotes]).sort_values("ts_ns", kind="stable").assign(instrument="AMZN")


def joint_fit(first, second, folder, **options):
    """The summary of two sets of trades, as the instruments A and B."""
    folder.mkdir(parents=True)
    for name, trades in (("A", first), ("B", second)):
        trades.drop(columns="day", errors="ignore").assign(instrument=name).to_parquet(folder / f"{name}.parquet")
    return quick_run(folder, None, model="signed", joint="A,B", **{"max_lag": 200} | options).summary[0]


def split_at_random(trades, share, seed):
    chosen = np.random.default_rng(seed).random(len(trades)) < share
    return trades[chosen], trades[~chosen]


def from_another_day(trades, later):
    """Each day's trades, at the same time of day but so many days of the sample later, in a circle."""
    days = pd.to_datetime(trades.day.astype(str)).to_numpy("datetime64[ns]").astype(np.int64)
    dates, number = np.unique(days, return_inverse=True)
    return trades.assign(ts_ns=trades.ts_ns - days + np.roll(dates, -later)[number])


def shuffled_in_time(events, seed):
    """The same events on the same clock, each at a uniform time within its day."""
    random, by_day = np.random.default_rng(seed), events.groupby("day", observed=True).ts_ns
    first, last = by_day.transform("min"), by_day.transform("max")
    return events.assign(ts_ns=first + (random.random(len(events)) * (last - first)).astype(np.int64) // 1000 * 1000)


def redrawn_within(events, window_s, seed, clock_ns=1):
    """Each event at a uniform time within its window, so that none triggers another. Windows are off the clock."""
    random = np.random.default_rng(seed)
    window_ns = round(window_s * 1e9)
    by_day = events.groupby("day", observed=True).ts_ns
    first = by_day.transform("min")
    phase_ns = int(random.uniform(0.2, 0.8) * 60e9)
    opens = first + phase_ns + (events.ts_ns - first - phase_ns) // window_ns * window_ns
    start = np.maximum(opens, first)
    length = np.minimum(opens + window_ns, by_day.transform("max")) - start
    ts_ns = (start + (random.random(len(events)) * length).astype(np.int64)) // clock_ns * clock_ns
    return events.assign(ts_ns=ts_ns).sort_values("ts_ns")


def with_a_timer(trades, period_s, delay_s, burst):
    """The trades, and a burst of further ones so long after every multiple of the period."""
    period_ns = period_s * 10**9
    spans = trades.groupby("day", observed=True).ts_ns.agg(["min", "max"]).to_numpy() // period_ns
    ticks_ns = np.concatenate([np.arange(first + 1, last) * period_ns for first, last in spans])
    ts_ns = np.add.outer(ticks_ns, round(delay_s * 1e9) + np.arange(burst) * 10**6).ravel()
    timed = trades.sample(len(ts_ns), replace=True, random_state=0).assign(ts_ns=ts_ns)
    return pd.concat([trades, timed]).sort_values("ts_ns")


def with_later_fills(trades, share, seed):
    """The trades, and a further fill 1 to 20 ms after a share of them."""
    fills = trades.sample(frac=share, random_state=seed)
    fills = fills.assign(ts_ns=fills.ts_ns + np.random.default_rng(seed).integers(1, 21, len(fills)) * 10**6)
    return pd.concat([trades, fills]).sort_values("ts_ns")


def shuffled_within(events, column, groups, seed):
    """The same events, with one column shuffled among those that agree in the columns `groups`."""
    random = np.random.default_rng(seed)
    by_group = events.assign(values=events[column].to_numpy(dtype=object)).groupby(groups, observed=True)["values"]
    return events.assign(**{column: by_group.transform(random.permutation).infer_objects()})


def as_trades(seconds, day):
    ts_ns = pd.Timestamp(day).value + np.rint(seconds * 1e6).astype(np.int64) * 1000
    sides = np.random.default_rng(len(seconds)).choice(["ask", "bid"], len(seconds))
    return pd.DataFrame({"ts_ns": ts_ns, "kind": "trade", "side": sides, "size": 1.0})
