import math
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lobhawkes.base.text import abbreviate_list, decimals_for, digest, percent, slug


@given(st.text(max_size=80))
def test_any_text_gives_a_short_safe_file_name_that_no_other_case_of_it_has(text):
    assert re.fullmatch(r"[A-Za-z0-9_-]{1,49}", slug(text))
    if text.swapcase() != text:
        assert slug(text).lower() != slug(text.swapcase()).lower()


def test_a_plain_symbol_is_its_own_file_name():
    assert slug("FGBL-202403") == "FGBL-202403"


def test_a_digest_ignores_the_order_of_keys_alone():
    assert digest({"a": 1, "b": 2}) == digest({"b": 2, "a": 1}) != digest({"a": 2, "b": 1})


@pytest.mark.parametrize(("names", "listed"), [("abc", "a, b, c"), ("abcde", "a, b, c and 2 more")])
def test_a_long_list_shows_three_names_and_counts_the_rest(names, listed):
    assert abbreviate_list(list(names)) == listed


@pytest.mark.parametrize(
    ("half_width", "decimals"), [(30, 0), (2, 0), (0.2, 1), (0.02, 2), (1e-9, 3), (0, 2), (math.nan, 2), (math.inf, 2)]
)
def test_decimals_reach_the_first_digit_of_the_error(half_width, decimals):
    assert decimals_for(half_width) == decimals


@pytest.mark.parametrize(
    ("figures", "text"),
    [
        ((0.7312, 0.70, 0.76), "73% (70% to 76%)"),
        ((0.7312, 0.7272, 0.7352), "73.1% (72.7% to 73.5%)"),
        ((0.01, -0.001, 0.04), "1% (0% to 4%)"),
        ((0.7312, math.nan, math.nan), "73%"),
    ],
)
def test_a_share_has_no_more_digits_than_its_interval_allows(figures, text):
    assert percent(*figures) == text
