"""Arrays become tidy rows, and users' text stays text in a spreadsheet."""

import numpy as np
import pyarrow as pa

from lobhawkes.analysis.tidy import tidy, to_csv


def test_each_combination_of_labels_has_its_own_value():
    table = tidy({"target": ["a", "b"], "source": ["x", "y", "z"]}, norm=np.array([[1, 2, 3], [4, np.nan, 6]]), days=5)
    assert table.to_pydict() == {
        "target": list("aaabbb"),
        "source": list("xyzxyz"),
        "norm": [1, 2, 3, 4, None, 6],
        "days": [5] * 6,
    }


def test_a_formula_is_disarmed_and_a_negative_number_is_not():
    lines = to_csv(pa.table({"name": ["=1+1", "a-b"], "value": [-1, 2]})).decode().splitlines()
    assert lines[1:] == ['"\'=1+1",-1', '"a-b",2']
