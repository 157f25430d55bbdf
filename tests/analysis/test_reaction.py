"""A reaction time is given only where the feed's clock can show it."""

import pytest

from support.helpers import events_of, quick_run


def assert_faster_than_the_clock(source):
    summary = quick_run(source, None).summary[0]
    assert summary["reaction_time_s"] is None
    assert any("faster than the clock" in sentence for sentence in summary["findings"])


def test_a_real_day_loses_its_reaction_time_on_a_millisecond_clock(amzn, tmp_path):
    events = events_of(amzn, tmp_path)[0].drop(columns="mid")
    assert quick_run(events, None).summary[0]["reaction_time_s"] < 0.001
    assert_faster_than_the_clock(events.assign(ts_ns=events.ts_ns // 10**6 * 10**6))


@pytest.mark.long
@pytest.mark.parametrize("stock", ["ibm", "bac"])
def test_a_millisecond_feed_has_no_reaction_time(data, stock):
    assert_faster_than_the_clock(data / "lean" / stock)
