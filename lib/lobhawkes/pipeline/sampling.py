"""What a few days show of an instrument: its sizes, whether it has quotes, and the states of its book."""

from collections.abc import Sequence

import numpy as np

from lobhawkes.events.components import MODELS_OF_THE_BOOK, quantile_edges
from lobhawkes.events.events import TRADE, Day
from lobhawkes.hawkes.state import StateBins
from lobhawkes.market.path import queues_of
from lobhawkes.output.records.day_events import stored_imbalances
from lobhawkes.sources.series import SeriesDay
from lobhawkes.sources.source import DayMessage

_SAMPLE_DAYS = 5
"""Bins are chosen from this many days, evenly spread."""
_MOST_VALUES = 1000
"""A day's histogram has at most about this many values, since it travels to the driver."""
Histogram = tuple[list[float], list[int]]
"""A histogram is sorted distinct values, and their counts."""


class DaySample(DayMessage):
    trade_sizes: Histogram
    event_sizes: Histogram
    spreads: Histogram
    imbalances: Histogram
    queues: Histogram
    has_quotes: bool


def spread_out(days: Sequence[SeriesDay]) -> list[SeriesDay]:
    return [days[at] for at in np.unique(np.linspace(0, len(days) - 1, _SAMPLE_DAYS).round().astype(int))]


def sample_of(series: str, date: str, day: Day) -> DaySample:
    events = day.events
    return DaySample(
        series=series,
        day=date,
        trade_sizes=_histogram(events.size[events.kind == TRADE]),
        event_sizes=_histogram(events.size),
        spreads=_histogram(events.spread),
        imbalances=_histogram(stored_imbalances(events)),
        queues=_histogram(queues_of(day).ravel()),
        has_quotes=len(day.book_observed_ns) > 0,
    )


def sample_day(day: SeriesDay, legs: list[Day]) -> tuple[DayMessage, dict[str, bytes]]:
    return sample_of(day.series, day.day, legs[0]), {}


def _histogram(values: np.ndarray) -> Histogram:
    """Return a histogram of the values. Quantiles stand in for them where they are many."""
    distinct, counts = np.unique(values[~np.isnan(values)].astype(float), return_counts=True)
    if len(distinct) > _MOST_VALUES:
        reached = np.cumsum(counts)
        kept = np.unique(np.searchsorted(reached, np.linspace(1, reached[-1], _MOST_VALUES)))
        distinct = distinct[kept]
        counts = np.diff(reached[kept], prepend=0)
    return distinct.tolist(), counts.tolist()


def _pooled(histograms: Sequence[Histogram]) -> tuple[np.ndarray, np.ndarray]:
    values, counts = np.hstack(histograms)
    distinct, index = np.unique(values, return_inverse=True)
    return distinct, np.bincount(index, counts)


def suggested_edges(samples: Sequence[DaySample], model: str, bins: int) -> tuple[float, ...]:
    of_all_events = model in (*MODELS_OF_THE_BOOK, "custom")
    return quantile_edges(
        *_pooled([sample.event_sizes if of_all_events else sample.trade_sizes for sample in samples]), bins
    )


def suggested_state_bins(samples: Sequence[DaySample], chosen: StateBins | None) -> StateBins:
    """Return the bins of the book's state. Any that were `chosen` before stay as they are."""
    spreads = _pooled([sample.spreads for sample in samples])
    imbalances = _pooled([sample.imbalances for sample in samples])
    bins = chosen or StateBins.chosen_from(*spreads, *imbalances)
    if bins.queue_edges is not None:
        return bins
    return bins.with_queues(*_pooled([sample.queues for sample in samples]))
