"""Sizes beyond which input is refused at once, before it can exhaust memory."""

MAX_COMPONENTS = 96
MAX_SIZE_BINS = 32
MAX_LAG_BINS = 20_000
MAX_UNKNOWNS = 16_000
"""Components times kernel cells: the Wiener-Hopf matrix then takes 2 GB."""
MAX_LINE_BYTES = 1 << 20
MAX_ROWS_PER_DAY = 50_000_000
MAX_DURATION_S = 1e8
MAX_LAG_S = 1e6
