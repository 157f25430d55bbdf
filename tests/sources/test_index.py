"""A digest names rows, however they were cut into chunks or files."""

import numpy as np
import pytest

from lobhawkes.readers.ticks import Row, Ticks
from lobhawkes.sources.index import RowDigest, combined

ROWS = Ticks({"ts_ns": np.arange(6), "row": np.zeros(6, np.int8), "bid_size": np.arange(6.0)})


def digest(*chunks, ordered):
    found = RowDigest(ordered)
    for chunk in chunks:
        found.add(chunk)
    return str(found)


@pytest.mark.parametrize("ordered", [True, False])
def test_a_digest_follows_the_rows_and_not_their_chunks(ordered):
    whole = digest(ROWS, ordered=ordered)
    blank_line = Ticks({"ts_ns": np.zeros(1, np.int64), "row": np.array([Row.NOT_DATA], np.int8)})
    assert digest(ROWS.take(slice(2)), blank_line, ROWS.take(slice(2, 6)), ordered=ordered) == whole
    assert digest(ROWS.with_columns(bid_size=np.ones(6)), ordered=ordered) != whole
    assert (digest(ROWS.take(np.arange(6)[::-1]), ordered=ordered) != whole) == ordered


def test_the_digests_of_a_tables_files_combine_to_that_of_its_rows():
    files = [digest(ROWS.take(rows), ordered=False) for rows in (slice(4, 6), slice(4))]
    assert combined(files) == digest(ROWS, ordered=False)
