"""A day in packed columns and short stretches must be, bit for bit, the day in one piece."""

from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest

from lobhawkes.base import packed
from lobhawkes.engines.base import Engine
from lobhawkes.errors import InputError
from lobhawkes.events import stretches
from lobhawkes.events.assemble import FileRows
from lobhawkes.events.events import DETAILS, TRADE
from lobhawkes.events.reconstruct import Reconstruction, reconstruct
from lobhawkes.readers.ticks import Row, Ticks, concatenate
from lobhawkes.settings import make_settings
from lobhawkes.sources.opening import open_source
from support.helpers import DAYS, quick_run, stored_counts, write_days

MS = 1_000_000
ROWS = 400
ODD_ROWS = [Row.HIDDEN, Row.MAYBE_HIDDEN, Row.AUCTION, Row.SNAPSHOT, Row.GAP, Row.CLEAR, Row.FILTERED]


@contextmanager
def as_if_busy(stretch_rows, block_rows):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(packed, "PLAIN_ROWS", stretch_rows)
        patch.setattr(packed, "BLOCK_ROWS", block_rows)
        patch.setattr(stretches, "STRETCH_ROWS", stretch_rows)
        yield


def contents(day):
    """Everything in a day, with each array as its type and its bytes."""
    parts = vars(day) | vars(day.events) | {f"mids.{name}": values for name, values in vars(day.mids).items()}
    return {
        name: (part.dtype, part.tobytes()) if isinstance(part, np.ndarray) else part
        for name, part in parts.items()
        if name not in ("events", "mids")
    }


