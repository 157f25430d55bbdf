"""Simulated buys whose rate depends on the spread: for the tests and the benchmarks."""

import numpy as np
import pandas as pd

from support.helpers import DAYS, quick_run

FACTORS = (0.6, 1.8)


def state_day(factors, seed, seconds=20_000, baseline=1.0, norm=0.3, rate=100.0):
    """By thinning, with an exponential kernel. Each event draws the state that holds until the next."""
    random, now, excitation, wide, rows = np.random.default_rng(seed), 0.0, 0.0, 0, []
    while now < seconds:
        bound = baseline + excitation
        wait = random.exponential(1 / (factors[wide] * bound))
        now, excitation = now + wait, excitation * np.exp(-rate * wait)
        if random.random() * bound < baseline + excitation:
            rows.append((now, wide))
            excitation, wide = excitation + norm * rate, int(random.random() < 0.4)
    return np.array(rows).T


def write_state_days(folder, factors, days=2):
    folder.mkdir(exist_ok=True)
    for seed, date in enumerate(DAYS[:days]):
        times, wide = state_day(factors, seed)
        ts_ns = (times * 1e9).astype(np.int64) + pd.Timestamp(date).value
        columns = {"kind": "trade", "side": "ask", "size": 1, "spread": 0.01 * (1 + wide), "imbalance": 0.0}
        pd.DataFrame({"ts_ns": ts_ns, **columns}).to_parquet(folder / f"{date}.parquet")
    return folder


def state_factors(source, out):
    """Of the narrow spread, then the wide one."""
    results = quick_run(source, out, model="unsigned", method="likelihood", state="spread")
    return results.table("state_factors").to_pandas().query("events > 0")
