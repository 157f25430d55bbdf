"""A lag's bin is found without a search. A float's bits grow as its logarithm does, so their head indexes a table."""

import numpy as np
from numba import uint64

from lobhawkes.base.jit import jit

_BITS_OF_ONE = int(np.float64(1).view(np.int64))
"""These are the bits of the shortest lag, one nanosecond, as a double."""
_FRACTION_BITS = 52
"""A double has so many bits below its exponent."""


def bin_table(upper_edges_ns: np.ndarray) -> tuple[np.ndarray, int]:
    """Return the table and the shift for `bin_of`, given the positive upper edges of bins (a, b].

    The shift leaves at most one edge among the lags of an entry. Adding the entry to a lag's bits replaces their head
    by the bin, and carries into the next bin just past that edge.
    """
    edge_bits = upper_edges_ns.astype(np.float64).view(np.int64)
    shift = int(np.diff(edge_bits).min(initial=1 << _FRACTION_BITS)).bit_length() - 1
    first_bits = _BITS_OF_ONE + (np.arange(((edge_bits[-1] - _BITS_OF_ONE) >> shift) + 1) << shift)
    first_bin = np.searchsorted(edge_bits, first_bits)
    up_to_edge = np.minimum(edge_bits[first_bin] - first_bits + 1, 1 << shift)
    return ((first_bin + 1) << shift) - up_to_edge - first_bits, shift


@jit
def bin_of(lag_ns: int, table: np.ndarray, shift: int) -> int:
    """Return the bin of a lag, which must lie between 1 ns and the last edge."""
    bits = np.float64(lag_ns).view(np.int64)
    return (bits + table[uint64(bits - _BITS_OF_ONE) >> uint64(shift)]) >> shift


def histogram(lags_ns: np.ndarray, upper_edges_ns: np.ndarray) -> np.ndarray:
    """Return how many lags lie in each bin (a, b], the first of which starts at zero."""
    return _histogram(lags_ns, upper_edges_ns, *bin_table(upper_edges_ns))


@jit
def _histogram(lags_ns: np.ndarray, upper_edges_ns: np.ndarray, table: np.ndarray, shift: int) -> np.ndarray:
    counts = np.zeros(len(upper_edges_ns), np.int64)
    for lag_ns in lags_ns:
        if 0 < lag_ns <= upper_edges_ns[-1]:
            counts[bin_of(lag_ns, table, shift)] += 1
    return counts
