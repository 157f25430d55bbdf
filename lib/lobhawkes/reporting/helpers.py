"""The processes that draw beside the driver, since matplotlib holds the GIL.

They are plain subprocesses: `multiprocessing` would fork a driver that has threads, or run the user's script again.
"""

from __future__ import annotations

import os
import subprocess
import sys
from contextlib import suppress
from typing import Any

Helper = subprocess.Popen[bytes]


class Helpers:
    """Started when they are first wanted, and kept for every series until `close`."""

    def __init__(self, count: int) -> None:
        self._unstarted = count
        self._running: list[Helper] = []

    def start(self) -> list[Helper]:
        """They take a second or two to get ready, so call this before there is anything to draw."""
        command = [sys.executable, "-P", "-m", "lobhawkes.reporting.drawing"]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"}
        pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        count, self._unstarted = self._unstarted, 0
        with suppress(OSError):  # where no process can be started, the caller draws alone
            for _ in range(count):
                self._running.append(subprocess.Popen(command, env=environment, **pipes))
        return self._running

    def close(self) -> None:
        while self._running:
            with suppress(BrokenPipeError), self._running.pop() as helper:
                helper.kill()
