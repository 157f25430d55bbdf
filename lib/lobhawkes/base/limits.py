"""Sizes beyond which input is refused at once, before it can exhaust memory."""

MAX_COMPONENTS = 96
MAX_SIZE_BINS = 32
MAX_LAG_BINS = 20_000
MAX_UNKNOWNS = 16_000
"""Components times kernel cells: the Wiener-Hopf matrix then takes 2 GB."""
MAX_LINE_BYTES = 1 << 20
MAX_UNPACKED_BYTES = 256 << 20
"""A part of a file that can only be unpacked whole may take this much, or the next factor times the file's size."""
MAX_UNPACKED_FACTOR = 100
MAX_ROWS_PER_DAY = 50_000_000
MAX_DURATION_S = 1e8
MAX_LAG_S = 1e6
