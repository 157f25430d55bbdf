"""Each fault of a day's figures gets its own warning, and a sound day gets none."""

from dataclasses import replace

import pytest

from lobhawkes import InputError
from lobhawkes.events import checks
from lobhawkes.events.quality import Quality

SOUND = Quality(
    rows=10_000,
    events=9000,
    trades=1000,
    executions=1200,
    quotes=8000,
    clock_ns=1,
    buy_share=0.5,
    observed_s=20_000,
    longest_silence_s=60,
    median_queue=200,
    median_trade_size=100,
    side_declared_share=1,
)
FAULTS = {
    "off the quotes": {"off_quotes_share": 0.8},
    "one declared side": {"buy_share": 0.99},
    "one inferred side": {"buy_share": 0.01, "side_declared_share": 0},
    "unmerged fills": {"split_order_share": 0.6},
    "no sizes": {"quotes_without_sizes": 8000},
    "contradicted sides": {"side_contradicted_share": 0.3},
    "mirrored": {"mirrored_share": 0.6},
    "two units": {"median_trade_size": 5000},
    "unmatched": {"unmatched_share": 0.95},
    "conflated": {"unmatched_share": 0.3},
    "no trades": {"executions": 0, "trades": 0},
    "crossed": {"quotes_crossed": 500},
    "silent": {"longest_silence_s": 3000},
    "other hours": {"rows_outside_hours": 9000},
    "incomplete": {"quotes_incomplete": 500},
    "repeats": {"rows_duplicate": 1},
    "unsigned": {"trades_unsigned": 200},
}


def warnings_of(has_book=True, **figures):
    return checks.day_warnings(replace(SOUND, **figures), has_book=has_book, from_ticks=True)


def test_a_sound_day_has_no_warning():
    assert warnings_of() == []
    assert warnings_of(quotes_crossed=300, trades_unsigned=100, split_order_share=0.3, unmatched_share=0.2) == []


def test_each_fault_has_one_warning_of_its_own():
    found = {fault: warnings_of(**figures) for fault, figures in FAULTS.items()}
    assert {fault: len(warnings) for fault, warnings in found.items()} == dict.fromkeys(FAULTS, 1)
    assert len({warnings[0] for warnings in found.values()}) == len(FAULTS)
    assert found["conflated"] == [checks.CONFLATED]


def test_prices_judge_the_sides_only_where_there_is_no_book():
    assert warnings_of(side_against_price_share=0.9) == []
    assert len(warnings_of(has_book=False, side_against_price_share=0.9)) == 1


def test_sides_are_refused_once_enough_contradict_the_quotes():
    assert checks.check_sides(0, 0) == 0
    assert checks.check_sides(0, 19) == 1
    assert checks.check_sides(40, 60) == 0.6
    with pytest.raises(InputError):
        checks.check_sides(20, 80)


def test_a_book_that_is_nearly_always_crossed_is_refused():
    checks.check_spread(100, 80)
    checks.check_spread(10, 10)
    with pytest.raises(InputError):
        checks.check_spread(100, 95)
