"""A markout starts at the event's own book update: however trades are stamped, and however many events share a time."""

import zipfile

import numpy as np
import pandas as pd
import pytest

from support.helpers import DAYS, events_of, quick_run, ticks
from support.placebos import with_trades_restamped

TOLERANCE_S = 0.001


def impact_of(results):
    return results.table("impact").to_pandas().set_index(["lag_s", "component"])


def trades_impact(source, model, delays_ns):
    """The mean of buys' and sells' impacts, each in its own direction, by lag."""
    restamped = with_trades_restamped(source, *delays_ns)
    impact = impact_of(quick_run(restamped, None, model=model, impact=True, match_tolerance=TOLERANCE_S)).impact
    buys, sells = ("Ta", "Tb") if model == "book" else ("B", "S")
    return (impact.xs(buys, level=1) - impact.xs(sells, level=1))[[0, 0.01, 1, 10]] / 2


@pytest.mark.parametrize(
    ("model", "delays_ns"),
    [
        ("book", (200_000, 200_000)),
        *(
            pytest.param(model, delays_ns, marks=pytest.mark.long)
            for model in ("book", "signed")
            for delays_ns in ((-990_000, -990_000), (990_000, 990_000), (-990_000, 990_000), (0, 990_000))
        ),
    ],
)
def test_moving_the_stamps_of_real_trades_hardly_changes_their_impact(amzn, model, delays_ns):
    np.testing.assert_allclose(trades_impact(amzn, model, delays_ns), trades_impact(amzn, model, (0, 0)), rtol=0.05)


@pytest.mark.parametrize("model", ["book", pytest.param("price", marks=pytest.mark.long)])
def test_each_move_of_a_busy_millisecond_feed_is_credited_once(data, model):
    with zipfile.ZipFile(next((data / "lean" / "bac").rglob("*_quote.zip"))) as archive:
        quotes = pd.read_csv(archive.open(archive.namelist()[0]), header=None)
    prices = quotes[[1, 3]].where(quotes[[1, 3]] > 0).ffill() / 1e4
    steps = prices.diff()[quotes[0].between(34_200_000, 57_600_000, inclusive="left")].to_numpy() / 2

    own = impact_of(quick_run(data / "lean" / "bac", None, model=model, impact=True)).loc[0]
    credited = own.response * own.events
    assert (own.impact == own.response).all()
    assert credited.sum() == pytest.approx(np.nansum(steps), abs=0.02)
    if model == "book":  # the price model nets the moves of one time
        assert credited.abs().sum() == pytest.approx(np.nansum(np.abs(steps)), rel=0.02)
        assert np.sign(credited[["La", "Ca", "Ta", "Lb", "Cb", "Tb"]]).tolist() == [-1, 1, 1, 1, -1, -1]


@pytest.mark.parametrize(("clock_ns", "delay_ns"), [(1_000_000, 0), (1000, -3000), (1000, 3000)])
def test_exported_events_keep_their_own_moves(clock_ns, delay_ns, tmp_path):
    day = ticks(DAYS[0]).drop_columns(["seq"]).to_pandas()
    day["ts_ns"] = day.ts_ns // clock_ns * clock_ns + delay_ns * (day.type == "trade")
    day.sort_values("ts_ns", kind="stable").to_parquet(tmp_path / "ticks.parquet")
    events, _ = events_of(tmp_path / "ticks.parquet", tmp_path / "out", "--match-tolerance", TOLERANCE_S)
    from_ticks = quick_run(tmp_path / "ticks.parquet", None, impact=True, match_tolerance=TOLERANCE_S)
    from_events = quick_run(events, None, impact=True)
    credited = [own.response * own.events for own in (impact_of(from_events).loc[0], impact_of(from_ticks).loc[0])]
    np.testing.assert_allclose(*credited, rtol=1e-4)
