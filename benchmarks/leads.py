"""Who leads: on simulated pairs with a known delay, and on real trades where nobody can."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import inputs
from measuring import row
from support.helpers import DAYS
from support.markets import leader_and_follower
from support.placebos import as_trades, from_another_day, joint_fit, split_at_random, trades_of

FIRST_SEED = 90_000


def summary_of(first, second):
    with tempfile.TemporaryDirectory() as folder:
        return joint_fit(first, second, Path(folder) / "in")


def simulated(count):
    """Each pair has its own delay, and every other leader is ten times quieter than its follower."""
    named, holds = [], []
    for number, delay_s in enumerate(np.geomspace(0.001, 0.4, count)):
        rates = (0.3, 3.0) if number % 2 else (3.0, 0.3)
        days = [leader_and_follower(*rates, [delay_s], 10_000, [FIRST_SEED + number, day]) for day in range(5)]
        legs = (pd.concat(as_trades(day[leg], DAYS[at]) for at, day in enumerate(days)) for leg in (0, 1))
        (lead,) = summary_of(*legs)["leads"]
        named.append(lead["first"] == "A" and lead["first_leads"])
        holds.append(named[-1] and lead["delay_s_low"] <= delay_s <= lead["delay_s_high"])
    row(
        "Delays of 1 to 400 ms", f"the right leader in {sum(named)} of {count}; the delay's interval holds {sum(holds)}"
    )


def real(count):
    with tempfile.TemporaryDirectory() as folder:
        ibm, spy = (trades_of(inputs.DATA / "lean" / name, Path(folder) / name) for name in ("ibm", "spy"))
    splits = [
        summary_of(*split_at_random((ibm, spy)[number % 2], share, FIRST_SEED + number))
        for number, share in enumerate(np.linspace(0.1, 0.4, count))
    ]
    row("IBM or SPY split at random", f"a lead in {sum(one['leads'][0]['first_leads'] for one in splits)} of {count}")
    placebos = [summary_of(ibm, from_another_day(spy, later)) for later in range(1, spy.day.nunique())]
    across = [
        abs(one["direct_share"])
        for summary in placebos
        for one in summary["influence"]
        if one["source"] != one["target"] and one["direction"] == "any"
    ]
    row(
        "IBM with SPY of another day",
        f"a lead in {sum(one['leads'][0]['first_leads'] for one in placebos)} of {len(placebos)}; "
        f"the largest share is {max(across):.2%}",
    )


def main(options):
    simulated(10 if options.quick else 30)
    if inputs.AMZN.exists():
        real(6 if options.quick else 20)
