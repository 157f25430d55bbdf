"""The figures of docs/benchmarks.md. Needs Linux, two cores, and 4 GB of disk for the full form."""

import argparse
import importlib
import sys
import tempfile
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "tests"))  # the simulated processes are the tests' own

from measuring import Options

PARTS = (
    "speed",
    "study",
    "universe",
    "scaling",
    "reading",
    "waiting",
    "joint",
    "likelihood",
    "recovery",
    "accuracy",
    "calibration_table",
    "intervals",
    "leads",
    "forecasts",
    "market",
    "proposals",
)

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="40 days instead of 350, and fewer simulations")
    parser.add_argument("--once", action="store_true", help="time each whole job once, instead of three times")
    parser.add_argument("--only", choices=PARTS, action="append")
    parser.add_argument("--work", type=Path, help="a folder in which to keep the simulated inputs between runs")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        options = Options(given.quick, given.once, given.work or Path(scratch))
        options.work.mkdir(exist_ok=True)
        for part in given.only or PARTS:
            print(f"\n## {part}", flush=True)
            importlib.import_module(part).main(options)