def unruly_day(seed):
    """Return simulated ticks and rules. It has bursts, ties, late trades, stubs, crosses, rolls and stray stamps."""
    random = np.random.default_rng(seed)

    def sometimes(share):
        return random.random(ROWS) < share

    waits_ns = random.choice(
        [0, MS // 10, MS, 3 * MS, 20 * MS, 40_000 * MS], ROWS, p=[0.3, 0.2, 0.2, 0.1, 0.195, 0.005]
    )
    is_trade = sometimes(0.25)
    row = np.where(sometimes(0.04), random.choice(ODD_ROWS, ROWS), is_trade).astype(np.int8)
    bid = 100 + np.cumsum(random.choice([-1, 0, 1], ROWS, p=[0.05, 0.9, 0.05])) / 100
    ask = bid + random.choice([0.01, 0.02, -0.01, 900], ROWS, p=[0.88, 0.06, 0.03, 0.03])
    side = random.integers(0, 2, ROWS)
    columns = {
        "ts_ns": 10**18 + np.cumsum(waits_ns) + is_trade * random.choice([0, MS]) - sometimes(0.02) * 30 * MS,
        "row": row,
        "price": bid + (side == 0) * 0.01 + sometimes(0.2) * 0.005,
        "size": random.integers(1, 5, ROWS) / 10,
        "side": np.where(sometimes(random.choice([0, 0.5, 1])), -1, side).astype(np.int8),
        "seq": np.arange(ROWS),
        "contract": np.cumsum(sometimes(0.01)),
    }
    if seed % 3 == 0:
        columns["taker_order"] = np.cumsum(sometimes(0.2)) * sometimes(0.8)
    for name, price in (("bid", bid), ("ask", ask)) if seed % 7 else ():
        unchanged = is_trade | sometimes(0.3)
        columns[f"{name}_price"] = np.where(unchanged, np.nan, price)
        columns[f"{name}_size"] = np.where(unchanged, np.nan, random.integers(0, 12, ROWS) / 10)
    rules = Reconstruction(
        session_ns=(10**18 + 50 * MS, 2 * 10**18) if seed % 4 == 0 else None,
        tolerance_ns=int(random.choice([0, MS, 3 * MS])),
        keep_hidden=random.random() < 0.5,
        by_sequence=random.random() < 0.5,
        book_before_trade=random.random() < 0.5,
        merge_trades_ns=5 * MS if random.random() < 0.3 else None,
        quotes_have_sizes=random.random() < 0.9,
        known_step_ns=1000 if random.random() < 0.1 else None,
    )
    return Ticks(columns), rules


def day_of(ticks, rules):
    return reconstruct(concatenate(ticks.take(slice(start, start + 150)) for start in range(0, len(ticks), 150)), rules)


@pytest.mark.parametrize("seed", range(40))
def test_an_unruly_day_is_the_same_wherever_a_cut_is_asked_for(seed):
    ticks, rules = unruly_day(seed)
    whole = day_of(ticks, rules)
    assert np.count_nonzero(whole.events.kind == TRADE) > 10
    # Stretches of one row ask for a cut at every row: inside each burst, and between each trade and its update.
    with as_if_busy(stretch_rows=1 if seed % 2 else seed + 2, block_rows=64):
        assert len(stretches.find_stretches(ticks, rules.reach_ns)) > 2
        assert contents(day_of(ticks, rules)) == contents(whole)


def test_a_burst_of_quotes_is_cut_but_a_trade_stays_with_what_it_can_reach():
    ts_ns = np.array([0, 1, 1, 2, 10, 11, 12, 13, 14, 15])
    row = np.where(ts_ns == 12, Row.TRADE, Row.QUOTE).astype(np.int8)
    with as_if_busy(stretch_rows=1, block_rows=64):
        found = stretches.find_stretches(Ticks({"ts_ns": ts_ns, "row": row}), reach_ns=2)
    assert [ts_ns[rows].tolist() for rows in found] == [[0], [1, 1], [2], [10, 11, 12, 13, 14], [15]]


def test_swapped_quotes_are_refused_with_the_figures_of_the_whole_day():
    prices = {"bid_price": np.full(50, 101.0), "ask_price": np.full(50, 100.0)}
    sizes = dict.fromkeys(("bid_size", "ask_size"), np.ones(50))
    ticks = Ticks({"ts_ns": np.arange(50), "row": np.zeros(50, np.int8), **prices, **sizes})
    with as_if_busy(stretch_rows=5, block_rows=64), pytest.raises(InputError, match="above the ask in 50 of 50 quotes"):
        day_of(ticks, Reconstruction())


def test_a_day_without_details_lacks_nothing_else():
    ticks, rules = unruly_day(1)
    whole, spare = contents(day_of(ticks, rules)), contents(day_of(ticks, replace(rules, with_details=False)))
    differing = {name for name in whole if whole[name] != spare[name] and not name.startswith("mids.")}
    assert differing == set(DETAILS)
    assert not any(spare[name][1] for name in DETAILS)


def test_a_run_stores_the_same_counts_of_a_busy_day(tmp_path):
    source = write_days(tmp_path / "in", DAYS[:1])
    quick_run(source, tmp_path / "whole", impact=True)
    with as_if_busy(stretch_rows=300, block_rows=256):
        quick_run(source, tmp_path / "cut")
    assert stored_counts(tmp_path / "cut") == stored_counts(tmp_path / "whole") != {}


def real_day(paths):
    source = open_source(make_settings(input=paths), Engine())
    feed, pieces = source.reader.feed, []
    for name, unit in source.units.items():
        keys, parts = zip(*(part for chunk in unit.chunks(feed) for part in feed.split(chunk)), strict=True)
        pieces.append(FileRows(name, concatenate(parts)))
    return source.reader.day(pieces, keys[0], keys[0][0])


@pytest.mark.parametrize("files", ["lobster/*_1.zip", "lean/ibm/20131007_*", "lean/bac/*"])
def test_a_real_day_is_the_same_in_stretches(data, files):
    paths = sorted(data.glob(files))
    whole = real_day(paths)
    assert len(whole.events) > 20_000
    with as_if_busy(stretch_rows=2000, block_rows=4096):
        assert contents(real_day(paths)) == contents(whole)
