"""The job: find the days, count the new ones on executors, solve, and commit a result."""
