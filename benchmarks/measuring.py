"""Timing, memory and the printed table."""

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import psutil
from threadpoolctl import threadpool_limits


@dataclass(frozen=True)
class Options:
    quick: bool
    once: bool
    work: Path

    @property
    def days(self):
        return 40 if self.quick else 350

    @property
    def repeats(self):
        """Of a whole job, whose median is quoted."""
        return 1 if self.quick or self.once else 3


def median_job(repeats, before, *arguments, **options):
    """The median seconds of a command, and its highest peaks of memory. `before` sets each run up."""
    runs = []
    for _ in range(repeats):
        before()
        runs.append(job(*arguments, **options))
    return statistics.median(seconds for seconds, _ in runs), {
        role: max(peaks[role] for _, peaks in runs) for role in runs[0][1]
    }


def fresh_job(repeats, out, *arguments, **options):
    return median_job(
        repeats, lambda: shutil.rmtree(out, ignore_errors=True), "run", *arguments, "--out", out, **options
    )


def best_time(function, repeats=3):
    """The least of a few runs, the first of which may compile."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        function()
        times.append(time.perf_counter() - started)
    return min(times)


@contextmanager
def on_cores(count):
    """Keeps this thread, BLAS and whatever they start to so many cores."""
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(allowed)[:count])
    try:
        with threadpool_limits(count):
            yield
    finally:
        os.sched_setaffinity(0, allowed)


def job(*arguments, cores=2, environment=None):
    """Run the command line on so many cores. Returns seconds, and peak MB of the driver, its JVM and a worker."""
    peaks = {"driver": 0, "jvm": 0, "worker": 0}
    with on_cores(cores):
        started = time.perf_counter()
        process = psutil.Popen(
            [sys.executable, "-m", "lobhawkes", *map(str, arguments)],
            stdout=subprocess.DEVNULL,
            stderr=(log := tempfile.TemporaryFile()),  # noqa: SIM115
            env=os.environ | (environment or {}),
        )
    while process.poll() is None:
        with suppress(psutil.Error):
            for one in (process, *process.children(recursive=True)):
                with suppress(psutil.Error, OSError):  # it ended while it was being looked at
                    if role := "driver" if one is process else _role(one):
                        peaks[role] = max(peaks[role], _peak_mb(one.pid))
        with suppress(psutil.TimeoutExpired, subprocess.TimeoutExpired):
            process.wait(0.1)
    if process.returncode:
        log.seek(0)
        raise RuntimeError(f"{arguments} ended with {process.returncode}: {log.read().decode()[-3000:]}")
    return time.perf_counter() - started, peaks


def _role(child):
    return "jvm" if child.name() == "java" else "worker" if "pyspark.daemon" in child.cmdline() else None


def _peak_mb(pid):
    with open(f"/proc/{pid}/status") as status:
        return next((int(line.split()[1]) * 1024 / 1e6 for line in status if line.startswith("VmHWM")), 0)


def row(*cells):
    print(f"| {' | '.join(cells)} |", flush=True)
