"""This module sums runs of neighbouring rows.

numpy's `add.reduceat` gives the same sums, but walks down one column at a time, which is several times slower on the
counts of a day.
"""

import math

import numpy as np

from lobhawkes.base.jit import jit, read_only


def sum_runs(values: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Return the sum of each run of rows, given the rising first rows of the runs. The last run ends with the rows."""
    row_shape = values.shape[1:]
    rows = values.reshape(len(values), math.prod(row_shape))
    sums = np.zeros((len(starts), rows.shape[1]), np.result_type(values, np.int64))
    _add_runs(read_only(rows), np.append(starts, len(values)), sums)
    return sums.reshape(len(starts), *row_shape)


@jit
def _add_runs(rows: np.ndarray, bounds: np.ndarray, sums: np.ndarray) -> None:
    for run in range(len(sums)):
        for row in range(bounds[run], min(bounds[run + 1], len(rows))):
            for column in range(rows.shape[1]):
                sums[run, column] += rows[row, column]
