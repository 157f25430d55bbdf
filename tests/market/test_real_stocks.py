"""Markets that react, learnt from real stocks, beside those stocks."""

import numpy as np
import pytest

import lobhawkes
from lobhawkes.events.events import KINDS, SIDES
from lobhawkes.market import loop
from lobhawkes.pipeline.commands.simulate import write_market
from lobhawkes.pipeline.reacting import reacting_days
from support.helpers import DAYS, events_of

pytestmark = pytest.mark.long
SOURCES = {"AMZN": "lobster/LOBSTER_SampleFile_AMZN_2012-06-21_1.zip", "IBM": "lean/ibm", "BAC": "lean/bac"}


@pytest.fixture(scope="module", params=SOURCES)
def stock(request, data, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    settings = {"model": "book", "bins": "quantile", "method": "likelihood", "state": "spread,queues"}
    results = lobhawkes.run(
        data / SOURCES[request.param], out=folder / "out", engine="local", no_report=True, **settings
    )
    days = reacting_days(results.stored, request.param)
    return request.param, days, write_market(days, DAYS[:5], 0, str(folder / "sim")).figures, folder


def test_five_simulated_days_are_like_the_real_ones(stock):
    name, days, simulated, _ = stock
    for figure, share in (("events_per_s", 0.15), ("spread_median", 0.25), ("queue_median", 0.5)):
        assert simulated[figure] == pytest.approx(days.real[figure], rel=share), figure
    factor = 2 if name == "BAC" else 1.5
    for figure in ("volatility_1s", "volatility_60s", "markout_1s"):
        assert 1 / factor < simulated[figure] / days.real[figure] < factor, figure
    assert (days.tick, days.calendar.day_in_words) == (0.01, "09:30 to 16:00")


def test_reconstruction_gives_back_exactly_the_events_that_were_drawn(stock):
    _, days, _, folder = stock
    events, _ = events_of(folder / "sim" / f"day={DAYS[0]}", folder / "events")
    drawn = days.rows(DAYS[0], 0)[1:]
    assert np.array_equal(events.ts_ns, drawn[:, loop.TS_NS])
    assert np.array_equal(events.kind, np.array(KINDS)[drawn[:, loop.KIND]])
    assert np.array_equal(events.side, np.array(SIDES)[drawn[:, loop.SIDE]])
    assert np.array_equal(events["size"], drawn[:, loop.SIZE])
