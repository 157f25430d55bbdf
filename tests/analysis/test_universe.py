"""Findings across series, on figures whose right answer is known."""

import numpy as np
import pytest
from scipy import stats

from lobhawkes.analysis.summary import FitSummary
from lobhawkes.analysis.universe import SeriesFigures, by_activity, by_venue, comparable, main_figures
from lobhawkes.readers.formats import venue_of


def summary(name, events, share, *, half_width=0.05, model="signed"):
    return FitSummary.model_construct(
        instrument=name,
        venue=venue_of(name, "databento"),
        model=model,
        days=2,
        events=[events, events],
        local_endogenous_share=share,
        local_endogenous_share_interval=(share - half_width, share + half_width),
    )


def universe_of(shares, activity):
    """`shares` is [instrument, venue]."""
    return [
        SeriesFigures(summary(f"S{number}@{39 + venue}", activity[number], share))
        for (number, venue), share in np.ndenumerate(shares)
    ]


def test_a_venue_is_shown_by_its_name_beside_the_instruments_own():
    assert SeriesFigures(summary("CX@41", 9, 0.5)).label == "CX@41 (IEX)"
    assert SeriesFigures(summary("CX@999", 9, 0.5)).label == "CX@999"
    assert SeriesFigures(summary("CX", 9, 0.5)).label == "CX"
    assert venue_of("CX@41", "ticks") == "41"


def test_the_tests_are_spearmans_and_friedmans():
    random = np.random.default_rng(1)
    shares = random.uniform(0.2, 0.5, (40, 3)) + np.array([0, 0.02, 0.05])
    activity = random.integers(100, 10_000, 40)
    universe = universe_of(shares, activity)
    expected = stats.spearmanr(activity, np.median(shares, axis=1))
    assert by_activity(universe).rank_correlation == pytest.approx(expected.statistic)
    assert by_activity(universe).p_value == pytest.approx(expected.pvalue, abs=0.04)
    assert by_venue(universe).p_value == pytest.approx(stats.friedmanchisquare(*shares.T).pvalue, abs=0.04)
    assert by_venue(universe).shares["IEX"] == np.median(shares[:, 2])


def test_planted_differences_are_found():
    activity = np.arange(1, 13) * 100
    universe = universe_of(activity[:, None] / 2000 + np.array([0, 0.1, 0.2]), activity)
    found = by_activity(universe)
    assert found.p_value < 0.01 and by_venue(universe).p_value < 0.01
    assert (found.quieter, found.busier) == pytest.approx((0.275, 0.575))


def test_an_instrument_on_several_venues_counts_once():
    """Were its venues taken as separate evidence, a fifth of these would be claimed."""
    random = np.random.default_rng(2)
    draws = (np.repeat(random.uniform(0.2, 0.8, (10, 1)), 4, axis=1) for _ in range(100))
    claims = sum(by_activity(universe_of(shares, np.arange(1, 11))).p_value <= 0.01 for shares in draws)
    assert claims <= 5


def test_thin_series_and_other_models_are_not_compared():
    fits = [summary("A", 9, 0.5), summary("B", 9, 0.5), summary("C", 9, 0.5, half_width=0.3)]
    fits += [summary("D", 9, 0.1, model="unsigned"), summary("D", 9, 0.9, model="book")]
    universe = main_figures(fits, {"D": "book"})
    assert [series.share for series in universe if series.name == "D"] == [0.9]
    assert [series.name for series in comparable(universe)] == ["A", "B"]
    assert by_activity(universe) is None and by_venue(universe) is None
