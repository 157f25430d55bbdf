"""This package is the command line."""

import sys
import warnings
from collections.abc import Sequence
from contextlib import nullcontext

from lobhawkes.cli.logs import logging_to_standard_error, own_standard_error
from lobhawkes.errors import LobhawkesError


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command. It returns on success, since some schedulers take any SystemExit for a failure."""
    words = sys.argv if arguments is None else arguments
    with own_standard_error() if "--json" in words else nullcontext():
        _run(arguments, verbose="--verbose" in words)


def _run(arguments: Sequence[str] | None, *, verbose: bool) -> None:
    from lobhawkes.cli.commands import app

    warnings.filterwarnings("ignore", "PySpark does not yet fully support pandas")  # only Arrow is used
    try:
        with logging_to_standard_error(verbose=verbose):
            app(arguments, prog_name="lobhawkes")
    except SystemExit as ended:
        if ended.code:
            raise
    except LobhawkesError as error:
        print(f"error: {error}", file=sys.stderr)
        raise SystemExit(error.exit_code) from None
    except MemoryError:
        print("error: out of memory. Use fewer size bins or shorter --hours, or give it more", file=sys.stderr)
        raise SystemExit(1) from None
