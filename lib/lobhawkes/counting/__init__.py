"""Events to pair counts: the additive summary of one day."""
