"""The figures of docs/benchmarks.md. Needs Linux, two cores, and 3 GB of disk for the full form."""

import argparse
import tempfile
from pathlib import Path

import accuracy
import coverage_of_intervals
import reading
import recovery
import speed
import study

PARTS = ("speed", "reading", "recovery", "accuracy", "coverage")

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="40 days instead of 350, and fewer simulations")
    parser.add_argument("--only", choices=PARTS, action="append")
    parser.add_argument("--work", type=Path, help="a folder in which to keep the simulated inputs between runs")
    options = parser.parse_args()
    parts, quick = options.only or PARTS, options.quick
    with tempfile.TemporaryDirectory() as scratch:
        work = options.work or Path(scratch)
        work.mkdir(exist_ok=True)
        if {"speed", "reading"} & set(parts):
            print("| Measure | Figure | Target |\n|---|---|---|")
        if "speed" in parts:
            study.main(quick, work, speed.main(quick))
        if "reading" in parts:
            reading.main(quick, work)
        if "recovery" in parts:
            recovery.main(quick, work)
        if "accuracy" in parts:
            accuracy.main(quick)
        if "coverage" in parts:
            coverage_of_intervals.main(quick)
