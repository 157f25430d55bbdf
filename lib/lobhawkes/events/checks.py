"""The warnings and errors that follow from a day's quality figures."""

from lobhawkes.errors import InputError
from lobhawkes.events.quality import SET_ASIDE, Quality

CONFLATED = (
    "Over a quarter of the traded size shows as no decrease of the book, as is usual where quotes are conflated or "
    "consolidated, or orders hidden. Some limit orders and cancels are then netted away."
)
OFF_THE_QUOTES = (
    "Most trades are priced far from the quotes, so the two differ in scale, and inferred sides and cancels are wrong. "
    "One of them may be adjusted for splits or dividends, or in another unit. Export both unadjusted, or give one of "
    "them a price_scale in the mapping."
)
_TRADES_OVER_QUEUES = 20
"""A median trade of this many median queues suggests that the two are in different units."""
_ENOUGH = 20
"""A share of fewer cases than this is no reason to refuse a day."""
_ENOUGH_FOR_SIDES = 50
"""Fewer trades than this may all be on one side by chance."""
_LARGE_SHARES = {
    **dict.fromkeys(("rows_zero_size", "trades_unsigned"), ("executions", 0.1)),
    **dict.fromkeys(("rows_not_tick", "rows_suspicious", "rows_stale", "rows_gap", "rows_snapshot"), ("rows", 0.1)),
    "events_unobserved": ("events", 0.1),
    "quotes_stub": ("quotes", 0.1),
    # These are usual, or were asked for.
    **dict.fromkeys(("rows_off_book", "rows_auction"), ("rows", 0.5)),
    "trades_hidden_dropped": ("executions", 0.5),
    "rows_filtered": ("rows", 0.95),
}
"""Each reason for setting rows aside is measured against this figure, and earns a warning from this share."""


def check_sides(agreeing: int, contradicting: int) -> float:
    """Return the share of declared sides that the quotes contradict, and refuse a day on which most are."""
    decided = agreeing + contradicting
    if decided >= _ENOUGH and contradicting > 0.7 * decided:
        raise InputError(
            f"{contradicting:,} of {decided:,} declared trade sides contradict the quotes (buys print at the bid). "
            "The side codes are probably flipped: the column may name the resting order, not the aggressor"
        )
    return contradicting / decided if decided else 0.0


def check_spread(two_sided: int, crossed: int) -> None:
    if two_sided >= _ENOUGH and crossed > 0.9 * two_sided:
        raise InputError(
            f"the bid is above the ask in {crossed:,} of {two_sided:,} quotes: the bid and ask columns are "
            "probably swapped"
        )


def day_warnings(quality: Quality, *, has_book: bool, from_ticks: bool) -> list[str]:
    """Return a day's warnings. They leave out its own figures, which are in the table, so that days can be grouped."""
    if quality.off_quotes_share > 0.7:  # the other checks would only blame its symptoms
        return [OFF_THE_QUOTES, *_much_set_aside(quality)]
    is_one_sided = quality.trades >= _ENOUGH_FOR_SIDES and from_ticks and abs(quality.buy_share - 0.5) > 0.48
    is_sampled = quality.resolution.is_sampled
    sides_are_given = quality.side_declared_share > 0.5
    is_unmatched = quality.unmatched_share > 0.25 and not (is_sampled or quality.quotes_without_sizes)
    # Where no cancel of a trade's size lies near it, no tolerance would match more.
    is_conflated = quality.mirrored_share < 0.2 and quality.unmatched_share < 0.9
    checks = [
        (
            sides_are_given and not has_book and quality.side_against_price_share > 0.7,
            "The given sides contradict the prices: buys mostly lower the price, and sells raise it. The column may "
            "name the maker's side, not the taker's. If so, swap buy and sell in the mapping.",
        ),
        (
            is_one_sided and not sides_are_given,
            "Nearly all of the day's trades are inferred to be on one side, which a market does not do. Check that "
            "trades and quotes have one scale of prices, one clock and one venue.",
        ),
        (
            is_one_sided and sides_are_given,
            "Nearly all of the day's trades are on one side, which a market does not do. The side column is probably "
            "faulty: leave the day out, or map the file without its sides.",
        ),
        (
            quality.split_order_share > (0.5 if has_book else 0.1),
            "Many trades follow one of the same side within microseconds, like unmerged fills of one order, which "
            "inflates the norms. Map taker_order, or add --merge-trades 0.0002 (0.001 on a millisecond clock).",
        ),
        (
            quality.quotes_without_sizes > 0 and quality.trades > 0,
            "The quotes have no sizes, so they show only moves of the mid-price: use --model price.",
        ),
        (
            quality.side_contradicted_share > 0.2,
            "Over a fifth of declared trade sides contradict the quotes. The side codes may be flipped, or trades "
            "and quotes may be on different clocks or from different venues.",
        ),
        (
            quality.executions >= _ENOUGH and quality.mirrored_share > 0.5 and not is_sampled,
            "Most trades are mirrored by a cancel, so their effect on the book is probably counted twice. Check "
            "--match-tolerance, and that trades and quotes have one clock and one unit of size.",
        ),
        (
            quality.median_trade_size > _TRADES_OVER_QUEUES * quality.median_queue > 0
            and not quality.quotes_without_sizes,
            "The typical trade is over twenty times the queue that it meets. Trades and quotes may have different "
            "units of size, or the sizes may be cumulative.",
        ),
        (
            is_unmatched and not is_conflated,
            "Over a quarter of the traded size matches no decrease of the book. Where the book did fall, that is "
            "counted as a cancel. Check --match-tolerance, the size scales, and that trades and quotes are of one "
            "venue.",
        ),
        (
            from_ticks and has_book and quality.executions == 0 and not quality.quotes_without_sizes,
            "Quotes but no trades: every decrease of the book is counted as a cancel. Is a trades file missing?",
        ),
        (
            quality.quotes_crossed > 0.05 * quality.quotes,
            "The book is crossed in over 5% of quotes. Keep one venue, or leave auctions out with --hours.",
        ),
        (
            quality.events >= 1000 and quality.longest_silence_s > 0.1 * quality.observed_s,
            "Over a tenth of the day passes without an event, which inflates the kernels if the market was shut or "
            "the feed down. Narrow --hours, or set --max-gap.",
        ),
        (
            quality.rows_outside_hours > 0.8 * quality.rows,
            "Most rows fall outside the trading hours. Check --hours and --timezone.",
        ),
        (
            quality.quotes_incomplete > max(0.05 * quality.quotes, _ENOUGH),
            "Over 5% of quotes come before a side's price and size have both been given, so that side made no events. "
            "Does the input start with a whole quote?",
        ),
        (is_unmatched and is_conflated, CONFLATED),
        (quality.rows_duplicate > 0, "Some rows were given twice, and were used once."),
    ]
    return [*(text for applies, text in checks if applies), *_much_set_aside(quality)]


def _much_set_aside(quality: Quality) -> list[str]:
    figures = quality.figures()
    return [
        f"A large share of the input was set aside: {SET_ASIDE[name]}. The quality table counts it as {name}."
        for name, (whole, share) in _LARGE_SHARES.items()
        if figures[name] >= _ENOUGH and figures[name] > share * figures[whole]
    ]
