"""The log of a command, on standard error."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_PACKAGE = logging.getLogger("lobhawkes")


@contextmanager
def logging_to_standard_error(*, verbose: bool) -> Iterator[None]:
    """A terminal has bars for the stages. A scheduler's log has a line for each, with its time."""
    is_terminal, handler, level = sys.stderr.isatty(), logging.StreamHandler(), _PACKAGE.level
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
