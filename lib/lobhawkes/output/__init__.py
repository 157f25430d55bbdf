"""What a job stores: its paths, its manifest, a day's counts, and how a result is committed and read."""
