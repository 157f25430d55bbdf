"""A day's rows are put in the book's order, and a running volume becomes trades."""

import numpy as np
import pytest

from lobhawkes import InputError
from lobhawkes.events import ordering
from lobhawkes.readers.ticks import Row, Ticks


def rows_of(**columns):
    count = len(next(iter(columns.values())))
    usual = {"ts_ns": np.arange(count), "row": np.full(count, Row.TRADE, np.int8)}
    return Ticks(usual | {name: np.array(values) for name, values in columns.items()})


def test_a_row_is_a_repeat_only_with_the_same_id_and_content():
    ticks = rows_of(ts_ns=[1] * 6, id=[7, 7, 7, 8, 0, 0], size=[1.0, 1.0, 2.0, 1.0, 1.0, 1.0])
    ordering.mark_repeated_ids(ticks)
    assert np.flatnonzero(ticks["row"] == Row.DUPLICATE).tolist() == [1]


@pytest.mark.parametrize(("by_sequence", "sizes"), [(False, [3, 2, 1]), (True, [2, 1, 3])])
def test_rows_are_sorted_by_time_and_sequence_or_by_sequence_alone(by_sequence, sizes):
    kinds = [Row.TRADE, Row.TRADE, Row.TRADE, Row.FILTERED]
    ticks = rows_of(ts_ns=[5, 5, 4, 0], seq=[2, 1, 3, 0], size=[1.0, 2.0, 3.0, 4.0], row=kinds)
    ordering.keep_and_order(ticks, by_sequence=by_sequence)
    assert ticks["size"].tolist() == sizes


@pytest.mark.parametrize(
    ("volume", "kept"),
    [
        ([100, 90, 91, 92, 100], [100, 100]),
        ([100, 5, 110], [100, 110]),
        ([100, 5, 6, 7, 110], [100, 5, 6, 7, 110]),  # a new session
        ([100, 90, 95], [100, 90, 95]),  # the peak is never regained
    ],
)
def test_a_volume_that_steps_back_and_recovers_was_stale(volume, kept):
    ticks = rows_of(volume=np.array(volume, float))
    assert ordering.drop_stale_volumes(ticks) == len(volume) - len(kept)
    assert ticks["volume"].tolist() == kept


def test_each_rise_of_the_volume_is_a_trade():
    ticks = rows_of(volume=[10.0, 10.0, 14.0, 2.0, 5.0], price=[1.0] * 5)
    ordering.trades_from_volume(ticks)
    is_trade = ticks["row"] == Row.TRADE
    assert ticks["ts_ns"][is_trade].tolist() == [2, 4]
    assert ticks["size"][is_trade].tolist() == [4, 3]


def test_sizes_that_only_grow_are_refused_unless_they_are_few_and_small():
    ordering.trades_from_volume(rows_of(size=[1.0, 2.0, 3.0], ask_size=[5.0] * 3))
    ordering.trades_from_volume(rows_of(size=[*np.arange(1.0, 50), 1.0]))
    for ticks in rows_of(size=np.arange(1.0, 50)), rows_of(size=[100.0, 200.0, 300.0], ask_size=[5.0] * 3):
        with pytest.raises(InputError, match="cumulative_size"):
            ordering.trades_from_volume(ticks)
