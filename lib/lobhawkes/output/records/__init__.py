"""Records are made from a day's ticks, and cannot be made again once those expire: counts, events and statistics."""
