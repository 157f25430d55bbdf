"""A command logs to standard error."""

import io
import logging
import os
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, redirect_stderr

_PACKAGE = logging.getLogger("lobhawkes")


class _ErrorsOfTheJvm(io.StringIO):
    """This writes to the standard error of the JVM that started this process."""

    def __init__(self) -> None:
        from pyspark.java_gateway import launch_gateway

        super().__init__()
        self._stream = launch_gateway().jvm.System.err  # under spark-submit this only connects

    def write(self, text: str) -> int:
        self._stream.print(text)
        return len(text)


def own_standard_error() -> AbstractContextManager[object]:
    """Keep standard error apart under spark-submit, which would print it on standard output, beside the JSON."""
    is_submitted = "PYSPARK_GATEWAY_PORT" in os.environ and "DATABRICKS_RUNTIME_VERSION" not in os.environ
    if not is_submitted or sys.stderr is not sys.__stderr__:
        return nullcontext()
    return redirect_stderr(_ErrorsOfTheJvm())


@contextmanager
def logging_to_standard_error(*, verbose: bool) -> Iterator[None]:
    """Log to standard error. A terminal has bars for the stages, and a scheduler's log has a timed line for each."""
    is_terminal = sys.stderr.isatty()
    handler = logging.StreamHandler()
    level = _PACKAGE.level
    handler.setFormatter(logging.Formatter("%(message)s" if is_terminal else "%(asctime)s %(levelname)s %(message)s"))
    # The command prints the result and its warnings itself.
    said_otherwise = ("lobhawkes.result", *(["lobhawkes.base.progress"] if is_terminal and not verbose else []))
    handler.addFilter(lambda record: record.name not in said_otherwise)
    _PACKAGE.addHandler(handler)
    _PACKAGE.setLevel(logging.DEBUG if verbose else logging.INFO)
    try:
        yield
    finally:
        _PACKAGE.removeHandler(handler)
        _PACKAGE.setLevel(level)
