"""A result can do without some analyses. One that cannot be made is left out and named, and never costs the run."""

import logging
from collections.abc import Callable
from typing import TypeVar

from lobhawkes.base.notices import Cause, Notice
from lobhawkes.errors import InputError, SettingsError

_log = logging.getLogger(__name__)
Made = TypeVar("Made")

_CAUSED_BY_THE_DATA = (InputError, SettingsError, ValueError, ArithmeticError, LookupError)
"""Odd data can raise these in numerical code, and faults of storage cannot. numpy's LinAlgError is a ValueError."""


class LeftOut:
    """This makes optional analyses, and keeps a notice of each one that could not be made."""

    def __init__(self) -> None:
        self.notices: list[Notice] = []

    def attempt(self, name: str, make: Callable[[], Made]) -> Made | None:
        """Return what `make` gives, or None if it fails. `name` opens a sentence, as "The test of sizes" does."""
        try:
            return make()
        except _CAUSED_BY_THE_DATA as error:
            _log.debug("%s could not be made", name, exc_info=True)
            self.notices.append(left_out(name, error))
            return None


def left_out(name: str, error: Exception) -> Notice:
    """Return the notice that an analysis could not be made, with the cause."""
    cause = str(error).rstrip(".") if isinstance(error, InputError | SettingsError) else repr(error)
    words = "{name} could not be made from these data, and is left out: {cause}."
    return Notice(Cause.LEFT_OUT, words, {"name": name, "cause": cause}, subject=name)
