"""Packed columns, against numpy's own indexing."""

import numpy as np
import pytest

from lobhawkes.base import packed
from lobhawkes.base.intervals import observed_before, within

VALUES = np.where(np.arange(100) % 7, np.random.default_rng(0).normal(size=100), np.nan)


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(packed, "PLAIN_ROWS", 20)
    monkeypatch.setattr(packed, "BLOCK_ROWS", 8)
    monkeypatch.setattr(packed, "_SLAB_BYTES", 200)


@pytest.mark.parametrize(
    "which",
    [slice(None), slice(0, 0), slice(7, 33), slice(-1, None), slice(100, 200), slice(0, None, 9), np.array([99, 0, 0])],
)
def test_a_packed_column_is_indexed_as_an_array_is(which):
    column = packed.Packed(VALUES[:13])
    column.append(VALUES[13:])
    np.testing.assert_array_equal(column[which], VALUES[which], strict=True)


@pytest.mark.parametrize("which", [VALUES > 0, VALUES > 99, np.argsort(VALUES)])
def test_selected_rows_stay_packed(which):
    chosen = packed.selected(packed.Packed(VALUES), which)
    assert isinstance(chosen, packed.Packed)
    np.testing.assert_array_equal(packed.plain(chosen), VALUES[which], strict=True)


def test_a_table_is_packed_only_once_it_is_long():
    table = packed.Table()
    for start, kind in ((0, np.ndarray), (10, np.ndarray), (20, packed.Packed), (30, packed.Packed)):
        table.append(value=VALUES[start : start + 10])
        assert isinstance(table.columns["value"], kind)
    np.testing.assert_array_equal(table["value"], VALUES[:40])


def test_work_by_blocks_covers_every_value():
    observed_ns, ts_ns = np.array([[0, 4], [15, 18]]), np.arange(20)
    assert np.flatnonzero(within(observed_ns, ts_ns)).tolist() == [0, 1, 2, 3, 4, 15, 16, 17, 18]
    assert observed_before(observed_ns, ts_ns).tolist() == [0, 1, 2, 3, *[4] * 12, 5, 6, 7, 7]
    assert packed.count_values(ts_ns % 3, 4).tolist() == [7, 7, 6, 0]
