"""Input beyond these sizes is refused at once, before it can exhaust memory."""

MAX_COMPONENTS = 96
"""Pair counts grow as the square of the components. This allows four of the paper's books in one joint fit."""
MAX_SIZE_BINS = 32
"""Each size bin is a component, so this keeps one type from filling a model."""
MAX_LAG_BINS = 20_000
"""The paper has 1,550 lag bins, and a day's counts grow in proportion to their number."""
MAX_UNKNOWNS = 16_000
"""This limits components times kernel cells. The Wiener-Hopf matrix then takes 2 GB."""
MAX_LINE_BYTES = 1 << 20
"""No row of ticks comes near a mebibyte, so a longer line shows a file of another kind."""
MAX_UNPACKED_BYTES = 256 << 20
"""A part of a file that can only be unpacked whole may take this much, or the next factor times the file's size."""
MAX_UNPACKED_FACTOR = 100
"""Ticks compress by far less than this, so a file that unpacks to more is a threat to memory."""
MAX_ROWS_PER_DAY = 50_000_000
"""One task holds one instrument's day, which must fit its worker."""
MAX_DURATION_S = 1e8
"""A day may last about three years, which keeps sums of nanoseconds far inside 64 bits."""
MAX_LAG_S = 1e6
"""A lag may be about eleven days, which is fifty times the paper's longest."""
