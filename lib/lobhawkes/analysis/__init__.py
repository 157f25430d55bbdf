"""One instrument's whole analysis, from its stored days, as values and as tables."""
