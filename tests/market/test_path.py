"""Following the book from a day's events, and counting their moves."""

from collections import Counter

import numpy as np
import pytest

from lobhawkes.events.events import ASK, BID, CANCEL, LIMIT, TRADE, Day, Events
from lobhawkes.events.quality import Quality
from lobhawkes.market.moves import EFFECTS, count_moves
from lobhawkes.market.path import BookPath, rounded_up
from support.books import TICK, book_day


def day_of(kind, side, size, moved, spread, ask_queue, bid_queue):
    """Return a day as reconstruction gives it: each event knows its spread and its imbalance, in single precision."""
    count = len(kind)
    imbalance = (np.array(bid_queue) - ask_queue) / (np.array(bid_queue) + ask_queue)
    events = Events(
        ts_ns=np.arange(1, count + 1),
        kind=np.array(kind, np.int8),
        side=np.array(side, np.int8),
        size=np.array(size, float),
        price=100 + TICK * np.arange(count),
        move=np.array(moved, np.int8),
        label=np.full(count, -1),
        spread=(TICK * np.array(spread)).astype(np.float32),
        imbalance=imbalance.astype(np.float32),
        own_move=np.zeros(count),
        update_row=np.arange(count),
        update_delay_ns=np.zeros(count, np.int64),
    )
    observed_ns = np.array([[0, count + 1]])
    return Day(events, observed_ns, observed_ns, 1, Quality())


@pytest.mark.parametrize(("seed", "lot"), [(0, 1), (1, 100), (2, 0.001)])
def test_the_queues_and_the_moves_are_recovered_from_the_imbalance(seed, lot):
    _, events = book_day(seconds=100, seed=seed, lot=lot)
    kind = events.kind.map({"limit": LIMIT, "cancel": CANCEL, "trade": TRADE})
    book = events.spread, events.ask_queue, events.bid_queue
    path = BookPath.of(day_of(kind, events.side == "bid", events["size"], events.widening != 0, *book))
    assert path.tick == TICK
    assert path.spread.tolist() == events.spread.tolist()
    assert path.widening[:-1].tolist() == events.widening[:-1].tolist()
    assert path.queues[:-1] == pytest.approx(events[["ask_queue", "bid_queue"]][:-1].to_numpy())


def test_queues_stay_whole_lots_where_the_book_changed_between_events():
    _, events = book_day(seconds=100, lot=100)
    events = events[np.arange(len(events)) % 7 > 0]
    kind = events.kind.map({"limit": LIMIT, "cancel": CANCEL, "trade": TRADE})
    book = events.spread, events.ask_queue.to_numpy(), events.bid_queue
    path = BookPath.of(day_of(kind, events.side == "bid", events["size"], events.widening != 0, *book))
    assert (path.queues[~np.isnan(path.queues)] % 100 == 0).all()


def test_each_effect_on_the_book_is_told_apart():
    story = [
        # kind, side, size, moved, spread, ask queue, bid queue, and the effect with its ticks and uncovered queue
        (LIMIT, ASK, 100, 0, 3, 200, 500, ("joins", 0, 0)),
        (CANCEL, BID, 100, 0, 3, 300, 500, ("shrinks", 0, 0)),
        (TRADE, BID, 70, 0, 3, 300, 400, ("prints", 0, 0)),
        (TRADE, ASK, 450, 1, 3, 300, 400, ("sweeps", 2, 900)),
        (LIMIT, BID, 200, 1, 5, 900, 400, ("improves", 4, 0)),
        (LIMIT, BID, 100, 1, 1, 900, 200, ("locks", 1, 0)),
        (CANCEL, ASK, 900, 1, 0, 900, 100, None),
        (LIMIT, BID, 100, 0, 1, 600, 100, ("joins", 0, 0)),
        # The ask's queue of 600 went before this trade's stamp, and uncovered 800 three ticks away.
        (TRADE, ASK, 600, 1, 4, 800, 200, ("clears", 3, 800)),
        (LIMIT, ASK, 100, 0, 4, 800, 200, ("joins", 0, 0)),
        (LIMIT, ASK, 100, 0, 4, 900, 200, ("joins", 0, 0)),
        (LIMIT, ASK, 100, 0, 4, 1000, 200, None),
    ]
    *columns, effects = zip(*story, strict=True)
    moves = count_moves(BookPath.of(day_of(*columns)), np.zeros(len(story), int))
    found = Counter()
    for move in moves:
        found[EFFECTS[move["effect"]], move["ticks"], move["uncovered"]] += move["count"]
    assert found == Counter(filter(None, effects))


def test_a_day_without_a_known_book_has_no_path():
    unknown = np.full(3, np.nan)
    assert BookPath.of(day_of([LIMIT] * 3, [ASK] * 3, [1] * 3, [0] * 3, unknown, unknown, unknown)) is None


def test_rounding_up_gives_inclusive_upper_edges():
    assert rounded_up(np.array([100, 101, 0.3, 0.31, 950, 67_100]), 1).tolist() == [100, 200, 0.3, 0.4, 1000, 70_000]
