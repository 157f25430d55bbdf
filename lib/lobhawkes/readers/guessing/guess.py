"""One table of a proposed mapping, while its steps fill it in."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lobhawkes.readers.guessing.columns import Column, Sample
from lobhawkes.readers.mapping import COLUMN_FIELDS

FROM_VALUES = "from its values alone"


@dataclass
class Guess:
    sample: Sample
    """The sample's rows are oldest first once the time is known.

    Those that the mapping will leave out are taken from it.
    """
    keys: dict[str, Any] = field(default_factory=dict)
    """These are the keys of the [[table]]."""
    unsure: dict[str, str] = field(default_factory=dict)
    """This says why a key is unsure. One that is here alone could not be proposed at all."""
    ignored: dict[str, str] = field(default_factory=dict)
    """This says why a column is not used, by its name."""
    suspects: dict[str, str] = field(default_factory=dict)
    """This says what an unused column may mean, by its name, where the values do not show that it is harmless."""
    ts_ns: np.ndarray | None = None
    """Each row's time, if the reader can read them all."""

    def column(self, key: str) -> Column | None:
        """Return the column that has this role."""
        return next((column for column in self.sample.columns if column.name == self.keys.get(key)), None)

    def roles_of(self, column: Column) -> list[str]:
        """Return the keys that name this column."""
        roles = [key for key in COLUMN_FIELDS if self.keys.get(key) == column.name]
        roles += ["keep"] if column.name in self.keys.get("keep", {}) else []
        return roles + (["mark"] if any(column.name in mark["when"] for mark in self.keys.get("mark", ())) else [])

    def free(self, suits: Callable[[Column], object] = lambda _: True) -> list[Column]:
        """Return the columns that suit, among those that have values and are not yet accounted for."""
        unused = (
            column for column in self.sample.columns if not (self.roles_of(column) or column.name in self.ignored)
        )
        return [column for column in unused if column.given and suits(column)]

    def propose(self, key: str, value: Any, doubt: str | None = None) -> None:
        self.keys[key] = value
        if doubt:
            self.unsure[key] = doubt

    def drop(self, *keys: str) -> None:
        for key in keys:
            self.keys.pop(key, None)
            self.unsure.pop(key, None)

    def take(self, rows: np.ndarray) -> None:
        """Go on with these rows of the sample, in this order."""
        self.sample = self.sample.take(rows)
        self.ts_ns = None if self.ts_ns is None else self.ts_ns[rows]

    @property
    def has_quotes(self) -> bool:
        """Tell whether the bid and the ask have columns of their own."""
        return "bid_price" in self.keys

    @property
    def instants(self) -> np.ndarray:
        """Return a number for each row, which is equal for consecutive rows of one time."""
        time = self.column("time")
        stamps = self.ts_ns if self.ts_ns is not None else time.index if time else np.arange(len(self.sample))
        is_new = np.diff(stamps, prepend=-1) != 0
        if instrument := self.column("instrument"):
            is_new |= np.diff(instrument.index, prepend=-1) != 0
        return np.cumsum(is_new)
