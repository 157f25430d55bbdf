"""The processes that draw beside the driver, since matplotlib holds the GIL."""

from __future__ import annotations

import subprocess
from contextlib import suppress

from lobhawkes.base.children import start_module

Helper = subprocess.Popen[bytes]


class Helpers:
    """These processes are started when they are first wanted, and kept for every series until `close`."""

    def __init__(self, count: int) -> None:
        self._unstarted = count
        self._running: list[Helper] = []

    def start(self) -> list[Helper]:
        """Start the helpers. They take a second or two to get ready, so call this before there is anything to draw."""
        count = self._unstarted
        self._unstarted = 0
        with suppress(OSError):  # where no process can be started, the caller draws alone
            for _ in range(count):
                self._running.append(start_module("lobhawkes.reporting.drawing", with_pipes=True))
        return self._running

    def close(self) -> None:
        while self._running:
            with suppress(BrokenPipeError), self._running.pop() as helper:
                helper.kill()
