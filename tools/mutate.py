"""Plants bugs with cosmic-ray's operators, one at a time in a copy of the source, and says which the tests miss.

Needs `pip install cosmic-ray`. Each bug meets only the nearest quick tests, so the share found is a floor.
"""

import argparse
import difflib
import os
import random
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from cosmic_ray.ast import ast_nodes, get_ast
from cosmic_ray.mutating import mutate_code
from cosmic_ray.plugins import get_operator

ROOT = Path(__file__).parents[1]
PACKAGES = ("output", "pipeline", "hawkes", "analysis")
# Those that resemble slips of the hand. Others, such as + for <<, mostly crash.
OPERATORS = (
    "AddNot",
    "ReplaceAndWithOr",
    "ReplaceOrWithAnd",
    "ReplaceBinaryOperator_Add_Sub",
    "ReplaceBinaryOperator_Sub_Add",
    "ReplaceBinaryOperator_Mul_Div",
    "ReplaceBinaryOperator_Div_Mul",
    "ReplaceComparisonOperator_Eq_NotEq",
    "ReplaceComparisonOperator_Lt_Gt",
    "ReplaceComparisonOperator_Gt_Lt",
)
Bug = tuple[Path, str, int]


def possible_bugs(package: str) -> list[Bug]:
    bugs: list[Bug] = []
    for path in sorted((ROOT / "lib" / "lobhawkes" / package).rglob("*.py")):
        nodes = list(ast_nodes(get_ast(path.read_text())))
        for name in OPERATORS:
            operator = get_operator(f"core/{name}")()
            places = sum(1 for node in nodes for _ in operator.mutation_positions(node))
            bugs += [(path, name, place) for place in range(places)]
    return bugs


def fail_on(path: Path, text: str, tests: list[str], python: str) -> bool:
    """Whether the tests fail, or hang, where one source file has this text."""
    with tempfile.TemporaryDirectory() as copy:
        shutil.copytree(ROOT / "lib", Path(copy, "lib"))
        Path(copy, path.relative_to(ROOT)).write_text(text)
        command = [python, "-m", "pytest", "-x", "-q", "-m", "not (platforms or slow or long)", *tests]
        environment = os.environ | {"PYTHONPATH": f"{copy}/lib", "OPENBLAS_NUM_THREADS": "1"}
        try:
            return subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, timeout=600).returncode != 0
        except subprocess.TimeoutExpired:
            return True


def is_found(bug: Bug, tests: list[str], python: str) -> bool:
    path, name, place = bug
    before = path.read_text()
    after = mutate_code(before, get_operator(f"core/{name}")(), place)
    found = fail_on(path, after, tests, python)
    change = [line for line in difflib.ndiff(before.splitlines(), after.splitlines()) if line.startswith("+ ")]
    print("found " if found else "MISSED", path.relative_to(ROOT), name, *change, flush=True)
    return found


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--each", type=int, default=20, help="bugs in each package")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--python", default=sys.executable, help="the one that runs the tests")
    given = parser.parse_args()
    chosen = [
        (bug, [f"tests/{package}"], given.python)
        for package in PACKAGES
        for bug in random.Random(given.seed).sample(possible_bugs(package), given.each)
    ]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        outcomes = list(pool.map(is_found, *zip(*chosen, strict=True)))
    print(f"{sum(outcomes)} of {len(outcomes)} were found")
