"""What is made from a day's ticks and cannot be made again once they expire: counts, events and statistics."""
