"""Every child Python is started here, so that none imports from the working folder.

They are plain subprocesses: `multiprocessing` would fork a driver that has threads, or run the user's script again.
"""

import os
import subprocess
import sys
from pathlib import Path

SAFE_PATH = {"PYTHONSAFEPATH": "1"}
"""With this, `python -m` leaves the working folder off its path. A user's signal.py there would otherwise be run."""


def start_module(module: str, *, with_pipes: bool = False) -> subprocess.Popen[bytes]:
    """Run one of our modules as a program, on one thread, with the packages that this process has."""
    environment = os.environ | SAFE_PATH | {"PYTHONPATH": os.pathsep.join(_package_path()), "OPENBLAS_NUM_THREADS": "1"}
    stream = subprocess.PIPE if with_pipes else subprocess.DEVNULL
    command = [sys.executable, "-P", "-m", module]
    return subprocess.Popen(command, env=environment, stdin=stream, stdout=stream, stderr=subprocess.DEVNULL)


def _package_path() -> list[str]:
    """Return this process's path, less the working folder, unless lobhawkes itself was imported from there."""
    here = Path.cwd().resolve()
    holds_lobhawkes = Path(__file__).resolve().parents[2] == here
    return [entry or str(here) for entry in sys.path if holds_lobhawkes or Path(entry).resolve() != here]
