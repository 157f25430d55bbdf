"""How each event moves the book, and the figures of the real book that a market that reacts is compared with."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from lobhawkes.analysis.daily import DailyAnalysis, DailySums, Sums
from lobhawkes.base.tallies import added
from lobhawkes.events.components import Model, Stream
from lobhawkes.events.events import KINDS, TRADE, Day
from lobhawkes.market.measures import BookSums
from lobhawkes.market.moves import EFFECTS, MOVE, count_moves
from lobhawkes.market.path import BookPath

_WORDS = {"kind": KINDS, "effect": EFFECTS}
"""These fields of a move are numbers in a tally, and words in the table."""


@dataclass(frozen=True, eq=False)
class BookMoves:
    """What the days with the commonest tick size show. Ticks of two sizes do not add."""

    days: int
    tick: float
    price: float
    """This is the last price that was quoted."""
    session_ns: tuple[int, int]
    """These are the start and the end of a whole day."""
    moves: np.ndarray
    sums: BookSums


def _of_day(stream: Stream, legs: Sequence[Day], model: Model) -> Sums | None:
    path = BookPath.of(legs[0])
    if path is None:
        return None
    events = legs[0].events
    quoted = events.price[(events.kind != TRADE) & ~np.isnan(events.price)]
    return {
        "moves": count_moves(path, stream.component % model.members[0].bins),
        "tick_and_price": np.array([path.tick, quoted[-1]]),
        "session_ns": stream.observed_ns.ravel()[[0, -1]],
        **vars(BookSums.of(path, legs[0].mids, stream.observed_ns)),
    }


def _finish(given: DailySums) -> BookMoves:
    every_day = [given.days[day] for day in sorted(given.days)]
    ticks = [float(day["tick_and_price"][0]) for day in every_day]
    tick = max(reversed(ticks), key=ticks.count)
    days = [day for day, own in zip(every_day, ticks, strict=True) if own == tick]
    # The upper quartile passes over days that were cut short, and over a few that a stray row has stretched.
    sessions = sorted((day["session_ns"].tolist() for day in days), key=lambda session: session[1] - session[0])
    start_ns, end_ns = sessions[3 * len(sessions) // 4]
    return BookMoves(
        days=len(days),
        tick=tick,
        price=float(days[-1]["tick_and_price"][1]),
        session_ns=(start_ns, end_ns),
        moves=added([day["moves"] for day in days]),
        sums=BookSums.summed([BookSums(day["totals"], day["returns"], day["spreads"], day["queues"]) for day in days]),
    )


def _tables(found: BookMoves) -> Iterator[tuple[str, pa.Table]]:
    columns = {name: np.ascontiguousarray(found.moves[name]) for name in MOVE.names or ()}
    columns |= {name: np.array(words)[columns[name]] for name, words in _WORDS.items()}
    yield "book_moves", pa.table(columns | {"events": found.moves["count"].astype(np.int64)})
    start_ns, end_ns = found.session_ns
    facts = {"days": found.days, "tick": found.tick, "price": found.price, "start_ns": start_ns, "end_ns": end_ns}
    yield "book_figures", pa.Table.from_pylist([facts | found.sums.figures()])


def moves_from_table(table: pa.Table) -> np.ndarray:
    """Return the tally that the table `book_moves` was made from."""
    moves = np.empty(table.num_rows, [*MOVE.descr, ("count", np.float64)])
    for name in MOVE.names or ():
        values = table[name].to_pylist()
        moves[name] = list(map(_WORDS[name].index, values)) if name in _WORDS else values
    moves["count"] = table["events"].to_numpy()
    return moves


BOOK_MOVES = DailyAnalysis(
    name="book_moves",
    is_asked=lambda settings: settings.learns_the_book,
    of_day=_of_day,
    why_none=(
        "Nothing shows how events move the book, so no market that reacts can be simulated. That needs the book model, "
        "and quotes with prices and sizes at every change."
    ),
    finish=_finish,
    table_names=("book_moves", "book_figures"),
    tables=_tables,
    only_model="book",
    subject="model of the queues",
)
