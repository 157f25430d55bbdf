"""Plant bugs at random, one at a time in a copy of the source, and say which of them the tests miss.

A bug is a slip of the hand: a wrong operator, comparison or condition. It meets the quick tests that mirror its module,
then those of its package, and with --whole-suite all the others. Each set of tests must first pass without any bug.
A bug counts as found only if a test fails or hangs. One that stops the tests from starting shows nothing about them, so
another is drawn in its place.

mutmut would do this too, but it passes over decorated functions, which our compiled loops and properties are.
"""

import argparse
import ast
import os
import random
import shutil
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass
from enum import Enum
from functools import cache
from pathlib import Path

ROOT = Path(__file__).parents[1]
SOURCE = ROOT / "lib" / "lobhawkes"
SLIPS: dict[type[ast.AST], type[ast.AST]] = {
    ast.Add: ast.Sub,
    ast.Sub: ast.Add,
    ast.Mult: ast.Div,
    ast.Div: ast.Mult,
    ast.And: ast.Or,
    ast.Or: ast.And,
    ast.Eq: ast.NotEq,
    ast.NotEq: ast.Eq,
    ast.Lt: ast.Gt,
    ast.Gt: ast.Lt,
    ast.LtE: ast.GtE,
    ast.GtE: ast.LtE,
}
"""Each operator may be mistaken for this one. Other changes, such as + for <<, mostly crash."""
TIMES_AS_LONG = 5
"""Tests hang if they take so many times as long as without the bug, and a minute more for compiling."""


class Outcome(Enum):
    PASSED = 0
    FAILED = 1
    DID_NOT_START = 2


@dataclass(frozen=True)
class Bug:
    """One expression of one file, and what takes its place."""

    path: Path
    right: ast.expr
    wrong: ast.expr

    def planted(self) -> bytes:
        """Return the file's content with the bug in it."""
        lines = self.path.read_bytes().splitlines(keepends=True)
        assert self.right.end_lineno is not None
        before = b"".join(lines[: self.right.lineno - 1]) + lines[self.right.lineno - 1][: self.right.col_offset]
        after = lines[self.right.end_lineno - 1][self.right.end_col_offset :] + b"".join(lines[self.right.end_lineno :])
        return before + f"({ast.unparse(self.wrong)})".encode() + after

    def __str__(self) -> str:
        return f"{self.path.relative_to(SOURCE)}:{self.right.lineno}: {ast.unparse(self.wrong)}"


def bugs_in(path: Path) -> Iterator[Bug]:
    """Yield every bug that a file could have, outside its formatted strings."""
    waiting: list[ast.AST] = [ast.parse(path.read_text())]
    while waiting:
        node = waiting.pop()
        if not isinstance(node, ast.JoinedStr):
            waiting.extend(ast.iter_child_nodes(node))
        if isinstance(node, ast.If | ast.IfExp):
            yield Bug(path, node.test, ast.UnaryOp(ast.Not(), node.test))
        elif isinstance(node, ast.BinOp | ast.BoolOp) and type(node.op) in SLIPS:
            wrong = deepcopy(node)
            wrong.op = SLIPS[type(node.op)]()
            yield Bug(path, node, wrong)
        elif isinstance(node, ast.Compare) and type(node.ops[0]) in SLIPS:
            yield Bug(path, node, ast.Compare(node.left, [SLIPS[type(node.ops[0])](), *node.ops[1:]], node.comparators))


def tests_of(path: Path, *, whole_suite: bool) -> list[Path]:
    """Return the tests that a module's bugs meet, the nearest first."""
    module = path.relative_to(SOURCE)
    mirror = ROOT / "tests" / module.with_name(f"test_{module.name}")
    package = ROOT / "tests" / module.parts[0]
    nearest = [tests for tests in (mirror, package) if tests.exists()]
    return [*nearest, ROOT / "tests"] if whole_suite or not nearest else nearest


def run_tests(tests: Path, library: Path, timeout_s: float | None) -> Outcome:
    """Run some quick tests on the source in `library`, up to their first failure."""
    command = [sys.executable, "-m", "pytest", "-x", "-q", "-m", "not (platforms or slow or long)", str(tests)]
    environment = os.environ | {"PYTHONPATH": str(library), "OPENBLAS_NUM_THREADS": "1"}
    try:
        code = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, timeout=timeout_s).returncode
    except subprocess.TimeoutExpired:
        return Outcome.FAILED
    no_tests_were_chosen = 5
    return {0: Outcome.PASSED, no_tests_were_chosen: Outcome.PASSED, 1: Outcome.FAILED}.get(code, Outcome.DID_NOT_START)


@cache
def seconds_without_a_bug(tests: Path) -> float:
    """Run some tests on the source as it is, and stop everything unless they pass."""
    started = time.monotonic()
    if run_tests(tests, SOURCE.parent, None) is not Outcome.PASSED:
        sys.exit(f"{tests.relative_to(ROOT)} fails without any bug")
    return time.monotonic() - started


def try_bug(bug: Bug, *, whole_suite: bool) -> Outcome:
    """Plant a bug in a copy of the source, and run ever more tests until one fails."""
    with tempfile.TemporaryDirectory() as copy:
        shutil.copytree(SOURCE, Path(copy, "lib", "lobhawkes"))
        shutil.copytree(ROOT / "conf", Path(copy, "conf"))
        Path(copy, bug.path.relative_to(ROOT)).write_bytes(bug.planted())
        for tests in tests_of(bug.path, whole_suite=whole_suite):
            outcome = run_tests(tests, Path(copy, "lib"), TIMES_AS_LONG * seconds_without_a_bug(tests) + 60)
            if outcome is not Outcome.PASSED:
                return outcome
    return Outcome.PASSED


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("packages", nargs="*", default=[""], help="plant bugs only in these; by default, in all")
    parser.add_argument("--bugs", type=int, default=150)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--whole-suite", action="store_true")
    given = parser.parse_args()
    paths = sorted(path for package in given.packages for path in (SOURCE / package).rglob("*.py"))
    bugs = [bug for path in paths for bug in bugs_in(path)]
    random.Random(given.seed).shuffle(bugs)
    outcomes: Counter[Outcome] = Counter()
    words = {Outcome.FAILED: "found   ", Outcome.PASSED: "MISSED  ", Outcome.DID_NOT_START: "left out"}
    for bug in bugs:
        outcome = try_bug(bug, whole_suite=given.whole_suite)
        outcomes[outcome] += 1
        print(words[outcome], bug, flush=True)
        if outcomes[Outcome.FAILED] + outcomes[Outcome.PASSED] == given.bugs:
            break
    print(f"{outcomes[Outcome.FAILED]} were found, and {outcomes[Outcome.PASSED]} were missed")


if __name__ == "__main__":
    main()
