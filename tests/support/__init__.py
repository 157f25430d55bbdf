"""What the tests and the benchmarks share: simulated inputs, controls and ways to run the job."""
