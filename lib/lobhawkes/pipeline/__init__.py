"""The stages of a run, each a function of the one before: index, days, sums, fits and result."""
