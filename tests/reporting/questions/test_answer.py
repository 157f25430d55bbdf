"""A sentence shows the digits that its interval allows, and claims only what is clear."""

import numpy as np
import pytest

from lobhawkes.hawkes.uncertainty import Interval
from lobhawkes.reporting.questions.answer import MOST_ROWS, Table, in_words, is_clear


def interval(value, stderr):
    """With so many groups, Student's t is the normal distribution."""
    return Interval(np.array(value), np.array(stderr), 100_000)


@pytest.mark.parametrize(
    ("value", "stderr", "words"),
    [(0.1234, 0.01, "0.12 (0.10 to 0.14)"), (123.4, 10, "123 (104 to 143)"), (-0.001, 0.1, "0.0 (-0.2 to 0.2)")],
)
def test_the_digits_follow_the_interval(value, stderr, words):
    assert in_words(interval(value, stderr)) == words


def test_a_value_without_an_error_stands_alone():
    assert in_words(interval(0.123, np.nan), scale=100, unit="%") == "12%"


def test_a_claim_needs_99_percent_and_more_among_many():
    """The normal quantiles are 2.576 at 99%, and 3.291 at 99.9%."""
    found = interval([2.5, 2.6, -2.6, 3.2, 3.3], 1.0)
    assert is_clear(found).tolist() == [False, True, True, True, True]
    assert is_clear(found, among=10).tolist() == [False, False, False, False, True]


def test_a_long_table_keeps_its_latest_rows_and_says_so():
    long = Table.of("Days", {"day": range(MOST_ROWS + 5)})
    short = Table.of("Days", {"day": range(5)})
    assert (long.rows[0], len(long.rows), long.is_folded) == ((5,), MOST_ROWS, True)
    assert long.title != short.title == "Days"
    assert not short.is_folded
